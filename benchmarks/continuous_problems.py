"""The problems of the continuous benchmarks, in a form that every library can be given."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

import cooma
from cooma import Array, Model, at_least, at_most, var
from cooma_models import g_problems

NAMES = [f"G{number}" for number in range(1, 12)]
SHORT_BY = 1e-3
EQUAL_WITHIN = 1e-4
BOUNDS: dict[str, tuple[Any, Any, int]] = {
    "G1": (0, [1] * 9 + [100] * 3 + [1], 13),
    "G2": (0, 10, 20),
    "G3": (0, 1, 20),
    "G4": ([78, 33, 27, 27, 27], [102, 45, 45, 45, 45], 5),
    "G5": ([0, 0, -0.55, -0.55], [1200, 1200, 0.55, 0.55], 4),
    "G6": ([13, 0], 100, 2),
    "G7": (-10, 10, 10),
    "G8": (0, 10, 2),
    "G9": (-10, 10, 7),
    "G10": ([100, 1000, 1000] + [10] * 5, [10000] * 3 + [1000] * 5, 8),
    "G11": (-1, 1, 2),
}
MAXIMISED = ("G2", "G3", "G8")
RULES = {"G3": "on_sphere", "G4": "bands", "G6": "crescent", "G11": "on_parabola"}


class Over(BaseException):
    """Ends a run, through any library's handlers."""


@dataclass
class Referee:
    """One G problem as functions of a vector. It counts the points, and says when one solves it.

    The cost and the rows at one point count as one evaluation, however a library asks for them.
    """

    name: str
    budget: float
    scramble: int | None = None
    """A seed by which the variables are shuffled, and about half of them mirrored."""

    def __post_init__(self) -> None:
        self._model = getattr(g_problems, self.name)
        self._rule = getattr(self._model, RULES.get(self.name, "limits"))
        self._sign = -1 if self.name in MAXIMISED else 1
        self.target = self._sign * self._model.optimum + SHORT_BY
        lower, upper, size = BOUNDS[self.name]
        self._lower, self._upper = np.zeros(size) + lower, np.zeros(size) + upper
        rng = np.random.default_rng([self.scramble or 0, 1999])
        self._order = np.arange(size) if self.scramble is None else rng.permutation(size)
        self._mirrored = rng.random(size) < 0.5
        self.lower, self.upper = self._lower[self._order], self._upper[self._order]
        self.evaluations, self.solved_at = 0, math.inf
        self._known: dict[bytes, tuple[float, list[float], list[float]]] = {}
        _, limits, equalities = self._measured(self.lower + 0.37 * (self.upper - self.lower))
        self.limits, self.equalities = len(limits), len(equalities)

    def __call__(self, point: Any) -> tuple[float, list[float], list[float]]:
        """The cost, the rows that must be at most zero, and those that must be zero."""
        point = np.asarray(point, dtype=float)
        if (key := point.tobytes()) not in self._known:
            if self.evaluations >= self.budget or self.solved_at < math.inf:
                raise Over
            if len(self._known) > 2000:
                self._known = dict(list(self._known.items())[1000:])
            self.evaluations += 1
            cost, limits, equalities = self._known[key] = self._measured(point)
            if (
                cost <= self.target
                and all(row <= 0 for row in limits)
                and all(abs(row) <= EQUAL_WITHIN for row in equalities)
                and ((self.lower <= point) & (point <= self.upper)).all()
            ):
                self.solved_at = min(self.solved_at, self.evaluations)
        return self._known[key]

    def _measured(self, point: Array) -> tuple[float, list[float], list[float]]:
        if self.scramble is not None:
            given, point = point, np.empty(len(point))
            point[self._order] = given
            point = np.where(self._mirrored, self._lower + self._upper - point, point)
            point = np.clip(point, self._lower, self._upper)
        holder = SimpleNamespace(x=point.tolist())
        try:
            cost = self._sign * self._model.f(holder)
        except ZeroDivisionError:
            cost = math.inf
        rows = self._rule(holder)
        limits, equalities = [], []
        for row in rows if hasattr(rows, "__next__") else [rows]:
            gap = row.right - row.left if row.relation == ">=" else row.left - row.right
            (equalities if row.relation == "==" else limits).append(gap)
        return cost, limits, equalities


class BareG2(Referee):
    """G2 with nothing but a counter round it, so that a peer's speed is its own."""

    def __init__(self, budget: int) -> None:
        super().__init__("G2", budget)

    def __call__(self, point: Any) -> tuple[float, list[float], list[float]]:
        if self.evaluations >= self.budget:
            raise Over
        self.evaluations += 1
        x = point.tolist()
        cost = -g_problems.G2.f(SimpleNamespace(x=x))
        return cost, [0.75 - math.prod(x), sum(x) - 7.5 * len(x)], []


class VectorizedG2(Model, vectorized=True):
    x: Array = var(size=20, ge=0, le=10)

    @cooma.maximize
    def f(self) -> Any:
        squares = np.cos(self.x) ** 2
        height = np.abs((squares**2).sum(axis=-1) - 2 * squares.prod(axis=-1))
        return height / np.sqrt(self.x**2 @ np.arange(1, 21))

    @cooma.constraint
    def limits(self) -> object:
        return at_least(self.x.prod(axis=-1), 0.75), at_most(self.x.sum(axis=-1), 150)


def batched(function: Callable[[Any], Any], lower: float, upper: float, size: int) -> type[Model]:
    """A model of a function that takes one point or a batch of them."""

    class Batched(Model, vectorized=True):
        x: Array = var(size=size, ge=lower, le=upper)

        @cooma.minimize
        def f(self) -> Any:
            return np.asarray(function(self.x))

    return Batched
