"""What a variable's settings allow, once those that depend on the data have their values."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass, is_dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from pydantic import BaseModel

BOUNDS = {"ge": operator.ge, "gt": operator.gt, "le": operator.le, "lt": operator.lt}
_PER_ELEMENT = (*BOUNDS, "multiple_of")


class LimitsError(Exception):
    """Settings that cannot be met or understood. The caller adds the class and the field."""


@dataclass(frozen=True, eq=False)
class Limits:
    """The settings of `var`, as values."""

    ge: Any = None
    gt: Any = None
    le: Any = None
    lt: Any = None
    multiple_of: Any = None
    log: bool = False
    among: Any = None
    size: Any = None
    min_length: Any = None
    max_length: Any = None
    distinct: bool = False
    templates: Any = None

    @property
    def per_element(self) -> bool:
        """Whether some bound is a sequence, with one value for each element."""
        return any(_is_sequence(getattr(self, name)) for name in _PER_ELEMENT)

    @property
    def length(self) -> Any:
        """The first axis of `size`."""
        return self.size[0] if _is_sequence(self.size) and len(self.size) else self.size

    def bound_lengths(self) -> dict[str, int]:
        """The length of each bound that is a sequence."""
        bounds = {name: getattr(self, name) for name in _PER_ELEMENT}
        return {name: len(bound) for name, bound in bounds.items() if _is_sequence(bound)}

    def element(self, index: int) -> "Limits":
        """The limits of one element of a list."""
        own = {}
        for name, count in self.bound_lengths().items():
            if index >= count:
                raise LimitsError(
                    f"{name} has {count} values, too few for the list. "
                    f"Give one for each element, or one number for all"
                )
            own[name] = getattr(self, name)[index]
        size = tuple(self.size[1:]) or None if _is_sequence(self.size) else None
        return replace(self, size=size, min_length=None, max_length=None, distinct=False, **own)

    def tightened(self, metadata: Iterable[Any]) -> "Limits":
        """These limits together with the constraints that are spelt pydantic's way."""
        limits = self
        for item in metadata:
            for name, tighter in _TIGHTER.items():
                if (stated := getattr(item, name, None)) is not None:
                    own = getattr(limits, name)
                    merged = stated if own is None else _combined(tighter, own, stated)
                    limits = replace(limits, **{name: merged})
            if (places := getattr(item, "decimal_places", None)) is not None:
                step = Decimal(1).scaleb(-places)
                own = limits.multiple_of
                limits = replace(limits, multiple_of=step if own is None else _both(own, step))
        return limits

    def with_implied_size(self) -> "Limits":
        """A list that states no length has one element for each bound, or for each choice."""
        if (self.size, self.min_length, self.max_length) != (None, None, None):
            return self
        if lengths := self.bound_lengths():
            return replace(self, size=min(lengths.values()))
        if self.distinct and self.among is not None:
            element = replace(self.element(0), among=None)
            allowed = [value for value in without_repeats(self.among) if not element.fault(value)]
            return replace(self, size=len(allowed))
        return self

    def fault(self, value: Any, *, is_list: bool = False) -> str | None:
        """Why `value` is not allowed, or None if it is."""
        if is_list and value is not None:
            return self._list_fault(value)
        if self.among is not None and position(value, self.among) is None:
            return f"{short(value)} is not among the choices"
        if value is None:
            return None
        if isinstance(value, np.ndarray) and self.size is not None:
            shape = tuple(np.atleast_1d(self.size).tolist())
            if value.shape != shape:
                return f"its shape is {value.shape}, not {shape}"
        for name, holds in BOUNDS.items():
            bound = getattr(self, name)
            if bound is not None and not np.all(holds(value, like(value, bound))):
                return f"{short(value)} breaks the bound {name}={short(bound)}"
        if self.multiple_of is not None and not self._on_step(value):
            return f"{short(value)} is not on a step of multiple_of={self.multiple_of}"
        return None

    def _list_fault(self, values: Any) -> str | None:
        count = len(values)
        if self.length is not None and count != self.length:
            return f"it has {count} elements, not {self.length}"
        if self.min_length is not None and count < self.min_length:
            return f"it has {count} elements, fewer than min_length={self.min_length}"
        if self.max_length is not None and count > self.max_length:
            return f"it has {count} elements, more than max_length={self.max_length}"
        if self.distinct and len(without_repeats(values)) < count:
            return "its elements are not distinct"
        if self.among is None and all(getattr(self, name) is None for name in _PER_ELEMENT):
            return None
        shared = None if self.per_element else self.element(0)
        for index, value in enumerate(values):
            limits = shared or self.element(index)
            chosen = limits.among is not None and position(value, limits.among) is not None
            if fault := limits.fault(value, is_list=isinstance(value, list | tuple) and not chosen):
                return f"element {index}: {fault}"
        return None

    def _on_step(self, value: Any) -> bool:
        if isinstance(value, date | timedelta):
            origin = self.gt if self.ge is None else self.ge
            return origin is None or not (value - origin) % self.multiple_of
        if isinstance(value, float | np.ndarray):
            steps = value / np.asarray(self.multiple_of, dtype=float)
            return bool(np.allclose(steps, np.round(steps), rtol=1e-12, atol=1e-9))
        return exact(value) % exact(self.multiple_of) == 0


def exact(number: Any) -> Fraction:
    """A number as it was written: 0.1 is one tenth, not the float nearest to it."""
    return Fraction(str(number))


def like(value: Any, bound: Any) -> Any:
    """`bound`, ready to be compared with `value` as both were written."""
    if isinstance(value, Decimal) and isinstance(bound, float):
        return Decimal(str(bound))
    return float(bound) if isinstance(value, float) and isinstance(bound, Decimal) else bound


def position(value: Any, options: Iterable[Any]) -> int | None:
    """Where `value` stands among `options`: the very object, or else an equal one."""
    options = list(options)
    for same in (operator.is_, equals):
        for index, option in enumerate(options):
            if same(option, value):
                return index
    return None


def equals(a: Any, b: Any) -> bool:
    """`==` that also serves for arrays."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    try:
        return bool(a == b)
    except (ValueError, RecursionError):
        return False


def without_repeats(values: Iterable[Any]) -> list[Any]:
    """The values in order, each once. Objects and what cannot be hashed count by identity."""
    kept: dict[Any, Any] = {}
    for value in values:
        is_object = isinstance(value, BaseModel) or is_dataclass(value)
        try:
            kept.setdefault(id(value) if is_object else (isinstance(value, bool), value), value)
        except TypeError:
            kept.setdefault(id(value), value)
    return list(kept.values())


def short(value: Any, width: int = 60) -> str:
    """A value's repr, cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0


def _combined(tighter: Any, own: Any, stated: Any) -> Any:
    if _is_sequence(own):
        return [_combined(tighter, element, stated) for element in own]
    return tighter(own, stated)


def _both(a: Any, b: Any) -> Any:
    """The smallest step that is a multiple of both."""
    a, b = exact(a), exact(b)
    top, bottom = math.lcm(a.numerator, b.numerator), math.gcd(a.denominator, b.denominator)
    return Decimal(top) / Decimal(bottom)


_TIGHTER: dict[str, Any] = {
    "ge": max,
    "gt": max,
    "le": min,
    "lt": min,
    "multiple_of": _both,
    "min_length": max,
    "max_length": min,
}
