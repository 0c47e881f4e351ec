"""The base class of problems and of their parts."""

import functools
import itertools
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler
from pydantic_core import CoreSchema

from cooma.declare.errors import ModelError, OpenVariableError
from cooma.declare.limits import LimitsError
from cooma.declare.variable import OPEN, annotation_of, holds_list, var, variables_of


class _OpenReads(threading.local):
    count = 0


class _Showing(threading.local):
    """The objects that a `repr` is inside of, and those that it has found to lead back."""

    def __init__(self) -> None:
        self.trail: list[int] = []
        self.cyclic: set[int] = set()


_DEEPEST_REPR = 30
_showing = _Showing()
_serials = itertools.count(1)
open_reads = _OpenReads()
"""Counts reads of open variables, even those whose error was swallowed."""


class Model(BaseModel):
    """A pydantic model whose `var(...)` fields may be left open for the solver to fill.

    Objects are entities: they compare and hash by identity. With
    `class M(Model, vectorized=True)`, the methods are given whole batches.
    """

    model_config = ConfigDict(extra="forbid", populate_by_name=True, arbitrary_types_allowed=True)
    __cooma_vectorized__: ClassVar[bool] = False
    __cooma_serial__: ClassVar[int] = 0

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __init_subclass__(cls, vectorized: bool | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.__cooma_serial__ = next(_serials)
        if vectorized is not None:
            cls.__cooma_vectorized__ = vectorized

    def model_post_init(self, context: Any, /) -> None:
        """Runs on each object. If it reads an open variable, it waits until that is filled."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        for name, info in cls.model_fields.items():
            if info.default is var:
                raise ModelError(f"{cls.__name__}.{name}: var must be called. Write var().")
        if unwrapped(cls.model_post_init) is cls.model_post_init:
            cls.model_post_init = _opening(cls.model_post_init)  # type: ignore[method-assign]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        decorators = cls.__pydantic_decorators__
        validators: list[Any] = [
            *decorators.model_validators.values(),
            *decorators.field_validators.values(),
        ]
        for validator in validators:
            if validator.info.mode == "after" and unwrapped(validator.func) is validator.func:
                validator.func = _waiting(validator.func)
        return handler(source)

    if not TYPE_CHECKING:
        # Hidden from type checkers, which would otherwise accept any attribute name.
        def __getattr__(self, name: str) -> Any:
            if name[0] != "_" and name in variables_of(type(self)):
                open_reads.count += 1
                raise OpenVariableError(
                    f"{type(self).__name__}.{name} is an open variable: it has no value yet. "
                    f"Read it from cooma.solve(...).best, or give it when you make the object."
                )
            return super().__getattr__(name)

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        cls = type(self)
        for name, info in cls.model_fields.items():
            if info.repr:
                yield name, self.__dict__.get(name, OPEN)
        yield from (self.__pydantic_extra__ or {}).items()
        for name, computed in cls.model_computed_fields.items():
            if computed.repr:
                try:
                    yield name, getattr(self, name)
                except OpenVariableError:
                    yield name, OPEN

    def __repr_str__(self, join_str: str) -> str:
        # Back-references would otherwise be followed along every way round their cycles.
        trail, cyclic = _showing.trail, _showing.cyclic
        if id(self) in trail or id(self) in cyclic or len(trail) >= _DEEPEST_REPR:
            cyclic.update(trail)
            return "..."
        trail.append(id(self))
        try:
            return super().__repr_str__(join_str)  # type: ignore[misc]
        finally:
            trail.pop()
            if not trail:
                cyclic.clear()


def neighbours(cls: type) -> dict[str, type]:
    """The models that were defined in the same function as `cls`, in the same call of it."""
    scope, serial = cls.__qualname__.rpartition(".")[0], getattr(cls, "__cooma_serial__", 0)
    found, pending = [], [Model]
    while pending:
        other = pending.pop()
        pending += other.__subclasses__()
        if (other.__module__, other.__qualname__.rpartition(".")[0]) == (cls.__module__, scope):
            found.append(other)
    # A forward reference means the next class of that name, which therefore comes last.
    found.sort(key=lambda c: (c.__cooma_serial__ >= serial, -abs(c.__cooma_serial__ - serial)))
    return {other.__name__: other for other in found}


def unwrapped(function: Callable[..., Any]) -> Callable[..., Any]:
    """A validator or `model_post_init` as its author wrote it, which does not wait."""
    # `functools.wraps` copies attributes, so the note names the wrapper that it belongs to.
    wrapper, inner = getattr(function, "__cooma_wraps__", (function, function))
    return inner if wrapper is function else function


def _waiting(validator: Callable[..., Any]) -> Callable[..., Any]:
    """Let an object or a field's value pass for now, if its validator meets an open variable."""

    @functools.wraps(validator)
    def waiting(value: Any, *info: Any) -> Any:
        try:
            return validator(value, *info)
        except OpenVariableError:
            return value

    waiting.__cooma_wraps__ = waiting, validator  # type: ignore[attr-defined]
    return waiting


def _opening(post_init: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `model_post_init`, the first hook that sees the instance, to open its variables."""

    def model_post_init(self: Model, context: Any, /) -> None:
        _open_variables(self)
        reads = open_reads.count
        try:
            post_init(self, context)
        except AttributeError:
            # If it, or a base class, met an open variable, it runs again once that is filled.
            if open_reads.count == reads:
                raise

    model_post_init.__cooma_wraps__ = model_post_init, post_init  # type: ignore[attr-defined]
    return model_post_init


def _open_variables(instance: Model) -> None:
    """Drop the variables that were left out, and check those that were given."""
    values = instance.__dict__
    for name, limits, is_list in _fixed_limits(type(instance)):
        value = values.get(name, OPEN)
        if value is OPEN:
            values.pop(name, None)
            continue
        try:
            fault = limits.fault(value, is_list=is_list)
        except (LimitsError, TypeError) as error:
            fault = str(error)
        if fault:
            raise ValueError(f"{name}: {fault}")


def _fixed_limits(cls: type[Model]) -> list[tuple[str, Any, bool]]:
    # Kept on the class itself, so that classes made at run time can be collected.
    found: list[tuple[str, Any, bool]] | None = cls.__dict__.get("__cooma_limits__")
    if found is None:
        found = []
        for name, variable in variables_of(cls).items():
            limits = variable.fixed_limits()
            found.append((name, limits, holds_list(annotation_of(cls.model_fields[name]), limits)))
        if cls.__pydantic_complete__:
            cls.__cooma_limits__ = found  # type: ignore[attr-defined]
    return found
