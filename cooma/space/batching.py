"""`vectorized=True`: one object whose variables are arrays with a leading batch axis."""

import math
from collections.abc import Callable
from itertools import repeat
from typing import Any

import numpy as np

from cooma.declare.comparisons import Comparison
from cooma.declare.errors import ModelError
from cooma.declare.limits import LimitsError
from cooma.space.copying import blank
from cooma.space.genes import Floats
from cooma.space.layout import Layout
from cooma.space.objects import Fresh
from cooma.space.reading import RELATION_ROWS, ROW_KINDS, Reading, Row, Rows, failed
from cooma.space.resolving import field_error
from cooma.space.slots import ArraySlot, ListSlot, ScalarSlot, Slot, SteppedArraySlot

Column = Callable[[Floats], Any]
"""Reads one variable for a whole batch of genes."""


def is_vectorized(layout: Layout) -> bool:
    return bool(getattr(layout.top, "__cooma_vectorized__", False))


class Batcher:
    """Scores a whole batch of one layout with one call of each method."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._columns: dict[int, Column] = {}
        for field in layout.fields:
            try:
                self._columns[id(field.slot)] = _column(field.slot)
            except LimitsError as error:
                raise field_error(field.place, field.name, error) from None

    def measure(self, genes: Floats) -> list[Reading]:
        """One reading for each row. Whatever the user's code raises is passed on."""
        layout, count = self._layout, len(genes)
        fresh = self._filled(genes)
        rows = _BatchRows(count)
        # A row that gives NaN fails alone and is reported once, without numpy's own warnings.
        with np.errstate(all="ignore"):
            for index, rule in enumerate(layout.constraints):
                holder = rule.place.value
                rows.add(rule.function(fresh.get(id(holder), holder)), index * ROW_KINDS)
            cost = np.zeros(count)
            if layout.objective is not None:
                returned = layout.objective.function(fresh[id(layout.top)])
                cost = layout.sign * _objectives(returned, count)
        readings = rows.readings(cost)
        if layout.objective is not None:
            for row in np.flatnonzero(~np.isfinite(cost)).tolist():
                readings[row] = failed(f"{layout.objective.title} gave {layout.sign * cost[row]}")
        for row, index in rows.not_finite.items():
            readings[row] = failed(f"{layout.constraints[index].title} gave NaN or an infinity")
        return readings

    def _filled(self, genes: Floats) -> Fresh:
        nodes = self._layout.nodes
        fresh = {id(n.place.value): blank(type(n.place.value), n.values.copy()) for n in nodes}
        for node in reversed(nodes):
            instance = fresh[id(node.place.value)]
            instance.__dict__.update((name, rebind(fresh)) for name, rebind in node.rebinders)
            for field in node.fields:
                instance.__dict__[field.name] = self._columns[id(field.slot)](genes)
            if node.private_state is not None:
                node.private_state(instance)
        return fresh


def _objectives(returned: Any, count: int) -> Floats:
    values = np.asarray(returned, dtype=np.float64)
    if values.shape not in ((count,), (count, 1)):
        raise ValueError(f"the objective has shape {values.shape} for a batch of {count}")
    return values.reshape(count)


def _column(slot: Slot) -> Column:
    if isinstance(slot, ArraySlot):
        return lambda genes: (
            genes[:, slot.start : slot.stop].reshape(len(genes), *slot.shape).copy()
        )
    if isinstance(slot, SteppedArraySlot):
        flat = _column(slot.elements)
        return lambda genes: flat(genes).astype(np.float64).reshape(len(genes), *slot.shape)
    if isinstance(slot, ScalarSlot) and not slot.rebinds:
        return lambda genes: _values(genes[:, slot.column], slot.domain.value)
    if isinstance(slot, ListSlot) and slot.length is None:
        if (reader := slot.reader) is not None:
            part = slice(slot.start, slot.start + len(slot.elements))
            return lambda genes: _values(genes[:, part], reader)
        columns = [_column(element) for element in slot.elements]
        if not columns:
            return lambda genes: np.empty((len(genes), 0))
        return lambda genes: np.stack([column(genes) for column in columns], axis=1)
    raise LimitsError(
        "with vectorized=True each variable must make a regular array, which pooled or open "
        "objects, lists of varying length and optional numbers do not. Drop vectorized=True"
    )


def _values(genes: Floats, value: Callable[[float], Any]) -> Any:
    if value is float or value is int:
        return genes.astype(np.float64 if value is float else np.int64)
    distinct, places = np.unique(genes, return_inverse=True)
    values = [value(gene) for gene in distinct.tolist()]
    plain = set(map(type, values)) in ({bool}, {int}, {float}, {str})
    table = np.array(values) if plain else np.fromiter(values, dtype=object, count=len(values))
    return table[places].reshape(genes.shape)


class _BatchRows(Rows):
    """Rows whose gaps and sides are columns, with one entry for each candidate."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self._count = count
        self.not_finite: dict[int, int] = {}
        """The constraint at which each failed candidate failed."""

    def readings(self, cost: Floats) -> list[Reading]:
        if not self.gaps:
            return list(map(Reading, cost.tolist()))
        gaps, sides = zip(*self.gaps, strict=True), zip(*self.sides, strict=True)
        marks, labels = repeat(tuple(self.marks)), repeat(tuple(self.labels))
        return list(map(Reading, cost.tolist(), gaps, marks, sides, labels))

    def add(self, returned: Any, mark: int) -> None:
        if type(returned) is Comparison:
            self._add_comparison(returned, mark)
        elif type(returned) is tuple:
            for item in returned:
                self.add(item, mark)
        elif isinstance(returned, bool | np.bool_ | np.ndarray):
            truths = np.asarray(returned)
            if truths.dtype != bool:
                raise ModelError("a constraint gave bare numbers. Return at_most(values, 0).")
            for column in self._columns(truths, truths.shape):
                self._append(
                    (~column).astype(float), mark + Row.TRUTH, column, np.ones_like(column)
                )
        else:
            super().add(returned, mark)

    def _add_comparison(self, comparison: Comparison, mark: int) -> None:
        kind = RELATION_ROWS[comparison.relation]
        if kind != Row.EQUAL and not comparison.tol and self._add_plain(comparison, mark + kind):
            return
        excess, tolerance = np.asarray(comparison.excess()), comparison.tolerance()
        parts = (excess, comparison.left, comparison.right)
        for amount, left, right in zip(
            *(self._columns(p, excess.shape) for p in parts), strict=True
        ):
            gap = amount - tolerance
            if not math.isfinite(gap.sum()):
                unlimited = (gap == -np.inf) & np.isfinite(left) & (kind != Row.EQUAL)
                gap = np.where(unlimited, -1.0, gap)
                for row in np.flatnonzero(~np.isfinite(gap)).tolist():
                    self.not_finite.setdefault(row, mark // ROW_KINDS)
            self._append(gap, mark + kind, left, right)
            if kind == Row.EQUAL:
                self._append(-amount - tolerance, mark + Row.EQUAL_BELOW, left, right)

    def _add_plain(self, comparison: Comparison, mark: int) -> bool:
        """The usual row, a column of floats against a number, without the cost of broadcasting."""
        left, right = comparison.left, comparison.right
        is_column = type(left) is np.ndarray and left.shape == (self._count,)
        if not (is_column and left.dtype == np.float64 and type(right) in (float, int)):
            return False
        gaps = (left - right if comparison.relation == "<=" else right - left).tolist()
        if not math.isfinite(sum(gaps)):
            return False
        self.gaps.append(gaps)
        self.marks.append(mark)
        self.sides += (left.tolist(), [right] * self._count)
        return True

    def _columns(self, value: Any, shape: tuple[int, ...]) -> Any:
        """One column for each row. A value without the batch axis is the same for all."""
        full = shape if shape[:1] == (self._count,) else (self._count, *shape)
        if np.shape(value) != full:
            value = np.broadcast_to(value, full)
        return np.reshape(value, (self._count, -1)).T

    def _append(self, gaps: Any, mark: int, left: Any, right: Any) -> None:
        self.gaps.append(gaps.tolist())
        self.marks.append(int(mark))
        self.sides += (left.tolist(), right.tolist())
