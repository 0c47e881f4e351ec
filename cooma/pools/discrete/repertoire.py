"""The moves that suit a layout, and the choice among them."""

from bisect import bisect
from collections.abc import Hashable
from itertools import accumulate

import numpy as np

from cooma.pools.discrete.columns import Columns
from cooma.pools.discrete.holders import OwnedLists, PooledLists, is_sequence, kinds_of_list
from cooma.pools.discrete.members import MemberMoves, PooledField
from cooma.pools.discrete.move import Move
from cooma.pools.discrete.sequences import SequenceMoves
from cooma.pools.discrete.values import Focus, ValueMoves
from cooma.pools.hierarchy import Hierarchy
from cooma.space.candidates import Batch, Member
from cooma.space.genes import Strand
from cooma.space.job import Job
from cooma.space.layout import Layout

_EVEN_SHARE = 0.15
_FADING = 0.998


class Catalogue:
    """Makes the moves of each layout when they are first needed."""

    def __init__(self, job: Job, hierarchy: Hierarchy) -> None:
        self._job = job
        self._hierarchy = hierarchy
        self._columns: dict[int, Columns] = {}
        self._of_members: dict[int, Repertoire] = {}

    def moves(self, layout: Layout, focus: Focus | None = None) -> list[Move]:
        job, rng, columns = self._job, self._job.rng, self._columns_of(layout.index)
        moves = ValueMoves(columns, rng, focus).moves() if layout.genes.size else []
        for strands in kinds_of_list(columns).values():
            owned = SequenceMoves(OwnedLists(strands, columns), rng)
            moves += owned.moves(vectors=not is_sequence(strands))
        for index, link in enumerate(layout.links):
            if link.longest and link.subpool.templates:
                field = PooledField(index, link, job, self._hierarchy)
                moves += MemberMoves(field, job, self._variants).moves()
                for holder in self._pooled_lists(field):
                    moves += SequenceMoves(holder, rng).moves(vectors=False)
        return moves

    def _columns_of(self, index: int) -> Columns:
        if index not in self._columns:
            self._columns[index] = Columns(self._job.space.layouts[index])
        return self._columns[index]

    def _pooled_lists(self, field: PooledField) -> list[PooledLists]:
        kinds: dict[Hashable, dict[int, tuple[Strand, Columns]]] = {}
        for index in field.link.subpool.templates:
            columns = self._columns_of(index)
            lists = [strands[0] for strands in kinds_of_list(columns).values()]
            # By their order and not their class, so that a van and a lorry can trade stops.
            for number, strand in enumerate(s for s in lists if is_sequence([s])):
                kinds.setdefault(number, {})[index] = strand, columns
        return [PooledLists(field, strands) for strands in kinds.values()]

    def _variants(self, member: Member, count: int) -> list[Member]:
        """Members one move away from this one, and no further from being feasible."""
        job, layout = self._job, self._job.space.layouts[member.layout]
        if layout.index not in self._of_members:
            self._of_members[layout.index] = Repertoire(self.moves(layout), job.rng)
        batch = self._of_members[layout.index].any_changes(member, 2 * count)
        if batch is None:
            return []
        scores = job.scorer.score(layout, batch)
        return list(map(scores.member, (scores.penalty <= member.penalty).nonzero()[0][:count]))


class Repertoire:
    """Chooses each move about as often as it has lately been of use."""

    def __init__(self, moves: list[Move], rng: np.random.Generator) -> None:
        self._moves = moves
        self._rng = rng
        self._gains = dict.fromkeys(moves, 1.0)
        self._tries = dict.fromkeys(moves, 4.0)

    def choose(self) -> Move:
        moves, (even, chance) = self._moves, self._rng.random(2).tolist()
        if even < _EVEN_SHARE:
            return moves[int(chance * len(moves))]
        totals = list(accumulate(self._gains[move] / self._tries[move] for move in moves))
        return moves[bisect(totals, chance * totals[-1], hi=len(moves) - 1)]

    def credit(self, move: Move, tries: int, gain: float) -> None:
        fading = _FADING**tries
        self._gains[move] = self._gains[move] * fading + gain + 1e-9
        self._tries[move] = self._tries[move] * fading + tries

    def any_changes(self, member: Member, count: int) -> Batch | None:
        """Up to so many candidates from one move, chosen blindly; None if it gives none."""
        if not self._moves:
            return None
        drafts = self._moves[int(self._rng.random() * len(self._moves))].draw(member, count)
        batch = None if drafts is None else drafts.build(np.arange(drafts.size))[0]
        return batch or None
