"""The outcome of a run."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, NamedTuple, Self, TypeVar

from cooma.declare.errors import DataError
from cooma.results.json_form import json_form
from cooma.results.outline import PoolOutline
from cooma.results.pickling import States, flattened, restored
from cooma.results.rows import ConstraintRow
from cooma.results.summary import summary
from cooma.space.scorer import StopReason

T_co = TypeVar("T_co", covariant=True)


@dataclass(frozen=True)
class Solution(Generic[T_co]):
    """One of a result's distinct solutions."""

    value: T_co
    objective: float


class Improvement(NamedTuple):
    """A moment at which the best solution got better."""

    evaluations: int
    objective: float
    violation: float
    """The sum of the scaled violations: 0 once it is feasible."""


@dataclass(frozen=True, repr=False, eq=False)
class Result(Generic[T_co]):
    """The best that a run found, which is not claimed to be optimal."""

    best: T_co
    """A new, validated instance. If nothing was feasible, the one that violates least."""
    objective: float
    """The objective of `best`, in the user's sign: 0 without one, NaN if it could not be scored."""
    feasible: bool
    constraints: list[ConstraintRow]
    """Every row of every constraint of `best`, with its margin."""
    solutions: list[Solution[T_co]]
    """Distinct solutions, best first."""
    stop_reason: StopReason
    evaluations: int
    """Scorings of the root. Cache hits do not count."""
    member_evaluations: int
    """Scorings of pooled members."""
    failures: int
    """Scorings that gave NaN, an infinity or a caught exception."""
    iterations: int
    seconds: float
    seed: int
    history: list[Improvement]
    """The improvements of the best, thinned to at most a thousand."""
    operators: Mapping[str, int]
    """For each operator, the number of its changes that were accepted."""
    structure: list[str]
    """The structure that probing found and the search used, in sentences."""
    _objective_name: str | None
    """The name of the objective's method or function; None if there is no objective."""
    _outline: list[PoolOutline]
    """The classes and pools, for the report's diagram."""

    @property
    def violations(self) -> list[ConstraintRow]:
        """The rows that `best` breaks."""
        return [row for row in self.constraints if row.amount]

    def to_json(self, *, indent: int | None = 2) -> str:
        """The result as one JSON object. Its `best` can be read back by `--data`."""
        names = ("path", "name", "label", "left", "relation", "right", "amount", "message")
        document = {
            name: json_form(getattr(self, name))
            for name in (
                "objective",
                "feasible",
                "stop_reason",
                "evaluations",
                "member_evaluations",
                "failures",
                "iterations",
                "seconds",
                "seed",
                "operators",
                "structure",
                "best",
            )
        }
        if math.isnan(self.objective):
            document["objective"] = None
        document["violations"] = [
            {name: json_form(getattr(row, name)) for name in names} for row in self.violations
        ]
        if hook := getattr(self.best, "cooma_table", None):
            document["table"] = json_form(hook())
        if len(self.solutions) > 1:
            document["solutions"] = [
                {"objective": json_form(solution.objective), "value": json_form(solution.value)}
                for solution in self.solutions
            ]
        return json.dumps(document, indent=indent, ensure_ascii=False, allow_nan=False)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page that shows the solution and how it was found.

        Raises:
            DataError: The file cannot be written.
        """
        from cooma.results.report import page

        text = page(self)
        try:
            Path(path).write_text(text, encoding="utf-8", errors="backslashreplace")
        except OSError as error:
            raise DataError(
                f"{path}: the report cannot be written: {error.strerror}. Choose another place."
            ) from error

    def __copy__(self) -> Self:
        return replace(self)

    def __reduce__(self) -> tuple[Any, ...]:
        solutions = [(solution.value, solution.objective) for solution in self.solutions]
        return _unpickled, flattened(vars(self) | {"solutions": solutions})

    def _repr_html_(self) -> str:
        from cooma.results.report import fragment

        return fragment(self)

    def __str__(self) -> str:
        return summary(self)

    def __repr__(self) -> str:
        return (
            f"Result(objective={self.objective!r}, feasible={self.feasible}, "
            f"evaluations={self.evaluations}, stop_reason={str(self.stop_reason)!r})"
        )


def _unpickled(fields: dict[str, Any], states: States) -> Result[Any]:
    fields = restored(fields, states)
    return Result(**fields | {"solutions": [Solution(*pair) for pair in fields["solutions"]]})
