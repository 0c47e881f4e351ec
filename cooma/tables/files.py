"""From a path to bytes, and from bytes to text."""

import codecs
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from encodings.aliases import aliases
from pathlib import Path

from cooma.declare.errors import DataError, OptionError, suggestion
from cooma.results.summary import printable
from cooma.tables.options import option

MEGABYTE = 1_000_000
MOST_BYTES = 100 * MEGABYTE
_MOST_FAULTS = 20

# The mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_PAGES = ("cp1251", "cp932", "gb18030")
_GERMANIC = set("äöüßåæøÄÖÜÅÆØ€".encode("cp1252"))
_SAMPLE = 200_000
_BINARY = re.compile("[\x00-\x06]")


@contextmanager
def noting() -> Iterator[list[str]]:
    """Collect notes, and warn the caller's caller of them, also if reading fails."""
    notes: list[str] = []
    try:
        yield notes
    finally:
        for note in notes:
            # Past this generator, contextlib, the reader and the check of its options.
            warnings.warn(printable(note), stacklevel=5)


def data_error(faults: list[str]) -> DataError:
    """One error with a line for each fault."""
    more = len(faults) - _MOST_FAULTS
    lines = faults[:_MOST_FAULTS] + [f"... and {more:,} more."] * (more > 0)
    return DataError(printable("\n".join(lines)))


def quoted(text: object) -> str:
    """A user's text for a message, cut if it is long."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size to ask for.
            too_big = path.stat().st_size > MOST_BYTES
            data = b"" if too_big else file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise DataError(f"{path}: there is no such file.{_nearby(path)}") from None
    except OSError as error:
        cause = "it is a folder, not a file" if path.is_dir() else error.strerror
        raise DataError(f"{path}: {cause}.") from None
    if too_big or len(data) > MOST_BYTES:
        raise DataError(f"{path}: it is larger than the limit of {MOST_BYTES // MEGABYTE} MB.")
    return data


def _nearby(path: Path) -> str:
    with suppress(OSError):
        names = sorted(file.name for file in path.parent.iterdir() if file.suffix == path.suffix)
        return suggestion(path.name, names)
    return ""


def check_encoding(encoding: str | None) -> None:
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        hint = suggestion(str(encoding), dict.fromkeys(("utf-8", *_LATIN_PAGES, *aliases.values())))
        raise OptionError(f"There is no text encoding {encoding!r}.{hint}") from None


def decoded(data: bytes, path: Path, encoding: str | None, notes: list[str]) -> str:
    """The text, by its byte-order mark, or `encoding`, or as UTF-8, or in a common code page."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        page = None if known or _mostly_utf8(data) else _code_page(data)
        if page is None:
            line = data[: error.start].decode(known or "utf-8", "replace").count("\n") + 1
            mend = "" if marked else f", or name its encoding with {option('encoding', 'NAME')}"
            raise DataError(
                f"{path}, line {line}: it is not valid {known or 'UTF-8'} text. "
                f"Save the file again as UTF-8{mend}."
            ) from None
        text = data.decode(page)
        word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        notes.append(
            f"{path} is not UTF-8, so the encoding {page} was assumed. If "
            f"{quoted(word and word[0])} looks wrong, name the right one with "
            f"{option('encoding', 'NAME')}."
        )
    # DOS ends a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if found := _BINARY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise DataError(
            f"{path}, line {line}: it holds the character {found[0]!r}, so it is not a text file, "
            f"or is damaged. Save it again as UTF-8."
        )
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero byte in UTF-16, always on the same side."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(data[:4096]) // 16):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _mostly_utf8(data: bytes) -> bool:
    """Whether it is UTF-8 with some damage, which a code page would spread to every accent."""
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= broken


def _code_page(data: bytes) -> str | None:
    """The likeliest common code page. A short file says little, so cp1252 wins if it can."""
    lines = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE]
    # In a Latin script, accented letters stand among plain ones.
    high = b"".join(re.findall(rb"[\x80-\xff]+", lines))
    words = re.findall(rb"(?<![a-z\x80-\xff])[\x80-\xff]{3,}+(?![a-z])", lines)
    is_latin = 3 * sum(map(len, words)) < len(high) or set(high) <= _GERMANIC
    readable = {}
    for page in _LATIN_PAGES if is_latin else (*_OTHER_PAGES, "cp1252"):
        with suppress(UnicodeDecodeError):
            data.decode(page)
            readable[page] = lines.decode(page, "ignore")
    if is_latin:
        return min(readable, key=lambda page: _oddities(readable[page]), default=None)

    from charset_normalizer import from_bytes

    if "cp1251" in readable and not _oddities(readable["cp1251"]):
        return "cp1251"
    sample = lines if len(lines) < _SAMPLE else lines.rpartition(b"\n")[0]
    best = from_bytes(sample, cp_isolation=list(readable)).best() if readable else None
    return best.encoding if best else None


def _oddities(text: str) -> int:
    """How much stands inside words that seldom does: signs, capitals and the rarest letters."""
    count = 0
    for match in re.finditer(r"(?<=[^\W\d_])[^\x00-\x7f](?=[^\W\d_])", text):
        sign, around = match[0], text[match.start() - 1] + text[match.end()]
        if sign.isalpha():
            count += 2 * (sign.isupper() and not around.isupper()) + (sign in "źťÿ")
        elif sign not in "\u00a0\u00b4\u00b7\u2013\u2014\u2019":
            count += 2
    return count
