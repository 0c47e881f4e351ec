"""A model as the box of numbers that a flat strategy searches."""

import numpy as np

from cooma.declare.errors import ModelError
from cooma.space.candidates import Member
from cooma.space.genes import Floats
from cooma.space.layout import Layout
from cooma.space.slots import ListSlot, OptionalSlot, PooledSlot, Slot


class FlatBox:
    """One axis for each gene that can vary.

    Axes keep the user's own units. A unit cube would round away the digits near zero.
    """

    def __init__(self, root: Layout, strategy: str) -> None:
        for field in root.fields:
            if obstacle := _obstacle(field.slot):
                raise ModelError(
                    f"{type(field.place.value).__name__}.{field.name} {obstacle}, but {strategy} "
                    f'searches a vector of fixed length. Use strategy="auto".'
                )
        self._genes = genes = root.genes
        self._axes = np.flatnonzero(genes.span > 0)
        self.dimensions = len(self._axes)
        self.lower, self.upper = genes.low[self._axes], genes.high[self._axes]

    def genes_of(self, points: Floats) -> Floats:
        """The valid rows nearest to these points."""
        if self.dimensions == self._genes.size:
            return self._genes.settle(points)
        whole = np.tile(self._genes.low, (len(points), 1))
        whole[:, self._axes] = points
        return self._genes.settle(whole)

    def points_of(self, members: list[Member]) -> Floats:
        rows = np.array([member.genes for member in members])
        return self._genes.points(rows.reshape(len(members), self._genes.size))[:, self._axes]


def _obstacle(slot: Slot) -> str | None:
    """Why a variable does not flatten, if it does not."""
    if isinstance(slot, PooledSlot):
        return "holds objects that are designed in a subpool"
    if isinstance(slot, OptionalSlot):
        return _obstacle(slot.inner)
    if isinstance(slot, ListSlot):
        if slot.length is not None:
            return "is a list whose length varies"
        return next(filter(None, map(_obstacle, slot.elements)), None)
    return None
