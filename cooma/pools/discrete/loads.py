"""Learning which of a member's constraints are sums over its list, as a vehicle's load is."""

import numpy as np

from cooma.space.candidates import Member
from cooma.space.genes import Floats
from cooma.space.penalties import Penalties

_MOST_ELEMENTS = 400
_MOST_ROWS = 8
_FITS = 4
_EXACT = 1e-7


class Loads:
    """What each element adds to each such row, fitted to members that were scored anyway.

    Most moves between full lists overfill one of them. Knowing which saves scoring them.
    """

    def __init__(self, elements: int, layouts: list[int], penalties: list[Penalties]) -> None:
        self.slopes: Floats | None = None
        """Shape (elements + 1, rows), once some rows are known to be sums."""
        self._elements = elements
        self._layouts = layouts
        self._penalties = penalties
        self._fits = _FITS if elements + len(layouts) <= _MOST_ELEMENTS else 0
        self._sample: dict[bytes, tuple[Member, list[int]]] = {}
        self._wanted = 4 * (elements + len(layouts))
        self._rows = np.zeros(0, dtype=bool)

    @property
    def learning(self) -> bool:
        return self._fits > 0

    def see(self, member: Member, elements: list[int]) -> None:
        """Take a member and its list as evidence."""
        if self._fits and member.reading.fault is None:
            self._sample[member.key] = member, elements
            if len(self._sample) >= self._wanted:
                self._fit()

    def gaps(self, member: Member) -> tuple[Floats, Floats] | None:
        """The member's gaps and their scales in the rows that are sums, if it has those rows."""
        reading = member.reading
        if len(reading.gaps) != len(self._rows):
            return None
        scales = self._penalties[member.layout].scales([reading])
        return np.array(reading.gaps)[self._rows], scales[self._rows]

    def _fit(self) -> None:
        sample, self._sample = list(self._sample.values()), {}
        self._fits -= 1
        counts = {len(member.reading.gaps) for member, _ in sample}
        if len(counts) > 1 or not 0 < max(counts) <= _MOST_ROWS:
            return
        terms = np.zeros((len(sample), self._elements + 1 + len(self._layouts)))
        for row, (member, elements) in zip(terms, sample, strict=True):
            np.add.at(row, elements, 1)
            row[self._elements + 1 + self._layouts.index(member.layout)] = 1
        gaps = np.array([member.reading.gaps for member, _ in sample])
        size = abs(gaps).max(axis=0) + 1e-300
        slopes, _, rank, _ = np.linalg.lstsq(terms, gaps / size)
        self._rows = abs(terms @ slopes - gaps / size).max(axis=0) < _EXACT
        # Rounded, because the last digits differ between processors and would steer the search.
        slopes = (slopes.round(9) * size)[: self._elements + 1, self._rows]
        self.slopes = slopes if self._rows.any() else None
        if rank == terms.shape[1] - 1:
            self._fits = 0
