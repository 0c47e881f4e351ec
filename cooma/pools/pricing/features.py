"""Genes as the variables of a linear program: amounts, indicators and tallies, all from zero."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cooma.pools.pricing.highs import Program
from cooma.space.genes import Bools, Floats, Genes, Ints, Strand

_MOST_FEATURES = 20_000
_SHORT_RANGE = 1000
"""A whole number with a longer range is probed across it, since one step may drown in rounding."""

Probe = tuple[int, dict[int, float]]
"""The feature that a change measures, and the change. Its other features are known by then."""


class Bag(NamedTuple):
    """A list whose order is ignored: one feature tallies each value."""

    strand: Strand
    features: range
    shortest: int
    longest: int


class Seating(NamedTuple):
    """A distinct list whose order counts: one feature for each place and value."""

    strand: Strand
    table: Ints


class UnsuitedError(Exception):
    """The genes have no linear form, or too large a one."""


class Features:
    """The way between a layout's genes and variables in which its methods may be affine."""

    def __init__(self, genes: Genes, *, ordered: bool = False, tabled: Bools | None = None) -> None:
        """Choose the variables.

        Args:
            ordered: Whether the order counts in distinct lists that have a fixed length.
            tabled: The stepped genes that get an indicator for each step, as choices do.

        Raises:
            UnsuitedError: There is an optional number, a list of floats of open length or the like.
        """
        self.genes = genes
        self.bags: list[Bag] = []
        self.seatings: list[Seating] = []
        self.choices: list[range] = []
        self._table: list[tuple[int, float, float, bool]] = []
        self.loose = genes.free.copy()
        """The free genes that are neither in a bag nor in a seating."""
        for strand in genes.strands:
            if strand.length is not None or (strand.distinct and strand.stop - strand.start > 1):
                self._add_list(strand, ordered)
        if (self.loose & ~genes.active(genes.lower)).any():
            raise UnsuitedError
        spans = genes.upper - genes.lower
        listed = genes.categorical if tabled is None else genes.categorical | tabled
        for column in np.flatnonzero(self.loose).tolist():
            if listed[column] and spans[column] > 1:
                self.choices.append(self._add(column, range(1, int(spans[column]) + 1), 1))
            else:
                self._table.append((column, 1, spans[column], True))
        table = np.array(self._table, dtype=np.float64).reshape(-1, 4)
        self.size = len(table)
        self.columns: Ints = table[:, 0].astype(np.intp)
        self.upper: Floats = table[:, 2]
        self.amounts: Bools = table[:, 3] > 0
        self.whole: Bools = ~genes.continuous[self.columns]
        self._values = table[:, 1]

    def encode(self, rows: Floats) -> Floats:
        """The features of rows of genes, shape (n, size)."""
        offsets = (rows - self.genes.lower)[:, self.columns]
        points = np.where(self.amounts, offsets, offsets == self._values)
        for strand, features, _, longest in self.bags:
            values = rows[:, strand.start : strand.stop] - self.genes.lower[strand.start]
            lengths = (
                np.full(len(rows), longest) if strand.length is None else rows[:, strand.length]
            )
            owners, places = np.nonzero(np.arange(longest) < lengths[:, None])
            points[:, features.start : features.stop] = 0
            np.add.at(points, (owners, features.start + values[owners, places].astype(np.intp)), 1)
        return points

    def decode(self, point: Floats) -> Floats:
        """The valid genes that a point of `program` stands for."""
        genes = self.genes
        row = genes.lower + np.bincount(self.columns, point * self._values, genes.size)
        topmost = self.columns[self.amounts & (point >= self.upper)]
        row[topmost] = genes.upper[topmost]
        for strand, features, _, longest in self.bags:
            tally = point[features.start : features.stop].astype(np.intp)
            held = np.repeat(np.arange(len(tally)), tally)
            hidden = np.flatnonzero(tally == 0) if strand.distinct else np.zeros(longest)
            values = np.concatenate([held, hidden])[:longest]
            row[strand.start : strand.stop] = genes.lower[strand.start] + values
            if strand.length is not None:
                row[strand.length] = len(held)
        return np.clip(row, genes.lower, genes.upper)

    def lowest(self) -> Floats:
        """The valid point with as little in it as possible."""
        point = np.zeros(self.size)
        for strand, features, shortest, _ in self.bags:
            if strand.distinct:
                point[features.start : features.start + shortest] = 1
            else:
                point[features.start] = shortest
        for _, table in self.seatings:
            point[table.diagonal()] = 1
        return point

    def program(self, cost: Floats, matrix: Floats, low: Floats, high: Floats) -> Program:
        """These rows, and after them those that make every whole point stand for valid genes."""
        sums: list[tuple[range | Ints, int, int]] = [(part, 0, 1) for part in self.choices]
        sums += [(bag.features, bag.shortest, bag.longest) for bag in self.bags]
        for _, table in self.seatings:
            sums += [(place, 1, 1) for place in table] + [(value, 0, 1) for value in table.T]
        own = np.zeros((len(sums), self.size))
        for row, (part, _, _) in zip(own, sums, strict=True):
            row[part] = 1
        least = np.array([least or -np.inf for _, least, _ in sums])
        most = np.array([most for _, _, most in sums], dtype=np.float64)
        return Program(cost, matrix, low, high, self.upper, self.whole).with_rows(own, least, most)

    def probes(self, base: Floats) -> Iterator[Probe]:
        """Valid changes of a point that give all slopes. A feature left out counts as flat."""
        for feature in np.flatnonzero(self.amounts).tolist():
            here, room = base[feature], self.upper[feature] - base[feature]
            if self.whole[feature] and self.upper[feature] <= _SHORT_RANGE:
                yield feature, {feature: 1 if room else -1}
            else:
                yield feature, {feature: room if room >= here else -here}
        for choice in self.choices:
            held = {feature: -1.0 for feature in choice if base[feature]}
            yield from ((feature, held) for feature in held)
            yield from ((other, held | {other: 1}) for other in choice if other not in held)
        for bag in self.bags:
            yield from self._bag_probes(bag, base)
        for _, table in self.seatings:
            yield from _seating_probes(table, base[table].argmax(axis=1).tolist())

    def _bag_probes(self, bag: Bag, base: Floats) -> Iterator[Probe]:
        length = base[bag.features].sum()
        spare = [feature for feature in bag.features if base[feature] < self.upper[feature]]
        full = [feature for feature in bag.features if base[feature] >= self.upper[feature]]
        if not spare:
            yield from ((feature, {feature: -1.0}) for feature in full if length > bag.shortest)
            return
        given_up: dict[int, float] = {}
        anchor = -1
        if length == bag.longest:
            anchor = next(feature for feature in bag.features if base[feature])
            given_up = {anchor: -1}
            if length > bag.shortest:
                yield anchor, given_up
        yield from ((other, given_up | {other: 1}) for other in spare if other != anchor)
        yield from ((other, {other: -1.0, spare[0]: 1.0}) for other in full if other != anchor)

    def _add(self, column: int, values: range, upper: int) -> range:
        first = len(self._table)
        if first + len(values) > _MOST_FEATURES:
            raise UnsuitedError
        self._table += [(column, value, upper, False) for value in values]
        return range(first, len(self._table))

    def _add_list(self, strand: Strand, ordered: bool) -> None:
        genes, start, longest = self.genes, strand.start, strand.stop - strand.start
        gate = start if strand.length is None else strand.length
        if not strand.uniform or genes.continuous[start] or not genes.active(genes.lower)[gate]:
            raise UnsuitedError
        values = range(int(genes.upper[start] - genes.lower[start]) + 1)
        self.loose[start : strand.stop] = self.loose[gate] = False
        if strand.length is None and (ordered or len(values) == longest):
            table = [self._add(column, values, 1) for column in range(start, strand.stop)]
            self.seatings.append(Seating(strand, np.array(table, dtype=np.intp)))
        else:
            shortest = longest if strand.length is None else int(genes.lower[gate])
            features = self._add(start, values, 1 if strand.distinct else longest)
            self.bags.append(Bag(strand, features, shortest, longest))


def _seating_probes(table: Ints, seated: list[int]) -> Iterator[Probe]:
    def moved(*moves: tuple[int, int]) -> Probe:
        change = {int(table[place, seated[place]]): -1.0 for place, _ in moves}
        return int(table[moves[0]]), change | {int(table[move]): 1.0 for move in moves}

    places = range(len(seated))
    unused = sorted(set(range(table.shape[1])) - set(seated))
    pairs = ((place, other) for place in places for other in places if place != other)
    if unused:
        yield from (moved((place, value)) for place in places for value in unused)
        yield from (moved((place, seated[other]), (other, unused[0])) for place, other in pairs)
        return
    # Every value sits somewhere, so the first place may be taken to cost nothing with any of them.
    yield from (moved((place, seated[0]), (0, seated[place])) for place in places[1:])
    for place, other in pairs:
        if place and other:
            yield moved((place, seated[other]), (other, seated[0]), (0, seated[place]))
