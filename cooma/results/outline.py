"""A problem's classes and pools as plain data, which a result can keep and pickle."""

from typing import NamedTuple

from cooma.space.layout import Layout
from cooma.space.slots import Subpool
from cooma.space.space import Space


class Entry(NamedTuple):
    """One line of a class."""

    role: str
    """One of variable, minimize, maximize and constraint, or the kind of an association."""
    name: str
    detail: str = ""
    targets: tuple[str, ...] = ()
    """The classes that an association leads to."""


class PoolOutline(NamedTuple):
    title: str
    depth: int | None
    """0 for the main pool. None for the classes that are only data, and in no pool."""
    classes: dict[str, list[Entry]]


def outline_of(space: Space) -> list[PoolOutline]:
    """The main pool, each subpool after the first that draws from it, and then the data."""
    pools: list[PoolOutline] = []
    seen: set[Subpool] = set()

    def add(title: str, layouts: list[Layout], depth: int) -> None:
        pools.append(PoolOutline(title, depth, _classes(space, layouts)))
        for subpool in (link.subpool for layout in layouts for link in layout.links):
            if subpool not in seen and (count := len(subpool.templates)):
                seen.add(subpool)
                below = [space.layouts[index] for index in subpool.templates]
                add(f"Subpool, {count} template{'s' * (count != 1)}", below, depth + 1)

    add("Main pool", [space.root], 0)
    placed = {name for pool in pools for name in pool.classes}
    data = {
        link.held.__name__: list(_associations(space, link.held).values())
        for link in space.associations
        if link.held.__name__ not in placed
    }
    return [*pools, PoolOutline("Data", None, data)] if data else pools


def _classes(space: Space, layouts: list[Layout]) -> dict[str, list[Entry]]:
    classes: dict[type, dict[str, Entry]] = {}

    def note(instance: object, entry: Entry | None = None) -> None:
        cls = type(instance)
        if cls not in classes:
            classes[cls] = _associations(space, cls)
        if entry is not None:
            classes[cls].setdefault(entry.name, entry)

    for layout in layouts:
        note(layout.top)
        for field in layout.fields:
            note(field.place.value, Entry("variable", field.name, field.slot.text))
        if layout.objective is not None:
            verb = "minimize" if layout.sign > 0 else "maximize"
            note(layout.top, Entry(verb, layout.objective.name))
        for rule in layout.constraints:
            note(rule.place.value, Entry("constraint", rule.name))
    return {cls.__name__: list(entries.values()) for cls, entries in classes.items()}


def _associations(space: Space, cls: type) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for holder, field, held, kind in space.associations:
        if holder is cls:
            earlier = entries[field].targets if field in entries else ()
            targets = tuple(dict.fromkeys((*earlier, held.__name__)))
            entries[field] = Entry(kind, field, " | ".join(targets), targets)
    return entries
