"""Keeping a candidate's simple owned objects for the next one, which seldom changes many."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from cooma.space.genes import Floats
from cooma.space.layout import Layout, Node
from cooma.space.objects import Fresh
from cooma.space.slots import ScalarSlot

_set = object.__setattr__


class Leaves(threading.local):
    """The owned objects that hold only single values, and refer to no other copied object.

    One whose genes are as in the last candidate is used again, with its fields put back, so that
    nothing which the user's code stored on it lasts. Each thread has its own.
    """

    def __init__(self, layout: Layout) -> None:
        self._nodes = [node for node in layout.nodes[1:] if _is_leaf(node)]
        leaves = set(self._nodes)
        self.rest = replace(layout, nodes=[node for node in layout.nodes if node not in leaves])
        """The layout without them."""
        self._owners = np.full(layout.genes.size, -1)
        for number, node in enumerate(self._nodes):
            for field in node.fields:
                self._owners[field.columns.start] = number
        self._genes = np.full(layout.genes.size, np.nan)
        self._fresh: Fresh = dict.fromkeys(id(node.place.value) for node in self._nodes)
        self._values: list[dict[str, Any]] = [{}] * len(self._nodes)

    def fill(self, genes: Floats, fresh: Fresh) -> None:
        if not self._nodes:
            return
        changed = genes != self._genes
        # Marked as unknown first, in case an interrupt comes before they are made.
        self._genes[changed] = np.nan
        for number in set(self._owners[changed].tolist()) - {-1}:
            node = self._nodes[number]
            original, values = node.place.value, node.values.copy()
            for field in node.fields:
                slot: Any = field.slot
                values[field.name] = slot.domain.value(genes.item(slot.column))
            instance = self._fresh[id(original)] = object.__new__(type(original))
            _set(instance, "__pydantic_fields_set__", node.fields_set)
            _set(instance, "__pydantic_extra__", original.__pydantic_extra__)
            _set(instance, "__pydantic_private__", None)
            self._values[number] = values
        self._genes = genes.copy()
        for instance, values in zip(self._fresh.values(), self._values, strict=True):
            _set(instance, "__dict__", values.copy())
        fresh.update(self._fresh)


def _is_leaf(node: Node) -> bool:
    plain = not (node.rebinders or node.private_state or node.validation.needed)
    slots = [field.slot for field in node.fields]
    return plain and bool(slots) and all(isinstance(s, ScalarSlot) and not s.rebinds for s in slots)
