"""Lists of one kind within an object, whether owned objects hold them or pooled members do."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple, Protocol

from cooma.pools.discrete.columns import Columns
from cooma.pools.discrete.loads import Loads
from cooma.pools.discrete.members import PooledField
from cooma.pools.discrete.move import Candidate, identity
from cooma.space.candidates import Member
from cooma.space.domains import Domain
from cooma.space.genes import Floats, Strand

Edit = dict[int, list[int]]
"""The new elements of some lists, by the lists' numbers."""

_Plan = list[tuple[int | None, tuple[int, Candidate] | None]]
"""For each run that an edit touches, the layout and the candidate that take its place."""

_MOST_VALUES = 20_000


class Elements:
    """Numbers from 1 for the values that some lists may hold, the same in each of them."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._tables: dict[Domain, tuple[dict[float, int], dict[int, float]]] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def tables(self, domain: Domain) -> tuple[dict[float, int], dict[int, float]]:
        """The element of each gene of a domain, and the way back."""
        if domain not in self._tables:
            numbers = self._numbers
            forth = {
                float(gene): numbers.setdefault(identity(domain.value(gene)), len(numbers) + 1)
                for gene in range(int(domain.gene.lower), int(domain.gene.upper) + 1)
            }
            self._tables[domain] = forth, {element: gene for gene, element in forth.items()}
        return self._tables[domain]


class Shelf:
    """Reads and writes one list's genes as elements."""

    def __init__(self, strand: Strand, columns: Columns, elements: Elements) -> None:
        genes, domain = columns.genes, columns.domains[strand.start]
        assert domain is not None
        self._strand = strand
        self._element, self._gene = elements.tables(domain)
        self.longest = strand.stop - strand.start
        self.shortest = self.longest if strand.length is None else int(genes.lower[strand.length])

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
        elements = Elements()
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
        elements = Elements()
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

    def _plan(self, edit: Edit, spare: bool) -> _Plan | None:
        """A member whose list is emptied goes, if the field has members to spare."""
        plan: _Plan = []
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
    return any(strand.distinct or strand.length is not None for strand in strands)
