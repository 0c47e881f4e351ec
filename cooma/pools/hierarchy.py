"""The cascade: the main pool and the subpools below it."""

from functools import partial

import numpy as np

from cooma.declare.settings import Pool
from cooma.pools import lists
from cooma.pools.breeding import Breeder
from cooma.pools.population import Mode, Population
from cooma.pools.settings import Cooma
from cooma.space.candidates import Batch, Member
from cooma.space.genes import Floats
from cooma.space.job import Job
from cooma.space.layout import Layout
from cooma.space.slots import Link, Subpool

MAIN_SIZE = 12
_SHARE_SIZES = (4, 20)
_SUBPOOL_SIZE = 200
_IDLE_PER_VARIABLE = 100
_EVEN_SHARE = 0.15
_Offer = tuple[list[tuple[Population, int]], Floats]
"""The objects that parents pick from, and a roulette wheel over them."""


class Hierarchy:
    """Every pool of a run. Each is filled when it is first needed, its subpools before it."""

    def __init__(self, job: Job, settings: Cooma) -> None:
        self.sightings: dict[bytes, Member] = {}
        """Feasible members of good solutions, by key, that one specialist leaves for another."""
        self._job = job
        self._settings = settings
        self._main: Breeder | None = None
        self._shares: dict[Subpool, list[Breeder]] = {}
        self._offers: dict[Subpool, _Offer] = {}
        self._iterations = 0

    @property
    def main(self) -> Population:
        """The pool of solutions."""
        return self._main_breeder().population

    def shares(self, subpool: Subpool) -> list[Population]:
        """A subpool's objects, with one population for each template."""
        return [breeder.population for breeder in self._breeders(subpool)]

    def draw(self, link: Link, count: int) -> list[Member]:
        """Members of a link's subpool at random: feasible ones, as soon as there are any."""
        if not count:
            return []
        if link.subpool not in self._offers:
            self._offers[link.subpool] = _offer(self.shares(link.subpool))
        places, wheel = self._offers[link.subpool]
        drawn = wheel.searchsorted(self._job.rng.random(count) * wheel[-1]).tolist()
        return [pool.member(row) for pool, row in map(places.__getitem__, drawn)]

    def offer(self, subpool: Subpool, members: list[Member]) -> int:
        """Let members from elsewhere into a subpool; tell how many got in."""
        self._offers.pop(subpool, None)
        return sum(
            pool.offer(member for member in members if member.layout == pool.layout.index)
            for pool in self.shares(subpool)
        )

    def sample(self, layout: Layout, count: int) -> Batch:
        """Random candidates of any layout."""
        rng = self._job.rng
        links = [
            tuple(lists.sample_picks(link, partial(self.draw, link), rng) for link in layout.links)
            for _ in range(count)
        ]
        return Batch(layout.genes.sample(count, rng), links)

    def iterate(self) -> None:
        """One step of the published algorithm, subpools first."""
        main = self._main_breeder()
        self._iterations += 1
        for subpool in self._job.space.subpools:
            self._iterate_pool(self._breeders(subpool))
            self._offers.pop(subpool, None)
        self._iterate_pool([main])

    def solutions(self) -> list[Member]:
        """The main pool's distinct objects, best first, without filling it if it is empty."""
        if self._main is None:
            return []
        pool = self._main.population
        return [pool.member(row) for row in pool.ranking() if not pool.duplicate[row]]

    def _iterate_pool(self, breeders: list[Breeder]) -> None:
        settings, rng = self._settings, self._job.rng
        for breeder in breeders:
            pool = breeder.population
            breeder.iterate()
            best = pool.ranking()[0]
            pool.stall.calibrate(pool.cost)
            pool.stall.tick((float(pool.penalty[best]), float(pool.standing()[best])))
            if self._iterations % settings.adapt_every == 0:
                pool.segments.adapt(pool.penalty, rng)
            wait = settings.preset_after or _IDLE_PER_VARIABLE * breeder.attributes
            if pool.settings.segments > 1 and pool.stall.idle and pool.stall.idle % wait == 0:
                presets = settings._all_presets()
                pool.segments.take_preset(presets[rng.integers(len(presets))])
        idle = min((breeder.population.stall.idle for breeder in breeders), default=0)
        if settings.bang and idle and idle % settings.bang_after == 0:
            links = [link for breeder in breeders for link in breeder.population.layout.links]
            for subpool in dict.fromkeys(link.subpool for link in links):
                for breeder in self._breeders(subpool):
                    breeder.bang(settings.bang_probability, settings.bang_scope)
                self._offers.pop(subpool, None)

    def _main_breeder(self) -> Breeder:
        if self._main is None:
            job, settings = self._job, self._settings.main
            mode = settings.mode or ("both" if job.solutions > 1 else "ranked")
            size = settings.size or max(MAIN_SIZE, job.solutions + job.solutions // 4)
            self._main = self._fill(job.space.root, settings, mode, size)
        return self._main

    def _breeders(self, subpool: Subpool) -> list[Breeder]:
        if subpool not in self._shares:
            settings = self._settings.subpools._overridden_by(subpool.settings)
            layouts = [self._job.space.layouts[index] for index in subpool.templates]
            sizes = share_sizes(subpool, settings, self._job.space.layouts)
            self._shares[subpool] = [
                self._fill(layout, settings, subpool_mode(layout, settings), size)
                for layout, size in zip(layouts, sizes, strict=True)
            ]
        return self._shares[subpool]

    def _fill(self, layout: Layout, settings: Pool, mode: Mode, size: int) -> Breeder:
        batch = self._seeded(layout, settings, self.sample(layout, size))
        population = Population(layout, settings, mode, self._job.scorer.score(layout, batch))
        draws = [partial(self.draw, link) for link in layout.links]
        return Breeder(population, draws, self._job)

    def _seeded(self, layout: Layout, settings: Pool, batch: Batch) -> Batch:
        """Put the starts' objects in the first rows. The others may keep some of their values."""
        starts = sorted(_of_layout(self._job.starts, layout), key=lambda member: member.rank)
        if not starts:
            return batch
        genes = layout.genes
        tunings = [*genes.tunings, *(link.tuning for link in layout.links)]
        variety = [settings.variety if t.variety is None else t.variety for t in tunings]
        keeps = self._job.rng.random((len(batch), len(tunings))) >= variety
        keeps[: len(starts)] = True
        sources = [starts[row % len(starts)] for row in range(len(batch))]
        given = np.array([source.genes for source in sources])
        mixed = np.where(keeps[:, : genes.size], given, batch.genes)
        links = [
            tuple(
                old if keep else new
                for keep, old, new in zip(kept, source.links, drawn, strict=True)
            )
            for kept, source, drawn in zip(
                keeps[:, genes.size :], sources, batch.links, strict=True
            )
        ]
        return Batch(genes.settle(genes.points(mixed), mixed), links)


def _offer(shares: list[Population]) -> _Offer:
    """The usable objects. Within a template the fitter are likelier, but each has a chance."""
    usable = [(pool, pool.usable()) for pool in shares]
    if not any(len(rows) for _, rows in usable):
        usable = [(pool, pool.ranking()[:1]) for pool in shares]
    weights = []
    for pool, rows in usable:
        standing = pool.standing()[rows]
        # The share of the others that each is at least as good as, counting ties as half.
        ordered = np.sort(standing)
        behind = ordered.searchsorted(standing) + ordered.searchsorted(standing, "right")
        lead = (1 - behind / (2 * max(1, len(rows)))) ** 3
        weights.append(_EVEN_SHARE + (1 - _EVEN_SHARE) * len(rows) * lead / (lead.sum() or 1))
    places = [(pool, row) for pool, rows in usable for row in rows.tolist()]
    return places, np.cumsum(np.concatenate(weights))


def subpool_mode(layout: Layout, settings: Pool) -> Mode:
    return settings.mode or ("unique" if layout.objective is None else "both")


def share_sizes(subpool: Subpool, settings: Pool, layouts: list[Layout]) -> list[int]:
    """How many objects each template of a subpool gets: at least one."""
    count = len(subpool.templates)
    if settings.size is not None:
        return [max(1, (settings.size + count - 1 - place) // count) for place in range(count)]
    size = int(np.clip(_SUBPOOL_SIZE // max(1, count), *_SHARE_SIZES))
    # A distinct list that must be long needs at least as many members to choose from.
    links = [link for layout in layouts for link in layout.links if link.subpool is subpool]
    needed = max((2 * link.shortest for link in links if link.distinct), default=0)
    return [max(size, -(-needed // max(1, count)))] * count


def _of_layout(members: list[Member], layout: Layout) -> list[Member]:
    """The distinct members of one layout among these, and among theirs at any depth."""
    found: dict[bytes, Member] = {}
    pending = list(members)
    while pending:
        member = pending.pop(0)
        if member.key not in found:
            found[member.key] = member
            pending += [below for picks in member.links for below in picks.members]
    return [member for member in found.values() if member.layout == layout.index]
