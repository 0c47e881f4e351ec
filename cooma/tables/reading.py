"""Reading a table's rows as objects."""

import csv
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from cooma.declare.errors import DataError, suggestion

T = TypeVar("T", bound=BaseModel)


def read_table(
    cls: type[T], path: str | os.PathLike[str], *, columns: Mapping[str, str] | None = None
) -> list[T]:
    """Read a UTF-8 CSV file, with one object for each row.

    Args:
        cls: The class of the rows.
        path: The file.
        columns: The header of each field whose column has another name.

    Raises:
        DataError: The file cannot be read, lacks a column or holds a bad cell.
    """
    try:
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            header, *rows = list(csv.reader(file)) or [[]]
    except (OSError, UnicodeError, csv.Error) as error:
        raise DataError(f"{path}: cannot be read as UTF-8 CSV: {error}.") from None
    titles = [title.strip() for title in header]
    places = {}
    for name, info in cls.model_fields.items():
        title = (columns or {}).get(name, name if name in titles else info.alias or name)
        if title in titles:
            places[name] = titles.index(title)
        elif info.is_required() or name in (columns or {}):
            raise DataError(f"{path}: there is no column {title!r}.{suggestion(title, titles)}")
    objects = []
    for number, row in enumerate(rows, start=2):
        cells = {name: row[at].strip() for name, at in places.items() if at < len(row)}
        if not any(cell.strip() for cell in row):
            continue
        try:
            given = {name: cell for name, cell in cells.items() if cell}
            objects.append(cls.model_validate(given, by_name=True))
        except ValidationError as error:
            fault = error.errors()[0]
            column = f", column {fault['loc'][0]}" if fault["loc"] else ""
            raise DataError(f"{path}, row {number}{column}: {fault['msg']}.") from None
    return objects
