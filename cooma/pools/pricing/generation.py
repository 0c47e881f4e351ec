"""Column generation: solving the parent's linear program over all members, most of them unseen."""

import math
from typing import NamedTuple

import numpy as np

from cooma.pools.pricing.master import Counts, Master, Relaxation
from cooma.pools.pricing.pricer import Pricer, Wants
from cooma.pools.pricing.rounding import common_unit
from cooma.pools.pricing.source import Column, Source
from cooma.space.genes import Floats
from cooma.space.slots import Link


class Node(NamedTuple):
    """The program with some members fixed, solved as far as was asked."""

    relaxation: Relaxation
    bound: float
    """At these prices, no way to add members costs less."""
    wants: Wants
    room: Floats
    """How many more members each list can take."""


class Generation:
    """Adds the columns that the master's prices ask for.

    Attributes:
        unit: Every cost is a multiple of this, unless it is zero.
        work: The linear programs solved so far.
    """

    def __init__(self, master: Master, pricers: list[Pricer], links: list[Link]) -> None:
        self.master, self.pricers, self.links = master, pricers, links
        self.unit = 0.0
        self.work = 0
        self._cheapest = 0.0
        self._used: list[Column] = []

    def survey_costs(self) -> None:
        """Work out anew what the costs of all columns have in common."""
        own = self.master.program
        terms = np.concatenate([pricer.cost_terms() for pricer in self.pricers])
        whole = not own.cost[~own.whole].any() and not np.isnan(terms).any()
        self.unit = common_unit(np.concatenate([terms, own.cost])) if whole else 0.0
        floors = [pricer.least_cost() for pricer in self.pricers]
        self._cheapest = min(floors) if (own.cost >= 0).all() else 0.0

    def reachable(self, value: float) -> float:
        """The least cost at or above `value` that whole members can have."""
        if not self.unit or not math.isfinite(value):
            return value
        return self.unit * math.ceil(value / self.unit - 1e-4 - 1e-10 * abs(value / self.unit))

    def solve(
        self, counts: Counts, rounds: int, cutoff: float = math.inf, *, prove: bool = False
    ) -> Node:
        """Fix these members, and price for at most so many rounds.

        Args:
            cutoff: A cost above this is of no use. Only to get below it is slow pricing worth it.
            prove: Price thoroughly, and over all members instead of those that are of use now.
        """
        master = self.master
        wants = master.fix(counts)
        uppers = {p.source: None if prove else p.useful(wants) for p in self.pricers}
        master.restrict(uppers, counts)
        master.add(self._trimmed(uppers))
        room = np.array([link.longest for link in self.links], dtype=np.float64)
        for column, count in counts:
            room[column.source.link] -= count
        spent = sum((c.term[0] + c.source.surcharge) * count for c, count in counts)
        while True:
            relaxation, bound = master.solve(), -math.inf
            master.prune()
            self.work += 1
            if rounds <= 0:
                break
            rounds -= 1
            found, least = self._price(relaxation, uppers, room, thorough=False)
            tolerance = relaxation.prices.tolerance
            if (
                not found
                and least.min() < -tolerance
                and (prove or relaxation.short or relaxation.value > cutoff)
            ):
                found, least = self._price(relaxation, uppers, room, thorough=True)
            least[least >= -tolerance] = 0
            bound = relaxation.value + float(least[room > 0] @ room[room > 0])
            if self._cheapest > 0:
                # Members cost something, so the best solution cannot hold very many of them.
                left = (relaxation.value - spent) / (1 - least.min() / self._cheapest)
                bound = max(bound, spent + left)
            settled = self.reachable(bound) >= self.reachable(relaxation.value)
            if (
                bound > cutoff
                or (settled and not prove and not relaxation.short)
                or not master.add(found)
            ):
                break
        self._used = [column for column, _ in relaxation.used]
        return Node(relaxation, bound, wants, room)

    def _price(
        self,
        relaxation: Relaxation,
        uppers: dict[Source, Floats | None],
        room: Floats,
        *,
        thorough: bool,
    ) -> tuple[list[Column], Floats]:
        found: list[Column] = []
        least = np.zeros(len(self.links))
        for pricer in self.pricers:
            if room[link := pricer.source.link] > 0:
                upper, known = uppers[pricer.source], self.master.known
                columns, own = pricer.price(relaxation.prices, upper, known, thorough=thorough)
                found += columns
                least[link] = min(least[link], own)
        return found, least

    def _trimmed(self, uppers: dict[Source, Floats | None]) -> list[Column]:
        """Stand-ins for the columns of the last solution that have just been closed."""
        trimmed = []
        for pricer in self.pricers:
            if (upper := uppers[pricer.source]) is not None:
                own = [column for column in self._used if column.source is pricer.source]
                if closed := [column for column in own if (column.point > upper + 1e-9).any()]:
                    trimmed += pricer.trimmed(closed, upper)
        return trimmed
