"""Turning a variable's annotation and limits into a slot, with its genes and links."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from numbers import Integral
from typing import Any, get_args

import numpy as np

from cooma.declare.annotations import Unwrapped, unwrap
from cooma.declare.limits import BOUNDS, Limits, LimitsError, short
from cooma.declare.settings import Attribute
from cooma.declare.variable import holds_list
from cooma.space.domains import Domain, domain_of, is_choice
from cooma.space.genes import Gene, GeneList, Kind, Strand, distinct_values
from cooma.space.slots import (
    ArraySlot,
    Link,
    ListSlot,
    OptionalSlot,
    PooledSlot,
    ScalarSlot,
    Slot,
    SteppedArraySlot,
    Subpool,
)

MOST_GENES = 5_000_000


class Slotter:
    """Makes the slots of one layout, and collects their columns and links."""

    def __init__(self, copied: Collection[int], vet: Callable[[list[Any]], list[Any]]) -> None:
        """Start an empty layout.

        Args:
            copied: The ids of the objects that each candidate has its own copy of.
            vet: Checks a list of choices, and gives those that can be part of a solution.
        """
        self.columns = GeneList()
        self.links: list[Link] = []
        self._copied = copied
        self._vet = vet
        self._domains: dict[Any, tuple[Any, Domain, bool]] = {}

    def pooled(
        self, annotation: Unwrapped, limits: Limits, tuning: Attribute, path: str, subpool: Subpool
    ) -> Slot:
        """The slot of a variable whose members come from a subpool."""
        _refuse(limits, (*BOUNDS, "multiple_of", "log", "among"), "designed objects")
        noun = f"from the pool of {subpool.name}"
        if not holds_list(annotation, limits):
            _refuse(limits, _LIST_SETTINGS, "a single object")
            self.links.append(Link(path, subpool, 1 - annotation.optional, 1, False, tuning, False))
            text = f"one {noun}{', or None' * annotation.optional}"
            return PooledSlot(len(self.links) - 1, None, text)
        shortest, longest = _lengths(limits.tightened(annotation.metadata), None)
        self.links.append(Link(path, subpool, shortest, longest, limits.distinct, tuning, True))
        text = f"{_count(shortest, longest, limits.distinct)} {noun}"
        slot = PooledSlot(len(self.links) - 1, _container(annotation), text)
        return self._optional(lambda: slot, tuning) if annotation.optional else slot

    def slot(self, annotation: Unwrapped, limits: Limits, tuning: Attribute) -> Slot:
        """The slot of any other variable."""
        is_list = holds_list(annotation, limits)
        is_array = annotation.origin is np.ndarray and (
            limits.among is None or limits.size is not None
        )
        if annotation.optional and (is_list or is_array or not is_choice(annotation, limits)):
            present = annotation._replace(optional=False)
            if limits.among is None:
                return self._optional(lambda: self.slot(present, limits, tuning), tuning)
        if is_list:
            return self._list(annotation, limits, tuning)
        if is_array:
            return self._array(annotation, limits, tuning)
        _refuse(limits, _LIST_SETTINGS, "a single value")
        domain, rebinds = self._domain(annotation, limits)
        return ScalarSlot(self.columns.add(domain.gene, tuning), domain, rebinds)

    def _domain(self, annotation: Unwrapped, limits: Limits) -> tuple[Domain, bool]:
        """Thousands of objects often choose from one list, so equal domains are made once."""
        parts = (annotation.members, annotation.metadata, vars(limits).values())
        key = annotation.optional, *(tuple(map(id, part)) for part in parts)
        if key not in self._domains:
            vetted = (
                limits if limits.among is None else replace(limits, among=self._vet(limits.among))
            )
            domain = domain_of(annotation, vetted)
            rebinds = any(id(option) in self._copied for option in domain.options or ())
            # What the key was made from is kept, so that nothing else is given those ids.
            self._domains[key] = (limits, annotation), domain, rebinds
        return self._domains[key][1:]

    def _optional(self, inner: Callable[[], Slot], tuning: Attribute) -> Slot:
        column = self.columns.add(Gene(0, 1, Kind.CATEGORICAL), tuning)
        slot = OptionalSlot(column, inner())
        self.columns.hide(column + 1, column, 0)
        return slot

    def _list(self, annotation: Unwrapped, limits: Limits, tuning: Attribute) -> ListSlot:
        kinds = [unwrap(kind) for kind in get_args(annotation.sole) or (Any,) if kind is not ...]
        limits = limits.tightened(annotation.metadata)
        if annotation.origin is tuple and ... not in get_args(annotation.sole)[1:]:
            limits = replace(limits, size=len(kinds)) if limits.size is None else limits
        shortest, longest = self._list_lengths(kinds[0], limits)
        if len(self.columns.genes) + longest > MOST_GENES:
            raise LimitsError(f"{longest:,} elements are too many to search. Lower the length")
        length = None
        if shortest < longest:
            length = self.columns.add(Gene(shortest, longest, Kind.ORDINAL), tuning)
        start = len(self.columns.genes)
        shared = None if limits.per_element else limits.element(0)
        elements = []
        for index in range(longest):
            first = len(self.columns.genes)
            kind = kinds[index % len(kinds)]
            elements.append(self.slot(kind, shared or limits.element(index), tuning))
            if length is not None and index >= shortest:
                self.columns.hide(first, length, index)
        self._add_strand(elements, start, length, limits.distinct)
        texts = list(dict.fromkeys(element.text for element in elements))
        each = f", each {texts[0]}" if len(texts) == 1 else f": {'; '.join(texts[:3])}"
        text = f"list of {_count(shortest, longest, limits.distinct)}{each if texts else ''}"
        return ListSlot(elements, length, _container(annotation), text + "; ..." * (len(texts) > 3))

    def _list_lengths(self, element: Unwrapped, limits: Limits) -> tuple[int, int]:
        given = limits.bound_lengths()
        natural = min(given.values(), default=None)
        available = None
        if limits.distinct and not given and not holds_list(element, limits.element(0)):
            if limits.among is not None and not limits.among:
                available = natural = 0
            elif (gene := self._domain(element, limits.element(0))[0].gene).kind != Kind.CONTINUOUS:
                available = natural = int(gene.upper - gene.lower) + 1
        shortest, longest = _lengths(limits, natural)
        for name, count in given.items():
            if count != longest:
                raise LimitsError(
                    f"{name} has {count} values, but the list has up to {longest} elements. "
                    f"Give one for each element, or one number for all"
                )
        if limits.among is not None and not limits.among and shortest == 0:
            return 0, 0
        if available is not None and available < shortest:
            raise LimitsError(
                f"{shortest} distinct elements cannot be taken from {available} values. "
                f"Shorten the list or allow more values"
            )
        return shortest, longest if available is None else min(longest, available)

    def _add_strand(
        self, elements: list[Slot], start: int, length: int | None, distinct: bool
    ) -> None:
        scalars = [element for element in elements if isinstance(element, ScalarSlot)]
        if len(scalars) < len(elements):
            if distinct:
                raise LimitsError(
                    "distinct=True needs elements that are single values or choices. "
                    "State it as a constraint instead"
                )
            return
        if not scalars:
            return
        genes = self.columns.genes[start:]
        uniform = len({scalar.domain.text for scalar in scalars}) == len(set(genes)) == 1
        if distinct:
            lower, upper = [gene.lower for gene in genes], [gene.upper for gene in genes]
            if distinct_values(lower, upper, genes[0].kind != Kind.CONTINUOUS) is None:
                raise LimitsError("the bounds leave too few values to be distinct. Widen them")
            # Distinct genes must mean distinct values, so all have to count steps in one way.
            if len({scalar.domain.value(genes[0].lower) for scalar in scalars if not uniform}) > 1:
                raise LimitsError(
                    "distinct=True needs elements with the same steps. "
                    "State it as a constraint instead"
                )
        self.columns.strands.append(Strand(start, start + len(genes), length, distinct, uniform))

    def _array(self, annotation: Unwrapped, limits: Limits, tuning: Attribute) -> Slot:
        limits = limits.tightened(annotation.metadata)
        _refuse(limits, ("min_length", "max_length"), "an Array, which has one size")
        stated = {n: getattr(limits, n) for n in (*BOUNDS, "multiple_of")}
        stated = {name: bound for name, bound in stated.items() if bound is not None}
        try:
            if limits.size is not None:
                shape = tuple(_whole("size", n) for n in np.atleast_1d(limits.size).tolist())
            elif not (shape := np.broadcast_shapes(*map(np.shape, stated.values()))):
                raise LimitsError("an Array needs its size, as in var(size=3, ge=0, le=1)")
            if (count := math.prod(shape)) > MOST_GENES:
                raise LimitsError(f"{count:,} elements are too many to search. Lower the size")
            spread = {
                name: np.broadcast_to(bound, shape).ravel().tolist() if np.ndim(bound) else bound
                for name, bound in stated.items()
            }
        except ValueError:
            shapes = ", ".join(f"{name} {np.shape(bound)}" for name, bound in stated.items())
            raise LimitsError(
                f"the shapes of the bounds ({shapes}) do not fit size={limits.size}. "
                f"Give one for each element, or one number for all"
            ) from None
        start = len(self.columns.genes)
        elements = self._list(unwrap(list[float]), replace(limits, size=count, **spread), tuning)
        text = elements.text.replace(f"list of {count}", f"array of {' x '.join(map(str, shape))}")
        if limits.among is None and limits.multiple_of is None:
            return ArraySlot(start, start + count, shape, text)
        return SteppedArraySlot(elements, shape, text)


_LIST_SETTINGS = ("size", "min_length", "max_length", "distinct")


def _refuse(limits: Limits, names: tuple[str, ...], what: str) -> None:
    for name in names:
        if (value := getattr(limits, name)) is not None and value is not False:
            raise LimitsError(f"{name} does not apply to {what}. Drop it, or change the annotation")


def _lengths(limits: Limits, natural: int | None) -> tuple[int, int]:
    """The shortest and longest length. `natural` serves where the settings give none."""
    shortest = 0 if limits.min_length is None else _whole("min_length", limits.min_length)
    longest = natural if limits.max_length is None else _whole("max_length", limits.max_length)
    if limits.size is not None:
        size = _whole("size", limits.length)
        if size < shortest or (limits.max_length is not None and size > limits.max_length):
            raise LimitsError(f"size={size} contradicts min_length or max_length. Keep one of them")
        return size, size
    if longest is None:
        raise LimitsError("a list needs its length. Give size=..., or max_length=...")
    if limits.min_length is None and limits.max_length is None:
        return longest, longest
    if shortest > longest:
        raise LimitsError(
            f"min_length={shortest} is above the longest possible, {longest}. Lower it"
        )
    return shortest, longest


def _whole(name: str, value: Any) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 0:
        raise LimitsError(f"{name}={short(value)} must be a whole number, zero or more")
    return int(value)


def _container(annotation: Unwrapped) -> type:
    return tuple if annotation.origin is tuple else list


def _count(shortest: int, longest: int, distinct: bool) -> str:
    count = str(longest) if shortest == longest else f"{shortest} to {longest}"
    return count + " distinct" * distinct
