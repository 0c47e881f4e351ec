"""How the best score moves: its history, and whether it has stalled."""

import math

import numpy as np

from cooma.space.candidates import Member
from cooma.space.genes import Floats

_NOISE = 1e-10
_LONGEST_HISTORY = 1000


class Stall:
    """Counts iterations without a real improvement.

    A gain is real if it is above a tiny share of the spread of the first costs. The size of the
    costs plays no part, so adding a constant to the objective changes nothing.
    """

    def __init__(self, share: float = _NOISE) -> None:
        self.idle = 0
        self.spread = 0.0
        """From the best to the lower quartile of the first costs that differed."""
        self._share = share
        self._marked = (math.inf, math.inf)

    def calibrate(self, costs: Floats) -> None:
        if not self.spread:
            distinct = np.unique(costs[np.isfinite(costs)])
            if len(distinct) > 1:
                self.spread = float(distinct[max(1, len(distinct) // 4)] - distinct[0])

    def tick(self, rank: tuple[float, float]) -> None:
        """End an iteration, whose best has this penalty and cost."""
        (penalty, cost), (old_penalty, old_cost) = rank, self._marked
        improved = penalty < old_penalty * (1 - max(self._share, 1e-6)) or (
            penalty <= old_penalty and cost < old_cost - self._share * self.spread
        )
        if improved:
            self._marked, self.idle = rank, 0
        else:
            self.idle += 1


class Trace:
    """The improvements of the best root, thinned so that a long run takes no more memory."""

    def __init__(self) -> None:
        self.stall = Stall()
        self._points: list[tuple[int, float, float]] = []
        self._gap = 0.0

    def add(self, evaluation: int, best: Member) -> None:
        points = self._points
        # The last point is always the best so far; it stays only if it is far from the one before.
        if len(points) > 1 and points[-1][0] - points[-2][0] < self._gap:
            points.pop()
        points.append((evaluation, best.cost, best.penalty))
        if len(points) > _LONGEST_HISTORY:
            points[1:-1] = points[2:-1:2]
            self._gap = evaluation / _LONGEST_HISTORY

    def points(self) -> list[tuple[int, float, float]]:
        """Evaluation, cost and penalty."""
        return list(self._points)
