"""The rows of an xlsx workbook's sheets."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from cooma.declare.errors import DataError
from cooma.tables.files import MEGABYTE
from cooma.tables.grid import Percentage, Row, Stored, Unreadable, check_size, trimmed

MOST_UNPACKED = 250 * MEGABYTE
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)"')
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_HIDDEN = re.compile(rb'<(?:\w+:)?row\s(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_NO_RESULT = Unreadable(
    "its formula has no saved result. Open the workbook in a spreadsheet and save it again"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


class Workbook:
    """A workbook in memory, read as its cells were last shown."""

    def __init__(self, data: bytes, path: Path) -> None:
        self._data = data
        self._path = path
        if data.startswith(_OLD_OFFICE):
            raise DataError(
                f"{path}: it is an old .xls workbook, or has a password. "
                f"Save it as .xlsx or CSV, without a password."
            )
        with self._reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            # No member can give more than it declares: zipfile stops there.
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
                raise DataError(
                    f"{path}: unpacked, it is larger than the limit of "
                    f"{MOST_UNPACKED // MEGABYTE} MB."
                )
            self._book = self._load(results=True)

    def sheets(self) -> dict[str, bool]:
        """The names of the sheets, and whether each is visible."""
        return {sheet.title: sheet.sheet_state == "visible" for sheet in self._book.worksheets}

    def top(self, name: str, count: int) -> list[Row]:
        """The first rows that are not empty."""
        with self._reading():
            return list(islice(self._rows(name, set()), count))

    def rows(self, name: str) -> tuple[list[Row], set[int]]:
        """All rows that are not empty, and the numbers of those that are hidden."""
        with self._reading():
            # In its streaming mode, openpyxl tells neither of merged cells nor of a sheet's file.
            with zipfile.ZipFile(io.BytesIO(self._data)) as archive:
                xml = archive.read(self._book[name]._worksheet_path)
            rows = list(self._rows(name, self._formulas(name) if _FORMULA.search(xml) else set()))
            _fill_merged(rows, xml)
            return rows, set(map(int, _HIDDEN.findall(xml)))

    def _rows(self, name: str, formulas: set[tuple[int, int]]) -> Iterator[Row]:
        for number, cells in self._cells(self._book, name):
            texts = [
                _NO_RESULT
                # A formula whose result is empty text has the type "str".
                if cell.value is None and (number, place) in formulas and cell.data_type == "n"
                else _text(cell)
                for place, cell in enumerate(cells)
            ]
            if any(texts):
                yield Row(number, texts)

    def _formulas(self, name: str) -> set[tuple[int, int]]:
        with closing(self._load(results=False)) as book:
            return {
                (number, place)
                for number, cells in self._cells(book, name)
                for place, cell in enumerate(cells)
                if cell.data_type == "f"
            }

    def _cells(self, book: Any, name: str) -> Iterator[tuple[int, Any]]:
        sheet = book[name]
        # The size that a sheet declares is often wrong, either way.
        sheet.reset_dimensions()
        count = 0
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            count += len(cells)
            check_size(str(self._path), rows=number, columns=len(cells), cells=count)
            yield number, cells

    def _load(self, *, results: bool) -> Any:
        try:
            import openpyxl
        except ImportError:
            raise DataError(
                f'{self._path}: workbooks need the xlsx extra. Run pip install ".[xlsx]" in '
                f"cooma's folder, or save the sheet as CSV."
            ) from None
        return openpyxl.load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=results, keep_links=False
        )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with warnings.catch_warnings():
            # It warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            try:
                yield
            except DataError:
                raise
            except Exception as error:  # A damaged file can fail anywhere in zip, XML or openpyxl.
                raise DataError(
                    f"{self._path}: it is damaged, or is not an xlsx workbook. "
                    f"Save it again as .xlsx or CSV."
                ) from error


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return Unreadable(f"it holds the error {value}")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        text, form = repr(value).removesuffix(".0"), cell.number_format
        if "%" in form and not re.search(r'\\%|"[^"]*%[^"]*"', form):
            return Percentage(text)
        # Codes keep the leading zeros that the sheet shows.
        return Stored(text.zfill(len(form)) if text.isdigit() and not form.strip("0") else text)
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{'-' * (value.days < 0)}PT{abs(value).total_seconds():f}S"
    return trimmed(str(value))


def _fill_merged(rows: list[Row], xml: bytes) -> None:
    """A cell that is merged downwards holds for each row that it spans."""
    from openpyxl.utils import column_index_from_string

    numbers = [row.number for row in rows]
    for letters, first, last in _MERGED.findall(xml):
        place = column_index_from_string(letters.decode()) - 1
        spanned = rows[bisect_left(numbers, int(first)) : bisect_right(numbers, int(last))]
        if spanned and spanned[0].number == int(first) and place < len(spanned[0].cells):
            for _, cells, _ in spanned[1:]:
                cells += [""] * (place + 1 - len(cells))
                cells[place] = spanned[0].cells[place]
