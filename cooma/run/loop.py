"""The one loop that drives every strategy."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from cooma.declare.errors import CoomaError
from cooma.results.result import Result
from cooma.run import strategies
from cooma.run.checkpoint.replay import Diverged, Replay
from cooma.run.coverage import Coverage
from cooma.run.outcome import make_result, objective_of, ranked_solutions
from cooma.run.plan import Plan
from cooma.run.progress import Progress, ProgressLine
from cooma.space.batch_checks import check_batches, rescore_best
from cooma.space.batching import is_vectorized
from cooma.space.candidates import Batch, Member
from cooma.space.job import Job, Searcher
from cooma.space.measuring import Local
from cooma.space.meter import Meter
from cooma.space.scorer import Scorer, Stop, StopReason
from cooma.space.space import Space
from cooma.space.starts import encode_start


class Loop:
    """One run, from the start solutions to a stop."""

    def __init__(
        self, plan: Plan, space: Space, local: Local, meter: Meter, replay: Replay | None
    ) -> None:
        """A `replay` has `meter` behind it, and takes its place."""
        self._plan = plan
        self._space = space
        self._local = local
        self._meter = meter
        self._replay = replay
        self._line = ProgressLine(plan.progress)
        # One evaluation is held back, to take the answer's score from the single object.
        self._rescores = (
            not plan.by_hand and is_vectorized(space.root) and plan.budget.evaluations > 1
        )
        self._begin()

    def run(self) -> Result[Any]:
        """Search until something says stop.

        Raises:
            CoomaError: The user's code, the workers or the checkpoint failed. It carries the best
                so far.
            KeyboardInterrupt: Only if it came before anything had been scored.
        """
        try:
            reason = self._to_the_end()
        except CoomaError as error:
            self._take_stored_best(self.scorer)
            if self.scorer.best is not None:
                error.result = self._result(self.scorer, StopReason.interrupted)
            raise
        finally:
            self._line.wipe()
        return self._result(self.scorer, reason)

    def so_far(self, failing_that: Member) -> Result[Any]:
        """The result while the run waits for scores. It does not change how the run goes on."""
        scorer = self.scorer.snapshot()
        self._take_stored_best(scorer)
        scorer.best = scorer.best or failing_that
        return self._result(scorer, StopReason.interrupted)

    def _begin(self) -> None:
        plan, replay = self._plan, self._replay
        self._iterations = replay.iterations_before if replay else 0
        budget = replace(
            plan.budget,
            evaluations=plan.budget.evaluations - self._rescores,
            iterations=max(0, plan.budget.iterations - self._iterations),
        )
        self.scorer = scorer = Scorer(self._space, self._local, budget, cache=plan.cache)
        scorer.meter = self._meter
        scorer.on_pulse = self._show_progress
        # A search that takes over from another draws other numbers, or it would repeat that one.
        seed = [plan.seed, 2, replay.spent] if replay and replay.spent else plan.seed
        self._job = Job(self._space, scorer, np.random.default_rng(seed), [], plan.solutions)
        self._searcher: Searcher = strategies.begin(plan.settings, self._job)

    def _to_the_end(self) -> StopReason:
        try:
            reason = self._until_stopped()
            self._take_stored_best(self.scorer)
            if self._rescores and reason != StopReason.interrupted:
                rescore_best(self.scorer, self._local)
        except KeyboardInterrupt:
            self._take_stored_best(self.scorer)
            if self.scorer.best is None:
                raise
            if self._replay is not None:
                self._replay.save()
            return StopReason.interrupted
        return reason

    def _until_stopped(self) -> StopReason:
        while True:
            try:
                try:
                    reason = self._search()
                except Stop as stop:
                    reason = stop.reason
                if self._replay is not None:
                    self._replay.finish(reason)
                return reason
            except Diverged:
                self._begin()

    def _search(self) -> StopReason:
        scorer, plan = self.scorer, self._plan
        if self._replay is not None:
            self._job.starts.extend(self._replay.begin(scorer, self._position))
            if self._replay.ended is not None:
                return self._replay.ended
        self._take_starts()
        if not scorer.budget.iterations:
            return StopReason.max_iterations
        if not plan.by_hand:
            check_batches(scorer, self._local, np.random.default_rng([plan.seed, 1]))
        budget, stall = scorer.budget, scorer.trace.stall
        coverage = Coverage(self._job, helps=budget.limited and plan.patience is None)
        while True:
            more = self._searcher.step()
            self._iterations += 1
            if scorer.best is not None:
                stall.tick(scorer.best.rank)
                if plan.callback is not None and plan.callback(self._progress(scorer)):
                    return StopReason.callback
            if self._satisfied():
                return StopReason.target
            if not more or coverage.used_up():
                return StopReason.finished
            if self._iterations >= plan.budget.iterations:
                return StopReason.max_iterations
            scorer.check_time()
            if plan.patience is not None:
                if stall.idle >= plan.patience:
                    return StopReason.stalled
            elif not budget.limited and self._searcher.stalled(stall.idle):
                return StopReason.stalled

    def _satisfied(self) -> bool:
        """Whether a root without an objective has all the feasible solutions that it asks for."""
        best, wanted = self.scorer.best, self._plan.solutions
        if self._space.root.objective is not None or best is None or best.penalty:
            return False
        return wanted == 1 or wanted <= sum(not m.penalty for m in self._searcher.solutions())

    def _take_starts(self) -> None:
        scorer, plan, starts = self.scorer, self._plan, self._job.starts
        if plan.starts and scorer.remaining > 0:
            # The result is never worse than any of them, however short the time.
            deadline = scorer.budget.deadline
            scorer.budget = replace(scorer.budget, deadline=math.inf)
            batch = Batch.joined([encode_start(start, scorer) for start in plan.starts])
            scores = scorer.score(self._space.root, batch)
            starts += map(scores.member, range(len(scores)))
            if scorer.budget.deadline == math.inf:  # A replay sets its own.
                scorer.budget = replace(scorer.budget, deadline=deadline)
        if starts:
            scorer.check_limits()
            scorer.check_time()

    def _take_stored_best(self, scorer: Scorer) -> None:
        if self._replay is not None:
            self._replay.offer_best(scorer)

    def _solutions(self, scorer: Scorer) -> list[Member]:
        wanted = self._plan.solutions
        if scorer.best is None or wanted == 1:
            return [scorer.best] if scorer.best else []
        held = ranked_solutions(scorer.best, self._searcher.solutions() or self._job.starts, wanted)
        if self._replay is not None:
            held = ranked_solutions(scorer.best, self._replay.solutions(held, scorer), wanted)
        return held

    def _position(self) -> tuple[int, list[Member]]:
        return self._iterations, self._solutions(self.scorer) if self._plan.solutions > 1 else []

    def _result(self, scorer: Scorer, reason: StopReason) -> Result[Any]:
        seconds = time.monotonic() - self._plan.began
        members = self._solutions(scorer)
        return make_result(scorer, members, reason, self._iterations, seconds, self._plan.seed)

    def _progress(self, scorer: Scorer) -> Progress:
        space, best = self._space, scorer.best
        return Progress(
            self._iterations,
            scorer.evaluations,
            time.monotonic() - self._plan.began,
            objective_of(space, best.cost) if best else math.nan,
            best.penalty if best else math.inf,
            lambda: best and space.result(best, validate=best.reading.fault is None),
        )

    def _show_progress(self) -> None:
        if self._line.is_due(time.monotonic() - self._plan.began):
            self._line.show(self._progress(self.scorer.snapshot()))
