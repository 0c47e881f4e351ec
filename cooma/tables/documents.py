"""Reading JSON and TOML documents as objects, with `$ref` and `$type`."""

import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from cooma.declare.annotations import unwrap
from cooma.declare.errors import DataError, suggestion
from cooma.space.copying import blank
from cooma.space.resolving import complete

Pointer = tuple[str, ...]


def read_document(path: Path) -> dict[str, Any]:
    """The fields in a JSON or TOML file. A saved result stands for its `best`."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        data = tomllib.loads(text) if path.suffix.lower() == ".toml" else json.loads(text)
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise DataError(f"{path}: {error}.") from None
    if not isinstance(data, dict):
        raise DataError(f"{path}: the top level must be an object with the model's fields.")
    is_result = {"best", "stop_reason", "evaluations"} <= data.keys()
    return data["best"] if is_result else data


def build(cls: type[BaseModel], data: dict[str, Any], source: str) -> BaseModel:
    """The object that `data` describes. Its values may also be objects already.

    Args:
        source: Where the data came from, for messages.
    """
    instance: BaseModel = _Builder(cls, data, source).value(data, cls, ())
    return instance


class _Builder:
    def __init__(self, cls: type[BaseModel], data: dict[str, Any], source: str) -> None:
        self._cls = cls
        self._data = data
        self._source = source
        self._made: dict[Pointer, BaseModel] = {}

    def value(self, data: Any, annotation: Any, at: Pointer) -> Any:
        if isinstance(data, dict) and "$ref" in data:
            return self._referred(data["$ref"], at)
        if isinstance(data, dict) and (cls := self._class(data, annotation, at)):
            return self._object(cls, data, at)
        if isinstance(data, dict):
            return {
                key: self.value(item, _item(annotation, key), (*at, key))
                for key, item in data.items()
            }
        if isinstance(data, list):
            return [
                self.value(item, _item(annotation, str(place)), (*at, str(place)))
                for place, item in enumerate(data)
            ]
        return data

    def _object(self, cls: type[BaseModel], data: dict[str, Any], at: Pointer) -> BaseModel:
        if at in self._made:
            return self._made[at]
        # It exists before its fields do, so that they can refer back to it.
        instance = self._made[at] = blank(cls, {})
        values = {
            key: self.value(item, _field(cls, key), (*at, key))
            for key, item in data.items()
            if key != "$type"
        }
        try:
            cls.__pydantic_validator__.validate_python(values, self_instance=instance, by_name=True)
        except ValidationError as error:
            faults = [_fault(cls, at, fault) for fault in error.errors()[:10]]
            raise DataError("\n".join(f"{self._source}: {fault}" for fault in faults)) from None
        return instance

    def _class(self, data: dict[str, Any], annotation: Any, at: Pointer) -> type[BaseModel] | None:
        declared = unwrap(annotation).models
        for cls in declared:
            complete(cls, [self._cls])
        if "$type" in data:
            bases = declared or _classes_in(self._cls, set())
            known = {cls.__name__: cls for base in bases for cls in _family(base)}
            if (name := str(data["$type"])) not in known:
                raise self._error(at, f"there is no class {name!r} here.{suggestion(name, known)}")
            return known[name]
        if len(declared) < 2:
            return declared[0] if declared else None
        fitting = [cls for cls in declared if all(_field(cls, key) is not None for key in data)]
        if len(fitting) == 1:
            return fitting[0]
        if any("$ref" in str(item) for item in data.values()) or not _tagged(declared):
            names = ", ".join(cls.__name__ for cls in declared)
            raise self._error(at, f'its class is not clear. Add "$type", one of: {names}.')
        return None

    def _referred(self, reference: Any, at: Pointer) -> Any:
        steps = str(reference).split("/")
        data, annotation = self._data, self._cls
        pointer: Pointer = ()
        try:
            if steps.pop(0) != "#":
                raise KeyError(reference)
            for step in (step.replace("~1", "/").replace("~0", "~") for step in steps):
                cls = self._class(data, annotation, pointer) if isinstance(data, dict) else None
                annotation = _field(cls, step) if cls else _item(annotation, step)
                data = data[int(step) if isinstance(data, list) and step.isdigit() else step]
                pointer = (*pointer, step)
        except (LookupError, TypeError):
            mend = 'Write the path from the top, as in "#/rooms/2".'
            raise self._error(at, f"$ref {reference!r} leads nowhere. {mend}") from None
        if isinstance(data, BaseModel):
            return data
        if not isinstance(data, dict) or not (cls := self._class(data, annotation, pointer)):
            raise self._error(at, f"$ref {reference!r} must lead to an object of the model.")
        if "$ref" in data:
            raise self._error(at, f"$ref {reference!r} leads to another $ref. Point at the object.")
        return self._object(cls, data, pointer)

    def _error(self, at: Pointer, message: str) -> DataError:
        return DataError(f"{self._source}: {_path(at)}: {message}")


def _fault(cls: type[BaseModel], at: Pointer, fault: Any) -> str:
    where = _path((*at, *map(str, fault["loc"])))
    if fault["type"] == "extra_forbidden":
        hint = suggestion(str(fault["loc"][-1]), cls.model_fields)
        return f"{where}: {cls.__name__} has no such field.{hint}"
    if fault["type"] == "missing":
        return f"{where}: {cls.__name__} needs a value for it."
    return f"{where}: {fault['msg'].removeprefix('Value error, ').rstrip('.')}."


def _path(at: Pointer) -> str:
    text = "".join(f"[{step}]" if step.isdigit() else f".{step}" for step in at)
    return text.removeprefix(".") or "the top level"


def _field(cls: type[BaseModel], key: str) -> Any:
    """The annotation of the field that goes by this name or alias, or None."""
    for name, info in cls.model_fields.items():
        if key in (
            name,
            info.alias,
            *getattr(info.validation_alias, "choices", [info.validation_alias]),
        ):
            return info.annotation
    return None


def _item(annotation: Any, key: str) -> Any:
    """The annotation of one item of a container."""
    kind = unwrap(annotation)
    arguments = [argument for argument in get_args(kind.sole) if argument is not ...]
    if kind.origin is tuple and len(arguments) > 1:
        return arguments[int(key)] if key.isdigit() and int(key) < len(arguments) else Any
    return arguments[-1] if arguments else Any


def _tagged(classes: tuple[type[BaseModel], ...]) -> bool:
    """Whether each class has a Literal field, by which pydantic can tell them apart."""
    return all(
        any("Literal" in str(info.annotation) for info in cls.model_fields.values())
        for cls in classes
    )


def _family(cls: type[BaseModel]) -> Iterator[type[BaseModel]]:
    yield cls
    for subclass in cls.__subclasses__():
        yield from _family(subclass)


def _classes_in(annotation: Any, seen: set[type]) -> list[type[BaseModel]]:
    """The pydantic classes that an annotation names, and those that their fields name."""
    found = []
    kind = unwrap(annotation)
    for cls in kind.models:
        if cls not in seen:
            seen.add(cls)
            found.append(cls)
            for info in cls.model_fields.values():
                found += _classes_in(info.annotation, seen)
    for argument in (argument for member in kind.members for argument in get_args(member)):
        found += _classes_in(argument, seen)
    return found
