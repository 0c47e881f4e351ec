"""Guessing what a move will do, so that evaluations go to moves that may be accepted."""

import math

import numpy as np

from cooma.space.genes import Floats, Ints

MOST_FEATURES = 1 << 20
P = dict(floor=0.1, horizon=4, noise=1.0, blind=8, gain=1.0, mem=0.05)


class Forecast:
    """A linear model of the changes in cost and in violation, learnt from the moves scored.

    A feature is a fact about a solution: that a variable has some value, or that two elements are
    neighbours. Feature 0 stands for none. For a tour's length the model becomes exact; for a
    timetable it is a fading memory of what each value cost when it was last tried. Where it is
    wrong, its own errors drown its guesses and the choice of moves becomes blind.
    """

    def __init__(self, features: int, variables: int) -> None:
        self._size = min(features, MOST_FEATURES)
        self._horizon = P["horizon"] * variables
        self._weights = np.zeros((2, self._size))
        self._seen = np.zeros(self._size)
        self._uses = np.zeros(self._size)
        self._clock = 1e3 * self._horizon
        self._variance = np.zeros(2)

    def promising(
        self,
        features: Ints,
        prices: Floats,
        allowance: Floats,
        count: int,
        rng: np.random.Generator,
    ) -> Ints:
        """The drafts most likely to stay within their allowance, and a few others to learn from.

        Args:
            prices: What a unit of cost and a unit of violation take from an allowance.
        """
        size = features.shape[1]
        if size <= count:
            return np.arange(size)
        features = self._folded(features)
        excess = -allowance
        for weights, price, variance in zip(self._weights, prices, self._variance, strict=True):
            if price and variance:
                excess += price * (_signs(features) @ weights.take(features))
        error = P["noise"] * math.hypot(*(prices * np.sqrt(self._variance)))
        excess += error * np.sqrt(self._doubt(features).sum(axis=0)) * rng.standard_normal(size)
        excess[: int(count / P["blind"] + rng.random())] = -np.inf
        return np.argsort(excess, kind="stable")[:count]

    def learn(self, features: Ints, changes: Floats) -> None:
        """Fit the changes in cost and violation, shape (2, n), that these drafts made."""
        features = self._folded(features)
        signs = _signs(features)
        errors = changes - signs @ self._weights.take(features, axis=1)
        doubt = self._doubt(features)
        total = doubt.sum(axis=0) + 1e-9
        self._variance += P["mem"] * ((errors**2 / total).sum(axis=1) / len(total) - self._variance)
        # Each error goes to the features that were seen longest ago. One that is in several
        # drafts takes the mean of their corrections, since their sum would overshoot.
        np.add.at(self._uses, features, 1.0)
        shares = P["gain"] * signs[:, None] * doubt / (total * self._uses.take(features))
        self._uses[features] = 0
        for weights, error in zip(self._weights, errors, strict=True):
            np.add.at(weights, features.ravel(), (shares * error).ravel())
        self._clock += len(total)
        self._seen[features] = self._clock

    def _doubt(self, features: Ints) -> Floats:
        age = self._clock - self._seen.take(features)
        return (P["floor"] + age / (age + self._horizon)) * (features > 0)

    def _folded(self, features: Ints) -> Ints:
        """Very many features share weights, which bounds the memory."""
        return features % (MOST_FEATURES - 3) if self._size == MOST_FEATURES else features


_SIGNS = {2 * half: np.repeat([1.0, -1.0], half) for half in range(1, 9)}


def _signs(features: Ints) -> Floats:
    return _SIGNS[len(features)]
