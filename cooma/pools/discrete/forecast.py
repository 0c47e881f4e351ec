"""Guessing what a move will do, so that evaluations go to moves that may be accepted."""

import copy
import math

import numpy as np

from cooma.space.genes import Floats, Ints

_MOST_FEATURES = 1_048_573
"""A prime. More features than this share weights, which bounds the memory."""
_LEAST_DOUBT = 0.1
_STALE_SWEEPS = 4
_CAUTION = 0.6
_BLIND_SHARE = 0.125
_ERROR_PACE = 0.05


class Forecast:
    """A linear model of the changes in cost and in violation, learnt from the moves scored.

    A feature is a fact about a solution: that a variable has some value, or that two elements are
    neighbours. Feature 0 stands for none. For a tour's length the model becomes exact; for a
    timetable it is a fading memory of what each value cost when it was last tried. Where it is
    wrong, its own errors drown its guesses and the choice of moves becomes blind.
    """

    def __init__(self, features: int, variables: int) -> None:
        self._size = min(features, _MOST_FEATURES)
        self._horizon = _STALE_SWEEPS * variables
        self._weights = np.zeros((2, self._size))
        self._seen = np.zeros(self._size)
        self._uses = np.zeros(self._size)
        self._clock = np.array(1e3 * self._horizon)
        """Moves learnt from, in an array so that siblings share it. At first all is long ago."""
        self._variance = np.zeros(2)

    def sibling(self) -> "Forecast":
        """One that shares all that this one learns, but keeps its own record of errors."""
        sibling = copy.copy(self)
        sibling._variance = np.zeros(2)
        return sibling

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
        for weights, price in zip(self._weights, prices, strict=True):
            if price:
                excess += price * (_signs(features) @ weights.take(features))
        error = _CAUTION * math.hypot(*(prices * np.sqrt(self._variance)))
        excess += error * np.sqrt(self._doubt(features).sum(axis=0)) * rng.standard_normal(size)
        excess[: int(count * _BLIND_SHARE + rng.random())] = -np.inf
        return np.argsort(excess, kind="stable")[:count]

    def learn(self, features: Ints, changes: Floats) -> None:
        """Fit the changes in cost and violation, shape (2, n), that these drafts made."""
        features = self._folded(features)
        signs = _signs(features)
        errors = changes - signs @ self._weights.take(features, axis=1)
        doubt = self._doubt(features)
        total = doubt.sum(axis=0) + 1e-9
        variance = (errors**2 / total).sum(axis=1) / len(total)
        self._variance += _ERROR_PACE * (variance - self._variance)
        # Each error goes to the features that were seen longest ago. One that is in several
        # drafts takes the mean of their corrections, since their sum would overshoot.
        np.add.at(self._uses, features, 1.0)
        shares = signs[:, None] * doubt / (total * self._uses.take(features))
        self._uses[features] = 0
        for weights, error in zip(self._weights, errors, strict=True):
            np.add.at(weights, features.ravel(), (shares * error).ravel())
        self._clock += len(total)
        self._seen[features] = self._clock

    def _doubt(self, features: Ints) -> Floats:
        age = self._clock - self._seen.take(features)
        return (_LEAST_DOUBT + age / (age + self._horizon)) * (features > 0)

    def _folded(self, features: Ints) -> Ints:
        return features % self._size if self._size == _MOST_FEATURES else features


_SIGNS = {2 * half: np.repeat([1.0, -1.0], half) for half in range(1, 9)}


def _signs(features: Ints) -> Floats:
    return _SIGNS[len(features)]
