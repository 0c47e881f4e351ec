"""Moves on a pooled field: add, drop, replace, recount, reorder and alter its members."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cooma.pools.discrete.move import Built, Candidate, Drafts, Move, built
from cooma.pools.hierarchy import Hierarchy
from cooma.space.candidates import Batch, Member, Picks
from cooma.space.genes import Floats, Ints
from cooma.space.job import Job
from cooma.space.slots import Link

Swap = tuple[int | None, int, Member | None]
"""So many copies leave a run, and as many of a member come. Either side may be None."""
Vary = Callable[[Member, int], list[Member]]
"""Gives up to so many scored variants of a member."""

_VARIANTS = 4


class PooledField:
    """Edits one pooled field of a parent by runs, so that a long list is never spelt out."""

    def __init__(self, index: int, link: Link, job: Job, hierarchy: Hierarchy) -> None:
        self.index = index
        self.link = link
        self.draw: Callable[[int], list[Member]] = partial(hierarchy.draw, link)
        self.penalties = job.scorer.penalties
        self._job = job

    def scored(self, wanted: Sequence[tuple[int, Candidate]]) -> list[Member]:
        """The member for each layout's index and candidate."""
        made: dict[int, Member] = {}
        for index in dict.fromkeys(index for index, _ in wanted):
            places = [place for place, (own, _) in enumerate(wanted) if own == index]
            rows, links = zip(*(wanted[place][1] for place in places), strict=True)
            layout = self._job.space.layouts[index]
            scores = self._job.scorer.score(layout, Batch(np.array(rows), links))
            made.update(zip(places, map(scores.member, range(len(places))), strict=True))
        return [made[place] for place in range(len(wanted))]

    def edited(self, parent: Member, swaps: Sequence[Swap]) -> Candidate | None:
        """The parent after these swaps, if its list is then allowed."""
        picks = parent.links[self.index]
        counts = list(picks.counts)
        arrivals = []
        for run, copies, member in swaps:
            if run is not None:
                counts[run] -= copies
            if member is not None:
                arrivals.append((len(counts) if run is None else run, copies, member))
        if min(counts, default=0) < 0:
            return None
        runs = list(zip(picks.members, counts, strict=True))
        for place, copies, member in sorted(arrivals, key=lambda arrival: -arrival[0]):
            runs.insert(place, (member, copies))
        return self.holding(parent, runs)

    def holding(self, parent: Member, runs: list[tuple[Member, int]]) -> Candidate | None:
        link = self.link
        picks = link.counted([run for run in runs if run[1]])
        repeats = link.distinct and len(picks.tally()) < picks.size
        same = picks.key == parent.links[self.index].key
        if repeats or same or not link.shortest <= picks.size <= link.longest:
            return None
        return parent.genes, (*parent.links[: self.index], picks, *parent.links[self.index + 1 :])


Maker = Callable[[Member, Picks, int], list[Candidate | None]]


class MemberMoves:
    """Draws changes to one pooled field."""

    def __init__(self, field: PooledField, job: Job, vary: Vary) -> None:
        self._field = field
        self._layouts = job.space.layouts
        self._rng = job.rng
        self._vary = vary

    def moves(self) -> list[Move]:
        """Those that apply to the field."""
        link = self._field.link
        templates = [self._layouts[index].genes for index in link.subpool.templates]
        alike = len(templates) > len({genes.size for genes in templates})
        loose = any(
            genes.free.sum() > sum(s.stop - s.start + 1 for s in genes.strands if s.distinct)
            for genes in templates
        )
        several, flexible = link.longest > 1, link.shortest < link.longest
        makers: list[tuple[str, Maker, bool]] = [
            ("alter member", self._alter, True),
            ("replace member", self._replace, True),
            ("retype member", self._retype, alike),
            ("add member", self._add, flexible),
            ("drop member", self._drop, flexible),
            ("recount members", self._recount, several and not link.distinct),
            ("reorder members", self._reorder, several),
            ("trade between members", self._trade, several and loose),
            ("merge members", self._merge, several and loose and flexible),
        ]
        return [Move(name, partial(self._draw, make)) for name, make, fits in makers if fits]

    def _draw(self, make: Maker, parent: Member, count: int) -> Drafts | None:
        picks = parent.links[self._field.index]
        if make == self._add:
            applies = picks.size < self._field.link.longest
        elif make == self._reorder:
            applies = len(picks.members) > 1 and self._field.link.ordered
        else:
            applies = picks.size > 0

        def build(drafts: Ints) -> Built:
            candidates = make(parent, picks, len(drafts))[: len(drafts)]
            return built(candidates, drafts[: len(candidates)])

        return Drafts(count, build) if applies else None

    def _runs(self, picks: Picks, count: int) -> list[tuple[int, int]]:
        """Runs at random, each with a number of its copies: one, all or some."""
        chosen = []
        for where, kind, share in self._rng.random((count, 3)).tolist():
            run = int(where * len(picks.counts))
            held = picks.counts[run]
            chosen.append(
                (run, 1 if kind < 0.4 else held if kind < 0.8 else int(held**share + 0.5))
            )
        return chosen

    def _alter(self, parent: Member, picks: Picks, count: int) -> list[Candidate | None]:
        return [
            self._field.edited(parent, [(run, copies, variant)])
            for run, copies in self._runs(picks, -(-count // _VARIANTS))
            for variant in self._vary(picks.members[run], _VARIANTS)
        ]

    def _replace(self, parent: Member, picks: Picks, count: int) -> list[Candidate | None]:
        pairs = zip(self._runs(picks, count), self._field.draw(count), strict=True)
        return [self._field.edited(parent, [(*run, new)]) for run, new in pairs]

    def _retype(self, parent: Member, picks: Picks, count: int) -> list[Candidate | None]:
        """The same design from another template, such as the same load on another vehicle."""
        runs, wanted = [], []
        for run, other in zip(self._runs(picks, count), self._field.draw(count), strict=True):
            old = picks.members[run[0]]
            if old.layout != other.layout and len(old.genes) == len(other.genes):
                runs.append(run)
                wanted.append(self._settled(other, old.genes))
        pairs = zip(runs, self._field.scored(wanted), strict=True)
        return [self._field.edited(parent, [(*run, new)]) for run, new in pairs]

    def _add(self, parent: Member, picks: Picks, count: int) -> list[Candidate | None]:
        """A new member anywhere in the list, or more copies of one that is there."""
        candidates = []
        chances = self._rng.random((count, 3)).tolist()
        for new, (kind, where, share) in zip(self._field.draw(count), chances, strict=True):
            runs = list(zip(picks.members, picks.counts, strict=True))
            if runs and kind < 0.5:
                place = int(where * len(runs))
                runs.insert(place, (picks.members[place], int(picks.counts[place] ** share**2)))
            else:
                runs.insert(int(where * (len(runs) + 1)), (new, 1))
            candidates.append(self._field.holding(parent, runs))
        return candidates

    def _drop(self, parent: Member, picks: Picks, count: int) -> list[Candidate | None]:
        runs = dict.fromkeys(self._runs(picks, count))
        return [self._field.edited(parent, [(*run, None)]) for run in runs]

    def _recount(self, parent: Member, picks: Picks, count: int) -> list[Candidate | None]:
        """Copies of one member become copies of another."""
        pairs = zip(self._runs(picks, count), self._runs(picks, count), strict=True)
        return [self._field.edited(parent, [(*run, picks.members[to])]) for run, (to, _) in pairs]

    def _reorder(self, parent: Member, picks: Picks, count: int) -> list[Candidate | None]:
        candidates = []
        kinds = self._rng.random(count).tolist()
        for (one, copies), (other, _), kind in zip(
            self._runs(picks, count), self._runs(picks, count), kinds, strict=True
        ):
            runs = list(zip(picks.members, picks.counts, strict=True))
            if kind < 0.5:
                member, held = runs[one]
                runs[one] = member, held - copies
                runs.insert(other + (other > one), (member, copies))
            elif kind < 0.75:
                runs[one], runs[other] = runs[other], runs[one]
            else:
                stretch = slice(min(one, other), max(one, other) + 1)
                runs[stretch] = runs[stretch][::-1]
            candidates.append(self._field.holding(parent, runs))
        return candidates

    def _pairs(self, picks: Picks, count: int) -> list[tuple[int, int, int]]:
        """Two runs whose members have genes alike, and a number of copies that both can give."""
        pairs = []
        for (one, copies), (other, _) in zip(
            self._runs(picks, count), self._runs(picks, count), strict=True
        ):
            most = picks.counts[other] // (2 if one == other else 1)
            if most and len(picks.members[one].genes) == len(picks.members[other].genes) > 0:
                pairs.append((one, other, min(copies, most)))
        return pairs

    def _trade(self, parent: Member, picks: Picks, count: int) -> list[Candidate | None]:
        """One member hands another a unit or a value, and may get one of another kind back."""
        pairs = self._pairs(picks, 2 * count)
        wanted: list[tuple[int, Candidate]] = []
        for one, other, _ in pairs:
            members = picks.members[one], picks.members[other]
            rows = [member.genes.copy() for member in members]
            kind, both, *wheres = self._rng.random(4).tolist()
            for giver, where in enumerate(wheres[: 1 + (both < 0.6)]):
                genes = self._layouts[members[giver].layout].genes
                held = (rows[giver] > genes.lower).nonzero()[0]
                column = held[int(where * len(held))] if len(held) else 0
                mine, theirs = rows[giver][column], rows[1 - giver][column]
                counts = genes.ordinal[column] and kind < 0.8
                rows[giver][column], rows[1 - giver][column] = (
                    (mine - 1, theirs + 1) if counts else (theirs, mine)
                )
            wanted += map(self._settled, members, rows)
        made = self._field.scored(wanted)
        return [
            self._field.edited(parent, [(one, copies, first), (other, copies, second)])
            for (one, other, copies), first, second in zip(
                pairs, made[::2], made[1::2], strict=True
            )
            if first.penalty + second.penalty
            <= picks.members[one].penalty + picks.members[other].penalty
        ]

    def _merge(self, parent: Member, picks: Picks, count: int) -> list[Candidate | None]:
        """Two members become one with the amounts of both, or two with their mean."""
        pairs, wanted, candidates = self._pairs(picks, count), [], []
        sums = (self._rng.random(len(pairs)) < 0.5).tolist()
        for (one, other, _), summed in zip(pairs, sums, strict=True):
            first, second = picks.members[one], picks.members[other]
            genes = self._layouts[first.layout].genes
            share = picks.counts[one] / (picks.counts[one] + picks.counts[other])
            mean = share * first.genes + (1 - share) * second.genes
            mean += (self._rng.random(genes.size) - 0.5) * genes.ordinal
            row = first.genes + second.genes - genes.lower if summed else mean
            wanted.append(self._settled(first, np.where(genes.categorical, first.genes, row)))
        for (one, other, copies), summed, new in zip(
            pairs, sums, self._field.scored(wanted), strict=True
        ):
            swaps: list[Swap] = [(one, copies, new), (other, copies, None)]
            if not summed:
                swaps = [(run, picks.counts[run], new) for run in (one, other)]
            if new.penalty <= picks.members[one].penalty:
                candidates.append(self._field.edited(parent, swaps))
        return candidates

    def _settled(self, like: Member, row: Floats) -> tuple[int, Candidate]:
        """The valid candidate of a member's layout that is nearest to a row."""
        genes = self._layouts[like.layout].genes
        row = np.minimum(np.maximum(row, genes.lower), genes.upper)[None]
        return like.layout, (genes.settle(genes.points(row), like.genes)[0], like.links)
