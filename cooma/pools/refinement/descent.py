"""Descending to the nearest optimum: SLSQP, or L-BFGS-B where that would be too slow."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from cooma.pools.refinement.chart import Chart
from cooma.pools.refinement.surface import SpentError, Surface
from cooma.pools.refinement.threads import OneThread
from cooma.space.candidates import Member
from cooma.space.genes import Floats
from cooma.space.job import Job

MOST_FOR_SLSQP = 200
"""Above this many floats, its cubic cost for each step outweighs the evaluations."""
_ROUNDS = 6
_MARGIN = 1e-11
"""How far inside its limit each row aims, as a distance in the unit cube."""
_ACCURACY = 1e-12
_WALL = 1e3
"""The scaled cost of a point that could not be scored: steep enough to be backed away from."""
_REPAIRS = 6


class Refined(NamedTuple):
    member: Member
    """The best one found, which is the start if none is better."""
    converged: bool
    """Whether the descent ended by itself, and not for want of evaluations."""


def refine(
    job: Job,
    member: Member,
    *,
    allowance: float | None = None,
    reach: float = 1.0,
    precise: bool = False,
) -> Refined:
    """Descend from a scored root or pooled member to the nearest optimum.

    Every float varies, in pooled members too, and everything else is held. The start may be
    infeasible.

    Args:
        allowance: The most evaluations to spend. None is enough for 100 steps.
        reach: The length of the first step, as a share of the ranges. A short one keeps the
            descent in the valley where it starts.
        precise: Go on with central differences, for the last digits.
    """
    chart = Chart(job, member)
    if not chart.size or any(reading.fault is not None for reading in chart.at_origin()):
        return Refined(member, True)
    if allowance is None:
        allowance = 100 * (chart.size + 2)
    user_errors: dict[str, Any] = dict(np.geterr())
    with OneThread() as threads, np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")

        @contextmanager
        def scoring() -> Iterator[None]:
            with threads.lifted(), np.errstate(**user_errors):
                yield

        surface = Surface(chart, min(allowance, job.scorer.remaining), scoring)
        try:
            _descend(surface, reach, precise)
        except SpentError:
            return Refined(surface.best, False)
    return Refined(surface.best, True)


def _descend(surface: Surface, reach: float, precise: bool) -> None:
    """Descend in rounds, each scaled afresh: the slopes at a poor start say little of the end."""
    point = surface.chart.origin
    for _ in range(_ROUNDS):
        before = surface.best
        leg = _Leg(surface, point, reach)
        end = leg.run()
        moved = float(np.abs(end - point).max())
        point = surface.best_point if surface.best.penalty == 0 else end
        improved = surface.best is not before and moved > 1e-7
        if not improved or (leg.converged and surface.best.penalty == 0):
            if not precise or surface.central or surface.best.penalty:
                return
            surface.central = True
        reach = min(reach, max(moved / 10, 1e-4))


class _Leg:
    """One call of the solver. Its variables are the moves from the start, in units of `reach`.

    The cost and each row are divided by their slopes at the start, so their units play no part.
    """

    def __init__(self, surface: Surface, start: Floats, reach: float) -> None:
        self.converged = False
        self._surface, self._start, self._reach = surface, start, reach
        self._first = first = surface.values(start)
        self._slopes = slopes = surface.slopes(start)
        self._last = start
        # What a bound holds back is no guide to the length of a step.
        blocked = np.where(slopes[0] > 0, start <= 0, start >= 1)
        norms = np.linalg.norm(slopes, axis=1)
        if len(first) == 1:
            norms[0] = np.linalg.norm(slopes[0, ~blocked])
        self._sloped = (norms > 0) & np.isfinite(norms)
        self._norms = np.where(self._sloped, norms, np.maximum(np.abs(first), 1))
        if not self._sloped[0]:
            self._norms[0] = 1
        self._scales = self._norms * reach
        self._margins = np.where(self._sloped, _MARGIN + 4 * surface.chart.grain.max(), 0.0)
        self._margins *= self._norms
        # A broken row without a slope is out of the floats' reach, and would block every step.
        inequality = self._sloped | (first <= 0)
        inequality[0] = False
        upper = 1 + surface.equalities
        self._bands = -(first[upper] + first[upper + 1])
        thin = (self._bands < 8 * self._margins[upper]) & self._sloped[upper]
        self._exact = upper[thin]
        inequality[self._exact] = inequality[self._exact + 1] = False
        self._margins[self._exact] = self._bands[thin] / 2
        self._rows = np.flatnonzero(inequality)

    def run(self) -> Floats:
        """Descend, and give the point reached."""
        surface = self._surface
        if np.isnan(self._first[0]) or not self._sloped.any():
            return self._start
        held_back = min(_REPAIRS // 2, surface.allowance) if len(self._first) > 1 else 0
        surface.allowance -= held_back
        spent = False
        try:
            if len(self._start) <= MOST_FOR_SLSQP:
                self._slsqp()
            else:
                self._lagrangian()
        except SpentError:
            spent = True
        surface.allowance += held_back
        end = self._repaired(self._last)
        if spent:
            raise SpentError
        return end

    def _point(self, move: Floats) -> Floats:
        point = np.clip(self._start + self._reach * np.nan_to_num(move), 0, 1)
        # The solver stops a rounding error short of a bound, which the user would see.
        point[(point < 1e-14) & (move != 0)] = 0
        point[(point > 1 - 1e-14) & (move != 0)] = 1
        return point

    def _values(self, move: Floats) -> Floats:
        values = self._surface.values(self._point(move))
        if np.isnan(values[0]):
            scaled = (self._first + self._margins) / self._scales
            scaled[0] = _WALL
            return scaled
        scaled = (values + self._margins) / self._scales
        scaled[0] = (values[0] - self._first[0]) / self._scales[0]
        return np.clip(scaled, -1e100, 1e100)

    def _gradients(self, move: Floats) -> Floats:
        point = self._point(move)
        if not np.isnan(self._surface.values(point)[0]):
            self._last = point
        self._slopes = self._surface.slopes(point)
        return self._slopes / self._norms[:, None]

    def _bounds(self) -> Any:
        from scipy.optimize import Bounds

        return Bounds(-self._start / self._reach, (1 - self._start) / self._reach)

    def _slsqp(self) -> None:
        from scipy.optimize import minimize

        constraints: Any = [
            {
                "type": kind,
                "fun": lambda move, rows=rows: -self._values(move)[rows],
                "jac": lambda move, rows=rows: -self._gradients(move)[rows],
            }
            for kind, rows in (("eq", self._exact), ("ineq", self._rows))
            if len(rows)
        ]
        found = minimize(
            lambda move: float(self._values(move)[0]),
            np.zeros(len(self._start)),
            jac=lambda move: self._gradients(move)[0].copy(),
            method="SLSQP",
            bounds=self._bounds(),
            constraints=constraints,
            options={"maxiter": 30 + 10 * len(self._start), "ftol": _ACCURACY},
        )
        end = self._point(found.x)
        if not np.isnan(self._surface.values(end)[0]):
            self._last = end
        self.converged = bool(found.success)

    def _lagrangian(self) -> None:
        """L-BFGS-B, on an augmented Lagrangian if there are rows: linear time in the variables."""
        from scipy.optimize import minimize

        rows = np.concatenate([self._rows, self._exact])
        floor = np.where(np.arange(len(rows)) < len(self._rows), 0, -np.inf)
        prices, weight, worst = np.zeros(len(rows)), 10.0, math.inf

        def merit(move: Floats) -> tuple[float, Floats]:
            values, gradients = self._values(move), self._gradients(move)
            pull = np.maximum(prices + weight * values[rows], floor)
            return values[0] + pull @ pull / (2 * weight), gradients[0] + pull @ gradients[rows]

        move = np.zeros(len(self._start))
        for _ in range(20 if len(rows) else 1):
            options: Any = {"ftol": _ACCURACY, "gtol": 1e-9, "maxfun": 30 if len(rows) else 10**6}
            move = minimize(
                merit, move, jac=True, method="L-BFGS-B", bounds=self._bounds(), options=options
            ).x
            new = np.maximum(prices + weight * self._values(move)[rows], floor)
            broken = float(np.abs(new - prices).max(initial=0)) / weight
            if broken < 1e-9:
                self.converged = True
                return
            prices, weight, worst = new, weight * (5 if broken > worst / 4 else 1), broken

    def _repaired(self, point: Floats) -> Floats:
        """Step inside the rows that the solver left just broken, along the last slopes."""
        rows = np.concatenate([self._rows, self._exact])
        exact = np.arange(len(rows)) >= len(self._rows)
        slopes = self._slopes[rows] / self._norms[rows, None]
        room = np.full(len(self._first), np.inf)
        upper = 1 + self._surface.equalities
        room[upper] = room[upper + 1] = self._bands / 2
        room = (room / self._norms)[rows]
        values = self._surface.values(point) if len(rows) else self._first
        for attempt in range(_REPAIRS):
            gaps = (values / self._norms)[rows]
            if np.isnan(values[0]) or not (gaps > 0).any():
                break
            depth = np.minimum(_MARGIN * 4**attempt + 0.1 * attempt * gaps.max(), room)
            depth[exact] = room[exact]
            near = (gaps > -depth) | exact
            step = np.zeros(len(point))
            free = np.ones(len(point), dtype=bool)
            for _ in range(3):
                step[:] = 0
                step[free] = np.linalg.lstsq(slopes[near][:, free], -(gaps + depth)[near])[0]
                outward = np.where(step < 0, point <= 0, point >= 1) & (step != 0)
                if not outward.any():
                    break
                free &= ~outward
            moved = np.clip(point + step, 0, 1)
            values = self._surface.values(moved)
            if not np.isnan(values[0]):
                point = moved
        return point
