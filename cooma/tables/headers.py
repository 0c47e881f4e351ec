"""Finding the header row, and the column of each field."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pydantic import AliasChoices, BaseModel
from pydantic.fields import FieldInfo

from cooma.declare.errors import OptionError, suggestion
from cooma.tables.files import data_error, quoted
from cooma.tables.grid import Row, letter
from cooma.tables.options import column_option

SEARCHED_ROWS = 100
_LONGEST_TITLE = 200
_UNITS = (
    "mm|cm|m|km|in|inch|inches|ft|feet|yd|mi|millimet(?:er|re)s|centimet(?:er|re)s|met(?:er|re)s"
    "|mg|g|kg|t|lb|lbs|oz|ml|l|m2|m3|ms|s|sec|seconds|min|minutes|h|hr|hrs|hours|days"
    "|w|kw|mw|kwh|mwh|kn|mpa|bar|pcs|pct|percent|eur|usd|gbp|chf|cad|aud|jpy|czk|pln|[%$€£¥\"']"
)
_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")  # Those of East Asian keyboards.
_WITH_UNIT = (
    re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]][\s:*]*", re.DOTALL),
    re.compile(rf"(.+?)(?:[\s_]in)?[\s_,/-]+({_UNITS})\.?", re.IGNORECASE | re.DOTALL),
    re.compile(rf"(.*[a-z])(?=[A-Z])((?i:{_UNITS}))"),
    re.compile(r"([^,;|\t]+),\s+([^\W\d_]{1,3})\.?"),
)


def key(text: str) -> str:
    """What is left of a name without its case, blanks and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


def stem_and_unit(title: str) -> tuple[str, str]:
    """`Length (mm)` and `length_mm` both give the name and `mm`."""
    if len(title) <= _LONGEST_TITLE:
        for form in _WITH_UNIT:
            if match := form.fullmatch(title.translate(_BRACKETS)):
                return match[1], re.sub(r"^in\s+", "", match[2].strip())
    return title, ""


def names_of(name: str, info: FieldInfo) -> Iterator[str]:
    """A field's name and its aliases."""
    alias = info.validation_alias
    choices = alias.choices if isinstance(alias, AliasChoices) else [alias]
    return (one for one in (name, info.alias, *choices) if isinstance(one, str))


@dataclass(frozen=True)
class Header:
    """A row read as a header."""

    number: int
    titles: list[str]
    fitting: dict[str, list[int]]
    """For each field that has any, the places of the columns that fit it."""

    def label(self, place: int) -> str:
        """A column by its letter and its title."""
        title = self.titles[place]
        return f"{letter(place)} ({quoted(title)})" if title else letter(place)


class Matcher:
    """Matches the fields of one class with headers."""

    def __init__(self, cls: type[BaseModel], columns: Mapping[str, str | None]) -> None:
        self._cls = cls
        fields = cls.model_fields
        known = {alias: name for name, info in fields.items() for alias in names_of(name, info)}
        known |= {name: name for name in fields}
        for name, title in columns.items():
            if name not in known:
                hint = suggestion(str(name), fields)
                raise OptionError(f"{cls.__name__} has no field {name!r} to give a column.{hint}")
            if not isinstance(title, str | None):
                raise OptionError(f"The column of {name} must be a header's text, not {title!r}.")
        self._chosen = {known[name]: title for name, title in columns.items()}
        self._exact = {alias: name for alias, name in known.items() if name not in self._chosen}
        self._keys = {key(alias): name for alias, name in self._exact.items() if key(alias)}
        self._required = [name for name, info in fields.items() if info.is_required()]

    def header(self, rows: list[Row]) -> Header:
        """The first of the top rows that names the most fields. Those above it are titles."""
        headers = [Header(n, cells, self._fitting(cells)) for n, cells, _ in rows[:SEARCHED_ROWS]]
        return max(headers, key=_merit, default=Header(0, [], {}))

    def is_complete(self, header: Header) -> bool:
        return bool(header.fitting) and not self._lacking(header)

    def places(self, header: Header, source: str) -> dict[str, int]:
        """The column of each field that has one.

        Raises:
            DataError: A field that needs a column has none, or one has several.
        """
        where = f"{source}, row {header.number}"
        spare = self.spare(header).values()
        faults = []
        for name in self._lacking(header) or (
            [] if header.fitting else [*self._exact.values()][:1]
        ):
            wanted = self._chosen.get(name) or name
            near = difflib.get_close_matches(wanted.lower(), spare, n=1)
            shown = ", ".join(map(quoted, [title for title in header.titles if title][:20]))
            faults.append(
                f"{where}: there is no column {quoted(wanted)}; the headers are {shown}. Name the "
                f"one that holds {name} with {column_option(name, near[0] if near else 'HEADER')}"
                f"{'' if header.fitting else ', or add a header row if there is none'}."
            )
        for name, places in header.fitting.items():
            if len(places) > 1:
                titles = [header.titles[place] for place in places]
                first = titles[0] if titles.count(titles[0]) == 1 else f"#{places[0] + 1}"
                faults.append(
                    f"{where}: the columns {' and '.join(map(header.label, places[:10]))} "
                    f"{'both' if len(places) == 2 else 'all'} fit {name}. "
                    f"Choose one, as with {column_option(name, first)}."
                )
        if faults:
            raise data_error(faults)
        return {name: places[0] for name, places in header.fitting.items()}

    def spare(self, header: Header) -> dict[int, str]:
        """The titles that no field has taken, by place."""
        taken = {place for places in header.fitting.values() for place in places}
        return {at: title for at, title in enumerate(header.titles) if title and at not in taken}

    def unmatched(self, header: Header) -> list[str]:
        """The fields that have no column, though the user did not say so."""
        return [name for name in dict.fromkeys(self._exact.values()) if name not in header.fitting]

    def _lacking(self, header: Header) -> list[str]:
        wanted = [*self._required, *(name for name, title in self._chosen.items() if title)]
        return [name for name in dict.fromkeys(wanted) if name not in header.fitting]

    def _fitting(self, titles: list[str]) -> dict[str, list[int]]:
        fitting = {
            name: places
            for name, title in self._chosen.items()
            if title and (places := _named(title, titles))
        }
        taken = {place for places in fitting.values() for place in places}
        for place, title in enumerate(titles):
            if title and place not in taken and (name := self._field(title)):
                fitting.setdefault(name, []).append(place)
        return fitting

    def _field(self, title: str) -> str | None:
        whole, stem = key(title), key(stem_and_unit(title)[0])
        return self._exact.get(title) or self._keys.get(whole) or self._keys.get(stem)


def _merit(header: Header) -> tuple[int, int]:
    # A title fills fewer cells than the header, and a row of data has numbers in some.
    words = sum(any(c.isalpha() for c in title[:_LONGEST_TITLE]) for title in header.titles)
    return len(header.fitting), min(words, 2)


def _named(wanted: str, titles: list[str]) -> list[int]:
    """The columns with this header, taken as strictly as will find one. `#3` is the third."""
    exact = [place for place, title in enumerate(titles) if title == wanted.strip()]
    if not exact and (numbered := re.fullmatch(r"#([1-9]\d{0,5})", wanted)):
        return [int(numbered[1]) - 1] if int(numbered[1]) <= len(titles) else []
    loose = key(wanted) or None
    return (
        exact
        or [place for place, title in enumerate(titles) if key(title) == loose]
        or [place for place, title in enumerate(titles) if key(stem_and_unit(title)[0]) == loose]
    )
