"""Light copies of the user's objects, made without validation."""

import copy
import inspect
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic_core import PydanticUndefined

from cooma.declare.limits import equals
from cooma.declare.model import unwrapped
from cooma.space.objects import CONTAINERS
from cooma.space.rehearsal import SCALARS, Rehearsal, looks_unseen

_set = object.__setattr__
_MUTABLE = (list, dict, set)


def blank(cls: type[BaseModel], values: dict[str, Any]) -> BaseModel:
    """An instance that holds just these values."""
    instance = object.__new__(cls)
    _set(instance, "__dict__", values)
    _set(instance, "__pydantic_fields_set__", set(values))
    _set(instance, "__pydantic_extra__", {} if cls.model_config.get("extra") == "allow" else None)
    _set(instance, "__pydantic_private__", None)
    return instance


def private_state(
    original: BaseModel, copied: Collection[int], rehearsal: Rehearsal
) -> Callable[[Any], None] | None:
    """A function that gives a copy its private attributes; None if there is nothing to do.

    `model_post_init` runs again on each copy, unless what it did for the original cannot depend
    on any variable. A distance table made from the parameters is thus made once.
    """
    cls = type(original)
    hooks = _own_hooks(cls)
    private = original.__pydantic_private__
    if (
        hooks
        and (attached := _attached_if_repeated(original, hooks, copied, rehearsal)) is not None
    ):
        post_init = unwrapped(cls.model_post_init)

        def initialise(instance: Any) -> None:
            _set(instance, "__pydantic_private__", _defaults(cls) | _own_containers(attached))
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


def _own_containers(values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: copy.copy(value) if isinstance(value, _MUTABLE) else value
        for name, value in values.items()
    }


def _attached_if_repeated(
    original: BaseModel,
    hooks: list[Callable[..., Any]],
    copied: Collection[int],
    rehearsal: Rehearsal,
) -> dict[str, Any] | None:
    """The private values that `model_post_init` did not make; None if it need not run again."""
    cls, private = type(original), original.__pydantic_private__ or {}
    defaults = _defaults(cls)
    # Such as a connection, which the user attached by hand.
    attached = {
        name: value
        for name, value in private.items()
        if name not in defaults or (defaults[name] is None and not _is_data(value, lambda _: False))
    }
    if any(map(looks_unseen, hooks)):
        return attached
    stand_in = rehearsal.stand_in(original)
    before = defaults | _own_containers(attached)
    _set(stand_in, "__pydantic_private__", _own_containers(before))
    post_init = unwrapped(cls.model_post_init)
    trial = rehearsal.attempt(original, lambda one: post_init(one, None), "model_post_init")
    made = {
        name: value
        for name, value in (stand_in.__pydantic_private__ or {}).items()
        if name not in before or not _is_untouched(before[name], value)
    }
    holds_data = original.__pydantic_private__ is not None and _is_data(
        made, lambda held: rehearsal.original_id(held) in copied
    )
    if trial.is_done or (holds_data and not trial.needs_variables):
        return None
    set_by_hand = {
        name: private[name]
        for name, default in defaults.items()
        if name in private and name not in made and isinstance(default, (*SCALARS, *_MUTABLE))
        if not equals(default, private[name])
    }
    return set_by_hand | attached


def _is_untouched(before: Any, after: Any) -> bool:
    return before is after or (isinstance(before, _MUTABLE) and equals(before, after))


def _is_data(value: Any, is_copied: Callable[[Any], bool]) -> bool:
    """Whether a value surely holds no reference to an object that candidates copy."""
    if isinstance(value, dict):
        return _is_data(list(value.items()), is_copied)
    if isinstance(value, CONTAINERS):
        return all(_is_data(item, is_copied) for item in value)
    if isinstance(value, np.ndarray):
        return value.dtype != object
    if isinstance(value, BaseModel):
        return not is_copied(value)
    return isinstance(value, SCALARS)
