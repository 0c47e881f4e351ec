"""The hill-valley test (Ursem, 1999): two solutions share a valley if no hill lies between them."""

import math

import numpy as np

from cooma.declare.settings import Pool
from cooma.pools.niching.atlas import Atlas, Site, scored
from cooma.space.candidates import Batch, Member
from cooma.space.genes import Bools, Floats
from cooma.space.job import Job

_STOPS = (0.382, 0.724, 0.146, 0.04, 0.008)
"""Where the way from the worse end is tried, in turn. Round shares would fall in step with a
regular pattern of valleys; the last ones find the low rim of a shallow valley."""
BRIEF, FAIR, THOROUGH = 2, 3, len(_STOPS)

_SAME = 1e-6
_COST_NOISE = 1e-10
_LAG_NOISE = 1e-6
_PENALTY_NOISE = 1e-9
_REPEATS = 8
_DEVIATIONS = 6


class Valleys:
    """Tells solutions apart.

    Attributes:
        same: Points that differ by no more than this on every axis are one, without a test.
        near: Within this distance, broken constraints do not part two points. The straight way
            between two points on a curved boundary leaves the feasible region, however short.
        noise: How much two scorings of one candidate may differ.
    """

    def __init__(self, job: Job, atlas: Atlas, main: Pool) -> None:
        self._job = job
        self._atlas = atlas
        self._level = job.space.root.objective is None
        self.near = main.resolution
        stated = self._level or "resolution" in main.model_fields_set
        self.same = main.resolution if stated else _SAME
        self.noise = 0.0

    def measure_noise(self, member: Member) -> None:
        """Score a member several times, if scores are not repeatable."""
        if not self._job.scorer.repeatable:
            batch = Batch.of(np.tile(member.genes, (_REPEATS, 1)), member.links)
            costs = np.array([m.cost for m in scored(self._job, member.layout, batch)])
            if len(costs := costs[np.isfinite(costs)]):
                self.noise = _DEVIATIONS * float((costs - costs[0]).std())

    def tolerance(self, cost: float) -> float:
        """The largest difference from this cost that means nothing."""
        rounding = 16 * math.ulp(cost) if math.isfinite(cost) else 0.0
        best, spread = self._job.scorer.best, self._job.scorer.trace.stall.spread
        # The last digits of a runner-up are not worth what they cost on a rugged slope.
        behind = 0.0 if best is None or best.penalty else min(max(cost - best.cost, 0), spread)
        return _COST_NOISE * spread + _LAG_NOISE * behind + rounding + self.noise

    def gains(self, new: Member, old: Member) -> bool:
        """Whether a member is really better than another."""
        if new.penalty or old.penalty:
            return new.penalty < old.penalty * (1 - _PENALTY_NOISE)
        return new.cost < old.cost - self.tolerance(old.cost)

    def shared(self, pairs: list[tuple[Site, Site]], stops: int) -> Bools:
        """Which pairs lie in one valley. All are of one form, and each has its worse end first.

        The pairs are tested together, and each drops out at its first hill.
        """
        if not pairs:
            return np.zeros(0, dtype=bool)
        starts, ends = (np.array([pair[end].point for pair in pairs]) for end in (0, 1))
        apart = np.abs(ends - starts).max(axis=1, initial=0)
        if self._level:
            return apart <= self.same
        shares = np.array([0, 1, *_STOPS[:stops]])
        ranks = np.full((len(pairs), len(shares), 2), np.nan)
        ranks[:, :2] = [(worse.member.rank, better.member.rank) for worse, better in pairs]
        along = np.argsort(shares)
        tolerance = np.array([[self.tolerance(worse.member.cost)] for worse, _ in pairs])
        close = (apart <= self.near) & (ranks[:, 0, 0] == 0)
        shared = np.ones(len(pairs), dtype=bool)
        for stop in range(2, len(shares)):
            rows = np.flatnonzero(shared & (apart > self.same))
            if not len(rows):
                break
            points = starts[rows] + shares[stop] * (ends[rows] - starts[rows])
            found = np.array([m.rank for m in self._atlas.members(pairs[0][0], points)])
            found[close[rows] & (found[:, 0] > 0)] = np.nan
            ranks[rows, stop] = found
            way = ranks[rows][:, along]
            # Cost counts even among infeasible points: under an equality, there are no others.
            shared[rows] = ~(
                _hilly(way[..., 0], _PENALTY_NOISE) | _hilly(way[..., 1], tolerance[rows])
            )
        return shared


def _hilly(heights: Floats, tolerance: Floats | float) -> Bools:
    """The rows in which a height has lower ones on both sides. NaN is left out."""
    before = np.fmin.accumulate(heights, axis=1)
    after = np.fmin.accumulate(heights[:, ::-1], axis=1)[:, ::-1]
    return np.count_nonzero(heights > np.maximum(before, after) + tolerance, axis=1) > 0
