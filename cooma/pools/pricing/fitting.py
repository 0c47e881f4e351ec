"""Measuring the slopes of a function of genes, and checking them on fresh points."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

import numpy as np

from cooma.pools.pricing.features import Features, UnsuitedError
from cooma.pools.pricing.rounding import ROUNDING, agree, difference
from cooma.space.genes import Bools, Floats

T = TypeVar("T")
Slow = Generator[None, None, T]
"""Long work that pauses now and then, so that the other methods can have a turn."""
Measure = Callable[[Floats], Floats]
"""Gives a vector of outputs for each row of genes. NaN marks what could not be measured."""

_BATCH = 64
_BATCHES_A_TURN = 32
_LONGEST_TABLE = 256


@dataclass(frozen=True)
class Fit:
    """Each output as `constant + slopes @ features`."""

    features: Features
    constant: Floats
    slopes: Floats
    size: Floats
    """The largest reading of each output, which tells how much rounding there is."""
    steps: Floats
    """The change of each feature over which its slopes were measured."""
    holds: Bools
    """Which outputs have been borne out."""

    def predict(self, points: Floats) -> Floats:
        return self.constant + points @ self.slopes.T

    def matches(self, points: Floats, measured: Floats) -> Bools:
        """Which measured outputs are as predicted, for each point."""
        readings = 2 + self.features.size / 10 + (points / self.steps).sum(axis=1, keepdims=True)
        change = points @ np.abs(self.slopes.T)
        return agree(self.predict(points), measured, change, readings * self.size)

    def checked(self, rows: Floats, measured: Floats) -> "Fit":
        """The fit less the outputs that these rows refute. Failed rows show nothing."""
        scored = ~np.isnan(measured).all(axis=1)
        matches = self.matches(self.features.encode(rows[scored]), measured[scored])
        return replace(self, holds=self.holds & matches.all(axis=0) & scored.any())

    def merged(self, other: "Fit") -> "Fit":
        """This fit, with another of the same features for the outputs that it gets wrong."""
        theirs = other.holds & ~self.holds
        return replace(
            self,
            constant=np.where(theirs, other.constant, self.constant),
            slopes=np.where(theirs[:, None], other.slopes, self.slopes),
            size=np.where(theirs, other.size, self.size),
            holds=self.holds | other.holds,
        )


def fit(features: Features, measure: Measure, base: Floats) -> Slow[Fit]:
    """Measure every slope around a point, with one reading for each."""
    origin = measure(features.decode(base)[None])[0]
    slopes, steps = np.zeros((features.size, len(origin))), np.ones(features.size)
    size = np.abs(origin)
    probes = features.probes(base)
    batches = 0
    while batch := list(islice(probes, _BATCH)):
        points = np.tile(base, (len(batch), 1))
        for point, (_, change) in zip(points, batch, strict=True):
            point[list(change)] += list(change.values())
        measured = measure(np.array([features.decode(point) for point in points]))
        size = np.fmax(size, np.abs(measured).max(axis=0))
        for rise, (feature, change) in zip(difference(measured, origin), batch, strict=True):
            known = sum(slopes[other] * step for other, step in change.items() if other != feature)
            slopes[feature] = (rise - known) / change[feature]
            steps[feature] = abs(change[feature])
        batches += 1
        if batches % _BATCHES_A_TURN == 0:
            yield
    slopes[np.abs(slopes) * steps[:, None] <= ROUNDING * size] = 0
    constant = origin - base @ slopes
    holds = np.isfinite(constant) & np.isfinite(slopes).all(axis=0)
    slopes[:, ~holds], constant[~holds] = 0, 0
    return Fit(features, constant, slopes.T, size, steps, holds)


def fresh_rows(features: Features, count: int, rng: np.random.Generator) -> Floats:
    """Rows to check a fit on: some from all over the domain, some near its ends."""
    genes = features.genes
    rows = genes.sample(count, rng)
    loose = np.flatnonzero(features.loose)
    # Solutions are often sparse or at their bounds, where an even draw never goes.
    for turn, row in enumerate(rows[count // 2 :]):
        end = genes.upper if turn % 3 == 2 else genes.lower
        reset = rng.permutation(loose)[2 + turn :]
        row[reset] = end[reset]
        for strand, _, shortest, longest in features.bags:
            if strand.length is not None:
                row[strand.length] = min(longest, shortest + 2 + turn)
    return rows


def with_tables(known: Fit, measure: Measure, outputs: Bools) -> Features | None:
    """Features with a table for each stepped gene in which these outputs are not straight."""
    features, genes = known.features, known.features.genes
    upper = features.upper
    stepped = np.flatnonzero(
        features.amounts & features.whole & (upper > 1) & (upper <= _LONGEST_TABLE)
    )
    tabled = np.zeros(genes.size, dtype=bool)
    for feature in stepped.tolist():
        points = np.tile(features.lowest(), (2, 1))
        points[:, feature] = upper[feature], max(2, upper[feature] // 2)
        measured = measure(np.array([features.decode(point) for point in points]))
        tabled[features.columns[feature]] = not known.matches(points, measured)[:, outputs].all()
    try:
        ordered = bool(features.seatings)
        return Features(genes, ordered=ordered, tabled=tabled) if tabled.any() else None
    except UnsuitedError:
        return None
