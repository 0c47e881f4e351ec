"""The rows of the report's tables."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from cooma.results.naming import Names, decisions
from cooma.results.rows import ConstraintRow
from cooma.results.tabular import solution_tables
from cooma.space.objects import joined

if TYPE_CHECKING:
    from cooma.results.result import Solution

_BINDING = 1e-6
"""A margin below this share of the sides is no real room."""
_STATES = ("broken", "binding", "holds")
_MOST_COMPARED = 12
_MOST_COMPARED_ROWS = 300
_MOST_ITEMS = 20


class Grid(NamedTuple):
    title: str
    headers: list[str]
    numeric: list[bool]
    rows: list[list[object]]
    left_out: int


class Constraints(NamedTuple):
    rows: list[tuple[str, ConstraintRow]]
    """Each with its state, broken and binding ones first."""
    counts: dict[str, int]
    left_out: int


def tables(best: BaseModel, most_rows: int) -> list[Grid]:
    grids = []
    for title, table in solution_tables(best).items():
        headers = list(dict.fromkeys(header for row in table for header in row))
        rows = [[row.get(header) for header in headers] for row in table[:most_rows]]
        numeric = [
            all(_is_number(row[column]) or row[column] in (None, "") for row in rows)
            for column in range(len(headers))
        ]
        if rows:
            grids.append(Grid(title, headers, numeric, rows, len(table) - len(rows)))
    return grids


def constraint_rows(rows: Sequence[ConstraintRow], most_rows: int) -> Constraints:
    stated = [(_state(row), row) for row in rows]
    stated.sort(key=lambda pair: (_STATES.index(pair[0]), _room(pair[1]) * (pair[0] != "binding")))
    counts = {state: sum(own == state for own, _ in stated) for state in _STATES}
    return Constraints(stated[:most_rows], counts, max(0, len(stated) - most_rows))


def comparison(solutions: Sequence["Solution[Any]"]) -> Grid | None:
    """The best solutions in columns, with a row for each variable in which they differ."""
    if len(solutions) < 2:
        return None
    shown = solutions[:_MOST_COMPARED]
    columns = [_flattened(solution.value) for solution in shown]
    paths = dict.fromkeys(path for column in columns for path in column)
    rows: list[list[object]] = [["objective", *(solution.objective for solution in shown)]]
    for path in paths:
        if len(set(cells := [column.get(path, "") for column in columns])) > 1:
            rows.append([path, *cells])
    headers = ["", *(f"#{number}" for number in range(1, len(shown) + 1))]
    which = "All" if len(shown) == len(solutions) else f"The best {len(shown)} of"
    title = f"{which} {len(solutions):,}, in the variables where they differ"
    kept = rows[:_MOST_COMPARED_ROWS]
    return Grid(title, headers, [False] + [True] * len(shown), kept, len(rows) - len(kept))


def operator_shares(accepted: Mapping[str, int]) -> list[tuple[str, int, float]]:
    """Each operator that had a change accepted, with its count and its percentage."""
    ranked = sorted(accepted.items(), key=lambda item: -item[1])
    return [(name, count, 100 * count / sum(accepted.values())) for name, count in ranked if count]


def _flattened(solution: BaseModel) -> dict[str, str]:
    names = Names(solution, _MOST_ITEMS)
    cells: dict[str, str] = {}
    for place in names.places.values():
        for name, value in decisions(place.value).items():
            path = joined(place.path, name)
            if isinstance(value, list | tuple | np.ndarray) and place.owner is None:
                cells |= {f"{path}[{at}]": names.text(item) for at, item in enumerate(value)}
            else:
                cells[path] = names.text(value)
    return cells


def _state(row: ConstraintRow) -> str:
    if row.amount:
        return "broken"
    return "binding" if row.relation == "==" or _room(row) <= _BINDING else "holds"


def _room(row: ConstraintRow) -> float:
    """The margin as a share of the sides. A bool that holds has no margin to run out of."""
    if row.relation == "is":
        return -1.0 if row.amount else np.inf
    sizes = [abs(float(side)) for side in (row.left, row.right) if _is_number(side)]
    # Against a limit of zero, the sides say nothing of the unit.
    size = max(sizes) if sizes and all(sizes) else 1.0
    return row.margin / size if size < np.inf else np.inf


def _is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)
