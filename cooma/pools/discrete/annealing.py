"""How much worse a move may be: rounds of cooling, measured in moves and never in seconds."""

import math
import statistics
from collections import deque

import numpy as np

from cooma.space.genes import Floats

_MILDEST, _FIRST_HEAT, _HOTTEST = 0.03, 0.06, 3.0
"""A round's heat is the odds that an uphill move is accepted as it begins."""
_HOTTEST_INFEASIBLE = 0.18
"""Any hotter, and most of a round passes among candidates that break nearly every row."""
_HEATING, _CALMING = 3.0, 1.7
_COOLING = 25
_VIOLATING_RATE = 0.3
_FIRST_SWEEPS = 40
_GROWTH, _GROWTH_IF_LOST = 1.2, 1.4
_DESCENT_SWEEPS = 6
_DESCENT_SHARE = 0.05
_WEIGHT_PACE = 0.001
_WEIGHT_RANGE = 100
_RISES_KEPT = 512
_FLAT, _FLATNESS_PACE = 0.4, 0.01
"""A cost that this share of the moves leave as it is gives too little direction."""


class Thermometer:
    """Turns a rate of acceptance into a temperature, whatever the unit of the rises it has seen."""

    def __init__(self) -> None:
        self._rises: deque[float] = deque(maxlen=_RISES_KEPT)

    def add(self, changes: Floats) -> None:
        self._rises.extend(changes[changes > 0].tolist())

    def typical(self) -> float:
        return statistics.median(self._rises or [0.0])

    def coldness(self, rate: float) -> float:
        """The inverse temperature that accepts this share of the recent rises; 0 without any."""
        if not self._rises:
            return 0.0
        rises = np.array(self._rises)
        least = rises.min()
        rises = np.minimum(rises, least * 1e12) / least
        # The logarithm of the rate is convex in the coldness, so Newton's steps never overshoot.
        coldness = 0.0
        for _ in range(30):
            chances = np.exp(-coldness * rises)
            excess = math.log(chances.mean() / rate)
            if excess < 0.02:
                break
            coldness += excess * chances.sum() / (chances * rises).sum()
        return float(coldness / least)


class Annealing:
    """A descent, and then ever longer rounds that each heat a solution, cool it and descend.

    A move is accepted if its changes in cost and violation, at their prices, are within an
    allowance drawn from the exponential distribution: the Metropolis rule. A *sweep* is one move
    for each variable.

    A *squeeze* is a round for a cost with wide plateaus, such as a count of bins or a latest end.
    It forces the cost under a ceiling, whatever that breaks, and anneals the violation alone.
    """

    def __init__(self, variables: int) -> None:
        self.prices: Floats = np.zeros(2)
        """What a unit of cost and a unit of violation take from an allowance."""
        self.descending = True
        """Whether no move may make the solution rank worse."""
        self.ceiling: float | None = None
        """During a squeeze, what the cost has to stay below."""
        self.variables = variables
        self._flatness = 0.0
        self._thermometers = Thermometer(), Thermometer()
        self._sweeps = float(_FIRST_SWEEPS)
        self._planned = 0.0
        self._done = self._idle = 0
        self._heat = _FIRST_HEAT
        self._weight = 0.0

    @property
    def progress(self) -> float:
        """From 0 as a round begins to 1 when it has cooled."""
        return 1.0 if self.descending else min(1.0, self._done / self._planned)

    @property
    def settled(self) -> bool:
        """Whether the descent has come to its end."""
        patience = max(_DESCENT_SWEEPS * (self.variables + 5), _DESCENT_SHARE * self._planned)
        return self.descending and self._idle >= patience

    @property
    def can_squeeze(self) -> bool:
        """Whether the cost is mostly flat, and there are constraints to trade it against."""
        return self._flatness > _FLAT and all(own.typical() for own in self._thermometers)

    def observe(self, changes: Floats) -> None:
        """Take what some moves did to the cost and to the violation, shape (2, n)."""
        for thermometer, change in zip(self._thermometers, changes, strict=True):
            thermometer.add(change)
        if self.ceiling is None:
            level = 1 - np.count_nonzero(changes[0]) / changes.shape[1]
            self._flatness += _FLATNESS_PACE * (level - self._flatness)

    def advance(self, moves: int, *, feasible: bool, gained: bool) -> None:
        self._done += moves
        self._idle = 0 if gained else self._idle + moves
        if not self.descending and self.ceiling is None:
            # This keeps the walk feasible about half of the time, so that it follows the border.
            self._weight *= math.exp(_WEIGHT_PACE * (-moves if feasible else moves))

    def descend(self) -> None:
        self.descending, self._idle, self.ceiling = True, 0, None

    def squeeze(self, ceiling: float) -> None:
        """Begin this round anew, as a squeeze."""
        self.ceiling, self._done = ceiling, 0

    def reheat(self, *, lag: float | None, remaining: float) -> None:
        """Begin a round. The last one of a run is cut or stretched to the evaluations left.

        Args:
            lag: How far the round before ended above the best cost that it began from: negative
                if it gained or was a squeeze, and None if it failed with nothing feasible known.
        """
        if self._planned:
            self._adapt(lag)
        length, room = self._sweeps * (self.variables + 5), remaining * (1 - 2 * _DESCENT_SHARE)
        self._planned = max(1.0, room if room < 2 * length else length)
        self._done, self.descending = 0, False

    def _adapt(self, lag: float | None) -> None:
        if lag is not None and lag < 0:
            self._sweeps *= _GROWTH
        elif lag is not None and lag > 2 * self._thermometers[0].typical():
            # It left its valley, but cooled too fast to find as deep a one.
            self._heat = max(self._heat / _CALMING, _MILDEST)
            self._sweeps *= _GROWTH_IF_LOST
        else:
            hottest = _HOTTEST_INFEASIBLE if lag is None else _HOTTEST
            hotter = min(self._heat * _HEATING, hottest)
            self._heat = hotter if self._heat < hottest else _FIRST_HEAT
            if lag is None or self._heat < hotter:
                self._sweeps *= _GROWTH_IF_LOST

    def set_prices(self, *, cost_counts: bool) -> None:
        """Follow the schedule. Until something is feasible, only a descent heeds the cost."""
        cost, violation = self._thermometers
        odds = (self._heat if self.ceiling is None else _FIRST_HEAT) / _COOLING**self.progress
        rate = odds / (1 + odds)
        if self.descending:
            # These only guide the choice of moves, to those that keep the constraints.
            prices = cost.coldness(0.3), violation.coldness(0.01)
        elif self.ceiling is not None:
            # The cost's price only guides the choice of moves, to those that keep the ceiling.
            prices = cost.coldness(0.1), violation.coldness(rate * _VIOLATING_RATE)
        elif not cost_counts:
            prices = 0.0, violation.coldness(rate * _VIOLATING_RATE)
        else:
            prices = cost.coldness(rate), violation.coldness(rate * _VIOLATING_RATE)
            if all(prices):
                even = cost.typical() / violation.typical()
                least, most = even / _WEIGHT_RANGE, even * _WEIGHT_RANGE
                self._weight = min(max(self._weight or even, least), most)
                prices = prices[0], prices[0] * self._weight
        self.prices = np.array(prices)
