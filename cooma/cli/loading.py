"""From the words on a command line to a problem."""

import inspect
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, create_model, field_validator

from cooma.cli.targets import target_of
from cooma.declare.annotations import is_subclass, unwrap
from cooma.declare.errors import DataError, OptionError, suggestion
from cooma.declare.model import Model
from cooma.declare.variable import LISTS, annotation_of
from cooma.space.copying import blank
from cooma.space.objects import field_values
from cooma.space.resolving import complete
from cooma.tables.building import build
from cooma.tables.cells import Column, converters
from cooma.tables.documents import read_document
from cooma.tables.files import quoted
from cooma.tables.headers import names_of
from cooma.tables.options import on_command_line
from cooma.tables.reading import check_options, read_table

_CONFIG = ConfigDict(arbitrary_types_allowed=True, extra="forbid", protected_namespaces=())


@dataclass(frozen=True)
class Inputs:
    """The options that give a model its data, as they were typed."""

    data: Path | None
    tables: list[str] | None
    settings: list[str] | None
    columns: list[str] | None
    sheets: list[str] | None
    encoding: str | None
    decimal: Any
    date_order: Any

    def files(self) -> list[Path]:
        tables = [_path(item.partition("=")[2]) for item in self.tables or ()]
        return [*tables, self.data] if self.data else tables


def load_problem(model: str, inputs: Inputs) -> Any:
    """The problem that MODEL and the inputs describe together."""
    check_options(inputs.encoding, inputs.decimal, inputs.date_order)
    target = target_of(model)
    if isinstance(target, BaseModel):
        if inputs.data or inputs.tables or inputs.settings or inputs.columns or inputs.sheets:
            raise OptionError(f"{model} is an object, which has its data already. Name its class.")
        return target
    cls: type[BaseModel] = target if is_subclass(target, BaseModel) else _arguments_of(target)
    complete(cls)
    with on_command_line():
        given = _settings(cls, inputs)
        document = read_document(inputs.data, encoding=inputs.encoding) if inputs.data else {}
    origins = dict.fromkeys(given, "--set")
    for name, rows in _tables(cls, inputs).items():
        if name in given:
            raise OptionError(f"--set and --table both give {name}. Keep one of them.")
        given[name], origins[name] = rows, "--table"
    values = {key: item for key, item in document.items() if _names(cls).get(key, key) not in given}
    values |= given
    source = str(inputs.data or model)
    if cls is target and not issubclass(cls, Model):
        return _plain_instance(cls, values, source, origins) if values else cls
    if not inputs.data:
        _require(cls, values)
    instance = build(cls, values, source, origins)
    return instance if cls is target else target(**field_values(instance))


def _arguments_of(function: Callable[..., Any]) -> type[BaseModel]:
    """A class with a field for each parameter, so that a function takes data as a model does."""
    fields: dict[str, Any] = {
        name: (
            Any if parameter.annotation is parameter.empty else parameter.annotation,
            ... if parameter.default is parameter.empty else parameter.default,
        )
        for name, parameter in inspect.signature(function, eval_str=True).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }
    return create_model(getattr(function, "__name__", "MODEL"), __config__=_CONFIG, **fields)


def _plain_instance(
    cls: type[BaseModel], values: dict[str, Any], source: str, origins: dict[str, str]
) -> BaseModel:
    """A plain pydantic class cannot be validated without its variables, but its fields can."""
    names = [_field_name(cls, key) for key in values]
    if all(name in names for name, info in cls.model_fields.items() if info.is_required()):
        return build(cls, values, source, origins)
    fields: dict[str, Any] = {
        name: (info.annotation, info) for name, info in cls.model_fields.items() if name in names
    }
    validators: dict[str, Any] = {
        name: field_validator(*validator.info.fields, mode=validator.info.mode, check_fields=False)(
            staticmethod(validator.func)
        )
        for name, validator in cls.__pydantic_decorators__.field_validators.items()
    }
    part = create_model(
        cls.__name__, __config__=cls.model_config, __validators__=validators, **fields
    )
    return blank(cls, field_values(build(part, values, source, origins)))


def _require(cls: type[BaseModel], values: dict[str, Any]) -> None:
    fields = cls.model_fields
    if needed := [name for name in fields if fields[name].is_required() and name not in values]:
        ways = [f"--table {n}=FILE" if _row_class(cls, n) else f"--set {n}=VALUE" for n in needed]
        raise DataError(
            f"{cls.__name__} needs data for {', '.join(needed)}. "
            f"Give it with {' '.join(ways)}, or with --data FILE."
        )


def _settings(cls: type[BaseModel], inputs: Inputs) -> dict[str, Any]:
    """Each `--set` value, read as a table's cell would be unless it is JSON."""
    values: dict[str, Any] = {}
    for name, text in _by_field(cls, "--set", "VALUE", inputs.settings).items():
        kind = annotation_of(cls.model_fields[name])
        column = Column(kind, [text], "")
        try:
            if kind.sole is str:
                values[name] = None if kind.optional and text == "null" else text
            elif kind.sole is Any or (kind.sole is None and not column.number):
                values[name] = _json_or_text(text)
            elif text.startswith(("[", "{", '"')):
                values[name] = json.loads(text)
            else:
                convert = converters({name: column}, inputs.decimal, inputs.date_order, ".")
                values[name] = convert[name](text.strip())
        except (json.JSONDecodeError, RecursionError):
            raise DataError(
                f"--set: {name}: {quoted(text)} is not valid JSON. Put its text in double quotes, "
                f"and the whole value in single ones."
            ) from None
        except ValueError as error:
            raise DataError(f"--set: {name}: {quoted(text)}: {error}.") from None
    return values


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _tables(cls: type[BaseModel], inputs: Inputs) -> dict[str, list[BaseModel]]:
    files = _by_field(cls, "--table", "FILE", inputs.tables)
    sheets = _by_field(cls, "--sheet", "NAME", inputs.sheets)
    columns: dict[str, dict[str, str]] = {}
    for path, title in _pairs("--column", "FIELD.ATTRIBUTE=HEADER", inputs.columns):
        name, dot, attribute = path.partition(".")
        if not dot:
            example = f"--column {next(iter(files), 'FIELD')}.{path}={title!r}"
            raise OptionError(f"--column takes FIELD.ATTRIBUTE=HEADER, as in {example}.")
        columns.setdefault(_field_name(cls, name), {})[attribute] = title
    for option, names in (("--column", columns), ("--sheet", sheets)):
        for name in names.keys() - files.keys():
            raise OptionError(f"{option} is about {name}, but there is no --table {name}=FILE.")
    tables = {}
    for name, file in files.items():
        if not (row_class := _row_class(cls, name)):
            raise OptionError(
                f"{cls.__name__}.{name} is not a list of one class, so a table cannot fill it. "
                f"Use --set or --data."
            )
        if not file:
            raise OptionError(f"--table {name}= names no file. Leave no blank after the =.")
        with on_command_line(name):
            tables[name] = read_table(
                row_class,
                _path(file),
                columns=columns.get(name),
                encoding=inputs.encoding,
                decimal=inputs.decimal,
                date_order=inputs.date_order,
                sheet=sheets.get(name),
            )
    return tables


def _path(text: str) -> Path:
    """A shell leaves the `~` of `parts=~/parts.csv` alone."""
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def _pairs(option: str, form: str, items: list[str] | None) -> list[tuple[str, str]]:
    pairs: dict[str, str] = {}
    for item in items or ():
        name, equals, value = item.partition("=")
        if not (name and equals):
            raise OptionError(f"{option} takes {form}, not {item!r}.")
        if name in pairs:
            raise OptionError(f"{option} names {name} twice. Give it once.")
        pairs[name] = value
    return list(pairs.items())


def _by_field(
    cls: type[BaseModel], option: str, noun: str, items: list[str] | None
) -> dict[str, str]:
    pairs = _pairs(option, f"FIELD={noun}", items)
    return {_field_name(cls, name.strip()): value for name, value in pairs}


def _names(cls: type[BaseModel]) -> dict[str, str]:
    """The field that each name or alias stands for."""
    return {one: name for name, info in cls.model_fields.items() for one in names_of(name, info)}


def _field_name(cls: type[BaseModel], name: str) -> str:
    if name not in (names := _names(cls)):
        hint = suggestion(name, cls.model_fields)
        raise OptionError(f"{cls.__name__} has no field {name!r}.{hint}")
    return names[name]


def _row_class(cls: type[BaseModel], name: str) -> type[BaseModel] | None:
    kind = annotation_of(cls.model_fields[name])
    arguments = get_args(kind.sole) if kind.origin in (*LISTS, set, frozenset) else ()
    models = unwrap(arguments[0]).models if arguments else ()
    return models[0] if len(models) == 1 else None
