"""Numbers with either decimal mark, thousands separators, currency signs and percentages."""

import re
from collections.abc import Iterator
from decimal import Decimal

from cooma.tables.grid import Percentage, Stored
from cooma.tables.options import option

_GAPS = " \u00a0\u202f\u2009'\u2019"
# A gap groups thousands only before exactly three digits: `23 1/2` is two numerals.
_NUMERAL = re.compile(
    rf"(?<![\d/])\d{{1,3}}(?:[{_GAPS}]\d{{3}})+(?![\d/])(?:[.,]\d+)?|[.,]?\d+(?:[.,]\d+)*"
)
_WITHOUT_GAPS = str.maketrans("", "", _GAPS)
# Groups of two before the last are how India writes large numbers.
_FORMS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|[1-9]\d?(?:\{group}\d\d)+\{group}\d{{3}})"
        rf"(?:\{mark}\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?")
_MONEY = r"(?:[$€£¥₹₽]|US\$|R\$|EUR|USD|GBP|CHF|Kč|zł|kr\.?)"
_PRICED = re.compile(rf"(-?)\s*{_MONEY}\s*(.+)|(.+?)\s*{_MONEY}")
# The true minus sign, and the full-width signs and digits of East Asian keyboards.
_TO_ASCII = {0x2212: ord("-")} | {code + 0xFEE0: code for code in b"+,-.0123456789"}
_IN_PERCENT = ("%", "pct", "percent")
_LONGEST = 400


def shown_marks(cells: list[str]) -> set[str]:
    """The decimal marks that a column's cells prove."""
    return {marks for marks in map(_possible, _marked_numerals(cells)) if len(marks) == 1}


def marks_of_integers(cells: list[str]) -> set[str]:
    """The decimal marks that a column suggests by holding integers."""
    # `1,000` may be 1 in a column with three decimals, but those would be in every row.
    ungrouped = any(map(str.isdigit, cells))
    return {
        "." if "," in match[0] else ","
        for match in _marked_numerals(cells)
        if len(_possible(match)) > 1 and (ungrouped or not match[0].endswith("000"))
    }


def plain_number(cell: str, marks: set[str], unit: str, kind: type, *, stated: bool) -> str:
    """The cell as Python spells numbers. What else it holds is left to the field's validators.

    Args:
        marks: The decimal marks that the table uses. Exactly one settles `1,200`.
        unit: The header's unit, which the cell may repeat.
        kind: `int`, `float` or `Decimal`.
        stated: The user gave the mark, so a cell with the other one is a fault.

    Raises:
        ValueError: The cell can be read in two ways, or in none.
    """
    if isinstance(cell, Percentage) and unit.lower() in _IN_PERCENT:
        cell = Stored(f"{Decimal(cell).scaleb(2):f}")
    if (cell.isascii() and cell.isdigit()) or len(cell) > _LONGEST:
        return cell
    if isinstance(cell, Stored):
        # A spreadsheet shows 15 digits; the rest is the noise of its arithmetic.
        text = f"{float(cell):.15g}" if kind is not float and "." in cell else str(cell)
    else:
        text = _NUMERAL.sub(lambda match: _respelt(match, marks, stated), cell.translate(_TO_ASCII))
        text = _undressed(text, unit)
    if text.lower() == "nan":
        raise ValueError("it is not a number")
    return f"{Decimal(text):f}" if kind is int and _PLAIN.fullmatch(text) else text


def is_number(cell: str) -> bool:
    return bool(_NUMERAL.fullmatch(cell.removeprefix("-")))


def _marked_numerals(cells: list[str]) -> Iterator[re.Match[str]]:
    for cell in cells:
        if _is_marked(text := cell[:_LONGEST].translate(_TO_ASCII)) and not isinstance(
            cell, Stored
        ):
            yield from (match for match in _NUMERAL.finditer(text) if _is_marked(match[0]))


def _is_marked(numeral: str) -> bool:
    return "." in numeral or "," in numeral


def _possible(match: re.Match[str]) -> str:
    """The decimal marks with which a numeral makes sense."""
    numeral = match[0].translate(_WITHOUT_GAPS)
    if match.string[match.end() : match.end() + 2].lower() in ("e+", "e-"):
        return "".join(mark for mark in _FORMS if mark in numeral) or ".,"
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(numeral))


def _respelt(match: re.Match[str], marks: set[str], stated: bool) -> str:
    numeral = match[0].translate(_WITHOUT_GAPS)
    if not _is_marked(numeral):
        return numeral
    possible = set(_possible(match))
    if not possible:
        return match[0]
    if stated or (len(possible) > 1 and len(marks) == 1):
        possible &= marks
    if not possible:
        raise ValueError(f"it is not a number with the decimal mark {''.join(marks)!r}")
    if len(possible) > 1:
        raise ValueError(
            f"it is ambiguous: {_with_mark(numeral, '.')} with a decimal point, or "
            f"{_with_mark(numeral, ',')} with a decimal comma. Say which with "
            f"{option('decimal', '.')} or {option('decimal', ',')} for the decimal mark"
        )
    return _with_mark(numeral, possible.pop())


def _with_mark(numeral: str, mark: str) -> str:
    return numeral.replace("." if mark == "," else ",", "").replace(",", ".")


def _undressed(text: str, unit: str) -> str:
    """The bare number, if a number is all there is beside a currency, a unit or brackets."""
    bare, negative = text, text.startswith("(") and text.endswith(")")
    if negative:
        bare = bare[1:-1]
    if priced := _PRICED.fullmatch(bare):
        bare = priced[3] or priced[1] + priced[2]
    if unit and bare.lower().endswith(unit.lower()):
        bare = bare[: -len(unit)].rstrip()
    if bare.endswith("%") and _PLAIN.fullmatch(share := bare[:-1].rstrip()):
        bare = share if unit.lower() in _IN_PERCENT else f"{Decimal(share).scaleb(-2):f}"
    return "-" * negative + bare if _PLAIN.fullmatch(bare) else text
