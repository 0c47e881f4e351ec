"""The rows of CSV and TSV text."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from cooma.declare.errors import DataError
from cooma.tables.grid import MOST_COLUMNS, Row, check_size, trimmed
from cooma.tables.headers import SEARCHED_ROWS, Header

# The last one is in no text. It leaves a single column of decimal commas whole.
_SEPARATORS = (",", ";", "\t", "|", "\x00")
_DECLARATION = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
_AS_TEXT = re.compile(r'="([^"]*)"|\'([=+\-@].*)', re.DOTALL)
_SAMPLE = 1_000_000


def split(
    text: str, source: str, header_of: Callable[[list[Row]], Header]
) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator: the one that gives the best header."""
    check_size(source, rows=max(text.count("\n"), text.count("\r")))
    if declared := _DECLARATION.match(text):
        # A spreadsheet hides this line, so it has no row number.
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda one: _merit(text[:_SAMPLE], one, header_of))
    check_size(source, cells=text.count(separator))
    try:
        return list(_rows(text, separator, source)), separator
    except DataError:
        # Columns that were lined up by hand have blanks after their closing quotes.
        tight = re.sub(rf'" +(?=[{re.escape(separator)}\r\n]|\Z)', '"', text)
        return list(_rows(tight, separator, source)), separator


def _merit(
    text: str, separator: str, header_of: Callable[[list[Row]], Header]
) -> tuple[int, bool, int, int]:
    rows: list[Row] = []
    with suppress(DataError):
        rows.extend(islice(_rows(text, separator, "", strict=False), 2 * SEARCHED_ROWS))
    header = header_of([Row(row.number, row.cells[:MOST_COLUMNS]) for row in rows])
    width = len(header.titles)
    even = sum(len(row.cells) == width for row in rows if row.number > header.number)
    return len(header.fitting), width > 1, even, width


def _rows(text: str, separator: str, source: str, *, strict: bool = True) -> Iterator[Row]:
    # Unless it is strict, a quote that is never closed swallows the rows below it.
    reader = csv.reader(
        io.StringIO(text, newline=""),
        delimiter=separator,
        skipinitialspace=separator != " ",
        strict=strict,
    )
    number = line = 0
    try:
        for number, cells in enumerate(reader, start=1):
            if strict:
                check_size(source, columns=len(cells))
            if any(cells := [_bare(cell) for cell in cells]):
                yield Row(number, cells, reader.line_num - line)
            line = reader.line_num
    except csv.Error as error:
        cause = "a cell opens with a quote that does not close it"
        if "field limit" in str(error):
            cause += f", or is longer than the limit of {csv.field_size_limit():,} characters"
        raise DataError(
            f'{source}, row {number + 1}: {cause}. Inside a quoted cell, write a quote as "".'
        ) from None


def _bare(cell: str) -> str:
    """A cell without the guards that keep a spreadsheet from calculating it."""
    cell = trimmed(cell).replace("\r\n", "\n")
    if cell.startswith(("=", "'")) and (match := _AS_TEXT.fullmatch(cell)):
        return match[1] or match[2] or ""
    return cell
