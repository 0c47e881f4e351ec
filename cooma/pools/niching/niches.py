"""The search for several local optima, and its share of a run."""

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

_LEAD = (0.25, 1.0, 9.0)
"""Evaluations for each one of the other methods: while nothing is feasible, while the best is in
doubt, and once the best has been reached twice."""
_PATIENCE_PER_VARIABLE = 600
_DROUGHT_WEIGHT = 3
_LEAST_CHARGE = 10
"""What an attempt counts as if it scores less, so that idle scouts cannot hold up a step."""


@dataclass
class _Account:
    """What a scout has spent. The one with the least `standing` goes next."""

    name: str
    scout: Scout
    spent: int
    blind: bool = False
    """Whether its seeds owe nothing to the known optima."""
    drought: int = 0

    @property
    def standing(self) -> int:
        return self.spent + _DROUGHT_WEIGHT * self.drought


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
        # The handicaps give a small budget to the survey, which finds the wide valleys soonest.
        self._accounts = [
            _Account("niche survey", Survey(ground, variables), 0, blind=True),
            _Account("niche hops", Hops(ground), 200 * variables),
            _Account("niche restarts", Restarts(ground), 200 * variables, blind=True),
            _Account("niche funnels", Funnels(ground), 1000 * variables),
        ]
        self._patience = _PATIENCE_PER_VARIABLE * (variables + 2)
        self._work = self._search()
        self._credit = 1.0
        self._counted = 0
        """The run's evaluations when this last looked."""
        self._spent = 0
        self._spent_at_gain = 0
        self._filed: Member | None = None
        self._confirmed: Member | None = None

    def step(self) -> Turn:
        scorer = self._scorer
        others = scorer.evaluations - self._counted
        self._credit += self._lead() * max(others, _LEAST_CHARGE)
        while self._credit > 0 and (scorer.budget.limited or not self.stalled(0)):
            before, gains = scorer.evaluations, self._optima.gains
            next(self._work)
            charge = max(scorer.evaluations - before, 1)
            self._credit -= charge
            self._spent += charge
            if self._optima.gains > gains:
                self._spent_at_gain = self._spent
                # A run's `patience` should not run out while its solutions are getting better.
                scorer.trace.stall.idle = 0
        self._credit = min(self._credit, 0)
        self._counted = scorer.evaluations
        return Turn.SHARED

    def stalled(self, idle: int) -> bool:
        drought = self._spent - self._spent_at_gain
        return drought > self._patience + self._spent_at_gain and not self._best_is_news()

    def solutions(self) -> list[Member]:
        best = self._scorer.best
        return [] if best is None else self._optima.beside(best)

    def _lead(self) -> float:
        best, confirmed = self._scorer.best, self._confirmed
        if best is not None and best.penalty:
            return _LEAD[0]
        return _LEAD[1 + (confirmed is not None and ties(self._ground, confirmed))]

    def _best_is_news(self) -> bool:
        best = self._scorer.best
        if best is None or best.penalty:
            return False
        return self._filed is None or self._ground.valleys.gains(best, self._filed)

    def _search(self) -> Work[None]:
        descender = self._ground.descender
        yield from self._attempt(self._accounts[0])
        if self._scorer.best is not None:
            self._ground.valleys.measure_noise(self._scorer.best)
        for start in self._job.starts:
            yield from descender.follow(start, REACH)
        while True:
            yield from self._attempt(min(self._accounts, key=lambda account: account.standing))
            best = self._scorer.best
            if best is not None and self._best_is_news():
                if not self._optima.holds(self._ground.atlas.site(best)):
                    best = (yield from descender.follow(best, REACH / 10)) or best
                self._filed = best
            yield

    def _attempt(self, account: _Account) -> Work[None]:
        optima = self._optima
        spent, gains, full = self._spent, optima.gains, len(optima.ranked) >= self._job.solutions
        leader = optima.ranked[0].member if optima.ranked else None
        found = yield from account.scout.explore()
        yield  # So that the last evaluations are counted.
        charge = max(self._spent - spent, _LEAST_CHARGE)
        account.spent += charge
        account.drought += charge
        if found is None or not optima.ranked:
            return
        top, gained = ties(self._ground, found), optima.gains > gains
        self._scorer.accepted[account.name] += gained
        if gained and (top or full):
            account.drought = 0 if top else account.drought // 2
        if top and leader is not None and ties(self._ground, leader) and account.blind:
            self._confirmed = leader
