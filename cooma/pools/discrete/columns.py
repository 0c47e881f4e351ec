"""What the genes of a layout stand for, as far as moves need to know."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from cooma.pools.discrete.move import below, identity
from cooma.space.domains import Domain
from cooma.space.genes import Floats, Ints
from cooma.space.layout import Layout
from cooma.space.slots import ListSlot, OptionalSlot, ScalarSlot, Slot, SteppedArraySlot

_MOST_LEVELS = 256
_LARGEST_TRANSLATION = 4_000_000


class Groups:
    """Sets of columns whose values may trade places."""

    def __init__(self, keys: Sequence[Hashable]) -> None:
        numbers: dict[Hashable, int] = {}
        self.of = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)
        sizes = np.bincount(self.of)
        self.sizes: Ints = sizes[self.of]
        """For each column, how many are in its group."""
        self._order = np.argsort(self.of, kind="stable")
        self._first = (np.cumsum(sizes) - sizes)[self.of]

    def partners(self, columns: Ints, chance: Floats) -> Ints:
        """For each column, any one of its group."""
        return self._order[self._first[columns] + below(chance, self.sizes[columns])]


class Columns:
    """For each gene: its object, its field, and what its values mean."""

    def __init__(self, layout: Layout) -> None:
        self.genes = genes = layout.genes
        self.domains: list[Domain | None] = [None] * genes.size
        self.fields: list[Hashable] = list(range(genes.size))
        """Equal for the genes of one field, in all objects of a class."""
        owners, places = [0] * genes.size, [0] * genes.size
        for number, node in enumerate(layout.nodes):
            for field in node.fields:
                scalars = {slot.column: slot.domain for slot in _scalars(field.slot)}
                for place, column in enumerate(field.columns):
                    owners[column], places[column] = number, place
                    self.domains[column] = scalars.get(column)
                    self.fields[column] = type(node.place.value), field.name, column in scalars
        self.distinct = np.zeros(genes.size, dtype=bool)
        self.settable = genes.free.copy()
        """The genes that can take a new value alone, without an exchange or an insertion."""
        kinds = list(self.fields)
        for strand in genes.strands:
            part, first = slice(strand.start, strand.stop), strand.start
            if strand.distinct:
                self.distinct[part] = True
                kinds[part] = [first] * (strand.stop - first)
                values = genes.upper[first] - genes.lower[first] + 1
                if strand.uniform and not genes.continuous[first] and values == strand.stop - first:
                    self.settable[part] = False
        self.by_object = Groups(owners)
        self.by_field = Groups(kinds)
        self.by_list = Groups(list(zip(kinds, owners, strict=True)))
        self.by_place = Groups(list(zip(kinds, places, strict=True)))
        ranges = np.where(genes.continuous, np.inf, genes.upper - genes.lower + 1)
        self.levels: Ints = np.minimum(ranges, _MOST_LEVELS).astype(np.intp)
        """Into how many features the values of each gene fall."""
        self._offsets = 1 + np.cumsum(self.levels) - self.levels
        self._density = (self.levels - 1) / np.where(genes.free, genes.upper - genes.lower, 1)
        self._translation = self._translation_tables()

    def features(self, columns: Ints, values: Floats) -> Ints:
        """The feature that says that a column has a value."""
        level = (values - self.genes.lower[columns]) * self._density[columns] + 0.5
        return self._offsets[columns] + level.astype(np.intp)

    def carried(self, values: Floats, sources: Ints, targets: Ints) -> Floats:
        """The sources' values as genes of the targets: out of bounds where they lack the choice."""
        if self._translation is None:
            return values
        lists, choices, indices = self._translation
        listed = (lists[sources] > 0) & (lists[targets] > 0)
        choice = choices[lists[sources], np.where(listed, values, 0).astype(np.intp)]
        return np.where(listed, indices[lists[targets], choice], values)

    def _translation_tables(self) -> tuple[Ints, Ints, Ints] | None:
        """Where objects have their own `among`, one index means different choices to them."""
        domains = list(dict.fromkeys(d for d in self.domains if d and d.options))
        if sum(len(domain.options or ()) for domain in domains) > _LARGEST_TRANSLATION:
            return None
        numbers: dict[Hashable, int] = {}
        forms: dict[tuple[int, ...], int] = {(): 0}
        form_of: dict[Domain | None, int] = {}
        for domain in domains:
            options = map(identity, domain.options or ())
            form = tuple(numbers.setdefault(option, len(numbers)) for option in options)
            form_of[domain] = forms.setdefault(form, len(forms))
        lists = np.array([form_of.get(domain, 0) for domain in self.domains], dtype=np.intp)
        alike = len(set(zip(self.fields, lists.tolist(), strict=True))) == len(set(self.fields))
        if alike or len(forms) * len(numbers) > _LARGEST_TRANSLATION:
            return None
        choices = np.zeros((len(forms), max(map(len, forms))), dtype=np.intp)
        indices = np.full((len(forms), len(numbers)), -1, dtype=np.intp)
        for form, row in forms.items():
            choices[row, : len(form)] = form
            indices[row, list(form)] = np.arange(len(form))
        return lists, choices, indices


def _scalars(slot: Slot) -> Iterator[ScalarSlot]:
    if isinstance(slot, ScalarSlot):
        yield slot
    elif isinstance(slot, OptionalSlot):
        yield from _scalars(slot.inner)
    elif isinstance(slot, SteppedArraySlot):
        yield from _scalars(slot.elements)
    elif isinstance(slot, ListSlot):
        for element in slot.elements:
            yield from _scalars(element)
