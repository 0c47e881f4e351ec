"""Probing whether a parent is a sum over its pooled members."""

from dataclasses import dataclass, field

import numpy as np

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.pricing.allowance import Allowance
from cooma.pools.pricing.features import Features, UnsuitedError
from cooma.pools.pricing.fitting import Slow, fit, fresh_rows
from cooma.pools.pricing.highs import Program
from cooma.pools.pricing.ledger import Bench, Ledger
from cooma.pools.pricing.lists import mixture, shuffled, specimens
from cooma.pools.pricing.rounding import agree
from cooma.space.candidates import Batch, Links, Member, Picks
from cooma.space.genes import Bools, Floats
from cooma.space.job import Job
from cooma.space.reading import ROW_KINDS, Reading, Row
from cooma.space.slots import OptionalSlot, PooledSlot

_SHORT = (1, 2)
"""By how much the lists that decide whether to go on are longer than the shortest."""
_MEDIUM = 12
_LARGE = 1_000_000
"""The most members times rows of a list that checks for a threshold."""
_UNIFORM_LISTS = 8
_OWN_CHECKS = 6


@dataclass
class Sums:
    """A parent that is a sum over its members, at least while its lists are short."""

    ledger: Ledger
    own: Program
    """The parent's own variables, and the limits that its constant leaves for each row."""
    features: Features | None
    """What those variables are. None if the parent's genes are held as the ledger has them."""
    exact: bool
    """Whether the cost and the rows were borne out on every list."""
    bulk: dict[tuple[int, int], float] = field(default_factory=dict)
    """By link and template: how much more a member costs in a long list than in a short one."""
    charge: float = 0.0
    """What each different member costs once, on top of its term."""


def probe_sums(job: Job, hierarchy: Hierarchy, allowance: Allowance) -> Slow[Sums | None]:
    """The parent as a sum, unless too little of it is one. Also finds where order is irrelevant."""
    root, rng = job.space.root, job.rng
    stocks = [specimens(job, hierarchy, link) for link in root.links]
    benches = [Bench.of(link, stock) for link, stock in zip(root.links, stocks, strict=True)]
    if any(len(bench.members) < bench.link.shortest for bench in benches):
        return None

    def mixed(extra: int) -> Links:
        return tuple(
            mixture(bench.link, stock, len(bench.members) + extra, rng)
            for bench, stock in zip(benches, stocks, strict=True)
        )

    try:
        features = Features(root.genes)
        genes = features.decode(features.lowest())
    except UnsuitedError:
        features, genes = None, root.genes.sample(1, rng)[0]
    optional = [slot for _, _, slot, _, _ in root.fields if isinstance(slot, OptionalSlot)]
    if gates := [slot.column for slot in optional if isinstance(slot.inner, PooledSlot)]:
        features, genes[gates] = None, 1  # A list that is None would show nothing of its members.
    wide = _MEDIUM + max(map(len, stocks))
    lists = [mixed(extra) for extra in (*_SHORT, wide, wide + 1, 2 * wide)]
    readings = allowance.read(Batch(np.tile(genes, (len(lists), 1)), lists))
    if any(reading.fault for reading in readings[: len(_SHORT)]):
        return None
    ledger = Ledger(allowance, genes, benches, readings)
    _probe_order(job, ledger, lists[-2:], readings[-2:])

    short = np.all([_adds_up(ledger, links) for links in lists[: len(_SHORT)]], axis=0)
    terms = np.vstack([_terms(ledger, links)[0] for links in lists])
    usable = short & np.isfinite(terms).all(axis=0) & terms.any(axis=0)
    if not np.isfinite(terms[:, 0]).all() or not usable[1:].any():
        return None
    long = np.all([_adds_up(ledger, links) for links in lists], axis=0)
    # A bool that stays false says nothing of what would make it true.
    rows = short[1:] & (long[1:] | usable[1:]) & (usable[1:] | ~ledger.form.truths)
    # Without a row that the members share, there is nothing to put a price on.
    if not (rows & usable[1:]).any():
        return None
    ledger.kept = np.flatnonzero([True, *rows])
    sums = Sums(ledger, _limits(ledger, None, np.zeros((len(ledger.kept), 0))), None, True)
    longest = _LARGE // (ledger.form.size + 10)
    sums.exact = bool(long[ledger.kept].all() and _adds_up(ledger, mixed(longest)).all())
    if not long[0]:
        sums.charge = _charge(ledger, lists, readings)
    _probe_bulk(sums, stocks, longest)
    if root.genes.free.any():
        yield from _probe_own(job, sums, features, allowance, lists[-1])
    return sums


def _terms(ledger: Ledger, links: Links) -> tuple[Floats, Floats]:
    """The term of each different member of these lists, and how often it appears."""
    terms, counts = [], []
    for index, picks in enumerate(links):
        members = list({member.key: member for member in picks.members}.values())
        terms.append(ledger.terms(index, members)[:, : len(ledger.kept)])
        counts += [picks.tally()[member.key] for member in members]
    return np.vstack(terms), np.array(counts, dtype=np.float64)


def _adds_up(ledger: Ledger, links: Links) -> Bools:
    return ledger.bears_out(*_terms(ledger, links), ledger.vector(ledger.read([links])[0]))


def _charge(ledger: Ledger, lists: list[Links], readings: list[Reading]) -> float:
    """What each different member adds to the cost, if that is all that the sum misses; or 0."""
    misses, kinds = [], []
    for links, reading in zip(lists, readings, strict=True):
        terms, counts = _terms(ledger, links)
        misses.append(reading.cost - ledger.constant[0] - counts @ terms[:, 0])
        kinds.append(len(counts) - sum(len(picks.tally()) for picks in ledger.base))
    if len(set(kinds) - {0}) < 2 or not np.isfinite(misses).all():
        return 0.0
    charge = float(misses[-1] / (kinds[-1] or 1))
    fits = np.allclose(misses, charge * np.array(kinds), rtol=1e-5, atol=1e-5 * abs(charge))
    return charge if fits and charge > 0 else 0.0


def _probe_order(job: Job, ledger: Ledger, lists: list[Links], readings: list[Reading]) -> None:
    for index, link in enumerate(job.space.root.links):
        if any(len(links[index].members) < 2 for links in lists):
            continue
        link.ordered = not all(
            _alike(
                ledger,
                reading,
                (*links[:index], shuffled(links[index], job.rng), *links[index + 1 :]),
            )
            for links, reading in zip(lists, readings, strict=True)
        )


def _alike(ledger: Ledger, reading: Reading, links: Links) -> bool:
    """Whether these lists read the same, up to the order of the rows."""
    rows = zip(reading.marks, reading.gaps, strict=True)
    # A refusal or a false bool could be the same for two orders and different for a third.
    if reading.fault or any(gap and mark % ROW_KINDS == Row.TRUTH for mark, gap in rows):
        return False
    [other] = ledger.read([links])
    if other.marks != reading.marks:
        return False
    one, two = (
        np.array([r.cost, *(gap for _, gap in sorted(zip(r.marks, r.gaps, strict=True)))])
        for r in (reading, other)
    )
    return bool(agree(one, two, np.zeros(len(one)), 100 * (np.abs(one) + 1)).all())


def _probe_bulk(sums: Sums, stocks: list[list[Member]], longest: int) -> None:
    """Check the longest lists of one template each, where a discount or a limit would show."""
    ledger = sums.ledger
    trials = [
        (index, member, min(bench.link.longest, max(longest, bench.link.shortest)))
        for index, (bench, stock) in enumerate(zip(ledger.benches, stocks, strict=True))
        if bench.link.longest > 2 and not bench.link.distinct
        for member in {member.layout: member for member in stock}.values()
    ]
    for index, member, count in trials[:_UNIFORM_LISTS]:
        links = (*ledger.base[:index], Picks([member], [count]), *ledger.base[index + 1 :])
        terms, counts = _terms(ledger, links)
        measured = ledger.vector(ledger.read([links])[0])
        holds = ledger.bears_out(terms, counts, measured)
        sums.exact &= bool(holds.all())
        if not holds[0] and np.isfinite(measured[0]):
            predicted = ledger.constant[0] + counts @ terms[:, 0]
            sums.bulk[index, member.layout] = (measured[0] - predicted) / count


def _probe_own(
    job: Job, sums: Sums, features: Features | None, allowance: Allowance, other: Links
) -> Slow[None]:
    """Let the parent's own variables into the program, if they add terms of their own."""
    ledger = sums.ledger
    if features is None or features.size + _OWN_CHECKS > allowance.left / 2:
        sums.exact = False
        return

    def measure(rows: Floats, links: Links = ledger.base) -> Floats:
        readings = allowance.read(Batch.of(rows, links))
        return ledger.form.vectors(readings)[:, ledger.kept]

    known = yield from fit(features, measure, features.lowest())
    # Checking beside other lists shows whether the variables and the members interact.
    rows = fresh_rows(features, _OWN_CHECKS, job.rng)
    shift = measure(ledger.genes[None], other) - measure(ledger.genes[None])
    known = known.checked(rows, measure(rows, other) - shift)
    sums.exact &= bool(known.holds.all())
    sums.features, sums.own = features, _limits(ledger, features, known.slopes)


def _limits(ledger: Ledger, features: Features | None, slopes: Floats) -> Program:
    rows = ledger.kept[1:] - 1
    taken = ledger.constant[1:]
    if features is not None:
        taken = taken - slopes[1:] @ features.lowest()
    low, high = ledger.form.low[rows] - taken, ledger.form.high[rows] - taken
    if features is None:
        return Program(slopes[0], slopes[1:], low, high, np.zeros(0), np.zeros(0, dtype=bool))
    return features.program(slopes[0], slopes[1:], low, high)
