"""The members and lists with which a parent is probed."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.pricing.features import Features, UnsuitedError
from cooma.pools.pricing.fitting import fresh_rows
from cooma.space.candidates import Batch, Member, Picks
from cooma.space.job import Job
from cooma.space.layout import Layout
from cooma.space.slots import Link

_VARIETY = 4
_TRIES = 3


def features_of(layout: Layout) -> Features | None:
    """The features of a template that has nothing but genes of a linear form."""
    try:
        return None if layout.links else Features(layout.genes)
    except UnsuitedError:
        return None


def scored(job: Job, layout: Layout, batch: Batch) -> list[Member]:
    scores = job.scorer.score(layout, batch)
    return [scores.member(row) for row in range(len(scores))]


def specimens(job: Job, hierarchy: Hierarchy, link: Link) -> list[Member]:
    """A few different members of each template. They need not be feasible, only scorable."""
    templates = link.subpool.templates
    each = -(-(_VARIETY + link.shortest * link.distinct) // max(1, len(templates)))
    found: list[Member] = []
    for layout in (job.space.layouts[index] for index in templates):
        kept: dict[bytes, Member] = {}
        for attempt in range(_TRIES):
            batch = _attempt(job, hierarchy, layout, 2 * each, attempt)
            kept |= {m.key: m for m in scored(job, layout, batch) if m.reading.fault is None}
            if len(kept) >= each:
                break
        found += islice(kept.values(), each)
    return found


def _attempt(job: Job, hierarchy: Hierarchy, layout: Layout, count: int, attempt: int) -> Batch:
    """Random candidates at first, then emptier ones, which validators are likelier to accept."""
    features = features_of(layout) if attempt else None
    if features is None:
        return hierarchy.sample(layout, count * (1 + attempt) ** 2)
    if attempt == 1:
        return Batch.of(fresh_rows(features, 4 * count, job.rng))
    lowest = features.lowest()
    points = [lowest]
    for _, change in islice(features.probes(lowest), 4 * count):
        points.append(lowest.copy())
        points[-1][list(change)] += list(change.values())
    return Batch.of(np.array([features.decode(point) for point in points[::-1]]))


def mixture(link: Link, members: Sequence[Member], size: int, rng: np.random.Generator) -> Picks:
    """About `size` of these members in a random order, as far as the link allows."""
    size = min(max(size, link.shortest), link.longest)
    if link.distinct or not members:
        size = min(size, len(members))
    places = rng.permutation(max(size, len(members)))[:size].tolist()
    return Picks.in_order(members[place % len(members)] for place in places)


def shuffled(picks: Picks, rng: np.random.Generator) -> Picks:
    """The same members in another order, with a different one first where there is one."""
    members = picks.expand()
    order = [members[place] for place in rng.permutation(len(members)).tolist()]
    turn = next((place for place, m in enumerate(order) if m.key != members[0].key), 0)
    return Picks.in_order(order[turn:] + order[:turn])
