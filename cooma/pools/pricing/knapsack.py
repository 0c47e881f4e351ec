"""The bounded knapsack problem, by dynamic programming over the capacity."""

import numpy as np

from cooma.pools.pricing.rounding import common_unit
from cooma.space.genes import Floats, Ints


class Knapsack:
    """Items whose weights are counted in cells of the capacity.

    Attributes:
        exact: Whether no weight had to be rounded to a whole number of cells.
    """

    def __init__(self, weights: Floats, capacity: float, most_cells: int) -> None:
        unit = common_unit(weights)
        self.exact = bool(unit) and capacity / unit <= most_cells
        if not self.exact:
            unit = max(capacity / most_cells, 1e-300)
        self.cells = int(capacity / unit + 1e-6)
        steps = np.minimum(weights / unit, self.cells + 1)
        self.heavy: Ints = np.ceil(steps - 1e-6).astype(np.intp)
        """Rounded up, so that what fits in cells really fits."""
        self.light: Ints = np.floor(steps + 1e-6).astype(np.intp)
        """Rounded down, so that what really fits also fits in cells."""

    def packings(self, gains: Floats, upper: Floats, count: int) -> Floats:
        """Up to `count` good packings, shape (n, n_items). The first is the best in cells.

        The others are each the best that has one more of some item, which makes them varied.
        """
        items = np.flatnonzero((gains > 0) & (upper > 0) & (self.heavy <= self.cells))
        bundles = [
            (item, copies)
            for item in items.tolist()
            for copies in _bundles(int(upper[item]), int(self.heavy[item]), self.cells)
        ]
        best = np.zeros(self.cells + 1)
        taken = np.zeros((len(bundles), self.cells + 1), dtype=bool)
        for row, (item, copies) in zip(taken, bundles, strict=True):
            weight = self.heavy[item] * copies
            with_it = best[: len(best) - weight] + gains[item] * copies
            np.greater(with_it, best[weight:], out=row[weight:])
            np.maximum(best[weight:], with_it, out=best[weight:])
        promise = gains[items] + best[self.cells - self.heavy[items]]
        forced = items[np.argsort(-promise, kind="stable")[: count - 1]]
        packings = np.zeros((1 + len(forced), len(gains)))
        packings[np.arange(1, len(packings)), forced] = 1
        room = self.cells - np.concatenate([[0], self.heavy[forced]])
        for row, (item, copies) in zip(taken[::-1], reversed(bundles), strict=True):
            if (take := row[room]).any():
                packings[take, item] += copies
                room[take] -= self.heavy[item] * copies
        return np.minimum(packings, upper)

    def prospects(self, gains: Floats, upper: Floats, order: Ints) -> Floats:
        """For each place in `order` and room in cells, the most that items from it on gain."""
        table = np.zeros((len(order) + 1, self.cells + 1))
        for place in reversed(range(len(order))):
            item, best = order[place], table[place]
            best[:] = table[place + 1]
            if gains[item] > 0:
                for copies in _bundles(int(upper[item]), int(self.light[item]), self.cells):
                    weight = self.light[item] * copies
                    with_it = best[: len(best) - weight] + gains[item] * copies
                    np.maximum(best[weight:], with_it, out=best[weight:])
        return table


def _bundles(upper: int, weight: int, cells: int) -> list[int]:
    """Sizes 1, 2, 4 and so on, which add up to any number of copies that fits."""
    if not weight:
        return [upper]
    left, sizes = min(upper, cells // weight), [1]
    while left > sizes[-1]:
        left -= sizes[-1]
        sizes.append(2 * sizes[-1])
    return [*sizes[:-1], left] if left else []
