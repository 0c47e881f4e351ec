"""Several solutions of a problem without floats: the best distinct ones that any method scored."""

import bisect
import math

import numpy as np

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.niching.variation import neighbours
from cooma.pools.specialist import Turn
from cooma.space.candidates import Member, Scores
from cooma.space.job import Job

_MOST_NEIGHBOURS = 256


class Shortlist:
    """A specialist that watches every scoring, and tries the neighbours of what it keeps.

    A search for the best leaves the runners-up unexplored, and the next best lie beside them.
    """

    def __init__(self, job: Job, hierarchy: Hierarchy) -> None:
        self._job, self._hierarchy = job, hierarchy
        self._ranked: list[Member] = []
        self._explored: dict[bytes, bool] = {}
        self._credit = 0.0
        self._counted = 0
        self._best: Member | None = None
        job.scorer.on_roots = self._watch

    def step(self) -> Turn:
        job, scorer = self._job, self._job.scorer
        # While the best is still moving, today's runners-up will soon be off the list.
        share = 1.0 if scorer.best is self._best else 0.05
        self._credit += share * max(scorer.evaluations - self._counted, _MOST_NEIGHBOURS // 8)
        while self._credit > 0 and (member := self._unexplored()) is not None:
            self._explored[member.key] = True
            before = scorer.evaluations
            scorer.score(job.space.root, neighbours(job, self._hierarchy, member, _MOST_NEIGHBOURS))
            self._credit -= max(scorer.evaluations - before, 1)
        self._credit = min(self._credit, 0)
        self._counted, self._best = scorer.evaluations, scorer.best
        return Turn.SHARED

    def stalled(self, idle: int) -> bool:
        return self._unexplored() is None

    def solutions(self) -> list[Member]:
        return list(self._ranked)

    def _unexplored(self) -> Member | None:
        return next((member for member in self._ranked if not self._explored[member.key]), None)

    def _watch(self, scores: Scores) -> None:
        ranked, wanted = self._ranked, self._job.solutions
        bar = ranked[-1].cost if len(ranked) == wanted else math.inf
        for row in np.flatnonzero((scores.cost < bar) & (scores.penalty == 0)).tolist():
            if scores.keys[row] not in self._explored:
                self._explored[scores.keys[row]] = False
                bisect.insort(ranked, scores.member(row), key=lambda member: member.cost)
                if len(ranked) > wanted:
                    del self._explored[ranked.pop().key]
