"""Resuming: the seeded search runs again from its beginning, and the journal answers it."""

import json
import math
import time
from dataclasses import replace

from cooma.run.checkpoint.archive import Archive
from cooma.run.checkpoint.forms import Verdict, as_json
from cooma.run.checkpoint.journal import ScoreRow, SearchRow
from cooma.space.candidates import Batch, Links, Member
from cooma.space.layout import Layout
from cooma.space.meter import Arrivals, Meter
from cooma.space.reading import Reading
from cooma.space.scorer import Scorer

_SAVE_SECONDS = 0.25
_FOLLOWED_ENOUGH = 0.75
"""A search that leaves the stored path only after this share of it goes on as it is."""


class Diverged(BaseException):
    """The search is no longer the stored one. It must begin again, from the stored best."""


class Replay:
    """A meter that answers from the journal where it can, and writes down all other answers."""

    def __init__(
        self,
        archive: Archive,
        meter: Meter,
        *,
        seed: int,
        settings: str,
        solutions: int,
        saves_at_once: bool,
    ) -> None:
        """`settings` is a text that differs between calls which ask for different searches."""
        self._archive = archive
        self._journal = journal = archive.journal
        self._meter = meter
        self._save_seconds = 0.0 if saves_at_once else _SAVE_SECONDS
        self._saved = time.monotonic()
        self._best = journal.best(solutions, archive.space.root.sign)
        latest = journal.latest_search()
        self._seed = str(seed)
        if latest and (latest.seed, latest.settings) == (self._seed, settings):
            self._search, self._is_stored = latest, True
        else:
            self._branch(latest.id if latest else 0, settings, spent=0)

    def begin(self, scorer: Scorer, seconds: float) -> list[Member]:
        """Serve a new scorer, whose run may take so long. Give the stored starts of its search."""
        self._scorer, self._seconds = scorer, seconds
        self._turn = self._followed = 0
        self._caught_up = False
        scorer.meter = self
        scorer.evaluations = int(min(self._search.spent, scorer.budget.evaluations))
        rows = map(self._journal.by_id, json.loads(self._search.starts))
        starts = [self._archive.restore(row, scorer) for row in rows]
        if not self._journal.was_empty:
            self._restart_clock()
        return [start for start in starts if start is not None]

    def offer_best(self, scorer: Scorer) -> None:
        """A run that was cut short, or took another way, may not have met the stored best."""
        if self._best:
            self._archive.restore(self._best[0], scorer)

    def save(self) -> None:
        self._journal.save()
        self._saved = time.monotonic()

    def arrivals(self, layout: Layout, batch: Batch, keys: list[bytes]) -> Arrivals:
        candidates, search = self._archive.candidates, self._search.id
        written = [
            candidates.written(layout, genes, links)
            for genes, links in zip(batch.genes, batch.links, strict=True)
        ]
        turn, self._turn = self._turn, self._turn + len(keys)
        stored = self._stored([key for key, _ in written], turn)
        rows = [row for row in range(len(keys)) if row not in stored]
        if not self._caught_up:
            self._follow(stored, leaves_journal=bool(rows))
        if stored:
            yield {row: score.verdict.reading(layout) for row, score in stored.items()}
            if not rows:
                return
            batch, keys = batch.take(rows), [keys[row] for row in rows]
        kind, began = candidates.kinds[layout.index], time.monotonic()
        for arrived in self._meter.arrivals(layout, batch, keys):
            for place, reading in arrived.items():
                row, violation = rows[place], _violation(reading, batch.links[place])
                verdict = Verdict.of(reading, layout)
                self._journal.add_score(
                    search, turn + row, kind, *written[row], violation, *verdict
                )
            # The scorer has them first, so that a full disk does not keep them from the result.
            yield {rows[place]: reading for place, reading in arrived.items()}
            if time.monotonic() - self._saved >= self._save_seconds:
                self.save()
        if time.monotonic() - began >= self._save_seconds:
            self.save()  # The search may now be busy for long, and these were dear.

    def _stored(self, keys: list[str], turn: int) -> dict[int, ScoreRow]:
        if self._journal.was_empty:
            return {}
        if self._scorer.repeatable:
            found = self._journal.find(keys)
        else:
            found = self._journal.find_turns(keys, self._search.id, turn)
        return {row: score for row, score in enumerate(found) if score is not None}

    def _follow(self, stored: dict[int, ScoreRow], *, leaves_journal: bool) -> None:
        """Keep track of the replay. Before anything new is paid for, see that it was one."""
        search = self._search
        self._followed += sum(score.search == search.id for score in stored.values())
        if stored:
            self._restart_clock()
        if not leaves_journal:
            return
        rows, roots = self._journal.counts(search.id)
        if self._followed < _FOLLOWED_ENOUGH * rows:
            # It is the same call, so what was paid for still counts against its budget.
            self._branch(search.id, search.settings, search.spent + roots)
            raise Diverged
        self._caught_up = True
        if not self._is_stored:
            self._journal.add_search(search)
            self.save()

    def _branch(self, after: int, settings: str, spent: int) -> None:
        starts = as_json([row.id for row in self._best])
        self._search = SearchRow(after + 1, self._seed, settings, starts, spent)
        self._is_stored = False

    def _restart_clock(self) -> None:
        """If a replay used up `max_time`, the same call would never get any further."""
        if self._seconds < math.inf:
            deadline = time.monotonic() + self._seconds
            self._scorer.budget = replace(self._scorer.budget, deadline=deadline)


def _violation(reading: Reading, links: Links) -> float | None:
    if reading.fault is not None:
        return None
    return sum([gap for gap in reading.gaps if gap > 0]) + sum([picks.penalty for picks in links])
