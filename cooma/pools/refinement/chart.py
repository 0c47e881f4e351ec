"""A solution's variables, those of its pooled members included, as one point in the unit cube."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cooma.space.candidates import Batch, Links, Member, Scores
from cooma.space.genes import Bools, Floats, Genes, Ints
from cooma.space.job import Job
from cooma.space.layout import Layout
from cooma.space.reading import Reading

_MOST_UNTIED = 60
"""Up to this many variables, the copies of a member in a list each get their own."""


@dataclass(eq=False)
class _Part:
    """One object of the solution. Its `columns` are the chart's axes `start` to `stop`."""

    layout: Layout
    member: Member
    columns: Ints
    start: int
    stop: int
    end: int
    """Its members' axes follow its own, up to here."""
    runs: list[list[tuple["_Part", int]]]
    """For each link, its members with their counts."""

    def walk(self) -> Iterator["_Part"]:
        yield self
        for runs in self.runs:
            for part, _ in runs:
                yield from part.walk()


@dataclass(eq=False, slots=True)
class Charted:
    """Scored points of a chart."""

    scores: Scores
    below: list[list[Reading]] | None
    """For each point, the readings of the pooled members that the chart varies, if it has any."""

    def readings(self, row: int) -> list[Reading]:
        """Everything that was measured for one point, its top object first."""
        own = self.scores.readings[row]
        return [own] if self.below is None else [own, *self.below[row]]


class Chart:
    """Coordinates round one scored member, which may be a root or a pooled object.

    Which members it has, and how many, stays as it is.

    Attributes:
        size: The number of axes.
        origin: The member's own point.
        steps: For each axis, the width of one whole value, or 0 for a float.
        unordered: The axes that are choices with no order.
        distinct: The axes that are whole values in a list without repeats.
        grain: For each axis, the spacing of floating-point numbers on it.
    """

    def __init__(self, job: Job, member: Member, *, discrete: bool = False) -> None:
        """With `discrete`, whole numbers and choices vary too; otherwise only floats do."""
        self.member = member
        self._job = job
        self._discrete = discrete
        self._top = self._part(member, 0, untied=False)
        if member.links and self._untied_size(member) <= _MOST_UNTIED:
            self._top = self._part(member, 0, untied=True)
        self.size = self._top.end
        parts = [(part, part.layout.genes, part.columns) for part in self._top.walk()]
        self._low = np.concatenate([genes.low[columns] for _, genes, columns in parts])
        self._span = np.concatenate([genes.span[columns] for _, genes, columns in parts])
        self._high = np.concatenate([genes.high[columns] for _, genes, columns in parts])
        self._points = np.concatenate([g.points(part.member.genes)[c] for part, g, c in parts])
        self.origin: Floats = np.clip((self._points - self._low) / self._span, 0, 1)
        whole = np.concatenate([~genes.continuous[columns] for _, genes, columns in parts])
        values = np.concatenate([(g.upper - g.lower + 1)[c] for _, g, c in parts])
        self.steps: Floats = np.where(whole, 1 / values, 0.0)
        self.unordered: Bools = np.concatenate([g.categorical[c] for _, g, c in parts])
        self.distinct: Bools = whole & np.concatenate([_distinct(g)[c] for _, g, c in parts])
        largest = np.maximum(np.abs(self._low), np.abs(self._high))
        self.grain: Floats = np.spacing(largest) / self._span

    def score(self, units: Floats) -> Charted:
        """Score points, shape (n, size). Each goes to the nearest valid values."""
        below: list[list[Reading]] | None = None
        if self._top.end > self._top.stop:
            below = [[] for _ in units]
        return Charted(self._score(self._top, units, below), below)

    def locate(self, genes: Floats) -> Floats:
        """The points of other rows of the top object's genes, with the pooled members as here."""
        top = self._top
        units = np.tile(self.origin, (len(genes), 1))
        points = top.layout.genes.points(genes)[:, top.columns]
        units[:, : top.stop] = (points - self._low[: top.stop]) / self._span[: top.stop]
        return np.clip(units, 0, 1, out=units)

    def _columns(self, member: Member) -> Ints:
        genes = self._job.space.layouts[member.layout].genes
        if self._discrete:
            return np.flatnonzero(genes.free)
        return np.flatnonzero(genes.free & genes.continuous & genes.active(member.genes))

    def _untied_size(self, member: Member) -> int:
        return len(self._columns(member)) + sum(
            count * self._untied_size(below)
            for picks in member.links
            for below, count in zip(picks.members, picks.counts, strict=True)
        )

    def _part(self, member: Member, start: int, *, untied: bool) -> _Part:
        columns = self._columns(member)
        end = stop = start + len(columns)
        links = []
        for picks in member.links:
            runs = []
            for below, count in zip(picks.members, picks.counts, strict=True):
                copies = count if untied and self._untied_size(below) else 1
                for _ in range(copies):
                    part = self._part(below, end, untied=untied)
                    runs.append((part, count // copies))
                    end = part.end
            links.append(runs)
        return _Part(
            self._job.space.layouts[member.layout], member, columns, start, stop, end, links
        )

    def _score(self, part: _Part, units: Floats, below: list[list[Reading]] | None) -> Scores:
        genes, base = part.layout.genes, part.member.genes
        axes = slice(part.start, part.stop)
        own = units[:, axes]
        points = self._span[axes] * own
        points += self._low[axes]
        # Rounding must not move what was left alone, nor keep a value off its upper bound.
        np.copyto(points, self._high[axes], where=own >= 1)
        np.copyto(points, self._points[axes], where=own == self.origin[axes])
        if len(part.columns) < genes.size:
            varied, points = points, np.tile(genes.points(base), (len(units), 1))
            points[:, part.columns] = varied
        links = [part.member.links] * len(units)
        if below is not None and part.end > part.stop:
            links = self._links(part, units, below)
        return self._job.scorer.score(part.layout, Batch(genes.settle(points, base), links))

    def _links(self, part: _Part, units: Floats, below: list[list[Reading]]) -> list[Links]:
        columns = []
        for link, runs in zip(part.layout.links, part.runs, strict=True):
            members = [self._members(inner, units, below) for inner, _ in runs]
            counts = [count for _, count in runs]
            rows = zip(*members, strict=True) if runs else [()] * len(units)
            columns.append([link.counted(zip(row, counts, strict=True)) for row in rows])
        return list(zip(*columns, strict=True))

    def _members(self, part: _Part, units: Floats, below: list[list[Reading]]) -> list[Member]:
        """What a pooled member becomes at each point. Only those that change are scored."""
        members = [part.member] * len(units)
        if part.end == part.start:
            return members
        axes = slice(part.start, part.end)
        changes = (units[:, axes] != self.origin[axes]).any(axis=1)
        if len(rows := np.flatnonzero(changes).tolist()):
            scores = self._score(part, units[rows], [below[row] for row in rows])
            for index, row in enumerate(rows):
                members[row] = scores.member(index)
                below[row].append(members[row].reading)
        if len(rows) < len(units):
            unchanged = self._readings(part)
            for row in np.flatnonzero(~changes).tolist():
                below[row] += unchanged
        return members

    def _readings(self, part: _Part) -> list[Reading]:
        """The readings of a part as it is, in the order in which `_members` gathers them."""
        if part.end == part.start:
            return []
        inner = [r for runs in part.runs for below, _ in runs for r in self._readings(below)]
        return [*inner, part.member.reading]

    def at_origin(self) -> list[Reading]:
        """`Charted.readings` of the origin, without scoring it again."""
        return [self.member.reading, *self._readings(self._top)[:-1]]


def _distinct(genes: Genes) -> Bools:
    distinct = np.zeros(genes.size, dtype=bool)
    for strand in genes.strands:
        distinct[strand.start : strand.stop] |= strand.distinct
    return distinct
