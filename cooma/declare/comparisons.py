"""What a constraint returns."""

from typing import Any, Literal

import numpy as np

from cooma.declare.errors import ModelError

Relation = Literal["<=", ">=", "=="]
_MANY = (np.ndarray, list, tuple, range)


class Comparison:
    """Two sides and the relation that must hold between them. It is true if it holds."""

    __slots__ = ("left", "relation", "right", "tol")

    def __init__(self, left: Any, relation: Relation, right: Any, tol: Any) -> None:
        self.left = left
        self.relation = relation
        self.right = right
        self.tol = tol

    def __repr__(self) -> str:
        within = f" within {self.tol}" if self.tol else ""
        return f"<{self.left!r} {self.relation} {self.right!r}{within}>"

    def __bool__(self) -> bool:
        excess = self._excess()
        return bool(np.all((abs(excess) if self.relation == "==" else excess) <= self._tolerance()))

    def _excess(self) -> Any:
        """How far the left side is on the wrong side: a float or an array of them.

        An equality gives left less right. Dates and durations give seconds.
        """
        over, under = (self.right, self.left) if self.relation == ">=" else (self.left, self.right)
        return _difference(over, under)

    def _tolerance(self) -> float:
        """`tol` as a float, in the unit of `_excess`."""
        tolerance = float(as_float(self.tol))
        if not tolerance >= 0:
            raise ModelError(f"tol={self.tol!r} must be zero or more.")
        return tolerance


def at_most(a: Any, b: Any, tol: Any = 0) -> Comparison:
    """Require `a <= b`, exactly unless `tol` is given. Arrays compare element by element."""
    return Comparison(a, "<=", b, tol)


def at_least(a: Any, b: Any, tol: Any = 0) -> Comparison:
    """Require `a >= b`, exactly unless `tol` is given. Arrays compare element by element."""
    return Comparison(a, ">=", b, tol)


def equal(a: Any, b: Any, tol: Any = 1e-4) -> Comparison:
    """Require `a` and `b` to differ by `tol` at most. Arrays compare element by element."""
    return Comparison(a, "==", b, tol)


def _difference(a: Any, b: Any) -> Any:
    if isinstance(a, _MANY) or isinstance(b, _MANY):
        a, b = np.asarray(a), np.asarray(b)
        if a.dtype.kind in "biuf" and b.dtype.kind in "biuf":
            # As floats, because unsigned integers wrap round and bools do not subtract.
            return np.subtract(a, b, dtype=np.float64)
        return np.vectorize(_difference, otypes=[np.float64])(_objects(a), _objects(b))
    if isinstance(a, np.integer | np.bool_):
        a = int(a)
    if isinstance(b, np.integer | np.bool_):
        b = int(b)
    try:
        # In the operands' own arithmetic, so that decimals and big integers stay exact.
        return as_float(a - b)
    except TypeError:
        try:
            if not isinstance(a, str) and not isinstance(b, str):
                return as_float(a) - as_float(b)
        except TypeError:
            pass
        for side in filter(callable, (a, b)):
            name = getattr(side, "__name__", side)
            raise ModelError(f"it compares the method {name} itself. Call it: {name}().") from None
        raise ModelError(
            f"{a!r} and {b!r} cannot be subtracted. Compare numbers, arrays, dates or durations, "
            f"or return a bool."
        ) from None


def _objects(array: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    if array.dtype.kind in "mM":
        array = array.astype(f"{array.dtype.kind}8[us]")
    return array.astype(object)


def as_float(value: Any) -> float:
    """A number as a float, or a duration in seconds."""
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    return float(value.total_seconds() if hasattr(value, "total_seconds") else value)
