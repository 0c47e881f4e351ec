"""The seam between the loop of a run and whatever searches."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cooma.space.candidates import Member
from cooma.space.scorer import Scorer
from cooma.space.space import Space


@dataclass(frozen=True)
class Job:
    """What a search is given."""

    space: Space
    scorer: Scorer
    rng: np.random.Generator
    starts: list[Member]
    """The user's start solutions, already scored."""
    solutions: int
    """How many distinct solutions are wanted."""


class Searcher(Protocol):
    """One run of a strategy. It is made without scoring anything.

    It scores through the job's scorer, which ends the run by raising `Stop` at any point.
    """

    def step(self) -> bool:
        """Do one iteration. False means that there is nothing more to try."""

    def stalled(self, idle: int) -> bool:
        """Whether a run without limits should end, after `idle` iterations with no gain."""

    def solutions(self) -> list[Member]:
        """The distinct solutions that it holds. It must not score anything."""
