"""Four ways to look for a valley that is not known yet. Each suits another kind of landscape."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cooma.pools.continuous.gaussian import default_size
from cooma.pools.hierarchy import Hierarchy
from cooma.pools.niching.atlas import Atlas, Site, by_rank, scored
from cooma.pools.niching.clustering import nearest_better, valley_heads
from cooma.pools.niching.descending import Descender, Work
from cooma.pools.niching.optima import Optima
from cooma.pools.niching.valleys import Valleys
from cooma.pools.niching.variation import neighbours, random_roots
from cooma.pools.refinement import Chart
from cooma.space.candidates import Member
from cooma.space.genes import Bools, Floats
from cooma.space.job import Job

REACH = 0.03
"""The first step of a descent, as a share of the ranges, unless a neighbour is nearer."""
_BATCH = 256
_LARGEST_SAMPLE = 8192
_SAMPLE_CELLS = 200_000
_FRUITLESS_SEEDS = 8
_HOPS = 12
_MOST_HEADS = 300


@dataclass(frozen=True)
class Ground:
    """What the scouts of one run share."""

    job: Job
    hierarchy: Hierarchy
    atlas: Atlas
    valleys: Valleys
    optima: Optima
    descender: Descender


class Scout(Protocol):
    def explore(self) -> Work[Member | None]:
        """Make one attempt, and give the optimum that it reached, be it new or not."""


class Survey:
    """Clusters ever larger random samples, and descends from the best point of each cluster."""

    def __init__(self, ground: Ground, variables: int) -> None:
        self._ground = ground
        self._size = min(16 * (variables + 1), _BATCH)
        self._largest = max(32, min(_LARGEST_SAMPLE, _SAMPLE_CELLS // variables))
        self._seeds: list[tuple[Site, float]] = []
        self._fruitless = 0

    def explore(self) -> Work[Member | None]:
        optima = self._ground.optima
        if not self._seeds or (self._fruitless >= _FRUITLESS_SEEDS and optima.bar < math.inf):
            self._fruitless = 0
            self._seeds = yield from self._cluster(min(self._size, self._largest))
            self._size = min(2 * self._size, self._largest)
            return None
        seed, distance = self._seeds.pop()
        if not optima.unexplained([seed]):
            return None
        gains = optima.gains
        found = yield from self._ground.descender.follow(seed.member, _reach(distance))
        self._fruitless = self._fruitless + 1 if optima.gains == gains else 0
        return found

    def _cluster(self, size: int) -> Work[list[tuple[Site, float]]]:
        """The heads of a new sample's clusters, best last."""
        ground = self._ground
        members: list[Member] = []
        for first in range(0, size, _BATCH):
            members += random_roots(ground.job, ground.hierarchy, min(_BATCH, size - first))
            yield
        members = sorted((m for m in members if m.cost < math.inf), key=lambda m: m.rank)
        if ground.optima.bar < math.inf:
            del members[size // 3 :]
        forms: dict[bytes, list[Site]] = {}
        for site in ground.atlas.sites(members):
            forms.setdefault(site.form, []).append(site)
        seeds = []
        for sites in forms.values():
            known = ground.optima.of_form(sites[0])[0]
            seeds += yield from valley_heads(by_rank(known + sites), set(known), ground.valleys)
        return sorted(seeds, key=lambda seed: seed[0].member.rank, reverse=True)


class Restarts:
    """Descends from random points, which finds valleys that a sample's scores do not give away."""

    def __init__(self, ground: Ground) -> None:
        self._ground = ground

    def explore(self) -> Work[Member | None]:
        ground = self._ground
        (seed,) = random_roots(ground.job, ground.hierarchy, 1)
        return (yield from ground.descender.follow(seed, REACH))


class Hops:
    """Starts from known optima, mixed or changed: good valleys tend to lie near each other."""

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._rng = ground.job.rng
        self._waiting: list[Site] = []

    def explore(self) -> Work[Member | None]:
        ground = self._ground
        if not ground.optima.ranked:
            return None
        if self._waiting:
            seeds = ground.optima.unexplained([self._waiting.pop()])
            return (yield from ground.descender.follow(seeds[0].member, REACH)) if seeds else None
        origin = self._good(ground.optima.ranked)
        seeds = self._other_forms(origin) if self._rng.random() < 0.4 else []
        if not seeds:
            points = self._crossed(origin) if self._rng.random() < 0.5 else self._jumped(origin)
            sites = ground.atlas.sites(ground.atlas.members(origin, points))
            seeds = ground.optima.unexplained([s for s in sites if s.form == origin.form])
        if not seeds:
            return None
        # How a seed scores before its descent says something, but not everything.
        seed = by_rank(seeds)[0] if self._rng.random() < 0.7 else seeds[0]
        self._waiting = [s for s in by_rank(seeds)[::-1] if s is not seed and self._is_sure(s)]
        distance = math.dist(seed.point, origin.point) if seed.form == origin.form else math.inf
        return (yield from ground.descender.follow(seed.member, _reach(distance)))

    def _is_sure(self, seed: Site) -> bool:
        """Whether a seed earns a place among the wanted optima even before its descent."""
        member, bar = seed.member, self._ground.optima.bar
        return (
            not member.penalty
            and member.cost < bar
            and (bar < math.inf or ties(self._ground, member))
        )

    def _good(self, ranked: list[Site]) -> Site:
        count = min(len(ranked), self._ground.job.solutions)
        return ranked[int(count * self._rng.random() ** 2)]

    def _other_forms(self, origin: Site) -> list[Site]:
        ground = self._ground
        batch = neighbours(ground.job, ground.hierarchy, origin.member, _HOPS)
        sites = ground.atlas.sites(scored(ground.job, origin.member.layout, batch))
        return [
            site
            for site in sites
            if site.form != origin.form and not ground.optima.holds(site)
            if ground.optima.unexplained([site])
        ]

    def _crossed(self, origin: Site) -> Floats:
        """Points that take some axes from other optima, and are not yet optima themselves."""
        sites, known = self._ground.optima.of_form(origin)
        partners = np.array([self._good(sites).point for _ in range(_HOPS)])
        points = np.where(self._some_axes(partners.shape), partners, origin.point)
        gaps = [np.abs(known - point).max(axis=1, initial=0).min() for point in points]
        return points[np.array(gaps) > self._ground.valleys.near / 10]

    def _jumped(self, origin: Site) -> Floats:
        shape = _HOPS, len(origin.point)
        scales = 10 ** self._rng.uniform(-2, -0.3, (_HOPS, 1))
        moves = scales * self._rng.standard_normal(shape) * self._some_axes(shape)
        # Mirrored at the bounds, so that they get no more than their share of the points.
        return np.abs((origin.point + moves + 1) % 2 - 1)

    def _some_axes(self, shape: tuple[int, ...]) -> Bools:
        """For each row one axis, and in half of the rows about half of the others too."""
        draws = self._rng.random(shape)
        least = draws.min(axis=1, keepdims=True, initial=1)
        return draws <= np.maximum(least, self._rng.choice([0, 0.5], (shape[0], 1)))


class Funnels:
    """Runs CMA-ES from optima that have no better one nearby.

    Such an optimum may be a dent in the side of a wide funnel, and a population sees past dents.
    """

    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._tries: dict[Site, int] = {}

    def explore(self) -> Work[Member | None]:
        ground, rng = self._ground, self._ground.job.rng
        ranked = ground.optima.ranked
        if not ranked or ground.job.space.root.objective is None:
            return None
        self._tries = {site: self._tries[site] for site in ranked if site in self._tries}
        some = ranked[rng.integers(min(len(ranked), ground.job.solutions))]
        floats = Chart(ground.job, some.member).size
        if not floats:
            return None
        head, distance = self._loneliest(some)
        tries = self._tries[head] = self._tries.get(head, 0) + 1
        sigma = distance / math.sqrt(len(head.point)) * 10 ** rng.uniform(-1.2, -0.4)
        size = default_size(floats) * min(1 + tries, 8)
        evolved = yield from ground.descender.evolve(head.member, sigma, size, finest=sigma / 30)
        if evolved is None:
            return None
        return (yield from ground.descender.follow(evolved[0], _reach(6 * evolved[1])))

    def _loneliest(self, some: Site) -> tuple[Site, float]:
        """The most promising optimum of a form, and its distance from a better one."""
        sites, points = self._ground.optima.of_form(some)
        sites, points = sites[:_MOST_HEADS], points[:_MOST_HEADS]
        distances = np.minimum(nearest_better(points, 1)[1][:, 0], math.sqrt(points.shape[1]) / 2)
        tries = np.array([self._tries.get(site, 0) for site in sites])
        # Where several optima tie for the best, they are likely to be bottoms already.
        tied = np.array([ties(self._ground, site.member) for site in sites])
        row = int(np.argmax(distances / (1 + tries + 10 * tied * (tied.sum() > 1))))
        return sites[row], max(float(distances[row]), 1e-6)


def ties(ground: Ground, member: Member) -> bool:
    """Whether a feasible member is as good as the best, for all practical purposes."""
    best = ground.optima.ranked[0].member.cost
    return member.cost <= best + 1000 * (ground.valleys.tolerance(best) - ground.valleys.noise)


def _reach(distance: float) -> float:
    return min(max(distance / 3, 1e-6), REACH)
