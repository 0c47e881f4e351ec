"""The one loop that drives every strategy."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cooma.declare.errors import EvaluationError
from cooma.results.result import Result
from cooma.run import strategies
from cooma.run.checkpoint.replay import Diverged, Replay
from cooma.run.coverage import Coverage
from cooma.run.errors import CheckpointError, WorkerError
from cooma.run.outcome import make_result, objective_of
from cooma.run.progress import Progress, ProgressLine
from cooma.space.batch_checks import check_batches, rescore_best
from cooma.space.batching import is_vectorized
from cooma.space.candidates import Batch, Member
from cooma.space.job import Job, Searcher
from cooma.space.measuring import Local
from cooma.space.meter import Meter
from cooma.space.scorer import Budget, Scorer, Stop, StopReason
from cooma.space.space import Space
from cooma.space.starts import encode_start


@dataclass(frozen=True)
class Plan:
    """The checked options of a run."""

    settings: Any
    seed: int
    starts: list[Any]
    solutions: int
    patience: int | None
    budget: Budget
    cache: bool
    began: float
    progress: bool | None = False
    callback: Callable[[Progress], object] | None = None
    checks_batches: bool = False
    """Whether a vectorized model's batches are held against its single objects."""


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
            plan.checks_batches and is_vectorized(space.root) and plan.budget.evaluations > 1
        )
        self._begin()

    def run(self) -> Result[Any]:
        """Search until something says stop.

        Raises:
            EvaluationError: The user's code failed. Like an error of the workers or of the
                checkpoint, it carries the best so far.
            KeyboardInterrupt: Only if it came before anything had been scored.
        """
        try:
            reason = self._to_the_end()
            if self._replay is not None:
                self._replay.save()
        except (EvaluationError, CheckpointError, WorkerError) as error:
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
        plan = self._plan
        budget = replace(plan.budget, evaluations=plan.budget.evaluations - self._rescores)
        self.scorer = scorer = Scorer(self._space, self._local, budget, cache=plan.cache)
        scorer.meter = self._meter
        scorer.on_pulse = self._show_progress
        self._job = Job(self._space, scorer, np.random.default_rng(plan.seed), [], plan.solutions)
        self._searcher: Searcher = strategies.begin(plan.settings, self._job)
        self._iterations = 0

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
            return StopReason.interrupted
        return reason

    def _until_stopped(self) -> StopReason:
        while True:
            try:
                return self._search()
            except Stop as stop:
                return stop.reason
            except Diverged:
                self._begin()

    def _search(self) -> StopReason:
        scorer, plan = self.scorer, self._plan
        self._take_starts()
        if plan.checks_batches:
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
            if self._iterations >= budget.iterations:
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
        if self._replay is not None:
            starts += self._replay.begin(scorer, plan.budget.deadline - plan.began)
        if plan.starts and scorer.remaining > 0:
            batch = Batch.joined([encode_start(start, scorer) for start in plan.starts])
            scores = scorer.score(self._space.root, batch)
            starts += map(scores.member, range(len(scores)))
        if starts:
            scorer.check_limits()

    def _take_stored_best(self, scorer: Scorer) -> None:
        if self._replay is not None:
            self._replay.offer_best(scorer)

    def _result(self, scorer: Scorer, reason: StopReason) -> Result[Any]:
        plan = self._plan
        others = (self._searcher.solutions() or self._job.starts) if plan.solutions > 1 else []
        seconds = time.monotonic() - plan.began
        return make_result(
            scorer, others, plan.solutions, reason, self._iterations, seconds, plan.seed
        )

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
