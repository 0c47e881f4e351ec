"""A problem in plain words: its variables, its rules and its pools."""

import re
from collections.abc import Iterator

from cooma.results.summary import printable
from cooma.space.layout import Layout
from cooma.space.slots import Subpool
from cooma.space.space import Space

_INDENT = "    "


def describe(space: Space) -> str:
    """The main pool, with each subpool set in below the field that draws from it."""
    lines = [f"Main pool: {space.root.name}", *_pool(space, [space.root], set())]
    edges = space.graph().edges(keys=True, data=True)
    if associations := [
        f"  {holder.__name__}.{field} -> {held.__name__} ({data['kind']})"
        for holder, held, field, data in edges
    ]:
        lines += ["", "Associations", *associations]
    return printable("\n".join(lines))


def _pool(space: Space, layouts: list[Layout], shown: set[Subpool]) -> Iterator[str]:
    """The lines of one pool. Objects and templates that are alike share a line."""
    variables: dict[str, dict[str, None]] = {}
    rules: dict[str, None] = {}
    for layout in layouts:
        prefix = f"{layout.name}." if len({other.name for other in layouts}) > 1 else ""
        for field in layout.fields:
            note = type(field.place.value).model_fields[field.name].description
            text = field.slot.text + (f"  # {note}" if note else "")
            variables.setdefault(prefix + _general(field.path), {})[text] = None
        if layout.objective is not None:
            verb = "minimize" if layout.sign > 0 else "maximize"
            rules[f"{verb:<10} {prefix}{layout.objective.name}"] = None
        for rule in layout.constraints:
            owner = _general(rule.place.path) + "." * bool(rule.place.path)
            rules[f"constraint {prefix}{owner}{rule.name}"] = None
    for path, texts in variables.items():
        others = f" (limits differ among the {len(texts)} kinds)" if len(texts) > 1 else ""
        yield f"  variable   {path}: {next(iter(texts))}{others}"
    yield from (f"  {rule}" for rule in rules)
    for subpool in dict.fromkeys(link.subpool for layout in layouts for link in layout.links):
        if subpool not in shown:
            shown.add(subpool)
            count = len(subpool.templates)
            yield f"{_INDENT}Subpool: {subpool.name}, from {count} template{'s' * (count != 1)}"
            below = [space.layouts[index] for index in subpool.templates]
            yield from (_INDENT + line for line in _pool(space, below, shown))


def _general(path: str) -> str:
    return re.sub(r"\[[^\]]*\]", "[*]", path)
