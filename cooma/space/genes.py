"""The columns of a pool's array: what each may hold, and how to keep it so."""

import heapq
import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cooma.declare.settings import Attribute

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.intp]


class Kind(IntEnum):
    CONTINUOUS = 0
    """Holds the value itself."""
    ORDINAL = 1
    """Holds a whole number of steps, or an index into sorted numbers."""
    CATEGORICAL = 2
    """Holds an index into choices that have no order."""


class Gene(NamedTuple):
    lower: float
    upper: float
    kind: Kind
    log: bool = False


@dataclass(frozen=True)
class Strand:
    """The columns `start` to `stop`, which hold a list with one gene for each element.

    Elements past the current length are hidden but stay valid, and distinct where that is asked
    for, so the length may change freely.
    """

    start: int
    stop: int
    length: int | None
    """The column that holds the length, or None if the length is fixed."""
    distinct: bool
    uniform: bool
    """Whether all elements share one domain, so that they can trade places."""


@dataclass
class GeneList:
    """Collects the columns of a layout while it is compiled."""

    genes: list[Gene] = field(default_factory=list)
    tunings: list[Attribute] = field(default_factory=list)
    gates: dict[int, tuple[int, int]] = field(default_factory=dict)
    strands: list[Strand] = field(default_factory=list)

    def add(self, gene: Gene, tuning: Attribute) -> int:
        self.genes.append(gene)
        self.tunings.append(tuning)
        return len(self.genes) - 1

    def hide(self, start: int, gate: int, threshold: int) -> None:
        """Make the columns from `start` on count only while `gate` is above `threshold`."""
        for column in range(start, len(self.genes)):
            self.gates.setdefault(column, (gate, threshold))


class Genes:
    """The domain of every column.

    Rows of *genes* are always valid. Operators work on *points*: the same rows with logarithms
    taken where a variable has a log scale, free to be fractional or out of bounds. `points` goes
    one way and `settle` the other. The box of points is `low` to `high`; it reaches half a step
    past a discrete gene's bounds, so that rounding favours no value.
    """

    def __init__(self, columns: GeneList) -> None:
        table = np.array(columns.genes, dtype=float).reshape(-1, 4)
        self.size = len(table)
        self.lower: Floats = table[:, 0].copy()
        self.upper: Floats = table[:, 1].copy()
        self.continuous: Bools = table[:, 2] == Kind.CONTINUOUS
        self.ordinal: Bools = table[:, 2] == Kind.ORDINAL
        self.categorical: Bools = table[:, 2] == Kind.CATEGORICAL
        self.log: Bools = table[:, 3] > 0
        self.free: Bools = self.lower < self.upper
        self.tunings = columns.tunings
        self.strands = columns.strands
        self._logs = np.flatnonzero(self.log)
        self._whole = np.flatnonzero(~self.continuous)
        self._distinct = [s for s in self.strands if s.distinct and s.stop - s.start > 1]
        self._gated = np.array(list(columns.gates), dtype=np.intp)
        gates = np.array(list(columns.gates.values()), dtype=np.intp).reshape(-1, 2)
        self._gate, self._threshold = gates[:, 0], gates[:, 1]
        margin = np.where(self.continuous | ~self.free, 0.0, 0.5)
        self.low = self.points(self.lower - margin)
        self.high = self.points(self.upper + margin)
        self.span: Floats = self.high - self.low

    def points(self, genes: Floats) -> Floats:
        """A new array with the genes on the scale on which they are searched."""
        points = np.array(genes, dtype=np.float64)
        if len(self._logs):
            points[..., self._logs] = np.log(points[..., self._logs])
        return points

    def settle(self, points: Floats, base: Floats | None = None) -> Floats:
        """The valid rows of genes nearest to `points`, shape (n, size).

        Args:
            base: The genes that the points came from: one row, or one for each. What was not
                changed then stays exactly as it was, and a distinct list makes room for a changed
                element by an exchange.
        """
        genes = np.array(points, dtype=np.float64)
        if len(self._logs):
            logs = self._logs
            raised = np.exp(np.clip(genes[:, logs], self.low[logs] - 1, self.high[logs] + 1))
            if base is not None:
                before = base[..., logs]
                raised = np.where(genes[:, logs] == np.log(before), before, raised)
            genes[:, logs] = raised
        if len(self._whole):
            genes[:, self._whole] = np.rint(genes[:, self._whole])
        # fmax and fmin, unlike clip, also turn NaN into a bound.
        np.fmin(np.fmax(genes, self.lower, out=genes), self.upper, out=genes)
        for strand in self._distinct:
            part = slice(strand.start, strand.stop)
            repeats = (np.diff(np.sort(genes[:, part], axis=1), axis=1) == 0).any(axis=1)
            for row in np.flatnonzero(repeats):
                old = None if base is None else np.broadcast_to(base, genes.shape)[row, part]
                genes[row, part] = self._separated(strand, genes[row, part], old)
        return genes

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Rows drawn evenly from the whole domain."""
        points = self.low + self.span * rng.random((count, self.size))
        for strand in self._distinct:
            first = strand.start
            if strand.uniform and not (self.continuous[first] or self.log[first]):
                values = int(self.upper[first] - self.lower[first]) + 1
                for row in points:
                    drawn = rng.choice(min(values, 2**62), strand.stop - first, replace=False)
                    row[first : strand.stop] = self.lower[first] + drawn
        return self.settle(points)

    def active(self, genes: Floats) -> Bools:
        """Which genes show in the object: not those past a list's end or behind a None."""
        active = np.ones(genes.shape, dtype=bool)
        if len(self._gated):
            shown = genes[..., self._gate] > self._threshold
            while not np.array_equal(shown, active[..., self._gated]):
                active[..., self._gated] = shown
                shown = shown & active[..., self._gate]
        return active

    def visible(self, genes: Floats) -> Floats:
        """The genes in a form that is equal, byte for byte, for equal objects."""
        shown = np.where(self.active(genes), genes, self.lower) if len(self._gated) else genes
        return shown + 0.0  # Turns -0.0 into 0.0.

    def combinations(self) -> float:
        """How many rows of genes there are: at least as many as there are objects."""
        if (self.continuous & self.free).any():
            return math.inf
        counts = self.upper - self.lower + 1
        for strand in self._distinct:
            if strand.uniform:
                counts[strand.start : strand.stop] -= np.arange(strand.stop - strand.start)
        return math.prod(counts.tolist())

    def _separated(self, strand: Strand, values: Floats, old: Floats | None) -> list[float]:
        """The values with each repeat replaced. Those that were just changed keep their place."""
        part = slice(strand.start, strand.stop)
        lower, upper = self.lower[part].tolist(), self.upper[part].tolist()
        whole = not self.continuous[strand.start]
        result: list[float] = values.tolist()
        order = range(len(result)) if old is None else np.argsort(values == old, kind="stable")
        taken: set[float] = set()
        repeats = []
        for place in order:
            if result[place] in taken:
                repeats.append(place)
            taken.add(result[place])
        spare = [] if old is None else [value for value in old.tolist() if value not in taken]
        for place in repeats:
            low, high = lower[place], upper[place]
            value = next((v for v in spare if v not in taken and low <= v <= high), None)
            if value is None:
                value = _nearest_free(result[place], low, high, taken, whole)
            if value is None:
                return distinct_values(lower, upper, whole) or result
            result[place] = value
            taken.add(value)
        return result


def distinct_values(lower: list[float], upper: list[float], whole: bool) -> list[float] | None:
    """A different value within each pair of bounds, or None if there is no such choice."""
    waiting = sorted(range(len(lower)), key=lower.__getitem__, reverse=True)
    ready: list[tuple[float, int]] = []
    values = list(lower)
    value = -math.inf
    while waiting or ready:
        if not ready:
            value = max(value, lower[waiting[-1]])
        while waiting and lower[waiting[-1]] <= value:
            heapq.heappush(ready, (upper[waiting[-1]], waiting.pop()))
        # The element whose range ends first can least afford to wait.
        end, place = heapq.heappop(ready)
        if value > end:
            return None
        values[place] = value
        value = _next(value, 1, whole)
    return values


def _nearest_free(
    value: float, low: float, high: float, taken: set[float], whole: bool
) -> float | None:
    above = below = value
    while above <= high or below >= low:
        above, below = _next(above, 1, whole), _next(below, -1, whole)
        for option in (above, below):
            if low <= option <= high and option not in taken:
                return option
    return None


def _next(value: float, direction: int, whole: bool) -> float:
    if whole and abs(value) < 2**53:
        return value + direction
    return math.nextafter(value, direction * math.inf)
