"""Reading JSON and TOML files."""

import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from cooma.declare.errors import DataError, refuses_unknown_options
from cooma.tables.files import check_encoding, decoded, noting, quoted, read_bytes
from cooma.tables.workbook import is_workbook

MOST_DEPTH = 200
# TOML's parser takes quadratic time over such a key, before its depth could be measured.
_LONG_KEY = re.compile(rf"""^[ \t\[]*(?:[\w "'-]++\.){{{MOST_DEPTH}}}""", re.MULTILINE)
_TABLES = (".csv", ".tsv", ".xlsx", ".xls")


@refuses_unknown_options
def read_document(path: Path, *, encoding: str | None = None) -> dict[str, Any]:
    """The fields in a JSON or TOML file. A saved result stands for its `best`."""
    check_encoding(encoding)
    content = read_bytes(path)
    if is_workbook(content) or path.suffix.lower() in _TABLES:
        raise DataError(f"{path}: --data takes JSON or TOML. Give a table as --table FIELD={path}.")
    with noting() as notes:
        text = decoded(content, path, encoding, notes)
    if not text.strip():
        raise DataError(f"{path}: it is empty. It should hold the model's fields.")
    too_deep = DataError(f"{path}: it is nested deeper than the limit of {MOST_DEPTH} levels.")
    try:
        data = _parsed(text, path)
    except RecursionError:
        raise too_deep from None
    if not isinstance(data, dict):
        raise DataError(f"{path}: the top level must be an object with the model's fields.")
    if _is_too_deep(data):
        raise too_deep
    is_result = {"stop_reason", "evaluations"} <= data.keys() and isinstance(data.get("best"), dict)
    return data["best"] if is_result else data


def _parsed(text: str, path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix in (".yaml", ".yml"):
        raise DataError(f"{path}: YAML is not read. Write the data as JSON or TOML.")
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    if not is_json and _LONG_KEY.search(text):
        raise RecursionError
    text = re.sub(r"\r\n?", "\n", text)
    try:
        return json.loads(text, object_pairs_hook=_once_each) if is_json else tomllib.loads(text)
    except json.JSONDecodeError as error:
        raise DataError(
            f"{path}, line {error.lineno}, column {error.colno}: it is not valid JSON. "
            f"{_mistake(error)}."
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise DataError(f"{path}: it is not valid TOML. {error}.") from None
    except ValueError as error:
        raise DataError(f"{path}: {str(error).partition(';')[0]}.") from None


def _mistake(error: json.JSONDecodeError) -> str:
    """What JSON forbids though people write it, or else the parser's own words."""
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if after.startswith(("//", "/*", "#")):
        return "JSON has no comments: remove this one, or use TOML"
    if before.endswith(",") and after.startswith(("]", "}")):
        return "Remove the comma before this bracket"
    if after.startswith(("'", "\u201c", "\u201d", "\u201e")):
        return 'Put text and keys in straight double quotes, "like this"'
    if after.startswith(("True", "False", "None")):
        return "Write true, false and null in this way"
    return error.msg.removesuffix(" at").removesuffix(" starting") if after else "It ends too early"


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(data := dict(pairs)) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"an object has the key {quoted(key)} twice. Keep one of them")
    return data


def _is_too_deep(data: Any) -> bool:
    level = [data]
    for _ in range(MOST_DEPTH):
        level = [
            item
            for holder in level
            for item in (holder.values() if isinstance(holder, dict) else holder)
            if isinstance(item, dict | list)
        ]
    return bool(level)
