"""The Pivot Optimiser of S. Thongkairat and V. Chutchavong.

Each member of the pool is bracketed by its nearest neighbour and by the nearest member that lies
the other way. Children are drawn between the two, so the step follows the pool's local spacing.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from cooma.strategy import FlatSearch, Floats, Scored, Strategy, Task

Rows = NDArray[np.intp]
Share = Annotated[float, Field(gt=0, le=1)]


class Pivot(Strategy):
    """The Pivot Optimiser: children between a member's neighbours. For tens of variables."""

    pool_size: Annotated[int, Field(ge=3)] = 50
    """Members of the pool, and children in each generation."""
    best_share: Share = 0.25
    """The share of the pool that forms its best group, which is never thinned."""
    worst_share: Share = 0.25
    """The share of the pool that forms its worst group."""
    best_parents: Annotated[float, Field(ge=0, le=1)] = 0.9
    """The share of children with a parent in the best group. The others' are in the worst."""

    def start(self, task: Task, rng: np.random.Generator) -> FlatSearch:
        return PivotSearch(self, task, rng)


class PivotSearch(FlatSearch):
    def __init__(self, settings: Pivot, task: Task, rng: np.random.Generator) -> None:
        self._task, self._rng = task, rng
        self._size = size = settings.pool_size
        self._best_group = max(1, int(settings.best_share * size))
        self._worst_group = max(1, int(settings.worst_share * size))
        self._from_best = round(settings.best_parents * size)
        self.pool = Scored.unscored(np.empty((0, task.dimensions)))
        """Best first."""

    def ask(self) -> Floats | None:
        task, pool = self._task, self.pool
        if not len(pool):
            return task.first_points(self._rng.random((self._size, task.dimensions)))
        if len(pool) < self._size:
            return refill(pool.points, self._size - len(pool), task, self._rng)
        # Equal scores, not a tolerance, so that the objective's unit plays no part.
        if not pool[:1].beats(pool[-1:])[0] or (pool.points == pool.points[0]).all():
            return None
        return self._children()

    def tell(self, batch: Scored) -> None:
        merged = self.pool.joined(batch)
        merged = merged[merged.order()]
        if len(self.pool) == self._size:
            merged = merged[~self._beaten_on_both_sides(merged)]
        self.pool = merged[: self._size]
        self.mid_iteration = len(self.pool) < self._size

    def _children(self) -> Floats:
        task, rng, points = self._task, self._rng, self.pool.points
        best = rng.integers(self._best_group, size=self._from_best)
        worst = self._size - 1 - rng.integers(self._worst_group, size=self._size - len(best))
        parents, of_child = np.unique(np.concatenate([best, worst]), return_inverse=True)
        near, rival, _ = brackets((points - points[0]) / task.widths, parents)
        ends = points[near[of_child]]
        across = points[rival[of_child]] - ends
        children = ends + across / 2 + np.abs(across) * rng.standard_normal(ends.shape)
        # Our choice: clipping alone piles children up on the faces of the box.
        inside = np.clip(children, task.lower, task.upper)
        return np.clip(inside - (children - inside), task.lower, task.upper)

    def _beaten_on_both_sides(self, merged: Scored) -> NDArray[np.bool_]:
        shares = (merged.points - merged.points[0]) / self._task.widths
        spread = shares.std(axis=0)
        rows = np.arange(self._best_group, len(merged))
        near, rival, border = brackets(shares / np.where(spread > 0, spread, 1), rows)
        # Rows are in order, so counting the strict steps down gives equal scores equal grades.
        grades = np.concatenate([[0], np.cumsum(merged[:-1].beats(merged[1:]))])
        beaten = np.zeros(len(merged), dtype=bool)
        beaten[rows] = ~border & (grades[rows] > np.maximum(grades[near], grades[rival]))
        return beaten


class Brackets(NamedTuple):
    near: Rows
    rival: Rows
    border: NDArray[np.bool_]
    """Where nobody lies opposite the near point."""


def brackets(points: Floats, rows: Rows) -> Brackets:
    """The two members that bracket each of `rows`, among three or more scaled points."""
    # Imported here, since listing the strategies should not wait for scipy.
    from scipy.spatial.distance import cdist

    # A pool that closes in on zero would underflow when squared.
    points = points / (np.abs(points).max() or 1)
    between = cdist(points, points, "sqeuclidean")
    squares, each = between[rows], np.arange(len(rows))
    squares[squares == 0] = np.inf
    near = squares.argmin(axis=1)
    # By the law of cosines, twice the dot product of the ways to a member and to the near point.
    along = squares + between[rows, near][:, None] - between[near]
    squares[each, near] = np.inf
    opposite = np.where(along < 0, squares, np.inf)
    rival = opposite.argmin(axis=1)
    border = opposite[each, rival] == np.inf
    if border.any():
        usable = squares[border] < np.inf
        lengths = np.sqrt(np.where(usable, squares[border], 1))
        rival[border] = np.where(usable, along[border] / lengths, np.inf).argmin(axis=1)
        # With fewer than two members apart from its own place, any others will do.
        for index in np.flatnonzero(squares[each, rival] == np.inf):
            spare = [row for row in range(3) if row != rows[index]]
            near[index] = spare[0] if near[index] == rows[index] else near[index]
            rival[index] = next(row for row in spare if row != near[index])
    return Brackets(near, rival, border)


def refill(survivors: Floats, count: int, task: Task, rng: np.random.Generator) -> Floats:
    """New points, each between a survivor and the corner or the survivor farthest from it."""
    chosen = survivors[rng.integers(len(survivors), size=count)]
    corners = np.where(chosen - task.lower > task.upper - chosen, task.lower, task.upper)
    unit = task.widths.max()
    farthest = [np.square((survivors - point) / unit).sum(axis=1).argmax() for point in chosen]
    half = (np.where(rng.random((count, 1)) < 0.5, corners, survivors[farthest]) - chosen) / 2
    points = chosen + half + np.abs(half) * rng.standard_normal(chosen.shape)
    return np.clip(points, task.lower, task.upper)
