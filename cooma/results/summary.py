"""A result in plain words."""

import re
from datetime import date
from decimal import Decimal
from itertools import groupby
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from cooma.results.naming import Names, decisions, shortened
from cooma.results.rows import brief
from cooma.space.objects import field_values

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
    if result._objective_name is None:
        return "Found a feasible solution. There is no objective to improve."
    return f"Best found: {result._objective_name} = {brief(result.objective)} (feasible)"


def summary(result: "Result[Any]") -> str:
    """The verdict, the solution, what it breaks, and how the run went."""
    blocks = [verdict(result), solution_text(result.best)]
    if violations := result.violations:
        worst = [f"  {row}" for row in violations]
        blocks.append("\n".join(["Broken:", *shortened(worst, _MOST_VIOLATIONS, "  ")]))
    if len(result.solutions) > 1:
        values = shortened([brief(solution.objective) for solution in result.solutions], 12)
        blocks.append(f"{len(result.solutions)} distinct solutions: {', '.join(values)}")
    failures = f", {result.failures:,} failed" if result.failures else ""
    ending = (
        f"Stopped because {STOPS[result.stop_reason]}: {result.evaluations:,} evaluation"
        f"{'s' * (result.evaluations != 1)}{failures}, {result.seconds:,.1f} s, seed {result.seed}."
    )
    blocks.append("\n".join([*result.structure, ending]))
    return printable("\n\n".join(block for block in blocks if block))


def solution_text(best: Any) -> str:
    """The model's own `cooma_summary()`, or else a line for each object that has variables."""
    if hook := getattr(best, "cooma_summary", None):
        return str(hook())
    names = Names(best, _MOST_ITEMS)
    unlisted = {key: place for key, place in names.places.items() if place.value is not best}
    lines = []
    for name, value in decisions(best).items():
        items = value if isinstance(value, list | tuple) else ()
        homes = [names.places.get(id(item)) for item in items]
        if homes and all(home and home.path.startswith(f"{name}[") for home in homes):
            lines.append(f"{name}, {len(items):,} in all:")
            for key, run in groupby(items, id):
                text = _object_text(names.places[key].value, best, names)
                lines.append(f"{sum(1 for _ in run):>6,} x {text}")
                unlisted.pop(key, None)
        else:
            lines.append(f"{name} = {names.text(value)}")
    lines += [
        f"{place.path} = {_object_text(place.value, best, names)}"
        for place in unlisted.values()
        if decisions(place.value)
    ]
    return "\n".join(shortened(lines, _MOST_LINES))


def _object_text(instance: BaseModel, root: BaseModel, names: Names) -> str:
    """An object's variables, with those of its parameters that are short enough to tell it by."""
    cls, chosen = type(instance), decisions(instance)
    shown = [
        f"{name}={names.text(value)}"
        for name, value in field_values(instance).items()
        if name in chosen or isinstance(value, str | int | float | Decimal | date | BaseModel)
        if value is not root and cls.model_fields[name].repr
    ]
    return f"{cls.__name__}({', '.join(shown)})"
