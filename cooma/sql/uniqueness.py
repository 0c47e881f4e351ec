"""UNIQUE over varied columns, as a constraint of the problem."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from cooma.declare.comparisons import at_most
from cooma.declare.marks import constraint
from cooma.declare.variable import needs_data
from cooma.sql.changes import shown
from cooma.sql.loaded import Loaded
from cooma.sql.origins import Origin
from cooma.sql.queries import all_rows, fetch_cells
from cooma.sql.rules import Unique
from cooma.sql.schema import Column, Entity
from cooma.sql.varying import Variation

_MANY_VALUES = 100_000
_FEW_KEYS = 200
_KEYS_PER_ROW = 4


def add_uniqueness(
    cls: type[Any],
    loaded: Loaded,
    varied: dict[Origin, tuple[Variation, ...]],
    connection: sa.Connection,
) -> None:
    """Give the problem's class a constraint for each UNIQUE that a variable could break."""
    rules: dict[Any, tuple[Entity, dict[Origin, tuple[str, int]]]] = {}
    for name in cls.__cooma_varied__:
        for place, origin in enumerate(loaded.named[name]):
            moving = {c for variation in varied.get(origin, ()) for c in variation.columns}
            for unique in loaded.rules[origin.entity].uniques if moving else ():
                if not moving.isdisjoint(unique.deciding):
                    rules.setdefault(unique, (origin.entity, {}))[1][origin] = name, place
    values: dict[Column, list[Any] | None] = defaultdict(list)
    for variation in loaded.variations if rules else ():
        for column in variation.columns:
            known, more = values[column], _values(variation, column, loaded)
            values[column] = (
                None if known is None or more is None else list(dict.fromkeys(known + more))
            )
    for unique, (entity, places) in rules.items():
        rule = _Uniqueness(unique, entity, places, dict(values), connection)
        setattr(cls, f"UNIQUE {entity.table}: {unique.name}", constraint(rule))


def _values(variation: Variation, column: Column, loaded: Loaded) -> list[Any] | None:
    """What a varied column can hold, where that is plain before the search."""
    among = variation.among
    if choice := variation.choice:
        target = choice.target_columns[choice.columns.index(column)]
        rows = loaded.named.get(among) if isinstance(among, str) else None
        rows = rows or [o for o in loaded.fetcher.fetched if o.entity.is_a(choice.target)]
        return [origin.cells[target.index] for origin in rows if origin.entity.is_a(choice.target)]
    stated = loaded.rules[variation.entity].settings(column) | variation.variable.settings
    if "among" in stated:
        return None if needs_data(stated["among"]) else list(stated["among"])
    low, high = stated.get("ge", stated.get("gt")), stated.get("le", stated.get("lt"))
    if column.kind is int and type(low) is type(high) is int and high - low < _MANY_VALUES:
        return list(range(low, high + 1))
    return [False, True] if column.kind is bool else None


class _Uniqueness:
    """No key is claimed twice, by varied rows or by any other in the table."""

    def __init__(
        self,
        unique: Unique,
        entity: Entity,
        places: Mapping[Origin, tuple[str, int]],
        values: Mapping[Column, Sequence[Any] | None],
        connection: sa.Connection,
    ) -> None:
        """Read the keys that other rows hold.

        Args:
            places: The list and position of each varied row.
            values: For each varied column, what it can hold, if that is known.
        """
        self._unique = unique
        self._places = list(places.values())
        columns = unique.deciding
        query = all_rows(entity).with_only_columns(*(column.sources[0] for column in columns))
        names = [column.name for column in columns]
        everyone = (dict(zip(names, row, strict=True)) for row in fetch_cells(connection, query))
        varied = ({c.name: origin.cells[c.index] for c in columns} for origin in places)
        others = self._claims(everyone) - self._claims(varied)
        self._taken = set(others)
        self._labels = _possible_keys(unique, places, values)

    def _claims(self, rows: Iterable[Mapping[str, Any]]) -> Counter[Any]:
        claims = Counter([self._unique.claim(row) for row in rows])
        del claims[None]
        return claims

    def __call__(self, problem: Any) -> Any:
        lists, taken = problem.__dict__, self._taken
        claims = self._claims(lists[name][place].__dict__ for name, place in self._places)
        if self._labels is None or not claims.keys() <= self._labels.keys():
            clashes = claims.total() - len(claims.keys() - taken)
            return {"rows that clash": at_most(clashes, 0)}
        # A row for each key says which one is shared, and is linear in the choices.
        return {
            label: at_most(claims[key] + (key in taken), 1) for key, label in self._labels.items()
        }


def _possible_keys(
    unique: Unique, origins: Iterable[Origin], values: Mapping[Column, Sequence[Any] | None]
) -> dict[tuple[Any, ...], str] | None:
    """Each key that a varied row can claim, with its label; None if they are too many."""
    rows = [origin.cells for origin in origins]
    options = [
        values[column] if column in values else list({cells[column.index]: None for cells in rows})
        for column in unique.columns
    ]
    known = [own for own in options if own is not None]
    most = max(_FEW_KEYS, _KEYS_PER_ROW * len(rows))
    if len(known) < len(options) or math.prod(map(len, known)) > most:
        return None
    labels = {key: ", ".join(map(shown, key)) for key in itertools.product(*known)}
    return labels if len(set(labels.values())) == len(labels) else None
