"""The values that one gene stands for: numbers, times and choices."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from numbers import Real
from typing import Any, Literal, get_args, get_origin

import numpy as np

from cooma.declare.annotations import Unwrapped, is_subclass
from cooma.declare.limits import (
    BOUNDS,
    Limits,
    LimitsError,
    exact,
    position,
    short,
    without_repeats,
)
from cooma.space.genes import Gene, Kind

NUMBERS = (float, int, Decimal)
TIMES = (datetime, date, timedelta)
_WHOLES = (set, frozenset, dict)


@dataclass(frozen=True, eq=False)
class Domain:
    """A gene, and the way between it and the user's value."""

    gene: Gene
    value: Callable[[float], Any]
    gene_of: Callable[[Any], float]
    """Takes a value that the limits allow."""
    text: str
    options: list[Any] | None = None
    """For a choice, the value of each index."""


def domain_of(annotation: Unwrapped, limits: Limits) -> Domain:
    """The domain of a value that is not a list, an array or a pooled object."""
    limits = limits.tightened(annotation.metadata)
    kind = annotation.sole
    if annotation.origin in _WHOLES and not (
        limits.among and all(isinstance(one, annotation.origin | None) for one in limits.among)
    ):
        raise LimitsError(
            f"a {annotation.origin.__name__} cannot be filled in element by element. Declare a "
            f"list, with distinct=True for a set; or list whole values in among=[...]"
        )
    if is_choice(annotation, limits):
        return _choice(_options(annotation, limits))
    if kind in NUMBERS:
        return _number(kind, limits)
    if kind in TIMES:
        return _time(kind, limits)
    if set(annotation.members) == {int, float}:
        return _number(float, limits)
    name = " | ".join(getattr(member, "__name__", str(member)) for member in annotation.members)
    raise LimitsError(f"the solver cannot invent a value of type {name}. List them: among=[...]")


def is_choice(annotation: Unwrapped, limits: Limits) -> bool:
    """Whether the values are listed, by `among` or by the type itself."""
    return limits.among is not None or all(_listed(m) is not None for m in annotation.members)


def _listed(kind: Any) -> list[Any] | None:
    if kind is bool:
        return [False, True]
    if is_subclass(kind, Enum):
        return list(kind)
    return list(get_args(kind)) if get_origin(kind) is Literal else None


def _options(annotation: Unwrapped, limits: Limits) -> list[Any]:
    if limits.among is None:
        options = [value for member in annotation.members for value in _listed(member) or ()]
        options += [None] * annotation.optional
    else:
        options = [_typed(option, annotation) for option in limits.among]
    if not options:
        raise LimitsError("there is nothing to choose from. Give `among` at least one value")
    bounds = replace(limits, among=None, size=None)
    if any(getattr(bounds, name) is not None for name in (*BOUNDS, "multiple_of")):
        options = [option for option in options if not bounds.fault(option)]
        if not options:
            raise LimitsError("none of the choices is within the bounds. Widen or drop the bounds")
    return without_repeats(options)


def _typed(option: Any, annotation: Unwrapped) -> Any:
    """The option as the declared type, where it was only written more briefly."""
    if isinstance(option, np.generic):
        option = option.item()
    if option is None and annotation.optional:
        return None
    if any(_is_instance(option, member) for member in annotation.members):
        return option
    for member in annotation.members:
        if member in NUMBERS and isinstance(option, NUMBERS) and not isinstance(option, bool):
            if member is not int or option == int(option):
                return Decimal(str(option)) if member is Decimal else member(option)
        elif is_subclass(member, Enum) and option in [item.value for item in member]:
            return member(option)
    mend = "Add `| None` to the annotation" if option is None else "Change it or the annotation"
    raise LimitsError(f"the choice {short(option)} is not of the declared type. {mend}")


def _is_instance(value: Any, kind: Any) -> bool:
    if get_origin(kind) is Literal:
        return value in get_args(kind)
    try:
        return isinstance(value, get_origin(kind) or kind)
    except TypeError:  # Any, a type variable or a protocol: nothing to check against.
        return True


def _choice(options: list[Any]) -> Domain:
    ordered = all(isinstance(o, (*NUMBERS, *TIMES)) and not isinstance(o, bool) for o in options)
    if ordered and len({type(option) for option in options}) == 1:
        options, kind = sorted(options), Kind.ORDINAL
    else:
        kind = Kind.CATEGORICAL

    def gene_of(value: Any) -> float:
        index = position(value, options)
        if index is None:
            raise LimitsError(f"{short(value)} is not among the choices")
        return index

    if any(hasattr(option, "__pydantic_fields_set__") for option in options) or len(options) > 8:
        names = dict.fromkeys(type(option).__name__ for option in options)
        text = f"one of {len(options)} {' or '.join(names).replace('NoneType', 'None')}"
    else:
        text = "one of " + ", ".join(o.name if isinstance(o, Enum) else short(o) for o in options)
    gene = Gene(0, len(options) - 1, kind)
    return Domain(gene, lambda index: options[int(index)], gene_of, text, options)


def _ends(limits: Limits, accepted: Any, noun: str) -> str:
    """Check that both bounds are there, usable and in order, and describe them."""
    stated = {name: getattr(limits, name) for name in BOUNDS if getattr(limits, name) is not None}
    for name, bound in stated.items():
        if isinstance(bound, list | tuple | np.ndarray):
            raise LimitsError(f"{name} is a sequence, but this is one value. Give one bound")
        if not isinstance(bound, accepted):
            raise LimitsError(f"{name}={short(bound)} is not a {noun}. Give a {noun}")
        if isinstance(bound, Real | Decimal) and not math.isfinite(bound):
            raise LimitsError(f"{name}={bound} is not finite. Give the widest sensible number")
    lows = [name for name in stated if name[0] == "g"]
    highs = [name for name in stated if name[0] == "l"]
    if not lows or not highs:
        missing = "bounds" if not stated else "lower bound" if highs else "upper bound"
        raise LimitsError(f"it has no {missing}. Give both, as in var(ge=..., le=...), or `among`")
    low, high = max(lows, key=stated.__getitem__), min(highs, key=stated.__getitem__)
    if stated[low] > stated[high]:
        raise LimitsError(
            f"no value fits, because the lower bound {low}={stated[low]} is above the upper bound "
            f"{high}={stated[high]}. If they are swapped, write {low}={stated[high]}, "
            f"{high}={stated[low]}"
        )
    if limits.log and not (noun == "number" and stated[low] > 0):
        raise LimitsError("log=True needs a number with a lower bound above zero. Raise the bound")
    opening, closing = "(" if low == "gt" else "[", ")" if high == "lt" else "]"
    step = "" if limits.multiple_of is None else f" in steps of {limits.multiple_of}"
    return f"in {opening}{stated[low]}, {stated[high]}{closing}{step}{', log scale' * limits.log}"


def _number(kind: type, limits: Limits) -> Domain:
    text = f"{kind.__name__} {_ends(limits, Real | Decimal, 'number')}"
    if limits.multiple_of is None and kind is not int:
        return _continuous(kind, limits, text)
    step = Fraction(1)
    if limits.multiple_of is not None:
        if not isinstance(limits.multiple_of, Real | Decimal) or not (
            0 < float(limits.multiple_of) < math.inf
        ):
            raise LimitsError(f"multiple_of={limits.multiple_of!r} must be a number above zero")
        step = exact(limits.multiple_of)
    if kind is int:
        step = Fraction(step.numerator)
    top, bottom = step.numerator, step.denominator
    written = Decimal(str(limits.multiple_of or 1))
    values: dict[type, Callable[[int], Any]] = {
        int: int if top == 1 else lambda steps: steps * top,
        # Dividing two integers rounds once, so three steps of 0.1 are 0.3.
        float: lambda steps: steps * top / bottom,
        Decimal: lambda steps: steps * written,
    }
    return _stepped(limits, lambda number: exact(number) / step, values[kind], text)


def _continuous(kind: type, limits: Limits, text: str) -> Domain:
    lower = max(_inward(limits.ge, limits.gt, math.inf))
    upper = min(_inward(limits.le, limits.lt, -math.inf))
    if lower > upper:
        raise LimitsError(f"no value fits a {text}. Widen the bounds, or use ge and le")
    if math.isinf(upper - lower):
        raise LimitsError("the bounds are too far apart for a float. Narrow them")
    gene = Gene(lower, upper, Kind.CONTINUOUS, limits.log)
    if kind is float:
        return Domain(gene, float, float, text)
    # A decimal bound may have more digits than a float, and so round to just outside itself.
    least = Decimal(str(lower if limits.ge is None else limits.ge))
    most = Decimal(str(upper if limits.le is None else limits.le))
    return Domain(gene, lambda x: min(max(Decimal(repr(x)), least), most), float, text)


def _inward(closed: Any, strict: Any, towards: float) -> Iterable[float]:
    if closed is not None:
        yield float(closed)
    if strict is not None:
        yield math.nextafter(float(strict), towards)


def _time(kind: type, limits: Limits) -> Domain:
    if kind is date and any(isinstance(getattr(limits, name), datetime) for name in BOUNDS):
        raise LimitsError("a bound is a datetime, but the field is a date. Use .date()")
    text = f"{kind.__name__} {_ends(limits, kind, kind.__name__)}"
    tick = timedelta(days=1) if kind is date else timedelta(microseconds=1)
    step = tick if limits.multiple_of is None else limits.multiple_of
    if not isinstance(step, timedelta) or step <= timedelta(0) or step % tick:
        unit = "whole days" if kind is date else "more than zero"
        raise LimitsError(f"multiple_of={step!r} must be a timedelta of {unit}")
    origin = limits.gt if limits.ge is None else limits.ge
    zone = getattr(origin, "tzinfo", None)

    def steps_of(moment: Any) -> Fraction:
        moment = moment.astimezone(zone) if zone else moment
        return Fraction((moment - origin) // tick, step // tick)

    return _stepped(limits, steps_of, lambda steps: origin + steps * step, text)


def _stepped(
    limits: Limits, steps_of: Callable[[Any], Fraction], value: Callable[[int], Any], text: str
) -> Domain:
    firsts, lasts = [], []
    if limits.ge is not None:
        firsts.append(math.ceil(steps_of(limits.ge)))
    if limits.gt is not None:
        firsts.append(math.floor(steps_of(limits.gt)) + 1)
    if limits.le is not None:
        lasts.append(math.floor(steps_of(limits.le)))
    if limits.lt is not None:
        lasts.append(math.ceil(steps_of(limits.lt)) - 1)
    first, last = max(firsts), min(lasts)
    if first > last:
        raise LimitsError(f"no value fits a {text}. Widen the bounds or shorten the step")
    if max(abs(first), abs(last)) < 2**52:
        return Domain(
            Gene(first, last, Kind.ORDINAL, limits.log),
            int if value is int else lambda gene: value(int(gene)),
            lambda given: round(steps_of(given)),
            text,
        )
    # A float cannot count this far exactly, so count from the bound and clamp what is rounded.
    origin = 0 if limits.log else first
    return Domain(
        Gene(first - origin, last - origin, Kind.ORDINAL, limits.log),
        lambda gene: value(min(max(int(gene) + origin, first), last)),
        lambda given: round(steps_of(given)) - origin,
        text,
    )
