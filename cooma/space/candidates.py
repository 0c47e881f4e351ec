"""Candidates as the search holds them: rows of genes, picks of members, and their scores."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np

from cooma.space.genes import Bools, Floats, Ints
from cooma.space.reading import Reading


@dataclass(eq=False, slots=True)
class Member:
    """One scored object, of the root or of a template. It never changes.

    A parent holds its members themselves, not places in a subpool, so what the subpool does later
    cannot change the parent or its score.
    """

    layout: int
    """Its layout's index in the space."""
    genes: Floats
    links: "Links"
    key: bytes
    """Equal for equal objects, in any process."""
    reading: Reading
    penalty: float
    """Zero if it and all its members are feasible; infinite if it could not be scored."""
    instance: Any = field(default=None, repr=False)
    """The object that stands for it in its parents, once one has been made."""

    @property
    def cost(self) -> float:
        """The objective, negated if it is maximised."""
        return self.reading.cost

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better: feasible first, then by cost."""
        return self.penalty, self.reading.cost

    def __reduce__(self) -> tuple[Any, ...]:
        return Member, (self.layout, self.genes, self.links, self.key, self.reading, self.penalty)


class Picks:
    """The value of a pooled field: members in order, held as runs of equal ones."""

    __slots__ = ("_tally", "counts", "key", "members", "penalty", "size")

    def __init__(self, members: Iterable[Member], counts: Iterable[int]) -> None:
        """Take runs as they are. `Link.picks` and `Link.counted` put them in their one form."""
        self.members = tuple(members)
        self.counts = tuple(counts)
        self.size = sum(self.counts)
        keys = b"".join([member.key for member in self.members])
        self.key = digest(keys + repr(self.counts).encode())
        self.penalty: float = sum([member.penalty for member in self.members])
        self._tally: dict[bytes, int] | None = None

    @classmethod
    def in_order(cls, members: Iterable[Member]) -> "Picks":
        runs = [list(run) for _, run in groupby(members, attrgetter("key"))]
        return cls([run[0] for run in runs], map(len, runs))

    def tally(self) -> dict[bytes, int]:
        """How often each member appears, by its key."""
        if self._tally is None:
            self._tally = {}
            for member, count in zip(self.members, self.counts, strict=True):
                self._tally[member.key] = self._tally.get(member.key, 0) + count
        return self._tally

    def expand(self) -> list[Member]:
        """A new list with one entry for each place."""
        expanded: list[Member] = []
        for member, count in zip(self.members, self.counts, strict=True):
            expanded += [member] * count
        return expanded


Links = tuple[Picks, ...]
"""One candidate's pooled fields, in the order of its layout's `links`."""


@dataclass(eq=False, slots=True)
class Batch:
    """Candidates of one layout, yet to be scored."""

    genes: Floats
    """Valid genes, shape (n, layout.genes.size)."""
    links: Sequence[Links]

    @classmethod
    def of(cls, genes: Floats, links: Links = ()) -> "Batch":
        """Rows of genes that all have the same pooled members, or none."""
        return cls(genes, [links] * len(genes))

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        """One or more batches of one layout, one after another."""
        links = [links for batch in batches for links in batch.links]
        return cls(np.concatenate([batch.genes for batch in batches]), links)

    def __len__(self) -> int:
        return len(self.genes)

    def take(self, rows: Sequence[int] | Ints) -> "Batch":
        return Batch(self.genes[np.asarray(rows, dtype=np.intp)], [self.links[row] for row in rows])


@dataclass(eq=False, slots=True)
class Scores:
    """A batch with its scores, row by row."""

    layout: int
    batch: Batch
    keys: list[bytes]
    readings: Sequence[Reading]
    cost: Floats
    penalty: Floats
    _best_row: int | None = field(default=None, init=False)

    def __len__(self) -> int:
        return len(self.keys)

    def member(self, row: int | np.intp) -> Member:
        row = int(row)
        genes, links = self.batch.genes[row].copy(), self.batch.links[row]
        penalty = float(self.penalty[row])
        return Member(self.layout, genes, links, self.keys[row], self.readings[row], penalty)

    def best_row(self) -> int:
        if self._best_row is None:
            self._best_row = int(ranking(self.cost, self.penalty)[0]) if len(self.keys) > 1 else 0
        return self._best_row

    def rank(self, row: int) -> tuple[float, float]:
        return self.penalty.item(row), self.cost.item(row)

    def best(self) -> Member:
        return self.member(self.best_row())


def ranking(cost: Floats, penalty: Floats) -> Ints:
    """Rows from best to worst. Ties keep their order, so a seed fixes them."""
    return np.lexsort((cost, penalty))


def better(cost: Floats, penalty: Floats, old_cost: Floats, old_penalty: Floats) -> Bools:
    """Where the first scores rank strictly before the old ones."""
    return (penalty < old_penalty) | ((penalty == old_penalty) & (cost < old_cost))


def digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


def digests(prefix: bytes, rows: Iterable[bytes]) -> list[bytes]:
    """The `digest` of each row behind the prefix. To copy a hash costs less than to begin one."""
    begun = hashlib.blake2b(prefix, digest_size=16).copy
    found = []
    for row in rows:
        state = begun()
        state.update(row)
        found.append(state.digest())
    return found
