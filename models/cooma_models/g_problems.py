"""G1 to G11, the constrained test problems of Koziel and Michalewicz (1999).

`optimum` is the best known value, from the CEC 2006 report (Liang et al.).
"""

from collections.abc import Iterator
from math import cos, pi, prod, sin, sqrt
from typing import ClassVar

import cooma
from cooma import Model, at_least, at_most, equal, var


class G1(Model):
    """A concave quadratic in 13 variables under 9 linear limits; the minimum is -15."""

    optimum: ClassVar[float] = -15.0
    x: list[float] = var(size=13, ge=0, le=[1] * 9 + [100] * 3 + [1])

    @cooma.minimize
    def f(self) -> float:
        return 5 * sum(x - x**2 for x in self.x[:4]) - sum(self.x[4:])

    @cooma.constraint
    def limits(self) -> Iterator[object]:
        x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, _ = self.x
        yield at_most(2 * x1 + 2 * x2 + x10 + x11, 10)
        yield at_most(2 * x1 + 2 * x3 + x10 + x12, 10)
        yield at_most(2 * x2 + 2 * x3 + x11 + x12, 10)
        yield at_most(x10, 8 * x1)
        yield at_most(x11, 8 * x2)
        yield at_most(x12, 8 * x3)
        yield at_most(x10, 2 * x4 + x5)
        yield at_most(x11, 2 * x6 + x7)
        yield at_most(x12, 2 * x8 + x9)


class G2(Model):
    """A rugged landscape in 20 variables; the maximum is 0.803619."""

    optimum: ClassVar[float] = 0.80361910
    x: list[float] = var(size=20, ge=0, le=10)

    @cooma.maximize
    def f(self) -> float:
        squares = [cos(x) ** 2 for x in self.x]
        height = abs(sum(c * c for c in squares) - 2 * prod(squares))
        return height / sqrt(sum(i * x * x for i, x in enumerate(self.x, start=1)))

    @cooma.constraint
    def limits(self) -> Iterator[object]:
        yield at_least(prod(self.x), 0.75)
        yield at_most(sum(self.x), 7.5 * len(self.x))


class G3(Model):
    """A product of 20 variables on the unit sphere; the maximum is 1."""

    optimum: ClassVar[float] = 1.0
    x: list[float] = var(size=20, ge=0, le=1)

    @cooma.maximize
    def f(self) -> float:
        return sqrt(len(self.x)) ** len(self.x) * prod(self.x)

    @cooma.constraint
    def on_sphere(self) -> object:
        return equal(sum(x * x for x in self.x), 1)


class G4(Model):
    """A quadratic in 5 variables within 3 bands; the minimum is -30665.539."""

    optimum: ClassVar[float] = -30665.53867
    x: list[float] = var(size=5, ge=[78, 33, 27, 27, 27], le=[102, 45, 45, 45, 45])

    @cooma.minimize
    def f(self) -> float:
        x1, _, x3, _, x5 = self.x
        return 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141

    @cooma.constraint
    def bands(self) -> Iterator[object]:
        x1, x2, x3, x4, x5 = self.x
        u = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
        v = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
        w = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4
        for low, value, high in ((0, u, 92), (90, v, 110), (20, w, 25)):
            yield at_least(value, low)
            yield at_most(value, high)


class G5(Model):
    """A cubic in 4 variables under 3 equalities; the minimum is 5126.498."""

    optimum: ClassVar[float] = 5126.49811
    x: list[float] = var(size=4, ge=[0, 0, -0.55, -0.55], le=[1200, 1200, 0.55, 0.55])

    @cooma.minimize
    def f(self) -> float:
        x1, x2, _, _ = self.x
        return 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3

    @cooma.constraint
    def limits(self) -> Iterator[object]:
        x1, x2, x3, x4 = self.x
        yield at_most(x3 - x4, 0.55)
        yield at_most(x4 - x3, 0.55)
        yield equal(1000 * sin(-x3 - 0.25) + 1000 * sin(-x4 - 0.25) + 894.8, x1)
        yield equal(1000 * sin(x3 - 0.25) + 1000 * sin(x3 - x4 - 0.25) + 894.8, x2)
        yield equal(1000 * sin(x4 - 0.25) + 1000 * sin(x4 - x3 - 0.25) + 1294.8, 0)


class G6(Model):
    """A cubic in 2 variables on a thin crescent; the minimum is -6961.814."""

    optimum: ClassVar[float] = -6961.81388
    x: list[float] = var(size=2, ge=[13, 0], le=100)

    @cooma.minimize
    def f(self) -> float:
        x1, x2 = self.x
        return (x1 - 10) ** 3 + (x2 - 20) ** 3

    @cooma.constraint
    def crescent(self) -> Iterator[object]:
        x1, x2 = self.x
        yield at_least((x1 - 5) ** 2 + (x2 - 5) ** 2, 100)
        yield at_most((x1 - 6) ** 2 + (x2 - 5) ** 2, 82.81)


class G7(Model):
    """A quadratic in 10 variables under 8 limits; the minimum is 24.306209."""

    optimum: ClassVar[float] = 24.30620907
    x: list[float] = var(size=10, ge=-10, le=10)

    @cooma.minimize
    def f(self) -> float:
        x1, x2, *rest = self.x
        weights, centres = (1, 4, 1, 2, 5, 7, 2, 1), (10, 5, 3, 1, 0, 11, 10, 7)
        squares = sum(w * (x - c) ** 2 for w, x, c in zip(weights, rest, centres, strict=True))
        return x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2 + squares + 45

    @cooma.constraint
    def limits(self) -> Iterator[object]:
        x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = self.x
        yield at_most(4 * x1 + 5 * x2 - 3 * x7 + 9 * x8, 105)
        yield at_most(10 * x1 - 8 * x2 - 17 * x7 + 2 * x8, 0)
        yield at_most(-8 * x1 + 2 * x2 + 5 * x9 - 2 * x10, 12)
        yield at_most(3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4, 120)
        yield at_most(5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4, 40)
        yield at_most(x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6, 0)
        yield at_most(0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6, 30)
        yield at_most(-3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10, 0)


class G8(Model):
    """Many peaks in 2 variables, undefined at one bound; the maximum is 0.095825."""

    optimum: ClassVar[float] = 0.09582504
    x: list[float] = var(size=2, ge=0, le=10)

    @cooma.maximize
    def f(self) -> float:
        x1, x2 = self.x
        return sin(2 * pi * x1) ** 3 * sin(2 * pi * x2) / (x1**3 * (x1 + x2))

    @cooma.constraint
    def limits(self) -> Iterator[object]:
        x1, x2 = self.x
        yield at_most(x1**2 - x2 + 1, 0)
        yield at_most(1 - x1 + (x2 - 4) ** 2, 0)


class G9(Model):
    """A polynomial in 7 variables under 4 limits; the minimum is 680.630057."""

    optimum: ClassVar[float] = 680.63005737
    x: list[float] = var(size=7, ge=-10, le=10)

    @cooma.minimize
    def f(self) -> float:
        x1, x2, x3, x4, x5, x6, x7 = self.x
        first = (x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2 + 10 * x5**6
        return first + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7

    @cooma.constraint
    def limits(self) -> Iterator[object]:
        x1, x2, x3, x4, x5, x6, x7 = self.x
        yield at_most(2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5, 127)
        yield at_most(7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5, 282)
        yield at_most(23 * x1 + x2**2 + 6 * x6**2 - 8 * x7, 196)
        yield at_most(4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7, 0)


class G10(Model):
    """A heat exchanger network in 8 badly scaled variables; the minimum is 7049.248."""

    optimum: ClassVar[float] = 7049.24802053
    x: list[float] = var(size=8, ge=[100, 1000, 1000] + [10] * 5, le=[10000] * 3 + [1000] * 5)

    @cooma.minimize
    def f(self) -> float:
        return sum(self.x[:3])

    @cooma.constraint
    def limits(self) -> Iterator[object]:
        x1, x2, x3, x4, x5, x6, x7, x8 = self.x
        yield at_most(0.0025 * (x4 + x6), 1)
        yield at_most(0.0025 * (x5 + x7 - x4), 1)
        yield at_most(0.01 * (x8 - x5), 1)
        yield at_most(833.33252 * x4 + 100 * x1 - 83333.333, x1 * x6)
        yield at_most(1250 * x5 + x2 * x4 - 1250 * x4, x2 * x7)
        yield at_most(1250000 + x3 * x5 - 2500 * x5, x3 * x8)


class G11(Model):
    """A quadratic in 2 variables on a parabola; the minimum is 0.75."""

    optimum: ClassVar[float] = 0.75
    x: list[float] = var(size=2, ge=-1, le=1)

    @cooma.minimize
    def f(self) -> float:
        x1, x2 = self.x
        return x1**2 + (x2 - 1) ** 2

    @cooma.constraint
    def on_parabola(self) -> object:
        x1, x2 = self.x
        return equal(x2, x1**2)
