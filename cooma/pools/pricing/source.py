"""One template in one pooled field, as a source of columns for the parent's program."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cooma.pools.pricing.features import Features
from cooma.pools.pricing.fitting import Fit, Slow, fit, fresh_rows, with_tables
from cooma.pools.pricing.form import Form
from cooma.pools.pricing.highs import Program
from cooma.pools.pricing.ledger import Ledger
from cooma.pools.pricing.lists import features_of, scored
from cooma.space.candidates import Batch, Member
from cooma.space.genes import Bools, Floats
from cooma.space.job import Job
from cooma.space.layout import Layout

_CHECKS = 6
_LARGEST = 4_000_000
"""Features times outputs."""

Key = tuple[int, bytes]


@dataclass(frozen=True, eq=False, slots=True)
class Column:
    """A feasible member, with what it adds to the parent."""

    source: "Source"
    member: Member
    term: Floats
    """To the cost, and then to each row."""
    point: Floats
    """Its features, if the source has any."""

    @property
    def key(self) -> Key:
        return self.source.link, self.member.key


class Source:
    """Turns members into columns: from probed slopes where they hold, or else by measuring.

    A fit's outputs are the term, the parent's local rows, the member's own rows and its own cost.

    Attributes:
        surcharge: Added to the cost of each of its columns, to try other prices.
        limits: The features' domain, with those of the member's rows that are affine.
        predicts: Whether a term is known without evaluating the parent.
        linear: Whether terms are affine in the features alone.
        affine: Whether that is true of all the member's rows too.
    """

    def __init__(self, job: Job, ledger: Ledger, link: int, layout: Layout) -> None:
        self.link, self.layout = link, layout
        self.surcharge = 0.0
        self.fit: Fit | None = None
        self.limits: Program | None = None
        self.predicts = self.linear = self.affine = False
        self.order_counts = bool(layout.links)
        self.width = len(ledger.kept)
        self._job, self._ledger = job, ledger
        local = ledger.local.get(link)
        self._local = (np.zeros(0),) * 2 if local is None else (local.low, local.high)
        self._from_parent = self.width + len(self._local[0])
        self._share = 0.0
        """How much of a member's own cost is part of its term's, beside what the slopes give."""
        self._emptiest, self._emptiest_term = b"", np.zeros(self._from_parent)

    def learn(self, share: float) -> Slow[None]:
        """Probe the slopes, if that takes at most this many evaluations."""
        features, allowance = features_of(self.layout), self._ledger.allowance
        if features is None or features.size * self.width > _LARGEST:
            return
        floor = allowance.left - share if share < np.inf else -np.inf
        if features.size + _CHECKS + 1 > share:
            return
        # The emptiest member is often an exception: it uses no board, or needs no saw cut.
        lowest = features.lowest()
        rows = fresh_rows(features, _CHECKS, self._job.rng)
        if (full := (features.encode(rows) != lowest).any(axis=1)).any():
            rows = rows[full]
        emptiest, *samples = self.members(np.vstack([features.decode(lowest), rows]))
        self._emptiest, [self._emptiest_term] = emptiest.key, self._measured([emptiest])
        readings = [m.reading for m in (emptiest, *samples) if m.reading.fault is None]
        form = Form(readings or [emptiest.reading])

        def measure(rows: Floats) -> Floats:
            members = self.members(rows)
            own = form.vectors([member.reading for member in members])
            return np.hstack([self._measured(members), own[:, 1:], own[:, :1]])

        rows = np.vstack([rows, *_small_steps(features, self._job.rng)])
        measured = measure(rows)
        needed = np.array([True] * self._from_parent + [*~form.truths, False])
        known = yield from fit(features, measure, lowest)
        known = self._checked(known, rows, measured)
        scorable = np.flatnonzero(np.isfinite(measured[:, 0]))
        if (
            (needed & ~known.holds).any()
            and len(scorable)
            and allowance.left - floor > features.size
        ):
            other = yield from fit(features, measure, features.encode(rows[scorable[:1]])[0])
            known = known.merged(self._checked(other, rows, measured, known.holds[0]))
        if not known.holds[: self.width].all() and allowance.left - floor > 2 * features.size:
            tables = with_tables(known, measure, needed & ~known.holds)
            if tables is not None and tables.size < min(
                allowance.left - floor, _LARGEST / self.width
            ):
                other = yield from fit(tables, measure, tables.lowest())
                other = other.checked(rows, measured)
                if other.holds[: self.width].all():
                    known, self._share = other, 0.0
        if features.bags and not known.holds[:-1].all():
            in_order = np.array([features.decode(point) for point in features.encode(rows)])
            self.order_counts = not np.allclose(measure(in_order), measured, 1e-12, 0, True)
        self._adopt(known, form, needed)

    @property
    def spent(self) -> bool:
        """Whether new columns would need evaluations that probing may no longer use."""
        return not self.predicts and self._ledger.allowance.left < 2

    def members(self, rows: Floats) -> list[Member]:
        return scored(self._job, self.layout, Batch.of(rows))

    def columns(self, members: Iterable[Member]) -> list[Column]:
        """The columns of those members that are feasible."""
        feasible = [member for member in members if not member.penalty]
        if self._ledger.allowance.left < 2 * len(feasible) and not self.predicts:
            del feasible[int(self._ledger.allowance.left / 2) :]
        if not feasible:
            return []
        points = np.zeros((len(feasible), 0))
        if self.fit is not None:
            points = self.fit.features.encode(np.array([member.genes for member in feasible]))
        if self.fit is not None and self.predicts:
            terms = self.fit.predict(points)[:, : self._from_parent]
            terms[np.abs(terms) <= 1e-13 * self.fit.size[: self._from_parent]] = 0
            terms[:, 0] += self._share * np.array([member.cost for member in feasible])
            terms[[member.key == self._emptiest for member in feasible]] = self._emptiest_term
        else:
            terms = self._measured(feasible)
        local, (low, high) = terms[:, self.width :], self._local
        holds = ((local >= low - 1e-9) & (local <= high + 1e-9)).all(axis=1)
        return [
            Column(self, feasible[row], terms[row, : self.width].copy(), points[row].copy())
            for row in np.flatnonzero(holds & np.isfinite(terms).all(axis=1)).tolist()
        ]

    def columns_at(self, points: Iterable[Floats]) -> list[Column]:
        """The columns of those points that the user's methods find feasible."""
        assert self.fit is not None
        rows = [self.fit.features.decode(point) for point in points]
        return self.columns(self.members(np.array(rows))) if rows else []

    def priced(self, weights: Floats) -> tuple[float, Floats]:
        """The constant and the slopes of the affine part of `weights @ term`."""
        assert self.fit is not None
        weights = weights * self.fit.holds[: self.width]
        constant, slopes = self.fit.constant[: self.width], self.fit.slopes[: self.width]
        return float(weights @ constant), weights @ slopes

    def _measured(self, members: Sequence[Member]) -> Floats:
        terms = np.full((len(members), self._from_parent), np.nan)
        rows = [row for row, member in enumerate(members) if member.reading.fault is None]
        terms[rows] = self._ledger.terms(self.link, [members[row] for row in rows])
        return terms

    def _checked(self, known: Fit, rows: Floats, measured: Floats, settled: bool = False) -> Fit:
        """Check a fit. A cost that is not affine may still be so beside the member's own."""
        checked = known.checked(rows, measured)
        if self._ledger.noisy:
            # Noise refutes any slopes, but they are as good a guess as one more reading would be.
            checked.holds[0] = known.holds[0]
        if settled or checked.holds[0] or checked.holds[-1] or not known.holds[[0, -1]].all():
            return checked
        misses = np.nan_to_num(measured - known.predict(known.features.encode(rows)))
        share = float(f"{misses[:, 0] @ misses[:, -1] / (misses[:, -1] @ misses[:, -1] or 1):.12g}")
        mix = np.eye(len(known.constant))[0] - share * np.eye(len(known.constant))[-1]
        rest = replace(
            known,
            constant=np.concatenate([[mix @ known.constant], known.constant[1:]]),
            slopes=np.vstack([mix @ known.slopes, known.slopes[1:]]),
            size=np.concatenate([[1e4 * np.abs(mix) @ known.size], known.size[1:]]),
        )
        less_own = measured.copy()
        less_own[:, 0] -= share * measured[:, -1]
        rest = rest.checked(rows, less_own)
        if not rest.holds[0]:
            return checked
        self._share = share
        return replace(rest, size=known.size)

    def _adopt(self, known: Fit, form: Form, needed: Bools) -> None:
        self.fit = known
        self.predicts = bool(known.holds[: self._from_parent].all())
        self.linear = self.predicts and not self._share
        # A bool that was always true or always false may yet be the other.
        sound = (known.holds & needed)[self.width : -1]
        self.affine = self.linear and form.whole and bool(sound.all())
        rows = self.width + np.flatnonzero(sound)
        low = np.concatenate([self._local[0], form.low])[sound] - known.constant[rows]
        high = np.concatenate([self._local[1], form.high])[sound] - known.constant[rows]
        free = np.zeros(known.features.size)
        self.limits = known.features.program(free, known.slopes[rows], low, high)


def _small_steps(features: Features, rng: np.random.Generator) -> list[Floats]:
    """Two rows with a step in a few features each, as the members of a solution often are."""
    lowest, rows = features.lowest(), []
    amounts = np.flatnonzero(features.amounts & features.whole)
    for count in (2, 3) if len(amounts) > 1 else ():
        point = lowest.copy()
        point[rng.permutation(amounts)[:count]] = 1
        rows.append(features.decode(point))
    return rows
