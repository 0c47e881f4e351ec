"""Replication by difference vectors, with rates that follow success.

This is SHADE (Tanabe and Fukunaga, 2013): current-to-pbest/1 with an archive, and a memory of the
scale factors and crossover rates that gave gains. Each restart has a larger pool.
"""

import numpy as np

from cooma.pools.continuous.method import UNSCORED, Outcome, Region, is_spent
from cooma.space.candidates import Member, Scores, better, ranking
from cooma.space.genes import Bools, Floats, Ints
from cooma.space.job import Job
from cooma.space.reading import ROW_KINDS, Row

_PER_VARIABLE = 4
_FIRST_SIZES = (16, 80)
_GROWTH = 1.5
_LARGEST = 400
_MOST_CELLS = 1_000_000
_MEMORY = 6
_ELITE = 0.2
_COLLAPSED = (1e-13, 1e-3)
"""The width at which a pool ends: if it holds the best solution, and if it does not."""


def first_size(variables: int) -> int:
    return int(np.clip(_PER_VARIABLE * variables, *_FIRST_SIZES))


class Differences:
    """Runs one pool after another.

    Attributes:
        record: The best rank that any of its pools has reached.
        leader: The best member of the present pool.
    """

    name = "differences"

    def __init__(self, job: Job, first: list[Member], size: int | None) -> None:
        """`first` are scored roots for the first pool. A given `size` holds for every pool."""
        self.record = UNSCORED
        self._job = job
        self._first = first
        self._size = size
        self._runs = 0
        self._pool: _Pool | None = None

    @property
    def leader(self) -> Member | None:
        return None if self._pool is None else self._pool.leader

    def step(self, best: Member) -> Outcome:
        if self._pool is None:
            region = Region(self._job, best, choices=True)
            if not region.size:
                return Outcome.IDLE
            self._pool = _Pool(region, *self._fill(region), self._job.rng)
            self._runs += 1
        else:
            self._pool.breed()
        pool = self._pool
        self.record = min(self.record, pool.leader.rank)
        if pool.has_ended(self._job.scorer.best or best) or not pool.region.reaches(best):
            self._pool = None
            return Outcome.ENDED
        return Outcome.GOING

    def _fill(self, region: Region) -> tuple[Floats, Scores]:
        size = self._size or min(
            first_size(region.size) * _GROWTH ** min(self._runs, 20),
            _LARGEST,
            max(_FIRST_SIZES[0], _MOST_CELLS / region.size),
        )
        size = max(4, int(size))
        # A Latin hypercube: every axis is covered evenly.
        rng = self._job.rng
        strata = rng.permuted(np.tile(np.arange(size), (region.size, 1)), axis=1).T
        units = (strata + rng.random(strata.shape)) / size
        if not region.is_whole:
            units[0] = region.origin
        elif first := self._first[:size]:
            units[: len(first)] = region.locate(np.array([member.genes for member in first]))
        self._first = []
        return units, region.score(units)


class _Pool:
    """One run, from a random pool to its collapse."""

    def __init__(
        self, region: Region, units: Floats, scores: Scores, rng: np.random.Generator
    ) -> None:
        self.region = region
        self.leader = scores.best()
        self._units_and_archive = np.concatenate([units, units])
        self._units, self._archive = np.split(self._units_and_archive, 2)
        self._cost, self._penalty = scores.cost.copy(), scores.penalty.copy()
        self._rng = rng
        self._scales, self._rates = np.full(_MEMORY, 0.5), np.full(_MEMORY, 0.5)
        self._generations = self._successes = self._idle = 0
        self._choices = np.flatnonzero(region.unordered)
        # A pool that reaches an equality's thin band at once can no longer move along it, so
        # small violations are forgiven at first (Takahama and Sakai's epsilon level).
        thin = any(mark % ROW_KINDS == Row.EQUAL for mark in self.leader.reading.marks)
        self._first_slack = float(np.sort(self._penalty)[len(units) // 5]) if thin else 0.0
        self._first_slack *= self._first_slack < 1e50
        self._slack_generations = 100 + 10 * region.size

    def breed(self) -> None:
        rng, count = self._rng, len(self._units)
        slots = rng.integers(_MEMORY, size=count)
        rates = _within(self._rates[slots] + 0.1 * rng.standard_normal(count), 0.0, 1.0)
        scales = _positive_cauchy(self._scales[slots], rng)
        old_penalty = self._forgiven(self._penalty)
        trials = self._trials(ranking(self._cost, old_penalty), scales, rates)
        scores = self.region.score(trials)
        penalty = self._forgiven(scores.penalty)
        won = better(scores.cost, penalty, self._cost, old_penalty).nonzero()[0]
        if len(won):
            gains = _gains(self._cost[won], old_penalty[won], scores.cost[won], penalty[won])
            self._remember(scales[won], rates[won], gains)
            self._archive[rng.integers(count, size=len(won))] = self._units[won]
        # A tie is taken too, so that the pool drifts over plateaus.
        kept = ~better(self._cost, old_penalty, scores.cost, penalty)
        np.copyto(self._units, trials, where=kept[:, None])
        np.copyto(self._cost, scores.cost, where=kept)
        np.copyto(self._penalty, scores.penalty, where=kept)
        self._generations += 1
        self._idle += 1
        row = scores.best_row()
        if scores.rank(row) < self.leader.rank:
            self.leader, self._idle = scores.member(row), 0

    def has_ended(self, best: Member) -> bool:
        if self._generations % 4 != 3:
            return False
        width = np.ptp(self._units, axis=0) - self.region.steps
        return bool(
            width.max() < _COLLAPSED[self.leader.rank > best.rank]
            or self._idle > 100 + 10 * self.region.size
            or is_spent(self._cost, self._penalty, best)
        )

    def _forgiven(self, penalty: Floats) -> Floats:
        left = 1 - self._generations / self._slack_generations
        if left <= 0 or not self._first_slack:
            return penalty
        return np.where(penalty <= self._first_slack * left**5, 0.0, penalty)

    def _trials(self, order: Ints, scales: Floats, rates: Floats) -> Floats:
        rng, units = self._rng, self._units
        count, size = units.shape
        ranges = [[max(2, _ELITE * count)], [count - 1], [2 * count], [size]]
        places, offsets, others, axes = (rng.random((4, count)) * ranges).astype(np.intp)
        rows = np.arange(count)
        elite = units.take(order[places], axis=0)
        plus = units.take(rows + 1 + offsets, axis=0, mode="wrap")
        minus = self._units_and_archive.take(others, axis=0)
        donors = units + scales[:, None] * (elite - units + plus - minus)
        # Halfway to a bound that was crossed, so that the pool does not pile up on it.
        bounded = _within(donors, 0.0, 1.0)
        donors = np.where(bounded == donors, donors, (bounded + units) / 2)
        if len(choices := self._choices):
            lots = rng.random((count, len(choices)))
            copied = np.where(lots < 0.5, elite[:, choices], plus[:, choices])
            fresh = lots > 1 - 0.2 / len(choices)
            donors[:, choices] = np.where(fresh, rng.random(lots.shape), copied)
        taken: Bools = rng.random(units.shape) < rates[:, None]
        taken[rows, axes] = True
        return np.where(taken, donors, units)

    def _remember(self, scales: Floats, rates: Floats, gains: Floats) -> None:
        slot = self._successes % _MEMORY
        self._successes += 1
        self._scales[slot] = gains @ scales**2 / (gains @ scales)
        self._rates[slot] = gains @ rates / gains.sum()


def _within(values: Floats, low: float, high: float) -> Floats:
    """`np.clip`, which on a small array spends most of its time on its arguments."""
    return np.minimum(np.maximum(values, low), high)


def _positive_cauchy(centres: Floats, rng: np.random.Generator) -> Floats:
    """Cauchy draws of scale 0.1, given that they are above zero, and cut off at one."""
    lowest = np.arctan(-centres / 0.1)
    angles = lowest + (np.pi / 2 - lowest) * rng.random(len(centres))
    return _within(centres + 0.1 * np.tan(angles), 1e-6, 1.0)


def _gains(old_cost: Floats, old_penalty: Floats, cost: Floats, penalty: Floats) -> Floats:
    """Weights for successes. Costs and penalties cannot be compared, so a mix counts evenly."""
    if not np.count_nonzero(old_penalty):
        gains = old_cost / 2 - cost / 2
    elif penalty.all() and old_penalty.max() < 1e50:
        gains = old_penalty - penalty
    else:
        return np.ones(len(cost))
    return gains / most if (most := gains.max()) > 0 else np.ones(len(cost))
