"""Objects as JSON, with identity kept by `$ref` and classes by `$type`."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from enum import Enum
from typing import Any, get_args

import numpy as np
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from cooma.declare.annotations import unwrap
from cooma.declare.variable import variables_of
from cooma.space.objects import CONTAINERS, field_values


def json_form(value: Any) -> Any:
    """A value as JSON's types. References count from the value itself."""
    homes = _homes(value) if isinstance(value, BaseModel) else {}
    return _form(value, type(value), "#", homes)


def _homes(top: BaseModel) -> dict[int, str]:
    """Where each object is written out: as near the top as it can be, and in a parameter."""
    homes = {id(top): "#"}
    pending: deque[BaseModel] = deque([top])
    chosen: deque[tuple[Any, str]] = deque()

    def settle(value: Any, pointer: str) -> None:
        if isinstance(value, BaseModel):
            if homes.setdefault(id(value), pointer) is pointer:
                pending.append(value)
        elif isinstance(value, (Mapping, *CONTAINERS)):
            for key, item in _items(value):
                settle(item, _below(pointer, key))

    while pending or chosen:
        if not pending:
            settle(*chosen.popleft())
            continue
        holder = pending.popleft()
        variables = variables_of(type(holder))
        for name, value in field_values(holder).items():
            if name in variables:
                chosen.append((value, _below(homes[id(holder)], name)))
            else:
                settle(value, _below(homes[id(holder)], name))
    return homes


def _form(value: Any, annotation: Any, pointer: str, homes: dict[int, str]) -> Any:
    if isinstance(value, BaseModel):
        if (home := homes.setdefault(id(value), pointer)) != pointer:
            return {"$ref": home}
        cls = type(value)
        form = {"$type": cls.__name__} if pointer != "#" and _is_open(annotation, cls) else {}
        for name, item in field_values(value).items():
            if not (info := cls.model_fields[name]).exclude:
                form[name] = _form(item, info.annotation, _below(pointer, name), homes)
        return form
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, (Mapping, *CONTAINERS)):
        inner = _inner(annotation)
        parts = {
            key: _form(item, inner, _below(pointer, key), homes) for key, item in _items(value)
        }
        return parts if isinstance(value, Mapping) else list(parts.values())
    if isinstance(value, float) and not math.isfinite(value):
        # JSON has no such numbers. Pydantic reads the two infinities back from these words.
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return to_jsonable_python(value, fallback=repr, bytes_mode="base64")


def _items(container: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(container, Mapping):
        for key, item in container.items():
            yield str(key.value if isinstance(key, Enum) else key), item
    else:
        ordered = (
            sorted(container, key=repr) if isinstance(container, set | frozenset) else container
        )
        for number, item in enumerate(ordered):
            yield str(number), item


def _below(pointer: str, key: str) -> str:
    return f"{pointer}/{key.replace('~', '~0').replace('/', '~1')}"


def _inner(annotation: Any) -> Any:
    """The annotation of a container's items, or Any where they have no single one."""
    kind = unwrap(annotation).sole
    arguments = [argument for argument in get_args(kind) if argument is not ...]
    if arguments and (len(arguments) == 1 or unwrap(annotation).origin in (dict, Mapping)):
        return arguments[-1]
    return Any


def _is_open(annotation: Any, cls: type) -> bool:
    return unwrap(annotation).sole is not cls or bool(cls.__subclasses__())
