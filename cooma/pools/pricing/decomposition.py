"""A parent that is a sum over its members, solved by pricing its subpools."""

import math

import numpy as np

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.pricing import highs
from cooma.pools.pricing.additivity import Sums, probe_sums
from cooma.pools.pricing.allowance import Allowance
from cooma.pools.pricing.charges import charged, cheap_columns
from cooma.pools.pricing.diving import Diver
from cooma.pools.pricing.fitting import Slow
from cooma.pools.pricing.generation import Generation, Node
from cooma.pools.pricing.master import Master
from cooma.pools.pricing.pricer import Pricer
from cooma.pools.pricing.proposals import Proposals
from cooma.pools.pricing.source import Column, Source
from cooma.space.candidates import Member
from cooma.space.genes import Floats
from cooma.space.job import Job

_KEPT_COLUMNS = 20_000
_KEPT_CELLS = 2_000_000
_LISTED = 20_000
"""The most members, of all templates together, that are scored to know every feasible one."""
_LISTED_BY_PARENT = 1500
"""The same, where each also costs an evaluation of the parent."""
_MEMBERS_AN_EVALUATION = 40
"""A small budget hints that the members are slow to score too."""
_HASTY_ROUNDS = 8
_ROOT_ROUNDS = (25, 2000)
_DIVE_ROUNDS = (3, 30)
"""For members that evolve, and for those that are searched exactly."""
_BACKTRACKING = (0, 150)
_NOISE = 0.3
_INTEGER_COLUMNS = 1500
_INTEGER_WORK = 150
_CHARGED_COLUMNS = (3, 6)
"""For each row, in each program with a charge for different members. These are slow to solve."""
_MOST_CHARGED_COLUMNS = 120
_HARDEST = 8
"""Rounds grow to this many times the effort of the first."""


def probe_decomposition(
    job: Job, hierarchy: Hierarchy, allowance: Allowance
) -> Slow["Decomposition | None"]:
    """The parent as a program over its members, unless probing shows that it is none."""
    sums = yield from probe_sums(job, hierarchy, allowance)
    if sums is None:
        return None
    sources = [
        Source(job, sums.ledger, index, job.space.layouts[template])
        for index, link in enumerate(job.space.root.links)
        if link.longest
        for template in link.subpool.templates
    ]
    for place, source in enumerate(sources):
        yield from source.learn(allowance.left / (len(sources) - place))
    return Decomposition(job, hierarchy, sums, sources)


class Decomposition:
    """Column generation, dives and integer programs over the members found. It is a `Method`."""

    def __init__(self, job: Job, hierarchy: Hierarchy, sums: Sums, sources: list[Source]) -> None:
        self._job, self._hierarchy, self._sums = job, hierarchy, sums
        links = job.space.root.links
        capacity = max(200, min(_KEPT_COLUMNS, _KEPT_CELLS // sources[0].width) // len(sources))
        self._pricers = [Pricer(job, hierarchy, source, capacity) for source in sources]
        seeds = [column for pricer in self._pricers for column in pricer.seeds()]
        self._master = Master(sums.own, links, sources, seeds, job.scorer)
        self._generation = Generation(self._master, self._pricers, links)
        self._proposals = Proposals(job, sums, self._master)
        self._diver = Diver(self._generation, job.rng, self._proposals.propose, self._cutoff)
        self._rounds = 0
        self._bound = -math.inf
        self._taken: Member | None = None
        self._tolerance = 0.0
        self.exhausted = False

    @property
    def trusted(self) -> bool:
        return self._proposals.trusted

    @property
    def best(self) -> Member | None:
        return self._proposals.best

    @property
    def ended(self) -> bool:
        return self.exhausted

    @property
    def thorough(self) -> bool:
        return self.exhausted or all(pricer.exact for pricer in self._pricers)

    def describe(self) -> str:
        links = self._job.space.root.links
        fields = list(dict.fromkeys(links[pricer.source.link].path for pricer in self._pricers))
        named = " and ".join(fields) if len(fields) < 4 else f"{len(fields)} pooled fields"
        ways = {
            "by search in their probed slopes": lambda p: p.exact and not p.listed,
            "from a list of all feasible ones": lambda p: p.listed,
            "by evolution": lambda p: not p.exact,
        }
        used = " and ".join(way for way, test in ways.items() if any(map(test, self._pricers)))
        return f"The model was probed as a sum over {named}, whose members were priced {used}."

    def improve(self) -> None:
        self._generation.survey_costs()
        if self._rounds == 0:
            self._diver.hasten(_HASTY_ROUNDS)
        else:
            self._take_up()
            self._search()
        self._rounds += 1
        if self._sums.bulk and (self.exhausted or self._rounds > 1):
            self._try_bulk_prices()
        if self._sums.charge and (self.exhausted or self._rounds > 1):
            self._try_few_members()

    def _search(self) -> None:
        if self._rounds == 1:
            self._list_members()
        exact, effort = self.thorough, min(self._rounds, _HARDEST)
        root = self._root()
        if self._bounded():
            return
        if root.relaxation.short:
            self._diver.hasten(_DIVE_ROUNDS[exact])
            self.exhausted = bool(root.bound >= root.relaxation.value - self._tolerance)
            return
        goal = self._generation.reachable(root.bound)
        columns = list(self._master.known.values())
        if self._rounds == 1:
            self._diver.search(0, 0, _DIVE_ROUNDS[exact], 0, goal)
        if not self._bounded() and not self._solve_within_gap(root, effort):
            work, noise = _BACKTRACKING[exact] * effort, _NOISE * (self._rounds > 1)
            self._diver.search(work, 1 + (effort > 2), _DIVE_ROUNDS[exact], noise, goal)
            if not self._bounded():
                self._solve_over_found(root, columns, effort)
        self._bounded()

    def _root(self) -> Node:
        rounds = _ROOT_ROUNDS[self.thorough] * min(self._rounds, _HARDEST)
        root = self._generation.solve([], rounds, self._cutoff(), prove=True)
        if root.relaxation.short and self._rounds == 1:
            self._master.raise_fines()
            root = self._generation.solve([], rounds, prove=True)
        self._tolerance = root.relaxation.prices.tolerance
        self._generation.survey_costs()
        self._bound = max(self._bound, root.bound)
        return root

    def _cutoff(self) -> float:
        """The most that a solution may cost, to be better than the best so far."""
        unit = self._generation.unit
        return self._proposals.least - (unit * (1 - 1e-4) if unit else 10 * self._tolerance)

    def _bounded(self) -> bool:
        self.exhausted |= bool(self._bound > self._cutoff())
        return self.exhausted

    def _list_members(self) -> None:
        for pricer in self._pricers:
            left = self._sums.ledger.allowance.left
            if pricer.source.predicts:
                most = min(_LISTED, _MEMBERS_AN_EVALUATION * left)
            else:
                most = min(_LISTED_BY_PARENT, left / 2)
            pricer.list_all(int(most) // len(self._pricers))

    def _solve_within_gap(self, root: Node, effort: int) -> bool:
        """If few members could be part of a better solution, search among all of them."""
        gap = self._cutoff() - root.bound + self._tolerance if root.bound > -math.inf else math.inf
        columns: list[Column] = []
        for pricer in self._pricers:
            found = pricer.within(
                root.relaxation.prices, gap, _INTEGER_COLUMNS * effort - len(columns)
            )
            if found is None:
                return False
            columns += found + pricer.cheapest(root.relaxation.prices, gap, len(found) + 1)
        self.exhausted = self._solve_whole(columns, 2 * _INTEGER_WORK * effort**2)
        return self.exhausted

    def _solve_over_found(self, root: Node, columns: list[Column], effort: int) -> None:
        prices = root.relaxation.prices
        gap = self._cutoff() - root.relaxation.value
        columns = [*columns, *self._master.known.values()]
        for pricer in self._pricers:
            columns += pricer.cheapest(prices, gap, _INTEGER_COLUMNS)
        costs = np.array([prices.reduced_cost(column) for column in columns])
        order = np.argsort(costs, kind="stable")
        chosen = {columns[row].key: columns[row] for row in order[costs[order] <= gap].tolist()}
        self._solve_whole(list(chosen.values())[:_INTEGER_COLUMNS], _INTEGER_WORK * effort)

    def _solve_whole(self, columns: list[Column], work: int, charge: float = 0) -> bool:
        """Solve the integer program over these columns, and tell whether it was seen through."""
        columns = list({column.key: column for column in columns}.values())
        limits = self._master.program

        def propose(values: Floats) -> None:
            counts = values[len(limits.cost) :][: len(columns)].astype(np.int64).tolist()
            self._proposals.propose(list(zip(columns, counts, strict=True)))

        program, cutoff = self._master.whole(columns), self._cutoff()
        if charge:
            lists = len(self._job.space.root.links)
            program, cutoff = charged(program, len(columns), lists, charge), math.inf
        values, complete = highs.solve(
            program, self._job.scorer, work, cutoff=cutoff, found=propose
        )
        if values is not None:
            propose(values)
        return complete and self._master.program is limits

    def _take_up(self) -> None:
        """Make columns of the members that the other methods have met in good solutions."""
        best, sightings = self._job.scorer.best, self._hierarchy.sightings
        seen = list(sightings.values())
        sightings.clear()
        for pricer in self._pricers:
            if pricer.source.predicts and not pricer.exact:
                pricer.take(seen)
        if (
            best is None
            or best.penalty
            or best is self._taken
            or (self.best and self.best.rank <= best.rank)
        ):
            return
        self._taken = best
        columns = {
            column.key: column
            for pricer in self._pricers
            for column in pricer.take(list(best.links[pricer.source.link].members))
        }
        self._master.add(columns.values())
        self._proposals.propose(
            [(c, best.links[c.source.link].tally()[c.member.key]) for c in columns.values()]
        )

    def _try_few_members(self) -> None:
        """Solve again with the charge for each different member, over the most promising ones."""
        charge, self._sums.charge = self._sums.charge, 0.0
        root = self._generation.solve([], _ROOT_ROUNDS[self.thorough], prove=True)
        known = list(self._master.known.values())
        cheap = cheap_columns(self._pricers, known, root.relaxation.prices, charge)
        used, rows = [column for column, _ in root.relaxation.used], len(self._master.program.low)
        for count in sorted({min(each * rows, _MOST_CHARGED_COLUMNS) for each in _CHARGED_COLUMNS}):
            self._solve_whole(used + cheap[:count], 2 * _INTEGER_WORK, charge)

    def _try_bulk_prices(self) -> None:
        """Solve again at the prices of long lists: of each template alone, and of all of them."""
        bulk, self._sums.bulk = self._sums.bulk, {}
        least = self._proposals.least
        for prices in [
            *({key: shift} for key, shift in bulk.items()),
            *[bulk] * (len(bulk) > 1),
            {},
        ]:
            for pricer in self._pricers:
                source = pricer.source
                source.surcharge = prices.get((source.link, source.layout.index), 0.0)
            self._master.recost()
            self._generation.survey_costs()
            if prices:
                self._proposals.least = math.inf
                root = self._generation.solve([], _ROOT_ROUNDS[self.thorough], prove=True)
                columns = list(self._master.known.values())
                self._diver.search(0, 0, _DIVE_ROUNDS[self.thorough], 0, -math.inf)
                self._solve_over_found(root, columns, 1)
        self._proposals.least = least
