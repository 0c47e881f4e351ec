"""The objects of one pool that share a layout."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np

from cooma.declare.settings import Pool
from cooma.pools.segments import Segments
from cooma.space.candidates import Batch, Links, Member, Scores, better, ranking
from cooma.space.genes import Bools, Floats, Ints
from cooma.space.layout import Layout
from cooma.space.trace import Stall

Mode = Literal["ranked", "unique", "both"]
_POOL_NOISE = 1e-6


class Population:
    """The main pool, or one template's share of a subpool, as arrays with a row for each object."""

    def __init__(self, layout: Layout, settings: Pool, mode: Mode, first: Scores) -> None:
        self.layout = layout
        self.settings = settings
        self.mode = mode
        self.genes = first.batch.genes.copy()
        self.links: list[Links] = list(first.batch.links)
        self.cost = first.cost.copy()
        self.penalty = first.penalty.copy()
        self.keys = list(first.keys)
        self.velocity = np.zeros_like(self.genes)
        """Each object's last accepted change, as points."""
        self.duplicate: Bools = np.zeros(len(first), dtype=bool)
        self.segments = Segments(settings, len(first))
        self.stall = Stall(_POOL_NOISE)
        self.stall.calibrate(self.cost)
        self._readings = list(first.readings)
        self._members: list[Member | None] = [None] * len(first)
        self._genotypes = self._genotypes_of(first.batch)
        self._regroup()

    def __len__(self) -> int:
        return len(self.keys)

    def member(self, row: int | np.intp) -> Member:
        """The object in a row as it is now. Later changes to the row do not reach it."""
        member = self._members[row]
        if member is None:
            member = self._members[row] = Member(
                self.layout.index,
                self.genes[row].copy(),
                self.links[row],
                self.keys[row],
                self._readings[row],
                float(self.penalty[row]),
            )
        return member

    def ranking(self) -> Ints:
        """The rows from best to worst."""
        return ranking(self.standing(), self.penalty)

    def standing(self) -> Floats:
        """The costs as far as the pool's mode cares about them."""
        return np.zeros(len(self)) if self.mode == "unique" else self.cost

    def usable(self) -> Ints:
        """The rows that a parent should pick from: the distinct feasible ones."""
        return np.flatnonzero((self.penalty == 0) & ~self.duplicate)

    def accepts(self, rows: Ints, scores: Scores) -> Bools:
        """Which of the changes to these rows COOMA's rule of acceptance keeps."""
        old_cost, old_penalty = self.cost[rows], self.penalty[rows]
        if self.mode == "unique":
            # Any feasible object will do, so it may wander, which keeps the offer varied.
            accepted = (scores.penalty < old_penalty) | (scores.penalty == 0)
        else:
            accepted = better(scores.cost, scores.penalty, old_cost, old_penalty)
        if self.mode == "ranked":
            return accepted
        holders = {g: row for row, g in enumerate(self._genotypes) if not self.duplicate[row]}
        hopeful = np.flatnonzero(accepted | self.duplicate[rows])
        accepted[:] = False
        genotypes = self._genotypes_of(scores.batch.take(hopeful))
        for index, row, genotype in zip(hopeful, rows[hopeful].tolist(), genotypes, strict=True):
            accepted[index] = holders.setdefault(genotype, row) == row
        return accepted

    def write(self, rows: Ints, scores: Scores, indices: Ints) -> None:
        """Put the scored candidates `indices` in these rows."""
        genes = self.layout.genes
        new = scores.batch.take(indices)
        change = genes.points(new.genes) - genes.points(self.genes[rows])
        self.velocity[rows] = np.where(genes.categorical, 0, change)
        self.genes[rows] = new.genes
        self.cost[rows], self.penalty[rows] = scores.cost[indices], scores.penalty[indices]
        for row, index, genotype in zip(
            rows.tolist(), indices.tolist(), self._genotypes_of(new), strict=True
        ):
            self.links[row], self.keys[row] = scores.batch.links[index], scores.keys[index]
            self._readings[row], self._members[row] = scores.readings[index], None
            self._genotypes[row] = genotype
        self._regroup()

    def offer(self, members: Iterable[Member]) -> int:
        """Let members from elsewhere replace the worst objects; tell how many got in."""
        admitted = 0
        for member in members:
            if member.key in self.keys:
                continue
            row = np.lexsort((self.cost, self.penalty, self.duplicate))[-1:]
            if self.duplicate[row[0]] or member.rank < self.member(row[0]).rank:
                self.write(row, scores_of([member]), np.zeros(1, dtype=np.intp))
                self.velocity[row] = 0
                admitted += 1
        return admitted

    def _genotypes_of(self, batch: Batch) -> list[bytes]:
        """Keys that are equal for objects whose floats agree within the pool's resolution."""
        genes = self.layout.genes
        if self.mode == "ranked":
            return [b""] * len(batch)
        rounded = batch.genes
        if (floats := genes.continuous & genes.free).any():
            cell = genes.span[floats] * self.settings.resolution
            rounded = rounded.copy()
            rounded[:, floats] = (genes.points(batch.genes) - genes.low)[:, floats] // cell
        return self.layout.keys(Batch(rounded, batch.links))

    def _regroup(self) -> None:
        """Of the objects with one genotype, all but the best are duplicates."""
        if self.mode == "ranked":
            return
        self.duplicate[:] = False
        if len(set(self._genotypes)) < len(self):
            seen: set[bytes] = set()
            for row in self.ranking().tolist():
                self.duplicate[row] = self._genotypes[row] in seen
                seen.add(self._genotypes[row])


def scores_of(members: Sequence[Member]) -> Scores:
    """Members of one layout, at least one, as a scored batch."""
    return Scores(
        members[0].layout,
        Batch(np.array([m.genes for m in members]), [m.links for m in members]),
        [m.key for m in members],
        [m.reading for m in members],
        np.array([m.cost for m in members]),
        np.array([m.penalty for m in members]),
    )
