"""Lengths as makers write them, and their units."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

UnitName = Literal["mm", "cm", "in", "ft", "m"]
MILLIMETRES: dict[UnitName, Fraction] = {
    "mm": Fraction(1),
    "cm": Fraction(10),
    "in": Fraction("25.4"),
    "ft": Fraction("304.8"),
    "m": Fraction(1000),
}
_SPELLINGS: dict[UnitName, str] = {
    "mm": "mm|millimet(?:er|re)s?|\u043c\u043c",
    "cm": "cm|centimet(?:er|re)s?|\u0441\u043c",
    "in": "in|ins|inch|inches|zoll|\"|''",
    "ft": "ft|foot|feet|'",
    "m": "m|met(?:er|re)s?|\u043c",
}
_KNOWN = "mm, cm, m, in or ft"
_OTHER_UNITS = "yds?|yards?|dm|km|mi"
_PLACES = 9
_LONGEST = 10**12
_LONGEST_TEXT = 60

# Word processors curl quotes, and phones offer primes and dashes.
_TYPED = str.maketrans("\u2018\u2019\u2032\u201c\u201d\u2033\u2013\u2044", "'''\"\"\"-/")
_VULGAR = dict(zip("¼½¾⅓⅔⅛⅜⅝⅞", "1/4 1/2 3/4 1/3 2/3 1/8 3/8 5/8 7/8".split(), strict=True))  # noqa: SIM905
_NUMBER = r"(?:\d+(?:\s+|\s*-\s*))?\d+/0*[1-9]\d*|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?"
_SIMPLE = re.compile(rf"\+?({_NUMBER})\s*(\D*)")
_FEET_AND_INCHES = re.compile(
    rf"(\d+)\s*(?:{_SPELLINGS['ft']})\.?\s*-?\s*({_NUMBER})\s*(?:{_SPELLINGS['in']})?\.?"
)


class Stated(Decimal):
    """A length that was written with its unit, until its owner has taken the unit over."""

    unit: UnitName


def unit_named(word: str) -> UnitName | None:
    word = word.translate(_TYPED).strip().lower().removesuffix(".")
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, word)), None)


def converted(length: Decimal, unit: UnitName, to: UnitName) -> Decimal:
    return _decimal(Fraction(length) * MILLIMETRES[unit] / MILLIMETRES[to])


def rounded(length: Decimal) -> Decimal:
    """To the six decimals that a 64th needs, without trailing zeros."""
    return Decimal(f"{round(length, 6).normalize():f}")


def figure(length: Decimal, unit: str | None) -> str:
    """The number as a tape shows it: in inches with a fraction, if it falls on a 64th."""
    if unit == "in" and length % 1 and not length * 64 % 1:
        return f"{int(length) or ''} {Fraction(length % 1)}".lstrip()
    return f"{rounded(length):f}"


def shown(length: Decimal, unit: str | None) -> str:
    return f"{figure(length, unit)} {unit or ''}".rstrip()


def _decimal(exact: Fraction) -> Decimal:
    # Rounded down: a sum of floors is at most the floor of the sum, so an exact fit still fits.
    floor = Decimal(math.floor(exact * 10**_PLACES)).scaleb(-_PLACES)
    return Decimal(f"{floor.normalize():f}")


def _number(text: str) -> Fraction:
    return sum(map(Fraction, re.split(r"[\s-]+", text) if "/" in text else [text]), Fraction())


def _parsed(written: str) -> tuple[Decimal, UnitName | None]:
    text = written.translate(_TYPED).lower()
    for sign, fraction in _VULGAR.items():
        text = text.replace(sign, f" {fraction}")
    # Before three digits a comma may separate thousands, so it stays and is refused.
    text = re.sub(r"(?<=\d),(?!\d{3}(?!\d))", ".", text.strip())
    if text.startswith("-"):
        raise ValueError("a length cannot be negative")
    if len(text) <= _LONGEST_TEXT:
        if match := _FEET_AND_INCHES.fullmatch(text):
            return _decimal(12 * int(match[1]) + _number(match[2])), "in"
        if (match := _SIMPLE.fullmatch(text)) and (not match[2] or unit_named(match[2])):
            return _decimal(_number(match[1])), unit_named(match[2])
    raise ValueError("write a length as 600, 23.5, 23 1/2, 5'-8 1/2\", 7620mm or 2.4 m")


def _length(value: Any, as_decimal: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Decimal:
    # Fifteen digits drop the noise of float arithmetic, as in 0.1 + 0.2.
    value = f"{value:.15g}" if isinstance(value, float) else value
    length, unit = _parsed(value) if isinstance(value, str) else (as_decimal(value), None)
    if not 0 <= length < _LONGEST:
        raise ValueError(f"a length must be from 0 to {_LONGEST:,}")
    if unit := unit or (info.data or {}).get("unit") or _unit_among(header_unit(info)):
        length = Stated(length)
        length.unit = unit
    return length


def _unit_among(remark: str) -> UnitName | None:
    """The unit in a header's brackets, which may say more, as in `Length (decimal inches)`."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"\bin\s+(?=\w)", "", remark.lower()))
    if any(re.fullmatch(_OTHER_UNITS, word) for word in words):
        raise ValueError(f"the unit must be {_KNOWN}, not {remark}")
    units = set(filter(None, map(unit_named, [remark, *words])))
    if len(units) > 1:
        raise ValueError("its header has several units. Write the unit in the cell too")
    return next(iter(units), None)


def _unit(word: Any) -> UnitName:
    if unit := unit_named(str(word)):
        return unit
    raise ValueError(
        f"the unit must be {_KNOWN}. A column of that name that means something else "
        "is left out as with --column parts.unit="
    )


def header_unit(info: ValidationInfo) -> str:
    """What the header of this field's column gave as its unit, if it came from a table."""
    context = info.context if isinstance(info.context, dict) else {}
    return context.get("units", {}).get(info.field_name, "")


Length = Annotated[Decimal, WrapValidator(_length)]
Unit = Annotated[UnitName, BeforeValidator(_unit)]
