"""The way between one variable's value and its genes or picks."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from cooma.declare.limits import LimitsError
from cooma.declare.settings import Attribute, Pool
from cooma.space.candidates import Links, Member, Picks
from cooma.space.domains import Domain
from cooma.space.genes import Floats
from cooma.space.objects import Fresh


@dataclass(eq=False)
class Subpool:
    """The templates from which one or more pooled fields take their members."""

    name: str
    templates: list[int]
    """The index of each template's layout."""
    settings: Pool | None


@dataclass(eq=False)
class Link:
    """A pooled field. A single member is a list of one, or of none if it may be None."""

    path: str
    subpool: Subpool
    shortest: int
    longest: int
    distinct: bool
    tuning: Attribute
    is_list: bool
    ordered: bool = True
    """Cleared once probing shows that the order makes no difference."""

    def picks(self, members: Iterable[Member]) -> Picks:
        """The value that holds these members."""
        if self.ordered:
            return Picks.in_order(members)
        return self.counted((member, 1) for member in members)

    def counted(self, runs: Iterable[tuple[Member, int]]) -> Picks:
        """The value that holds each member so many times, without spelling the list out."""
        merged: list[tuple[Member, int]] = []
        for member, count in runs if self.ordered else sorted(runs, key=lambda run: run[0].key):
            if merged and merged[-1][0].key == member.key:
                merged[-1] = member, merged[-1][1] + count
            elif count > 0:
                merged.append((member, count))
        return Picks([member for member, _ in merged], [int(count) for _, count in merged])


@dataclass(slots=True)
class Source:
    """What a value is read from, besides the row as a list."""

    genes: Floats
    links: Links
    fresh: Fresh
    instance_of: Callable[[Member, Fresh], Any]


@dataclass
class Sink:
    """What a value is written to."""

    genes: Floats
    originals: Fresh
    """The problem's own object for each of a start solution's, by the latter's id."""
    members: dict[int, list[Any]] = field(default_factory=dict)
    """For each link, the objects in it."""


class Slot(Protocol):
    @property
    def text(self) -> str:
        """The domain in words."""

    def read(self, row: list[float], source: Source) -> Any: ...

    def write(self, value: Any, sink: Sink) -> None: ...


@dataclass
class ScalarSlot:
    column: int
    domain: Domain
    rebinds: bool
    """Whether some choices are objects that each candidate has its own copy of."""

    @property
    def text(self) -> str:
        return self.domain.text

    def read(self, row: list[float], source: Source) -> Any:
        value = self.domain.value(row[self.column])
        return source.fresh.get(id(value), value) if self.rebinds else value

    def write(self, value: Any, sink: Sink) -> None:
        sink.genes[self.column] = self.domain.gene_of(sink.originals.get(id(value), value))


@dataclass
class OptionalSlot:
    column: int
    inner: Slot

    @property
    def text(self) -> str:
        return f"{self.inner.text}, or None"

    def read(self, row: list[float], source: Source) -> Any:
        return self.inner.read(row, source) if row[self.column] else None

    def write(self, value: Any, sink: Sink) -> None:
        sink.genes[self.column] = value is not None
        if value is not None:
            self.inner.write(value, sink)


class ListSlot:
    def __init__(
        self, elements: Sequence[Slot], length: int | None, container: type, text: str
    ) -> None:
        self.elements = elements
        self.length = length
        self.container = container
        self.text = text
        scalars = [e for e in elements if isinstance(e, ScalarSlot) and not e.rebinds]
        readers = {element.domain.value for element in scalars}
        # Most lists are adjacent genes read in one way, which `map` does many times faster.
        alike = len(scalars) == len(elements) and len(readers) == 1
        self.reader = readers.pop() if alike else None
        self.start = scalars[0].column if alike else 0

    def read(self, row: list[float], source: Source) -> Any:
        count = len(self.elements) if self.length is None else int(row[self.length])
        if self.reader is not None:
            genes = row[self.start : self.start + count]
            return self.container(genes if self.reader is float else map(self.reader, genes))
        return self.container([element.read(row, source) for element in self.elements[:count]])

    def write(self, value: Any, sink: Sink) -> None:
        if self.length is not None:
            sink.genes[self.length] = len(value)
        most = len(self.elements)
        if len(value) > most or (self.length is None and len(value) < most):
            raise LimitsError(f"it has {len(value)} elements, where the limit is {most}")
        for element, item in zip(self.elements, value, strict=False):
            element.write(item, sink)


@dataclass
class ArraySlot:
    start: int
    stop: int
    shape: tuple[int, ...]
    text: str

    def read(self, row: list[float], source: Source) -> Any:
        return source.genes[self.start : self.stop].reshape(self.shape).copy()

    def write(self, value: Any, sink: Sink) -> None:
        sink.genes[self.start : self.stop] = np.ravel(value)


@dataclass
class SteppedArraySlot:
    """An array whose elements are not plain floats, but steps or choices."""

    elements: ListSlot
    shape: tuple[int, ...]
    text: str

    def read(self, row: list[float], source: Source) -> Any:
        return np.array(self.elements.read(row, source), dtype=np.float64).reshape(self.shape)

    def write(self, value: Any, sink: Sink) -> None:
        self.elements.write(np.ravel(value).tolist(), sink)


@dataclass
class PooledSlot:
    link: int
    container: type | None
    """None for a single member."""
    text: str

    def read(self, row: list[float], source: Source) -> Any:
        picks = source.links[self.link]
        objects: list[Any] = []
        for member, count in zip(picks.members, picks.counts, strict=True):
            instance = source.instance_of(member, source.fresh)
            if count == 1:
                objects.append(instance)
            else:
                objects += [instance] * count
        if self.container is None:
            return objects[0] if objects else None
        return objects if self.container is list else self.container(objects)

    def write(self, value: Any, sink: Sink) -> None:
        single = [] if value is None else [value]
        sink.members[self.link] = single if self.container is None else list(value)
