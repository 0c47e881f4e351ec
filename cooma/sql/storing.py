"""Values as their columns hold them, so that each reads back as it was meant.

A database rounds or cuts what does not fit, and says nothing. And where a column keeps dates or
truth values as text, other programs compare that text, so new cells are spelt as the old ones are.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time
from decimal import Decimal
from enum import Enum
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc

from cooma.declare.errors import DataError
from cooma.sql.changes import shown, storable
from cooma.sql.schema import Column
from cooma.sql.sqlite_types import TRUTH_WORDS

_SAMPLES = 50
_SQLALCHEMYS = ((sa.DateTime, "2000-01-01 00:00:00.000000"), (sa.Time, "00:00:00.000000"))
"""The spellings for an empty column of an ORM class. Any other gets SQLite's own."""
_ISO = re.compile(
    r"(?=.)(?P<day>\d{4}-\d\d-\d\d)?(?P<gap>[T ])?"
    r"(?:(?P<clock>\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(?P<zone>Z|[+-][\d:]+)?)?"
)


class Storer:
    """Fits the values of one save to their columns."""

    def __init__(self, connection: sa.Connection) -> None:
        self.connection = connection
        self._is_sqlite = connection.dialect.name == "sqlite"
        self._samples: dict[sa.Column[Any], Sequence[Any]] = {}

    def value(self, value: Any, column: Column, *, exact: bool = True) -> Any:
        """An attribute's value as the column will give it back.

        Args:
            exact: False leaves it to the database to round to the column's decimal places.

        Raises:
            DataError: The column cannot hold it.
        """
        source = column.sources[0]
        try:
            if isinstance(value, Enum) and column.kind is str and not column.choices:
                texts = set(self._cells(source)) - {str(member.value) for member in type(value)}
                if not texts.isdisjoint(type(value).__members__):
                    return value.name
            return self._fitted(storable(value, column), column, exact)
        except ValueError as error:
            raise DataError(
                f"Nothing was saved, because {source.table.fullname}.{column.label} cannot hold "
                f"{shown(value)}: {error}."
            ) from None

    def bound_type(self, source: sa.Column[Any]) -> Any:
        """The type with which to send a column's values."""
        return _Spelt(tuple(self._cells(source))) if self._keeps_text(source) else source.type

    def _fitted(self, value: Any, column: Column, exact: bool) -> Any:
        source, kind = column.sources[0], column.kind
        is_untyped = self._is_sqlite and isinstance(source.type, sa.types.NullType)
        if isinstance(value, date | time) and kind in (int, float, Decimal):
            raise ValueError("the column holds numbers. Make the field a number too")
        if isinstance(value, bool | date | time) and (kind is str or is_untyped):
            spelt = _spelt(value, self._cells(source))
            return spelt if is_untyped else str(spelt)
        if isinstance(value, datetime) and kind is date:
            if value.time() != time():
                raise ValueError("the column has no time of day. Make the field a date")
            value = value.date()
        if isinstance(value, bool | date | time) and self._keeps_text(source):
            _spelt(value, self._cells(source))  # Only to refuse now, and in a dry run too.
        elif isinstance(value, datetime | time) and value.tzinfo and kind in (datetime, time):
            if not getattr(source.type, "timezone", True):
                raise ValueError("the column has no time zone. Give the value none either")
        elif isinstance(value, int | float | Decimal):
            if is_untyped and isinstance(value, Decimal):
                return float(value)
            return _number(value, column, exact)
        return value

    def _keeps_text(self, source: sa.Column[Any]) -> bool:
        """Whether it is one of SQLite's dates or truth values, with no format of the user's."""
        is_plain = isinstance(source.type, sa.Boolean | sa.Date | sa.DateTime | sa.Time)
        own = getattr(source.type, "_storage_format", None)
        is_custom = own != getattr(type(source.type), "_storage_format", None)
        return self._is_sqlite and is_plain and not is_custom and not source.type._variant_mapping

    def _cells(self, source: sa.Column[Any]) -> Sequence[Any]:
        """Some cells of the column as they are stored, or of the key that it refers to."""
        if source not in self._samples:
            model = source
            for key in source.foreign_keys:
                with suppress(exc.NoReferenceError):
                    model = key.column
            raw = sa.type_coerce(model, sa.types.NullType())
            query = sa.select(raw.label("cell")).where(model.is_not(None)).limit(_SAMPLES)
            cells: list[Any] = [cell for cell in self.connection.scalars(query) if cell != ""]
            if not cells and not source.table.info.get("reflected"):
                cells = [text for kind, text in _SQLALCHEMYS if isinstance(source.type, kind)]
            self._samples[source] = cells
        return self._samples[source]


class _Spelt(sa.TypeDecorator[Any]):
    impl = sa.types.NullType
    cache_ok = True

    def __init__(self, cells: tuple[Any, ...]) -> None:
        super().__init__()
        self.cells = cells

    def process_bind_param(self, value: Any, dialect: Any) -> Any:
        return _spelt(value, self.cells) if isinstance(value, bool | date | time) else value


def _number(value: int | float | Decimal, column: Column, exact: bool) -> Any:
    if column.kind is str:
        return str(value)
    # Beyond 15 digits lies the noise of a float's arithmetic.
    number = Decimal(f"{value:.15g}" if isinstance(value, float) else value)
    if column.kind is int:
        if not number.is_finite() or number != int(number):
            raise ValueError("the column holds whole numbers. Make the field an int")
        return round(value)
    if column.step and exact:
        steps = number / column.step
        if steps != steps.to_integral_value():
            raise ValueError(f"it would be rounded. Give the variable multiple_of={column.step}")
    return float(value) if column.kind is float else value


def _spelt(value: bool | date | time, cells: Sequence[Any]) -> Any:
    if isinstance(value, bool):
        for cell in (cell for cell in cells if isinstance(cell, str)):
            for pair in (pair for pair in TRUTH_WORDS if cell.lower() in pair):
                case = str.upper if cell.isupper() else str.title if cell.istitle() else str
                return case(pair[value])
        return int(value)
    forms = (_ISO.fullmatch(cell) for cell in cells if isinstance(cell, str))
    if (form := next(filter(None, forms), None)) is not None:
        return _like(value, form)
    if cells:
        raise ValueError(
            f"its other cells, such as {shown(cells[0])}, are not in ISO form. "
            f"Convert them, or make the field of their type"
        )
    return str(value)


def _like(value: date | time, form: re.Match[str]) -> str:
    """A moment in the spelling of a stored one, with more digits only where it needs them."""
    if not isinstance(value, datetime | time):
        if not form["clock"]:
            return value.isoformat()
        value = datetime.combine(value, time(), UTC if form["zone"] else None)
    if bool(value.tzinfo) != bool(form["zone"]):
        has, needs = ("a", "one too") if form["zone"] else ("no", "none either")
        raise ValueError(f"the column has {has} time zone. Give the value {needs}")
    if isinstance(value, datetime) and form["zone"] == "Z":
        value = value.astimezone(UTC)
    full = (value.timetz() if isinstance(value, datetime) else value).isoformat("microseconds")
    clock, zone = full[:15], full[15:]
    shortest = re.sub(r"(?:(?:00:00)?:00)?\.0{6}$|0+$", "", clock)
    width = max(len(shortest), len(form["clock"] or ""))
    zone = "Z" if (zone, form["zone"]) == ("+00:00", "Z") else zone
    clock = clock.ljust(width, "0")[:width] + zone
    if isinstance(value, time):
        return clock
    return f"{value.date()}{form['gap'] or ' '}{clock}" if clock else str(value.date())
