"""Trying every candidate of a small space."""

import itertools

import numpy as np

from cooma.space.candidates import Batch
from cooma.space.scorer import Scorer

_BATCH = 64


def score_all(scorer: Scorer, rng: np.random.Generator) -> None:
    """Score every root, in an order that favours no corner.

    The root must have no pooled fields, and `genes.combinations()` must be small.
    """
    root = scorer.space.root
    genes = root.genes
    widths = {s.start: s.stop - s.start for s in genes.strands if s.distinct and s.uniform}
    parts: list[list[tuple[float, ...]]] = []
    column = 0
    while column < genes.size:
        width = widths.get(column, 1)
        values = genes.lower[column] + np.arange(int(genes.upper[column] - genes.lower[column]) + 1)
        parts.append(list(itertools.permutations(values.tolist(), width)))
        column += width
    rows = np.array([sum(row, ()) for row in itertools.product(*parts)])
    rows = rng.permutation(genes.settle(genes.points(rows), rows))
    for first in range(0, len(rows), _BATCH):
        scorer.score(root, Batch.of(rows[first : first + _BATCH]))
