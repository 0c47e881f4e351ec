"""One iteration of the published algorithm on one population."""

from collections.abc import Sequence

import numpy as np

from cooma.pools import lists, operators
from cooma.pools.coefficients import Coefficients, coefficients
from cooma.pools.population import Population
from cooma.space.candidates import Batch, Links
from cooma.space.genes import Bools, Floats, Ints
from cooma.space.job import Job

_REPLICATION_SCOPE = 0.1
"""The publication's constant factor, on top of those of pool, object and attribute."""


class Breeder:
    """Applies movement, replication, mutation and bang to a population."""

    def __init__(self, population: Population, draws: Sequence[lists.Draw], job: Job) -> None:
        """`draws` has one source of members for each link of the population's layout."""
        self.population = population
        self._draws = draws
        self._scorer = job.scorer
        self._rng = job.rng
        layout = population.layout
        genes = layout.genes
        self.attributes = max(1, int(genes.free.sum()) + len(layout.links))
        tunings = [*genes.tunings, *(link.tuning for link in layout.links)]
        chances = np.array([np.nan if t.mutation is None else t.mutation for t in tunings])
        self._shared_chance = np.isnan(chances)
        self._chances = np.nan_to_num(chances)
        self._scopes = np.array([tuning.mutation_scope for tuning in tunings])
        self._nearness = np.array([t.replication_scope for t in tunings]) * _REPLICATION_SCOPE
        self._resizable = [s for s in genes.strands if s.length is not None and s.uniform]

    def iterate(self) -> None:
        """Change every object, score those that differ, and accept or undo each change."""
        pool, rng = self.population, self._rng
        own = coefficients(
            pool.segments.settings[pool.segments.of], pool.standing(), pool.penalty, pool.duplicate
        )
        start = pool.layout.genes.points(pool.genes)
        links = list(pool.links)
        moved = operators.move(start, pool.velocity, own.movement, rng)
        points, replicated = self._replicate(start, moved, links, own)
        chosen = rng.random((len(pool), len(self._chances))) < self._mutation_chances(own.mutation)
        points, mutated = self._mutate(
            points, links, chosen, own.mutation_scope[:, None] * self._scopes
        )
        rows, batch = self._changed(points, links)
        if not len(rows):
            return
        scores = self._scorer.score(pool.layout, batch)
        kept = np.flatnonzero(pool.accepts(rows, scores))
        # An object whose last change has stopped paying should not go on repeating it.
        has_moved = (moved != start).any(axis=1)
        pool.velocity[has_moved] = 0
        if not len(kept):
            return
        accepted = np.zeros(len(pool), dtype=bool)
        accepted[rows[kept]] = True
        old = pool.penalty.copy(), pool.cost.copy()
        pool.write(rows[kept], scores, kept)
        pool.segments.record(accepted, old, (pool.penalty, pool.cost))
        for name, used in (
            ("movement", has_moved),
            ("replication", replicated),
            ("mutation", mutated),
        ):
            self._scorer.accepted[name] += int(np.count_nonzero(accepted & used))

    def bang(self, probability: float, scope: float) -> None:
        """Mutate every object, and keep the changes even if they are worse."""
        pool = self.population
        shape = len(pool), len(self._chances)
        chosen = (self._rng.random(shape) < probability) & (
            self._mutation_chances(np.ones(len(pool))) > 0
        )
        links = list(pool.links)
        start = pool.layout.genes.points(pool.genes)
        points, _ = self._mutate(start, links, chosen, np.full(shape, scope))
        rows, batch = self._changed(points, links)
        if len(rows):
            pool.write(rows, self._scorer.score(pool.layout, batch), np.arange(len(rows)))
            pool.velocity[rows] = 0
            self._scorer.accepted["bang"] += len(rows)

    def _mutation_chances(self, factor: Floats) -> Floats:
        """For each object, the chance of each gene and then of each link. Hidden genes rest."""
        pool = self.population
        genes = pool.layout.genes
        live = np.ones((len(pool), len(self._chances)), dtype=bool)
        live[:, : genes.size] = genes.active(pool.genes) & genes.free
        even = 1 / np.maximum(1, live.sum(axis=1, keepdims=True))
        chances: Floats = (
            np.where(self._shared_chance, even, self._chances) * live * factor[:, None]
        )
        return chances

    def _replicate(
        self, start: Floats, points: Floats, links: list[Links], own: Coefficients
    ) -> tuple[Floats, Bools]:
        """Give the new points and who replicated. `links` is changed in place."""
        pool, rng = self.population, self._rng
        genes, mode = pool.layout.genes, pool.settings.replication_mode
        replicated = np.zeros(len(pool), dtype=bool)
        rows = np.flatnonzero(rng.random(len(pool)) < own.replication)
        allowed = self._partners_in_scope(start, rows, own.replication_scope[rows])
        found = allowed.any(axis=1)
        if not found.any():
            return points, replicated
        rows = rows[found]
        select = (
            operators.roulette if pool.settings.selection == "roulette" else operators.tournament
        )
        partners = select(allowed[found], np.argsort(pool.ranking()), rng)
        share = rng.random(len(rows))
        points = points.copy()
        if mode == "superposition":
            points[rows] = operators.superpose(points[rows], start[partners], share, genes, rng)
        else:
            taken = operators.partner_mask(mode, (len(rows), genes.size), rng)
            points[rows] = np.where(taken, start[partners], points[rows])
        for row, partner, part in zip(rows, partners, share, strict=True) if self._draws else ():
            sides = zip(
                pool.links[row], pool.links[partner], pool.layout.links, self._draws, strict=True
            )
            links[row] = tuple(
                lists.replicate_picks(mine, theirs, link, mode, part, draw, rng)
                for mine, theirs, link, draw in sides
            )
        replicated[rows] = True
        return points, replicated

    def _partners_in_scope(self, points: Floats, rows: Ints, factor: Floats) -> Bools:
        pool = self.population
        genes = pool.layout.genes
        allowed = operators.in_scope(
            points, rows, factor[:, None] * self._nearness[: genes.size], genes
        )
        for index, nearness in enumerate(self._nearness[genes.size :].tolist()):
            for place, partner in zip(*np.nonzero(allowed), strict=True):
                mine, theirs = pool.links[rows[place]][index], pool.links[partner][index]
                allowed[place, partner] = lists.are_near(mine, theirs, nearness * factor[place])
        return allowed

    def _mutate(
        self, points: Floats, links: list[Links], chosen: Bools, scope: Floats
    ) -> tuple[Floats, Bools]:
        """Give the new points and who mutated. `links` is changed in place."""
        layout, rng = self.population.layout, self._rng
        genes, size = layout.genes, layout.genes.size
        in_genes = chosen[:, :size]
        mutated = operators.mutate(points, in_genes, scope[:, :size][in_genes], genes, rng)
        for strand in self._resizable:
            for row in np.flatnonzero(chosen[:, strand.length]):
                lists.resize_strand(mutated[row], points[row], strand, genes, rng)
        for row, index in zip(*np.nonzero(chosen[:, size:]), strict=True):
            # Small factors let floats converge. A list has its least step in any case.
            reach = max(scope[row, size + index], self._scopes[size + index])
            picks = lists.mutate_picks(
                links[row][index], layout.links[index], reach, self._draws[index], rng
            )
            links[row] = (*links[row][:index], picks, *links[row][index + 1 :])
        return mutated, np.asarray(chosen.any(axis=1))

    def _changed(self, points: Floats, links: list[Links]) -> tuple[Ints, Batch]:
        """The rows that differ from the population's, and their candidates."""
        pool = self.population
        genes = pool.layout.genes.settle(points, pool.genes)
        differs = (genes != pool.genes).any(axis=1)
        if self._draws:
            differs |= [
                any(new.key != old.key for new, old in zip(after, before, strict=True))
                for after, before in zip(links, pool.links, strict=True)
            ]
        rows = np.flatnonzero(differs)
        return rows, Batch(genes, links).take(rows)
