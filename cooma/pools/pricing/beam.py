"""Listing the whole points of a small program that cost little, one variable at a time."""

import numpy as np

from cooma.pools.pricing.highs import Program
from cooma.pools.pricing.knapsack import Knapsack
from cooma.space.genes import Floats, Ints

_SLACK = 1e-9


def cheap_points(
    program: Program, knapsack: Knapsack | None, ceiling: float, width: int, *, give_up: bool
) -> tuple[Floats, bool]:
    """Points that cost at most `ceiling`, cheapest first, and whether these are all of them.

    Args:
        knapsack: One of the program's rows, which gives a sharper bound on the cost to come.
        width: How many partial points are kept. Those with the worst bounds are dropped.
        give_up: Return nothing as soon as any has to be dropped.
    """
    cost, upper = program.cost, program.upper
    order = np.flatnonzero(upper > 0)
    if knapsack is None:
        weights, cells = np.zeros(len(cost), dtype=np.intp), 0
        prospects = _to_come((np.maximum(-cost, 0) * upper)[order, None])
    else:
        weights, cells = knapsack.light, knapsack.cells
        order = order[np.argsort(-weights[order], kind="stable")]
        prospects = knapsack.prospects(-cost, upper, order)
    terms = (program.matrix * upper).T[order]
    slack = _SLACK * np.abs(terms).sum(axis=0)
    most = program.high + slack - _to_come(np.minimum(terms, 0))
    least = program.low - slack - _to_come(np.maximum(terms, 0))
    complete = True
    alive = int((least[0] <= 0).all() and (most[0] >= 0).all() and -prospects[0, cells] <= ceiling)
    spent, room, rows = np.zeros(alive), np.full(alive, cells), np.zeros((alive, len(slack)))
    trail: list[tuple[Ints, Ints]] = []
    for place, variable in enumerate(order.tolist(), 1):
        amounts, slopes = np.arange(int(upper[variable]) + 1), program.matrix[:, variable]
        left = room[:, None] - weights[variable] * amounts
        bound = spent[:, None] + cost[variable] * amounts - prospects[place, np.maximum(left, 0)]
        parents, chosen = np.nonzero((left >= 0) & (bound <= ceiling))
        touched = np.flatnonzero(slopes)
        sums = rows[:, touched][parents] + chosen[:, None] * slopes[touched]
        kept = np.flatnonzero(
            ((sums <= most[place, touched]) & (sums >= least[place, touched])).all(axis=1)
        )
        if len(kept) > width:
            if give_up:
                return np.zeros((0, len(cost))), False
            complete = False
            kept = kept[np.argsort(bound[parents[kept], chosen[kept]], kind="stable")[:width]]
        parents, chosen = parents[kept], chosen[kept]
        spent, room = spent[parents] + cost[variable] * chosen, left[parents, chosen]
        rows = rows[parents]
        rows[:, touched] = sums[kept]
        trail.append((parents, chosen))
    ends = np.argsort(spent, kind="stable")
    points = np.zeros((len(ends), len(cost)))
    for variable, (parents, chosen) in zip(order[::-1], reversed(trail), strict=True):
        points[:, variable], ends = chosen[ends], parents[ends]
    return points, complete


def _to_come(terms: Floats) -> Floats:
    """For each place, and one past the last, the sum of the rows of `terms` from there on."""
    return np.vstack([np.cumsum(terms[::-1], axis=0)[::-1], np.zeros((1, terms.shape[1]))])
