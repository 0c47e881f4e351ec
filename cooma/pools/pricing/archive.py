"""The columns that a source has made so far, kept so that new prices can be tried on them."""

from collections.abc import Iterable

import numpy as np

from cooma.pools.pricing.source import Column
from cooma.space.genes import Floats, Ints


class Archive:
    """Different columns of one source, with their terms and points as arrays."""

    def __init__(self) -> None:
        self.columns: list[Column] = []
        self.keys: set[bytes] = set()
        self._terms = self._points = np.zeros((0, 0))

    def __len__(self) -> int:
        return len(self.columns)

    def add(self, columns: Iterable[Column]) -> None:
        new = list({c.member.key: c for c in columns if c.member.key not in self.keys}.values())
        if not new:
            return
        terms, points = np.array([c.term for c in new]), np.array([c.point for c in new])
        if self.columns:
            terms, points = np.vstack([self._terms, terms]), np.vstack([self._points, points])
        self._terms, self._points = terms, points
        self.columns += new
        self.keys.update(column.member.key for column in new)

    def costs(self, weights: Floats, upper: Floats | None = None) -> Floats:
        """Each column's weighted term, or infinity if its point goes beyond `upper`."""
        if not self.columns:
            return np.zeros(0)
        costs = self._terms @ weights
        if upper is not None:
            costs[(self._points > upper + 1e-9).any(axis=1)] = np.inf
        return costs

    def keep(self, rows: Ints) -> None:
        self.columns = [self.columns[row] for row in rows.tolist()]
        self.keys = {column.member.key for column in self.columns}
        self._terms, self._points = self._terms[rows], self._points[rows]
