"""A result in plain words."""

import re
from collections import Counter
from enum import Enum
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel

from cooma.declare.model import Model
from cooma.declare.variable import variables_of
from cooma.results.rows import brief
from cooma.space.objects import Place, field_values, survey

if TYPE_CHECKING:
    from cooma.results.result import Result

STOPS = {
    "target": "the target was reached",
    "max_evaluations": "the limit on evaluations was reached",
    "max_iterations": "the limit on iterations was reached",
    "max_time": "the time was up",
    "stalled": "it had stopped improving",
    "finished": "there was nothing new to try",
    "callback": "the callback asked for it",
    "interrupted": "it was interrupted",
}
_MOST_LINES = 60
_MOST_ITEMS = 60
_MOST_VIOLATIONS = 10
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Text that cannot steer a terminal: control characters are spelt out, save line ends."""
    return _CONTROLS.sub(lambda match: repr(match.group())[1:-1], text)


def verdict(result: "Result[Any]") -> str:
    if not result.feasible:
        return "No feasible solution was found. This one violates least."
    if result.objective_name is None:
        return "Found a feasible solution."
    return f"Best found: {result.objective_name} = {brief(result.objective)} (feasible)"


def summary(result: "Result[Any]") -> str:
    """The verdict, the solution, what it breaks, and how the run went."""
    blocks = [verdict(result), solution_text(result.best)]
    if violations := result.violations:
        worst = [f"  {row}" for row in violations]
        blocks.append("\n".join(["Broken:", *_cut(worst, _MOST_VIOLATIONS, "  ")]))
    if len(result.solutions) > 1:
        values = _cut([brief(solution.objective) for solution in result.solutions], 12)
        blocks.append(f"{len(result.solutions)} distinct solutions: {', '.join(values)}")
    failures = f", {result.failures:,} failed" if result.failures else ""
    ending = (
        f"Stopped because {STOPS[result.stop_reason]}: {result.evaluations:,} evaluations"
        f"{failures}, {result.seconds:,.1f} s, seed {result.seed}."
    )
    blocks.append("\n".join([*result.structure, ending]))
    return printable("\n\n".join(block for block in blocks if block))


def solution_text(best: Any) -> str:
    """The model's own `cooma_summary()`, or else a line for each object that has variables."""
    if hook := getattr(best, "cooma_summary", None):
        return str(hook())
    places = survey(best).places
    writer = _Writer(places)
    lines = [f"{name} = {writer.text(value)}" for name, value in _decisions(best).items()]
    for place in list(places.values())[1:]:
        if decisions := _decisions(place.value):
            given = [
                f"{name}={writer.text(value)}"
                for name, value in field_values(place.value).items()
                if name in decisions or isinstance(value, str)
            ]
            lines.append(f"{place.path} = {type(place.value).__name__}({', '.join(given)})")
    return "\n".join(_cut(lines, _MOST_LINES))


def _decisions(instance: BaseModel) -> dict[str, Any]:
    values = field_values(instance)
    if isinstance(instance, Model):
        return {name: values[name] for name in variables_of(type(instance)) if name in values}
    return {name: value for name, value in values.items() if not isinstance(value, BaseModel)}


class _Writer:
    def __init__(self, places: dict[int, Place]) -> None:
        self._places = places
        names = (place.value.__dict__.get("name") for place in places.values())
        self._names = Counter(name for name in names if isinstance(name, str))

    def text(self, value: Any) -> str:
        if isinstance(value, BaseModel):
            return self._reference(value)
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, list | tuple):
            if not any(isinstance(item, BaseModel) for item in value):
                return f"[{', '.join(_cut([self.text(item) for item in value], _MOST_ITEMS))}]"
            runs = [(next(run), 1 + sum(1 for _ in run)) for _, run in groupby(value, id)]
            items = [f"{n} x " * (n > 1) + self.text(item) for item, n in runs]
            return f"[{', '.join(_cut(items, _MOST_ITEMS))}]"
        if isinstance(value, Enum):
            return value.name
        return repr(value) if isinstance(value, str) else brief(value)

    def _reference(self, instance: BaseModel) -> str:
        """An object by its name if that is unique, by its data if that is short, or by its path."""
        values = field_values(instance)
        if isinstance(name := values.get("name"), str) and self._names[name] == 1:
            return name
        simple = all(isinstance(value, str | int | float) for value in values.values())
        if simple and len(values) <= 3 and not variables_of(type(instance)):
            return repr(instance)
        return self._places[id(instance)].path or "the root"


def _cut(items: list[str], most: int, indent: str = "") -> list[str]:
    if len(items) <= most:
        return items
    return [*items[:most], f"{indent}... and {len(items) - most:,} more"]
