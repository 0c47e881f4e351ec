"""The one place through which every scoring passes: it counts, caches, stops and records."""

import copy
import math
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from cooma.declare.errors import EvaluationError
from cooma.space.candidates import Batch, Member, Scores
from cooma.space.layout import Layout
from cooma.space.measuring import Local
from cooma.space.meter import InProcess, Meter, Whole
from cooma.space.penalties import Penalties
from cooma.space.reading import Reading
from cooma.space.recent import Recent
from cooma.space.sheet import costs, merged
from cooma.space.space import Space
from cooma.space.trace import Trace

_PULSE = 0.1
_Open = tuple[Layout, Batch, list[bytes], Mapping[int, Reading]]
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


class Scorer:
    """Scores candidates for every strategy and operator, and keeps the best root so far.

    Attributes:
        evaluations: Scorings of the root.
        member_evaluations: Scorings of pooled members, which no limit counts.
        batches: How many batches those two counts came in.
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
        self.batches = 0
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
        self._roots, self._members = Recent(), Recent()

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
        known = recent.find(keys) if self.repeatable else {}
        rows: Sequence[int] = range(len(keys))
        if known or (self.repeatable and len(set(keys)) < len(keys)):
            first_rows = {keys[row]: row for row in reversed(rows) if row not in known}
            rows = sorted(first_rows.values())
        if is_root and len(rows) > self.remaining:
            rows = rows[: int(self.remaining)]
            if not rows:
                raise Stop(StopReason.max_evaluations)
        if len(rows) == len(keys) > 0:
            return self._score_new(layout, batch, keys, recent)
        fresh: Sequence[Reading] = []
        penalty, places = np.zeros(len(keys)), [0] * len(keys)
        if rows:
            new = self._score_new(layout, batch.take(rows), [keys[row] for row in rows], recent)
            place_of = dict(zip(new.keys, range(len(rows)), strict=True))
            places = [place_of.get(key, 0) for key in keys]
            fresh, penalty = new.readings, new.penalty[places]
        self.check_time()
        for row, (_, own) in known.items():
            penalty[row] = own
        readings = merged(fresh, places, {row: reading for row, (reading, _) in known.items()})
        return Scores(layout.index, batch, keys, readings, costs(readings), penalty)

    def _score_new(self, layout: Layout, batch: Batch, keys: list[bytes], recent: Recent) -> Scores:
        scores = self._measure(layout, batch, keys)
        if self.repeatable:
            recent.put(keys, scores.readings, scores.penalty)
        if layout is self.space.root:
            self.check_limits()
        return scores

    def check_limits(self) -> None:
        """End the run if the target is reached or no evaluation is left."""
        # Asked after whole batches, so that the count is the same however many workers share one.
        if self.best is not None and self.best.rank <= (0.0, self.budget.target):
            raise Stop(StopReason.target)
        if self.remaining <= 0:
            raise Stop(StopReason.max_evaluations)

    def adopt(self, layout: Layout, batch: Batch, reading: Reading) -> Member:
        """Take in one candidate that an earlier run scored, without counting it."""
        member = self._scores(layout, batch, layout.keys(batch), [reading])[0].member(0)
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
        readings: Sequence[Reading] = []
        self._open = layout, batch, keys, found
        clock = time.monotonic
        due = min(clock() + _PULSE, self.budget.deadline)
        try:
            for arrived in self.meter.arrivals(layout, batch, keys):
                if type(arrived) is Whole:
                    self._open, readings = (layout, batch, keys, arrived), arrived.readings
                else:
                    found.update(arrived)
                if (now := clock()) >= due:
                    # Even a run with no time left gives an answer, so one root is always scored.
                    has_answer = self.best or (is_root and (found or readings))
                    if now >= self.budget.deadline and has_answer:
                        raise Stop(StopReason.max_time)
                    due = min(now + _PULSE, self.budget.deadline)
                    self._pulse()
            readings = readings or [found[row] for row in range(len(keys))]
            scores = self._record(layout, batch, keys, readings)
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
        self, layout: Layout, batch: Batch, keys: list[bytes], readings: Sequence[Reading]
    ) -> Scores:
        scores, own = self._scores(layout, batch, keys, readings)
        roots = len(keys) if layout is self.space.root else 0
        if roots:
            row = scores.best_row()
            if self.best is None or scores.rank(row) < self.best.rank:
                self.best = scores.member(row)
                self.trace.add(self.evaluations + row + 1, self.best)
        # Ctrl-C may come at any line. What is above can be done twice; what is below cannot.
        members = len(keys) - roots
        self._open = None
        self.evaluations += roots
        self.member_evaluations += members
        self.batches += 1
        if math.inf in own:
            self.failures += own.count(math.inf)
            self.first_failure = self.first_failure or readings[own.index(math.inf)].fault
        if roots:
            self.latest = scores
            self.trace.stall.calibrate(scores.cost)
            if self.on_roots is not None:
                self.on_roots(scores)
        return scores

    def _scores(
        self, layout: Layout, batch: Batch, keys: list[bytes], readings: Sequence[Reading]
    ) -> tuple[Scores, list[float]]:
        """The scores, and each candidate's own penalty, without those of its members."""
        penalty = self.penalties[layout.index].of(readings)
        own = penalty.tolist()
        if layout.links:
            penalty += [sum([picks.penalty for picks in links]) for links in batch.links]
        return Scores(layout.index, batch, keys, readings, costs(readings), penalty), own
