"""Turning the rows of a reading into one penalty, whatever their units."""

import math
from collections import Counter
from numbers import Real

import numpy as np

from cooma.space.genes import Floats
from cooma.space.reading import ROW_KINDS, Reading, Row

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

    def of(self, readings: list[Reading]) -> list[float]:
        """The sum of each reading's scaled violations."""
        penalties = [0.0] * len(readings)
        groups: dict[tuple[int, ...], list[int]] = {}
        for index, reading in enumerate(readings):
            if reading.fault is not None:
                penalties[index] = REJECTED if reading.rejected_by else math.inf
            elif reading.marks:
                groups.setdefault(reading.marks, []).append(index)
        for indices in groups.values():
            group = [readings[index] for index in indices]
            gaps = np.array([reading.gaps for reading in group])
            with np.errstate(over="ignore"):
                totals = (np.maximum(gaps, 0) / self.scales(group)).sum(axis=1)
            # However small a violation is, it must not round to feasible.
            totals = np.where((gaps > 0).any(axis=1), np.clip(totals, 1e-300, REJECTED / 1e10), 0)
            for index, total in zip(indices, totals.tolist(), strict=True):
                penalties[index] = total
        return penalties

    def scales(self, group: list[Reading]) -> Floats:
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


def _first_scale(group: list[Reading], row: int) -> float:
    if group[0].marks[row] % ROW_KINDS == Row.TRUTH:
        return 1.0
    scale = sum(abs(reading.gaps[row]) for reading in group) / len(group)
    if len(group) < _SMALL_SAMPLE:
        # A start solution often lies on its limits, where the gap says nothing of the unit.
        sides = group[0].sides[2 * row : 2 * row + 2]
        sizes = [abs(float(side)) for side in sides if isinstance(side, Real)]
        scale = max(scale, 1.0, *filter(math.isfinite, sizes))
    return scale if 0 < scale < math.inf else 1.0
