"""Moves that give a few variables other values: reassign, step, swap and their compounds."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cooma.pools.discrete.columns import Columns, Groups
from cooma.pools.discrete.forecast import Forecast
from cooma.pools.discrete.move import Built, Candidate, Drafts, Move, below, built
from cooma.space.candidates import Batch, Member
from cooma.space.genes import Bools, Floats, Ints

Change = tuple[Ints, Floats]
"""Columns and their new values, both of shape (genes changed, drafts)."""
Changer = Callable[[Floats, Ints], Change]
"""Gives the change of a row for each first column."""
Focus = Callable[[], Floats | None]
"""Gives each column's share of the blame for broken constraints, if any is known."""

_BLOCKS = (2, 3, 4)
_FINEST_STEP = 1e-4
_SLIDING_LEVELS = 10
_LONGEST_SLIDE = 6
_WIDEST = 32
_FOCUSED_SHARE = 0.7


class ValueMoves:
    """Draws changes to the genes of one layout."""

    def __init__(self, columns: Columns, rng: np.random.Generator, focus: Focus | None) -> None:
        self._columns = columns
        self._genes = columns.genes
        self._rng = rng
        self._focus = focus
        self._repairs = bool((columns.distinct & columns.settable).any())

    def moves(self) -> list[Move]:
        """Those that apply to the layout."""
        columns, genes = self._columns, self._genes
        forecast = Forecast(1 + int(columns.levels.sum()), max(1, int(genes.free.sum())))
        moves = []

        def add(name: str, change: Changer, among: Bools, *, paired: bool = False) -> None:
            if among.any():
                draw = partial(self._draw, change, np.flatnonzero(among), paired)
                own = Forecast(genes.size**2, genes.size**2) if paired else forecast.sibling()
                breadth = int(np.clip(among.sum() // 2, 2, _WIDEST))
                moves.append(Move(name, draw, own, breadth, not self._repairs))

        alone, numbers = columns.settable, columns.settable & ~genes.categorical
        field, objects = columns.by_field, columns.by_object
        shared = genes.free & (field.sizes > 1)
        add("reassign", self._reassign, alone)
        add("reassign", self._reassign_two, alone & (objects.sizes > 1))
        add("step", self._step, numbers & (columns.levels > 3))
        add("transfer", self._transfer, numbers & (columns.levels > 2) & (genes.size > 1))
        add("swap", partial(self._swap, field, 1), shared)
        add("displace", self._displace, shared & alone & (columns.levels > 2))
        for groups in (columns.by_list, columns.by_place):
            narrower = shared & (groups.sizes > 1) & (groups.sizes < field.sizes)
            add("swap", partial(self._swap, groups, 1), narrower)
        for width in _BLOCKS:
            wide = shared & (columns.by_place.sizes > 1) & (objects.sizes >= width)
            wide[1 - width :] = False
            wide[: 1 - width] &= objects.of[: 1 - width] == objects.of[width - 1 :]
            add("swap", partial(self._swap, columns.by_place, width), wide)
        # Swapping two things that are alike changes little, wherever they are.
        add("swap", partial(self._swap, field, 1), shared, paired=True)
        crowded = shared & ~columns.distinct & (field.sizes > columns.levels) & (columns.levels > 2)
        if crowded.any():
            moves.append(Move("regroup", partial(self._regroup, np.flatnonzero(crowded))))
        spread = shared & genes.ordinal & ~columns.distinct & (columns.levels >= _SLIDING_LEVELS)
        for by_value in (True, False) if spread.any() else ():
            moves.append(Move("slide", partial(self._slide, np.flatnonzero(spread), by_value)))
        return moves

    def _draw(
        self, change: Changer, among: Ints, paired: bool, member: Member, count: int
    ) -> Drafts | None:
        """Drafts whose features are their values, or if `paired` just their two columns."""
        genes, row = self._genes, member.genes
        active = genes.active(row)
        if not len(among := among[active[among]]):
            return None
        # Some drafts will change nothing, or leave the bounds.
        columns, new = change(row, self._starts(among, count + count // 2 + 2))
        old = row[columns]
        inside = (new >= genes.lower[columns]) & (new <= genes.upper[columns]) & active[columns]
        valid = inside.all(axis=0) & (new != old).any(axis=0)
        if len(columns) > 1:
            valid &= columns[0] != columns[-1]
        if not len(kept := valid.nonzero()[0][:count]):
            return None
        columns, new, old = columns[:, kept], new[:, kept], old[:, kept]

        def build(drafts: Ints) -> Built:
            rows = row[None].repeat(len(drafts), axis=0)
            rows[np.arange(len(drafts)), columns[:, drafts]] = new[:, drafts]
            if self._repairs:
                rows = genes.settle(genes.points(rows), row)
            return Batch.of(rows, member.links), drafts

        if paired:
            pair = columns.min(axis=0) * genes.size + columns.max(axis=0)
            return Drafts(len(kept), build, np.array([pair, 0 * pair]))
        features = self._columns.features(columns, np.array([new, old]))
        return Drafts(len(kept), build, (features * (new != old)).reshape(-1, len(kept)))

    def _starts(self, among: Ints, count: int) -> Ints:
        """The first column of each draft, mostly one that has to do with a broken constraint."""
        chance = self._rng.random(count)
        blame = self._focus() if self._focus and self._rng.random() < _FOCUSED_SHARE else None
        if blame is not None and (total := blame[among].cumsum())[-1] > 0:
            return among[total[:-1].searchsorted(chance * total[-1], side="right")]
        return among[below(chance, len(among))]

    def _any_value(self, columns: Ints) -> Floats:
        genes = self._genes
        points = genes.low[columns] + genes.span[columns] * self._rng.random(columns.shape)
        return self._values(columns, points)

    def _values(self, columns: Ints, points: Floats) -> Floats:
        genes = self._genes
        np.exp(points, out=points, where=genes.log[columns])
        values = np.where(genes.continuous[columns], points, np.rint(points))
        return np.minimum(np.maximum(values, genes.lower[columns]), genes.upper[columns])

    def _partners(self, groups: Groups, first: Ints) -> Ints:
        return groups.partners(first, self._rng.random(len(first)))

    def _reassign(self, row: Floats, first: Ints) -> Change:
        return first[None], self._any_value(first[None])

    def _reassign_two(self, row: Floats, first: Ints) -> Change:
        second = self._partners(self._columns.by_object, first)
        columns = np.array([first, np.where(self._columns.settable[second], second, first)])
        return columns, self._any_value(columns)

    def _stepped(self, row: Floats, first: Ints) -> Floats:
        """Values up or down from the present ones, as often by a little as by a lot."""
        genes, (size, sign) = self._genes, self._rng.random((2, len(first)))
        old, span, log = row[first], genes.span[first], genes.log[first]
        least = np.where(genes.continuous[first] | log, _FINEST_STEP, 0.5 / span)
        step = np.copysign(span / 2 * (2 * least) ** size, sign - 0.5)
        new = self._values(first, np.log(old, out=old.copy(), where=log) + step)
        return np.where((new == old) & ~genes.continuous[first], old + np.sign(step), new)

    def _step(self, row: Floats, first: Ints) -> Change:
        return first[None], self._stepped(row, first)[None]

    def _transfer(self, row: Floats, first: Ints) -> Change:
        """One number gains what another loses, or both move alike."""
        genes, known = self._genes, self._columns
        lone = known.by_field.sizes[first] == 1
        second = np.where(
            lone, self._partners(known.by_object, first), self._partners(known.by_field, first)
        )
        fits = known.settable[second] & (genes.continuous[second] == genes.continuous[first])
        second = np.where(fits, second, first)
        new = self._stepped(row, first)
        direction = np.where(self._rng.random(len(first)) < 0.75, -1, 1)
        other = row[second] + direction * (new - row[first])
        return np.array([first, second]), np.array([new, other])

    def _swap(self, groups: Groups, width: int, row: Floats, first: Ints) -> Change:
        """Two variables trade values; or `width` of one object do, with those of another."""
        second = self._partners(groups, first)
        columns = np.array([first, second])
        if width > 1:
            block = np.arange(width)[:, None]
            theirs = np.minimum(second + block, len(row) - 1)
            alike = (groups.of[first + block] == groups.of[theirs]).all(axis=0)
            alike &= (abs(first - second) >= width) & (second + width <= len(row))
            columns = np.concatenate([first + block, np.where(alike, theirs, first + block)])
        sources = np.concatenate([columns[width:], columns[:width]])
        return columns, self._carried(row, sources, columns)

    def _displace(self, row: Floats, first: Ints) -> Change:
        """One variable takes the value of another, which goes elsewhere."""
        second = self._partners(self._columns.by_field, first)
        new = np.array([self._carried(row, second, first), self._any_value(second)])
        return np.array([first, second]), new

    def _carried(self, row: Floats, sources: Ints, targets: Ints) -> Floats:
        values = self._columns.carried(row[sources], sources, targets)
        return np.where(self._genes.continuous[targets], values, np.rint(values))

    def _regroup(self, among: Ints, member: Member, count: int) -> Drafts:
        """All that share a value get another, or trade values with all that have the other."""
        genes, row, groups = self._genes, member.genes, self._columns.by_field

        def regrouped(first: int, value: float, trade: bool) -> Candidate | None:
            group = among[groups.of[among] == groups.of[first]]
            source = np.full(len(group), first)
            old, new = (
                self._columns.carried(np.full(len(group), gene), source, group)
                for gene in (row[first], value)
            )
            others = np.where((row[group] == new) & trade, old, row[group])
            values = np.where(row[group] == old, new, others)
            fits = (values >= genes.lower[group]) & (values <= genes.upper[group])
            fits &= genes.continuous[group] | (values == np.rint(values))
            changed = row.copy()
            changed[group[fits]] = values[fits]
            return None if value == row[first] else (changed, member.links)

        def build(drafts: Ints) -> Built:
            firsts = self._starts(among, len(drafts))
            trades = self._rng.random(len(drafts)) < 0.5
            return built(list(map(regrouped, firsts, self._any_value(firsts), trades)), drafts)

        return Drafts(count, build)

    def _slide(self, among: Ints, by_value: bool, member: Member, count: int) -> Drafts:
        """Whole numbers of a field take the same step, and so keep their distances, as times must.

        They are all from some value upwards or downwards, or else a few that stand together.
        """
        genes, row, fields = self._genes, member.genes, self._columns.by_field.of

        def build(drafts: Ints) -> Built:
            firsts = self._starts(among, len(drafts))
            side, length = self._rng.random((2, len(drafts), 1))
            sides = np.where(side < 0.5, -1, 1)
            if by_value:
                moved = sides * (row[among] - row[firsts, None]) >= 0
            else:
                away = sides * (np.arange(len(among)) - among.searchsorted(firsts)[:, None])
                moved = (away >= 0) & (away <= 1 + below(length, _LONGEST_SLIDE - 1))
            moved &= fields[among] == fields[firsts, None]
            new = row[among] + moved * (self._stepped(row, firsts) - row[firsts])[:, None]
            rows = row[None].repeat(len(drafts), axis=0)
            rows[:, among] = np.clip(new, genes.lower[among], genes.upper[among])
            return Batch.of(rows, member.links), drafts

        return Drafts(count, build)
