"""From a cell's text to what its field can validate."""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from functools import partial
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from cooma.declare.annotations import Unwrapped, is_subclass, unwrap
from cooma.declare.errors import suggestion
from cooma.tables import dates, numbers
from cooma.tables.grid import Stored
from cooma.tables.headers import key

Converter = Callable[[str], Any]
"""Raises `ValueError`, with the reason, for a cell that it cannot read."""

_TRUE = "true t yes y on 1 1.0 x \u2713 \u2714 wahr ja vrai oui verdadero sí si"
_FALSE = "false f no n off 0 0.0 falsch nein faux non falso"
_BOOLS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_NOTHING = {"-", "\u2013", "\u2014", "n/a", "na", "nan", "none", "null", "\\n"}
_LISTS = (list, tuple, set, frozenset)


@dataclass(frozen=True)
class Column:
    """A field's type, and the cells and the unit that the table has for it."""

    kind: Unwrapped
    cells: list[str]
    unit: str

    @property
    def number(self) -> type | None:
        """The widest kind of number that it takes, if it takes nothing else but fixed words."""
        members = [member for member in self.kind.members if not _is_words(member)]
        if all(member in (int, float, Decimal) for member in members):
            return next((kind for kind in (float, Decimal, int) if kind in members), None)
        return None

    @property
    def is_date(self) -> bool:
        return all(is_subclass(member, date) or _is_dated(member) for member in self.kind.members)


def converters(
    columns: Mapping[str, Column], decimal: str | None, date_order: str | None, usual_mark: str
) -> dict[str, Converter]:
    """A converter for each column. What one cell leaves open, its column or the table settles.

    Args:
        usual_mark: The decimal mark that the kind of file implies, or "".
    """
    marks = {name: numbers.shown_marks(c.cells) for name, c in columns.items() if c.number}
    if not any(marks.values()):
        whole = {name: c for name, c in columns.items() if c.number is int}
        marks |= {name: numbers.marks_of_integers(c.cells) for name, c in whole.items()}
        # Points between thousands are too rare in such a file to be taken on a hint.
        marks = {name: found - {","} if usual_mark else found for name, found in marks.items()}
    orders = {name: dates.shown_orders(c.cells) for name, c in columns.items() if c.is_date}
    all_marks, all_orders = set().union(*marks.values()), set().union(*orders.values())

    def converter(column: Column, own_marks: set[str], own_orders: set[str]) -> Converter:
        if column.kind.origin in _LISTS:
            first, *others = get_args(column.kind.sole) or [Any]
            kind = unwrap(first if all(other in (first, ...) for other in others) else Any)
            cells = [item for cell in column.cells for item in _split(cell)]
            items = Column(kind, cells, column.unit)
            convert = converter(items, numbers.shown_marks(cells), dates.shown_orders(cells))
            return partial(_items, kind, convert)
        known = {decimal} if decimal else own_marks or all_marks
        number = partial(_number, column, column.number or float, known, bool(decimal), usual_mark)
        if column.kind.sole is timedelta:
            return partial(_duration, number, column.unit)
        if column.is_date:
            known = {date_order} if date_order else own_orders or all_orders
            return partial(dates.iso_date, orders=known, stated=bool(date_order))
        return number if column.number else _converter(column.kind)

    return {
        name: partial(
            _or_none,
            _words_for_none(column.kind),
            converter(column, marks.get(name, set()), orders.get(name, set())),
        )
        for name, column in columns.items()
    }


def _is_words(member: Any) -> bool:
    options = get_args(member) if get_origin(member) is Literal else [None]
    return all(isinstance(option, str) and not re.search(r"\d", option) for option in options)


def _is_dated(member: Any) -> bool:
    """Pydantic's own kinds of date, such as `AwareDatetime`, are not subclasses of `date`."""
    return getattr(member, "__module__", "") == "pydantic.types" and "Date" in member.__name__


def _number(
    column: Column, kind: type, marks: set[str], stated: bool, usual: str, cell: str
) -> str:
    # A file with commas between its cells has a decimal point in `1.125`. That says nothing
    # about "1,125": some programs write such files for languages with a decimal comma too.
    if not marks and usual and "," not in cell:
        marks = {usual}
    return numbers.plain_number(cell, marks, column.unit, kind, stated=stated)


def _duration(number: Converter, unit: str, cell: str) -> Any:
    return dates.duration(cell if ":" in cell or "P" in cell else number(cell), unit)


def _words_for_none(kind: Unwrapped) -> set[str]:
    """`N/A` and the like, where None is allowed and they could not be a value."""
    if not kind.optional or any(member in (str, Any) for member in kind.members):
        return set()
    choices = [choice for member in kind.members for choice in _choices(member)]
    return _NOTHING - {word.lower() for choice in choices for word in _spellings(choice)}


def _or_none(words: set[str], convert: Converter, cell: str) -> Any:
    return None if cell.lower() in words else convert(cell)


def _converter(kind: Unwrapped) -> Converter:
    if kind.sole is bool:
        return _bool
    if kind.sole is time:
        return dates.iso_time
    if kind.members and all(map(_choices, kind.members)):
        return partial(_choice, [one for member in kind.members for one in _choices(member)])
    if kind.origin is dict or is_subclass(kind.sole, BaseModel):
        return _json
    return str


def _bool(cell: str) -> bool:
    if cell.lower() not in _BOOLS:
        raise ValueError("write yes or no, true or false, or 1 or 0")
    return _BOOLS[cell.lower()]


def _choices(member: Any) -> list[Any]:
    if get_origin(member) is Literal:
        return list(get_args(member))
    return list(member) if is_subclass(member, Enum) else []


def _spellings(choice: Any) -> list[str]:
    if isinstance(choice, Enum):
        return [str(choice.value), choice.name, f"{type(choice).__name__}.{choice.name}"]
    return [str(choice)]


def _choice(choices: list[Any], cell: str) -> Any:
    """The choice that the cell spells, taken as strictly as will find just one."""
    for form in (str, str.casefold, _as_words):
        fitting = [one for one in choices if form(cell) in map(form, _spellings(one))]
        if len(fitting) == 1 or (fitting and form is str):
            return fitting[0]
    if fitting:
        raise ValueError(f"it fits several choices.{suggestion('', map(str, fitting))}")
    return cell  # The field may have a validator that knows other spellings.


def _as_words(text: str) -> str:
    # Elsewhere, punctuation may be all that tells two choices apart: 1.5 and 15, A+ and A.
    return key(text) if re.fullmatch(r"[^\W\d]+(?:[ -][^\W\d]+)*", text) else text


def _json(cell: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(cell) if cell.startswith(("[", "{")) else cell
    return cell


def _separator(cell: str) -> str:
    return next((sign for sign in ";|\n" if sign in cell), ",")


def _split(cell: str) -> list[str]:
    items = [] if cell.startswith("[") else cell.split(_separator(cell))
    return list(filter(None, map(str.strip, items)))


def _items(kind: Unwrapped, convert: Converter, cell: str) -> Any:
    """A list, as JSON or as items with semicolons, bars or commas between them."""
    if cell.startswith("["):
        return _json(cell)
    if isinstance(cell, Stored):
        return [convert(cell)]
    in_number = r"\d,\d{3}(?!\d)" if kind.sole is int else r"\d,\d"
    is_measure = kind.sole in (int, float, Decimal, timedelta)
    if _separator(cell) == "," and is_measure and re.search(in_number, cell):
        raise ValueError("its commas are ambiguous. Put semicolons between the numbers")
    return list(map(convert, _split(cell)))
