"""Reflected SQLite columns, read as they are stored.

SQLite enforces no declared type. SQLAlchemy's own types trust it all the same: they round 0.125
in a `NUMERIC(5, 2)`, and take the text `false` for true.
"""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from sqlalchemy.engine.interfaces import ReflectedColumn

TRUTH_WORDS = (("0", "1"), ("f", "t"), ("false", "true"), ("n", "y"), ("no", "yes"))
_TRUTHS = {word: bool(place) for pair in TRUTH_WORDS for place, word in enumerate(pair)}
_LARGEST_INTEGER = 2**63 - 1


def read_as_stored(inspector: sa.Inspector, table: sa.Table, column: ReflectedColumn) -> None:
    """Replace the type of a column that is being reflected."""
    declared = column["type"]
    if isinstance(declared, sa.Boolean):
        column["type"] = _Truth()
    elif isinstance(declared, sa.Numeric) and not isinstance(declared, sa.Float):
        column["type"] = _Exact(declared.precision, declared.scale)
        # SQLAlchemy reports every type that it does not know, such as UUID, as NUMERIC.
        if declared.precision is None and not _is_declared_numeric(inspector, table, column):
            column["type"] = sa.types.NullType()


def _is_declared_numeric(inspector: sa.Inspector, table: sa.Table, column: ReflectedColumn) -> bool:
    assert isinstance(inspector.bind, sa.Connection)
    query = "SELECT upper(type) FROM pragma_table_xinfo(?, ?) WHERE name = ?"
    place = table.name, table.schema, column["name"]
    return str(inspector.bind.exec_driver_sql(query, place).scalar()).startswith(("NUM", "DEC"))


class _Truth(sa.Boolean):
    def result_processor(self, dialect: Any, coltype: Any) -> Callable[[Any], Any]:
        def read(stored: Any) -> Any:
            if isinstance(stored, int | float):
                return bool(stored)
            return _TRUTHS.get(stored.lower(), stored) if isinstance(stored, str) else stored

        return read


class _Exact(sa.Numeric[Decimal]):
    def bind_processor(self, dialect: Any) -> Callable[[Any], Any]:
        def write(value: Any) -> Any:
            if not isinstance(value, Decimal):
                return value
            is_whole = value == value.to_integral_value() and abs(value) <= _LARGEST_INTEGER
            return int(value) if is_whole else float(value)

        return write

    def result_processor(self, dialect: Any, coltype: Any) -> Callable[[Any], Any]:
        places = self.scale or 0

        def read(stored: Any) -> Any:
            if isinstance(stored, int):
                return Decimal(f"{stored}.{'0' * places}")
            if not isinstance(stored, float):
                return stored
            # Beyond 15 digits lies the noise of SQLite's arithmetic, as in 0.1 + 0.2.
            rounded = Decimal(f"{stored:.{places}f}")
            return rounded if rounded == Decimal(f"{stored:.15g}") else Decimal(repr(stored))

        return read
