"""Coordinates that different solutions share, so that they can be compared and mixed."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cooma.space.candidates import Batch, Member, Picks, digest
from cooma.space.genes import Bools, Floats, Genes, Ints
from cooma.space.job import Job
from cooma.space.slots import Link

_LONGEST_UNTIED = 60
"""In a pooled list up to this long, each copy of a member has axes of its own."""


@dataclass(eq=False, slots=True)
class Site:
    """A scored object, split into its form and its place among the objects of that form.

    Floats and ordered numbers are axes, in pooled members too. All else is the form: choices,
    orders, the lengths of lists and the templates of members. Forms have nothing between them.
    """

    member: Member
    form: bytes
    point: Floats
    """In the unit cube: the object's own axes, then those of its parts."""
    columns: Ints
    """The genes that are its own axes."""
    parts: list[list[tuple["Site", int]]]
    """For each link, its members with their counts."""


class Atlas:
    """Finds the sites of members, and scores other points of a site's form."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._layouts = job.space.layouts
        self._ordered = [_ordered(layout.genes) for layout in self._layouts]

    def site(self, member: Member) -> Site:
        return self.sites([member])[0]

    def sites(self, members: list[Member]) -> list[Site]:
        """The sites of members of one layout."""
        if not members:
            return []
        layout = self._layouts[members[0].layout]
        genes, rows = layout.genes, np.array([member.genes for member in members])
        axes = self._ordered[layout.index] & genes.active(rows)
        units = (genes.points(rows) - genes.low) / np.where(genes.span > 0, genes.span, 1)
        held = np.where(axes, 0.0, genes.visible(rows))
        sites = []
        for member, own, unit, rest in zip(members, axes, units, held, strict=True):
            columns = own.nonzero()[0]
            site = Site(member, rest.tobytes(), unit[columns], columns, [])
            if layout.links:
                site.parts = list(map(self._parts, layout.links, member.links))
                forms = [[(p.member.layout, p.form, n) for p, n in runs] for runs in site.parts]
                site.form = digest(site.form + repr(forms).encode())
                site.point = np.concatenate([site.point, *(p.point for p in _below(site))])
            sites.append(site)
        return sites

    def members(self, base: Site, points: Floats) -> list[Member]:
        """Score points of a site's form, shape (n, axes). Each goes to the nearest valid values."""
        if not points.size:
            return [base.member] * len(points)
        layout, own = self._layouts[base.member.layout], base.columns
        genes, start = layout.genes, len(own)
        full = np.tile(genes.points(base.member.genes), (len(points), 1))
        moved = genes.low[own] + genes.span[own] * points[:, :start]
        full[:, own] = np.where(points[:, :start] == base.point[:start], full[:, own], moved)
        fields = []
        for link, old, runs in zip(layout.links, base.member.links, base.parts, strict=True):
            places = []
            for part, count in runs:
                stop = start + len(part.point)
                places.append([(m, count) for m in self.members(part, points[:, start:stop])])
                start = stop
            made = [link.counted(place[row] for place in places) for row in range(len(points))]
            fields.append([old if _repeats(link, picks) else picks for picks in made])
        links = list(zip(*fields, strict=True)) if fields else [()] * len(points)
        batch = Batch(genes.settle(full, base.member.genes), links)
        return scored(self._job, layout.index, batch)

    def steps(self, site: Site) -> Floats:
        """For each axis, the way from the site's value to the next whole one, or 0 for a float."""
        genes = self._layouts[site.member.layout].genes
        own = site.columns
        widths = np.ones(len(own))
        logs = genes.log[own] & genes.ordinal[own]
        widths[logs] = np.log1p(1 / site.member.genes[own][logs])
        steps = np.where(genes.ordinal[own], widths / genes.span[own], 0.0)
        return np.concatenate([steps, *map(self.steps, _below(site))])

    def _parts(self, link: Link, picks: Picks) -> list[tuple[Site, int]]:
        runs: list[tuple[Site, int]] = []
        for member, count in zip(picks.members, picks.counts, strict=True):
            site = self.site(member)
            untied = len(site.point) and picks.size <= _LONGEST_UNTIED
            runs += [(site, 1)] * count if untied else [(site, count)]
        return runs if link.ordered else sorted(runs, key=lambda run: _standing(run[0]))


def scored(job: Job, layout: int, batch: Batch) -> list[Member]:
    """Score a batch, and give each row as a member."""
    scores = job.scorer.score(job.space.layouts[layout], batch)
    return list(map(scores.member, range(len(scores))))


def by_rank(sites: Iterable[Site]) -> list[Site]:
    return sorted(sites, key=lambda site: site.member.rank)


def _ordered(genes: Genes) -> Bools:
    ordered = genes.free & ~genes.categorical
    for strand in genes.strands:
        if strand.length is not None:
            ordered[strand.length] = False
        if strand.distinct:
            ordered[strand.start : strand.stop] &= genes.continuous[strand.start : strand.stop]
    return ordered


def _below(site: Site) -> list[Site]:
    return [part for runs in site.parts for part, _ in runs]


def _standing(site: Site) -> tuple[int, bytes, float]:
    """An order for members that rounding errors do not change, even if they share a value."""
    weights = np.sqrt(np.arange(len(site.point)) + np.pi)
    return site.member.layout, site.form, float(site.point @ weights)


def _repeats(link: Link, picks: Picks) -> bool:
    return link.distinct and len(picks.tally()) < picks.size
