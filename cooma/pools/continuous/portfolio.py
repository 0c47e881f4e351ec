"""Sharing the evaluations among the methods for numbers."""

from dataclasses import dataclass

from cooma.pools.continuous.covariance import Covariance
from cooma.pools.continuous.descents import Polish, Previews, Restarts
from cooma.pools.continuous.differences import Differences, first_size
from cooma.pools.continuous.method import Method, Outcome
from cooma.pools.continuous.sweeps import Sweeps
from cooma.pools.continuous.traits import Traits
from cooma.pools.hierarchy import Hierarchy
from cooma.pools.settings import Cooma
from cooma.pools.specialist import Turn
from cooma.space.batching import is_vectorized
from cooma.space.candidates import Batch, Member
from cooma.space.job import Job

_REAL_GAIN = 1e-9
"""As a share of the spread of the first costs."""
_RISE, _MOST_CREDIT = 1.5, 3
_CHEAP_DESCENT = 150
_LEAD = 3
"""The factor for whichever of the pool and the Gaussian has come further by itself."""
_LEAST_CHARGE = 4
"""A step that only meets cached points still takes time."""
_LONG_RUN = 20_000
_LATELY = 20
"""In generations of the pool."""
_EMPTY_ROW = 4
"""The charge for each row by which a batch falls short of a generation."""
_PUBLISHED_EVERY = 16
_LONGEST_REST = 7
_LONGEST_REST_ON_LABELS = 20
_PATIENCE = (2_000, 1_000, 100_000)
"""Evaluations without gain that end a run: at least, for each variable, and at most."""
_POOLED_PATIENCE = 150


@dataclass
class _Account:
    """A method's claim on the budget. The one whose clock is furthest behind goes next."""

    method: Method
    weight: float
    fade: float
    """What each run without a gain multiplies its credit by."""
    least: float
    """The least credit that it keeps."""
    credit: float = 1.0
    """The factor on its weight that it has earned."""
    clock: float = 0.0
    gained: bool = False
    work_at_gain: int = 0

    def end_run(self, last_charge: int) -> None:
        # A descent is a run of one step, and the more it wasted the less it is to be trusted.
        runs = max(1, last_charge / _CHEAP_DESCENT) if self.method.name == Polish.name else 1
        faded = max(self.credit * self.fade**runs, self.least)
        risen = min(self.credit * _RISE, _MOST_CREDIT) if self.gained else 0
        self.credit, self.gained = max(faded, risen), False


class Portfolio:
    """Gives each method a share of the evaluations that grows with its gains."""

    def __init__(self, job: Job, hierarchy: Hierarchy, settings: Cooma, traits: Traits) -> None:
        self._job, self._hierarchy, self._settings, self._traits = job, hierarchy, settings, traits
        self._accounts: list[_Account] = []
        self._rivals: list[Differences | Covariance] = []
        self._quota = settings.main.size or first_size(traits.variables)
        self._begun = False
        self._turns = self._rest = 0
        self._work = self._work_at_gain = 0
        self._offered: Member | None = None

    def step(self) -> Turn:
        if not self._begun:
            self._begin()
        self._turns += 1
        if self._rest:
            self._rest -= 1
            self._work += self._quota
        else:
            self._take_turn()
            if self._traits.may_be_labels:
                self._rest = min(self._fruitless_turns(), _LONGEST_REST_ON_LABELS)
        if self._traits.accompanied:
            if not self._rest and self._turns % (_LONGEST_REST + 1) == 0:
                self._rest = min(self._fruitless_turns() // 20, _LONGEST_REST)
        elif self._rivals and self._turns % _PUBLISHED_EVERY:
            return Turn.LEADING
        self._offer_best()
        return Turn.SHARED

    def stalled(self, idle: int) -> bool:
        if not idle:
            self._work_at_gain = self._work
        least, each, most = _PATIENCE
        if self._traits.may_be_labels:
            each //= 10
        patience = min(max(least + each * self._traits.variables, self._work_at_gain), most)
        if self._job.space.subpools and idle < _POOLED_PATIENCE:
            return False
        return self._work - self._work_at_gain >= patience

    def solutions(self) -> list[Member]:
        return []

    def _fruitless_turns(self) -> int:
        """The turns' worth of work since any of these methods gained."""
        latest = max((account.work_at_gain for account in self._accounts), default=0)
        return (self._work - latest) // self._quota

    def _begin(self) -> None:
        job, settings, variables = self._job, self._settings, self._traits.variables
        main = self._hierarchy.main
        first = [main.member(row) for row in main.ranking()]
        pool = Differences(job, first, settings.main.size) if settings.differences else None
        # Only descents know how far inside a limit they are, so constraints favour them. So do
        # few variables, which make them cheap.
        constrained = any(layout.constraints for layout in job.space.layouts)
        # The pool and the sweeps need many evaluations before they pay, and so they start late.
        late = 3.0 * variables
        accounts = self._accounts
        if settings.refinement and self._traits.floats and not self._is_noisy(first[0]):
            accounts.append(_Account(Polish(job), 1, fade=0.7, least=0.2))
            if pool is not None:
                accounts.append(_Account(Previews(job, pool), 0.5, fade=0.7, least=0.15))
            credit, fade = (8, 0.9) if constrained else (1, 0.7)
            weight = max(1, 12 / variables)
            accounts.append(_Account(Restarts(job), weight, fade, 0.1 / weight, credit))
        if settings.cma:
            self._rivals.append(covariance := Covariance(job))
            weight = 0.2 if constrained else min(1.5, variables / 6)
            accounts.append(_Account(covariance, weight, fade=0.8, least=0.2))
        if pool is not None:
            self._rivals.append(pool)
            accounts.append(_Account(pool, 1, fade=0.9, least=0.5, clock=late))
        if settings.sweeps:
            weight = 0.3 if constrained else 1
            accounts.append(_Account(Sweeps(job), weight, fade=0.7, least=0.05, clock=late))
        self._begun = True

    def _is_noisy(self, member: Member) -> bool:
        """Differences between close points would be all noise."""
        scorer = self._job.scorer
        if scorer.repeatable:
            return False
        again = scorer.score(scorer.space.root, Batch.of(member.genes[None], member.links))
        return again.readings[0][:2] != member.reading[:2]

    def _take_turn(self) -> None:
        """Let the methods work until they have spent about as much as one generation takes."""
        goal = self._work + self._quota
        ready = list(self._accounts)
        while ready and self._work < goal:
            account = min(ready, key=lambda account: account.clock)
            if not self._serve(account):
                ready.remove(account)
                # Waiting must not save up a claim.
                account.clock = min((other.clock for other in ready), default=account.clock)
        self._work = max(self._work, goal)

    def _serve(self, account: _Account) -> bool:
        """Let one method take a step; tell whether it had anything to do."""
        scorer, method = self._job.scorer, account.method
        before, spent, batches = scorer.best, scorer.evaluations, scorer.batches
        assert before is not None
        try:
            outcome = method.step(before)
        finally:
            if scorer.best is not before:
                scorer.accepted[method.name] += 1
        if outcome is Outcome.IDLE:
            return False
        charge = max(scorer.evaluations - spent, _LEAST_CHARGE)
        self._work += charge
        if self._is_gain(before, scorer.best or before):
            account.credit, account.gained = max(account.credit, 1.0), True
            account.work_at_gain = self._work
        if outcome is Outcome.ENDED:
            account.end_run(charge)
        charge += self._surcharge(account, charge, scorer.batches - batches)
        leads = bool(self._rivals) and method is min(self._rivals, key=lambda rival: rival.record)
        account.clock += charge / (account.weight * account.credit * (_LEAD if leads else 1))
        return True

    def _surcharge(self, account: _Account, rows: int, batches: int) -> int:
        """What a method that gains nothing pays for giving small batches to a vectorized model.

        They take nearly as long as full ones, unless rows are dear, and then the run is short.
        """
        scorer = self._job.scorer
        is_long = scorer.evaluations > _LONG_RUN and is_vectorized(scorer.space.root)
        if not is_long or self._work - account.work_at_gain < _LATELY * self._quota:
            return 0
        return _EMPTY_ROW * max(self._quota * batches - rows, 0)

    def _is_gain(self, old: Member, new: Member) -> bool:
        if old.penalty:
            return new.penalty < 0.999 * old.penalty
        return new.cost < old.cost - _REAL_GAIN * self._job.scorer.trace.stall.spread

    def _offer_best(self) -> None:
        """Let the published operators work on what was found here."""
        best = self._job.scorer.best
        if best is None or best is self._offered:
            return
        self._offered = best
        self._hierarchy.main.offer([best])
        for link, picks in zip(self._job.space.root.links, best.links, strict=True):
            self._hierarchy.offer(link.subpool, list(picks.members))
