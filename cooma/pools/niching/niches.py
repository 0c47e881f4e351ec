"""The search for several local optima, and its share of a run."""

import math
from dataclasses import dataclass

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.niching.atlas import Atlas
from cooma.pools.niching.descending import Descender, Work
from cooma.pools.niching.optima import Optima
from cooma.pools.niching.scouts import REACH, Funnels, Ground, Hops, Restarts, Scout, Survey, ties
from cooma.pools.niching.valleys import Valleys
from cooma.pools.settings import Cooma
from cooma.pools.specialist import Turn
from cooma.space.candidates import Member
from cooma.space.job import Job

_BEHIND, _LEVEL, _AHEAD = 1 / 3, 1.0, 9.0
"""Evaluations for each one that the other methods spend."""
_PATIENCE_PER_VARIABLE = 1000
_PATIENCE_IN_ATTEMPTS = 40
_HEAD_START = 400
"""A small budget goes to the survey, which finds the wide valleys soonest."""
_RISE, _FADE, _HEAVIEST = 2.5, 0.8, 8.0
"""How a scout's weight follows its luck."""
_LEAST_CHARGE = 10
"""What an attempt counts as if it scores less, so that idle scouts cannot hold up a step."""


@dataclass
class _Account:
    """A scout's claim on the evaluations. The one whose clock is furthest behind goes next."""

    name: str
    scout: Scout
    clock: float
    blind: bool = False
    """Whether its seeds owe nothing to the known optima."""
    weight: float = 1.0


class Niches:
    """A specialist that collects the best optimum of each valley.

    It never leads: the other methods go on looking for the best solution as they would for one,
    and it spends in proportion to them and files what they find.
    """

    def __init__(self, job: Job, hierarchy: Hierarchy, settings: Cooma) -> None:
        self._job, self._scorer = job, job.scorer
        atlas = Atlas(job)
        valleys = Valleys(job, atlas, settings.main)
        self._optima = optima = Optima(atlas, valleys, job.solutions)
        descender = Descender(job, atlas, valleys, optima)
        self._ground = ground = Ground(job, hierarchy, atlas, valleys, optima, descender)
        variables = sum(int(layout.genes.free.sum()) for layout in job.space.layouts)
        self._hops = _Account("niche hops", Hops(ground), _HEAD_START)
        self._accounts = [
            _Account("niche survey", Survey(ground, variables), 0, blind=True),
            self._hops,
            _Account("niche restarts", Restarts(ground), _HEAD_START, blind=True),
            _Account("niche funnels", Funnels(ground), _HEAD_START * variables),
        ]
        self._patience = _PATIENCE_PER_VARIABLE * (variables + 2)
        self._work = self._search()
        self._credit = 1.0
        self._counted = 0
        """The run's evaluations when this last looked."""
        self._spent = 0
        self._spent_at_gain = 0
        self._attempts_since_gain = 0
        self._given_up = False
        """It is set only between attempts, so that no descent is left half done."""
        self._filed: Member | None = None
        self._confirmed: Member | None = None

    def step(self) -> Turn:
        scorer = self._scorer
        others = scorer.evaluations - self._counted
        self._credit += self._pace() * max(others, _LEAST_CHARGE)
        while self._credit > 0 and (scorer.budget.limited or not self.stalled(0)):
            before, gains = scorer.evaluations, self._optima.gains
            next(self._work)
            charge = max(scorer.evaluations - before, 1)
            self._credit -= charge
            self._spent += charge
            if self._optima.gains > gains:
                self._spent_at_gain, self._attempts_since_gain = self._spent, 0
                # A run's `patience` should not run out while its solutions are getting better.
                scorer.trace.stall.idle = 0
        self._credit = min(self._credit, 0)
        self._counted = scorer.evaluations
        return Turn.SHARED

    def stalled(self, idle: int) -> bool:
        return self._given_up and not self._best_is_news()

    def solutions(self) -> list[Member]:
        best = self._scorer.best
        return [] if best is None else self._optima.beside(best)

    def _pace(self) -> float:
        """The best comes first, until a search that owes nothing to it has done just as well."""
        best, confirmed = self._scorer.best, self._confirmed
        if confirmed is not None and ties(self._ground, confirmed):
            return _AHEAD
        infeasible = best is not None and best.penalty > 0
        can_wait = infeasible or self._optima.bar < math.inf
        return _BEHIND if can_wait and self._scorer.budget.limited else _LEVEL

    def _best_is_news(self) -> bool:
        best = self._scorer.best
        return best is not None and not best.penalty and best is not self._filed

    def _search(self) -> Work[None]:
        descender = self._ground.descender
        yield from self._attempt(self._accounts[0])
        if self._scorer.best is not None:
            self._ground.valleys.measure_noise(self._scorer.best)
        for start in self._job.starts:
            yield from descender.follow(start, REACH)
        while True:
            if not self._given_up or self._scorer.budget.limited:
                yield from self._attempt(min(self._accounts, key=lambda account: account.clock))
                self._attempts_since_gain += 1
            yield from self._file_best()
            yield  # So that a gain is counted before the verdict.
            patience = self._patience + self._spent_at_gain
            dry = self._spent - self._spent_at_gain > patience
            self._given_up = dry and self._attempts_since_gain >= _PATIENCE_IN_ATTEMPTS
            yield

    def _file_best(self) -> Work[None]:
        """Take up the run's best, whichever method found it."""
        best, ground = self._scorer.best, self._ground
        if best is None or not self._best_is_news():
            return
        if not self._optima.holds(ground.atlas.site(best)):
            self._given_up = False
            yield from ground.descender.follow(best, REACH / 10)
        if self._filed is None or ground.valleys.gains(best, self._filed):
            self._favour_hops()
        self._filed = best

    def _favour_hops(self) -> None:
        """Once the list is full, better runners-up are most likely to lie beside the best."""
        if self._optima.bar < math.inf:
            self._hops.weight = _HEAVIEST
            self._hops.clock = min(account.clock for account in self._accounts)

    def _attempt(self, account: _Account) -> Work[None]:
        optima = self._optima
        spent, gains, full = self._spent, optima.gains, optima.bar < math.inf
        leader = optima.ranked[0].member if optima.ranked else None
        found = yield from account.scout.explore()
        yield  # So that the last evaluations are counted.
        account.clock += max(self._spent - spent, _LEAST_CHARGE) / account.weight
        if found is None or not optima.ranked:
            account.weight = max(account.weight * math.sqrt(_FADE), 1)
            return
        top, gained = ties(self._ground, found), optima.gains > gains
        if gained:
            self._scorer.accepted[account.name] += 1
        if not full and optima.bar < math.inf:
            self._favour_hops()
        # Until the list is full, any poor optimum gets in, which is no credit to the scout.
        factor = _RISE if gained and (top or full) else _FADE
        account.weight = min(max(account.weight * factor, 1), _HEAVIEST)
        if top and leader is not None and ties(self._ground, leader) and account.blind:
            self._confirmed = leader
