"""The decorators that mark objectives and constraints, and the way to find them again."""

import functools
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeVar

from cooma.declare.annotations import signature_of
from cooma.declare.errors import ModelError

F = TypeVar("F", bound=Callable[..., Any])
Role = Literal["minimize", "maximize", "constraint"]
_ROLE = "__cooma_role__"


class Marked(NamedTuple):
    """An objective or constraint: a function of one object."""

    name: str
    role: Role
    function: Callable[[Any], Any]


def minimize(method: F) -> F:
    """Mark a method that returns a number as the objective: less is better."""
    return _mark(method, "minimize")


def maximize(method: F) -> F:
    """Mark a method that returns a number as the objective: more is better."""
    return _mark(method, "maximize")


def constraint(method: F) -> F:
    """Mark a method as a rule that every solution keeps.

    It returns `at_most(...)`, `at_least(...)`, `equal(...)` or a bool, or any iterable or dict
    of these.
    """
    return _mark(method, "constraint")


def _mark(method: F, role: Role) -> F:
    if not callable(method) or isinstance(method, staticmethod):
        raise ModelError(
            f"@cooma.{role} marks a plain method, not a {type(method).__name__}. "
            f"Put it directly above the def."
        )
    name = getattr(method, "__qualname__", repr(method))
    if getattr(method, _ROLE, role) != role:
        raise ModelError(f"{name} has two marks. Keep one, or write two methods.")
    try:
        signature_of(method).bind(None)
    except TypeError:
        raise ModelError(
            f"{name}: the solver calls a @cooma.{role} method with self alone. "
            f"Make its other arguments fields of the class, or give them defaults."
        ) from None
    setattr(method, _ROLE, role)
    return method


def marked_methods(cls: type) -> list[Marked]:
    """The marked methods of a class. An override keeps the mark; setting it to None drops it."""
    found: dict[str, Marked] = {}
    for base in reversed(cls.__mro__):
        for name, attribute in vars(base).items():
            function = attribute
            if isinstance(attribute, property):
                function = attribute.fget
            elif isinstance(attribute, functools.cached_property):
                function = attribute.func
            if not callable(function):
                found.pop(name, None)
                continue
            inherited = found[name].role if name in found else None
            if role := getattr(function, "__dict__", {}).get(_ROLE, inherited):
                found[name] = Marked(name, role, function)
    return list(found.values())
