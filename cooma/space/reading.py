"""What the user's methods said about one object, as numbers."""

import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from enum import IntEnum
from numbers import Number
from types import GeneratorType
from typing import Any, NamedTuple

import numpy as np

from cooma.declare.comparisons import Comparison, as_float
from cooma.declare.errors import ModelError
from cooma.declare.limits import short


class Row(IntEnum):
    """What a row of a reading stands for."""

    AT_MOST = 0
    AT_LEAST = 1
    EQUAL = 2
    """`left - right - tol`. The next row is its other half."""
    EQUAL_BELOW = 3
    """`right - left - tol`."""
    TRUTH = 4
    """A bool: the gap is 0 if true and 1 if false."""


ROW_KINDS = 8
"""A row's mark is its constraint's index times this, plus its `Row`."""


class Reading(NamedTuple):
    """One scoring of one object with those that it owns. Its pooled members have their own."""

    cost: float
    """The objective, negated if maximised; 0 if there is none; infinite after a fault."""
    gaps: tuple[float, ...] = ()
    """One for each row, which holds if its gap is zero or less. Times are in seconds."""
    marks: tuple[int, ...] = ()
    """One for each row. Readings with equal marks have rows that correspond."""
    sides: tuple[Any, ...] = ()
    """Left and right of each row in turn, as the user gave them."""
    labels: tuple[tuple[int, str], ...] = ()
    """The rows that came from a dict, with their keys."""
    fault: str | None = None
    """Why the object could not be scored."""
    rejected_by: tuple[str, str] | None = None
    """If the fault is a validator's refusal: the path of the object and the validator's name."""


def failed(reason: str) -> Reading:
    """The reading of a candidate that could not be scored, which ranks last."""
    return Reading(math.inf, fault=reason)


class NotFiniteError(ArithmeticError):
    """A method gave NaN or an infinity."""


def objective_value(value: Any) -> float:
    """What an objective returned, as a finite float."""
    if type(value) is not float:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, complex):
            raise NotFiniteError(f"gave the complex number {value}")
        if not (hasattr(value, "__float__") or hasattr(value, "total_seconds")) or np.ndim(value):
            mend = "Is a `return` missing?" if value is None else "Return one number."
            raise ModelError(f"an objective must be a number, but it gave {short(value)}. {mend}")
        value = as_float(value)
    if not math.isfinite(value):
        raise NotFiniteError(f"gave {value}")
    return value


_PLAIN = frozenset((float, int, np.float64))
_new_tuple = tuple.__new__
"""Half the time of a named tuple's own constructor, which is Python code."""
_BOOLS = (bool, np.bool_)
_TIMES = frozenset((datetime, date, timedelta))
RELATION_ROWS = {"<=": int(Row.AT_MOST), ">=": int(Row.AT_LEAST), "==": int(Row.EQUAL)}
_AT_LEAST, _EQUAL, _TRUTH = int(Row.AT_LEAST), int(Row.EQUAL), int(Row.TRUTH)


class Rows:
    """Collects what constraints return, as rows."""

    __slots__ = ("gaps", "labels", "marks", "sides")

    def __init__(self) -> None:
        self.gaps: list[float] = []
        self.marks: list[int] = []
        self.sides: list[Any] = []
        self.labels: list[tuple[int, str]] = []

    def reading(self, cost: float) -> Reading:
        gaps, marks, sides = tuple(self.gaps), tuple(self.marks), tuple(self.sides)
        return _new_tuple(Reading, (cost, gaps, marks, sides, tuple(self.labels), None, None))

    def add(self, returned: Any, mark: int) -> None:
        """Add the rows of what a constraint returned. `mark` is its index times `ROW_KINDS`."""
        if type(returned) is Comparison:
            left, right, tol = returned.left, returned.right, returned.tol
            if type(left) in _PLAIN and type(right) in _PLAIN and type(tol) in _PLAIN and tol >= 0:
                kind = RELATION_ROWS[returned.relation]
                excess = float(right - left if kind == _AT_LEAST else left - right)
                if excess - excess == 0:  # Finite, and much faster to ask than by a call.
                    if kind == _EQUAL:
                        self.gaps += (excess - tol, -excess - tol)
                        self.marks += (mark + kind, mark + kind + 1)
                        self.sides += (left, right, left, right)
                    else:
                        self.gaps.append(excess - tol)
                        self.marks.append(mark + kind)
                        self.sides += (left, right)
                    return
            elif type(left) is type(right) and type(left) in _TIMES and not tol:
                kind = RELATION_ROWS[returned.relation]
                if kind != _EQUAL:
                    late = right - left if kind == _AT_LEAST else left - right
                    self.gaps.append(late.total_seconds())
                    self.marks.append(mark + kind)
                    self.sides += (left, right)
                    return
            self._add_comparison(returned, mark)
        elif type(returned) is GeneratorType or type(returned) is list:
            self._add_each(returned, mark)
        elif isinstance(returned, _BOOLS):
            self._add_each((bool(returned),), mark)
        elif isinstance(returned, Mapping):
            self._add_labelled(returned, mark)
        elif isinstance(returned, Iterable) and not isinstance(returned, str | bytes):
            items = returned.ravel().tolist() if isinstance(returned, np.ndarray) else returned
            self._add_each(items, mark)
        else:
            raise ModelError(_refusal(returned))

    def _add_each(self, items: Iterable[Any], mark: int) -> None:
        gaps, marks, sides, truth = self.gaps, self.marks, self.sides, mark + _TRUTH
        for item in items:
            if item is True or item is False:
                gaps.append(0.0 if item else 1.0)
                marks.append(truth)
                sides += (item, True)
            else:
                self.add(item, mark)

    def _add_labelled(self, returned: Mapping[Any, Any], mark: int) -> None:
        for key, item in returned.items():
            first, labelled = len(self.marks), len(self.labels)
            self.add(item, mark)
            name = key if isinstance(key, str) else _label(key)
            if type(item) is Comparison and len(self.marks) - first == 1 + (item.relation == "=="):
                self.labels.append((first, name))
                continue
            inner = dict(self.labels[labelled:])
            del self.labels[labelled:]
            rows = [
                row
                for row in range(first, len(self.marks))
                if self.marks[row] % ROW_KINDS != Row.EQUAL_BELOW
            ]
            for number, row in enumerate(rows):
                part = inner.get(row, number if len(rows) > 1 else None)
                self.labels.append((row, name if part is None else f"{name}, {part}"))

    def _add_comparison(self, comparison: Comparison, mark: int) -> None:
        if isinstance(comparison.left, complex) or isinstance(comparison.right, complex):
            raise NotFiniteError("gave a complex number")
        excess, tolerance = comparison._excess(), comparison._tolerance()
        if isinstance(excess, np.ndarray):
            both = np.broadcast_arrays(comparison.left, comparison.right, excess)
            rows = list(zip(*(array.ravel().tolist() for array in both), strict=True))
        else:
            rows = [(comparison.left, comparison.right, excess)]
        kind = RELATION_ROWS[comparison.relation]
        for left, right, amount in rows:
            gap = amount - tolerance
            if not math.isfinite(gap):
                # An infinite limit, such as stock without end, is data and not a failure.
                unlimited = gap < 0 and kind != Row.EQUAL and _is_finite(left)
                if not unlimited:
                    raise NotFiniteError(f"compared {left} with {right}")
                gap = -1.0
            self.gaps.append(gap)
            self.marks.append(mark + kind)
            self.sides += (left, right)
            if kind == Row.EQUAL:
                self.gaps.append(-amount - tolerance)
                self.marks.append(mark + Row.EQUAL_BELOW)
                self.sides += (left, right)


def _is_finite(value: Any) -> bool:
    return not isinstance(value, float | Decimal | np.floating) or math.isfinite(value)


def _label(key: Any) -> str:
    """A dict's key in words. An object goes by its name, which is much cheaper than its repr."""
    if isinstance(key, tuple):
        return ", ".join(map(_label, key))
    name = getattr(key, "name", None)
    return name if isinstance(name, str) else str(key)


def _refusal(returned: Any) -> str:
    if isinstance(returned, Number):
        return (
            f"a constraint gave the bare number {returned}, and libraries disagree about its "
            f"sign. Return at_most(value, 0), at_least(value, 0) or equal(value, 0)."
        )
    mend = "Is a `return` missing? " if returned is None else ""
    return (
        f"a constraint gave {short(returned)}. {mend}Return at_most(...), at_least(...), "
        f"equal(...), a bool, or an iterable or dict of these."
    )
