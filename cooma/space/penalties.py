"""Turning the rows of a reading into one penalty, whatever their units."""

import math
from collections import Counter
from collections.abc import Sequence
from numbers import Real

import numpy as np

from cooma.space.genes import Floats
from cooma.space.reading import ROW_KINDS, Reading, Row
from cooma.space.sheet import Sheet

REJECTED = 1e100
"""The penalty of a validator's refusal: worse than any measured one, better than a failure."""
_SMALL_SAMPLE = 5
_KEPT_FORMS = 256


class Penalties:
    """The scale of each constraint row of one layout.

    A row's scale is its mean distance from its limit in the first batch that has it, and never
    changes, so any two penalties of a run can be compared.
    """

    def __init__(self) -> None:
        self._scales: dict[tuple[int, int], float] = {}
        self._forms: dict[tuple[int, ...], Floats] = {}

    def of(self, readings: Sequence[Reading]) -> Floats:
        """The sum of each reading's scaled violations."""
        if isinstance(readings, Sheet) and readings.marks in self._forms:
            penalties = _totals(readings.values[:, 1:], self._forms[readings.marks])
            if apart := readings.apart:
                penalties[list(apart)] = self.of(list(apart.values()))
            return penalties
        readings = list(readings)
        forms = [reading.marks if reading.fault is None else None for reading in readings]
        if forms and forms[0] is not None and forms.count(forms[0]) == len(forms):
            return self._of_one_form(readings)
        penalties = np.zeros(len(readings))
        groups: dict[tuple[int, ...], list[int]] = {}
        for index, form in enumerate(forms):
            if form is None:
                penalties[index] = REJECTED if readings[index].rejected_by else math.inf
            else:
                groups.setdefault(form, []).append(index)
        for indices in groups.values():
            penalties[indices] = self._of_one_form([readings[index] for index in indices])
        return penalties

    def _of_one_form(self, group: Sequence[Reading]) -> Floats:
        scales = self.scales(group)
        gaps = [gap for reading in group for gap in reading.gaps]
        if max(gaps, default=0) <= 0:
            return np.zeros(len(group))
        return _totals(np.array(gaps).reshape(len(group), -1), scales)

    def scales(self, group: Sequence[Reading]) -> Floats:
        """The scale of each row of these readings, which have the same marks."""
        marks = group[0].marks
        if marks not in self._forms:
            if len(self._forms) >= _KEPT_FORMS:
                self._forms.clear()
            seen: Counter[int] = Counter()
            scales = []
            for row, mark in enumerate(marks):
                seen[mark] += 1
                key = mark, seen[mark]
                if key not in self._scales:
                    self._scales[key] = _first_scale(group, row)
                scales.append(self._scales[key])
            self._forms[marks] = np.array(scales)
        return self._forms[marks]


@np.errstate(all="ignore")
def _totals(gaps: Floats, scales: Floats) -> Floats:
    excess = np.maximum(gaps, 0.0)
    if not np.count_nonzero(excess):
        return np.zeros(len(gaps))
    totals = np.add.reduce(excess / scales, axis=1)
    # However small a violation is, it must not round to feasible.
    least = np.logical_or.reduce(excess, axis=1) * 1e-300
    return np.minimum(np.maximum(totals, least), REJECTED / 1e10)


def _first_scale(group: Sequence[Reading], row: int) -> float:
    if group[0].marks[row] % ROW_KINDS == Row.TRUTH:
        return 1.0
    scale = sum(abs(reading.gaps[row]) for reading in group) / len(group)
    if len(group) < _SMALL_SAMPLE:
        # A start solution often lies on its limits, where the gap says nothing of the unit.
        sides = group[0].sides[2 * row : 2 * row + 2]
        sizes = [abs(float(side)) for side in sides if isinstance(side, Real)]
        scale = max(scale, 1.0, *filter(math.isfinite, sizes))
    return scale if 0 < scale < math.inf else 1.0
