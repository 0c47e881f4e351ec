"""Readings as vectors whose entries mean the same from one candidate to the next."""

from collections.abc import Collection, Hashable, Sequence
from numbers import Number
from typing import NamedTuple

import numpy as np

from cooma.space.genes import Floats
from cooma.space.reading import ROW_KINDS, Reading, Row

_PLAIN_EQUALITY = 1.001e-4
"""Up to this tolerance an equality is meant exactly; a wider one is room that may be used."""


class Line(NamedTuple):
    """One comparison of a reading."""

    kind: int
    value: float
    """The gap, or for an equality its left side less its right."""
    tolerance: float
    label: str | None
    left: object
    right: object

    @property
    def name(self) -> Hashable:
        """What tells it from the other lines of its constraint, when they come in any order."""
        limit = self.right if isinstance(self.right, Number) else None
        return self.kind, limit if self.label is None else self.label

    def at_zero(self) -> float:
        """The value if the left side were zero: a tally leaves out what it never counted."""
        if self.kind == Row.TRUTH:
            return 0.0
        left = float(self.left) if isinstance(self.left, Number) else np.nan  # type: ignore[arg-type]
        return self.value + left if self.kind == Row.AT_LEAST else self.value - left


def lines_of(reading: Reading) -> dict[int, list[Line]]:
    """The comparisons of each constraint that gave any."""
    lines: dict[int, list[Line]] = {}
    labels, gaps, sides = dict(reading.labels), reading.gaps, reading.sides
    for row, mark in enumerate(reading.marks):
        rule, kind = divmod(mark, ROW_KINDS)
        if kind == Row.EQUAL_BELOW:
            continue
        value, tolerance = gaps[row], 0.0
        if kind == Row.EQUAL:
            value, tolerance = (value - gaps[row + 1]) / 2, -(value + gaps[row + 1]) / 2
        left, right = sides[2 * row : 2 * row + 2] or (None, None)
        lines.setdefault(rule, []).append(
            Line(kind, value, tolerance, labels.get(row), left, right)
        )
    return lines


class Form:
    """The cost, and then each row that can be followed through some sample readings.

    Attributes:
        low: The least value at which each row holds; `high` is the greatest.
        whole: Whether every constraint that was asked for could be followed.
    """

    def __init__(self, samples: Sequence[Reading], rules: Collection[int] | None = None) -> None:
        """`rules` are the indices of the constraints to follow, if not all."""
        tables = [lines_of(sample) for sample in samples]
        seen = {rule for table in tables for rule in table if rules is None or rule in rules}
        self._placed: dict[int, slice] = {}
        self._named: dict[tuple[int, Hashable], int] = {}
        self.whole = True
        lines: list[Line] = []
        for rule in sorted(seen):
            versions = [table.get(rule, []) for table in tables]
            if _keep_their_places(versions):
                self._placed[rule] = slice(1 + len(lines), 1 + len(lines) + len(versions[0]))
                lines += versions[0]
            elif _have_names(versions):
                for name, line in {line.name: line for v in versions for line in v}.items():
                    lines.append(line)
                    self._named[rule, name] = len(lines)
            else:
                self.whole = False
        self.size = 1 + len(lines)
        self._blank = np.full(self.size, np.nan)
        for place in self._named.values():
            self._blank[place] = lines[place - 1].at_zero()
        equal = np.array([line.kind == Row.EQUAL for line in lines], dtype=bool)
        room = np.array([line.tolerance for line in lines], dtype=np.float64)
        self.high: Floats = np.where(room > _PLAIN_EQUALITY, room, 0.0)
        self.low: Floats = np.where(equal, -self.high, -np.inf)
        self.truths = np.array([line.kind == Row.TRUTH for line in lines], dtype=bool)
        # Nearly always the rows are those of the first sample, and are simply copied.
        self._marks = None if self._named else samples[0].marks
        marks = np.array(samples[0].marks, dtype=np.intp)
        placed = np.isin(marks // ROW_KINDS, list(self._placed))
        self._rows = np.flatnonzero(placed & (marks % ROW_KINDS != Row.EQUAL_BELOW))
        self._equal = np.flatnonzero(equal)

    def vector(self, reading: Reading) -> Floats:
        """The reading's numbers, with NaN for any that it lacks."""
        if reading.fault is not None:
            return np.full(self.size, np.nan)
        vector = self._blank.copy()
        vector[0] = reading.cost
        if reading.marks == self._marks:
            gaps, rows, equal = np.array(reading.gaps), self._rows, self._equal
            vector[1:] = gaps[rows]
            vector[1 + equal] = (gaps[rows[equal]] - gaps[rows[equal] + 1]) / 2
            return vector
        for rule, lines in lines_of(reading).items():
            if (part := self._placed.get(rule)) is None:
                for line in lines:
                    if (place := self._named.get((rule, line.name))) is not None:
                        vector[place] = line.value
            elif len(lines) == part.stop - part.start:
                vector[part] = [line.value for line in lines]
        return vector

    def vectors(self, readings: Sequence[Reading]) -> Floats:
        return np.array([self.vector(reading) for reading in readings]).reshape(-1, self.size)


def _keep_their_places(versions: list[list[Line]]) -> bool:
    if len({tuple((line.kind, line.label) for line in lines) for lines in versions}) > 1:
        return False
    orders = {tuple(line.name for line in lines) for lines in versions}
    shuffled = len(orders) > 1 and len({frozenset(order) for order in orders}) == 1
    return not (shuffled and _have_names(versions))


def _have_names(versions: list[list[Line]]) -> bool:
    """Whether each line has a name of its own, and the names recur."""
    names = [{line.name for line in lines} for lines in versions]
    if any(len(own) < len(lines) for own, lines in zip(names, versions, strict=True)):
        return False
    return 2 * len(set().union(*names)) <= sum(map(len, names))
