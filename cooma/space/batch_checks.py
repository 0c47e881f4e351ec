"""Holding a vectorized model's batches against its single objects."""

import math
from dataclasses import replace

import numpy as np

from cooma.declare.errors import ModelError
from cooma.space.batching import is_vectorized
from cooma.space.candidates import Batch
from cooma.space.layout import Layout
from cooma.space.measuring import Local
from cooma.space.reading import ROW_KINDS, Reading
from cooma.space.scorer import Scorer

_SINGLES = 2
_SIZES = (3, 5, 7, 11)


def check_batches(scorer: Scorer, local: Local, rng: np.random.Generator) -> None:
    """Score a first, small batch of each vectorized layout, and some of it again one by one.

    Raises:
        ModelError: The two differ.
    """
    for layout in filter(is_vectorized, scorer.space.layouts):
        # A batch as long as one of the variables would let a mixed-up axis pass.
        widths = {len(field.columns) for field in layout.fields}
        count = next((size for size in _SIZES if size not in widths), _SIZES[-1])
        is_root = layout is scorer.space.root
        if is_root and scorer.remaining <= count + _SINGLES:
            continue
        scores = scorer.score(layout, Batch.of(layout.genes.sample(count, rng)))
        for row in range(-_SINGLES, 0):
            if is_root:
                scorer.evaluations += 1
            else:
                scorer.member_evaluations += 1
            single = local.measure_one(layout, scores.batch.genes[row], ())
            # Noisy scores differ between any two calls.
            difference = scorer.repeatable and _difference(layout, scores.readings[row], single)
            if difference:
                raise ModelError(
                    f"{layout.name} is vectorized, but {difference}. Each variable has a leading "
                    f"batch axis: write x[..., 0] for x[0] and sum(axis=-1) for sum(), or drop "
                    f"vectorized=True."
                )


def rescore_best(scorer: Scorer, local: Local) -> None:
    """Take the best's score from the single object, since a batch may round in another way."""
    best, root = scorer.best, scorer.space.root
    if best is not None and best.reading.fault is None:
        scorer.evaluations += 1
        reading = local.measure_one(root, best.genes, best.links)
        (penalty,) = scorer.penalties[root.index].of([reading]).tolist()
        scorer.best = replace(best, reading=reading, penalty=penalty)


def _difference(layout: Layout, batched: Reading, single: Reading) -> str | None:
    if batched.fault or single.fault:
        fault = batched.fault or single.fault
        where = "in a batch" if batched.fault else "on one object"
        return None if batched.fault and single.fault else f"only {where}, {fault}"
    if layout.objective is not None and not _close(batched.cost, single.cost):
        in_batch, alone = layout.sign * batched.cost, layout.sign * single.cost
        return f"{layout.objective.name} gives {in_batch} in a batch and {alone} on one object"
    if batched.marks != single.marks:
        return "its constraints give other rows in a batch than on one object"
    for mark, one, other in zip(single.marks, batched.gaps, single.gaps, strict=True):
        if not _close(one, other):
            return f"{layout.constraints[mark // ROW_KINDS].name} differs between the two ways"
    return None


def _close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-12)
