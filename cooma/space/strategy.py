"""What a flat strategy is made of. `cooma.strategy` is the public way to these names."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cooma.declare.settings import Settings
from cooma.space.candidates import better, ranking
from cooma.space.genes import Bools, Floats, Ints

Rows = slice | list[int] | NDArray[np.integer[Any]] | Bools


@dataclass(frozen=True)
class Task:
    """The box to search. It has at least one axis, and every axis has some width."""

    lower: Floats
    upper: Floats
    starts: Floats
    """The user's start solutions, best first, shape (n, dimensions). There may be none."""
    evaluations: int | None = None
    """What is left of `max_evaluations`, for strategies that follow a schedule."""
    iterations: int | None = None
    """What is left of `max_iterations`."""
    restarts: int = 0
    """How many searches of this run have ended before this one."""

    @property
    def dimensions(self) -> int:
        return len(self.lower)

    @property
    def widths(self) -> Floats:
        return self.upper - self.lower

    def first_points(self, shares: Floats) -> Floats:
        """Points at these shares of each axis, with the starts in place of the first rows."""
        points = np.minimum(self.lower + self.widths * shares, self.upper)
        points[: len(self.starts)] = self.starts[: len(points)]
        return points

    def planned_iterations(self, size: int, *, first: int = 0) -> int | None:
        """How many iterations of `size` points fit the budget: at least 1, or None without one.

        Args:
            first: The points of an opening iteration, which does not count as one of them.
        """
        limits = []
        if self.evaluations is not None:
            limits.append((self.evaluations - first) // size)
        if self.iterations is not None:
            limits.append(self.iterations - (first > 0))
        return max(1, min(limits)) if limits else None


@dataclass(frozen=True)
class Scored:
    """Points with their scores, in an order that holds for a whole run.

    The smaller violation comes first, and among equal violations the smaller cost. A point that
    could not be scored has an infinite cost and violation. Neither is ever NaN.
    """

    points: Floats
    """Shape (n, dimensions)."""
    cost: Floats
    """The objective, negated if it is maximised."""
    violation: Floats
    """Zero where every constraint holds."""

    @classmethod
    def unscored(cls, points: Floats) -> "Scored":
        """The points with the worst score there is, for anything real to replace."""
        return cls(np.array(points), np.full(len(points), np.inf), np.full(len(points), np.inf))

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Rows) -> "Scored":
        """Some rows, chosen as in numpy. For a single row write `scored[[row]]`."""
        if isinstance(rows, int | np.integer):
            raise TypeError(f"Scored takes a slice, list or mask. For one row write [[{rows}]].")
        return Scored(self.points[rows], self.cost[rows], self.violation[rows])

    def order(self) -> Ints:
        """The rows from best to worst. Ties keep their order."""
        return ranking(self.cost, self.violation)

    def best(self, count: int = 1) -> "Scored":
        """The best rows, best first."""
        return self[self.order()[:count]]

    def winners(self, groups: Ints) -> Ints:
        """The best row of each group. `groups` holds row numbers, one group in each of its rows."""
        places = np.lexsort((self.cost[groups], self.violation[groups]))[:, 0]
        return groups[np.arange(len(groups)), places]

    def beats(self, other: "Scored") -> Bools:
        """Row by row, whether this is strictly better. A single row is compared with all."""
        return better(self.cost, self.violation, other.cost, other.violation)

    def joined(self, other: "Scored") -> "Scored":
        """These rows, and then the other's."""
        return Scored(
            np.concatenate([self.points, other.points]),
            np.concatenate([self.cost, other.cost]),
            np.concatenate([self.violation, other.violation]),
        )

    def improved(self, rivals: "Scored", rows: Rows = slice(None)) -> "Scored":
        """A copy in which each of `rows` has given way to its rival, if that is strictly better."""
        wins = rivals.beats(self[rows])
        lost = np.arange(len(self))[rows][wins]
        kept = Scored(self.points.copy(), self.cost.copy(), self.violation.copy())
        kept.points[lost] = rivals.points[wins]
        kept.cost[lost] = rivals.cost[wins]
        kept.violation[lost] = rivals.violation[wins]
        return kept


class FlatSearch(ABC):
    """The state of one search. The engine counts, stops, restarts and keeps the best."""

    mid_iteration: bool = False
    """Set by `tell` where one iteration takes several batches, until its last is told."""

    @abstractmethod
    def ask(self) -> Floats | None:
        """Points within the bounds, shape (n, dimensions), or None once it has converged."""

    @abstractmethod
    def tell(self, batch: Scored) -> None:
        """Learn the scores of the last points, in the order in which they were asked for.

        If the run stops within a batch, the points that it did not reach have the worst score.
        """

    def optima(self) -> Floats | None:
        """For `solutions=k`: told points that stand for separate optima, if it tracks several.

        It is called after each `tell`, and may name points of that batch and those that it named
        the time before. With None, the best point of the search is taken.
        """
        return None


class Strategy(Settings):
    """The frozen settings of a flat strategy. Its options are pydantic fields."""

    @abstractmethod
    def start(self, task: Task, rng: np.random.Generator) -> FlatSearch:
        """Begin a search that draws every random number from `rng`."""
