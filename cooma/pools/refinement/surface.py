"""The cost and the constraint rows round a solution, as smooth functions with slopes."""

import math
from collections import Counter
from contextlib import AbstractContextManager

import numpy as np

from cooma.pools.refinement.chart import Chart, Charted
from cooma.space.genes import Floats, Ints
from cooma.space.reading import ROW_KINDS, Reading, Row
from cooma.space.sheet import Sheet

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
        scoring: AbstractContextManager[None],
    ) -> None:
        """Take the chart's member as the start.

        Args:
            spread: How much costs differ over the cube, or 0 if that is not known.
            scoring: The context in which the user's code runs.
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
        self._valued = chart.origin.tobytes(), self._best_values
        self._sloped: tuple[tuple[bytes, bool], Floats] | None = None
        self._axes = np.arange(chart.size)
        self._shortest_steps = np.minimum(np.sqrt(chart.grain), 0.25)

    def values(self, point: Floats) -> Floats:
        key = point.tobytes()
        if key == self.best_point.tobytes():
            return self._best_values
        if key != self._valued[0]:
            self._valued = key, self._score(point[None])[0]
        return self._valued[1]

    def slopes(self, point: Floats) -> Floats:
        """The derivatives of `values`, shape (1 + rows, axes), from one batch of differences."""
        key = point.tobytes(), self.central
        if self._sloped is None or key != self._sloped[0]:
            self._sloped = key, self._differences(point)
        return self._sloped[1]

    def _differences(self, point: Floats) -> Floats:
        centre = self.values(point)
        if math.isnan(centre[0]):
            return np.zeros((self._width, len(point)))
        if len(point) * (1 + self.central) > self.allowance:
            raise GivenUpError
        least = max(_LEAST_STEP, math.sqrt(_rounding(float(centre[0])) / self._spread))
        size = np.maximum(self._shortest_steps, min(least, _LONGEST_STEP))
        step = np.where(point + size > 1, -size, size)
        slopes = self._quotients(point, centre, step, self._axes)
        if not self.central and math.isfinite(slopes.sum()):
            return slopes.T
        failed = np.isnan(slopes[:, 0])
        has_room = (point - step >= 0) & (point - step <= 1)
        if self.central:
            # At a bound, a second step the same way gives the same order of accuracy.
            other = self._quotients(point, centre, np.where(has_room, -step, 2 * step), self._axes)
            both = np.where(has_room[:, None], (slopes + other) / 2, 2 * slopes - other)
            slopes = np.where(np.isnan(both), np.where(failed[:, None], other, slopes), both)
        elif len(again := np.flatnonzero(failed & has_room)):
            slopes[again] = self._quotients(point, centre, -step, again)
        return np.where(np.isfinite(slopes), slopes, 0.0).T

    def _quotients(self, point: Floats, centre: Floats, step: Floats, axes: Ints) -> Floats:
        quotients = np.empty((len(axes), self._width))
        rows = max(1, _BATCH_CELLS // len(point))
        for first in range(0, len(axes), rows):
            part = axes[first : first + rows]
            points, steps = point[None].repeat(len(part), axis=0), step[part]
            points[self._axes[: len(part)], part] = point[part] + steps
            quotients[first : first + rows] = (self._score(points) - centre) / steps[:, None]
        return quotients

    def _score(self, points: Floats) -> Floats:
        if len(points) > self.allowance:
            raise GivenUpError
        self.allowance -= len(points)
        with self._scoring:
            charted = self.chart.score(points)
        values, scores = self._vectors(charted), charted.scores
        if len(self._walls):
            values[(values[:, self._walls] > 0).any(axis=1)] = np.nan
        row = scores.best_row()
        if scores.rank(row) < self.best.rank:
            self.best = scores.member(row)
            self.best_point, self._best_values = points[row].copy(), values[row]
        return values

    def _vectors(self, charted: Charted) -> Floats:
        readings = charted.scores.readings
        if isinstance(readings, Sheet) and [readings.marks] == self._marks:
            values = readings.values.copy()
            for row, reading in readings.apart.items():
                values[row] = self._vector([reading])
            return values
        if charted.below is not None:
            return np.array([self._vector(charted.readings(row)) for row in range(len(readings))])
        (marks,) = self._marks
        return np.array(
            [
                (own.cost, *own.gaps)
                if own.marks == marks and own.fault is None
                else self._vector([own])
                for own in readings
            ]
        )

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
