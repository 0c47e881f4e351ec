"""One kind of candidate: the root or a template, with the objects that it owns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from cooma.declare.limits import Limits
from cooma.space.candidates import Batch, digests
from cooma.space.genes import Genes
from cooma.space.objects import Fresh, Place, joined
from cooma.space.slots import Link, Slot
from cooma.space.validating import Validation


class OpenField(NamedTuple):
    """One open variable of one object."""

    place: Place
    name: str
    slot: Slot
    limits: Limits
    columns: range

    @property
    def path(self) -> str:
        return joined(self.place.path, self.name)


class Rule(NamedTuple):
    """An objective or a constraint, and the object that it is called on."""

    place: Place
    name: str
    function: Callable[[Any], Any]

    @property
    def title(self) -> str:
        return f"{type(self.place.value).__name__}.{self.name}"


@dataclass(eq=False, slots=True)
class Node:
    """An object that each candidate has its own copy of."""

    place: Place
    values: dict[str, Any]
    """Every field in order; the open ones hold a placeholder."""
    fields_set: set[str]
    fields: list[OpenField]
    rebinders: list[tuple[str, Callable[[Fresh], Any]]]
    """The parameters that hold copied objects."""
    private_state: Callable[[Any], None] | None
    validation: Validation


@dataclass(eq=False)
class Layout:
    """Everything that is needed to make and score one kind of candidate."""

    index: int
    nodes: list[Node]
    """Owners before what they own. The first is the top object."""
    genes: Genes
    links: list[Link]
    objective: Rule | None
    sign: float
    """Cost is the objective times this."""
    constraints: list[Rule]
    """A reading's marks refer to these by index."""
    borrows: bool
    """Whether it refers to objects of a parent, so that each parent needs its own copy of it."""

    @property
    def top(self) -> BaseModel:
        return self.nodes[0].place.value

    @property
    def name(self) -> str:
        return type(self.top).__name__

    @property
    def fields(self) -> list[OpenField]:
        return [field for node in self.nodes for field in node.fields]

    def keys(self, batch: Batch) -> list[bytes]:
        """For each candidate, 16 bytes that are equal for equal objects."""
        shown = np.ascontiguousarray(self.genes.visible(batch.genes))
        width = 8 * self.genes.size
        rows = shown.view(f"V{width}").ravel().tolist() if width else [b""] * len(batch)
        if self.links:
            rows = [
                row + b"".join([picks.key for picks in links])
                for row, links in zip(rows, batch.links, strict=True)
            ]
        return digests(self.index.to_bytes(4, "little"), rows)
