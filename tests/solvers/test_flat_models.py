"""Flat strategies on users' models: what flattens, starts, limits and several solutions."""

import math
from datetime import date
from typing import Literal

import numpy as np
import pytest

import cooma
from cooma import Model, at_least, at_most, var
from cooma_models.functions import Himmelblau, ManyOptima, Sphere
from cooma_models.machine_design import Machine
from cooma_solvers import Cma, Cmpso, Hypercube, Hysteresis, Mpso, Pivot, Pso

NAMES = ["pivot", "hypercube", "pso", "mpso", "cmpso", "hysteresis", "cma"]
every_strategy = pytest.mark.parametrize("strategy", NAMES)


class Pipe(Model):
    flow: float
    bore: float = var(ge=0.5, le=8, multiple_of=0.25)

    @cooma.constraint
    def carries(self):
        return at_least(self.bore**2, self.flow)


class Plant(Model):
    pipes: list[Pipe]
    leak: float = var(ge=1e-8, le=1, log=True)
    lining: Literal["none", "epoxy", "steel"] = var()

    @cooma.maximize
    def profit(self):
        sealing = (math.log10(self.leak) + 5) ** 2
        return (self.lining == "epoxy") - sum(pipe.bore for pipe in self.pipes) - sealing


@every_strategy
def test_owned_objects_steps_choices_and_a_log_scale(strategy):
    plant = Plant(pipes=[Pipe(flow=5), Pipe(flow=30), Pipe(flow=1, bore=2)])
    result = cooma.solve(plant, strategy=strategy, seed=1, max_evaluations=9000, target=-8.751)
    assert [pipe.bore for pipe in result.best.pipes] == [2.25, 5.5, 2]
    assert (result.best.lining, result.stop_reason) == ("epoxy", "target")


def test_orders_dates_and_optional_numbers_flatten_too():
    class Trip(Model):
        order: list[str] = var(among=["a", "b", "c", "d"], distinct=True)
        day: date = var(ge=date(2030, 1, 1), le=date(2030, 12, 31))
        tip: float | None = var(ge=1, le=5)

        @cooma.minimize
        def bother(self):
            wrong = sum(a != b for a, b in zip(self.order, "cadb", strict=True))
            return wrong + abs((self.day - date(2030, 3, 7)).days) / 30 + (self.tip or 0)

    best = cooma.solve(Trip, strategy="pivot", seed=1, target=0, max_evaluations=9000).best
    assert (best.order, best.day, best.tip) == (list("cadb"), date(2030, 3, 7), None)


class Ragged(Model):
    cuts: list[int] | None = var(ge=0, le=9, max_length=4)


class Owner(Model):
    inner: Ragged


@pytest.mark.parametrize(
    ("problem", "field"), [(Machine, "Machine.components"), (Owner(inner=Ragged()), "Ragged.cuts")]
)
def test_a_model_that_does_not_flatten_is_refused(problem, field):
    with pytest.raises(cooma.ModelError, match=f'{field} .* Pivot .*strategy="auto"'):
        cooma.solve(problem, strategy="pivot")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: cooma.solve(Sphere, strategy="pivto"), "Did you mean 'pivot'"),
        (lambda: cooma.solve(Sphere, strategy=Pivot), r"Write Pivot\(\)"),
        (lambda: Pivot(poolsize=9), "Did you mean 'pool_size'"),
        (lambda: Hypercube(shrink=1), "shrink: Input should be less than 1"),
        (lambda: Cmpso(chaos_start=1 - 1 / 3.99999856), "stands still"),
        (lambda: cooma.solve(Sphere, strategy=Hysteresis(lattice=(7, 8))), "10 free variables"),
    ],
)
def test_a_faulty_option_is_explained(attempt, message):
    with pytest.raises(cooma.ModelError, match=message):
        attempt()


@pytest.mark.parametrize(
    "strategy", [Hypercube(mode="published"), Pso(), Mpso(), Cmpso(), Hysteresis(), Cma()]
)
def test_the_search_goes_on_from_a_start(strategy):
    # A narrow well, away from a broad one that takes every search which is not led to it.
    def wells(p):
        return min(1 + np.square(p.x + 3).sum(), 9 * np.square(p.x - 3.3).sum() ** 0.5)

    problem = cooma.box([-5] * 4, [5] * 4)
    start = problem.model_copy(update={"x": np.array([3.33, 3.27, 3.31, 3.35])})
    options = {"seed": 1, "max_evaluations": 6000, "target": wells(start) / 2}
    result = cooma.solve(problem, minimize=wells, start=start, strategy=strategy, **options)
    assert result.stop_reason == "target"


@every_strategy
def test_a_run_without_limits_ends_by_itself_with_a_good_answer(strategy):
    result = cooma.solve(Sphere.shifted(1, dimensions=3), strategy=strategy, seed=1)
    assert result.stop_reason in ("stalled", "finished")
    assert result.objective < 1e-8


@pytest.mark.parametrize("strategy", ["hypercube", "mpso"])
def test_a_schedule_needs_no_more_than_a_time_limit(strategy):
    problem = Sphere.shifted(1, dimensions=3)
    result = cooma.solve(problem, strategy=strategy, seed=1, max_time=600, target=1e-12)
    assert result.stop_reason == "target"


def test_restarts_spend_the_budget_and_collect_optima():
    quick = Hypercube(mode="published", samples=20, shrink=0.5)
    problem = ManyOptima(dimensions=1, shift=0.2)
    result = cooma.solve(problem, strategy=quick, seed=1, solutions=9, max_evaluations=20_000)
    assert (result.stop_reason, result.evaluations) == ("max_evaluations", 20_000)
    places = sorted(
        (solution.value.x[0] - 0.2) * 5 / (2 * math.pi) for solution in result.solutions
    )
    assert places == pytest.approx([-2, -1, 0, 1, 2], abs=1e-6)


def test_a_strategy_without_random_numbers_ends_instead_of_repeating_itself():
    result = cooma.solve(Himmelblau, strategy=Hysteresis(zoom=False), max_evaluations=10**6)
    assert result.stop_reason == "finished"
    assert result.evaluations < 50_000


def test_a_small_space_is_used_up():
    class Dice(Model):
        faces: list[int] = var(size=3, ge=1, le=6)

    result = cooma.solve(
        Dice, minimize=lambda d: sum(d.faces), strategy="hypercube", seed=1, max_evaluations=10**4
    )
    assert (result.stop_reason, result.objective, result.evaluations) == ("finished", 3, 216)


def test_without_an_objective_any_feasible_points_will_do():
    class Pair(Model):
        a: int = var(ge=0, le=99)
        b: int = var(ge=0, le=99)

        @cooma.constraint
        def small(self):
            return at_most(self.a + self.b, 3)

    result = cooma.solve(Pair, strategy="mpso", seed=1, solutions=4)
    assert len({(s.value.a, s.value.b) for s in result.solutions}) == 4
    assert result.stop_reason == "target"


@every_strategy
@pytest.mark.parametrize("scale", [1e-200, 1e306])
def test_the_units_of_the_box_and_the_objective_do_not_matter(strategy, scale):
    result = cooma.solve(
        cooma.box([-scale] * 2, [3 * scale] * 2),
        minimize=lambda p: 1e-30 * np.square(p.x / scale - [2.2, 0.3]).sum(),
        strategy=strategy,
        seed=1,
        max_evaluations=15_000 if strategy == "hysteresis" else 4000,
        target=1e-35,
    )
    assert result.stop_reason == "target"


@pytest.mark.parametrize("strategy", [Pivot(), Mpso(schedule=40), Hypercube(shrink=0.1)])
def test_a_checkpoint_continues_under_a_larger_budget(strategy, tmp_path):
    def solve(budget, **options):
        problem = Sphere.shifted(1, dimensions=4)
        return cooma.solve(problem, strategy=strategy, seed=1, max_evaluations=budget, **options)

    solve(700, checkpoint=tmp_path / "run")
    resumed, whole = solve(1500, checkpoint=tmp_path / "run"), solve(1500)
    assert (resumed.evaluations, resumed.objective) == (whole.evaluations, whole.objective)
