"""What a document holds where: the class of each object, and the target of each `$ref`."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args, get_origin
from urllib.parse import unquote

from pydantic import BaseModel

from cooma.declare.annotations import Unwrapped, unwrap
from cooma.declare.errors import DataError, suggestion
from cooma.space.resolving import complete
from cooma.tables.files import data_error, quoted
from cooma.tables.headers import names_of

Pointer = tuple[str | int, ...]
"""The keys and indices that lead from the top to a value."""
_ANYTHING = unwrap(Any)


class Outline:
    """One walk through a document, guided by the annotations. Nothing is validated."""

    def __init__(
        self, cls: type[BaseModel], data: dict[str, Any], source: str, origins: Mapping[str, str]
    ) -> None:
        self._top = cls
        self._data = data
        self._source = source
        self._origins = origins
        self._fields: dict[type, dict[str, tuple[str, Unwrapped]]] = {}
        self._wanted: dict[Pointer, Unwrapped] = {}
        self._unclear: dict[Pointer, tuple[type[BaseModel], ...]] = {}
        self.classes: dict[Pointer, type[BaseModel]] = {}
        """The class of each object, where the document and the annotations leave one."""
        self._walk(data, unwrap(cls), ())
        if () in self._wanted:
            raise self.error((), "it must hold the model's fields, not a $ref")
        self.targets = {at: self._target(at) for at in self._wanted}
        """Where each `$ref` leads."""

    def at(self, pointer: Pointer) -> Any:
        value: Any = self._data
        for step in pointer:
            value = value[step]
        return value

    def field_name(self, cls: type[BaseModel], key: str) -> str:
        """The name of the field that goes by this name or alias."""
        return self._field(cls, key)[0]

    def where(self, at: Pointer) -> str:
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in at)
        if not at:
            return self._source
        return f"{self._origins.get(str(at[0]), self._source)}: {path.removeprefix('.')}"

    def error(self, at: Pointer, message: str) -> DataError:
        return data_error([f"{self.where(at)}: {message}{'.' * (message[-1] not in '.?')}"])

    def _walk(self, value: Any, kind: Unwrapped, at: Pointer) -> None:
        if isinstance(value, dict) and "$ref" in value:
            if len(value) > 1:
                raise self.error(at, "a $ref stands alone. Put the other keys where it leads")
            self._wanted[at] = kind
            return
        if isinstance(value, dict) and value.keys() == {"$items"}:
            self._walk_items(value["$items"], kind, (*at, "$items"))
            return
        cls = self._class(value, kind, at) if isinstance(value, dict) else None
        if cls:
            self.classes[at] = cls
        alike = None
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(item, dict | list):
                if cls:
                    below = self._field(cls, str(step))[1]
                elif kind.origin is tuple:
                    below = _item(kind, step)
                else:
                    below = alike = alike or _item(kind, step)
                self._walk(item, below, (*at, step))

    def _walk_items(self, pairs: Any, kind: Unwrapped, at: Pointer) -> None:
        """A dict whose keys are no text."""
        if not isinstance(pairs, list) or any(type(p) is not list or len(p) != 2 for p in pairs):
            raise self.error(at, "it must be a list of [key, value] pairs")
        keys = get_args(kind.sole)[:1]
        kinds = unwrap(keys[0]) if keys else _ANYTHING, _item(kind, "")
        for number, pair in enumerate(pairs):
            for side, item in enumerate(pair):
                if isinstance(item, dict | list):
                    self._walk(item, kinds[side], (*at, number, side))

    def _field(self, cls: type[BaseModel], key: str) -> tuple[str, Unwrapped]:
        if cls not in self._fields:
            complete(cls, [self._top, *self._fields])
            self._fields[cls] = {
                alias: (name, unwrap(info.annotation))
                for name, info in cls.model_fields.items()
                for alias in names_of(name, info)
            }
        return self._fields[cls].get(key, (key, _ANYTHING))

    def _class(self, data: dict[str, Any], kind: Unwrapped, at: Pointer) -> type[BaseModel] | None:
        if "$type" in data:
            bases = kind.models or _classes_in(self._top, {})
            # A class that was named outright comes last, and so wins over a namesake.
            known = {cls.__name__: cls for cls in (*_descendants(bases), *bases)}
            if (name := str(data["$type"])) not in known:
                raise self.error(at, f"there is no class {name!r} here.{suggestion(name, known)}")
            return known[name]
        fitting = kind.models
        if len(fitting) > 1:
            fitting = tuple(cls for cls in fitting if self._fits(cls, data))
        if len(fitting) > 1:
            raise self.error(at, _unclear(fitting))
        if not fitting and kind.models:
            self._unclear[at] = kind.models
        return fitting[0] if fitting else None

    def _fits(self, cls: type[BaseModel], data: dict[str, Any]) -> bool:
        """Whether the keys are this class's, none is missing, and its tags match."""
        given = {self._field(cls, key)[0]: value for key, value in data.items()}
        return given.keys() <= cls.model_fields.keys() and all(
            _may_be(info.annotation, given[name]) if name in given else not info.is_required()
            for name, info in cls.model_fields.items()
        )

    def _target(self, at: Pointer) -> Pointer:
        reference = self.at(at)["$ref"]
        pointer = self._followed(reference, at)
        value = self.at(pointer)
        if pointer in self._wanted:
            raise self.error(at, f"$ref {quoted(reference)} leads to a $ref. Point at the object")
        if pointer in self._unclear:
            raise self.error(pointer, _unclear(self._unclear[pointer]))
        cls = type(value) if isinstance(value, BaseModel) else self.classes.get(pointer)
        if cls is None:
            raise self.error(at, f"$ref {quoted(reference)} must lead to an object of the model")
        wanted = self._wanted[at].models
        if wanted and not issubclass(cls, wanted):
            names = " or ".join(one.__name__ for one in wanted)
            raise self.error(at, f"$ref {quoted(reference)} leads to a {cls.__name__}, no {names}")
        return pointer

    def _followed(self, reference: Any, at: Pointer) -> Pointer:
        """The pointer that a JSON Pointer spells. Only this document can be referred to."""
        start, *steps = str(reference).split("/")
        pointer: Pointer = ()
        value: Any = self._data
        try:
            if start != "#":
                raise KeyError(start)
            for text in (step.replace("~1", "/").replace("~0", "~") for step in steps):
                step: str | int = text
                if isinstance(value, list) and text.isdecimal():
                    step = int(text)
                elif text not in value:
                    step = self._other_spelling(text, value, self.classes.get(pointer))
                value, pointer = value[step], (*pointer, step)
        except (LookupError, TypeError, ValueError):
            raise self.error(
                at,
                f"$ref {quoted(reference)} leads nowhere. Write the path from the top of this "
                f'file, counting from 0, as in "#/rooms/2"',
            ) from None
        return pointer

    def _other_spelling(self, text: str, data: Any, cls: type[BaseModel] | None) -> str:
        if cls:
            name = self.field_name(cls, text)
            return next((key for key in data if self.field_name(cls, key) == name), text)
        return unquote(text)


def _may_be(annotation: Any, value: Any) -> bool:
    tags = [getattr(tag, "value", tag) for tag in get_args(annotation)]
    return get_origin(annotation) is not Literal or value in tags


def _unclear(classes: tuple[type[BaseModel], ...]) -> str:
    return f'its class is not clear. Add "$type", one of: {", ".join(c.__name__ for c in classes)}'


def _item(kind: Unwrapped, step: str | int) -> Unwrapped:
    """The annotation of one item of a container."""
    found = []
    for member in kind.members:
        arguments = [argument for argument in get_args(member) if argument is not ...]
        if get_origin(member) is tuple and len(arguments) > 1 and isinstance(step, int):
            found += arguments[step : step + 1]
        elif get_origin(member) is not Literal:
            found += arguments[-1:]
    members = tuple(member for annotation in found for member in unwrap(annotation).members)
    return Unwrapped(members, (), False) if members else _ANYTHING


def _descendants(classes: Any) -> Iterator[type[BaseModel]]:
    for cls in classes:
        yield from (children := cls.__subclasses__())
        yield from _descendants(children)


def _classes_in(annotation: Any, found: dict[type[BaseModel], None]) -> tuple[type[BaseModel], ...]:
    """The pydantic classes that an annotation names, and those that their fields name."""
    kind = unwrap(annotation)
    for cls in kind.models:
        if cls not in found:
            found[cls] = None
            for info in cls.model_fields.values():
                _classes_in(info.annotation, found)
    for argument in (argument for member in kind.members for argument in get_args(member)):
        _classes_in(argument, found)
    return tuple(found)
