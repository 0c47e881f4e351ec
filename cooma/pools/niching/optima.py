"""The archive of local optima: one for each valley."""

import bisect
import math

import numpy as np

from cooma.pools.niching.atlas import Atlas, Site
from cooma.pools.niching.valleys import FAIR, THOROUGH, Valleys
from cooma.space.candidates import Member
from cooma.space.genes import Floats

_SPARE = 500
"""Optima kept beyond those wanted, so that their valleys are known when they are met again."""
_NEAREST = 6
_ALIKE = 3


class Optima:
    """The feasible local optima found so far.

    Attributes:
        ranked: Best first.
        gains: Counts the changes that made the wanted ones more or better.
    """

    def __init__(self, atlas: Atlas, valleys: Valleys, wanted: int) -> None:
        self.ranked: list[Site] = []
        self.gains = 0
        self._atlas, self._valleys, self._wanted = atlas, valleys, wanted
        self._forms: dict[bytes, tuple[list[Site], Floats]] = {}

    @property
    def bar(self) -> float:
        """The cost to beat for a place among the wanted ones."""
        if len(self.ranked) < self._wanted:
            return math.inf
        cost = self.ranked[self._wanted - 1].member.cost
        return cost - self._valleys.tolerance(cost)

    def of_form(self, site: Site) -> tuple[list[Site], Floats]:
        """The optima of a site's form, best first, and their points."""
        return self._forms.get(site.form) or ([], np.empty((0, len(site.point))))

    def nearest(self, site: Site, count: int) -> list[Site]:
        sites, points = self.of_form(site)
        distances = ((points - site.point) ** 2).sum(axis=1)
        return [sites[row] for row in np.argsort(distances, kind="stable")[:count]]

    def holds(self, site: Site) -> bool:
        """Whether an optimum at this very place is as good, as far as that shows without a test."""
        return any(
            _apart(site, known) <= self._valleys.same
            and not self._valleys.gains(site.member, known.member)
            for known in self.nearest(site, 1)
        )

    def unexplained(self, sites: list[Site]) -> list[Site]:
        """Those of some sites of one form that do not just lie on the slope of a known optimum."""
        pairs = [
            (site, known)
            for site in sites
            for known in self.nearest(site, 1)
            if not self._valleys.gains(site.member, known.member)
        ]
        shared = self._valleys.shared(pairs, FAIR)
        explained = {site for (site, _), joined in zip(pairs, shared, strict=True) if joined}
        return [site for site in sites if site not in explained]

    def admit(self, site: Site) -> None:
        """Keep a feasible optimum unless its valley has as good a one."""
        member, bar = site.member, self.bar
        # Along a variable that makes no difference, a twin may be far away, but it costs the same.
        alike = sorted(self.of_form(site)[0], key=lambda s: abs(s.member.cost - member.cost))
        rivals = list(dict.fromkeys(self.nearest(site, _NEAREST) + alike[:_ALIKE]))
        pairs = [(site, r) if r.member.cost <= member.cost else (r, site) for r in rivals]
        shared = self._valleys.shared(pairs, THOROUGH)
        twins = [rival for rival, joined in zip(rivals, shared, strict=True) if joined]
        if any(twin.member.cost <= member.cost for twin in twins):
            return
        self.gains += member.cost < bar and all(
            self._valleys.gains(member, t.member) for t in twins
        )
        for twin in twins:
            self._remove(twin)
        self._insert(site)
        if len(self.ranked) > self._wanted + _SPARE:
            self._remove(self.ranked[-1])

    def beside(self, best: Member) -> list[Member]:
        """The run's best, and the optima of the other valleys. It scores nothing.

        The best may have been found just before the run stopped, so what it replaces is guessed.
        """
        members = [site.member for site in self.ranked]
        if best.penalty or any(member.key == best.key for member in members):
            return members or [best]
        site, valleys = self._atlas.site(best), self._valleys
        twins = [
            known
            for known in self.nearest(site, len(members))
            if _apart(site, known) <= valleys.near or not valleys.gains(best, known.member)
        ]
        # A distant twin differs only in variables that do not matter, and agrees in the others.
        twins.sort(key=lambda known: np.sum(np.abs(known.point - site.point) > valleys.near))
        return [best, *(known.member for known in self.ranked if known not in twins[:1])]

    def _insert(self, site: Site) -> None:
        bisect.insort(self.ranked, site, key=_cost)
        sites, points = self.of_form(site)
        row = bisect.bisect(sites, site.member.cost, key=_cost)
        sites = [*sites[:row], site, *sites[row:]]
        self._forms[site.form] = sites, np.insert(points, row, site.point, axis=0)

    def _remove(self, site: Site) -> None:
        self.ranked.remove(site)
        sites, points = self._forms.pop(site.form)
        if len(sites) > 1:
            row = sites.index(site)
            self._forms[site.form] = sites[:row] + sites[row + 1 :], np.delete(points, row, axis=0)


def _cost(site: Site) -> float:
    return site.member.cost


def _apart(one: Site, other: Site) -> float:
    return float(np.abs(one.point - other.point).max(initial=0))
