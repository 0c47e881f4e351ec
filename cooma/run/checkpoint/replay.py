"""Resuming: the seeded search runs again from its beginning, and the journal answers it.

Another release, or another budget, may lead the search another way. It then begins again from the
stored best, as a successor that takes over the counts.
"""

import json
import math
import time
from collections.abc import Callable
from dataclasses import replace

from cooma.run.checkpoint.archive import Archive
from cooma.run.checkpoint.forms import Verdict, as_json
from cooma.run.checkpoint.journal import ScoreRow, SearchRow
from cooma.run.checkpoint.standing import Standing, limits_of, release, settings_text
from cooma.run.plan import Plan
from cooma.space.candidates import Batch, Links, Member
from cooma.space.layout import Layout
from cooma.space.meter import Arrivals, Meter
from cooma.space.reading import Reading
from cooma.space.scorer import Scorer, StopReason

_SAVE_SECONDS = 0.25
_FOLLOWED_ENOUGH = 0.75
"""A search that a larger budget leads off the stored path only after this share of it goes on."""
_CUT_SHORT = (StopReason.max_time, StopReason.callback, StopReason.interrupted)
Position = Callable[[], tuple[int, list[Member]]]
"""Gives a run's iterations and distinct solutions."""


class Diverged(BaseException):
    """The search is no longer the stored one. It must begin again, from the stored best."""


class Replay:
    """A meter that answers from the journal where it can, and writes down all other answers.

    Attributes:
        iterations_before: Those that the search takes over.
        ended: Why the stored run ended, if it cannot be replayed and has nothing left to do.
    """

    def __init__(self, archive: Archive, meter: Meter, plan: Plan) -> None:
        self._archive = archive
        self._journal = journal = archive.journal
        self._meter = meter
        self._plan = plan
        self._save_seconds = 0.0 if plan.by_hand else _SAVE_SECONDS
        self._saved = time.monotonic()
        self._stood = Standing.read(journal.standing)
        self._best = journal.best(plan.solutions, archive.space.root.sign)
        self._optima = [row for row in journal.find(self._stood.solutions) if row]
        self.ended: StopReason | None = None
        latest, settings = journal.latest_search(), settings_text(plan)
        if latest and (latest.seed, latest.settings) == (str(plan.seed), settings):
            self._search, self._is_stored = latest, True
            self.iterations_before = self._stood.iterations_before
        else:
            self._branch(latest.id if latest else 0, settings, spent=0, iterations=0)

    @property
    def spent(self) -> int:
        """The evaluations that the search takes over."""
        return self._search.spent

    def begin(self, scorer: Scorer, position: Position) -> list[Member]:
        """Serve a new scorer, and give the stored starts of its search."""
        self._scorer, self._position = scorer, position
        self._turn = self._followed = 0
        self._tip = self._journal.last_turn(self._search.id)
        """The turn and key of the last score that this search paid for, until it is met."""
        self._caught_up = False
        scorer.meter = self
        scorer.evaluations = int(min(self.spent, scorer.budget.evaluations))
        starts = self._restored(
            list(map(self._journal.by_id, json.loads(self._search.starts))), scorer
        )
        if not self._journal.was_empty:
            self._restart_clock()
        return starts

    def offer_best(self, scorer: Scorer) -> None:
        """A run that was cut short, or took another way, may not have met the stored best."""
        self._restored([*self._best[:1]], scorer)

    def solutions(self, held: list[Member], scorer: Scorer) -> list[Member]:
        """The search's own, or the stored ones if it did not retrace them and holds fewer."""
        if (self._tip is None and not self.spent) or len(held) >= len(self._optima):
            return held
        # The first was the best, whose place the present best takes.
        return self._restored([*self._optima[1:]], scorer)

    def finish(self, reason: StopReason) -> None:
        """Save a search that has stopped.

        Raises:
            Diverged: It stopped short of where the same call had got to.
        """
        is_over = reason not in _CUT_SHORT
        if is_over and self._tip is not None and self._stood.limits == limits_of(self._plan):
            raise self._succeed()
        self.save(reason if is_over else None)

    def save(self, ended: StopReason | None = None) -> None:
        if self._caught_up or (ended and self._is_stored and self._tip is None):
            self._journal.standing = self._standing(ended).written()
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
            self._follow(stored, turn, leaves_journal=bool(rows))
        kind = candidates.kinds[layout.index]
        if stored:
            # A batch that uses up the budget may have been cut to fit, and must then end the run.
            if self.spent and kind == 0 and len(keys) < self._scorer.remaining:
                # What it took over is counted already, but is no sign that it is stuck.
                known = sum(score.search != search for score in stored.values())
                self._scorer.evaluations -= known
                self._scorer.side_work += known
            yield {row: score.verdict.reading(layout) for row, score in stored.items()}
            if not rows:
                return
            batch, keys = batch.take(rows), [keys[row] for row in rows]
        began = time.monotonic()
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

    def _follow(self, stored: dict[int, ScoreRow], turn: int, *, leaves_journal: bool) -> None:
        """Keep track of the replay. Before anything new is paid for, see that it was one."""
        self._followed += sum(score.search == self._search.id for score in stored.values())
        if any(self._tip == (turn + row, score.key) for row, score in stored.items()):
            self._tip = None
        if stored:
            self._restart_clock()
        if not leaves_journal:
            return
        if self._is_stored and not self._may_go_on():
            raise self._succeed()
        self._caught_up, self._tip = True, None
        if not self._is_stored:
            self._journal.add_search(self._search)
        self.save()

    def _may_go_on(self) -> bool:
        if self._stood.limits == limits_of(self._plan):
            return self._tip is None and self._stood.ended is None
        if self._tip is None:
            return True
        # Searching the last stretch anew lets a larger budget end as an unbroken run would.
        rows, roots = self._journal.counts(self._search.id)
        return (
            self._stood.release == release()
            and self._followed >= _FOLLOWED_ENOUGH * rows
            and self._scorer.budget.evaluations > self.spent + roots
        )

    def _succeed(self) -> Diverged:
        """It is the same call, so what was paid for still counts against its budget."""
        search, stood = self._search, self._stood
        spent = max(search.spent + self._journal.counts(search.id)[1], stood.evaluations)
        if stood.ended and stood.limits == limits_of(self._plan):
            self.ended, spent = StopReason(stood.ended), stood.evaluations
        self._branch(search.id, search.settings, spent, stood.iterations)
        return Diverged()

    def _branch(self, after: int, settings: str, spent: int, iterations: int) -> None:
        rows = [*self._best[:1], *self._optima] if self._optima else self._best
        starts = as_json(list(dict.fromkeys(row.id for row in rows)))
        self._search = SearchRow(after + 1, str(self._plan.seed), settings, starts, spent)
        self._is_stored = False
        self.iterations_before = iterations

    def _standing(self, ended: StopReason | None) -> Standing:
        iterations, solutions = self._position()
        candidates, root = self._archive.candidates, self._archive.space.root
        return Standing(
            release(),
            limits_of(self._plan),
            self._scorer.evaluations,
            iterations,
            self.iterations_before,
            [candidates.written(root, member.genes, member.links)[0] for member in solutions],
            ended,
        )

    def _restored(self, rows: list[ScoreRow | None], scorer: Scorer) -> list[Member]:
        members = (self._archive.restore(row, scorer) for row in rows)
        return [member for member in members if member is not None]

    def _restart_clock(self) -> None:
        """If a replay used up `max_time`, the same call would never get any further."""
        if (seconds := self._plan.budget.deadline - self._plan.began) < math.inf:
            deadline = time.monotonic() + seconds
            self._scorer.budget = replace(self._scorer.budget, deadline=deadline)


def _violation(reading: Reading, links: Links) -> float | None:
    if reading.fault is not None:
        return None
    return sum([gap for gap in reading.gaps if gap > 0]) + sum([picks.penalty for picks in links])
