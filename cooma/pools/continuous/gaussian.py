"""CMA-ES from the `cmaes` library, on whole arrays of points in the unit cube."""

import math
from typing import Any

import numpy as np

from cooma.pools.refinement.threads import OneThread
from cooma.space.genes import Floats, Ints

MOST_FOR_FULL = 100
"""Above this many variables only the covariance's diagonal is learnt, in linear time."""
_BEND = 0.02
"""Within this distance of a face, the fold into the cube is a parabola."""
_SMALLEST_SPREAD = 1e-13
_LARGEST_SPREAD = 10.0


def default_size(variables: int) -> int:
    """Hansen's number of points for each generation."""
    return 4 + int(3 * math.log(max(variables, 2)))


class Gaussian:
    """One run of CMA-ES, from a start to convergence. Call `ask` and `tell` in turn.

    It searches all of space, which is folded smoothly into the cube, so an optimum on a face is
    as easy as any other. It sees only the order of the points, never their costs.

    Attributes:
        size: Points in each generation.
        generations: How many have been told.
        spread: For each variable, the standard deviation of the last generation.
    """

    def __init__(
        self,
        mean: Floats,
        sigma: float,
        rng: np.random.Generator,
        *,
        size: int | None = None,
        separable: bool | None = None,
    ) -> None:
        """`separable=None` learns the full covariance up to `MOST_FOR_FULL` variables."""
        import cmaes

        self._variables = len(mean)
        self.size = max(4, size or default_size(len(mean)))
        self.generations = 0
        self.spread: Floats = np.full(len(mean), sigma)
        if separable is None:
            separable = len(mean) > MOST_FOR_FULL
        # The library's separable form needs two variables, and a rank-mu rate that stays below 1.
        separable = separable and len(mean) > 1 and self.size <= 4 * len(mean)
        self._library: Any = (cmaes.SepCMA if separable else cmaes.CMA)(
            _unfolded(mean), sigma, seed=int(rng.integers(2**32)), population_size=self.size
        )
        self._asked = np.empty((0, len(mean)))
        self._broken = False

    @property
    def mean(self) -> Floats:
        """The centre of the distribution, in the cube."""
        return _folded(self._library.mean)

    @property
    def converged(self) -> bool:
        """Whether the distribution has collapsed or blown up, so that it is time to restart."""
        return self._broken or not _SMALLEST_SPREAD < self.spread.max() < _LARGEST_SPREAD

    def ask(self) -> Floats:
        """A generation, shape (size, variables), within the cube."""
        with OneThread(), np.errstate(all="ignore"):
            try:
                asked = np.array([self._library.ask() for _ in range(self.size)])
            except np.linalg.LinAlgError:
                asked = np.full((self.size, self._variables), np.nan)
            if (np.abs(asked) < 1e6).all():
                self._asked, self.spread = asked, asked.std(axis=0)
            else:
                self._broken = True
        return _folded(self._asked)

    def tell(self, order: Ints) -> None:
        """Learn from the last generation. `order` holds its rows from best to worst."""
        self.generations += 1
        if self._broken:
            return
        with OneThread(), np.errstate(all="ignore"):
            self._library.tell([(self._asked[row], place) for place, row in enumerate(order)])


def _folded(points: Floats) -> Floats:
    """Mirror space into the cube, with rounded creases (after pycma's box transformation)."""
    width = 1 + 2 * _BEND
    inside = width - np.abs((points + _BEND) % (2 * width) - width)
    from_face = np.minimum(inside, width - inside)
    bent = from_face**2 / (4 * _BEND)
    # The middle is passed through untouched, so that no digit is lost there.
    straight = np.where((points > 0) & (points < 1), points, inside - _BEND)
    return np.where(from_face >= 2 * _BEND, straight, np.where(inside < 0.5, bent, 1 - bent))


def _unfolded(units: Floats) -> Floats:
    from_face = np.clip(np.minimum(units, 1 - units), 0, None)
    bent = np.sqrt(4 * _BEND * from_face) - _BEND
    return np.where(from_face >= _BEND, units, np.where(units < 0.5, bent, 1 - bent))
