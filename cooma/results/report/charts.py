"""The geometry of the convergence charts."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from cooma.results.result import Result

LEFT, RIGHT, TOP, BOTTOM = 62, 408, 12, 196
_CHARACTER = 8
_LOG_FROM = 1e3
"""Positive values that span more than this factor are drawn on a log scale."""


class Axis(NamedTuple):
    place: Callable[[float], float]
    ticks: list[tuple[float, str]]


class Chart(NamedTuple):
    title: str
    style: str
    outline: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    last: tuple[float, float]
    note: str
    overhang: int
    """How far long labels reach out to the left."""


def convergence(result: "Result[Any]") -> list[Chart]:
    """A chart of the objective, and one of the violation if there ever was any."""
    history, end = result.history, result.evaluations
    if not history:
        return []
    late = history[-1].evaluations
    # Most gains come early, and would be squeezed against the axis of a long, even scale.
    early = end > 200 and history[len(history) // 2].evaluations < end / 8
    x = _axis(1, max(end, 2), LEFT, RIGHT, log=early)
    feasible = [(step.evaluations, step.objective) for step in history if not step.violation]
    broken = [step for step in history if step.violation]
    charts = []
    if result._objective_name is not None:
        if feasible:
            note = f"The last gain came at evaluation {late:,} of {end:,}."
        else:
            note = "The objective of the least violating solution; none was feasible."
        points = feasible or [(step.evaluations, step.objective) for step in broken]
        charts.append(_chart(f"Best {result._objective_name}", points, end, x, "objective", note))
    if broken:
        points = [(step.evaluations, step.violation) for step in broken]
        until = feasible[0][0] if feasible else end
        if feasible and points[0][1] < _LOG_FROM * points[-1][1]:
            points.append((until, 0.0))
        note = f"Feasible from evaluation {until:,} on." if feasible else "It never reached zero."
        charts.append(_chart("Violation, scaled", points, until, x, "violation", note))
    return charts


def _chart(
    title: str, points: list[tuple[int, float]], end: int, x: Axis, style: str, note: str
) -> Chart:
    values = [value for _, value in points]
    low, high = min(values), max(values)
    y = _axis(low, high, BOTTOM - 6, TOP, log=low > 0 and high / low > _LOG_FROM)
    (first, value), *rest = points
    steps = "".join(f"H{x.place(at):.1f}V{y.place(value):.1f}" for at, value in rest)
    outline = f"M{x.place(first):.1f} {y.place(value):.1f}{steps}H{x.place(end):.1f}"
    last = round(x.place(points[-1][0]), 1), round(y.place(points[-1][1]), 1)
    widest = max((len(label) for _, label in y.ticks), default=0)
    overhang = max(0, _CHARACTER * widest + 8 - LEFT)
    return Chart(title, style, outline, x.ticks, y.ticks, last, note, overhang)


def _axis(low: float, high: float, start: float, stop: float, *, log: bool) -> Axis:
    if high / 2 - low / 2 <= 1e-12 * abs(high):
        return Axis(lambda _: (start + stop) / 2, [((start + stop) / 2, _label(low, 6))])
    scale: Callable[[float], float] = math.log10 if log else lambda value: value / 2
    first, width = scale(low), scale(high) - scale(low)

    def place(value: float) -> float:
        return start + (stop - start) * ((scale(value) - first) / width)

    if log:
        stride = math.ceil(width / 5)
        powers = range(math.ceil(first), math.floor(first + width) + 1, stride)
        values, digits = [10.0**power for power in powers], 3
    else:
        rough = width / 2.5
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        values = [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
        digits = max(3, math.ceil(math.log10(max(abs(low), abs(high)) / step)) + 1)
    return Axis(place, [(round(place(value), 1), _label(value, digits)) for value in values])


def _label(value: float, digits: int) -> str:
    if value == round(value) and abs(value) < 1e7:
        return f"{round(value):,}"
    return f"{value:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
