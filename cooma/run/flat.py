"""Running a flat strategy: its points become candidates, and its searches are restarted."""

import math

import numpy as np

from cooma.declare.errors import ModelError
from cooma.run.flat_box import FlatBox
from cooma.run.flat_optima import Optima
from cooma.space.candidates import Batch, Member, Scores
from cooma.space.genes import Floats
from cooma.space.job import Job
from cooma.space.reading import failed
from cooma.space.scorer import Stop
from cooma.space.strategy import FlatSearch, Scored, Strategy, Task

_PATIENCE = 300
_PATIENCE_FOR_OPTIMA = 1500
_DROUGHT = 10
"""Iterations in a row with no new candidate, after which a search counts as converged."""


class FlatRun:
    """Runs one search after another as a `Searcher`."""

    def __init__(self, job: Job, strategy: Strategy) -> None:
        self._job = job
        self._strategy = strategy
        self._name = type(strategy).__name__
        self._box = FlatBox(job.space.root, self._name)
        self._optima = Optima(job)
        self._search: FlatSearch | None = None
        self._first_state = job.rng.bit_generator.state
        self._searches = 0
        self._iterations = 0
        self._last_optimum = 0
        self._dry = 0

    def step(self) -> bool:
        scorer = self._job.scorer
        if not self._box.dimensions:
            scorer.score(self._job.space.root, Batch.of(self._box.genes_of(np.empty((1, 0)))))
            return False
        before = scorer.evaluations + scorer.side_work
        while asked := self._ask():
            search, points = asked
            self._score(search, points)
            if not search.mid_iteration:
                self._iterations += 1
                is_dry = scorer.evaluations + scorer.side_work == before
                self._dry = self._dry + 1 if is_dry else 0
                return True
        return False

    def stalled(self, idle: int) -> bool:
        waited = self._iterations - self._last_optimum
        return idle >= _PATIENCE and (self._optima.enough or waited >= _PATIENCE_FOR_OPTIMA)

    def solutions(self) -> list[Member]:
        return self._optima.members()

    def _ask(self) -> tuple[FlatSearch, Floats] | None:
        """The next batch, from a new search if the last has converged. None ends the run."""
        rng = self._job.rng
        if self._search is not None:
            # Rounding can leave a search moving about on candidates that it knows already.
            if self._dry < _DROUGHT and (points := self._search.ask()) is not None:
                return self._search, self._checked(points)
            if self._optima.end_search():
                self._last_optimum = self._iterations
            if rng.bit_generator.state == self._first_state:
                return None  # It drew no random number, so another search would only repeat it.
        self._search = self._strategy.start(self._task(), rng)
        self._searches += 1
        self._dry = 0
        if not isinstance(self._search, FlatSearch):
            raise ModelError(f"{self._name}.start must return a cooma.strategy.FlatSearch.")
        if (points := self._search.ask()) is not None:
            return self._search, self._checked(points)
        if self._job.scorer.best is None:
            raise ModelError(f"{self._name} ended before it had asked for any point.")
        return None

    def _task(self) -> Task:
        box, scorer = self._box, self._job.scorer
        starts = [] if self._searches else sorted(self._job.starts, key=lambda start: start.rank)
        evaluations, iterations = (
            None if left == math.inf else int(left)
            for left in (scorer.remaining, scorer.budget.iterations - self._iterations)
        )
        lower, upper = box.lower.copy(), box.upper.copy()
        return Task(lower, upper, box.points_of(starts), evaluations, iterations, self._searches)

    def _checked(self, asked: Floats) -> Floats:
        """The points as a new array, within the box."""
        box, points = self._box, np.asarray(asked, dtype=np.float64)
        if points.shape[1:] != (box.dimensions,) or not len(points):
            raise ModelError(
                f"{self._name} asked for an array of shape {points.shape}. Return one or more "
                f"rows of {box.dimensions} numbers, or None to end the search."
            )
        if np.isnan(points).any():
            raise ModelError(f"{self._name} asked for a point that holds NaN. Return numbers.")
        return np.clip(points, box.lower, box.upper)

    def _score(self, search: FlatSearch, points: Floats) -> None:
        scorer, root = self._job.scorer, self._job.space.root
        batch = Batch.of(self._box.genes_of(points))
        earlier = scorer.latest
        try:
            scores = scorer.score(root, batch)
        except (Stop, KeyboardInterrupt):
            # What was scored until then may change the optima that the result lists.
            if scorer.latest is not None and scorer.latest is not earlier:
                self._tell(search, points, _padded(scorer.latest, batch, root.keys(batch)))
            raise
        self._tell(search, points, scores)

    def _tell(self, search: FlatSearch, points: Floats, scores: Scores) -> None:
        several = self._job.solutions > 1
        # The search may change what it is told, so it gets a copy of whatever is read afterwards.
        told = points.copy() if several else points
        search.tell(Scored(told, scores.cost.copy(), scores.penalty.copy()))
        if several:
            self._optima.update(points, scores, search.optima())


def _padded(part: Scores, batch: Batch, keys: list[bytes]) -> Scores:
    """The scores of a whole batch, in which the rows that are not in `part` have failed."""
    rows = {key: row for row, key in enumerate(part.keys)}
    places = [rows.get(key, len(part)) for key in keys]
    readings = [*part.readings, failed("the run had stopped")]
    cost, penalty = (np.append(values, np.inf)[places] for values in (part.cost, part.penalty))
    return Scores(part.layout, batch, keys, [readings[row] for row in places], cost, penalty)
