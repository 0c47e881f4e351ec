"""Rows as CSV that a spreadsheet opens correctly, and in which no text becomes a formula."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from enum import Enum
from numbers import Real

# A spreadsheet that is set to another language splits the file at other separators, and then pays
# no heed to our quotes. So a formula could begin inside a cell too.
_FORMULA = re.compile(
    r'\A(?=[\t\r]|[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])'
    r'|(?<=[,;\t\r\n])(?=[ "]*(?:=|[-+@][\w.]+[(|]))'
)


def csv_text(rows: Sequence[Mapping[str, object]], decimal: str = ".") -> str:
    """The file's text, with the byte-order mark by which Excel knows UTF-8.

    Args:
        decimal: The decimal mark. Where it is a comma, spreadsheets expect semicolons.
    """
    titles = list(dict.fromkeys(title for row in rows for title in row))
    file = io.StringIO()
    writer = csv.writer(file, delimiter=";" if decimal == "," else ",")
    writer.writerow(map(_text, titles))
    writer.writerows([_cell(row.get(title), decimal) for title in titles] for row in rows)
    return "\ufeff" + file.getvalue()


def _cell(value: object, decimal: str) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, Enum):
        return _text(value.name)
    if isinstance(value, Real | Decimal):
        text = f"{value:f}" if isinstance(value, Decimal) else str(value)
        # `-inf` is a formula to a spreadsheet.
        return text.replace(".", decimal) if text[-1].isdigit() else _text(text)
    if isinstance(value, datetime):
        return value.isoformat(" ")
    if isinstance(value, timedelta):
        # With the hours counted on past 24, a spreadsheet takes it as a duration.
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
        return _text("-" * (value.days < 0) + clock.replace(".", decimal))
    return _text(value)


def _text(value: object) -> str:
    return _FORMULA.sub("'", str(value).replace("\x00", ""))
