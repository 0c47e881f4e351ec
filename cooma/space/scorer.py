"""The one place through which every scoring passes: it counts, caches, stops and records."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from cooma.declare.errors import EvaluationError
from cooma.space.candidates import Batch, Member, Scores, ranking
from cooma.space.layout import Layout
from cooma.space.measuring import Backend
from cooma.space.penalties import Penalties
from cooma.space.reading import Reading
from cooma.space.space import Space
from cooma.space.trace import Trace


class StopReason(StrEnum):
    """Why a run ended. It compares equal to its name as a string."""

    target = "target"
    max_evaluations = "max_evaluations"
    max_iterations = "max_iterations"
    max_time = "max_time"
    stalled = "stalled"
    finished = "finished"
    callback = "callback"
    interrupted = "interrupted"


class Stop(BaseException):
    """Ends the run from any depth. It is no `Exception`, so that no library swallows it."""

    def __init__(self, reason: StopReason) -> None:
        super().__init__(reason)
        self.reason = reason


@dataclass(frozen=True)
class Budget:
    """The limits of a run. Those that were not given are infinite."""

    evaluations: float = math.inf
    iterations: float = math.inf
    deadline: float = math.inf
    """On the clock of `time.monotonic`."""
    target: float = -math.inf
    """As a cost."""

    @property
    def limited(self) -> bool:
        return min(self.evaluations, self.iterations, self.deadline) < math.inf


class _Recent:
    """A cache of bounded size that forgets its older half when it is full."""

    CAPACITY = 250_000
    ENTRY = 10
    """An entry weighs this, plus one for each of its rows."""

    def __init__(self) -> None:
        self._new: dict[bytes, tuple[Reading, float]] = {}
        self._old: dict[bytes, tuple[Reading, float]] = {}
        self._weight = 0

    def get(self, key: bytes) -> tuple[Reading, float] | None:
        entry = self._new.get(key)
        if entry is None and (entry := self._old.get(key)) is not None:
            self.put(key, entry)
        return entry

    def count(self) -> int | None:
        return None if self._old else len(self._new)

    def put(self, key: bytes, entry: tuple[Reading, float]) -> None:
        if self._weight > self.CAPACITY:
            self._old, self._new, self._weight = self._new, {}, 0
        self._new[key] = entry
        self._weight += self.ENTRY + len(entry[0].gaps)


class Scorer:
    """Scores candidates for every strategy and operator, and keeps the best root so far.

    Attributes:
        evaluations: Scorings of the root.
        member_evaluations: Scorings of pooled members, which no limit counts.
        side_work: Counted up by a step that is busy without scoring a root, as with a linear
            program, so that the loop does not take the search for stuck.
        failures: Scorings that gave NaN, an infinity or a caught exception.
        accepted: For each operator, the changes of its making that were kept.
        structure: What probing found and the search made use of, in sentences for the user.
        on_batch: Called after each batch that was measured.
    """

    def __init__(self, space: Space, backend: Backend, budget: Budget, *, cache: bool) -> None:
        self.space = space
        self.budget = budget
        self.repeatable = cache
        self.best: Member | None = None
        self.trace = Trace()
        self.evaluations = 0
        self.member_evaluations = 0
        self.side_work = 0
        self.failures = 0
        self.first_failure: str | None = None
        self.accepted: Counter[str] = Counter()
        self.structure: list[str] = []
        self.penalties = [Penalties() for _ in space.layouts]
        self.on_batch: Callable[[], None] | None = None
        self._backend = backend
        self._roots, self._members = _Recent(), _Recent()

    @property
    def remaining(self) -> float:
        """Evaluations left, or infinity."""
        return self.budget.evaluations - self.evaluations

    @property
    def distinct_roots(self) -> int | None:
        """How many different roots were scored, as long as the cache has forgotten none."""
        return self._roots.count()

    def check_time(self) -> None:
        """End the run if its time is up. Work that scores nothing for long should call this."""
        if self.best is not None and time.monotonic() >= self.budget.deadline:
            raise Stop(StopReason.max_time)

    def score(self, layout: Layout, batch: Batch) -> Scores:
        """Score a whole batch, or end the run.

        Raises:
            Stop: A limit or the target was reached. What was scored until then is recorded.
        """
        is_root = layout is self.space.root
        recent = self._roots if is_root else self._members
        keys = layout.keys(batch)
        if self.repeatable:
            entries = list(map(recent.get, keys))
            first_rows: dict[bytes, int] = {}
            for row, entry in enumerate(entries):
                if entry is None:
                    first_rows.setdefault(keys[row], row)
            rows = list(first_rows.values())
        else:
            entries, rows = [None] * len(keys), list(range(len(keys)))
        if is_root and len(rows) > self.remaining:
            del rows[int(self.remaining) :]
        if rows:
            new = batch if len(rows) == len(batch) else batch.take(rows)
            scores = self._measure(layout, new, [keys[row] for row in rows])
            made = list(zip(scores.readings, scores.penalty.tolist(), strict=True))
            if self.repeatable:
                for key, entry in zip(scores.keys, made, strict=True):
                    recent.put(key, entry)
            if is_root:
                self._check_limits()
            if new is batch:
                return scores
            by_key = dict(zip(scores.keys, made, strict=True))
            entries = [entry or by_key[key] for entry, key in zip(entries, keys, strict=True)]
        self.check_time()
        known = [entry for entry in entries if entry is not None]
        readings = [reading for reading, _ in known]
        return _scores(layout, batch, keys, readings, [penalty for _, penalty in known])

    def _check_limits(self) -> None:
        # After the whole batch, so that the count is the same however many workers share it.
        if self.best is not None and self.best.rank <= (0.0, self.budget.target):
            raise Stop(StopReason.target)
        if self.remaining <= 0:
            raise Stop(StopReason.max_evaluations)

    def _measure(self, layout: Layout, batch: Batch, keys: list[bytes]) -> Scores:
        is_root = layout is self.space.root
        # Even a run with no time left gives an answer, so the first root is always scored.
        deadline = self.budget.deadline if is_root or self.best is not None else math.inf
        readings: list[Reading] = []
        try:
            for reading in self._backend.measure(layout, batch, keys):
                readings.append(reading)
                if deadline < math.inf and time.monotonic() >= deadline:
                    raise Stop(StopReason.max_time)
        except BaseException as error:
            self._record(layout, batch.take(range(len(readings))), keys, readings)
            self.evaluations += is_root and isinstance(error, EvaluationError)
            raise
        return self._record(layout, batch, keys, readings)

    def _record(
        self, layout: Layout, batch: Batch, keys: list[bytes], readings: list[Reading]
    ) -> Scores:
        penalties = self.penalties[layout.index].of(readings)
        if math.inf in penalties:
            self.failures += penalties.count(math.inf)
            self.first_failure = self.first_failure or readings[penalties.index(math.inf)].fault
        if layout.links:
            penalties = [
                own + sum([picks.penalty for picks in links])
                for own, links in zip(penalties, batch.links, strict=True)
            ]
        scores = _scores(layout, batch, keys, readings, penalties)
        if layout is not self.space.root:
            self.member_evaluations += len(readings)
        elif readings:
            row = ranking(scores.cost, scores.penalty)[0]
            if self.best is None or (penalties[row], readings[row].cost) < self.best.rank:
                self.best = scores.member(row)
                self.trace.add(self.evaluations + int(row) + 1, self.best)
            self.evaluations += len(readings)
            self.trace.stall.calibrate(scores.cost)
        if self.on_batch is not None:
            self.on_batch()
        return scores


def _scores(
    layout: Layout, batch: Batch, keys: list[bytes], readings: list[Reading], penalties: list[float]
) -> Scores:
    cost = np.array([reading.cost for reading in readings], dtype=np.float64)
    return Scores(layout.index, batch, keys, readings, cost, np.array(penalties, dtype=np.float64))
