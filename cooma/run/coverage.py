"""Telling when a problem has nothing new left to try."""

import math
from functools import partial

from cooma.pools.lists import Draw, sample_picks
from cooma.space.candidates import Batch, Member
from cooma.space.enumeration import score_all
from cooma.space.job import Job
from cooma.space.layout import Layout
from cooma.space.slots import Link

_SMALL_SPACE = 200_000
_DROUGHT = 50
_FRUITLESS_BATCHES = 10
_BATCH = 64


class Coverage:
    """Watches for iterations that only meet candidates which were scored before.

    Without it, a run that is limited by evaluations alone would never end on a small space.
    """

    def __init__(self, job: Job, *, helps: bool) -> None:
        """`helps` is for runs that go on to their limit: a stuck search is then given new rows."""
        self._job = job
        self._helps = helps
        self._genes = job.space.root.genes
        self._size = math.inf if job.space.root.links else self._genes.combinations()
        self._work = 0
        self._dry = 0
        self._fruitless = 0
        self._rng = job.rng.spawn(1)[0]

    def used_up(self) -> bool:
        """Call after each iteration."""
        scorer, root = self._job.scorer, self._job.space.root
        if self._size == 1 and scorer.best is not None:
            return True
        if scorer.repeatable and self._size == scorer.distinct_roots:
            return True
        # One new candidate now and then does not end a drought; a few in a row do.
        work = scorer.evaluations + scorer.side_work - self._work
        self._dry = max(0, min(self._dry, 2 * _DROUGHT) + 1 - 2 * work)
        if self._helps and self._dry >= _DROUGHT:
            if self._size <= _SMALL_SPACE and scorer.repeatable:
                score_all(scorer, self._rng)
                return True
            before = scorer.evaluations
            scorer.score(root, self._sample(root, _BATCH))
            self._fruitless = self._fruitless + 1 if scorer.evaluations == before else 0
        self._work = scorer.evaluations + scorer.side_work
        return self._fruitless >= _FRUITLESS_BATCHES

    def _sample(self, layout: Layout, count: int) -> Batch:
        """Random candidates whose members are random too, and feasible where chance allows."""
        draws = [self._draw(link) for link in layout.links]
        links = [
            tuple(map(partial(sample_picks, rng=self._rng), layout.links, draws))
            for _ in range(count)
        ]
        return Batch(layout.genes.sample(count, self._rng), links)

    def _draw(self, link: Link) -> Draw:
        members: list[Member] = []
        templates = link.subpool.templates
        for layout in (self._job.space.layouts[index] for index in templates):
            batch = self._sample(layout, max(2, _BATCH // len(templates)))
            scores = self._job.scorer.score(layout, batch)
            members += map(scores.member, range(len(scores)))
        offer = [member for member in members if not member.penalty] or members
        return lambda count: [offer[i] for i in self._rng.integers(len(offer) or 1, size=count)]
