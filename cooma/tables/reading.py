"""Reading a table's rows as objects."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel

from cooma.declare.annotations import is_subclass
from cooma.declare.errors import DataError, OptionError, refuses_unknown_options, suggestion
from cooma.declare.limits import short
from cooma.space.resolving import complete
from cooma.tables import delimited
from cooma.tables.dates import DATE_ORDERS
from cooma.tables.files import check_encoding, decoded, noting, quoted, read_bytes
from cooma.tables.headers import SEARCHED_ROWS, Matcher, key
from cooma.tables.options import option
from cooma.tables.table import Table
from cooma.tables.workbook import Workbook, is_workbook

T = TypeVar("T", bound=BaseModel)


@refuses_unknown_options
def read_table(
    cls: type[T],
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    sheet: str | None = None,
) -> list[T]:
    """Read a CSV, TSV or xlsx file, with one object for each row below the header.

    The options are needed only where the file leaves something open, and the error then names
    the one to give. Validators find each header's unit in `info.context["units"]`, by field.

    Args:
        cls: The class of the rows.
        path: The file.
        columns: For a field, the header of its column, `"#3"` for the third, or None for none.
        encoding: The encoding of a text file that has no byte-order mark.
        decimal: The decimal mark, which settles `1,200`.
        date_order: The order of day, month and year, which settles `01/02/2024`.
        sheet: The sheet of a workbook in which several would fit.

    Raises:
        DataError: The file cannot be read, lacks a column, or holds bad or ambiguous cells.
    """
    if not is_subclass(cls, BaseModel) or not isinstance(path, str | os.PathLike):
        raise OptionError(
            f"read_table takes a model class and a path, as in read_table(Part, 'parts.csv'), "
            f"not {short(cls)} and {short(path)}."
        )
    if not isinstance(columns, Mapping | None):
        raise OptionError(f"columns takes a dict from field to header, not {short(columns)}.")
    check_options(encoding, decimal, date_order)
    complete(cls)
    path = Path(path)
    matcher = Matcher(cls, columns or {})
    data = read_bytes(path)
    with noting() as notes:
        if is_workbook(data):
            book = Workbook(data, path)
            name = _sheet(book, sheet, matcher, cls, path)
            source = f"{path}, sheet {quoted(name)}" if len(book.sheets()) > 1 else str(path)
            rows, hidden = book.rows(name)
            table = Table(matcher, rows, source, None, notes)
            table.note_hidden(hidden)
        elif sheet is not None:
            raise DataError(f"{path}: it is not a workbook, so it has no sheet {quoted(sheet)}.")
        else:
            text = decoded(data, path, encoding, notes)
            rows, separator = delimited.split(text, str(path), matcher.header)
            table = Table(matcher, rows, str(path), separator, notes)
        return table.objects(cls, decimal, date_order)


def check_options(encoding: str | None, decimal: str | None, date_order: str | None) -> None:
    check_encoding(encoding)
    if decimal not in (None, ".", ","):
        raise OptionError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if date_order not in (None, *DATE_ORDERS):
        raise OptionError(f"The date order must be dmy, mdy or ymd, not {date_order!r}.")


def _sheet(book: Workbook, wanted: str | None, matcher: Matcher, cls: type, path: Path) -> str:
    """The sheet that was asked for, the one that has the columns, or that named as the class."""
    sheets = book.sheets()
    if wanted is not None:
        for name in sheets:
            if name.casefold() == str(wanted).casefold():
                return name
        hint = suggestion(str(wanted), sheets)
        raise DataError(f"{path}: there is no sheet {quoted(wanted)}.{hint}")
    visible = [name for name, is_visible in sheets.items() if is_visible] or list(sheets)
    if not visible:
        raise DataError(f"{path}: it has no sheet of cells.")
    own = key(cls.__name__)
    headers = {name: matcher.header(book.top(name, SEARCHED_ROWS)) for name in visible}
    named = [name for name in visible if key(name) in (own, f"{own}s") and headers[name].titles]
    fitting = [name for name, header in headers.items() if matcher.is_complete(header)]
    if len(named) == 1:
        return named[0]
    if len(fitting) > 1:
        raise DataError(
            f"{path}: the sheets {' and '.join(map(quoted, fitting))} each have the columns of "
            f"{cls.__name__}. Choose one, as with {option('sheet', fitting[0])}."
        )
    # If none fits, the nearest one gives the most helpful error.
    return max(fitting or visible, key=lambda n: (len(headers[n].fitting), bool(headers[n].titles)))
