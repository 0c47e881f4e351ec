"""Turning counts of columns into solutions that the user's methods score."""

import math
from dataclasses import replace

import numpy as np

from cooma.pools.pricing import highs
from cooma.pools.pricing.additivity import Sums
from cooma.pools.pricing.master import Counts, Master
from cooma.pools.pricing.settling import broken_by_rounding, noticeable, settle, tightened
from cooma.pools.pricing.source import Column
from cooma.space.candidates import Batch, Links, Member
from cooma.space.genes import Floats
from cooma.space.job import Job

_OWN_WORK = 200
_MOST_MEMBERS = 5_000_000
"""A `max_length` that only means "no limit" must not be taken at its word."""


class Proposals:
    """Scores proposals, and notes whether the user's methods agree with the program.

    Attributes:
        least: The program's cost of the cheapest proposal that kept all its rows.
    """

    def __init__(self, job: Job, sums: Sums, master: Master) -> None:
        self._job, self._sums, self._master = job, sums, master
        self.trusted = sums.exact
        self.best: Member | None = None
        self.least = math.inf

    def propose(self, counts: Counts) -> None:
        """Score these members, with the best values of the parent's own variables for them."""
        root, master = self._job.space.root, self._master
        merged: dict[object, tuple[Column, int]] = {}
        for column, count in counts:
            merged[column.key] = column, count + merged.get(column.key, (column, 0))[1]
        runs = [(column, count) for column, count in merged.values() if count]
        if sum(count for _, count in runs) > _MOST_MEMBERS:
            return
        links = tuple(
            link.counted((c.member, count) for c, count in runs if c.source.link == index)
            for index, link in enumerate(root.links)
        )
        if any(
            not k.shortest <= p.size <= k.longest for k, p in zip(root.links, links, strict=True)
        ):
            return
        columns = [column for column, _ in runs]
        times = np.array([count for _, count in runs], dtype=np.float64)
        program = master.whole(columns)
        point = np.concatenate([self._own_values(program, times), times])
        excess = settle(
            program, point, lambda at: self._judge(program, at, links), self._job.scorer
        )
        if excess is not None and excess.any():
            # Whole members break a row by rounding, which HiGHS only sees if the limit moves in.
            master.program = tightened(master.program, noticeable(program, excess))

    def _own_values(self, program: highs.Program, times: Floats) -> Floats:
        own, features = self._master.program, self._sums.features
        if features is None:
            return np.zeros(0)
        taken = program.matrix[:, len(own.cost) :] @ times
        rest = replace(own, low=own.low - taken, high=own.high - taken)
        for attempt in (rest, rest.elastic(len(self._sums.ledger.kept) - 1)):
            if (values := highs.solve(attempt, self._job.scorer, _OWN_WORK).values) is not None:
                return values[: len(own.cost)]
        return features.lowest()

    def _judge(self, program: highs.Program, point: Floats, links: Links) -> Floats | None:
        ledger, features, job = self._sums.ledger, self._sums.features, self._job
        genes, amounts = ledger.genes, point.copy()
        if features is not None:
            genes = features.decode(point[: features.size])
            amounts[: features.size] -= features.lowest()
        member = job.scorer.score(job.space.root, Batch.of(genes[None], links)).member(0)
        if self.best is None or member.rank < self.best.rank:
            self.best = member
        rows = len(ledger.kept) - 1
        measured = ledger.vector(member.reading)
        terms = np.vstack([program.cost, program.matrix[:rows]]).T
        self.trusted &= bool(ledger.bears_out(terms, amounts, measured).all())
        excess = None
        if member.penalty:
            kept = ledger.kept[1:] - 1
            exact = replace(program, low=ledger.form.low[kept], high=ledger.form.high[kept])
            excess = broken_by_rounding(exact, point, measured[1:])
            sums = program.matrix @ point
            slack = 1e-9 * (np.abs(program.matrix) @ point)
            if (
                excess.any()
                or (sums > program.high + slack).any()
                or (sums < program.low - slack).any()
            ):
                return excess
            self.trusted = False
        self.least = min(self.least, float(program.cost @ point))
        return excess
