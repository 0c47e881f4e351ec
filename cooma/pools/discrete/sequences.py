"""Moves within and between ordered lists: reverse, shift, exchange, insert and remove."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cooma.pools.discrete.forecast import Forecast
from cooma.pools.discrete.holders import Edit, Holder
from cooma.pools.discrete.line import Line
from cooma.pools.discrete.move import Built, Drafts, Move, below, built
from cooma.space.candidates import Member
from cooma.space.genes import Bools, Floats, Ints

_WIDEST = 64


class Sketch(NamedTuple):
    """Drafts of one kind of move, with an entry for each in every array."""

    valid: Bools
    features: Ints
    parameters: list[Any]
    edit: Callable[..., Edit]
    """Makes the edit for one draft's parameters."""
    overload: Floats | None = None


class SequenceMoves:
    """Draws changes to the lists of one holder."""

    def __init__(self, holder: Holder, rng: np.random.Generator) -> None:
        self._holder = holder
        self._rng = rng
        self._base = holder.elements + 1
        self._longest = max(shelf.longest for shelf in holder.shelves)
        self._read: tuple[Member, Line] | None = None

    def moves(self, *, vectors: bool) -> list[Move]:
        """Those that apply. Lists that may be mere `vectors` get only the simplest."""
        holder, base = self._holder, self._base
        size = max(self._longest, min(holder.elements, self._longest * len(holder.shelves)))
        neighbours, places = Forecast(base * base, size), Forecast(base * self._longest, size)
        breadth = int(np.clip(size, 2, _WIDEST))

        def move(name: str, sketch: Callable[..., Sketch], forecast: Forecast = neighbours) -> Move:
            within = not (holder.several or holder.pooled) and name in _REORDERINGS
            return Move(name, partial(self._draw, sketch), forecast.sibling(), breadth, within)

        moves = []
        if self._longest > 2:
            moves += [move("reverse", self._reverse), move("shift", self._slide, places)]
        if vectors:
            return moves
        moves += [move("shift", self._shift), move("exchange", self._exchange)]
        if holder.several:
            moves.append(move("cross", self._cross))
        # These break constraints that no reordering touches, so they learn apart.
        present = Forecast(base * base, size)
        if any(shelf.shortest < shelf.longest for shelf in holder.shelves):
            moves += [move("insert", self._insert, present), move("remove", self._remove, present)]
        if any(shelf.shortest < holder.elements for shelf in holder.shelves):
            moves.append(move("replace", self._replace, present))
        return moves

    def _draw(self, sketch: Callable[..., Sketch], member: Member, count: int) -> Drafts | None:
        if self._read is None or self._read[0] is not member:
            if not (lists := self._holder.read(member)):
                return None
            self._read = member, Line(lists, self._holder.slopes)
        line = self._read[1]
        if not len(line.filled) and sketch != self._insert:
            return None
        chance = self._rng.random((6, count + count // 2))
        valid, features, parameters, edit, overload = sketch(line, chance)
        if not len(kept := valid.nonzero()[0][:count]):
            return None

        def build(drafts: Ints) -> Built:
            chosen = kept[drafts]
            edits = list(map(edit, *(values[chosen].tolist() for values in parameters)))
            return built(self._holder.write(member, edits), drafts)

        overload = None if overload is None else overload[kept]
        return Drafts(len(kept), build, features.take(kept, axis=1), overload)

    def _pair(self, one: Ints, other: Ints) -> Ints:
        """The feature that two elements are neighbours. One paired with itself is present."""
        return np.minimum(one, other) * self._base + np.maximum(one, other)

    def _reverse(self, line: Line, chance: Floats) -> Sketch:
        one = line.filled[below(chance[0], len(line.filled))]
        owner = line.owners[one]
        other = line.starts[owner] + below(chance[1], line.sizes[owner])
        first, last = np.minimum(one, other), np.maximum(one, other) + 1
        before, head, tail, after = line.at[np.array([first - 1, first, last - 1, last])]
        ends = np.array([before, head, before, tail]), np.array([tail, after, head, after])

        def edit(first: int, last: int) -> Edit:
            return line.spliced((first, last, line.entries[first:last][::-1]))

        return Sketch(one != other, self._pair(*ends), [first, last], edit)

    def _slide(self, line: Line, chance: Floats) -> Sketch:
        """Shift one element within its list, judging by its place and not by its neighbours."""
        old = line.filled[below(chance[0], len(line.filled))]
        owner = line.owners[old]
        start = line.starts[owner]
        new = start + below(chance[1], line.sizes[owner])
        feature = line.at[old] * self._longest - start

        def edit(old: int, new: int) -> Edit:
            cut = new + (new > old)
            return line.spliced((old, old + 1, []), (cut, cut, [line.entries[old]]))

        return Sketch(old != new, feature + np.array([new, old]), [old, new], edit)

    def _stretch(self, line: Line, where: Floats, length: Floats) -> tuple[Ints, Ints]:
        """The cuts around a few elements in a row: most often one, seldom many."""
        first = line.filled[below(where, len(line.filled))]
        size = below((1 - 0.97 * length) ** -0.8, 1)
        return first, np.minimum(first + size, line.stops[line.owners[first]])

    def _shift(self, line: Line, chance: Floats) -> Sketch:
        first, last = self._stretch(line, chance[0], chance[1])
        cut = 1 + below(chance[2], len(line.at) - 1)
        flip = chance[3] < 0.5
        return self._trade(line, first, last, cut, cut, flip, flip)

    def _exchange(self, line: Line, chance: Floats) -> Sketch:
        one, other = self._stretch(line, *chance[:2]), self._stretch(line, *chance[2:4])
        return self._trade(line, *one, *other, chance[4] < 0.3, chance[5] < 0.3)

    def _cross(self, line: Line, chance: Floats) -> Sketch:
        """Two lists trade their ends. At the extremes this splits a list, or merges two."""
        first = line.filled[below(chance[0], len(line.filled))]
        cut = 1 + below(chance[1], len(line.at) - 1)
        owner, flip = line.owners[cut], chance[2] < 0.5
        other = np.where(flip, line.starts[owner], cut), np.where(flip, cut, line.stops[owner])
        return self._trade(line, first, line.stops[line.owners[first]], *other, flip, flip)

    def _trade(
        self, line: Line, i: Ints, j: Ints, k: Ints, m: Ints, flip: Bools, flip_other: Bools
    ) -> Sketch:
        """The stretch from cut i to j trades places with that from k to m, which may be empty."""
        mine, theirs = line.owners[i], line.owners[k]
        gain, some = (m - k) - (j - i), m > k
        fits = self._fits(line, mine, gain) & self._fits(line, theirs, -gain)
        if self._holder.pooled and len(self._holder.shelves) == 1:
            # Members of one template gain nothing by trading their whole lists.
            fits &= (j - i < line.sizes[mine]) | (m - k < line.sizes[theirs])
        valid = np.where(mine == theirs, (j < k) | (m < i), fits)
        # Each stretch with the entries before and after it.
        a, a_head, a_tail, a_next, b, b_head, b_tail, b_next = line.at[
            np.array([i - 1, i, j - 1, j, k - 1, k, m - 1, m])
        ]
        a_in, a_out = np.where(flip, a_tail, a_head), np.where(flip, a_head, a_tail)
        b_in = np.where(some, np.where(flip_other, b_tail, b_head), a_next)
        b_out = np.where(flip_other, b_head, b_tail)
        features = self._pair(
            np.array([b, a_out, a, b_out * some, a, a_tail, b, b_tail * some]),
            np.array([a_in, b_next, b_in, a_next * some, a_head, a_next, b_head, b_next * some]),
        )

        def edit(i: int, j: int, k: int, m: int, flip: bool, flip_other: bool) -> Edit:
            one, other = line.entries[i:j], line.entries[k:m]
            return line.spliced(
                (i, j, other[::-1] if flip_other else other), (k, m, one[::-1] if flip else one)
            )

        overload = None
        if line.slopes is not None:
            added = line.load(k, m) - line.load(i, j)
            both = line.overload(mine, added) + line.overload(theirs, -added)
            overload = np.where(mine == theirs, 0, both)
        return Sketch(valid, features, [i, j, k, m, flip, flip_other], edit, overload)

    def _fits(self, line: Line, lists: Ints, gain: Ints | int) -> Bools:
        enough = -gain <= line.slack[lists]
        if self._holder.pooled:
            enough |= -gain == line.sizes[lists]
        return enough & (gain <= line.room[lists])

    def _newcomers(self, line: Line, chance: Floats) -> Ints:
        """Elements to put in: where some are in no list, mostly those."""
        absent = np.bincount(line.at, minlength=self._base) == 0
        if absent.any() and (not self._holder.several or self._rng.random() < 0.8):
            return absent.nonzero()[0][below(chance, absent.sum())]
        return 1 + below(chance, self._base - 1)

    def _insert(self, line: Line, chance: Floats) -> Sketch:
        cut, new = 1 + below(chance[0], len(line.at) - 1), self._newcomers(line, chance[1])
        before, after, pair = line.at[cut - 1], line.at[cut], self._pair
        features = [pair(before, new), pair(new, after), pair(new, new), pair(before, after)]

        def edit(cut: int, new: int) -> Edit:
            return line.spliced((cut, cut, [new]))

        valid = self._fits(line, line.owners[cut], 1)
        return Sketch(
            valid,
            np.array([*features, 0 * cut, 0 * cut]),
            [cut, new],
            edit,
            _overload(line, cut, new, 0),
        )

    def _remove(self, line: Line, chance: Floats) -> Sketch:
        place = line.filled[below(chance[0], len(line.filled))]
        before, old, after, pair = *line.at[np.array([place - 1, place, place + 1])], self._pair
        features = [pair(before, after), pair(before, old), pair(old, after), pair(old, old)]

        def edit(place: int) -> Edit:
            return line.spliced((place, place + 1, []))

        valid = self._fits(line, line.owners[place], -1)
        return Sketch(
            valid,
            np.array([0 * place, 0 * place, *features]),
            [place],
            edit,
            _overload(line, place, 0, old),
        )

    def _replace(self, line: Line, chance: Floats) -> Sketch:
        place = line.filled[below(chance[0], len(line.filled))]
        before, old, after = line.at[np.array([place - 1, place, place + 1])]
        new = self._newcomers(line, chance[1])
        features = [self._pair(one, other) for one in (new, old) for other in (before, one, after)]

        def edit(place: int, new: int) -> Edit:
            return line.spliced((place, place + 1, [new]))

        return Sketch(
            new != old, np.array(features), [place, new], edit, _overload(line, place, new, old)
        )


def _overload(line: Line, cut: Ints, new: Ints | int, old: Ints | int) -> Floats | None:
    if line.slopes is None:
        return None
    return line.overload(line.owners[cut], line.slopes[new] - line.slopes[old])


_REORDERINGS = ("reverse", "shift", "exchange")
