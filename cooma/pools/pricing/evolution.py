"""Evolving members against the user's methods, with reduced cost as their fitness."""

from functools import partial

import numpy as np

from cooma.pools import lists
from cooma.pools.hierarchy import Hierarchy
from cooma.pools.pricing.archive import Archive
from cooma.pools.pricing.array_search import ArraySearch
from cooma.pools.pricing.lists import scored
from cooma.pools.pricing.moves import Mover
from cooma.pools.pricing.source import Source
from cooma.space.candidates import Batch, Member
from cooma.space.genes import Floats
from cooma.space.job import Job

_PARENTS = 16
_CHILDREN = 96
_SIFTED = 4
"""Where slopes are known, this many children are made for each that is scored."""
_LIST_REACH = 0.1


class Evolution:
    """Fills a source's archive with neighbours of the members that are cheapest at some prices."""

    def __init__(
        self, job: Job, hierarchy: Hierarchy, source: Source, arrays: ArraySearch | None
    ) -> None:
        self.archive = Archive()
        self._job, self._hierarchy, self._source, self._arrays = job, hierarchy, source, arrays
        self._mover = Mover(source.layout.genes, job.rng)
        self._nearest: list[Member] = []
        """The least infeasible members, which breed while there are too few feasible ones."""

    def take(self, members: list[Member]) -> None:
        new = [member for member in members if member.key not in self.archive.keys]
        self.archive.add(self._source.columns(new))
        infeasible = {m.key: m for m in (*new, *self._nearest) if m.penalty}
        self._nearest = sorted(infeasible.values(), key=lambda m: m.penalty)[:_PARENTS]

    def run(self, weights: Floats, upper: Floats | None, ceiling: float, generations: int) -> None:
        """Breed from the cheapest members in turn, until a new one costs less than `ceiling`."""
        archive, layout = self.archive, self._source.layout
        if not self._nearest and len(archive) < _PARENTS:
            self.take(scored(self._job, layout, self._hierarchy.sample(layout, _PARENTS)))
        bred: list[int] = []
        for _ in range(generations):
            costs = archive.costs(weights, upper)
            costs[bred] = np.inf
            # Many members tie at the program's prices, and each should get its turn.
            order = np.lexsort((self._job.rng.random(len(costs)), costs.astype(np.float32)))
            rows = [row for row in order[:_PARENTS].tolist() if costs[row] < np.inf]
            bred += rows
            parents = [archive.columns[row].member for row in rows]
            parents += (self._nearest or [c.member for c in archive.columns])[
                : _PARENTS - len(rows)
            ]
            before = len(archive)
            if parents:
                self.take(scored(self._job, layout, self._children(parents, weights, upper)))
            if (archive.costs(weights, upper)[before:] < ceiling).any():
                return

    def _children(self, parents: list[Member], weights: Floats, upper: Floats | None) -> Batch:
        rng, source, layout = self._job.rng, self._source, self._source.layout
        count = _CHILDREN * (_SIFTED if source.fit is not None else 1)
        own, other = rng.integers(len(parents), size=(2, count))
        genes = np.array([parent.genes for parent in parents])
        rows = self._mover.neighbours(genes[own], genes[other])
        links = [parents[place].links for place in own.tolist()]
        for child in range(count) if layout.links else ():
            if (index := int(rng.integers(len(layout.links) + bool(layout.genes.size)))) < len(
                layout.links
            ):
                link, old = layout.links[index], links[child]
                draw = partial(self._hierarchy.draw, link)
                picks = lists.mutate_picks(old[index], link, _LIST_REACH, draw, rng)
                rows[child], links[child] = (
                    genes[own[child]],
                    (*old[:index], picks, *old[index + 1 :]),
                )
        batch = Batch(rows, links)
        if source.fit is None or self._arrays is None:
            return batch
        points = source.fit.features.encode(rows)
        allowed = self._arrays.allows(points)
        if upper is not None:
            allowed &= (points <= upper + 1e-9).all(axis=1)
        if len(self.archive) < _PARENTS:
            # The way to the first feasible members may lead through ones that break a known row.
            allowed[: _CHILDREN // 2] = True
        keys = layout.keys(batch)
        new = list(
            {
                keys[r]: r
                for r in np.flatnonzero(allowed).tolist()
                if keys[r] not in self.archive.keys
            }.values()
        )
        gains = (points - source.fit.features.encode(genes)[own])[new] @ source.priced(weights)[1]
        promising = np.array(new, dtype=np.intp)[np.argsort(gains, kind="stable")[: _CHILDREN // 2]]
        return batch.take(list(dict.fromkeys([*promising.tolist(), *new]))[:_CHILDREN])
