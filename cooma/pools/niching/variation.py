"""Random solutions, and the solutions that are one discrete change away from another."""

from functools import partial

import numpy as np

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.lists import Draw, mutate_picks, sample_picks
from cooma.pools.niching.atlas import scored
from cooma.space.candidates import Batch, Member
from cooma.space.genes import Floats, Genes
from cooma.space.job import Job
from cooma.space.slots import Link

_FRESH_MEMBERS = 32
_LIST_EDITS = 16


def random_roots(job: Job, hierarchy: Hierarchy, count: int) -> list[Member]:
    """Scored roots from all over the space."""
    root = job.space.root
    draws = [_fresh_draw(job, hierarchy, link) for link in root.links]
    sample = partial(sample_picks, rng=job.rng)
    links = [tuple(map(sample, root.links, draws)) for _ in range(count)]
    return scored(job, root.index, Batch(root.genes.sample(count, job.rng), links))


def neighbours(job: Job, hierarchy: Hierarchy, member: Member, most: int) -> Batch:
    """Roots that differ from one in a choice, a whole number or a pooled member, shuffled."""
    root, rng = job.space.root, job.rng
    batches = [Batch.of(_changed(root.genes, member.genes, most, rng), member.links)]
    for place, link in enumerate(root.links):
        draw = partial(hierarchy.draw, link)
        edits = [mutate_picks(member.links[place], link, 0, draw, rng) for _ in range(_LIST_EDITS)]
        links = [(*member.links[:place], picks, *member.links[place + 1 :]) for picks in edits]
        batches.append(Batch(np.tile(member.genes, (len(links), 1)), links))
    batch = Batch.joined(batches)
    return batch.take(rng.permutation(len(batch))[:most])


def _changed(genes: Genes, row: Floats, most: int, rng: np.random.Generator) -> Floats:
    """The row with one discrete gene changed: in every way, or in `most` random ones."""
    columns = np.flatnonzero(genes.free & ~genes.continuous & genes.active(row))
    others = (genes.upper - genes.lower)[columns]
    ways = np.where(genes.categorical[columns], others, 2).astype(np.intp)
    drawn = rng.choice(ways.sum(), min(most, ways.sum()), replace=False)
    places = np.searchsorted(ways.cumsum(), drawn, side="right")
    way, columns = drawn - (ways.cumsum() - ways)[places], columns[places]
    lower, upper, old = genes.lower[columns], genes.upper[columns], row[columns]
    chosen = lower + (old - lower + 1 + way) % (upper - lower + 1)
    rows = np.tile(row, (len(drawn), 1))
    stepped = np.clip(old + 2 * way - 1, lower, upper)
    rows[np.arange(len(drawn)), columns] = np.where(genes.categorical[columns], chosen, stepped)
    return genes.settle(genes.points(rows), row)


def _fresh_draw(job: Job, hierarchy: Hierarchy, link: Link) -> Draw:
    """Draws new members beside the subpool's, which have settled in a few places by now."""
    templates = link.subpool.templates
    each = max(2, _FRESH_MEMBERS // max(1, len(templates)))
    fresh = [
        member
        for index in templates
        for member in scored(job, index, hierarchy.sample(job.space.layouts[index], each))
    ]
    offer = [member for member in fresh if not member.penalty] or fresh
    offer += hierarchy.draw(link, _FRESH_MEMBERS // 4) if offer else []
    return lambda count: [offer[row] for row in job.rng.integers(len(offer) or 1, size=count)]
