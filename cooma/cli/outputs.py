"""The files that a run writes."""

import os
from pathlib import Path
from typing import Any

from cooma.declare.errors import DataError, OptionError
from cooma.results.result import Result
from cooma.results.tabular import Table, solution_tables
from cooma.tables.writing import csv_text

_SUFFIXES = {"--output": (".csv", ".json"), "--report": (".html", ".htm")}


def check_outputs(outputs: dict[str, Path | None], inputs: list[Path]) -> None:
    """Refuse before the run what could not be written after it, or would replace an input.

    Args:
        outputs: The file of each option, if it was given.
    """
    taken = list(inputs)
    for option, path in outputs.items():
        if path is None:
            continue
        if option in _SUFFIXES and path.suffix.lower() not in _SUFFIXES[option]:
            suffixes = " or ".join(_SUFFIXES[option])
            raise OptionError(f"{option} {path}: the name must end in {suffixes}.")
        if any(_is_same(path, other) for other in taken):
            raise OptionError(
                f"{option} {path}: this command uses that file already. Choose another name."
            )
        taken.append(path)
        _try_writing(option, path)


def write_output(result: Result[Any], path: Path, decimal: str | None) -> None:
    """Write the result as JSON, or its solutions as one table."""
    is_json = path.suffix.lower() == ".json"
    text = result.to_json() + "\n" if is_json else csv_text(_rows(result), decimal or ".")
    try:
        path.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
    except OSError as error:
        raise _unwritable("--output", path, error) from None


def _rows(result: Result[Any]) -> Table:
    """Several solutions or tables stand one below another, told apart by the first columns."""
    rows: Table = []
    for number, solution in enumerate(result.solutions, start=1):
        tables = solution_tables(solution.value)
        for name, table in tables.items():
            lead: dict[str, object] = {}
            if len(result.solutions) > 1:
                lead |= {"solution #": number, "objective value": solution.objective}
            if len(tables) > 1:
                lead["table name"] = name
            rows += [lead | row for row in table]
    return rows


def _is_same(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:
        return os.path.realpath(path) == os.path.realpath(other)


def _try_writing(option: str, path: Path) -> None:
    """Open the file as a write would, but leave it as it was."""
    try:
        existed = path.exists()
        path.open("ab").close()
        if not existed:
            path.resolve().unlink()
    except OSError as error:
        raise _unwritable(option, path, error) from None


def _unwritable(option: str, path: Path, error: OSError) -> DataError:
    if isinstance(error, FileNotFoundError):
        return DataError(f"{option} {path}: there is no folder {path.parent}. Make it first.")
    mend = "Close it if another program has it open, or choose another place"
    return DataError(f"{option} {path}: it cannot be written: {error.strerror}. {mend}.")
