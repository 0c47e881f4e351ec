"""The cost and the constraint rows round a solution, as smooth functions with slopes."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from cooma.pools.refinement.chart import Chart
from cooma.space.genes import Bools, Floats
from cooma.space.reading import ROW_KINDS, Reading, Row

_LEAST_STEP = 1e-8
_LONGEST_STEP = 1e-3
_BATCH_CELLS = 500_000
"""Differences are scored in batches of at most this many numbers, which bounds their memory."""


class GivenUpError(Exception):
    """The descent has used up its evaluations, or is not worth any more of them."""


class Surface:
    """Scores points of a chart as vectors: the cost, then the gap of each row.

    The rows are those of the chart's origin. A point that fails, or breaks a rule that has no
    slope (a bool, a validator, a row that the origin lacks), is a vector of NaN.

    Attributes:
        best: The best member scored so far.
        best_point: Where it lies.
        allowance: Evaluations left.
        central: Whether slopes come from central differences, which cost twice as much.
        equalities: The rows that are the first half of an equality.
    """

    def __init__(
        self,
        chart: Chart,
        allowance: float,
        spread: float,
        scoring: Callable[[], AbstractContextManager[None]],
    ) -> None:
        """Take the chart's member as the start.

        Args:
            spread: How much costs differ over the cube, or 0 if that is not known.
            scoring: Makes the context in which the user's code runs.
        """
        self._spread = spread or math.inf
        self.chart = chart
        self.best, self.best_point = chart.member, chart.origin
        self.allowance = allowance
        self.central = False
        self._scoring = scoring
        readings = chart.at_origin()
        self._marks = [reading.marks for reading in readings]
        kinds = np.array([mark % ROW_KINDS for marks in self._marks for mark in marks], dtype=int)
        self.equalities = np.flatnonzero(kinds == Row.EQUAL)
        gaps = np.array([gap for reading in readings for gap in reading.gaps])
        self._walls = 1 + np.flatnonzero((kinds == Row.TRUTH) & (gaps <= 0))
        self._width = 1 + len(kinds)
        self._best_values = np.array(self._vector(readings))
        self._valued = chart.origin, self._best_values
        self._sloped: tuple[Floats, bool, Floats] | None = None

    def values(self, point: Floats) -> Floats:
        if (point == self.best_point).all():
            return self._best_values
        if (point != self._valued[0]).any():
            self._valued = point.copy(), self._score(point[None])[0]
        return self._valued[1]

    def slopes(self, point: Floats) -> Floats:
        """The derivatives of `values`, shape (1 + rows, axes), from one batch of differences."""
        known = self._sloped
        if known is None or known[1] != self.central or (point != known[0]).any():
            known = self._sloped = point.copy(), self.central, self._differences(point)
        return known[2]

    def _differences(self, point: Floats) -> Floats:
        centre = self.values(point)
        slopes = np.zeros((len(point), self._width))
        if np.isnan(centre[0]):
            return slopes.T
        if len(point) * (1 + self.central) > self.allowance:
            raise GivenUpError
        least = max(_LEAST_STEP, math.sqrt(_rounding(float(centre[0])) / self._spread))
        least = min(least, _LONGEST_STEP)
        size = np.clip(np.sqrt(self.chart.grain), least, 0.25)
        step = np.where(point + size > 1, -size, size)
        everywhere = np.ones(len(point), dtype=bool)
        slopes = self._quotients(point, centre, step, everywhere)
        failed = np.isnan(slopes[:, 0])
        has_room = (point - step >= 0) & (point - step <= 1)
        if self.central:
            # At a bound, a second step the same way gives the same order of accuracy.
            other = self._quotients(point, centre, np.where(has_room, -step, 2 * step), everywhere)
            both = np.where(has_room[:, None], (slopes + other) / 2, 2 * slopes - other)
            slopes = np.where(np.isnan(both), np.where(failed[:, None], other, slopes), both)
        elif (again := failed & has_room).any():
            slopes[again] = self._quotients(point, centre, -step, again)
        return np.nan_to_num(slopes, nan=0.0, posinf=0.0, neginf=0.0).T

    def _quotients(self, point: Floats, centre: Floats, step: Floats, chosen: Bools) -> Floats:
        axes = np.flatnonzero(chosen)
        quotients = []
        rows = max(1, _BATCH_CELLS // len(point))
        for first in range(0, len(axes), rows):
            part = axes[first : first + rows]
            points = np.tile(point, (len(part), 1))
            points[np.arange(len(part)), part] += step[part]
            quotients.append((self._score(points) - centre) / step[part, None])
        return np.concatenate(quotients)

    def _score(self, points: Floats) -> Floats:
        if len(points) > self.allowance:
            raise GivenUpError
        self.allowance -= len(points)
        with self._scoring():
            charted = self.chart.score(points)
        values = np.array([self._vector(charted.readings(row)) for row in range(len(points))])
        if len(self._walls):
            values[(values[:, self._walls] > 0).any(axis=1)] = np.nan
        row, scores = charted.best_row(), charted.scores
        if (scores.penalty[row], scores.cost[row]) < self.best.rank:
            self.best = scores.member(row)
            self.best_point, self._best_values = points[row].copy(), values[row]
        return values

    def _vector(self, readings: list[Reading]) -> list[float]:
        vector = [readings[0].cost]
        for reading, marks in zip(readings, self._marks, strict=True):
            gaps = reading.gaps if reading.marks == marks else _aligned(reading, marks)
            if gaps is None or reading.fault is not None:
                return [np.nan] * self._width
            vector += gaps
        return vector


def _rounding(cost: float) -> float:
    """The rounding error of a cost, which is much larger if it was computed in single precision."""
    is_single = float(np.float32(cost)) == cost and not (16 * cost).is_integer()
    return math.ulp(cost) * (2**29 if is_single else 1)


def _aligned(reading: Reading, marks: tuple[int, ...]) -> tuple[float, ...] | None:
    """The gaps in the order of other marks, or None if a row that has no place there is broken."""
    gaps = dict(zip(_numbered(reading.marks), reading.gaps, strict=True))
    aligned = tuple(gaps.pop(key, 0.0) for key in _numbered(marks))
    return None if any(gap > 0 for gap in gaps.values()) else aligned


def _numbered(marks: tuple[int, ...]) -> list[tuple[int, int]]:
    seen: Counter[int] = Counter()
    keys = []
    for mark in marks:
        seen[mark] += 1
        keys.append((mark, seen[mark]))
    return keys
