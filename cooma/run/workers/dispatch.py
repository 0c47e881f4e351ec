"""Sharing a batch out among workers, and dealing with what goes wrong there."""

import math
import time
from collections import deque
from dataclasses import dataclass
from typing import Protocol

from cooma.declare.errors import EvaluationError
from cooma.run.workers.bench import chunk_form
from cooma.run.workers.replies import Done, Lost, Raised, Reply
from cooma.space.batching import is_vectorized
from cooma.space.candidates import Batch, Member
from cooma.space.layout import Layout
from cooma.space.meter import Arrivals, Meter
from cooma.space.reading import Reading, failed
from cooma.space.space import Space

PATIENCE = 0.1
"""The longest that a crew waits for news, so that limits and Ctrl-C are noticed."""
_CHUNK_SECONDS = 0.02
_MEMORY = 0.8


@dataclass(eq=False)
class Chunk:
    form: bytes
    rows: list[int]
    """The rows of the batch that are still to come."""
    at_once: bool
    """Whether they are all scored in one call."""


class Crew(Protocol):
    """Some workers."""

    overhead: float
    """Roughly the seconds that the way there and back adds to a chunk."""

    @property
    def width(self) -> int:
        """How many chunks can be worked on at a time."""

    def has_room(self, waiting: int) -> bool:
        """Whether it can take a chunk now, with so many rows waiting."""

    def give(self, chunk: Chunk) -> None: ...

    def news(self) -> list[tuple[Chunk, Reply]]:
        """Wait for replies, for `PATIENCE` seconds at most."""

    def close(self) -> None: ...


class Dispatcher:
    """A meter that uses a crew. Timings decide where a row is measured, never what it scores."""

    def __init__(self, space: Space, crew: Crew, here: Meter, *, guards_members: bool) -> None:
        """`guards_members` sends out even cheap members, as only a worker can be timed out."""
        self._space = space
        self._crew = crew
        self._here = here
        self._guards_members = guards_members
        self._seconds_each: dict[int, float] = {}

    def arrivals(self, layout: Layout, batch: Batch, keys: list[bytes]) -> Arrivals:
        if not self._stays_here(layout):
            yield from self._shared_out(layout, batch, keys)
            return
        began = time.perf_counter()
        for arrived in self._here.arrivals(layout, batch, keys):
            self._note(layout, len(arrived), time.perf_counter() - began)
            yield arrived
            began = time.perf_counter()

    def _stays_here(self, layout: Layout) -> bool:
        if layout is self._space.root:
            return False
        checked = any(node.validation.needed or node.private_state for node in layout.nodes)
        if not (layout.objective or layout.constraints or checked):
            return True
        # Templates of one class cost much the same, so a class is timed and not each of them.
        cheap = self._seconds_each.get(id(type(layout.top)), math.inf) < self._crew.overhead
        return cheap and not self._guards_members

    def _note(self, layout: Layout, count: int, seconds: float) -> None:
        kind, each = id(type(layout.top)), seconds / count
        known = self._seconds_each.get(kind, each)
        self._seconds_each[kind] = each + (known - each) * _MEMORY

    def _chunk_size(self, layout: Layout, count: int) -> int:
        share = math.ceil(count / self._crew.width)
        if is_vectorized(layout):
            return share
        each = self._seconds_each.get(id(type(layout.top)), math.inf)
        return max(1, min(share, int(_CHUNK_SECONDS / max(each, 1e-9))))

    def _shared_out(self, layout: Layout, batch: Batch, keys: list[bytes]) -> Arrivals:
        work = _Round(len(batch))
        while work.unfinished():
            while work.waiting and self._crew.has_room(len(work.waiting)):
                rows = work.next_rows(self._chunk_size(layout, len(batch)))
                form = chunk_form(layout, batch.take(rows), [keys[row] for row in rows])
                work.out.append(Chunk(form, rows, is_vectorized(layout)))
                self._crew.give(work.out[-1])
            arrived: dict[int, Reading] = {}
            for chunk, reply in self._crew.news():
                if isinstance(reply, Done):
                    self._note(layout, len(reply.readings), reply.seconds)
                arrived |= work.take(chunk, reply)
            yield arrived
        if work.raised is not None:
            row, error = work.last_row, work.raised.error()
            if isinstance(error, EvaluationError):
                member = Member(
                    layout.index, batch.genes[row], batch.links[row], b"", failed(""), 0.0
                )
                error.candidate = self._space.result(member, validate=False)
            raise error


class _Round:
    """Which rows of one batch are waiting, out or under suspicion."""

    def __init__(self, count: int) -> None:
        self.waiting = deque(range(count))
        self.out: list[Chunk] = []
        self.raised: Raised | None = None
        self.last_row = count
        """The first row that raised. Those before it are finished, as one worker would have."""
        self._suspects: set[int] = set()
        self._retried: set[int] = set()

    def unfinished(self) -> bool:
        return bool(self.waiting) or any(chunk.rows[0] < self.last_row for chunk in self.out)

    def next_rows(self, most: int) -> list[int]:
        waiting = self.waiting
        rows = [waiting.popleft()]
        while waiting and len(rows) < most and self._suspects.isdisjoint((rows[0], waiting[0])):
            rows.append(waiting.popleft())
        return rows

    def take(self, chunk: Chunk, reply: Reply) -> dict[int, Reading]:
        """Act on a reply, and give the readings that it settles."""
        rows = chunk.rows
        if isinstance(reply, Done):
            chunk.rows = rows[len(reply.readings) :]
            if not chunk.rows:
                self.out.remove(chunk)
            return dict(zip(rows, reply.readings, strict=False))
        self.out.remove(chunk)
        settled: dict[int, Reading] = {}
        several = len(rows) > 1
        if isinstance(reply, Raised):
            if several and chunk.at_once and reply.kind is EvaluationError:
                self._suspects.update(rows)
            elif rows[0] < self.last_row:
                self.raised, self.last_row = reply, rows[0]
        elif isinstance(reply, Lost):
            if several and (chunk.at_once or not reply.next_is_guilty):
                self._suspects.update(rows)
            elif reply.retry and rows[0] not in self._retried:
                self._retried.add(rows[0])
            else:
                settled[rows[0]] = failed(reply.reason)
        again = (row for row in (*rows, *self.waiting) if row not in settled)
        self.waiting = deque(sorted(row for row in again if row < self.last_row))
        return settled
