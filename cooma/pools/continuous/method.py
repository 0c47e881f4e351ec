"""What the methods for numbers have in common."""

import math
from enum import Enum, auto
from typing import Protocol

import numpy as np

from cooma.pools.refinement import Chart
from cooma.space.candidates import Member, Scores
from cooma.space.genes import Floats
from cooma.space.job import Job

UNSCORED = (math.inf, math.inf)
_HOPELESS = 30
"""A run is given up once it trails the best by this many times the range of its own costs."""


class Outcome(Enum):
    """What a method says of one step."""

    GOING = auto()
    ENDED = auto()
    """That was the last step of a run, and the next one starts afresh."""
    IDLE = auto()
    """It has nothing to work on for now."""


class Method(Protocol):
    name: str
    """The operator that its gains are credited to."""

    def step(self, best: Member) -> Outcome:
        """Score one generation, or make one descent. `best` is the best root so far."""


class Region:
    """The axes of a chart that one run varies. The others stay as in the member it began from."""

    def __init__(self, job: Job, member: Member, *, choices: bool) -> None:
        """Orders are never varied, since arithmetic on them is meaningless."""
        self.chart = chart = Chart(job, member, discrete=True)
        self._job, self._choices = job, choices
        held = chart.distinct if choices else chart.distinct | chart.unordered
        self._axes = np.flatnonzero(~held)
        self._held = held
        self.size = len(self._axes)
        self.origin = chart.origin[self._axes]
        self.steps = chart.steps[self._axes]
        self.unordered = chart.unordered[self._axes]
        self._checked = member

    def score(self, units: Floats) -> Scores:
        if self.size < self.chart.size:
            varied, units = units, np.tile(self.chart.origin, (len(units), 1))
            units[:, self._axes] = varied
        return self.chart.score(units).scores

    def locate(self, genes: Floats) -> Floats:
        return self.chart.locate(genes)[:, self._axes]

    @property
    def is_whole(self) -> bool:
        """Whether every solution of the problem lies in it."""
        return self.size == self.chart.size and not self.chart.member.links

    def reaches(self, member: Member) -> bool:
        """Whether a member differs from the region's own only in what the region varies."""
        if self.is_whole or member is self._checked:
            return True
        if _make_up(member) != _make_up(self.chart.member):
            return False
        self._checked = member
        other = Region(self._job, member, choices=self._choices)
        return np.array_equal(self._held_values(), other._held_values())

    def _held_values(self) -> Floats:
        values = self.chart.origin[self._held]
        # Members in a list without order change places as their values change.
        return np.sort(values) if self.chart.member.links else values


def _make_up(member: Member) -> list[list[int]]:
    """For each pooled field, the templates of its members."""
    return [sorted(below.layout for below in picks.expand()) for picks in member.links]


def is_spent(cost: Floats, penalty: Floats, best: Member) -> bool:
    """Whether a run with these latest scores has levelled out, or cannot catch up with the best."""
    if penalty.any():
        low, high, goal = float(penalty.min()), float(penalty.max()), best.penalty
        if low == high:
            return True
        # The way to the feasible region may be long, so only a standstill counts.
        return high - low < 1e-6 * (low - goal)
    low, high = float(cost.min()), float(cost.max())
    return high - low <= 4 * math.ulp(low) or _HOPELESS * (high - low) < low - best.cost
