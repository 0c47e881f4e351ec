"""Telling when a problem has nothing new left to try."""

import itertools
import math

import numpy as np

from cooma.space.candidates import Batch
from cooma.space.job import Job

_SMALL_SPACE = 200_000
_DROUGHT = 50
_HOPELESS_DROUGHT = 300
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
        self._evaluations = 0
        self._dry = 0
        self._rng = job.rng.spawn(1)[0]

    def used_up(self) -> bool:
        """Call after each iteration."""
        scorer = self._job.scorer
        if self._size == 1 or (scorer.repeatable and self._size == scorer.distinct_roots):
            return True
        self._dry = self._dry + 1 if scorer.evaluations == self._evaluations else 0
        self._evaluations = scorer.evaluations
        if not self._helps or self._dry < _DROUGHT:
            return False
        if self._size <= _SMALL_SPACE and scorer.repeatable:
            self._score_all()
            return True
        if scorer.best is not None and self._genes.free.any():
            genes = self._genes.sample(_BATCH, self._rng)
            scorer.score(self._job.space.root, Batch.of(genes, scorer.best.links))
        return self._dry >= _HOPELESS_DROUGHT

    def _score_all(self) -> None:
        """Score every candidate, in an order that favours no corner."""
        genes = self._genes
        values = [
            np.arange(low, high + 1) for low, high in zip(genes.lower, genes.upper, strict=True)
        ]
        parts: list[list[tuple[float, ...]]] = []
        strands = {s.start: s for s in genes.strands if s.distinct and s.uniform}
        column = 0
        while column < genes.size:
            width = strands[column].stop - column if column in strands else 1
            parts.append(list(itertools.permutations(values[column].tolist(), width)))
            column += width
        rows = np.array([sum(row, ()) for row in itertools.product(*parts)])
        rows = self._rng.permutation(genes.settle(genes.points(rows), rows))
        for first in range(0, len(rows), _BATCH):
            self._job.scorer.score(self._job.space.root, Batch.of(rows[first : first + _BATCH]))
