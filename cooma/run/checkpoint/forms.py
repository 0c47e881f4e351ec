"""Candidates and readings as a journal holds them.

A candidate is written as its variables' values and not as genes, so that the journal outlives any
change in how they are encoded.
"""

import hashlib
import json
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from cooma.declare.limits import LimitsError
from cooma.run.plain import PLAIN, from_plain, to_plain
from cooma.space.candidates import Batch, Links, Member, Picks
from cooma.space.domains import Domain
from cooma.space.genes import Floats
from cooma.space.layout import Layout
from cooma.space.reading import ROW_KINDS, Reading, Row, failed
from cooma.space.slots import Sink, Slot, Source
from cooma.space.space import Space

_RELATIONS = {
    Row.AT_MOST: "<=",
    Row.AT_LEAST: ">=",
    Row.EQUAL: "=+",
    Row.EQUAL_BELOW: "=-",
    Row.TRUTH: "is",
}
_NAMES: dict[int, str] = {int(row): name for row, name in _RELATIONS.items()}
_ROWS = {name: row for row, name in _NAMES.items()}
_MEMBERS_KEPT = 20_000

as_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Verdict(NamedTuple):
    """A reading, as the columns of the same names hold it."""

    objective: float | None
    constraints: str | None
    fault: str | None

    @classmethod
    def of(cls, reading: Reading, layout: Layout) -> "Verdict":
        if reading.fault is not None:
            return cls(None, None, as_json([reading.fault, *(reading.rejected_by or ())]))
        sides = list(map(to_plain, reading.sides))
        rows = [
            [mark // ROW_KINDS, _NAMES[mark % ROW_KINDS], gap, left, right]
            for mark, gap, left, right in zip(
                reading.marks, reading.gaps, sides[::2], sides[1::2], strict=True
            )
        ]
        for row, label in reading.labels:
            rows[row].append(label)
        return cls(layout.sign * reading.cost, as_json(rows) if rows else None, None)

    def reading(self, layout: Layout) -> Reading:
        if self.objective is None:
            message, *validator = json.loads(self.fault or "")
            return failed(message)._replace(rejected_by=tuple(validator) or None)
        if self.constraints is None:
            return Reading(layout.sign * self.objective)
        rows = json.loads(self.constraints)
        return Reading(
            layout.sign * self.objective,
            tuple([row[2] for row in rows]),
            tuple([row[0] * ROW_KINDS + _ROWS[row[1]] for row in rows]),
            tuple([from_plain(side) for row in rows for side in row[3:5]]),
            tuple([(number, row[5]) for number, row in enumerate(rows) if len(row) > 5]),
        )


class _Field(NamedTuple):
    path: str
    slot: Slot
    options: list[Any]
    numbers: dict[int, int]
    """The place among the options of each one that JSON cannot hold, by its id."""


class Candidates:
    """Writes and reads the candidates of one space."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.layouts = [space.root, *(one for one in space.layouts if one is not space.root)]
        """By their `kind` in the journal."""
        self.kinds = {layout.index: kind for kind, layout in enumerate(self.layouts)}
        self._member_keys: dict[bytes, str] = {}
        shared: dict[tuple[int, ...], dict[int, int]] = {}
        self._fields: dict[int, list[_Field]] = {layout.index: [] for layout in space.layouts}
        for layout in space.layouts:
            for field in sorted(layout.fields, key=lambda field: field.path):
                options = _options(field.slot)
                if (ids := tuple(map(id, options))) not in shared:
                    shared[ids] = {id(o): n for n, o in enumerate(options) if type(o) not in PLAIN}
                self._fields[layout.index].append(
                    _Field(field.path, field.slot, options, shared[ids])
                )

    def written(self, layout: Layout, genes: Floats, links: Links) -> tuple[str, str]:
        """A candidate's key and its JSON."""
        row, source = genes.tolist(), Source(genes, links, {}, _the_member)
        text = as_json(
            {
                path: self._form(slot.read(row, source), numbers)
                for path, slot, _, numbers in self._fields[layout.index]
            }
        )
        return hashlib.sha256(f"{self.kinds[layout.index]}{text}".encode()).hexdigest()[:32], text

    def read(self, layout: Layout, text: str, member_of: Callable[[str], Member]) -> Batch:
        """A stored candidate as a batch of one.

        Raises:
            LimitsError: It does not fit the layout.
        """
        genes = layout.genes
        values = json.loads(text)
        # Hidden genes need valid values, and these must not depend on the run's seed.
        sink = Sink(genes.sample(1, np.random.default_rng(0))[0], {})
        for path, slot, options, _ in self._fields[layout.index]:
            slot.write(_value(values[path], options, member_of), sink)
        written = sink.genes[None]
        if not ((genes.lower <= written) & (written <= genes.upper)).all():
            raise LimitsError("it is out of bounds")
        # The hidden end of a distinct list may now repeat what was written before it.
        row = np.where(genes.active(written), written, genes.settle(genes.points(written)))
        picks = (Picks.in_order(sink.members.get(n, ())) for n in range(len(layout.links)))
        return Batch.of(row, tuple(picks))

    def _form(self, value: Any, numbers: dict[int, int]) -> Any:
        kind = type(value)
        if kind is int:
            return value
        if id(value) in numbers:
            return {"choice": numbers[id(value)]}
        if kind is np.ndarray:
            return value.tolist()
        if kind is Member:
            return {"member": self._key_of(value)}
        if kind is not list and kind is not tuple:
            return to_plain(value)
        if value and type(value[0]) is Member:
            runs = groupby(value, self._key_of)
            return {"members": [[key, len(list(run))] for key, run in runs]}
        return [item if type(item) is int else self._form(item, numbers) for item in value]

    def _key_of(self, member: Member) -> str:
        key = self._member_keys.get(member.key)
        if key is None:
            if len(self._member_keys) >= _MEMBERS_KEPT:
                self._member_keys.clear()
            key, _ = self.written(self._space.layouts[member.layout], member.genes, member.links)
            self._member_keys[member.key] = key
        return key


def _value(form: Any, options: list[Any], member_of: Callable[[str], Member]) -> Any:
    match form:
        case list():
            return [_value(item, options, member_of) for item in form]
        case {"choice": number}:
            return options[number]
        case {"member": key}:
            return member_of(key)
        case {"members": runs}:
            return [member for key, count in runs for member in [member_of(key)] * count]
    return from_plain(form)


def _the_member(member: Member, _: object) -> Member:
    return member


def _options(slot: Any) -> list[Any]:
    """The choices of a variable, or those of all its elements: a tuple's may differ in type."""
    domains = {id(domain): domain for domain in _domains(slot)}.values()
    return list({id(o): o for domain in domains for o in domain.options or ()}.values())


def _domains(slot: Any) -> Iterator[Domain]:
    if hasattr(slot, "domain"):
        yield slot.domain
    inner = getattr(slot, "inner", None) or getattr(slot, "elements", ())
    for element in inner if isinstance(inner, list | tuple) else [inner]:
        yield from _domains(element)
