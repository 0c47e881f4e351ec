"""Choosing where descents start. What they reach stays out of the pool, lest it collapse."""

from collections import deque

import numpy as np

from cooma.pools.continuous.differences import Differences
from cooma.pools.continuous.method import Outcome, Region
from cooma.pools.refinement import Chart, Refined, refine
from cooma.space.candidates import Member, digest
from cooma.space.genes import Floats, Ints
from cooma.space.job import Job

_NEAR = 0.05
"""The first step from a start that is good already, as a share of the ranges."""
_FAR = 0.3
_TRIES = 10
_REMEMBERED = 200
_SHORT, _LONG = 40, 400
"""The most steps of one descent: from a new start, and from the best solution."""
_STEPS_PER_FLOAT = 25
_LONGEST = 100_000


class Polish:
    """Descends from each new best solution, to the last digits."""

    name = "refinement"

    def __init__(self, job: Job) -> None:
        self._job = job
        self._settled: Member | None = None

    def step(self, best: Member) -> Outcome:
        job = self._job
        if best is self._settled:
            return Outcome.IDLE
        # The very first start is a random one, unless the user gave it.
        reach = 1.0 if self._settled is None and not job.starts else _NEAR
        found = _descend(job, best, _LONG, reach=reach, precise=True)
        self._settled = job.scorer.best if found.converged or found.member is best else best
        return Outcome.ENDED


class Previews:
    """Descends from the best object of the pool, which shows early where the pool is heading."""

    name = "refinement"

    def __init__(self, job: Job, pool: Differences) -> None:
        self._job = job
        self._pool = pool
        self._tried: Member | None = None

    def step(self, best: Member) -> Outcome:
        job, leader = self._job, self._pool.leader
        if leader is None or leader is self._tried or leader.key == best.key:
            return Outcome.IDLE
        self._tried = leader
        _descend(job, leader, _SHORT, reach=_NEAR, rival=best)
        return Outcome.ENDED


class Restarts:
    """Descends from new starts: in turn from anywhere, and from the best with a few changes."""

    name = "refinement"

    def __init__(self, job: Job) -> None:
        self._job = job
        self._count = 0
        self._visited: deque[bytes] = deque(maxlen=_REMEMBERED)

    def step(self, best: Member) -> Outcome:
        job = self._job
        region = Region(job, best, choices=True)
        if not region.size:
            return Outcome.IDLE
        self._count += 1
        if region.steps.any() and self._count % 4 and (near := self._neighbour(region)) is not None:
            units, reach = near[None], 0.2
        elif self._count % 3 == 0:
            units, reach = job.rng.random((_TRIES, region.size)), _FAR
        elif self._count % 3 == 1:
            units, reach = self._redrawn(region), _FAR
        else:
            scale = 10 ** job.rng.uniform(-2.3, -0.7)
            moves = scale * job.rng.standard_normal((_TRIES, region.size))
            units, reach = np.clip(region.origin + moves * ~region.unordered, 0, 1), scale
        start = region.score(units).best()
        _descend(job, start, _SHORT, reach=reach, rival=best)
        return Outcome.ENDED

    def _neighbour(self, region: Region) -> Floats | None:
        """The best with some discrete values changed, in a way that was not tried of late.

        Such a change seldom shows its gain until the floats have followed it.
        """
        rng = self._job.rng
        whole = np.flatnonzero(region.steps)
        for attempt in range(20):
            axes = self._some(whole)
            steps = region.steps[axes]
            lengths = rng.geometric(0.8 / (1 + attempt / 5), len(axes))
            moved = region.origin[axes] + steps * lengths * rng.choice([-1, 1], len(axes))
            units = region.origin.copy()
            units[axes] = np.where(region.unordered[axes], rng.random(len(axes)), moved)
            units = np.clip(units, 0, 1 - 1e-16)
            here, there = (digest((u[whole] // region.steps[whole]).tobytes())
                           for u in (region.origin, units))  # fmt: skip
            if there != here and there not in self._visited:
                self._visited.append(there)
                return units
        return None

    def _redrawn(self, region: Region) -> Floats:
        axes = self._some(np.arange(region.size))
        units = np.tile(region.origin, (_TRIES, 1))
        units[:, axes] = self._job.rng.random((_TRIES, len(axes)))
        return units

    def _some(self, axes: Ints) -> Ints:
        rng = self._job.rng
        return rng.choice(axes, min(len(axes), rng.geometric(0.4)), replace=False)


def _descend(
    job: Job,
    start: Member,
    steps: int,
    *,
    reach: float,
    precise: bool = False,
    rival: Member | None = None,
) -> Refined:
    floats = Chart(job, rival or start).size
    steps = min(steps, _STEPS_PER_FLOAT * floats)
    allowance = max(min(steps * (floats + 2), _LONGEST), 10 * floats)
    return refine(
        job, start, allowance=allowance, reach=reach, precise=precise, rival=rival, may_leap=True
    )
