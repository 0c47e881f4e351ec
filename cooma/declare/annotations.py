"""Type annotations, taken apart."""

import inspect
import sys
import types
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from annotated_types import GroupedMetadata
from pydantic import AwareDatetime, BaseModel, NaiveDatetime
from pydantic.fields import FieldInfo


class Unwrapped(NamedTuple):
    """An annotation without its `Annotated`, aliases and `| None`."""

    members: tuple[Any, ...]
    """The one type that is left, or those of a union."""
    metadata: tuple[Any, ...]
    optional: bool

    @property
    def sole(self) -> Any:
        """The type, or None for a union of several."""
        return self.members[0] if len(self.members) == 1 else None

    @property
    def origin(self) -> Any:
        """The type without its arguments: `list` for `list[int]`."""
        return get_origin(self.sole) or self.sole

    @property
    def models(self) -> tuple[type[BaseModel], ...]:
        """The members that are pydantic classes."""
        return tuple(member for member in self.members if is_subclass(member, BaseModel))


def unwrap(annotation: Any, metadata: Iterable[Any] = ()) -> Unwrapped:
    """Strip an annotation down to its types, collecting the metadata on the way."""
    members: list[Any] = []
    found = list(_flattened(metadata))
    pending = [annotation]
    while pending:
        current = pending.pop(0)
        origin = get_origin(current)
        if origin is Annotated:
            pending.insert(0, current.__origin__)
            found.extend(_flattened(current.__metadata__))
        elif origin in (Union, types.UnionType):
            pending[:0] = get_args(current)
        elif type(current).__name__ == "TypeAliasType":
            pending.insert(0, current.__value__)
        elif hasattr(current, "__supertype__"):
            pending.insert(0, current.__supertype__)
        elif current is AwareDatetime or current is NaiveDatetime:
            members.append(datetime)
        else:
            members.append(current)
    real = tuple(member for member in members if member not in (None, types.NoneType))
    return Unwrapped(real, tuple(found), len(real) < len(members))


def is_subclass(annotation: Any, base: type | tuple[type, ...]) -> bool:
    """`issubclass` for things that may not be classes."""
    plain_class = isinstance(annotation, type) and get_origin(annotation) is None
    return plain_class and issubclass(annotation, base)


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """The signature of a user's function, whose annotations may name what is not defined yet."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF)
    return inspect.signature(function)


def _flattened(metadata: Iterable[Any]) -> Iterator[Any]:
    for item in metadata:
        if isinstance(item, FieldInfo):
            yield from _flattened(item.metadata)
        elif isinstance(item, GroupedMetadata):
            yield from _flattened(item)
        elif item is not None:
            yield item
