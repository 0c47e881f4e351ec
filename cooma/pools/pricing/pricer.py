"""Finding the members of one source that the parent's program would most like to have."""

import math
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from cooma.pools.hierarchy import Hierarchy
from cooma.pools.pricing.array_search import ArraySearch, room_for
from cooma.pools.pricing.evolution import Evolution
from cooma.pools.pricing.source import Column, Key, Source
from cooma.space.candidates import Batch, Member
from cooma.space.genes import Bools, Floats
from cooma.space.job import Job

_OFFERED = 30
_GENERATIONS = (2, 10)
"""How long members evolve in a quick search, and in a thorough one."""
_FIRST_GENERATIONS = 30


class Prices(NamedTuple):
    """A column's reduced cost is `weights @ term`, plus its link's offset and its surcharge."""

    weights: Floats
    offsets: Floats
    tolerance: float

    def offset(self, source: Source) -> float:
        return float(self.offsets[source.link]) + source.surcharge

    def reduced_cost(self, column: Column) -> float:
        return float(self.weights @ column.term) + self.offset(column.source)


class Wants(NamedTuple):
    """What is left of each row, once some members have been fixed."""

    low: Floats
    high: Floats
    rising: Bools
    """The rows from which nothing subtracts; `falling` are those to which nothing adds."""
    falling: Bools


class Pricer:
    """Searches by the fastest means that the source's structure allows.

    Attributes:
        listed: Whether the archive holds every feasible member.
        evolved: Whether members have had to be evolved.
    """

    def __init__(self, job: Job, hierarchy: Hierarchy, source: Source, capacity: int) -> None:
        """`capacity` is the number of columns that it may keep."""
        self.source = source
        self.listed = self.evolved = False
        self._capacity = capacity
        self._arrays = None if source.limits is None else ArraySearch(source.limits, job.scorer)
        self._evolution = Evolution(job, hierarchy, source, self._arrays)
        self._archive = self._evolution.archive

    @property
    def exact(self) -> bool:
        return self.listed or (self.source.affine and not self.evolved)

    def seeds(self) -> list[Column]:
        """A few simple columns to start from."""
        source = self.source
        if self._arrays is not None and source.fit is not None:
            features = source.fit.features
            units = np.diag(np.minimum(self._arrays.upper, 1))
            points = [self._arrays.singles(), *([] if source.affine else [units])]
            points = [part[self._arrays.allows(part)] for part in points]
            self._archive.add(source.columns_at([features.lowest(), *np.vstack(points)]))
        if not self._archive and not source.affine:
            self._evolution.run(np.zeros(source.width), None, math.inf, _FIRST_GENERATIONS)
        return list(self._archive.columns)

    def take(self, members: list[Member]) -> list[Column]:
        """The columns of members that were found elsewhere."""
        columns = self.source.columns(m for m in members if m.layout == self.source.layout.index)
        if not self.exact:
            self._archive.add(columns)
        return columns

    def list_all(self, most: int) -> None:
        """Score every member that the affine rows allow, if there are at most so many."""
        if self.source.affine or self._arrays is None:
            return
        points = self._arrays.every(np.zeros(len(self._arrays.upper)), most)
        if points is not None:
            for first in range(0, len(points), 1000):
                self._archive.add(self.source.columns_at(points[first : first + 1000]))
            self.listed = not self.source.order_counts

    def price(
        self, prices: Prices, upper: Floats | None, known: Container[Key], *, thorough: bool
    ) -> tuple[list[Column], float]:
        """New columns of negative reduced cost, and a limit below which no new one's lies."""
        source, weights = self.source, prices.weights
        offset = prices.offset(source)
        ceiling = -prices.tolerance - offset
        found = self._archived(weights, upper, ceiling, known)
        if self.listed:
            return found, float(weights @ found[0].term + offset) if found else 0.0
        least = -math.inf
        if source.linear and self._arrays is not None and (source.affine or not found):
            constant, slopes = source.priced(weights)
            bounds = self._arrays.upper if upper is None else upper
            exact = thorough and source.affine
            points, least = self._arrays.search(slopes, bounds, ceiling - constant, exact=exact)
            found += (new := self._unknown(points, known))
            least += constant + offset
            if not source.affine:
                self._archive.add(new)
            if least >= -prices.tolerance or (source.affine and not len(points)):
                return found, least
            if not found and source.affine:
                # The best are in use already, as happens in a distinct list, or were refused.
                others = self.within(prices, -prices.tolerance, self._capacity, known)
                if others is not None:
                    return others[:_OFFERED], least if others else 0.0
                self._archive.add(source.columns_at(points))
        if not found and not source.spent:
            self.evolved = True
            self._evolution.run(weights, upper, ceiling, _GENERATIONS[thorough])
            found = self._archived(weights, upper, ceiling, known)
        if len(self._archive) > self._capacity:
            cheapest = np.argsort(self._archive.costs(weights), kind="stable")
            self._archive.keep(cheapest[: self._capacity * 3 // 4])
        return found, least

    def within(
        self, prices: Prices, gap: float, most: int, known: Container[Key] = ()
    ) -> list[Column] | None:
        """Every new column whose reduced cost is at most `gap`, if they are few enough to list."""
        source, weights = self.source, prices.weights
        ceiling = gap - prices.offset(source)
        if self.listed:
            found = self._archived(weights, None, ceiling, known, most + 1)
            return found if len(found) <= most else None
        if not source.affine or self._arrays is None:
            return None
        constant, slopes = source.priced(weights)
        points = self._arrays.every(slopes, most, ceiling - constant)
        return None if points is None else self._unknown(points, known, most)

    def cheapest(self, prices: Prices, gap: float, most: int) -> list[Column]:
        """The archived columns of least reduced cost, up to `gap`."""
        ceiling = gap - prices.offset(self.source)
        return self._archived(prices.weights, None, ceiling, (), most)

    def cost_terms(self) -> Floats:
        """Numbers of which every known cost of a column is a sum of multiples, or NaN."""
        source = self.source
        costs = self._archive.costs(np.eye(1, source.width)[0])
        if source.fit is None or not source.linear:
            return costs + source.surcharge
        slopes = source.fit.slopes[0]
        constants = np.append(costs, source.fit.constant[0]) + source.surcharge
        floating = ~source.fit.features.whole & (slopes != 0)
        return np.concatenate([constants, np.where(floating, np.nan, slopes)])

    def least_cost(self) -> float:
        """A limit below which no column's cost lies."""
        source = self.source
        costs = self._archive.costs(np.eye(1, source.width)[0])
        # The emptiest member is priced apart, and a plan has no need of one that costs nothing.
        costs = costs[[column.term.any() for column in self._archive.columns]]
        if self.listed:
            return float(costs.min(initial=math.inf)) + source.surcharge
        if source.fit is None or self._arrays is None or not source.linear:
            return -math.inf
        least = source.fit.constant[0] + np.minimum(source.fit.slopes[0], 0) @ self._arrays.upper
        return float(costs.min(initial=least)) + source.surcharge

    def useful(self, wants: Wants) -> Floats | None:
        """The most of each feature that what is left of the rows has room or need for."""
        source, fit = self.source, self.source.fit
        if fit is None or self._arrays is None:
            return None
        rows = slice(1, source.width)
        holds, whole = fit.holds[rows], fit.features.whole
        slopes, constant = fit.slopes[rows], fit.constant[rows]
        rising, falling = wants.rising & holds, wants.falling & holds
        upper = np.minimum(
            room_for(slopes[rising], (wants.high - constant)[rising], whole),
            room_for(-slopes[falling], (constant - wants.low)[falling], whole),
        )
        if source.affine or (source.linear and not self.listed):
            covers = falling & (wants.low == -np.inf)
            supply, need = -slopes[covers], np.maximum((constant - wants.high)[covers], 0)
            shares = np.divide(need[:, None], supply, out=np.zeros(supply.shape), where=supply > 0)
            enough = shares.max(axis=0, initial=0)
            enough = np.where(whole, np.ceil(enough - 1e-7), enough)
            upper = np.where(self._sheddable(slopes[~covers]), np.minimum(upper, enough), upper)
        return np.minimum(upper, self._arrays.upper)

    def _sheddable(self, other_rows: Floats) -> Bools:
        """The features that a member can shed, at no loss but to the rows that it covers."""
        assert self.source.fit is not None
        assert self._arrays is not None
        limits = self._arrays.limits
        # A limit that any one step meets only rules out the emptiest member.
        floors = np.where(limits.low > 0, limits.low, np.maximum(-limits.high, 0))
        trivial = (np.abs(limits.matrix) >= floors[:, None]).all(axis=1) & (floors > 0)
        harms = (limits.matrix < 0) | ((limits.matrix > 0) & (limits.low > 0)[:, None])
        harmful = harms[~trivial].any(axis=0) | (other_rows < 0).any(axis=0)
        return ~harmful & (self.source.fit.slopes[0] >= 0)

    def trimmed(self, columns: list[Column], upper: Floats) -> list[Column]:
        """The columns with no more of any feature than `upper`, where that leaves them feasible."""
        assert self._arrays is not None
        points = np.minimum([column.point for column in columns], upper)
        return self.source.columns_at(points[self._arrays.allows(points)])

    def _archived(
        self,
        weights: Floats,
        upper: Floats | None,
        ceiling: float,
        known: Container[Key],
        most: int = _OFFERED,
    ) -> list[Column]:
        costs = self._archive.costs(weights, upper)
        rows = np.flatnonzero(costs < ceiling)
        found = []
        for row in rows[np.argsort(costs[rows], kind="stable")].tolist():
            if (column := self._archive.columns[row]).key not in known:
                found.append(column)
                if len(found) == most:
                    break
        return found

    def _unknown(self, points: Floats, known: Container[Key], most: int = _OFFERED) -> list[Column]:
        source = self.source
        if source.fit is None or not len(points):
            return []
        rows = np.array([source.fit.features.decode(point) for point in points])
        keys = source.layout.keys(Batch.of(rows))
        new = {key: row for row, key in enumerate(keys) if (source.link, key) not in known}
        found: list[Column] = []
        places = list(new.values())
        while places and len(found) < most // 2 + 1:
            found += source.columns(source.members(rows[places[:most]]))
            del places[:most]
        return found
