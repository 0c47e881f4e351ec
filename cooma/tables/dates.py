"""Dates, times of day and durations in their usual spellings."""

import re
from datetime import date, timedelta

from cooma.tables.options import option

DATE_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?([-/.,\s]{1,3})(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/.,\s]{1,3}(\d{4}|\d{1,2})(?![\d:])\.?(?:(?:,?\s+(?:at\s+)?|t)(.+))?",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"(\d{1,2})(?::(\d\d)(:\d\d(?:[.,]\d+)?)?)?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt|[+-][\d:]+)?",
    re.IGNORECASE,
)
_EITHER_END = re.compile(r"(\d\d)-\d\d-([0-2]\d|3[01])(?!\d)")
"""`24-03-05` has its year first in Sweden, and last in the Netherlands."""
_CLOCKED = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_MINUTES_FIRST = re.compile(r"m+(?:in)?:s+(?:ec)?", re.IGNORECASE)
_AMOUNT = re.compile(r"(\d+(?:\.\d+)?)\s*([a-z]*)\s*", re.IGNORECASE)
_SECONDS = {
    word: seconds
    for words, seconds in (
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86_400),
        ("week weeks", 604_800),
    )
    for word in words.split()
}


def shown_orders(cells: list[str]) -> set[str]:
    """The orders of day and month that these cells prove, by a day above 12."""
    shown = set()
    ends = [match.groups() for match in map(_EITHER_END.match, cells) if match]
    # Days vary more than years do.
    year_is_last = len({first for first, _ in ends}) > len({last for _, last in ends})
    for match in filter(None, map(_date_parts, cells)):
        first, _, second = match.groups()[:3]
        if len(first) <= 2 and first.isdigit() and second.isdigit():
            if int(first) > 12 >= int(second):
                if year_is_last or not _EITHER_END.match(match[0]):
                    shown.add("dmy")
            elif int(second) > 12 >= int(first):
                shown.add("mdy")
    return shown


def iso_date(cell: str, orders: set[str], *, stated: bool) -> str:
    """A date, with its time if it has one, in ISO form. An unknown spelling is left as it is.

    Args:
        orders: The orders that the table uses. Exactly one settles `01/02/2024`.
        stated: The user gave the order, so a cell in another one is a fault.

    Raises:
        ValueError: The cell can be read in two ways, or is no date.
    """
    if re.fullmatch(r"(?:19|2\d)\d{6}", cell):
        cell = f"{cell[:4]}-{cell[4:6]}-{cell[6:]}"
    if re.fullmatch(r"[-+]?[\d.]+", cell) and cell.count(".") < 2:
        # Pydantic would count it in seconds from 1970, and a spreadsheet in days from 1900.
        raise ValueError("it is a number, not a date. Format it as one, as in 2024-03-31")
    if not (match := _date_parts(cell)):
        return cell
    first, gap, second, third, clock = match.groups()
    if not orders and _EITHER_END.match(match[0]):
        raise ValueError(
            f"it is ambiguous which part is the year. Say so with {option('date_order', 'ymd')}, "
            f"{option('date_order', 'dmy')} or {option('date_order', 'mdy')}"
        )
    order = _order(first, gap, second, orders, stated)
    parts = dict(zip(order, (first, second, third), strict=True))
    try:
        year = int(parts["y"])
        if len(parts["y"]) <= 2:
            year += 2000 if year < 69 else 1900  # As POSIX has it.
        day = date(year, _month(parts["m"]), int(parts["d"]))
    except ValueError:
        raise ValueError(f"there is no such date, read as {DATE_ORDERS[order]}") from None
    return f"{day}T{iso_time(clock)}" if clock else str(day)


def iso_time(cell: str) -> str:
    """A time of day in ISO form. An unknown spelling is left as it is."""
    match = _TIME.fullmatch(cell)
    if not match or not (match[2] or match[4]) or (match[4] and int(match[1]) > 12):
        return cell
    hour, minute, second, half, zone = match.groups("")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    return f"{hours:02}:{minute or '00'}{second.replace(',', '.')}{'Z' if zone.isalpha() else zone}"


def duration(cell: str, unit: str) -> timedelta | str:
    """`1:30` as a spreadsheet reads it, `1h 30min`, or a number in the header's unit."""
    sign, text = (-1, cell[1:]) if cell.startswith("-") else (1, cell)
    try:
        if clocked := _CLOCKED.fullmatch(text):
            hours, minutes, seconds = map(float, clocked.groups("0"))
            if not clocked[3] and _MINUTES_FIRST.fullmatch(unit):
                hours, minutes, seconds = 0, hours, minutes
            elif not clocked[3] and _SECONDS.get(unit.lower(), 3600) < 3600:
                raise ValueError(
                    f"under the unit {unit} it may be hours or minutes. Write all of h:mm:ss"
                )
            return sign * timedelta(hours=hours, minutes=minutes, seconds=seconds)
        if not text or _AMOUNT.sub("", text):
            return cell
        amounts = [(float(n), word.lower()) for n, word in _AMOUNT.findall(text)]
        if len(amounts) == 1:
            amounts = [(amounts[0][0], amounts[0][1] or unit.lower())]
        elif not amounts[-1][1]:  # As in 1h30.
            amounts[-1] = amounts[-1][0], {3600: "min", 60: "s"}[_SECONDS[amounts[-2][1]]]
        return sign * timedelta(seconds=sum(n * _SECONDS[word] for n, word in amounts))
    except (KeyError, OverflowError):
        raise ValueError("write a duration as 1:30, 90 min or 1.5 h") from None


def _date_parts(cell: str) -> re.Match[str] | None:
    weekday = _WEEKDAY.match(cell)
    return _DATE.fullmatch(cell, weekday.end() if weekday else 0)


def _order(first: str, gap: str, second: str, orders: set[str], stated: bool) -> str:
    if first.isalpha():
        return "mdy"
    if len(first) > 2 or orders == {"ymd"}:
        return "ymd"
    if second.isalpha():
        return "dmy"
    if stated:
        return min(orders)
    if len(orders) > 1:
        cause = "the column has dates with the day first and dates with the month first"
    elif orders:
        return min(orders)
    elif int(first) == int(second) or gap.startswith("."):
        return "dmy"  # Wherever dates are written with dots, the day comes first.
    else:
        cause = "it is ambiguous whether the day or the month comes first"
    raise ValueError(
        f"{cause}. Say which with {option('date_order', 'dmy')} or {option('date_order', 'mdy')}"
    )


def _month(text: str) -> int:
    for number, name in enumerate(_MONTHS.split(), start=1):
        if name.startswith(text.lower()):
            return number
    return int(text)
