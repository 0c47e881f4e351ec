"""Cells as text, numbered as a spreadsheet shows them, and the limits on a table's size."""

import unicodedata
from string import ascii_uppercase
from typing import NamedTuple

from cooma.declare.errors import DataError

MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
MOST_CELLS = 20_000_000


class Row(NamedTuple):
    number: int
    cells: list[str]
    lines: int = 1
    """In a text file, a quoted cell may span several."""


class Stored(str):
    """A workbook's number: whatever the user's language, its decimal mark is a point."""


class Percentage(Stored):
    """One that the workbook shows as a percentage: 0.125 for 12.5%."""


class Unreadable(str):
    """Stands for a cell that has no value, with the reason. It matters only if it is wanted."""


def check_size(source: str, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for count, most, noun in (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (cells, MOST_CELLS, "cells"),
    ):
        if count > most:
            raise DataError(f"{source}: it has more than the limit of {most:,} {noun}.")


def trimmed(cell: str) -> str:
    """Without the blanks around it, and in the one form of texts that look the same."""
    if cell.isascii():
        return cell.strip()
    cell = unicodedata.normalize("NFC", cell).replace("\u00a0", " ")
    return cell.strip().strip("\u200b\u200e\u200f\u2060\ufeff").strip()


def letter(index: int) -> str:
    """A column's name in a spreadsheet, from its place counted from zero."""
    return (letter(index // 26 - 1) if index >= 26 else "") + ascii_uppercase[index % 26]
