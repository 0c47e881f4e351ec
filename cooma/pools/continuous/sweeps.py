"""Trying the best solution with one variable at a time spread over its whole range."""

import numpy as np

from cooma.pools.continuous.method import Outcome, Region
from cooma.space.candidates import Member
from cooma.space.genes import Floats
from cooma.space.job import Job

_POINTS = 16
_AXES_PER_RUN = 25
_DIPS = 2
_PARABOLAS = 4
_GOLDEN = (5**0.5 - 1) / 2


class Sweeps:
    """Crosses the ridges and steps that stop a descent, where variables act nearly alone."""

    name = "sweeps"

    def __init__(self, job: Job) -> None:
        self._job = job
        self._region: Region | None = None
        self._waiting: list[int] = []
        self._offset = job.rng.random()
        self._swept = 0

    def step(self, best: Member) -> Outcome:
        if self._region is None or self._region.chart.member is not best:
            self._region = Region(self._job, best, choices=True)
        region = self._region
        if not region.size:
            return Outcome.IDLE
        if not self._waiting:
            self._waiting = self._job.rng.permutation(region.size).tolist()
            # Each pass falls into the widest gaps that the earlier ones left.
            self._offset = (self._offset + _GOLDEN) % 1
        axis = self._waiting.pop() % region.size
        values = (np.arange(_POINTS) + self._offset) / _POINTS
        if step := region.steps[axis]:
            if step >= 1 / _POINTS:
                values = np.arange(step / 2, 1, step)
            neighbours = region.origin[axis] + step * np.array([-1, 1])
            values = np.concatenate([values, np.clip(neighbours, 0, 1)])
        costs = _costs(region, axis, values)
        if not step:
            _search_dips(region, axis, values, costs)
        self._swept += 1
        ended = self._swept % min(region.size, _AXES_PER_RUN) == 0
        return Outcome.ENDED if ended else Outcome.GOING


def _costs(region: Region, axis: int, values: Floats) -> Floats:
    """The costs of the region's origin with these values on one axis; infinite if infeasible."""
    units = np.tile(region.origin, (len(values), 1))
    units[:, axis] = values
    scores = region.score(units)
    return np.where(scores.penalty > 0, np.inf, scores.cost)


def _search_dips(region: Region, axis: int, values: Floats, costs: Floats) -> None:
    """Close in on the deepest dips, other than the one that holds the origin, by parabolas."""
    middle, sides = costs[1:-1], np.array([costs[:-2], costs[2:]])
    is_dip = (middle < sides).all(axis=0) & np.isfinite(sides).all(axis=0)
    is_dip &= np.abs(values[1:-1] - region.origin[axis]) > 1 / _POINTS
    dips = sorted(np.flatnonzero(is_dip).tolist(), key=lambda dip: middle[dip])[:_DIPS]
    points = list(zip(values.tolist(), costs.tolist(), strict=True))
    brackets = [points[dip : dip + 3] for dip in dips]
    for _ in range(_PARABOLAS):
        probes = [(b, vertex) for b in brackets if (vertex := _vertex(b)) is not None]
        if not probes:
            return
        found = _costs(region, axis, np.array([vertex for _, vertex in probes])).tolist()
        brackets = []
        for (bracket, vertex), cost in zip(probes, found, strict=True):
            four = sorted([*bracket, (vertex, cost)])
            brackets.append(four[:3] if four[1][1] < four[2][1] else four[1:])


def _vertex(bracket: list[tuple[float, float]]) -> float | None:
    """The lowest point of the parabola through three points, if it is a new one between them."""
    (left, left_cost), (middle, cost), (right, right_cost) = bracket
    near, far = (middle - left) * (right_cost - cost), (right - middle) * (left_cost - cost)
    if not 0 < near + far < np.inf:
        return None
    vertex = middle + ((right - middle) * far - (middle - left) * near) / (2 * (near + far))
    return vertex if left < vertex < right and vertex != middle else None
