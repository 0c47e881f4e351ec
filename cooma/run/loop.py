"""The one loop that drives every strategy."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cooma.declare.errors import EvaluationError
from cooma.results.result import Result
from cooma.run import strategies
from cooma.run.coverage import Coverage
from cooma.run.outcome import make_result, objective_of
from cooma.run.progress import Progress, ProgressLine
from cooma.space.batch_checks import check_batches, rescore_best
from cooma.space.batching import is_vectorized
from cooma.space.candidates import Batch, Member
from cooma.space.job import Job, Searcher
from cooma.space.measuring import Local
from cooma.space.scorer import Scorer, Stop, StopReason
from cooma.space.starts import encode_start


@dataclass(frozen=True)
class Plan:
    """The checked options of a run, other than those that the scorer holds."""

    settings: Any
    seed: int
    starts: list[Any]
    solutions: int
    patience: int | None
    progress: bool | None
    callback: Callable[[Progress], object] | None
    began: float


class Loop:
    """One run, from the start solutions to a stop."""

    def __init__(self, plan: Plan, scorer: Scorer, local: Local) -> None:
        self._local = local
        self._plan = plan
        self._scorer = scorer
        self._rescores = is_vectorized(scorer.space.root) and scorer.remaining > 1
        scorer.budget = replace(scorer.budget, evaluations=scorer.remaining - self._rescores)
        self._job = Job(scorer.space, scorer, np.random.default_rng(plan.seed), [], plan.solutions)
        self._searcher: Searcher = strategies.begin(plan.settings, self._job)
        self._line = ProgressLine(plan.progress)
        self._iterations = 0
        scorer.on_pulse = self._show_progress

    def run(self) -> Result[Any]:
        """Search until something says stop.

        Raises:
            EvaluationError: The user's code failed. It carries the best so far.
            KeyboardInterrupt: Only if it came before anything had been scored.
        """
        try:
            reason = self._search()
        except Stop as stop:
            reason = stop.reason
        except KeyboardInterrupt:
            if self._scorer.best is None:
                raise
            reason = StopReason.interrupted
        except EvaluationError as error:
            if self._scorer.best is not None:
                error.result = self.result(StopReason.interrupted)
            raise
        finally:
            self._line.wipe()
        if self._rescores and reason != StopReason.interrupted:
            rescore_best(self._scorer, self._local)
        return self.result(reason)

    def result(self, reason: StopReason) -> Result[Any]:
        """The best so far. At least one root must have been scored."""
        plan = self._plan
        others = (self._searcher.solutions() or self._job.starts) if plan.solutions > 1 else []
        seconds = time.monotonic() - plan.began
        return make_result(
            self._scorer, others, plan.solutions, reason, self._iterations, seconds, plan.seed
        )

    def _search(self) -> StopReason:
        scorer, plan = self._scorer, self._plan
        self._score_starts()
        check_batches(scorer, self._local, np.random.default_rng([plan.seed, 1]))
        budget, stall = scorer.budget, scorer.trace.stall
        coverage = Coverage(self._job, helps=budget.limited and plan.patience is None)
        while True:
            more = self._searcher.step()
            self._iterations += 1
            if scorer.best is not None:
                stall.tick(scorer.best.rank)
                if plan.callback is not None and plan.callback(self._progress(scorer.best)):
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
        best, wanted = self._scorer.best, self._plan.solutions
        if self._scorer.space.root.objective is not None or best is None or best.penalty:
            return False
        return wanted == 1 or wanted <= sum(not m.penalty for m in self._searcher.solutions())

    def _score_starts(self) -> None:
        if not self._plan.starts:
            return
        scorer = self._scorer
        batch = Batch.joined([encode_start(start, scorer) for start in self._plan.starts])
        scores = scorer.score(scorer.space.root, batch)
        self._job.starts.extend(map(scores.member, range(len(scores))))

    def _progress(self, best: Member) -> Progress:
        scorer = self._scorer
        return Progress(
            self._iterations,
            scorer.evaluations,
            time.monotonic() - self._plan.began,
            objective_of(scorer.space, best.cost),
            best.penalty,
            lambda: scorer.space.result(best, validate=best.reading.fault is None),
        )

    def _show_progress(self) -> None:
        best = self._scorer.best
        if best is not None and self._line.is_due(time.monotonic() - self._plan.began):
            self._line.show(self._progress(best))
