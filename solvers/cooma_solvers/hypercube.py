"""Hypercube Optimization (R. H. Abiyev and M. Tunay, 2015), as published and repaired.

Sample a cube, move its centre towards what was best, and shrink it: the shorter the move, the
more. As published it collapses too early from about 30 variables on. Our two repairs, the mean of
the best quarter and a slower rate, make it a simple evolution strategy with a preset schedule.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from cooma.strategy import FlatSearch, Floats, Scored, Strategy, Task

_PUBLISHED_SHRINK = 0.2
_SMALLEST_SHARE = 1e-150


class Hypercube(Strategy):
    """A shrinking cube of samples. For thousands of variables and a known budget."""

    mode: Literal["repaired", "published"] = "repaired"
    """Move to the mean of the best quarter of the samples, or halfway to the best point."""
    samples: Annotated[int, Field(ge=1)] = 100
    """Points drawn in each iteration. The centre is one more."""
    shrink: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The most that the cube loses in one iteration. None follows the mode, size and budget."""

    def start(self, task: Task, rng: np.random.Generator) -> FlatSearch:
        return HypercubeSearch(self, task, rng)


class HypercubeSearch(FlatSearch):
    def __init__(self, settings: Hypercube, task: Task, rng: np.random.Generator) -> None:
        self._settings, self._task, self._rng = settings, task, rng
        self._shrink = settings.shrink or _default_shrink(settings, task)
        self._reach = task.widths / 2
        self._centre = task.lower + self._reach
        self._best: Scored | None = None

    def ask(self) -> Floats | None:
        task, centre, reach = self._task, self._centre, self._reach
        if ((centre + reach == centre) | (reach <= _SMALLEST_SHARE * task.widths)).all():
            return None
        low = centre - np.minimum(reach, centre - task.lower)
        high = centre + np.minimum(reach, task.upper - centre)
        points = self._rng.random((1 + self._settings.samples, task.dimensions))
        points *= high - low
        points += low
        # The box's own centre is never tried: it is the optimum of too many test functions.
        if self._best is not None:
            points[0] = centre
        elif len(task.starts):
            points[0] = task.starts[0]
        return np.clip(points, task.lower, task.upper, out=points)

    def tell(self, batch: Scored) -> None:
        self._best = batch.best() if self._best is None else self._best.improved(batch.best())
        if self._settings.mode == "published":
            move = (self._best.points[0] - self._centre) / 2
        else:
            elite = batch[1:].best(max(1, self._settings.samples // 4))
            move = ((elite.points - self._centre) / len(elite)).sum(axis=0)
        distance = math.sqrt(np.square(move / self._task.widths).mean())
        self._reach = self._reach * (1 - self._shrink * math.exp(-3 * distance))
        self._centre = self._centre + move


def _default_shrink(settings: Hypercube, task: Task) -> float:
    if settings.mode == "published":
        return _PUBLISHED_SHRINK
    rates = [_PUBLISHED_SHRINK, 10 / task.dimensions]
    if planned := task.planned_iterations(settings.samples + 1):
        # The cube then shrinks by e ** 40, to a float's last digit, just as the budget ends.
        rates.append(40 / planned)
    return min(rates)
