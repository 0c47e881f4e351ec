"""Telling one problem from another, in any process and any release.

Released journals hold these digests, so what goes into them must never change. They are made
from what the user declared, never from genes, reprs or pickles.
"""

import dataclasses
import hashlib
import json
from collections import deque
from collections.abc import Mapping
from datetime import date, time, timedelta
from enum import Enum
from numbers import Number
from pathlib import PurePath
from types import SimpleNamespace
from typing import Any, Literal, NamedTuple, get_args, get_origin
from uuid import UUID

import numpy as np
from pydantic import BaseModel

from cooma.declare.annotations import Unwrapped, is_subclass, unwrap
from cooma.declare.variable import annotation_of
from cooma.run.plain import to_plain
from cooma.space.layout import OpenField
from cooma.space.objects import field_values
from cooma.space.space import Space

_BOUNDS = ("ge", "gt", "le", "lt", "multiple_of", "min_length", "max_length")
_SETTINGS = (*_BOUNDS, "among", "size", "distinct", "templates")
_CONSTRAINTS = (*_BOUNDS, "decimal_places")


class Fingerprint(NamedTuple):
    data: str
    """Of every given value that can be reached from the root."""
    variables: str
    """Of the templates, and of each open variable's path, type and settings."""


def fingerprint(space: Space) -> Fingerprint:
    describer = _Describer()
    data = describer.digest(describer.form(space.root.top))
    layouts = [
        [
            describer.form(layout.top),
            [describer.variable(field) for field in sorted(layout.fields, key=lambda f: f.path)],
        ]
        for layout in space.layouts
    ]
    return Fingerprint(data, describer.digest(layouts))


def digest_of(value: Any) -> str:
    describer = _Describer()
    return describer.digest(describer.form(value))


class _Describer:
    """Gives values a form in JSON's types. Objects are numbered as they are met."""

    def __init__(self) -> None:
        # The objects are held so that no other can be given the same id.
        self._numbers: dict[int, tuple[int, Any]] = {}
        self._pending: deque[Any] = deque()
        self._shared: dict[int, str] = {}

    def digest(self, form: Any) -> str:
        """The digest of a form and of the objects that were first met in it."""
        hasher = hashlib.sha256(_text(form).encode())
        while self._pending:
            held = self._pending.popleft()
            fields = [[name, self.form(value)] for name, value in sorted(_fields(held).items())]
            hasher.update(_text([type(held).__name__, fields]).encode())
        return hasher.hexdigest()

    def variable(self, field: OpenField) -> Any:
        info = type(field.place.value).model_fields[field.name]
        stated = {name: getattr(field.limits, name) for name in _SETTINGS}
        settings = {
            name: self._once(value)
            for name, value in stated.items()
            if value is not None and value is not False
        }
        return [field.path, self._type(annotation_of(info)), settings]

    def form(self, value: Any) -> Any:
        if isinstance(value, Enum):
            return {"enum": value.name}
        if isinstance(value, float | np.floating) and float(value).is_integer():
            return int(value)
        if isinstance(value, Number | str | date | timedelta | np.generic | None):
            return to_plain(value)
        if isinstance(value, type):
            return {"class": value.__name__}
        if isinstance(value, BaseModel | SimpleNamespace) or dataclasses.is_dataclass(value):
            if id(value) not in self._numbers:
                self._numbers[id(value)] = len(self._numbers), value
                self._pending.append(value)
            return {"object": self._numbers[id(value)][0]}
        if isinstance(value, list | tuple | deque):
            return list(map(self.form, value))
        if isinstance(value, set | frozenset):
            return {"set": sorted(_text(self.form(item)) for item in sorted(value, key=repr))}
        if isinstance(value, Mapping):
            keyed = [(_text(self.form(key)), item) for key, item in value.items()]
            keyed.sort(key=lambda pair: pair[0])
            return {"dict": [[key, self.form(item)] for key, item in keyed]}
        if isinstance(value, bytes | bytearray):
            return {"bytes": hashlib.sha256(value).hexdigest()}
        if isinstance(value, PurePath | UUID | time | range):
            return value.as_posix() if isinstance(value, PurePath) else str(value)
        if hasattr(type(value), "__array__"):
            return self._array(value)
        # A connection or a simulator's handle has state that differs from one run to the next.
        return {"opaque": type(value).__name__}

    def _array(self, value: Any) -> Any:
        array = np.asarray(value)
        if array.dtype.kind in "biuf":
            content = self.form(array.astype("<f8").tobytes())
        else:
            content = self.form(array.tolist())
        axes = getattr(value, "axes", ())  # The index and the columns of a data frame.
        return {"array": [array.shape, content, [self.form(list(axis)) for axis in axes]]}

    def _once(self, setting: Any) -> str:
        """A thousand variables often share one long list of choices."""
        if id(setting) not in self._shared:
            text = _text(self.form(setting))
            self._shared[id(setting)] = hashlib.sha256(text.encode()).hexdigest()
        return self._shared[id(setting)]

    def _type(self, annotation: Unwrapped) -> Any:
        constraints = sorted(
            _text([name, self.form(stated)])
            for item in annotation.metadata
            for name in _CONSTRAINTS
            if (stated := getattr(item, name, None)) is not None
        )
        return [list(map(self._member, annotation.members)), constraints, annotation.optional]

    def _member(self, kind: Any) -> Any:
        origin = get_origin(kind) or kind
        if origin is Literal:
            return self.form(get_args(kind))
        if is_subclass(kind, Enum):
            return self.form(list(kind))
        if origin is np.ndarray:  # How its arguments are spelt depends on numpy's version.
            return "array"
        arguments = [self._type(unwrap(inner)) for inner in get_args(kind) if inner is not ...]
        return [getattr(origin, "__name__", ""), *arguments]


def _fields(held: Any) -> dict[str, Any]:
    if isinstance(held, BaseModel):
        return field_values(held) | (held.__pydantic_extra__ or {})
    if isinstance(held, SimpleNamespace):
        return vars(held)
    return {field.name: getattr(held, field.name, None) for field in dataclasses.fields(held)}


def _text(form: Any) -> str:
    return json.dumps(form, separators=(",", ":"), sort_keys=True)
