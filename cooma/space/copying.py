"""Light copies of the user's objects, made without validation."""

import copy
import inspect
from collections.abc import Callable, Collection
from datetime import date, timedelta
from enum import Enum
from numbers import Number
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import PydanticUndefined

from cooma.declare.model import open_reads, unwrapped
from cooma.space.objects import CONTAINERS, field_values

_set = object.__setattr__
_MUTABLE = (list, dict, set)
_BYPASSES = {"__dict__", "vars", "dict", "model_dump", "model_dump_json", "model_fields_set"}
"""Ways to look at a variable that leave no trace when it is open."""


def blank(cls: type[BaseModel], values: dict[str, Any]) -> BaseModel:
    """An instance that holds just these values."""
    instance = object.__new__(cls)
    _set(instance, "__dict__", values)
    _set(instance, "__pydantic_fields_set__", set(values))
    _set(instance, "__pydantic_extra__", {} if cls.model_config.get("extra") == "allow" else None)
    _set(instance, "__pydantic_private__", None)
    return instance


def private_state(original: BaseModel, copied: Collection[int]) -> Callable[[Any], None] | None:
    """A function that gives a copy its private attributes; None if there is nothing to do.

    `model_post_init` runs again on each copy, unless what it did for the original cannot depend
    on any variable. A distance table made from the parameters is thus made once.
    """
    cls = type(original)
    hooks = _own_hooks(cls)
    private = original.__pydantic_private__
    if hooks and (private is None or _depends_on_variables(original, hooks, copied)):
        post_init = unwrapped(cls.model_post_init)

        def initialise(instance: Any) -> None:
            _set(instance, "__pydantic_private__", _before_post_init(original))
            post_init(instance, None)

        return initialise
    if private is None:
        if cls.__private_attributes__:
            return lambda instance: _set(instance, "__pydantic_private__", _defaults(cls))
        return None
    # An empty container is most likely a memo, which candidates must not share.
    containers = [
        name
        for name, value in private.items()
        if isinstance(value, _MUTABLE) and (not hooks or not value)
    ]

    def share(instance: Any) -> None:
        own = dict(private)
        for name in containers:
            own[name] = copy.copy(own[name])
        _set(instance, "__pydantic_private__", own)

    return share


def _own_hooks(cls: type[BaseModel]) -> list[Callable[..., Any]]:
    """The `model_post_init` methods that the user wrote."""
    found = (vars(base).get("model_post_init") for base in cls.__mro__)
    hooks = [_innermost(hook) for hook in found if hook is not None]
    return [
        hook for hook in hooks if not hook.__module__.startswith(("pydantic.", "cooma.declare"))
    ]


def _innermost(hook: Callable[..., Any]) -> Callable[..., Any]:
    while (inner := inspect.unwrap(unwrapped(hook))) is not hook:
        hook = inner
    return hook


def _defaults(cls: type[BaseModel]) -> dict[str, Any]:
    values = {
        name: private.default_factory() if private.default_factory else private.get_default()  # type: ignore[call-arg]
        for name, private in cls.__private_attributes__.items()
    }
    return {name: value for name, value in values.items() if value is not PydanticUndefined}


def _before_post_init(original: BaseModel) -> dict[str, Any]:
    """The defaults, and what the user attached by hand, such as a connection."""
    defaults = _defaults(type(original))
    attached = {
        name: value
        for name, value in (original.__pydantic_private__ or {}).items()
        if name not in defaults or (defaults[name] is None and not _is_data(value, ()))
    }
    return defaults | attached


def _depends_on_variables(
    original: BaseModel, hooks: list[Callable[..., Any]], copied: Collection[int]
) -> bool:
    if any(_BYPASSES & set(hook.__code__.co_names) for hook in hooks):
        return True
    trial = blank(type(original), field_values(original))
    before = _before_post_init(original)
    _set(trial, "__pydantic_private__", dict(before))
    reads = open_reads.count
    try:
        unwrapped(type(original).model_post_init)(trial, None)
    except Exception:
        return True
    made = [
        v for name, v in (trial.__pydantic_private__ or {}).items() if before.get(name) is not v
    ]
    containers = [value for value in before.values() if isinstance(value, CONTAINERS)]
    return open_reads.count != reads or not _is_data([made, containers], {*copied, id(trial)})


def _is_data(value: Any, copied: Collection[int]) -> bool:
    """Whether a value surely holds no reference to an object that candidates copy."""
    if isinstance(value, dict):
        return _is_data(list(value.items()), copied)
    if isinstance(value, CONTAINERS):
        return all(_is_data(item, copied) for item in value)
    if isinstance(value, np.ndarray):
        return value.dtype != object
    if isinstance(value, BaseModel):
        return id(value) not in copied
    return value is None or isinstance(value, Number | str | bytes | date | timedelta | Enum)
