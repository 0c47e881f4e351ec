"""What each pooled member adds to its parent's objective and constraints."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cooma.pools.pricing.allowance import Allowance
from cooma.pools.pricing.form import Form, lines_of
from cooma.pools.pricing.rounding import agree, difference
from cooma.space.candidates import Batch, Links, Member, Picks
from cooma.space.genes import Bools, Floats
from cooma.space.reading import Reading
from cooma.space.slots import Link


class Bench(NamedTuple):
    """The shortest list of one link that is not empty. A member is measured in its last place."""

    link: Link
    members: list[Member]
    spare: Member | None
    """What lengthens the list, and stands in for a member that may not appear twice."""

    @classmethod
    def of(cls, link: Link, specimens: list[Member]) -> "Bench":
        size = min(max(link.shortest, 1), link.longest) if specimens else 0
        if not link.distinct:
            return cls(link, specimens[:1] * size, specimens[0] if size else None)
        return cls(link, specimens[:size], next(iter(specimens[size:]), None))

    @property
    def stretches(self) -> bool:
        return self.spare is not None and len(self.members) < self.link.longest

    def holds_before_last(self, member: Member) -> bool:
        return self.link.distinct and any(m.key == member.key for m in self.members[:-1])

    def trial(self, member: Member) -> list[Member]:
        """The list that measures a member: with it added, or without it if it is there already."""
        if self.spare is not None and self.holds_before_last(member):
            return [self.spare if m.key == member.key else m for m in self.members]
        return [*self.members[:-1], member]


class Ledger:
    """The parent's cost and rows as a constant plus one term for each member.

    Attributes:
        form: The rows that the lists share.
        local: For each link, the rows that the parent gives anew for each member, if there are any.
        kept: The places in `form`'s vectors that terms and predictions are cut down to.
        noisy: Whether the same lists can cost something else the second time.
    """

    def __init__(
        self, allowance: Allowance, genes: Floats, benches: list[Bench], samples: list[Reading]
    ) -> None:
        """`samples` are readings of other lists, from which the rows are told apart."""
        self.genes, self.benches = genes, benches
        self.allowance = allowance
        self.base: Links = tuple(Picks.in_order(bench.members) for bench in benches)
        [base] = self.read([self.base])
        self.noisy = self.read([self.base])[0].cost != base.cost
        longer = {
            index: self.read([self.changed(index, [*bench.members, bench.spare])])[0]
            for index, bench in enumerate(benches)
            if bench.stretches and bench.spare is not None
        }
        self.local: dict[int, Form] = {}
        rules = {rule for reading in (base, *samples) for rule in lines_of(reading)}
        for index, reading in longer.items():
            if len(benches[index].members) == 1 and (own := _doubled(base, reading)):
                self.local[index] = Form([base], own)
                rules -= own
        self.form = Form(
            [r for r in (base, *longer.values(), *samples) if not r.fault] or [base], rules
        )
        self.kept = np.arange(self.form.size)
        self._origin = self.form.vector(base)
        self._last = [np.zeros(self.form.size) for _ in benches]
        """The term of each bench's last member. In a list of fixed size only differences count."""
        for index, reading in longer.items():
            added, spare = difference(self.form.vector(reading), self._origin), benches[index].spare
            assert spare is not None
            self._last[index] = difference(added, self._measure(index, [spare])[0][0])
        self._constant = self._origin.copy()
        for index, runs in enumerate(self.base):
            self._constant -= np.array(runs.counts) @ self._measure(index, runs.members)[0]

    @property
    def constant(self) -> Floats:
        return self._constant[self.kept]

    def changed(self, index: int, members: list[Member]) -> Links:
        """The base lists with one replaced."""
        return (*self.base[:index], Picks.in_order(members), *self.base[index + 1 :])

    def read(self, lists: Sequence[Links]) -> list[Reading]:
        return self.allowance.read(Batch(np.tile(self.genes, (len(lists), 1)), lists))

    def vector(self, reading: Reading) -> Floats:
        return self.form.vector(reading)[self.kept]

    def terms(self, index: int, members: Sequence[Member]) -> Floats:
        """Each member's term in one link, followed by its local rows. Each costs an evaluation."""
        terms, readings = self._measure(index, members)
        if index not in self.local:
            return terms[:, self.kept]
        return np.hstack([terms[:, self.kept], self.local[index].vectors(readings)[:, 1:]])

    def bears_out(self, terms: Floats, counts: Floats, measured: Floats) -> Bools:
        """Which of a parent's outputs are the constant plus these terms, so many times each."""
        readings = 2 + np.abs(counts).sum() + sum(picks.size for picks in self.base)
        change = np.abs(counts) @ np.abs(terms) + np.abs(self._origin - self._constant)[self.kept]
        size = np.abs(self._origin[self.kept]) + np.abs(terms).max(axis=0, initial=0)
        return agree(self.constant + counts @ terms, measured, change, readings * size)

    def _measure(self, index: int, members: Sequence[Member]) -> tuple[Floats, list[Reading]]:
        bench = self.benches[index]
        readings = self.read([self.changed(index, bench.trial(member)) for member in members])
        rises = difference(self.form.vectors(readings), self._origin)
        for row, member in enumerate(members):
            if bench.spare is not None and bench.holds_before_last(member):
                [reading] = self.read([self.changed(index, bench.trial(bench.spare))])
                spare = difference(self.form.vector(reading), self._origin)
                rises[row] = difference(spare, rises[row])
        terms = difference(rises, -self._last[index])
        terms[np.abs(terms) <= 1e-14 * np.abs(self._origin)] = 0
        return terms, readings


def _doubled(one: Reading, two: Reading) -> set[int]:
    """The constraints that give twice the rows for two members, and so speak of each alone."""
    single, double = (Counter({r: len(v) for r, v in lines_of(x).items()}) for x in (one, two))
    return {rule for rule, count in single.items() if double[rule] == 2 * count}
