"""The seam through which "auto" adds methods to the published algorithm."""

from enum import Enum, auto
from typing import Protocol

from cooma.space.candidates import Member


class Turn(Enum):
    """What a specialist says after its part of an iteration."""

    SHARED = auto()
    """The specialists after it, and then the published operators, take their turns too."""
    LEADING = auto()
    """It is doing better than they would, so they rest in this iteration."""
    DONE = auto()
    """It has nothing more to add, and is not called again."""
    FINISHED = auto()
    """No method could add anything, so the run ends."""


class Specialist(Protocol):
    """A method that suits some problems. It is made without scoring anything.

    It scores through the job's scorer, takes up `scorer.best` when another has improved it, and
    offers what it finds to the hierarchy's pools.
    """

    def step(self) -> Turn:
        """Do a bounded amount of work."""

    def stalled(self, idle: int) -> bool:
        """Whether it would let a run without limits end, after `idle` iterations with no gain."""

    def solutions(self) -> list[Member]:
        """The distinct solutions that it holds, if it keeps several. It must not score."""
