"""Objects as JSON, with identity kept by `$ref` and classes by `$type`.

Users keep these files, so the form is documented in docs/solving.md and stays readable for good.
"""

import base64
import math
from collections import deque
from collections.abc import Iterator, Mapping
from datetime import date, time, timedelta
from enum import Enum
from numbers import Number
from pathlib import PurePath
from typing import Any, get_args
from uuid import UUID

import numpy as np
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from cooma.declare.annotations import unwrap
from cooma.declare.variable import variables_of
from cooma.space.objects import CONTAINERS

_DEEPEST = 100
"""An object that would lie deeper goes to the top's `$objects`, since parsers recurse."""
_MARKS = frozenset(("$ref", "$type", "$items", "$bytes", "$objects"))
_TEXT_KEYS = (str, Number, date, time, timedelta, UUID, PurePath)
_HOLDERS = (Mapping, *CONTAINERS)


def json_form(value: Any) -> Any:
    """A value as JSON's types. References count from the value itself."""
    if not isinstance(value, BaseModel):
        return _form(value, Any, "#", {})
    homes, far = _homes(value)
    form = _form(value, Any, "#", homes)
    if far:
        form["$objects"] = _form(far, Any, "#/$objects", homes)
    return form


def _homes(top: BaseModel) -> tuple[dict[int, str], list[BaseModel]]:
    """Where each object is written out: as near the top as it can be, and in a parameter."""
    homes = {id(top): "#"}
    far: list[BaseModel] = []
    pending: deque[BaseModel] = deque([top])
    chosen: deque[tuple[Any, str]] = deque()
    keys: deque[tuple[Any, str]] = deque()

    def settle(value: Any, pointer: str) -> None:
        if isinstance(value, BaseModel):
            if id(value) not in homes:
                if pointer.count("/") > _DEEPEST:
                    pointer = f"#/$objects/{len(far)}"
                    far.append(value)
                homes[id(value)] = pointer
                pending.append(value)
        elif isinstance(value, Mapping) and not _has_text_keys(value):
            for number, (key, item) in enumerate(value.items()):
                keys.append((key, f"{pointer}/$items/{number}/0"))
                settle(item, f"{pointer}/$items/{number}/1")
        elif isinstance(value, _HOLDERS):
            for key, item in _items(value):
                settle(item, _below(pointer, key))

    while pending or keys or chosen:
        if not pending:
            settle(*(keys or chosen).popleft())
            continue
        holder = pending.popleft()
        variables = variables_of(type(holder))
        for name, value, _ in _fields(holder):
            if name in variables:
                chosen.append((value, _below(homes[id(holder)], name)))
            else:
                settle(value, _below(homes[id(holder)], name))
    return homes, far


def _form(value: Any, annotation: Any, pointer: str, homes: dict[int, str]) -> Any:
    if isinstance(value, BaseModel):
        if (home := homes.setdefault(id(value), pointer)) != pointer:
            return {"$ref": home}
        cls = type(value)
        form = {"$type": cls.__name__} if pointer != "#" and _is_open(annotation, cls) else {}
        for name, item, kind in _fields(value):
            form[name] = _form(item, kind, _below(pointer, name), homes)
        return form
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping) and not _has_text_keys(value):
        kinds = Any, _inner(annotation)
        return {
            "$items": [
                [_form(pair[n], kinds[n], f"{pointer}/$items/{number}/{n}", homes) for n in (0, 1)]
                for number, pair in enumerate(value.items())
            ]
        }
    if isinstance(value, _HOLDERS):
        inner = _inner(annotation)
        parts = {
            key: _form(item, inner, _below(pointer, key), homes) for key, item in _items(value)
        }
        return parts if isinstance(value, Mapping) else list(parts.values())
    if isinstance(value, float) and not math.isfinite(value):
        # JSON has no such numbers. Pydantic reads them back from these words.
        return "NaN" if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    if isinstance(value, bytes | bytearray):
        return {"$bytes": base64.b64encode(value).decode()}
    return to_jsonable_python(value, fallback=repr, bytes_mode="base64", inf_nan_mode="strings")


def _fields(holder: BaseModel) -> Iterator[tuple[str, Any, Any]]:
    """The name, value and annotation of each field that is written."""
    values = holder.__dict__
    for name, info in type(holder).model_fields.items():
        if name in values and not info.exclude:
            yield name, values[name], info.annotation
    for name, value in (holder.__pydantic_extra__ or {}).items():
        yield name, value, Any


def _has_text_keys(mapping: Mapping[Any, Any]) -> bool:
    """Whether the keys can be those of a JSON object, and be read back from there."""
    if not all(isinstance(k, _TEXT_KEYS) or isinstance(_plain_key(k), str) for k in mapping):
        return False
    texts = {str(_plain_key(key)) for key in mapping}
    return len(texts) == len(mapping) and _MARKS.isdisjoint(texts)


def _plain_key(key: Any) -> Any:
    return key.value if isinstance(key, Enum) else key


def _items(container: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(container, Mapping):
        for key, item in container.items():
            yield str(_plain_key(key)), item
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
