"""When pricing works, when it leaves the run to the other methods, and when the run may end."""

from collections.abc import Iterator
from itertools import count

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.pricing.allowance import Allowance, SpentError
from cooma.pools.pricing.decomposition import probe_decomposition
from cooma.pools.pricing.fitting import Slow
from cooma.pools.pricing.linear import probe_linear
from cooma.pools.pricing.master import UnsolvedError
from cooma.pools.pricing.method import Method
from cooma.pools.specialist import Turn
from cooma.space.candidates import Member
from cooma.space.job import Job

_FRUITLESS_ROUNDS = 2
_SHORT_REST = 60
"""Evaluations left to the others, where they are unlikely to gain anything."""
_LONG_REST = 1000
_RESTING_ITERATION = 10
"""An iteration counts as this many evaluations at least, as it may only meet the cache."""
_PATIENCE = 3000
"""Evaluations without a gain, after which the others are taken to have stalled."""
_REAL_GAIN = 1e-9
_CLEAR_GAIN = 1e-4
"""Less than this can be had from an equality's tolerance alone."""
_DOUBT = " That is not the whole of the model, so the search went on from that start."


class Pricing:
    """Probes for linear structure and makes use of it. It is a `Specialist`."""

    def __init__(self, job: Job, hierarchy: Hierarchy) -> None:
        self._job, self._hierarchy = job, hierarchy
        self._turns = self._run()
        self._fruitless = 0
        self._ending = self._beaten = False
        self._rested = self._rested_at_gain = 0
        self._sentence: int | None = None

    def step(self) -> Turn:
        try:
            return next(self._turns, Turn.DONE)
        except (SpentError, UnsolvedError):
            return Turn.DONE

    def stalled(self, idle: int) -> bool:
        waited = self._rested - self._rested_at_gain >= _PATIENCE
        return self._ending or (self._fruitless >= _FRUITLESS_ROUNDS and waited)

    def solutions(self) -> list[Member]:
        return []

    def _run(self) -> Iterator[Turn]:
        job = self._job
        probing: Slow[Method | None]
        if job.space.root.links:
            probing = probe_decomposition(job, self._hierarchy, Allowance(job))
        else:
            probing = probe_linear(job, Allowance(job))
        while True:
            try:
                next(probing)
            except StopIteration as end:
                method = end.value
                break
            yield Turn.SHARED
        if method is not None:
            yield from self._solve(method)
            yield from self._end(method)

    def _solve(self, method: Method) -> Iterator[Turn]:
        scorer = self._job.scorer
        for rounds in count(1):
            before = scorer.evaluations + scorer.member_evaluations
            self._round(method)
            work = scorer.evaluations + scorer.member_evaluations - before
            sure = method.trusted and method.thorough
            if method.ended or self._gives_up(method, rounds):
                return
            growth = 4 ** min(self._fruitless, 20)
            if not sure:
                # The others get more of the run for as long as the last gain was theirs.
                share = min(growth, 16) if self._beaten else 1
                yield from self._rest(max(_LONG_REST, work // 4) * share)
            elif self._fruitless and scorer.budget.limited:
                # Rests grow faster than rounds do, so a limit on evaluations is soon reached.
                yield from self._rest(_SHORT_REST * growth)
            else:
                yield Turn.LEADING

    def _gives_up(self, method: Method, rounds: int) -> bool:
        fruitless = self._fruitless >= _FRUITLESS_ROUNDS
        if not method.trusted:
            return fruitless
        if self._job.scorer.budget.limited:
            return False
        if method.thorough:
            return self._fruitless > 0 and rounds > _FRUITLESS_ROUNDS
        # While the others gain, they bring new members to combine.
        return fruitless and self._rested - self._rested_at_gain >= _LONG_REST

    def _end(self, method: Method) -> Iterator[Turn]:
        """Let a run without limits end, if the others have little hope of doing better."""
        ours, scorer = method.best, self._job.scorer
        if ours is None or self._job.solutions > 1 or not (method.trusted and method.thorough):
            return
        if ours.penalty and not method.exhausted:
            return
        # A probe is no proof: the others get a short chance to show that it missed something.
        yield from self._rest(_SHORT_REST)
        # Where no feasible solution exists, a smaller penalty shows nothing.
        if not self._gained_on(ours, _CLEAR_GAIN) or (scorer.best or ours).penalty:
            self._ending = True
            yield Turn.LEADING

    def _gained_on(self, old: Member | None, share: float) -> bool:
        """Whether the run's best is better than `old` by this share of the first costs' spread."""
        best, spread = self._job.scorer.best, self._job.scorer.trace.stall.spread
        if best is None or old is None:
            return best is not None
        return best.rank < (old.penalty, old.cost - share * spread)

    def _round(self, method: Method) -> None:
        scorer = self._job.scorer
        before = scorer.best
        try:
            method.improve()
        finally:
            scorer.accepted["pricing"] += scorer.best is not before
            self._say(method.describe() + _DOUBT * (not method.trusted))
        if self._gained_on(before, _REAL_GAIN):
            self._fruitless, self._beaten = 0, False
        else:
            self._fruitless += 1
        if (best := method.best) is not None:
            self._hierarchy.main.offer([best])
            for link, picks in zip(self._job.space.root.links, best.links, strict=True):
                self._hierarchy.offer(link.subpool, list(picks.members))

    def _say(self, sentence: str) -> None:
        structure = self._job.scorer.structure
        if self._sentence is None:
            self._sentence = len(structure)
            structure.append(sentence)
        structure[self._sentence] = sentence

    def _rest(self, evaluations: int) -> Iterator[Turn]:
        scorer = self._job.scorer
        end = self._rested + evaluations
        while self._rested < end:
            before, best = scorer.evaluations, scorer.best
            yield Turn.SHARED
            self._rested += max(_RESTING_ITERATION, scorer.evaluations - before)
            if self._gained_on(best, _REAL_GAIN):
                self._rested_at_gain, self._beaten = self._rested, True
