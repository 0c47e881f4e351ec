"""Giving each constraint row a place that is the same from one candidate to the next."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from cooma.space.genes import Floats, Ints
from cooma.space.penalties import Penalties
from cooma.space.reading import ROW_KINDS, Reading, Row

_ALIKE = 8
_KEPT_FORMS = 64
_SPARE_PLACES = 64


class Register:
    """Knows a row by its label, or else by its position within its constraint.

    Rows without labels that vary in number have no identity, and share one place.

    Attributes:
        size: How many places there can be. Rows that find none left share the last.
    """

    def __init__(self, penalties: Penalties, first: Reading) -> None:
        self.size = len(first.marks) + len(first.labels) + _SPARE_PLACES
        self._penalties = penalties
        self._places: dict[Hashable, int] = {}
        self._counts: Counter[int] | None = None
        self._varying: set[int] = set()
        self._usual: dict[int, float] = {}
        self._units: dict[tuple[int, ...], Floats] = {}
        self._forms: dict[Hashable, Ints] = {}

    def table(self, readings: Sequence[Reading]) -> tuple[Floats, Floats]:
        """The sum of the gaps in each place, and of the violations; shape (n, size) each."""
        first, count = readings[0], len(readings)
        if all(own.marks == first.marks and own.labels == first.labels for own in readings):
            places, units = self._places_of(first), self._units_of(first)
            gaps = np.array([own.gaps for own in readings])
            cells = places + self.size * np.arange(count)[:, None]
        else:
            varying, each = len(self._varying), list(map(self._places_of, readings))
            if len(self._varying) > varying:
                each = list(map(self._places_of, readings))
            units = np.concatenate(list(map(self._units_of, readings)))
            gaps = np.array([gap for own in readings for gap in own.gaps])
            cells = np.concatenate([own + self.size * row for row, own in enumerate(each)])
        sums, broken = (
            np.bincount(cells.ravel(), values.ravel(), count * self.size).reshape(count, -1)
            for values in (gaps, np.maximum(gaps, 0) / units)
        )
        return sums.astype(np.float64, copy=False), broken.astype(np.float64, copy=False)

    def broken(self, reading: Reading) -> Ints:
        """The places of the rows that do not hold."""
        return self._places_of(reading)[np.array(reading.gaps) > 0]

    @property
    def used(self) -> int:
        """How many places can still hold a row, at least one."""
        lapsed = sum(self._counts[mark] for mark in self._varying) if self._counts else 0
        return max(1, len(self._places) - lapsed)

    def _places_of(self, reading: Reading) -> Ints:
        form = reading.marks, reading.labels
        if (places := self._forms.get(form)) is None:
            names = self._names(reading)
            for name in names:
                if name not in self._places and len(self._places) < self.size:
                    self._places[name] = len(self._places)
            if len(self._forms) >= _KEPT_FORMS:
                self._forms.clear()
            places = np.array([self._places.get(name, self.size - 1) for name in names], np.intp)
            self._forms[form] = places
        return places

    def _names(self, reading: Reading) -> list[Hashable]:
        labels, counts = dict(reading.labels), Counter[int]()
        names: list[tuple[int, str | int]] = []
        for row, mark in enumerate(reading.marks):
            label = labels.get(row - (mark % ROW_KINDS == Row.EQUAL_BELOW))
            if label is None:
                counts[mark] += 1
            names.append((mark, counts[mark] if label is None else label))
        if self._counts is None:
            self._counts = counts
        first = self._counts
        if new := {mark for mark in first + counts if first[mark] != counts[mark]} - self._varying:
            self._varying |= new
            self._forms.clear()
        return [
            mark if mark in self._varying and isinstance(name, int) else (mark, name)
            for mark, name in names
        ]

    def _units_of(self, reading: Reading) -> Floats:
        """One scale for the rows of a constraint, other than those clearly in another unit.

        Scales come from a sample. Their chance differences would turn a level move, which mends one
        row and breaks its like, into a small rise, and so block the way across a plateau.
        """
        if not reading.marks:
            return np.zeros(0)
        if (units := self._units.get(reading.marks)) is not None:
            return units
        if len(self._units) >= _KEPT_FORMS:
            self._units.clear()
        units = self._units[reading.marks] = self._penalties.scales([reading]).copy()
        constraints = np.array(reading.marks) // ROW_KINDS
        order = constraints.argsort(kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(constraints[order])) + 1):
            own = units[rows]
            usual = self._usual.setdefault(int(constraints[rows[0]]), np.sort(own)[len(own) // 2])
            units[rows] = np.where((own / _ALIKE < usual) & (usual / _ALIKE < own), usual, own)
        return units
