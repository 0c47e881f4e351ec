"""Lists of one kind within an object, whether owned objects hold them or pooled members do."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from cooma.pools.discrete.columns import Columns
from cooma.pools.discrete.loads import Loads
from cooma.pools.discrete.members import PooledField
from cooma.pools.discrete.move import Candidate, identity
from cooma.space.candidates import Member
from cooma.space.genes import Floats, Strand

Edit = dict[int, list[int]]
"""The new elements of some lists, by the lists' numbers."""

_MOST_VALUES = 20_000


class Shelf:
    """Reads and writes one list's genes as *elements*: numbers from 1 that all its kind share."""

    def __init__(self, strand: Strand, columns: Columns, elements: dict[Hashable, int]) -> None:
        genes, domain = columns.genes, columns.domains[strand.start]
        assert domain is not None
        self._strand = strand
        self.longest = strand.stop - strand.start
        self.shortest = self.longest if strand.length is None else int(genes.lower[strand.length])
        values = range(int(genes.lower[strand.start]), int(genes.upper[strand.start]) + 1)
        self._element = {
            float(gene): elements.setdefault(identity(domain.value(gene)), len(elements) + 1)
            for gene in values
        }
        self._gene = {element: gene for gene, element in self._element.items()}

    def read(self, row: Floats) -> list[int]:
        strand = self._strand
        stop = strand.stop if strand.length is None else strand.start + int(row[strand.length])
        return list(map(self._element.__getitem__, row[strand.start : stop].tolist()))

    def write(self, row: Floats, elements: list[int]) -> bool:
        """Put the elements in the row, if the list may hold them."""
        strand, size = self._strand, len(elements)
        if not self.shortest <= size <= self.longest:
            return False
        try:
            values = list(map(self._gene.__getitem__, elements))
        except KeyError:
            return False
        if strand.distinct:
            if len(taken := set(values)) < size:
                return False
            if size < self.longest:
                values += [v for v in row[strand.start : strand.stop].tolist() if v not in taken]
                del values[self.longest :]
        row[strand.start : strand.start + len(values)] = values
        if strand.length is not None:
            row[strand.length] = size
        return True


class Held(NamedTuple):
    """One list as it is now."""

    shelf: Shelf
    elements: list[int]
    load: tuple[Floats, Floats] | None = None
    """The gaps and scales of its member's rows that are sums over the elements."""


class Holder(Protocol):
    """The lists of one kind, between which elements can move."""

    elements: int
    shelves: list[Shelf]
    several: bool
    """Whether there can be more than one list."""
    pooled: bool
    """Whether a list can come and go with the member that holds it."""

    @property
    def slopes(self) -> Floats | None:
        """What each element adds to the load of its list, if that is known."""

    def read(self, member: Member) -> list[Held]: ...

    def write(self, member: Member, edits: list[Edit]) -> list[Candidate | None]:
        """The candidate for each edit of the lists that were read last."""


class OwnedLists:
    pooled = False
    slopes = None

    def __init__(self, strands: list[Strand], columns: Columns) -> None:
        elements: dict[Hashable, int] = {}
        self.shelves = [Shelf(strand, columns, elements) for strand in strands]
        self.elements = len(elements)
        self.several = len(strands) > 1

    def read(self, member: Member) -> list[Held]:
        return [Held(shelf, shelf.read(member.genes)) for shelf in self.shelves]

    def write(self, member: Member, edits: list[Edit]) -> list[Candidate | None]:
        candidates: list[Candidate | None] = []
        for edit in edits:
            row = member.genes.copy()
            fits = all(self.shelves[number].write(row, new) for number, new in edit.items())
            candidates.append((row, member.links) if fits else None)
        return candidates


class _Source(NamedTuple):
    run: int | None
    """Its place among the runs of the pooled field; None for a member yet to be added."""
    member: Member


class PooledLists:
    """One list of each member of a pooled field, and an empty one from which a new member grows."""

    pooled = True

    def __init__(self, field: PooledField, strands: dict[int, tuple[Strand, Columns]]) -> None:
        elements: dict[Hashable, int] = {}
        self._field = field
        self._shelves = {layout: Shelf(*strand, elements) for layout, strand in strands.items()}
        self._sources: list[_Source] = []
        self.shelves = list(self._shelves.values())
        self.elements = len(elements)
        self.several = field.link.longest > 1
        self._loads = Loads(len(elements), list(strands), field.penalties)

    @property
    def slopes(self) -> Floats | None:
        return self._loads.slopes

    def read(self, member: Member) -> list[Held]:
        picks = member.links[self._field.index]
        sources = [_Source(run, held) for run, held in enumerate(picks.members)]
        if picks.size < self._field.link.longest:
            sources += [_Source(None, held) for held in self._field.draw(1)]
        self._sources = [source for source in sources if source.member.layout in self._shelves]
        return list(map(self._held, self._sources))

    def _held(self, source: _Source) -> Held:
        shelf, slopes = self._shelves[source.member.layout], self.slopes
        elements = shelf.read(source.member.genes)
        load = None if slopes is None else self._loads.gaps(source.member)
        if source.run is not None:
            return Held(shelf, elements, load)
        if load is not None and slopes is not None:
            load = load[0] - slopes[elements].sum(axis=0), load[1]
        return Held(shelf, [], load)

    def write(self, member: Member, edits: list[Edit]) -> list[Candidate | None]:
        field = self._field
        spare = member.links[field.index].size > field.link.shortest
        plans = [self._plan(edit, spare) for edit in edits]
        wanted = [new for plan in plans for _, new in plan or () if new is not None]
        members = field.scored(wanted)
        if self._loads.learning:
            for new in members:
                self._loads.see(new, self._shelves[new.layout].read(new.genes))
        made = iter(members)
        return [
            None
            if plan is None
            else field.edited(member, [(run, 1, new and next(made)) for run, new in plan])
            for plan in plans
        ]

    def _plan(
        self, edit: Edit, spare: bool
    ) -> list[tuple[int | None, tuple[int, Candidate] | None]] | None:
        """What takes the place of each member. One whose list is emptied goes, if it may."""
        plan: list[tuple[int | None, tuple[int, Candidate] | None]] = []
        for number, elements in edit.items():
            run, held = self._sources[number]
            row = held.genes.copy()
            if not elements and spare:
                plan.append((run, None))
            elif self._shelves[held.layout].write(row, elements):
                plan.append((run, (held.layout, (row, held.links))))
            else:
                return None
        return plan


def kinds_of_list(columns: Columns) -> dict[Hashable, list[Strand]]:
    """A layout's lists whose elements can trade places, by their field."""
    genes = columns.genes
    kinds: dict[Hashable, list[Strand]] = {}
    for strand in genes.strands:
        first = strand.start
        few = genes.upper[first] - genes.lower[first] < _MOST_VALUES and not genes.continuous[first]
        if strand.uniform and few and columns.domains[first] is not None:
            kinds.setdefault(columns.fields[first], []).append(strand)
    return kinds


def is_sequence(strands: Iterable[Strand]) -> bool:
    """Whether the lists are surely more than vectors, in which each place has its own meaning."""
    return bool(np.any([strand.distinct or strand.length is not None for strand in strands]))
