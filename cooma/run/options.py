"""Checking the options of a run, and turning them into what the loop needs."""

import math
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

from pydantic import BaseModel

from cooma.declare.errors import OptionError
from cooma.declare.limits import short
from cooma.declare.marks import Marked, Role
from cooma.space.layout import Layout
from cooma.space.measuring import Catch
from cooma.space.scorer import Budget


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
        named += [(None, "constraint", function) for function in _several(constraints)]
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


def chosen_seed(seed: Any) -> int:
    return secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0)


def budget_of(
    root: Layout, began: float, target: Any, evaluations: Any, iterations: Any, seconds: Any
) -> Budget:
    """The limits of a run that began at this moment of `time.monotonic`."""
    if seconds is not None and number("max_time", seconds) < 0:
        raise OptionError(f"max_time must be zero or more seconds, not {seconds}.")
    if root.objective is None and target is not None:
        raise OptionError(f"target needs an objective, and {root.name} has none. Drop it.")
    return Budget(
        math.inf if evaluations is None else whole("max_evaluations", evaluations, 1),
        math.inf if iterations is None else whole("max_iterations", iterations, 1),
        math.inf if seconds is None else began + number("max_time", seconds),
        -math.inf if target is None else root.sign * number("target", target),
    )


def caught(catch: Any) -> Catch:
    kinds = tuple(_several(catch))
    for kind in kinds:
        if not (isinstance(kind, type) and issubclass(kind, Exception)):
            raise OptionError(f"catch takes exception classes, such as ValueError, not {kind!r}.")
    return kinds


def starts_of(start: Any, problem: BaseModel) -> list[Any]:
    """The start solutions that were given, or else those that the problem brings along."""
    given = _several(start)
    own: Callable[[], Any] | None = getattr(problem, "cooma_start", None)
    return given if given or own is None else _several(own())


def _several(value: Any) -> list[Any]:
    """One thing or several as a list. A pydantic object is iterable, but it is one thing."""
    if value is None:
        return []
    single = isinstance(value, BaseModel | str | type) or not isinstance(value, Iterable)
    return [value] if single else list(value)


_OBJECTIVES: tuple[Role, Role] = ("minimize", "maximize")
