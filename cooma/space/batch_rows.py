"""What a vectorized model's constraints return, as blocks of rows for a whole batch."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from cooma.declare.comparisons import Comparison
from cooma.declare.errors import ModelError
from cooma.space.genes import Floats
from cooma.space.reading import RELATION_ROWS, ROW_KINDS, Row, Rows
from cooma.space.sheet import Sheet, Sides


class BatchRows(Rows):
    """Collects the rows of every candidate at once.

    Attributes:
        not_finite: The constraint at which each failed candidate failed.
    """

    def __init__(self, count: int) -> None:
        super().__init__()
        self.not_finite: dict[int, int] = {}
        self._count = count
        self._gaps: list[Floats] = []
        self._sides: list[Sides] = []

    def sheet(self, cost: Floats) -> Sheet:
        values = np.concatenate([cost[:, None], *self._gaps], axis=1)
        return Sheet(values, tuple(self.marks), self._sides, tuple(self.labels), {})

    def add(self, returned: Any, mark: int) -> None:
        if type(returned) is Comparison:
            if not self._add_plain(returned, mark):
                self._add_comparison(returned, mark)
        elif type(returned) is tuple:
            self._add_each(returned, mark)
        elif isinstance(returned, bool | np.bool_ | np.ndarray):
            truths = self._block(returned, np.shape(returned))
            if truths.dtype != bool:
                raise ModelError("a constraint gave bare numbers. Return at_most(values, 0).")
            self._append((~truths).astype(np.float64), [mark + int(Row.TRUTH)], truths, True)
        else:
            super().add(returned, mark)

    def _add_each(self, items: Iterable[Any], mark: int) -> None:
        for item in items:
            self.add(item, mark)

    def _add_plain(self, comparison: Comparison, mark: int) -> bool:
        """The usual row, a column of floats against a number, without the cost of broadcasting."""
        left, right, relation = comparison.left, comparison.right, comparison.relation
        if type(left) is not np.ndarray or left.shape != (self._count,) or left.dtype != np.float64:
            return False
        if type(right) not in (float, int) or relation == "==" or comparison.tol:
            return False
        gaps = left - right if relation == "<=" else right - left
        if not math.isfinite(gaps @ gaps):
            return False
        self._append(gaps[:, None], [mark + RELATION_ROWS[relation]], left[:, None].copy(), right)
        return True

    def _add_comparison(self, comparison: Comparison, mark: int) -> None:
        kind = RELATION_ROWS[comparison.relation]
        excess, tolerance = comparison._excess(), comparison._tolerance()
        amounts, left, right = (
            self._block(part, np.shape(excess))
            for part in (excess, comparison.left, comparison.right)
        )
        gaps = amounts - tolerance
        if not math.isfinite(gaps.sum()):
            # An infinite limit, such as stock without end, is data and not a failure.
            if kind != Row.EQUAL:
                gaps[(gaps == -np.inf) & np.isfinite(left.astype(np.float64))] = -1.0
            for row in np.flatnonzero(~np.isfinite(gaps).all(axis=1)).tolist():
                self.not_finite.setdefault(row, mark // ROW_KINDS)
        if kind == Row.EQUAL:
            both = np.stack([gaps, -amounts - tolerance], axis=2).reshape(self._count, -1)
            self._append(both, [mark + kind, mark + kind + 1], left, right)
        else:
            self._append(gaps, [mark + kind], left, right)

    def _block(self, value: Any, shape: tuple[int, ...]) -> Any:
        """One line for each candidate. A value without the batch axis is the same for all."""
        # A copy, since the user's code may write into its array again.
        block = np.array(value)
        full = shape if shape[:1] == (self._count,) else (self._count, *shape)
        if block.shape != full:
            block = np.broadcast_to(block, full)
        return block.reshape(self._count, -1)

    def _append(self, gaps: Floats, marks: list[int], left: Any, right: Any) -> None:
        width = left.shape[1]
        self._gaps.append(gaps)
        self.marks += marks * width
        self._sides.append(Sides(left, right, width, len(marks)))
