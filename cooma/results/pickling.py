"""Pickling objects that refer to each other in chains too long for pickle's own recursion."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from cooma.declare.model import Model
from cooma.space.objects import field_values, held_objects, rebound

_DEEPEST = 50
States = list[tuple[Any, dict[str, Any]]]


class _Hollow:
    """Is unpickled as an instance that has no state yet."""

    def __init__(self, cls: type) -> None:
        self._cls = cls

    def __reduce__(self) -> tuple[Any, ...]:
        return object.__new__, (self._cls,)


def flattened(value: Any) -> tuple[Any, States]:
    """The arguments from which `restored` makes the value again, once they have been unpickled.

    Unless the objects lie deep they are left to pickle, which keeps their identity with whatever
    else it is given.
    """
    found: dict[int, BaseModel] = {}
    trail, deepest = [_held(value)], 0
    while trail:
        if (held := next(trail[-1], None)) is None:
            trail.pop()
        elif id(held) not in found:
            found[id(held)] = held
            trail.append(_held(field_values(held)))
            deepest = max(deepest, len(trail))
    if deepest <= _DEEPEST:
        return value, []
    # Only an entity can be a key before it has its state.
    hollow = {key: _Hollow(type(one)) for key, one in found.items() if isinstance(one, Model)}
    states = [(hollow[key], rebound(found[key].__getstate__(), hollow)) for key in hollow]
    return rebound(value, hollow), states


def restored(value: Any, states: States) -> Any:
    for instance, state in states:
        instance.__setstate__(state)
    return value


def _held(value: Any) -> Iterator[BaseModel]:
    return (held for held, _ in held_objects(value))
