"""A model that is linear throughout, handed to HiGHS as it is."""

import math
from dataclasses import replace

import numpy as np

from cooma.pools.pricing import highs
from cooma.pools.pricing.allowance import Allowance
from cooma.pools.pricing.features import Features, UnsuitedError
from cooma.pools.pricing.fitting import Fit, Slow, fit, fresh_rows, with_tables
from cooma.pools.pricing.form import Form
from cooma.pools.pricing.screening import screen
from cooma.pools.pricing.settling import broken_by_rounding, noticeable, settle, tightened
from cooma.space.candidates import Batch, Member
from cooma.space.genes import Floats
from cooma.space.job import Job

_CHECKS = (6, 24)
_LARGEST = 12_000_000
"""Features times genes, which is what a fit costs, and features times rows, which it holds."""
_FIRST_WORK = 10_000
_GROWTH = 3
_RETRIES = 4


def probe_linear(job: Job, allowance: Allowance) -> Slow["Linear | None"]:
    """The model as a linear one, unless the first few probes show that it is not."""
    screened = _screened(job, allowance)
    if screened is None:
        return None
    features, form = screened

    def measure(rows: Floats) -> Floats:
        return form.vectors(allowance.read(Batch.of(rows)))

    checks = int(np.clip(features.size // 4, *_CHECKS))
    allowance.require(features.size + checks + 1)
    known = yield from fit(features, measure, features.lowest())
    rows = fresh_rows(features, checks, job.rng)
    measured = measure(rows)
    known = known.checked(rows, measured)
    if not known.holds.all() and allowance.left > 2 * features.size:
        tables = with_tables(known, measure, ~known.holds)
        if tables is not None and tables.size < allowance.left and _fits(tables, form):
            known = yield from fit(tables, measure, tables.lowest())
            known = known.checked(rows, measured)
    # A bool that no probe made true hides whatever it asks for.
    hidden = form.truths & (known.constant[1:] > 0) & ~known.slopes[1:].any(axis=1)
    return None if hidden.any() else Linear(job, form, known)


def _screened(job: Job, allowance: Allowance) -> tuple[Features, Form] | None:
    for ordered in (False, True):
        try:
            features = Features(job.space.root.genes, ordered=ordered)
        except UnsuitedError:
            return None
        if features.size * features.genes.size > _LARGEST:
            return None
        allowance.require(features.size + _CHECKS[1] // 2)
        if (form := screen(features, allowance, job.rng)) is not None:
            return (features, form) if _fits(features, form) else None
        if all(bag.strand.length is not None for bag in features.bags):
            break
    return None


def _fits(features: Features, form: Form) -> bool:
    return features.size * max(form.size, features.genes.size) <= _LARGEST


class Linear:
    """Solves the probed program. It is a `Method`."""

    thorough = True

    def __init__(self, job: Job, form: Form, known: Fit) -> None:
        self._job, self._form, self._fit = job, form, known
        self.trusted = bool(known.holds.all())
        self.exhausted = False
        self.best: Member | None = None
        constant, slopes = known.constant[1:], known.slopes[1:]
        # A refuted row stays in as a guide, unless it would shut out everything.
        free = ~known.holds[1:] & (form.truths | ~slopes.any(axis=1))
        low = np.where(free, -np.inf, form.low - constant)
        high = np.where(free, np.inf, form.high - constant)
        self._program = known.features.program(known.slopes[0], slopes, low, high)
        self._margins = np.zeros(form.size - 1)
        self._least = math.inf
        self._work = _FIRST_WORK

    @property
    def ended(self) -> bool:
        # Each round starts its search afresh and takes long, so only a timed run repeats it.
        return self.exhausted or self._job.scorer.budget.deadline == math.inf

    def describe(self) -> str:
        kind = "an integer" if self._program.whole.any() else "a linear"
        size = f"{len(self._program.cost):,} variables and {len(self._program.low):,} rows"
        return f"The model was probed as linear, and solved as {kind} program of {size}."

    def improve(self) -> None:
        for _ in range(_RETRIES):
            before = self._margins
            self._solve()
            if self._margins is before:
                break
        self._work *= _GROWTH

    def _solve(self) -> None:
        program, scorer = tightened(self._program, self._margins), self._job.scorer
        point, self.exhausted = highs.solve(
            program, scorer, self._work, cutoff=self._least, found=self._propose
        )
        if point is None:
            if self.exhausted and self._least == math.inf:
                self._propose_least_broken()
            return
        excess = self._propose(point)
        if excess is not None and excess.any():
            wider = 10 * self._margins + noticeable(program, excess)
            self._margins = np.where(excess, wider, self._margins)
            self.exhausted = False
        elif excess is not None:
            self.trusted = False

    def _propose_least_broken(self) -> None:
        elastic = self._program.elastic(self._form.size - 1)
        point = highs.solve(elastic, self._job.scorer, self._work // 10).values
        if point is not None:
            self._judge(point[: len(self._program.cost)])

    def _propose(self, point: Floats) -> Floats | None:
        return settle(self._program, point, self._judge, self._job.scorer)

    def _judge(self, point: Floats) -> Floats | None:
        batch = Batch.of(self._fit.features.decode(point)[None])
        member = self._job.scorer.score(self._job.space.root, batch).member(0)
        if self.best is None or member.rank < self.best.rank:
            self.best = member
        measured = self._form.vector(member.reading)
        self.trusted &= bool(self._fit.matches(point[None], measured[None]).all())
        if not member.penalty:
            self._least = min(self._least, float(self._program.cost @ point))
            return None
        # The gaps themselves are compared with the limits, as adding the constant would round them.
        exact = replace(self._program, low=self._form.low, high=self._form.high)
        return broken_by_rounding(exact, point, measured[1:])
