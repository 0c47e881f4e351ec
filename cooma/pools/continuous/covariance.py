"""CMA-ES with restarts: ever larger ones from anywhere, and small ones from the best solution."""

from collections import deque

import numpy as np

from cooma.pools.continuous.gaussian import MOST_FOR_FULL, Gaussian, default_size
from cooma.pools.continuous.method import UNSCORED, Outcome, Region, is_spent
from cooma.space.candidates import Member, ranking
from cooma.space.job import Job

_SIGMA = 0.2
_GROWTH = 2
_MOST_DOUBLINGS = 6
_MOST_CELLS = 2_000_000
_COLLAPSED = 1e-6
"""The spread at which a run from anywhere ends, unless it holds the best solution."""
_LOCAL_SHARE = 0.25


class Covariance:
    """Runs one Gaussian after another, much as BIPOP-CMA-ES does (Hansen, 2009).

    Attributes:
        record: The best rank that any of its runs from anywhere has reached.
    """

    name = "cma"

    def __init__(self, job: Job) -> None:
        self.record = UNSCORED
        self._job = job
        self._run: _Run | None = None
        self._wide_runs = 0
        self._wide_points = self._local_points = 0

    def step(self, best: Member) -> Outcome:
        if self._run is None:
            region = Region(self._job, best, choices=False)
            if not region.size:
                return Outcome.IDLE
            self._run = self._begin(region)
        run = self._run
        run.advance()
        if run.local:
            self._local_points += run.gaussian.size
        else:
            self._wide_points += run.gaussian.size
            self.record = min(self.record, run.record)
        if run.has_ended(self._job.scorer.best or best) or not run.region.reaches(best):
            self._run = None
            return Outcome.ENDED
        return Outcome.GOING

    def _begin(self, region: Region) -> "_Run":
        rng = self._job.rng
        if self._local_points < _LOCAL_SHARE * self._wide_points - 300 * region.size:
            sigma = _SIGMA * 10 ** rng.uniform(-2.5, -0.5)
            return _Run(region, Gaussian(region.origin, sigma, rng), local=True)
        size = default_size(region.size)
        cells = region.size ** (1 if region.size > MOST_FOR_FULL else 2)
        grown = size * _GROWTH ** min(self._wide_runs, _MOST_DOUBLINGS)
        size = max(size, int(min(grown, _MOST_CELLS / cells)))
        mean = rng.random(region.size) if self._wide_runs else region.origin
        self._wide_runs += 1
        return _Run(region, Gaussian(mean, _SIGMA, rng, size=size), local=False)


class _Run:
    def __init__(self, region: Region, gaussian: Gaussian, *, local: bool) -> None:
        self.region, self.gaussian, self.local = region, gaussian, local
        self.record = UNSCORED
        self._window = 10 + 30 * min(region.size, MOST_FOR_FULL) // gaussian.size
        self._recent: deque[tuple[float, float]] = deque(maxlen=2 * self._window)
        self._idle = 0

    def advance(self) -> None:
        scores = self.region.score(self.gaussian.ask())
        order = ranking(scores.cost, scores.penalty)
        self.gaussian.tell(order)
        first, middle = scores.rank(order[0]), scores.rank(order[len(order) // 2])
        self._recent += (first, middle)
        self._idle = 0 if first < self.record else self._idle + 1
        self.record = min(self.record, first)

    def has_ended(self, best: Member) -> bool:
        gaussian = self.gaussian
        if gaussian.converged or self._idle > 100 + 3 * self._window:
            return True
        if gaussian.generations < self._window or gaussian.generations % 4:
            return False
        trails = not self.local and self.record > best.rank
        if trails and (gaussian.spread - self.region.steps / 10).max() < _COLLAPSED:
            return True
        penalty, cost = np.array(self._recent).T
        return is_spent(cost, penalty, best)
