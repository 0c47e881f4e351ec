"""The one place through which every scoring passes: it counts, caches, stops and records."""

import copy
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from cooma.declare.errors import EvaluationError
from cooma.space.candidates import Batch, Member, Scores, ranking
from cooma.space.layout import Layout
from cooma.space.measuring import Local
from cooma.space.meter import InProcess, Meter
from cooma.space.penalties import Penalties
from cooma.space.reading import Reading
from cooma.space.space import Space
from cooma.space.trace import Trace

_PULSE = 0.1
_Open = tuple[Layout, Batch, list[bytes], dict[int, Reading]]
"""A batch that is being measured, with its keys and the readings that have come in."""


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
        self._new: dict[bytes, tuple[Any, ...]] = {}
        self._old: dict[bytes, tuple[Any, ...]] = {}
        self._weight = 0

    def get(self, key: bytes) -> tuple[Reading, float] | None:
        flat = self._new.get(key) or self._old.get(key)
        if flat is None:
            return None
        entry = Reading._make(flat[:-1]), flat[-1]
        if key not in self._new:
            self.put(key, entry)
        return entry

    def count(self) -> int | None:
        return None if self._old else len(self._new)

    def put(self, key: bytes, entry: tuple[Reading, float]) -> None:
        if self._weight > self.CAPACITY:
            self._old, self._new, self._weight = self._new, {}, 0
        # As a plain tuple, which the garbage collector soon stops visiting, unlike a named one.
        self._new[key] = (*entry[0], entry[1])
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
        latest: The roots that were measured last, which a `Stop` keeps from the caller.
        on_roots: Called with each batch of roots that was measured.
        on_pulse: Called after each batch that was measured, and now and then during a slow one.
        meter: Where candidates are measured. At first that is `local`, in this thread.
    """

    def __init__(self, space: Space, local: Local, budget: Budget, *, cache: bool) -> None:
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
        self.latest: Scores | None = None
        self.on_roots: Callable[[Scores], None] | None = None
        self.on_pulse: Callable[[], None] | None = None
        self.meter: Meter = InProcess(local)
        self._open: _Open | None = None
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
                self.check_limits()
            if new is batch:
                return scores
            by_key = dict(zip(scores.keys, made, strict=True))
            entries = [entry or by_key[key] for entry, key in zip(entries, keys, strict=True)]
        self.check_time()
        known = [entry for entry in entries if entry is not None]
        readings = [reading for reading, _ in known]
        return _scores(layout, batch, keys, readings, [penalty for _, penalty in known])

    def check_limits(self) -> None:
        """End the run if the target is reached or no evaluation is left."""
        # Asked after whole batches, so that the count is the same however many workers share one.
        if self.best is not None and self.best.rank <= (0.0, self.budget.target):
            raise Stop(StopReason.target)
        if self.remaining <= 0:
            raise Stop(StopReason.max_evaluations)

    def adopt(self, layout: Layout, batch: Batch, reading: Reading) -> Member:
        """Take in one candidate that an earlier run scored, without counting it."""
        penalties = self._with_members(layout, batch, self.penalties[layout.index].of([reading]))
        member = _scores(layout, batch, layout.keys(batch), [reading], penalties).member(0)
        if layout is self.space.root and (self.best is None or member.rank < self.best.rank):
            self.best = member
            self.trace.add(self.evaluations, member)
        return member

    def snapshot(self) -> "Scorer":
        """A copy as it would stand if the run ended now, in the middle of a batch perhaps."""
        twin = copy.copy(self)
        twin.on_roots = twin.on_pulse = None
        # The first batch fixes the scales, so a part of it must not reach the real ones.
        twin.penalties, twin.trace = copy.deepcopy((self.penalties, self.trace))
        twin._settle()
        return twin

    def _measure(self, layout: Layout, batch: Batch, keys: list[bytes]) -> Scores:
        is_root = layout is self.space.root
        found: dict[int, Reading] = {}
        self._open = layout, batch, keys, found
        clock = time.monotonic
        due = min(clock() + _PULSE, self.budget.deadline)
        try:
            for arrived in self.meter.arrivals(layout, batch, keys):
                found.update(arrived)
                if (now := clock()) >= due:
                    # Even a run with no time left gives an answer, so one root is always scored.
                    if now >= self.budget.deadline and (self.best or (is_root and found)):
                        raise Stop(StopReason.max_time)
                    due = min(now + _PULSE, self.budget.deadline)
                    self._pulse()
            scores = self._record(layout, batch, keys, [found[row] for row in range(len(keys))])
        except BaseException as error:
            self._settle()
            self.evaluations += is_root and isinstance(error, EvaluationError)
            raise
        self._pulse()
        return scores

    def _pulse(self) -> None:
        if self.on_pulse is not None:
            self.on_pulse()

    def _settle(self) -> None:
        """Record the finished part of a batch that was cut short."""
        if self._open is not None:
            layout, batch, keys, found = self._open
            rows = sorted(found)
            readings = [found[row] for row in rows]
            self._record(layout, batch.take(rows), [keys[row] for row in rows], readings)

    def _record(
        self, layout: Layout, batch: Batch, keys: list[bytes], readings: list[Reading]
    ) -> Scores:
        own = self.penalties[layout.index].of(readings)
        penalties = self._with_members(layout, batch, own)
        scores = _scores(layout, batch, keys, readings, penalties)
        roots = len(readings) if layout is self.space.root else 0
        if roots:
            row = ranking(scores.cost, scores.penalty)[0]
            if self.best is None or (penalties[row], readings[row].cost) < self.best.rank:
                self.best = scores.member(row)
                self.trace.add(self.evaluations + int(row) + 1, self.best)
        # Ctrl-C may come at any line. What is above can be done twice; what is below cannot.
        members = len(readings) - roots
        self._open = None
        self.evaluations += roots
        self.member_evaluations += members
        if math.inf in own:
            self.failures += own.count(math.inf)
            self.first_failure = self.first_failure or readings[own.index(math.inf)].fault
        if roots:
            self.latest = scores
            self.trace.stall.calibrate(scores.cost)
            if self.on_roots is not None:
                self.on_roots(scores)
        return scores

    @staticmethod
    def _with_members(layout: Layout, batch: Batch, penalties: list[float]) -> list[float]:
        if not layout.links:
            return penalties
        return [
            own + sum([picks.penalty for picks in links])
            for own, links in zip(penalties, batch.links, strict=True)
        ]


def _scores(
    layout: Layout, batch: Batch, keys: list[bytes], readings: list[Reading], penalties: list[float]
) -> Scores:
    cost = np.array([reading.cost for reading in readings], dtype=np.float64)
    return Scores(layout.index, batch, keys, readings, cost, np.array(penalties, dtype=np.float64))
