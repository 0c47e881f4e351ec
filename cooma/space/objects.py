"""The user's objects as a graph: who holds whom, and by which path."""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

CONTAINERS = (list, tuple, deque, set, frozenset, dict)
Fresh = dict[int, Any]
"""The filled-in copy of each object, by the `id` of the original."""


@dataclass(eq=False, slots=True)
class Place:
    """Where an object is first reached from the top, by the shortest way."""

    value: BaseModel
    path: str
    owner: "Place | None"

    def lineage(self) -> Iterator[BaseModel]:
        """The object, then its owner, and so on up to the root."""
        place: Place | None = self
        while place is not None:
            yield place.value
            place = place.owner


def joined(path: str, name: str) -> str:
    return f"{path}.{name}" if path and name else path or name


def field_values(instance: BaseModel) -> dict[str, Any]:
    """The fields that have a value, without cached properties."""
    values = instance.__dict__
    return {name: values[name] for name in type(instance).model_fields if name in values}


def held_objects(value: Any, path: str = "") -> Iterator[tuple[BaseModel, str]]:
    """The objects in a field's value, through any containers but not through objects."""
    if isinstance(value, BaseModel):
        yield value, path
    elif isinstance(value, dict):
        for number, (key, item) in enumerate(value.items()):
            if isinstance(key, _HOLDERS):
                yield from held_objects(key, f"{path}.keys()[{number}]")
            if isinstance(item, _HOLDERS):
                shown = number if isinstance(key, _HOLDERS) else repr(key)
                yield from held_objects(item, f"{path}[{shown}]")
    elif isinstance(value, CONTAINERS):
        # A set's order follows memory addresses, and would let the same seed give other results.
        items = sorted(value, key=repr) if isinstance(value, set | frozenset) else value
        for number, item in enumerate(items):
            if isinstance(item, _HOLDERS):
                yield from held_objects(item, f"{path}[{number}]")


@dataclass
class Survey:
    """Every object that can be reached from one at the top."""

    places: dict[int, Place]
    holders: dict[int, list[int]]
    """For each object, also those at which the survey stopped, the ones that hold it."""
    edges: set[tuple[type[BaseModel], str, type[BaseModel]]]
    """Which class holds which, in which field."""

    def reaching(self, targets: Collection[int]) -> set[int]:
        """The targets, and every object from which one of them can be reached."""
        found, pending = set(targets), list(targets)
        while pending:
            for holder in self.holders.get(pending.pop(), ()):
                if holder not in found:
                    found.add(holder)
                    pending.append(holder)
        return found


def survey(top: BaseModel, owner: Place | None = None, stop_at: Collection[int] = ()) -> Survey:
    """Walk the graph breadth first, without entering the objects whose ids are in `stop_at`."""
    found = Survey({id(top): Place(top, "", owner)}, {}, set())
    pending = deque(found.places.values())
    while pending:
        place = pending.popleft()
        holder = place.value
        for name, value in field_values(holder).items():
            if not isinstance(value, _HOLDERS):
                continue
            for held, path in held_objects(value, joined(place.path, name)):
                found.holders.setdefault(id(held), []).append(id(holder))
                found.edges.add((type(holder), name, type(held)))
                if id(held) not in found.places and id(held) not in stop_at:
                    found.places[id(held)] = Place(held, path, place)
                    pending.append(found.places[id(held)])
    return found


def rebinder(value: Any, copied: Collection[int]) -> Callable[[Fresh], Any] | None:
    """A function that gives `value` with its copied objects replaced; None if it has none."""
    if not any(id(held) in copied for held, _ in held_objects(value)):
        return None
    if isinstance(value, BaseModel):
        return lambda fresh: fresh.get(id(value), value)
    if type(value) is list and not any(isinstance(item, CONTAINERS) for item in value):
        return lambda fresh: list(map(fresh.get, map(id, value), value))
    return lambda fresh: rebound(value, fresh)


def rebound(value: Any, fresh: Fresh) -> Any:
    """`value` in new containers, with each object replaced by its copy if it has one."""
    if isinstance(value, dict):
        copy = value.copy()
        copy.clear()
        copy.update((rebound(key, fresh), rebound(item, fresh)) for key, item in value.items())
        return copy
    if isinstance(value, CONTAINERS):
        items = [rebound(item, fresh) for item in value]
        return getattr(type(value), "_make", type(value))(items)
    return fresh.get(id(value), value)


_HOLDERS = (BaseModel, *CONTAINERS)
