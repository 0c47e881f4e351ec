"""What a column's SQL type is in Python."""

import re
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter
from sqlalchemy.engine.default import DefaultDialect
from sqlalchemy.types import TypeEngine

from cooma.declare.errors import ModelError
from cooma.declare.variable import Variable
from cooma.sql.schema import Column

_LITERAL = re.compile(r"'(?P<text>[^']*)'(::[\w ]+)?|(?P<word>-?[\d.]+|true|false)", re.IGNORECASE)
_KINDS = (bool, int, float, Decimal, str, bytes, datetime, date, time, timedelta)


def make_column(
    name: str, index: int, sources: list[sa.Column[Any]], info: Mapping[Any, Any]
) -> Column:
    source = sources[0]
    sql_type = _underlying(source.type)
    kind, step, choices = _kind(sql_type), None, None
    if isinstance(sql_type, sa.Enum):
        kind = sql_type.enum_class or str
        read = sql_type.result_processor(DefaultDialect(), None)  # type: ignore[no-untyped-call]
        choices = {text: read(text) if read else text for text in sql_type.enums}
    elif isinstance(sql_type, sa.Numeric) and not isinstance(sql_type, sa.Float):
        # NUMERIC(5) has no decimal places, while a bare NUMERIC has any number.
        scale = 0 if sql_type.scale is None and sql_type.precision else sql_type.scale
        step = None if scale is None else Decimal(1).scaleb(-scale)
    nullable = bool(source.nullable) and not source.primary_key
    marked = marked_variable({**source.info, **info}, f"{source.table.name}.{source.name}")
    label = str(source.name)
    return Column(
        name, label, index, kind, nullable, step, choices, source.comment, marked, sources
    )


def marked_variable(info: Mapping[Any, Any], where: str) -> Variable | None:
    """The variable in `info={"cooma": var(...)}`."""
    if "cooma" not in info:
        return None
    return variable_in(info["cooma"], f'{where}: info["cooma"]')


def variable_in(declared: Any, where: str) -> Variable:
    """What `var(...)` was given."""
    metadata = getattr(declared, "metadata", None)
    for item in metadata if isinstance(metadata, list) else ():
        if isinstance(item, Variable):
            return item
    raise ModelError(f"{where} must be a cooma.var(...), not a {type(declared).__name__}.")


def fills_itself(column: Column) -> bool:
    """Whether an insert may leave the column out."""
    source = column.sources[0]
    return column.nullable or has_default(column) or source is source.table.autoincrement_column


def has_default(column: Column) -> bool:
    source = column.sources[0]
    return source.default is not None or source.server_default is not None


def plain_default(column: Column) -> Any:
    """The column's default if it is a plain number, truth value or text, and otherwise None."""
    source = column.sources[0]
    if isinstance(source.default, sa.ColumnDefault) and source.default.is_scalar:
        return source.default.arg
    stated = getattr(source.server_default, "arg", None)
    match = _LITERAL.fullmatch(stated.text) if isinstance(stated, sa.TextClause) else None
    if match is None or column.kind not in (bool, int, float, Decimal, str):
        return None
    try:
        return TypeAdapter(column.kind).validate_python(match["text"] or match["word"] or "")
    except ValueError:
        return None


def _underlying(sql_type: TypeEngine[Any]) -> TypeEngine[Any]:
    """Look through PostgreSQL's domains, and through decorators that leave values as they are."""
    if isinstance(inner := getattr(sql_type, "data_type", None), TypeEngine):
        return _underlying(inner)
    if isinstance(sql_type, sa.TypeDecorator) and not _overrides(
        sql_type, "process_result_value", "result_processor"
    ):
        return _underlying(sql_type.impl_instance)
    return sql_type


def _kind(sql_type: TypeEngine[Any]) -> Any:
    if isinstance(sql_type, sa.Interval):
        return timedelta
    if isinstance(sql_type, sa.TypeDecorator) and not _overrides(sql_type, "python_type"):
        return Any
    try:
        return sql_type.python_type if sql_type.python_type in _KINDS else Any
    except NotImplementedError:
        return Any


def _overrides(decorator: sa.TypeDecorator[Any], *methods: str) -> bool:
    own = type(decorator)
    return any(getattr(own, name) is not getattr(sa.TypeDecorator, name) for name in methods)
