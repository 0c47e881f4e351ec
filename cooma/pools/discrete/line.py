"""Several lists as one array, so that hundreds of moves can be drawn at once."""

import numpy as np

from cooma.pools.discrete.holders import Edit, Held
from cooma.space.genes import Floats, Ints


class Line:
    """All the lists end to end, with a 0 before and after each.

    A *cut* is the place before an entry. It belongs to the list that the entry is in or ends.
    """

    def __init__(self, lists: list[Held], slopes: Floats | None) -> None:
        self.entries = [0]
        for held in lists:
            self.entries += [*held.elements, 0]
        self.at = np.array(self.entries)
        self.sizes = np.array([len(held.elements) for held in lists], dtype=np.intp)
        self.stops = (self.sizes + 1).cumsum()
        self.starts = self.stops - self.sizes
        self.owners = np.concatenate([[0], np.arange(len(lists)).repeat(self.sizes + 1)])
        self.room = np.array([held.shelf.longest for held in lists]) - self.sizes
        self.slack = self.sizes - np.array([held.shelf.shortest for held in lists])
        self.filled = self.at.nonzero()[0]
        self._bounds = list(zip(self.starts.tolist(), self.stops.tolist(), strict=True))
        loads = [held.load for held in lists if held.load is not None]
        self.slopes = slopes if len(loads) == len(lists) else None
        """What each element adds to a list's load, if that is known for every list."""
        if self.slopes is not None:
            self._gaps, self._scales = np.array(loads).transpose(1, 0, 2)
            self._before = self.slopes[self.at].cumsum(axis=0) - self.slopes[self.at]

    def load(self, first: Ints, last: Ints) -> Floats:
        """The load of the elements between two cuts."""
        return self._before.take(last, axis=0) - self._before.take(first, axis=0)

    def overload(self, lists: Ints, added: Floats) -> Floats:
        """How much the penalty of each of these lists' members grows with such a load."""
        gaps = self._gaps.take(lists, axis=0)
        growth = np.maximum(gaps + added, 0) - np.maximum(gaps, 0)
        return (growth / self._scales.take(lists, axis=0)).sum(axis=1)

    def spliced(self, *splices: tuple[int, int, list[int]]) -> Edit:
        """The lists with new elements between each pair of cuts."""
        edit: Edit = {}
        for first, last, elements in sorted(splices, reverse=True):
            number = int(self.owners[first])
            start, stop = self._bounds[number]
            if number not in edit:
                edit[number] = self.entries[start:stop]
            edit[number][first - start : last - start] = elements
        return edit
