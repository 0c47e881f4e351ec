"""`vectorized=True`: one object whose variables are arrays with a leading batch axis."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cooma.declare.limits import LimitsError
from cooma.space.batch_rows import BatchRows
from cooma.space.copying import blank
from cooma.space.genes import Floats
from cooma.space.layout import Layout
from cooma.space.objects import Fresh
from cooma.space.reading import ROW_KINDS, failed
from cooma.space.resolving import field_error
from cooma.space.sheet import Sheet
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

    # A row that gives NaN fails alone and is reported once, without numpy's own warnings.
    @np.errstate(all="ignore")
    def measure(self, genes: Floats) -> Sheet:
        """One reading for each row. Whatever the user's code raises is passed on."""
        layout, count = self._layout, len(genes)
        fresh = self._filled(genes)
        rows = BatchRows(count)
        for index, rule in enumerate(layout.constraints):
            holder = rule.place.value
            rows.add(rule.function(fresh.get(id(holder), holder)), index * ROW_KINDS)
        if (objective := layout.objective) is None:
            sheet = rows.sheet(np.zeros(count))
        else:
            values = _objectives(objective.function(fresh[id(layout.top)]), count)
            sheet = rows.sheet(layout.sign * values)
            if not math.isfinite(values @ values):
                for row in np.flatnonzero(~np.isfinite(values)).tolist():
                    sheet.apart[row] = failed(f"{objective.title} gave {values[row]}")
        for row, index in rows.not_finite.items():
            sheet.apart[row] = failed(f"{layout.constraints[index].title} gave NaN or an infinity")
        return sheet

    def _filled(self, genes: Floats) -> Fresh:
        nodes = self._layout.nodes
        fresh = {id(n.place.value): blank(type(n.place.value), n.values.copy()) for n in nodes}
        for node in reversed(nodes):
            instance = fresh[id(node.place.value)]
            for name, rebind in node.rebinders:
                instance.__dict__[name] = rebind(fresh)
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
