"""Finding cheap members in the probed arrays, without calling the user's methods."""

import math
from dataclasses import replace

import numpy as np

from cooma.pools.pricing import highs
from cooma.pools.pricing.beam import cheap_points
from cooma.pools.pricing.highs import Program
from cooma.pools.pricing.knapsack import Knapsack
from cooma.space.genes import Bools, Floats
from cooma.space.scorer import Scorer

_QUICK_CELLS = 12_000
_COARSE_CELLS = 4_000
_LARGEST_TABLE = 50_000_000
_PACKINGS = 30
_BEAM = 150
_LONGEST_RANGE = 300
"""The beam tries every value of a variable, so it is for short ranges."""
_WORK = 300
_MARGIN = 1e-12
"""Floats keep this share of a row's terms clear of its limit, lest rounding take them over."""


class ArraySearch:
    """Minimises any cost over a member's features, within its affine rows."""

    def __init__(self, limits: Program, scorer: Scorer) -> None:
        self._scorer = scorer
        self.upper = _tightest_upper(limits)
        terms = limits.matrix * self.upper
        binds = (np.maximum(terms, 0).sum(axis=1) > limits.high) | (
            np.minimum(terms, 0).sum(axis=1) < limits.low
        )
        margin = _MARGIN * np.abs(terms[:, ~limits.whole]).sum(axis=1) * (limits.low < limits.high)
        low, high = (limits.low + margin)[binds], (limits.high - margin)[binds]
        self.limits = Program(
            limits.cost, limits.matrix[binds], low, high, self.upper, limits.whole
        )
        self.listable = bool(limits.whole.all() and (self.upper <= _LONGEST_RANGE).all())
        self._knapsacks: list[Knapsack] = []
        matrix = self.limits.matrix
        packs = np.flatnonzero((matrix >= 0).all(axis=1) & (high > 0) & (high < np.inf))
        if limits.whole.all() and len(packs):
            # The row with the most different weights is the one that a simple bound misses most.
            row = max(packs, key=lambda r: (len(set(matrix[r])), matrix[r] @ self.upper / high[r]))
            weights = np.where(self.upper > 0, matrix[row], 0)
            quick = Knapsack(weights, high[row], _QUICK_CELLS)
            fine = Knapsack(weights, high[row], _LARGEST_TABLE // (10 + 2 * len(weights)))
            coarse = Knapsack(weights, high[row], _COARSE_CELLS)
            self._knapsacks = [quick] if quick.exact else [coarse, fine]

    def allows(self, points: Floats) -> Bools:
        rows, limits = points @ self.limits.matrix.T, self.limits
        slack = 1e-9 * (points @ np.abs(limits.matrix.T))
        return np.all((rows <= limits.high + slack) & (rows >= limits.low - slack), axis=1)

    def singles(self) -> Floats:
        """For each feature, the point with as much of it as fits alone, where that is allowed."""
        points = np.diag(self.upper)[self.upper > 0]
        return points[self.allows(points)]

    def search(
        self, cost: Floats, upper: Floats, ceiling: float, *, exact: bool
    ) -> tuple[Floats, float]:
        """Points that cost less than `ceiling`, and a limit below which no point's cost lies.

        Args:
            exact: If quick methods find nothing and prove nothing, go on to slower ones.
        """
        nothing = np.zeros((0, len(cost)))
        least = float(np.minimum(cost, 0) @ upper)
        if not len(self.limits.low):
            return (np.where(cost < 0, upper, 0)[None] if least < ceiling else nothing), least
        for knapsack in self._knapsacks:
            if least >= ceiling:
                break
            points = knapsack.packings(-cost, upper, _PACKINGS)
            if knapsack.exact:
                least = float(points[0] @ cost)
            points = points[self.allows(points) & (points @ cost < ceiling)]
            if len(points):
                return points, least
        if least >= ceiling:
            return nothing, least
        program = replace(self.limits, cost=cost, upper=upper)
        if self.listable:
            guide = next(iter(self._knapsacks), None)
            points, complete = cheap_points(program, guide, ceiling, _BEAM, give_up=False)
            if complete:
                least = float((points @ cost).min(initial=ceiling))
            if complete or len(points) or not exact:
                return points, least
        found: list[Floats] = []
        best, complete = highs.solve(
            program, self._scorer, _WORK, cutoff=ceiling, found=found.append
        )
        points = np.array([*([] if best is None else [best]), *found[::-1]]).reshape(-1, len(cost))
        if complete:
            least = float((points @ cost).min(initial=ceiling))
        return points[points @ cost < ceiling], least

    def every(self, cost: Floats, most: int, ceiling: float = math.inf) -> Floats | None:
        """All points that cost at most `ceiling`, unless there are more than `most` of them."""
        if not self.listable:
            return None
        guide = next(iter(self._knapsacks), None)
        program = replace(self.limits, cost=cost)
        points, complete = cheap_points(program, guide, ceiling, 2 * most, give_up=True)
        return points if complete and len(points) <= most else None


def _tightest_upper(limits: Program) -> Floats:
    """The upper bounds, lowered to what the rows without negative slopes leave room for."""
    packs = (limits.matrix >= 0).all(axis=1) & (limits.high >= 0)
    return np.minimum(
        limits.upper, room_for(limits.matrix[packs], limits.high[packs], limits.whole)
    )


def room_for(slopes: Floats, room: Floats, whole: Bools) -> Floats:
    """The most of each feature that every row has room for. No slope is negative."""
    shares = np.full(slopes.shape, np.inf)
    np.divide(np.maximum(room, 0)[:, None], slopes, out=shares, where=slopes > 0)
    most = shares.min(axis=0, initial=np.inf)
    return np.where(whole, np.floor(most + 1e-7), most)
