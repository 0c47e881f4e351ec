"""A header and the rows below it, made into objects."""

import difflib
import re
from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from cooma.declare.errors import DataError
from cooma.declare.variable import annotation_of, variables_of
from cooma.tables.cells import Column, Converter, converters
from cooma.tables.files import data_error, quoted
from cooma.tables.grid import Row, Unreadable, letter
from cooma.tables.headers import SEARCHED_ROWS, Matcher, key, stem_and_unit
from cooma.tables.numbers import is_number
from cooma.tables.options import column_option

T = TypeVar("T", bound=BaseModel)
_TOTAL = re.compile(r"(?:grand |sub)?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)
_SPLIT_NUMBER = re.compile(r"\d\0\d")


def reason(fault: ErrorDetails) -> str:
    """Pydantic's words for a fault, as part of a sentence."""
    text = fault["msg"].removeprefix("Value error, ").removeprefix("Assertion failed, ")
    return re.sub("^Input should", "it should", text).rstrip(".")


class Table:
    """The rows of one file or sheet, matched with the fields of one class."""

    def __init__(
        self,
        matcher: Matcher,
        rows: list[Row],
        source: str,
        separator: str | None,
        notes: list[str],
    ) -> None:
        if not rows:
            raise DataError(f"{source}: it is empty. It needs a header row, and rows below it.")
        self._matcher = matcher
        self._source = source
        self._separator = separator
        self._notes = notes
        self._header = header = matcher.header(rows)
        self._places = matcher.places(header, source)
        above = [row for row in rows[:SEARCHED_ROWS] if row.number < header.number]
        earlier = matcher.header(above[:-1])
        if matcher.is_complete(earlier) and not any(map(is_number, earlier.titles)):
            notes.append(
                f"{source}: row {header.number} was taken as the header, so the table that begins "
                f"at row {earlier.number} was not read."
            )
        self._titles = [title.casefold() for title in header.titles]
        below = [row for row in rows if row.number > header.number and not self._is_repeat(row)]
        self._rows = [row for row in below if not self._is_unused(row)]
        if unused := [row for row in below if self._is_unused(row)]:
            notes.append(
                f"{source}: skipped {_numbered(unused)}, with nothing but a running number."
            )

    def note_hidden(self, numbers: set[int]) -> None:
        if hidden := [row for row in self._rows if row.number in numbers]:
            self._notes.append(
                f"{self._source}: hidden rows are read like any other ({_numbered(hidden)}). "
                f"Delete those that do not belong."
            )

    def objects(self, cls: type[T], decimal: str | None, date_order: str | None) -> list[T]:
        """One object for each row.

        Raises:
            DataError: With every bad cell.
        """
        columns = {
            name: Column(
                annotation_of(cls.model_fields[name]),
                self._cells(place),
                stem_and_unit(self._header.titles[place])[1],
            )
            for name, place in self._places.items()
        }
        has_commas = self._separator == "," and len(self._header.titles) > 1
        convert = converters(columns, decimal, date_order, "." if has_commas else "")
        units = {name: column.unit for name, column in columns.items() if column.unit}
        blank = {
            name: None
            for name, column in columns.items()
            if column.kind.optional and cls.model_fields[name].is_required()
        }
        objects, faults = [], []
        for row in self._rows:
            values, bad = self._values(row, convert)
            try:
                objects.append(
                    cls.model_validate(
                        blank | values,
                        strict=False,
                        context={"units": units},
                        by_alias=False,
                        by_name=True,
                    )
                )
            except ValidationError as error:
                bad = self._reasons(error) | bad
            names = sorted(bad, key=lambda name: self._places.get(name, -1))
            faults += self._overflow(row) or [self._fault(row, name, bad[name]) for name in names]
        if faults:
            raise data_error(faults)
        self._notes += [*self._missed_columns(cls), *self._doubtful_rows()]
        return objects

    def _is_repeat(self, row: Row) -> bool:
        """Files that were joined together repeat their header.

        Raises:
            DataError: It does so in another order, so that the cells below it would be misread.
        """
        if len(row.cells) != len(self._titles) or row.cells[0].casefold() not in self._titles:
            return False
        if len(row.cells) == 1:
            return row.cells == self._header.titles
        cells = [cell.casefold() for cell in row.cells]
        if cells != self._titles and sorted(cells) == sorted(self._titles):
            raise DataError(
                f"{self._source}, row {row.number}: it repeats the header in another order. "
                f"Give all rows the columns of row {self._header.number}."
            )
        return cells == self._titles

    def _is_unused(self, row: Row) -> bool:
        """Whether it is a line of a numbered form that nobody filled in."""
        numbered = row.cells[0].isdigit() and not any(row.cells[1:])
        return numbered and len(row.cells) > 1 and 0 not in self._places.values()

    def _cells(self, place: int) -> list[str]:
        return [cell for row in self._rows if (cell := _cell(row, place))]

    def _values(
        self, row: Row, convert: dict[str, Converter]
    ) -> tuple[dict[str, Any], dict[str, str]]:
        """The values of the cells that are filled, and the reason for each that has none."""
        values, bad = {}, {}
        for name, place in self._places.items():
            if isinstance(cell := _cell(row, place), Unreadable):
                bad[name] = str(cell)
            elif cell:
                try:
                    values[name] = convert[name](cell)
                except ValueError as error:
                    bad[name] = str(error)
        return values, bad

    def _reasons(self, error: ValidationError) -> dict[str, str]:
        reasons: dict[str, str] = {}
        for fault in error.errors():
            name = str(fault["loc"][0]) if fault["loc"] else ""
            if fault["type"] == "missing" and len(fault["loc"]) == 1:
                reasons[name] = f"it is empty, but {name} needs a value"
            elif fault["type"] == "model_type" and isinstance(fault["input"], str):
                reasons[name] = (
                    f"a cell cannot name a {fault['ctx']['class_name']}, only describe one in "
                    f"JSON. To leave this column out, give {column_option(name, None)}"
                )
            elif fault["type"] != "default_factory_not_called":
                reasons.setdefault(name, reason(fault))
        return reasons

    def _fault(self, row: Row, name: str, cause: str) -> str:
        where = f"{self._source}, row {row.number}"
        if name not in self._places:
            return f"{where}: {name}{': ' * bool(name)}{cause}."
        cell = _cell(row, self._places[name])
        shown = f"{quoted(cell)}: " if cell and not isinstance(cell, Unreadable) else ""
        return f"{where}, column {self._header.label(self._places[name])}: {shown}{cause}."

    def _overflow(self, row: Row) -> list[str]:
        """In text, a cell beyond the header shows that the cells before it have slipped."""
        width = len(self._header.titles)
        if self._separator is None or not any(row.cells[width:]):
            return []
        place = next(at for at in range(width, len(row.cells)) if row.cells[at])
        return [
            f"{self._source}, row {row.number}, column {letter(place)}: "
            f"{quoted(row.cells[place])} lies beyond the last header. If a cell holds a "
            f"{self._separator!r}, put quotes around it; otherwise give this column a header."
        ]

    def _missed_columns(self, cls: type[BaseModel]) -> Iterator[str]:
        """The fields that take their default, though a spare column looks like their own."""
        spare = self._matcher.spare(self._header)
        for name in self._matcher.unmatched(self._header):
            default = cls.model_fields[name].default
            takes_numbers = bool(Column(annotation_of(cls.model_fields[name]), [], "").number)
            # A misspelt or foreign header would silently turn every quantity into 1.
            suspects = [
                title
                for place, title in spare.items()
                if difflib.get_close_matches(key(name), [key(stem_and_unit(title)[0])], cutoff=0.8)
                or (_mentions(title, name) and takes_numbers == self._has_digits(place))
                or (type(default) is int and default == 1 and self._holds_counts(place))
            ]
            if suspects and name not in variables_of(cls):
                yield (
                    f"{self._source} has no column {name!r}, so each row takes the default. If "
                    f"{' or '.join(map(quoted, suspects[:5]))} holds it, say so with "
                    f"{column_option(name, suspects[0] if len(suspects) == 1 else 'HEADER')}."
                )

    def _doubtful_rows(self) -> Iterator[str]:
        """What was read by the rules, but may not be what the table means."""
        rows, width = self._rows, len(self._titles)
        if totals := [row for row in rows if _TOTAL.fullmatch(next(filter(None, row.cells)))]:
            yield (
                f"{self._source}, {_numbered(totals)}: what looks like a total was read like any "
                f"other row. If it is one, delete it."
            )
        if self._separator is None or width < 2:
            return
        if self._separator == "," and any(len(row.cells) <= width for row in rows):
            longer = (row for row in rows if len(row.cells) > width and row.cells[width - 1])
            if slipped := [row for row in longer if _SPLIT_NUMBER.search("\0".join(row.cells))]:
                yield (
                    f"{self._source}, {_numbered(slipped)}: there are more cells than headers. "
                    f"If a number has a comma in it, put quotes around it, or it is read as two."
                )
        if joined := [row for row in rows if _holds_a_row(row, self._separator, width)]:
            yield (
                f"{self._source}, {_numbered(joined)}: a cell in quotes spans several lines, and "
                f'seems to hold a row of its own. If its " is an inch or ditto mark, remove it.'
            )

    def _has_digits(self, place: int) -> bool:
        return all(re.search(r"\d", cell) for cell in self._cells(place))

    def _holds_counts(self, place: int) -> bool:
        """Whether a column has whole numbers without a unit, that do not just number the rows."""
        cells = self._cells(place)
        if stem_and_unit(self._header.titles[place])[1] or not all(map(is_number, cells)):
            return False
        counts = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
        return len(counts) == len(cells) > 0 and (len(counts) < 3 or counts != sorted({*counts}))


def _mentions(title: str, name: str) -> bool:
    words = re.findall(r"[^\W_]+", title.casefold())
    return all(word in words for word in name.casefold().split("_"))


def _holds_a_row(row: Row, separator: str, width: int) -> bool:
    """Whether the line on which a cell's quote opens would be a whole row without that quote."""
    return any(
        0 < cell.partition("\n")[0].count(separator) == width - place - 1
        for place, cell in enumerate(row.cells if row.lines > 1 else ())
    )


def _numbered(rows: list[Row]) -> str:
    numbers = ", ".join(str(row.number) for row in rows[:10])
    return f"row{'s' * (len(rows) > 1)} {numbers}{', ...' * (len(rows) > 10)}"


def _cell(row: Row, place: int) -> str:
    return row.cells[place] if place < len(row.cells) else ""
