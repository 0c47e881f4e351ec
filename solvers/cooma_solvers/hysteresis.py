"""Hysteresis-divided optimization (M. Kubota, K. Jin'no and T. Saito, 2014).

The box is cut into regions. In each, a particle crosses a lattice diagonally and bounces off the
walls. After every sweep, each wall moves to halfway between the best points on its two sides.
It was published for two variables; the zoom and the other dimensions are ours.
"""

import itertools
import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from cooma import ModelError
from cooma.strategy import FlatSearch, Floats, Scored, Strategy, Task

_LEAST_SWEEPS = 3
_NUMBERS_IN_A_BATCH = 1_000_000
_SMALLEST_ZOOM = 1e-150
_NEIGHBOURHOOD = 1.5
"""In cells of the first lattice: far enough to take in that lattice's points on every side."""


class Hysteresis(Strategy):
    """Lattice sweeps in regions with moving walls. For several optima of a few variables."""

    zoom: bool = True
    """Narrow a region's sweep round its best point when it finds nothing. False is as published."""
    zoom_factor: Annotated[float, Field(gt=0, lt=1)] | None = None
    """What is left of the window each time. None is 0.5 up to two variables, and 0.8 beyond."""
    regions: Annotated[int, Field(ge=1)] | None = None
    """On each of the first two axes. None is 6, or 2 beyond two variables, as the budget allows."""
    lattice: tuple[Annotated[int, Field(ge=2)], ...] | None = None
    """Points on each axis; one less than each should share no factor. None is 7, 8, 6, 12, 14..."""

    def start(self, task: Task, rng: np.random.Generator) -> "HysteresisSearch":
        return HysteresisSearch(self, task)


class HysteresisSearch(FlatSearch):
    """Region `i * regions + j` is the i-th along the first axis and the j-th along the second."""

    def __init__(self, settings: Hysteresis, task: Task) -> None:
        self._task, dimensions = task, task.dimensions
        self._lattice = np.array(settings.lattice or default_lattice(dimensions))
        if len(self._lattice) != dimensions:
            raise ModelError(
                f"Hysteresis: lattice has {len(self._lattice)} entries, but the model has "
                f"{dimensions} free variables. Give one for each, or leave it out."
            )
        self._zoom = (settings.zoom_factor or (0.5 if dimensions <= 2 else 0.8)) * settings.zoom
        self._path = closed_path(self._lattice) if dimensions <= 2 else None
        self._sweep = 10 * dimensions if self._path is None else len(self._path)
        divided = min(dimensions, 2)
        self._grid = (settings.regions or self._affordable_regions(divided),) * divided
        cuts = np.array([*self._grid, *[1] * (dimensions - divided)])
        places = np.zeros((math.prod(self._grid), dimensions))
        places[:, :divided] = list(np.ndindex(self._grid))
        self._first_widths = task.widths / cuts
        self._low = task.lower + places * self._first_widths
        self._high = np.where(places + 1 < cuts, self._low + self._first_widths, task.upper)
        self.bests = Scored.unscored(self._low + self._first_widths / 2)
        """The best point of each region."""
        self._before = self.bests
        self._scales = np.ones((len(places), 1))
        self._starts = task.starts
        self._survey: Scored | None = None
        self._steps = 0
        self._converged = False

    def ask(self) -> Floats | None:
        if self._converged:
            return None
        low, high = self._low, self._high
        if self._zoom:
            # The window stays put until the whole sweep has been told.
            centres, reach = self._before.points, self._scales * self._first_widths
            low = centres - np.minimum(reach, centres - low)
            high = centres + np.minimum(reach, high - centres)
        done = self._steps % self._sweep
        count = min(self._sweep - done, max(1, _NUMBERS_IN_A_BATCH // low.size))
        if self._path is None:
            cells = bounce(np.arange(self._steps, self._steps + count), self._lattice)
        else:
            cells = self._path[done : done + count]
        # Step by step through all regions, so that a sweep cut short has seen some of each.
        points = low + ((cells + 0.5) / self._lattice)[:, None] * (high - low)
        points = np.concatenate([self._starts, points.reshape(-1, self._task.dimensions)])
        return np.clip(points, self._task.lower, self._task.upper)

    def tell(self, batch: Scored) -> None:
        if self._survey is None:
            self._survey = batch
        for row, start in enumerate(self._starts):
            outside = np.maximum(self._low - start, start - self._high).max(axis=1)
            self.bests = self.bests.improved(batch[[row]], [int(outside.argmin())])
        rows = np.arange(len(self._starts), len(batch)).reshape(-1, len(self.bests))
        self._starts = self._starts[:0]
        self.bests = self.bests.improved(batch[batch.winners(rows.T)])
        self._steps += len(rows)
        self.mid_iteration = self._steps % self._sweep > 0
        if not self.mid_iteration:
            self._end_sweep()

    def optima(self) -> Floats:
        """The regions' bests, less those with a better point close by.

        Most regions hold no optimum, and their best is merely pressed against a wall.
        """
        known = self.bests if self._survey is None else self.bests.joined(self._survey)
        reach = _NEIGHBOURHOOD * self._first_widths / self._lattice
        unbeaten = []
        for region, point in enumerate(self.bests.points):
            near = known[(np.abs(known.points - point) <= reach).all(axis=1)]
            unbeaten.append(not near.beats(self.bests[[region]]).any())
        return self.bests.points[np.array(unbeaten) & np.isfinite(self.bests.violation)]

    def _end_sweep(self) -> None:
        gained, points = self.bests.beats(self._before), self.bests.points
        self._before = self.bests
        regions = np.arange(len(points)).reshape(self._grid)
        for axis in range(regions.ndim):
            below, above = np.delete(regions, -1, axis), np.delete(regions, 0, axis)
            walls = points[below, axis] / 2 + points[above, axis] / 2
            self._high[below, axis] = self._low[above, axis] = walls
        if self._zoom:
            self._scales[~gained] *= self._zoom
            vanished = points + self._scales * self._first_widths == points
            self._converged = bool((vanished | (self._scales < _SMALLEST_ZOOM)).all())
        else:
            # The walls have stopped, so the same path would meet the same points again.
            self._converged = self._path is not None and not gained.any()

    def _affordable_regions(self, divided: int) -> int:
        regions, budget = 2 if self._path is None else 6, self._task.evaluations or math.inf
        while regions > 1 and _LEAST_SWEEPS * self._sweep * regions**divided > budget:
            regions -= 1
        return regions


def default_lattice(dimensions: int) -> list[int]:
    """Points on each axis. Their periods share no factor, or the path would keep to a diagonal."""
    primes = (n for n in itertools.count(11) if all(n % d for d in range(2, math.isqrt(n) + 1)))
    periods = itertools.islice(itertools.chain((6, 7, 5), primes), dimensions)
    return [period + 1 for period in periods]


def bounce(steps: NDArray[np.intp], lattice: NDArray[np.intp]) -> NDArray[np.intp]:
    """The particle's cell at each step. It turns only at a wall, which is the hysteresis."""
    last = lattice - 1
    return last - np.abs(steps[:, None] % (2 * last) - last)


def closed_path(lattice: NDArray[np.intp]) -> NDArray[np.intp]:
    """The cells from the lowest corner until the particle turns back on its track, each once."""
    cells = bounce(np.arange(math.lcm(*(lattice - 1).tolist()) + 1), lattice)
    return cells[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
