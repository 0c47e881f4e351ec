"""Finding out in three or four evaluations that a model is not linear."""

import numpy as np

from cooma.pools.pricing.allowance import Allowance
from cooma.pools.pricing.features import Bag, Features
from cooma.pools.pricing.form import Form
from cooma.pools.pricing.rounding import agree
from cooma.space.candidates import Batch
from cooma.space.genes import Floats
from cooma.space.reading import Reading

_FEATURES_A_TEST = 20
_MOST_RECTANGLES = 4


def screen(features: Features, allowance: Allowance, rng: np.random.Generator) -> Form | None:
    """The model's form, if it is straight along a line and additive across some rectangles."""
    genes = features.genes
    tests = []
    if not features.whole.all():
        tests.append(_line)
    if features.whole.any():
        # The more a fit would cost, the surer we want to be that it is worth it.
        tests += [_rectangle] * min(_MOST_RECTANGLES, 1 + features.size // _FEATURES_A_TEST)
    seen: list[Reading] = []
    form = None
    for test in tests:
        rows, weights = test(features, rng)
        readings = allowance.read(Batch.of(np.clip(rows, genes.lower, genes.upper)))
        seen += readings
        if any(reading.fault for reading in readings) or not (form := Form(seen)).whole:
            return None
        vectors = form.vectors(readings)
        size = np.abs(vectors).sum(axis=0) * (1 + features.size / 10)
        if not agree(weights @ vectors[1:], vectors[0], np.ptp(vectors, axis=0), size).all():
            return None
    # A plateau passes every test, and has no slopes to find.
    return form if form is not None and np.ptp(form.vectors(seen), axis=0).any() else None


def _line(features: Features, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Three rows on a line through the floats, and the weights that give the first."""
    genes = features.genes
    one, other = genes.sample(2, rng)
    other = np.where(genes.continuous, other, one)
    share = rng.uniform(0.3, 0.7)
    return np.array([one + share * (other - one), one, other]), np.array([1 - share, share])


def _rectangle(features: Features, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Two rows, and two that share out their values in another way."""
    one, other = features.genes.sample(2, rng)
    rows = np.array([one, other, one, other])
    differing = rng.permutation(np.flatnonzero(features.loose & (one != other)))
    traded = differing[: len(differing) // 2]
    rows[2, traded], rows[3, traded] = other[traded], one[traded]
    for bag in features.bags:
        _deal(rows, bag, rng)
    for strand, _ in features.seatings:
        places = strand.start + rng.permutation(strand.stop - strand.start)
        rows[:, places] = one[places]
        for row, half in zip((2, 3), np.array_split(places, 2), strict=True):
            rows[1, half] = rows[row, half] = one[np.roll(half, 1)]
    return rows, np.array([-1.0, 1.0, 1.0])


def _deal(rows: Floats, bag: Bag, rng: np.random.Generator) -> None:
    """Let the last two rows trade some elements of a list, and shuffle what they then hold."""
    strand = bag.strand
    lists = rows[2, strand.start : strand.stop], rows[3, strand.start : strand.stop]
    lengths = [bag.longest if strand.length is None else int(r[strand.length]) for r in rows[2:]]
    first, second = (values[:length] for values, length in zip(lists, lengths, strict=True))
    mine, theirs = np.flatnonzero(~np.isin(first, second)), np.flatnonzero(~np.isin(second, first))
    for place, other in zip(mine[::2], theirs[::2], strict=False):
        given, taken = first[place], second[other]
        if strand.distinct:  # What is hidden past the end must stay distinct too.
            lists[0][lists[0] == taken], lists[1][lists[1] == given] = given, taken
        first[place], second[other] = taken, given
    rng.shuffle(first)
    rng.shuffle(second)
