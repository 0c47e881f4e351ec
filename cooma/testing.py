"""The contract that every flat strategy keeps, as tests for its author to inherit.

    class TestMine(StrategyContract):
        strategy = Mine()

pytest collects the methods; this module does not import it.
"""

import math
import random
import warnings
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from cooma import Model, Result, at_least, box, minimize, solve, var
from cooma.strategy import FlatSearch, Floats, Scored, Strategy, Task

__all__ = ["StrategyContract"]

_LOWER, _UPPER = np.array([-5.0, -3.0, 2.0]), np.array([4.0, 6.0, 2.5])
# Off the centre, the diagonal and the bounds, so that no bias lands on it.
_LOWEST = np.array([2.9, -1.3, 2.1])


def _bowl(x: Floats) -> float:
    return float(np.square(x - _LOWEST[: len(x)]).sum())


class StrategyContract:
    """Subclass it under a name that starts with `Test`, and set `strategy`."""

    strategy: ClassVar[Strategy]
    budget: ClassVar[int] = 8000
    """Evaluations in which it must solve a bowl in one or two variables."""
    tolerance: ClassVar[float] = 1e-4
    """The error allowed there. Blind sampling typically ends 20 times as high."""

    def test_finds_an_off_centre_minimum(self) -> None:
        for seed in (1, 2):
            self._expect_solved(self._run(2, seed=seed, target=self.tolerance)[0])

    def test_keeps_within_the_bounds_when_the_minimum_is_a_corner(self) -> None:
        self._run(3, lambda x: x[0] - x[1] + x[2], max_evaluations=3000)

    def test_spends_the_budget_and_no_more(self) -> None:
        result, seen = self._run(3, max_evaluations=1234)
        assert len(seen) == result.evaluations <= 1234, f"{len(seen)} calls on a budget of 1234"
        assert len(seen) == 1234 or result.stop_reason == "finished", "it stopped early"

    def test_a_batch_may_be_cut_short(self) -> None:
        for budget in (1, 2, 7, 53, 107):
            result, seen = self._run(3, max_evaluations=budget, solutions=2)
            assert len(seen) <= budget, f"{len(seen)} calls on a budget of {budget}"
            assert result.objective == min(map(_bowl, seen)), "the best point was lost"

    def test_the_seed_fixes_every_point(self) -> None:
        first, again = (self._run(3, max_evaluations=500)[1] for _ in range(2))
        assert np.array_equal(first, again), "one seed gave two runs: draw only from `rng`"

    def test_leaves_the_global_generators_alone(self) -> None:
        def states() -> object:
            legacy: Any = np.random.get_state()  # noqa: NPY002
            return random.getstate(), legacy[1].tolist(), legacy[2]

        before = states()
        self._run(3, max_evaluations=300)
        assert states() == before, "a global random state changed: draw only from `rng`"

    def test_searches_round_points_that_give_nan(self) -> None:
        result, _ = self._run(
            2, lambda x: math.nan if x[0] < 0 else _bowl(x), target=self.tolerance
        )
        self._expect_solved(result)

    def test_survives_when_every_point_gives_nan(self) -> None:
        result, _ = self._run(3, lambda x: math.nan, max_evaluations=600)
        assert result.failures == result.evaluations

    def test_one_variable(self) -> None:
        self._expect_solved(self._run(1, target=self.tolerance / 100)[0])

    def test_equal_bounds(self) -> None:
        one_fixed = box([_LOWER[0], _LOWEST[1]], [_UPPER[0], _LOWEST[1]])
        result = self._solve(one_fixed, minimize=lambda p: _bowl(p.x), target=self.tolerance)
        self._expect_solved(result)
        result = self._solve(box(_LOWEST, _LOWEST), minimize=lambda p: _bowl(p.x))
        assert (result.evaluations, result.stop_reason) == (1, "finished")

    def test_integers_and_a_log_scale(self) -> None:
        self._expect_solved(self._solve(_Mixed, target=self.tolerance))

    def test_puts_feasible_points_first(self) -> None:
        # The cost falls towards the infeasible side, so a search that goes by cost alone fails.
        near = 10 * self.tolerance
        result, _ = self._run(
            2,
            lambda x: x[0] - _LOWEST[0] + (x[1] - _LOWEST[1]) ** 2 / 10,
            constraints=lambda p: at_least(p.x[0], _LOWEST[0]),
            target=near,
        )
        assert result.feasible, "nothing feasible was found"
        assert result.objective <= near, f"it ended at {result.objective}, above {near}"

    def test_takes_starts(self) -> None:
        problem = box(_LOWER, _UPPER)
        starts = [problem.model_copy(update={"x": x}) for x in (_UPPER, _LOWEST)]
        assert self._run(3, start=starts, max_evaluations=400)[0].objective == 0

    def test_stops_after_so_many_iterations(self) -> None:
        result, _ = self._run(3, max_evaluations=None, max_iterations=3)
        assert result.iterations == 3 or result.stop_reason == "finished"

    def test_ends_without_a_budget_on_a_flat_function(self) -> None:
        result, _ = self._run(1, lambda x: 7.0, max_evaluations=None, patience=40)
        assert result.stop_reason in ("stalled", "finished")

    def _expect_solved(self, result: Result[Any]) -> None:
        assert result.objective <= self.tolerance, (
            f"it ended at {result.objective} after {result.evaluations} evaluations, "
            f"above the tolerance of {self.tolerance}"
        )

    def _run(
        self, dimensions: int, function: Callable[[Floats], float] = _bowl, **options: Any
    ) -> tuple[Result[Any], list[Floats]]:
        """The result, and every point that the function was called with."""
        seen: list[Floats] = []

        def objective(problem: Any) -> float:
            seen.append(problem.x)
            return function(problem.x)

        problem = box(_LOWER[:dimensions], _UPPER[:dimensions])
        return self._solve(problem, minimize=objective, **options), seen

    def _solve(self, problem: Any, **options: Any) -> Result[Any]:
        options = {"seed": 1, "max_evaluations": self.budget, "progress": False} | options
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*could not be scored|No feasible solution")
            return solve(problem, strategy=_Watched(inner=self.strategy), **options)


class _Mixed(Model):
    count: int = var(ge=-20, le=50)
    rate: float = var(ge=1e-9, le=10, log=True)

    @minimize
    def error(self) -> float:
        return ((self.count - 37) / 10) ** 2 + math.log10(self.rate / 3e-7) ** 2


class _Watched(Strategy):
    """The engine clips stray points, which would hide them from the tests."""

    inner: Strategy

    def start(self, task: Task, rng: np.random.Generator) -> FlatSearch:
        return _WatchedSearch(self.inner.start(task, rng), task)


class _WatchedSearch(FlatSearch):
    def __init__(self, inner: FlatSearch, task: Task) -> None:
        self._inner = inner
        self._lower, self._upper = task.lower.copy(), task.upper.copy()

    def ask(self) -> Floats | None:
        points = self._inner.ask()
        if points is not None:
            within = (self._lower <= points) & (points <= self._upper)
            assert within.all(), f"it asked for {points[~within.all(axis=-1)][0]}, out of bounds"
        return points

    def tell(self, batch: Scored) -> None:
        self._inner.tell(batch)
        self.mid_iteration = self._inner.mid_iteration

    def optima(self) -> Floats | None:
        return self._inner.optima()
