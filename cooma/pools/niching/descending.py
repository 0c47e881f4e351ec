"""From a seed to the bottom of its valley, by the cheapest method that gets there."""

import math
from collections.abc import Generator
from typing import TypeVar

import numpy as np

from cooma.pools.continuous.gaussian import Gaussian, default_size
from cooma.pools.niching.atlas import Atlas, Site, by_rank
from cooma.pools.niching.optima import Optima
from cooma.pools.niching.probing import is_smooth, lower_neighbour
from cooma.pools.niching.valleys import Valleys
from cooma.pools.refinement import Chart, refine
from cooma.space.candidates import Member, ranking
from cooma.space.genes import Floats
from cooma.space.job import Job

T = TypeVar("T")
Work = Generator[None, None, T]
"""Work that pauses now and then, so that the other methods get their turns."""

_ATTEMPTS = 5
_CHECK_EVERY = 8
_HOPE = 10
"""A population is not expected to sink by more than this many times the range of its costs."""
_CONFIRMING = 0.01
"""A population that shrinks to this share of its width round an unbeaten start confirms it."""
_SHORT_REACH = 0.01
_MOST_TRIALS = 64


class Descender:
    """Refines seeds and files the optima that they lead to."""

    def __init__(self, job: Job, atlas: Atlas, valleys: Valleys, optima: Optima) -> None:
        self._job, self._atlas, self._valleys, self._optima = job, atlas, valleys, optima

    def follow(self, seed: Member, reach: float) -> Work[Member | None]:
        """Descend by steps of about `reach` at first. Give the optimum, if one was reached."""
        found = yield from self._floats(seed, reach)
        if found is not None and self._job.space.root.objective is not None:
            found = yield from self._whole_numbers(found, reach)
        if found is None or found.penalty:
            return None
        site = self._atlas.site(found)
        best = self._job.scorer.best
        if (best is not None and best.key == found.key) or not self._optima.holds(site):
            self._optima.admit(site)
        return found

    def evolve(
        self, start: Member, sigma: float, size: int, *, finest: float = 0.0
    ) -> Work[tuple[Member, float] | None]:
        """Run CMA-ES on the floats; give its best and its last spread.

        It gives up, with None, once it is bound for a known optimum or for one that is too poor.
        """
        chart, valleys = Chart(self._job, start), self._valleys
        gaussian = Gaussian(chart.origin, sigma, self._job.rng, size=size)
        best, anchor, idle = None, chart.origin, 0
        while True:
            points = gaussian.ask()
            scores = chart.score(points).scores
            # Behind a wall all are equally infeasible, and costs would lead out of the valley.
            away = np.linalg.norm(points - anchor, axis=1)
            order = ranking(np.where(scores.penalty > 0, away, scores.cost), scores.penalty)
            gaussian.tell(order)
            yield
            leader = scores.member(order[0])
            idle = 0 if best is None or valleys.gains(leader, best) else idle + 1
            if best is None or leader.rank < best.rank:
                best, anchor = leader, anchor if leader.penalty else points[order[0]]
            spread = float(gaussian.spread.max())
            costs = scores.cost[scores.penalty == 0]
            depth = float(np.ptp(costs)) if len(costs) > 2 else math.inf
            level = depth <= valleys.tolerance(leader.cost)
            if level or gaussian.converged or spread < finest or idle > 30 + 3 * chart.size:
                return best, spread
            # The last digits of a clear runner-up change nothing, and on a kink they are dear.
            behind = start.cost - _HOPE * depth > (self._job.scorer.best or start).cost
            narrow = spread < _CONFIRMING * sigma and start.rank <= best.rank
            if behind and narrow and np.abs(gaussian.mean - chart.origin).max() < 3 * spread:
                return start, spread
            if gaussian.generations % _CHECK_EVERY == 0 and not best.penalty:
                hopeless = min(start.cost, best.cost) - _HOPE * depth > self._optima.bar
                if hopeless or self._nears_known(min(best, start, key=lambda m: m.rank), spread):
                    return None

    def _nears_known(self, member: Member, spread: float) -> bool:
        site = self._atlas.site(member)
        return any(
            self._valleys.gains(known.member, member)
            and np.abs(known.point - site.point).max() < spread
            for known in self._optima.nearest(site, 1)
        )

    def _floats(self, member: Member, reach: float) -> Work[Member | None]:
        """SLSQP, and CMA-ES wherever that ends on something other than a smooth optimum."""
        job, valleys = self._job, self._valleys
        sigma, trusted = reach / 3, False
        for _ in range(_ATTEMPTS):
            if not trusted:
                member = yield from self._slopes(member, reach)
            chart = Chart(job, member)
            if member.penalty or not chart.size or job.space.root.objective is None:
                return member
            if self._optima.holds(self._atlas.site(member)):
                return member
            if lower := lower_neighbour(chart, valleys, job.rng):
                member, sigma = lower[0], max(sigma, lower[1])
            elif trusted or (not valleys.noise and is_smooth(chart, valleys, job.rng)):
                return member
            evolved = yield from self.evolve(member, sigma, 3 * default_size(chart.size) // 2)
            if evolved is None:
                return None
            # If it came out worse it has strayed into another valley, and proves nothing.
            trusted = not valleys.gains(member, evolved[0])
            member = min(evolved[0], member, key=lambda m: m.rank)
            sigma /= 20
        return member

    def _slopes(self, member: Member, reach: float) -> Work[Member]:
        """SLSQP, begun afresh for as long as that gains: a bad line search can end it early."""
        for attempt in range(_ATTEMPTS):
            before, member = member, refine(self._job, member, reach=reach).member
            yield
            if member.penalty or self._optima.holds(self._atlas.site(member)):
                break
            if member is before or (attempt and not self._valleys.gains(member, before)):
                break
            reach = min(reach, _SHORT_REACH / 10)
        return member

    def _whole_numbers(self, member: Member, reach: float) -> Work[Member | None]:
        """Move whole numbers until no single step gains, even with the floats refined again."""
        site = self._atlas.site(member)
        if not self._atlas.steps(site).any():
            return member
        moved = False
        while not self._optima.holds(site):
            before = site
            site = yield from self._stride(site, reach)
            for axis in self._job.rng.permutation(np.flatnonzero(self._atlas.steps(site))):
                for sign in (1, -1):
                    site = yield from self._walk(site, axis, sign)
            if site is before:
                break
            moved = True
        return (yield from self._floats(site.member, _SHORT_REACH)) if moved else site.member

    def _stride(self, site: Site, reach: float) -> Work[Site]:
        """A compass search with the floats held, which is cheap and does most of the way."""
        while True:
            steps = self._atlas.steps(site)
            axes = self._job.rng.permutation(np.flatnonzero(steps))[:_MOST_TRIALS]
            moves = np.zeros((len(axes), len(steps)))
            moves[np.arange(len(axes)), axes] = np.maximum(steps[axes], reach)
            (best, *_) = by_rank(self._moved(site, np.concatenate([moves, -moves])))
            yield
            if best.form == site.form and self._valleys.gains(best.member, site.member):
                site = best
            elif reach <= steps[axes].min():
                return site
            else:
                reach /= 2

    def _walk(self, site: Site, axis: int, sign: int) -> Work[Site]:
        """Go along one whole number, by doubling steps, for as long as that gains."""
        count = 1
        while True:
            move = np.zeros((1, len(site.point)))
            move[0, axis] = sign * count * self._atlas.steps(site)[axis]
            trial = self._moved(site, move)[0].member
            if trial.key == site.member.key:
                return site
            found = self._atlas.site(refine(self._job, trial, reach=_SHORT_REACH).member)
            yield
            if found.form != site.form or not self._valleys.gains(found.member, site.member):
                return site
            site, count = found, 2 * count

    def _moved(self, site: Site, moves: Floats) -> list[Site]:
        return self._atlas.sites(self._atlas.members(site, np.clip(site.point + moves, 0, 1)))
