"""When pricing works, when it leaves the run to the other methods, and when the run may end."""

from collections.abc import Iterator

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.pricing.allowance import Allowance, SpentError
from cooma.pools.pricing.decomposition import probe_decomposition
from cooma.pools.pricing.fitting import Slow
from cooma.pools.pricing.linear import probe_linear
from cooma.pools.pricing.method import Method
from cooma.pools.specialist import Turn
from cooma.space.candidates import Member
from cooma.space.job import Job

_FRUITLESS_ROUNDS = 3
_SHORT_REST = 60
"""Evaluations left to the others after a round, where they are unlikely to gain anything."""
_LEAST_REST = 1000
_RESTING_ITERATION = 10
"""An iteration counts as this many evaluations at least, as it may only meet the cache."""
_PATIENCE = 3000
"""Evaluations without a gain, after which the others are taken to have stalled."""
_DOUBT = " The model's own methods disagreed with the probe, so the search went on from there."


class Pricing:
    """Probes for linear structure and makes use of it. It is a `Specialist`."""

    def __init__(self, job: Job, hierarchy: Hierarchy) -> None:
        self._job, self._hierarchy = job, hierarchy
        self._turns = self._run()
        self._fruitless = 0
        self._ending = False
        self._spent = 0
        """The others' work so far, in evaluations."""
        self._spent_at_gain = 0
        self._sentence: int | None = None

    def step(self) -> Turn:
        try:
            return next(self._turns, Turn.DONE)
        except SpentError:
            return Turn.DONE

    def stalled(self, idle: int) -> bool:
        if not idle:
            self._spent_at_gain = self._spent
        rested = self._spent - self._spent_at_gain >= _PATIENCE
        return self._ending or (self._fruitless >= _FRUITLESS_ROUNDS and rested)

    def solutions(self) -> list[Member]:
        return []

    def _run(self) -> Iterator[Turn]:
        job = self._job
        allowance = Allowance(job)
        probing: Slow[Method | None]
        if job.space.root.links:
            probing = probe_decomposition(job, self._hierarchy, allowance)
        else:
            probing = probe_linear(job, allowance)
        while True:
            try:
                next(probing)
            except StopIteration as end:
                method = end.value
                break
            yield Turn.SHARED
        if method is not None:
            yield from self._solve(method)

    def _solve(self, method: Method) -> Iterator[Turn]:
        scorer = self._job.scorer
        while not method.exhausted:
            before = scorer.evaluations + scorer.member_evaluations
            self._round(method)
            sure = method.trusted and method.thorough
            if self._fruitless >= _FRUITLESS_ROUNDS and not (
                method.trusted and (scorer.budget.limited or not sure)
            ):
                break
            work = scorer.evaluations + scorer.member_evaluations - before
            if not sure and not method.exhausted:
                yield from self._rest(max(_LEAST_REST, work // 2) << min(self._fruitless, 20))
            elif self._fruitless and not method.exhausted and scorer.budget.limited:
                yield from self._rest(_SHORT_REST << 2 * min(self._fruitless, 20))
            elif not method.exhausted:
                yield Turn.LEADING
        if (
            method.trusted
            and method.thorough
            and self._job.solutions == 1
            and method.best is not None
        ):
            # A probe is not proof: the others get a short chance to show that it was wrong.
            yield from self._rest(_SHORT_REST)
            if scorer.best is not None and not _clearly_better(
                scorer.best, method.best, scorer.trace.stall.spread
            ):
                self._ending = True
                yield Turn.LEADING

    def _round(self, method: Method) -> None:
        scorer = self._job.scorer
        before = scorer.best
        try:
            method.improve()
        finally:
            gained = scorer.best is not before
            scorer.accepted["pricing"] += gained
            if method.best is not None:
                self._say(method.describe() + _DOUBT * (not method.trusted))
        self._fruitless = 0 if gained else self._fruitless + 1
        if method.best is not None:
            self._share(method.best)

    def _share(self, solution: Member) -> None:
        self._hierarchy.main.offer([solution])
        for link, picks in zip(self._job.space.root.links, solution.links, strict=True):
            self._hierarchy.offer(link.subpool, list(picks.members))

    def _say(self, sentence: str) -> None:
        structure = self._job.scorer.structure
        if self._sentence is None:
            self._sentence = len(structure)
            structure.append(sentence)
        structure[self._sentence] = sentence

    def _rest(self, evaluations: int) -> Iterator[Turn]:
        scorer = self._job.scorer
        end = self._spent + evaluations
        while self._spent < end:
            before = scorer.evaluations
            yield Turn.SHARED
            self._spent += max(_RESTING_ITERATION, scorer.evaluations - before)


def _clearly_better(one: Member, other: Member, spread: float) -> bool:
    if one.penalty or other.penalty:
        return one.penalty < 0.5 * other.penalty
    return one.cost < other.cost - 1e-4 * spread
