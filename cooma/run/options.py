"""Checking the options of a run, and turning them into what the loop needs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

from pydantic import BaseModel

from cooma.declare.errors import OptionError
from cooma.declare.limits import short
from cooma.declare.marks import Marked, Role
from cooma.space.measuring import Catch


class Order(NamedTuple):
    """All that decides a score. A worker compiles its own space from it."""

    problem: Any
    rules: Sequence[Marked]
    catch: Catch


def given_rules(minimize: Any, maximize: Any, constraints: Any) -> list[Marked]:
    """The objective and the constraints that came with the call."""
    if minimize is not None and maximize is not None:
        raise OptionError(
            "Give minimize or maximize, not both. To weigh two aims, write one function, such as "
            "minimize=lambda p: cost(p) - 0.5 * gain(p)."
        )
    named: list[tuple[str | None, Role, Any]] = [
        (None, role, function)
        for role, function in zip(_OBJECTIVES, (minimize, maximize), strict=True)
        if function is not None
    ]
    if isinstance(constraints, Mapping):
        named += [(str(name), "constraint", function) for name, function in constraints.items()]
    else:
        named += [(None, "constraint", function) for function in several(constraints)]
    rules: list[Marked] = []
    for name, role, function in named:
        if not callable(function):
            option = "each of constraints" if role == "constraint" else role
            raise OptionError(
                f"{option} must be a function of the solution, such as lambda p: ..., "
                f"not {short(function)}."
            )
        own = getattr(function, "__name__", "")
        count = sum(rule.role == "constraint" for rule in rules)
        fallback = f"constraints[{count}]" if role == "constraint" else "objective"
        rules.append(Marked(name or (own if own.isidentifier() else fallback), role, function))
    return rules


def whole(name: str, value: Any, least: int) -> int:
    """An option that counts something. A float such as 1e5 will do."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or isinstance(value, bool) or value < least:
        raise OptionError(f"{name} must be a whole number, {least} or more, not {short(value)}.")
    return int(value)


def number(name: str, value: Any) -> float:
    """An option that is a number, or a duration in seconds."""
    if hasattr(value, "total_seconds"):
        return float(value.total_seconds())
    if not isinstance(value, Real | Decimal) or isinstance(value, bool) or math.isnan(value):
        raise OptionError(f"{name} must be a number, not {short(value)}.")
    return float(value)


def switch(name: str, value: Any) -> bool:
    """An option that is on or off. The text "no" would otherwise count as on."""
    if value not in (True, False):
        raise OptionError(f"{name} must be True or False, not {short(value)}.")
    return bool(value)


def caught(catch: Any) -> Catch:
    kinds = tuple(several(catch))
    for kind in kinds:
        if not (isinstance(kind, type) and issubclass(kind, Exception)):
            raise OptionError(f"catch takes exception classes, such as ValueError, not {kind!r}.")
    return kinds


def several(value: Any) -> list[Any]:
    """One thing or several as a list. A pydantic object is iterable, but it is one thing."""
    if value is None:
        return []
    single = isinstance(value, BaseModel | Mapping | str | type) or not isinstance(value, Iterable)
    return [value] if single else list(value)


_OBJECTIVES: tuple[Role, Role] = ("minimize", "maximize")
