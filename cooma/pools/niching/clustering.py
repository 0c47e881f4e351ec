"""Hill-valley clustering, after HillVallEA (Maree, Alderliesten, Thierens and Bosman, 2018)."""

import numpy as np

from cooma.pools.niching.atlas import Site
from cooma.pools.niching.descending import Work
from cooma.pools.niching.valleys import BRIEF, Valleys
from cooma.space.genes import Floats, Ints

_MOST_NEIGHBOURS = 4
_BLOCK = 256


def nearest_better(points: Floats, count: int) -> tuple[Ints, Floats]:
    """For each of some points, best first: the nearest of those before it, and their distances.

    Both have shape (n, count), nearest first. Where there are too few, the distance is infinite.
    """
    from scipy.spatial.distance import cdist

    rows = np.zeros((len(points), count), dtype=np.intp)
    distances = np.full(rows.shape, np.inf)
    for first in range(0, len(points), _BLOCK):
        block = slice(first, min(first + _BLOCK, len(points)))
        table = cdist(points[block], points[: block.stop], "sqeuclidean")
        own = np.arange(len(table))
        table[:, first:][own[:, None] <= own] = np.inf
        for place in range(count):
            rows[block, place] = nearest = table.argmin(axis=1)
            distances[block, place] = np.sqrt(table[own, nearest])
            table[own, nearest] = np.inf
    return rows, distances


def valley_heads(
    sites: list[Site], known: set[Site], valleys: Valleys
) -> Work[list[tuple[Site, float]]]:
    """The sites that share a valley with no better one, each with its distance from the nearest.

    Args:
        sites: Of one form, best first.
        known: Those among them that are optima already, and need no test.
    """
    points = np.array([site.point for site in sites])
    count = min(points.shape[1] + 1, _MOST_NEIGHBOURS)
    rows, distances = nearest_better(points, count)
    # A short way to a better point hardly ever crosses a hill, so only the long ones are tested.
    typical = np.median(distances[1:, 0]) if len(sites) > 1 else 0
    heads = [
        row for row, site in enumerate(sites) if site not in known and distances[row, 0] >= typical
    ]
    for place in range(count):
        tested = [row for row in heads if distances[row, place] < np.inf]
        joined: set[int] = set()
        for first in range(0, len(tested), _BLOCK):
            block = tested[first : first + _BLOCK]
            shared = valleys.shared([(sites[row], sites[rows[row, place]]) for row in block], BRIEF)
            joined.update(np.array(block)[shared].tolist())
            yield
        heads = [row for row in heads if row not in joined]
    return [(sites[row], float(distances[row, 0])) for row in heads]
