"""How much worse a move may be: rounds of cooling, measured in moves and never in seconds."""

import math
from collections import deque

import numpy as np

from cooma.space.genes import Floats

A = dict(
    heats=(0.1, 0.03, 0.25),
    cold=0.003,
    growth=1.5,
    first=40,
    quench=0.1,
    adapt=0.002,
    vheat=0.3,
    mem=512,
    share=0.5,
)


class Thermometer:
    """Turns a rate of acceptance into a temperature, whatever the unit of the rises it has seen."""

    def __init__(self) -> None:
        self._rises: deque[float] = deque(maxlen=A["mem"])

    def add(self, changes: Floats) -> None:
        self._rises.extend(changes[changes > 0].tolist())

    def coldness(self, rate: float) -> float:
        """The inverse temperature at which this share of the recent rises would be accepted."""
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
    """Rounds that each heat the best solution, cool it, and end in a plain descent."""

    def __init__(self, variables: int, has_objective: bool) -> None:
        self.prices: Floats = np.zeros(2)
        """What a unit of cost and one of violation take from a move's allowance."""
        self.descending = True
        self.failures = 0
        self._variables = variables
        self._has_objective = has_objective
        self._thermometers = Thermometer(), Thermometer()
        self._length = float(A["first"] * variables + 200)
        self._planned = self._done = 0.0
        self._heat = 0
        self._weight = 0.0
        self._idle = 0

    def observe(self, changes: Floats) -> None:
        for thermometer, change in zip(self._thermometers, changes, strict=True):
            thermometer.add(change)

    def advance(self, moves: int, feasible: bool, improved: bool) -> None:
        self._done += moves
        self._idle = 0 if improved else self._idle + moves
        if not self.descending:
            self._weight *= math.exp(A["adapt"] * moves * ((1 - feasible) - (1 - A["share"])))

    @property
    def cooled(self) -> bool:
        return not self.descending and self._done >= self._planned

    @property
    def settled(self) -> bool:
        return self.descending and self._idle >= max(
            6 * self._variables + 30, A["quench"] * self._planned / 2
        )

    def descend(self) -> None:
        self.descending, self._idle = True, 0

    def reheat(self, improved: bool, remaining: float, longest: float) -> None:
        if self._planned:
            self.failures = 0 if improved else self.failures + 1
            self._heat += not improved
            self._length = min(self._length * A["growth"], longest)
        room = remaining * (1 - A["quench"])
        self._planned = max(1.0, room if room < 2 * self._length else self._length)
        self._done, self.descending = 0.0, False

    def set_prices(self, feasible_known: bool) -> None:
        cost, violation = self._thermometers
        hot = A["heats"][self._heat % len(A["heats"])]
        share = 1.0 if self.descending else min(1.0, self._done / self._planned)
        rate = hot * (A["cold"] / hot) ** share
        if self.descending:
            self.prices = np.array([cost.coldness(0.3), violation.coldness(0.01)])
        elif not feasible_known or not self._has_objective:
            self.prices = np.array([0, violation.coldness(rate * A["vheat"])])
        else:
            coldness, scale = cost.coldness(rate), violation.coldness(rate)
            if coldness and scale:
                even = scale / coldness
                self._weight = min(max(self._weight or even, even / 100), even * 100)
                scale = coldness * self._weight
            self.prices = np.array([coldness, scale])
