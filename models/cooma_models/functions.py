"""The standard test functions, in any dimension and with an optional shift.

    Rastrigin(dimensions=30)                    # as published
    Rastrigin(dimensions=30, shift=1.7)         # moved by 1.7 on every axis
    Rastrigin.shifted(seed=3, dimensions=30)    # the minimum drawn anywhere in the box

Most have their minimum at the centre of the box or on its diagonal, which flatters any method
that leans that way. Compare methods on shifted functions.
"""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

import cooma
from cooma import Array, Model, var

Dimensions = Annotated[int, Field(ge=1)]
Plane = Annotated[int, Field(ge=2, le=2)]


def _checked_size(function: "Function") -> int:
    """The length of `x`. A validator could make these checks, but would run on every candidate."""
    if function.shift.shape not in ((), (function.dimensions,)):
        raise ValueError(f"shift must be one number or {function.dimensions}, one for each axis")
    lowest = function.minimizer
    if not ((function.lower <= lowest) & (lowest <= function.upper)).all():
        raise ValueError(
            f"the minimum lies outside [{function.lower}, {function.upper}]. "
            f"Widen lower and upper, or change the shift"
        )
    return function.dimensions


class Function(Model, vectorized=True):
    """A formula of `x - shift`, to be minimised between `lower` and `upper` on every axis."""

    optimum: ClassVar[float] = 0.0
    """The least value."""
    home: ClassVar[float | tuple[float, ...]] = 0.0
    """A point at which the unshifted formula takes that value."""

    dimensions: Dimensions = 10
    lower: float
    upper: float
    shift: Array = Field(default=np.zeros(()), description="One number, or one for each axis.")
    x: Array = var(size=_checked_size, ge=lambda f: f.lower, le=lambda f: f.upper)

    @classmethod
    def shifted(cls, seed: int, **parameters: Any) -> Self:
        """The function with its minimum drawn uniformly from the central 80% of each axis."""
        plain = cls(**parameters)
        # A stream of its own: a search with the same seed must not draw the same numbers.
        rng = np.random.default_rng([seed, *b"shift"])
        shares = rng.uniform(0.1, 0.9, plain.dimensions)
        lowest = plain.lower + shares * (plain.upper - plain.lower)
        return cls(**parameters, shift=lowest - np.asarray(cls.home))

    @property
    def minimizer(self) -> Array:
        """A point at which the value is `optimum`."""
        return np.zeros(self.dimensions) + self.home + self.shift

    @staticmethod
    @abstractmethod
    def formula(z: Array) -> Any:
        """The unshifted function of one point, or of each row of a batch."""

    @cooma.minimize
    def f(self) -> Any:
        return self.formula(self.x - self.shift)

    def cooma_summary(self) -> str:
        return f"x = {np.array2string(self.x, precision=8, separator=', ', threshold=100)}"


class Sphere(Function):
    """The sum of squares: one smooth bowl."""

    lower: float = -5.12
    upper: float = 5.12

    @staticmethod
    def formula(z: Array) -> Any:
        return (z * z).sum(axis=-1)


class Rosenbrock(Function):
    """A narrow, curved valley with its minimum at (1, ..., 1)."""

    home = 1.0
    dimensions: Annotated[int, Field(ge=2)] = 10
    lower: float = -5.0
    upper: float = 10.0

    @staticmethod
    def formula(z: Array) -> Any:
        head, tail = z[..., :-1], z[..., 1:]
        return (100 * (tail - head**2) ** 2 + (1 - head) ** 2).sum(axis=-1)


class Rastrigin(Function):
    """A bowl with a local minimum near every whole-numbered point."""

    lower: float = -5.12
    upper: float = 5.12

    @staticmethod
    def formula(z: Array) -> Any:
        return (z * z + 10 * (1 - np.cos(2 * np.pi * z))).sum(axis=-1)


class Schwefel(Function):
    """Deep wells far apart, the deepest near a corner and far from the second deepest."""

    home = 420.9687462275036
    lower: float = -500.0
    upper: float = 500.0

    @staticmethod
    def formula(z: Array) -> Any:
        # The wells deepen beyond 500, where a shift would expose them. As in CEC 2014, the
        # function is mirrored there and a penalty is added.
        beyond = np.maximum(np.abs(z) - 500, 0)
        inside = np.where(beyond > 0, np.sign(z) * (500 - np.abs(z) % 500), z)
        depth = inside * np.sin(np.sqrt(np.abs(inside)))
        return (418.9828872724338 - depth + beyond**2 / (10_000 * z.shape[-1])).sum(axis=-1)


class Ackley(Function):
    """A funnel in a nearly flat, rippled plain."""

    lower: float = -32.0
    upper: float = 32.0

    @staticmethod
    def formula(z: Array) -> Any:
        funnel = np.exp(-0.2 * np.sqrt((z * z).mean(axis=-1)))
        ripple = np.exp(np.cos(2 * np.pi * z).mean(axis=-1))
        return 20 * (1 - funnel) + (np.e - ripple)


class Griewank(Function):
    """A wide bowl with fine ripples that tie the variables together."""

    lower: float = -600.0
    upper: float = 600.0

    @staticmethod
    def formula(z: Array) -> Any:
        ripple = np.cos(z / np.sqrt(np.arange(1, z.shape[-1] + 1))).prod(axis=-1)
        return (z * z).sum(axis=-1) / 4000 + (1 - ripple)


class Katsuura(Function):
    """Rough at every scale. Scaled as function 12 of CEC 2014, without its rotation."""

    lower: float = -100.0
    upper: float = 100.0

    @staticmethod
    def formula(z: Array) -> Any:
        n = z.shape[-1]
        powers = 2.0 ** np.arange(1, 33)
        scaled = 0.05 * z[..., None] * powers
        roughness = (np.abs(scaled - np.rint(scaled)) / powers).sum(axis=-1)
        factors = (1 + np.arange(1, n + 1) * roughness) ** (10 / n**1.2)
        return 10 / n**2 * (factors.prod(axis=-1) - 1)


class HappyCat(Function):
    """A sharp, curved groove. Scaled as function 13 of CEC 2014, without its rotation."""

    lower: float = -100.0
    upper: float = 100.0

    @staticmethod
    def formula(z: Array) -> Any:
        n, y = z.shape[-1], 0.05 * z - 1
        squares = (y * y).sum(axis=-1)
        return np.abs(squares - n) ** 0.25 + (squares / 2 + y.sum(axis=-1)) / n + 0.5


class Himmelblau(Function):
    """Two variables and four minima of value 0."""

    home = (3.0, 2.0)
    minima: ClassVar[tuple[tuple[float, float], ...]] = (
        (3.0, 2.0),
        (-2.805118087, 3.131312518),
        (-3.779310253, -3.283185991),
        (3.584428340, -1.848126527),
    )
    """Before the shift."""
    dimensions: Plane = 2
    lower: float = -6.0
    upper: float = 6.0

    @staticmethod
    def formula(z: Array) -> Any:
        x, y = z[..., 0], z[..., 1]
        return (x * x + y - 11) ** 2 + (x + y * y - 7) ** 2


class Step(Function):
    """De Jong's staircase: flat everywhere, and 0 where every variable is below -5."""

    home = -5.06
    lower: float = -5.12
    upper: float = 5.12

    @staticmethod
    def formula(z: Array) -> Any:
        # The stairs end at the lowest step, so that a shift exposes none below it.
        return np.maximum(np.floor(z) + 6, 0).sum(axis=-1)


class Schaffer4(Function):
    """Schaffer's function N. 4: two variables and dense ripples; the minimum is 0.292579."""

    optimum = 0.29257863203598
    home = (0.0, 1.253131834)
    dimensions: Plane = 2
    lower: float = -100.0
    upper: float = 100.0

    @staticmethod
    def formula(z: Array) -> Any:
        xx, yy = z[..., 0] ** 2, z[..., 1] ** 2
        return 0.5 + (np.cos(np.sin(np.abs(xx - yy))) ** 2 - 0.5) / (1 + 0.001 * (xx + yy)) ** 2


class ManyOptima(Function):
    """5 * sum(1 - cos 5x), which has 5 ** dimensions equal minima in [-3, 3]."""

    dimensions: Dimensions = 2
    lower: float = -3.0
    upper: float = 3.0

    @staticmethod
    def formula(z: Array) -> Any:
        return 5 * (1 - np.cos(5 * z)).sum(axis=-1)
