"""The upper level: segments of a pool that compete for objects and adapt their settings."""

import numpy as np

from cooma.declare.settings import Attribute, Pool
from cooma.pools import operators
from cooma.pools.coefficients import settings_row
from cooma.space.candidates import ranking
from cooma.space.genes import Bools, Floats, Gene, GeneList, Genes, Ints, Kind

_FACTOR_RANGES = ((0.1, 4), (0.1, 100), (0.3, 5), (1e-4, 10))
"""How far adaptation may scale replication, its scope, mutation and its scope."""
_GRADE_RANGE = (1 / 3, 3)
_SETTING_SCOPE = 0.3
_SETTINGS_MUTATED = 4


def _setting_genes() -> Genes:
    """The attributes of the aggregate pool: a factor on each configured setting."""
    columns = GeneList()
    grades = len(settings_row(Pool())) - 1 - len(_FACTOR_RANGES)
    for lower, upper in ((0.1, 3), *_FACTOR_RANGES, *[_GRADE_RANGE] * grades):
        columns.add(Gene(lower, upper, Kind.CONTINUOUS, log=True), Attribute())
    return Genes(columns)


_GENES = _setting_genes()
# The pool factors matter far more than any one grade, so they get half of the mutations.
_CHANCES = np.full(_GENES.size, _SETTINGS_MUTATED / 2 / (_GENES.size - 5))
_CHANCES[:5] = _SETTINGS_MUTATED / 2 / 5


class Segments:
    """Which segment each object is in, and each segment's settings.

    Segment 0 is the etalon: it keeps the configured settings, or a preset.
    """

    def __init__(self, settings: Pool, size: int) -> None:
        self._pool = settings
        self._configured = settings_row(settings)
        self._count = min(settings.segments, size)
        self.of: Ints = np.arange(size) % self._count
        self.settings = np.tile(self._configured, (self._count, 1))
        shape = self._count, _GENES.size
        self._kept, self._tried, self._velocity = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        self._last_scores = np.zeros(self._count)
        self._changes = np.zeros((2, self._count))
        self._gains = np.zeros((2, self._count))

    def take_preset(self, preset: Pool) -> None:
        self.settings[0] = settings_row(self._pool._overridden_by(preset))

    def record(
        self, accepted: Bools, old: tuple[Floats, Floats], new: tuple[Floats, Floats]
    ) -> None:
        """Credit one iteration. `old` and `new` are every object's penalty and cost."""
        if self._count == 1:
            return
        was_feasible = old[0] == 0
        self._changes[0] += np.bincount(self.of, accepted & ~was_feasible, self._count)
        self._changes[1] += np.bincount(self.of, accepted & was_feasible, self._count)
        with np.errstate(invalid="ignore", over="ignore"):
            gains = self._bests(*old) - self._bests(*new)
        self._gains += np.where(np.isfinite(gains) & (gains > 0), gains, 0)

    def adapt(self, penalty: Floats, rng: np.random.Generator) -> None:
        """Score the segments, share the objects out again and modify the settings."""
        if self._count == 1:
            return
        sizes = np.bincount(self.of, minlength=self._count)
        terms = _shares(self._changes / sizes) * _shares(self._gains / sizes)
        terms[0, np.bincount(self.of, penalty > 0, self._count) == 0] = 1
        scores = terms.sum(axis=0)
        self._changes[:], self._gains[:] = 0, 0
        if scores.any():
            self._resize(sizes, scores, rng)
        self._modify(scores, rng)

    def _bests(self, penalty: Floats, cost: Floats) -> Floats:
        """Each segment's least penalty above zero, and least feasible cost."""
        inside = self.of == np.arange(self._count)[:, None]
        feasible = penalty == 0
        values = np.where(
            inside,
            [[np.where(feasible, np.inf, penalty)], [np.where(feasible, cost, np.inf)]],
            np.inf,
        )
        bests: Floats = values.min(axis=2)
        return bests

    def _resize(self, sizes: Ints, scores: Floats, rng: np.random.Generator) -> None:
        exact = (len(self.of) - self._count) * scores / scores.sum()
        wanted = 1 + np.floor(exact).astype(np.intp)
        spare = len(self.of) - wanted.sum()
        wanted[np.argsort(np.floor(exact) - exact, kind="stable")[:spare]] += 1
        leaving = [
            rng.choice(np.flatnonzero(self.of == segment), max(0, surplus), replace=False)
            for segment, surplus in enumerate(sizes - wanted)
        ]
        self.of[np.concatenate(leaving)] = np.repeat(
            np.arange(self._count), np.maximum(wanted - sizes, 0)
        )

    def _modify(self, scores: Floats, rng: np.random.Generator) -> None:
        """One iteration of the aggregate pool. A trial stays unless its segment's score fell."""
        stays = (scores >= self._last_scores)[:, None]
        self._velocity = np.where(stays, self._tried - self._kept, 0)
        self._kept = np.where(stays, self._tried, self._kept)
        self._last_scores = scores
        count = self._count
        points = operators.move(self._kept, self._velocity, np.full(count, Pool().movement), rng)
        places = np.argsort(ranking(-scores, np.zeros(count)))
        partners = operators.tournament(~np.eye(count, dtype=bool), places, rng)
        share = rng.random(count) * (rng.random(count) < Pool().replication_grades[1])
        points = operators.superpose(points, self._kept[partners], share, _GENES, rng)
        chosen = rng.random(points.shape) < _CHANCES
        scope = np.full(chosen.sum(), _SETTING_SCOPE)
        factors = _GENES.settle(operators.mutate(points, chosen, scope, _GENES, rng))
        self._tried[1:] = _GENES.points(factors[1:])
        self.settings[1:] = self._configured * factors[1:]


def _shares(terms: Floats) -> Floats:
    totals = terms.sum(axis=1, keepdims=True)
    shares: Floats = terms / np.where(totals > 0, totals, 1)
    return shares
