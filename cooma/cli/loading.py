"""From the words on a command line to a problem."""

import importlib
import importlib.util
import inspect
import json
import sys
import traceback
from collections.abc import Callable
from decimal import Decimal
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, get_args

from pydantic import BaseModel, ValidationError, create_model, validate_call

from cooma.declare.annotations import is_subclass, unwrap
from cooma.declare.errors import CoomaError, DataError, ModelError, OptionError, suggestion
from cooma.declare.model import Model
from cooma.declare.variable import annotation_of
from cooma.space.copying import blank
from cooma.space.resolving import complete
from cooma.tables.documents import build, read_document
from cooma.tables.reading import read_table


def ready_made() -> dict[str, EntryPoint]:
    """The registered models by name, with numbers in their natural order."""
    points = {point.name: point for point in entry_points(group="cooma.models")}
    return dict(sorted(points.items(), key=lambda item: _natural(item[0])))


def load_problem(model: str, data: Path | None, tables: list[str], settings: list[str]) -> Any:
    """The problem that MODEL, `--data`, `--table` and `--set` describe together."""
    target = _target(model)
    values = read_document(data) if data else {}
    if is_subclass(target, BaseModel):
        complete(target)
        for name, text in _pairs("--set", settings):
            values[name] = _set_value(target, name, text)
        for name, file in _pairs("--table", tables):
            values[name] = read_table(_row_class(target, name), file)
        return _instance(target, values, str(data or model))
    if tables or (isinstance(target, BaseModel) and (values or settings)):
        raise OptionError(f"{model} is not a class, so it cannot be given data. Name its class.")
    if isinstance(target, BaseModel):
        return target
    return _called(target, model, values | {k: _parsed(v) for k, v in _pairs("--set", settings)})


def _instance(cls: type[BaseModel], values: dict[str, Any], source: str) -> Any:
    if not issubclass(cls, Model):
        return _plain_instance(cls, values, source) if values else cls
    if not values and (needed := [n for n, i in cls.model_fields.items() if i.is_required()]):
        raise DataError(
            f"{cls.__name__} needs data for {', '.join(needed)}. "
            f"Give it with --data FILE, --table {needed[0]}=FILE or --set {needed[0]}=VALUE."
        )
    return build(cls, values, source)


def _plain_instance(cls: type[BaseModel], values: dict[str, Any], source: str) -> BaseModel:
    """A plain pydantic class cannot be validated with its variables left out: go field by field."""
    given = {}
    for name, value in values.items():
        info = cls.model_fields[_field_name(cls, name)]
        holder = create_model(cls.__name__, **{name: (info.annotation, info)})  # type: ignore[call-overload]
        given[name] = getattr(build(holder, {name: value}, source), name)
    return blank(cls, given)


def _called(factory: Callable[..., Any], model: str, values: dict[str, Any]) -> Any:
    known = inspect.signature(factory).parameters
    for name in values.keys() - known.keys():
        raise OptionError(f"{model} has no setting {name!r}.{suggestion(name, known)}")
    try:
        return validate_call(config={"arbitrary_types_allowed": True})(factory)(**values)
    except ValidationError as error:
        fault = error.errors()[0]
        raise DataError(f"{model}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None


def _target(model: str) -> Any:
    """The class, instance or function that MODEL names."""
    where, colon, name = model.rpartition(":")
    if model.endswith(".py"):
        where, name = model, ""
    elif not colon:
        if model not in (known := ready_made()):
            raise OptionError(
                f"There is no ready-made model {model!r}.{suggestion(model, known)} "
                f"Your own is written file.py:Name or package.module:Name."
            )
        return known[model].load()
    module = _import(where)
    offered = [
        key
        for key, value in vars(module).items()
        if isinstance(value, BaseModel)
        or (is_subclass(value, BaseModel) and value.__module__ == module.__name__)
    ]
    if not name:
        raise OptionError(f"Name the model too: {where}:Name.{suggestion('', offered)}")
    target = getattr(module, name, None)
    if not (callable(target) or isinstance(target, BaseModel)):
        raise OptionError(f"{where} has no model {name!r}.{suggestion(name, offered)}")
    return target


def _import(where: str) -> ModuleType:
    is_file = where.endswith(".py")
    path = Path(where).resolve()
    if is_file and not path.is_file():
        nearby = [file.name for file in path.parent.glob("*.py")]
        raise OptionError(f"There is no file {where}.{suggestion(path.name, nearby)}")
    # Last, so that a user's `numpy.py` or `models.py` cannot stand in for what cooma imports.
    sys.path.append(str(path.parent if is_file else Path.cwd()))
    try:
        return _run_file(path) if is_file else importlib.import_module(where)
    except CoomaError:
        raise
    except Exception as error:
        own = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
        line = f", line {own[0].lineno}" if own else ""
        raise ModelError(f"{where}{line}: {type(error).__name__}: {error}") from error


def _run_file(path: Path) -> ModuleType:
    """Import a file under its own name where that is free, so that workers can import it too."""
    found = importlib.util.find_spec(path.stem) if path.stem.isidentifier() else None
    if found and found.origin and Path(found.origin).resolve() == path:
        return importlib.import_module(path.stem)
    spec = importlib.util.spec_from_file_location(f"cooma_user_{path.stem.replace('.', '_')}", path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _pairs(option: str, items: list[str]) -> list[tuple[str, str]]:
    pairs: dict[str, str] = {}
    for item in items:
        name, equals, value = item.partition("=")
        if not (name and equals):
            noun = "FILE" if option == "--table" else "VALUE"
            raise OptionError(f"{option} takes FIELD={noun}, not {item!r}.")
        if name in pairs:
            raise OptionError(f"{option} names {name} twice. Give it once.")
        pairs[name] = value
    return list(pairs.items())


def _field_name(cls: type[BaseModel], name: str) -> str:
    for own, info in cls.model_fields.items():
        if name in (own, info.alias):
            return own
    raise OptionError(f"{cls.__name__} has no field {name!r}.{suggestion(name, cls.model_fields)}")


def _set_value(cls: type[BaseModel], name: str, text: str) -> Any:
    """The text as JSON, unless the field takes text or needs every digit as it was typed."""
    members = annotation_of(cls.model_fields[_field_name(cls, name)]).members
    as_typed = text != "null" and any(member in (str, Decimal) for member in members)
    return text if as_typed else _parsed(text)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _row_class(cls: type[BaseModel], name: str) -> type[BaseModel]:
    arguments = get_args(annotation_of(cls.model_fields[_field_name(cls, name)]).sole)
    if not arguments or len(models := unwrap(arguments[0]).models) != 1:
        raise OptionError(
            f"{cls.__name__}.{name} is not a list of one class, so a table cannot fill it. "
            f"Use --set or --data."
        )
    return models[0]


def _natural(name: str) -> tuple[str, int]:
    stem = name.rstrip("0123456789")
    return stem, int(name[len(stem) :] or 0)
