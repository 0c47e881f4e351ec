"""Python names for whatever a database calls things."""

import builtins
import keyword
import re
import unicodedata
from collections.abc import Collection, Iterable

from cooma.declare.model import Model

_RESERVED_STARTS = ("_", "cooma_", "model_dump", "model_validate")
_KEY_SUFFIX = re.compile(r"(?<=.)([_ ](?i:id)|Id|ID)$")


def is_usable(name: str) -> bool:
    """Whether a field can have this name."""
    return (
        name.isidentifier()
        # Python reads source in this form, so any other spelling would be a different name.
        and unicodedata.normalize("NFKC", name) == name
        and not keyword.iskeyword(name)
        and not name.startswith(_RESERVED_STARTS)
        and name != "Config"
        and not hasattr(Model, name)
    )


def field_name(wanted: str, taken: Collection[str]) -> str:
    """`wanted` if a field can have it, or else the nearest free name."""
    name = wanted if is_usable(wanted) else "_".join(_words(wanted))
    if not name.isidentifier() or f"{name}_".startswith(_RESERVED_STARTS):
        name = name if is_usable(name) else f"column_{name}"
    return _free(name if is_usable(name) else f"{name}_", taken)


def field_names(wanted: Iterable[str], taken: Collection[str]) -> dict[str, str]:
    """A field's name for each. Those that can keep their own have first claim."""
    names: dict[str, str] = {}
    used = set(taken)
    for name in sorted(wanted, key=lambda name: not is_usable(name)):
        names[name] = field_name(name, used)
        used.add(names[name])
    return names


def class_name(table: str, taken: Collection[str]) -> str:
    """`OrderDetails` for `Order Details` or `order_details`."""
    name = "".join(word[0].upper() + word[1:] for word in _words(table))
    name = unicodedata.normalize("NFKC", name)
    if not name.isidentifier():
        name = f"Table{name}"
    if keyword.iskeyword(name) or hasattr(builtins, name):
        name += "Row"
    return _free(name, taken)


def without_key_suffix(column: str) -> str:
    """`SupportRep` for `SupportRepId`."""
    return _KEY_SUFFIX.sub("", column)


def plural(noun: str) -> str:
    """A noun that ends in a single s is taken to be a plural already."""
    if re.search("(ss|x|ch|sh)$", noun):
        return f"{noun}es"
    if re.search("[^aeiou]y$", noun):
        return f"{noun[:-1]}ies"
    return noun if noun.endswith(("s", "S")) else f"{noun}s"


def loosely(name: str) -> str:
    """Equal for names that differ in case, spaces and underscores alone."""
    return "".join(_words(name)).casefold()


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKC", name)
    return "".join(c if c != "_" and f"a{c}".isidentifier() else " " for c in letters).split()


def _free(name: str, taken: Collection[str]) -> str:
    free, number = name, 1
    while free in taken:
        number += 1
        free = f"{name.rstrip('_')}_{number}"
    return free
