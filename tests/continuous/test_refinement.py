"""Descents: floats wherever they are, and the landscapes that mislead slopes."""

import math
from typing import Literal

import numpy as np
import pytest
import threadpoolctl
from scipy.optimize import linprog

import cooma
from cooma import Cooma, Model, at_least, at_most, equal, var

pytestmark = pytest.mark.filterwarnings("error")
CENTRE = np.array([0.31, -0.17, 0.6])
BOX = cooma.box([-1] * 3, [1] * 3)


def bowl(p):
    return float(((p.x - CENTRE) ** 2) @ [1, 10, 100])


def solve(problem=BOX, budget=600, **options):
    return cooma.solve(problem, max_evaluations=budget, seed=1, **options)


class Can(Model):
    radius: float = var(ge=0.1, le=5)
    height: float = var(ge=0.1, le=5)

    def volume(self):
        return math.pi * self.radius**2 * self.height

    def sheet(self):
        return 2 * math.pi * self.radius * (self.radius + self.height)

    @cooma.constraint
    def is_slim(self):
        return at_least(self.height, 3 * self.radius)


def least_sheet(volume):
    return 8 * math.pi * (volume / (3 * math.pi)) ** (2 / 3)


class Cans(Model):
    @cooma.minimize
    def sheet(self):
        return sum(can.sheet() for can in self.cans)

    @cooma.constraint
    def volumes(self):
        return [at_least(can.volume(), v) for can, v in zip(self.cans, (2, 9), strict=True)]


class Owned(Cans):
    cans: list[Can]


class Pooled(Cans):
    cans: list[Can] = var(size=2)


class Crate(Cans):
    cans: list[Can] = var(size=2)


class Pallet(Model):
    crate: Crate = var()

    @cooma.minimize
    def sheet(self):
        return self.crate.sheet()


@pytest.mark.parametrize("problem", [Owned(cans=[Can(), Can()]), Pooled, Pallet])
def test_floats_are_refined_at_any_depth_under_their_own_constraints(problem):
    result = solve(problem, 1500)

    assert result.feasible
    assert result.objective == pytest.approx(least_sheet(2) + least_sheet(9), rel=1e-7)


def test_a_choice_is_changed_together_with_the_floats_that_must_follow_it():
    materials = {"pine": (1.0, 1.0), "oak": (1.5, 1.4), "steel": (9.0, 30.0), "glass": (7.0, 2.0)}

    class Beam(Model):
        material: Literal["pine", "oak", "steel", "glass"] = var()
        width: float = var(ge=0.1, le=30)
        depth: float = var(ge=0.1, le=30)

        @cooma.minimize
        def price(self):
            return materials[self.material][0] * self.width * self.depth

        @cooma.constraint
        def holds(self):
            yield at_least(materials[self.material][1] * self.width * self.depth**2, 500)
            yield at_most(self.depth, 4 * self.width)

    result = solve(Beam, 3000)

    assert result.best.material == "steel"
    assert result.objective == pytest.approx(9 * (2000 / 30) ** (2 / 3) / 4, rel=1e-7)


@pytest.mark.parametrize(("factor", "constant"), [(1e-20, 0), (1e20, 0), (1, 1e6)])
def test_the_scale_of_the_objective_plays_no_part(factor, constant):
    result = solve(budget=150, minimize=lambda p: factor * bowl(p) + constant)

    assert np.allclose(result.best.x, CENTRE, atol=1e-4)


def test_bounds_far_from_zero_and_log_scales():
    class Circuit(Model):
        frequency: float = var(ge=1e9, le=1e9 + 10)
        farads: float = var(ge=1e-12, le=1e-2, log=True)

        @cooma.minimize
        def miss(self):
            return (self.frequency - 1e9 - 3) ** 2 + math.log(self.farads / 4.7e-9) ** 2

    assert solve(Circuit, 150).objective < 1e-8


def test_an_optimum_on_a_bound_is_exactly_on_it():
    best = solve(cooma.box([0.1] * 3, [0.3] * 3), 100, minimize=bowl).best

    assert best.x.tolist() == [0.3, 0.1, 0.3]


@pytest.mark.parametrize("tol", [1e-4, 1e-12])
def test_equalities_are_met_within_their_tolerance(tol):
    result = solve(
        minimize=lambda p: p.x.sum(), constraints=[lambda p: equal(p.x @ p.x, 1, tol=tol)]
    )

    assert result.feasible
    assert result.objective == pytest.approx(-math.sqrt(3 * (1 + tol)), abs=1e-7)


def test_rows_that_come_and_go():
    def rows(p):
        return [at_most(x, 0.25) for x in p.x if x > 0]

    result = solve(budget=3000, minimize=bowl, constraints=[rows])

    assert np.allclose(result.best.x, [0.25, -0.17, 0.25], atol=1e-4)


def test_a_bool_constraint_is_approached_from_inside():
    result = solve(budget=5000, minimize=bowl, constraints=[lambda p: bool(p.x[2] <= 0.5)])

    assert result.feasible
    assert result.objective == pytest.approx(1, abs=1e-4)


def test_an_optimum_at_the_edge_of_where_the_objective_fails():
    with pytest.warns(RuntimeWarning, match="could not be scored"):
        result = solve(budget=5000, minimize=lambda p: bowl(p) if p.x[2] <= 0.5 else math.nan)

    assert result.objective == pytest.approx(1, abs=1e-4)


def test_an_objective_in_single_precision():
    assert solve(budget=150, minimize=lambda p: np.float32(5 + bowl(p))).objective < 5 + 1e-3


def test_noise_is_not_mistaken_for_slope():
    rng, seen = np.random.default_rng(0), []

    def noisy(p):
        seen.append(p.x)
        return bowl(p) + rng.normal(0, 0.01)

    result = solve(minimize=noisy, cache=False)

    steps = np.abs(np.diff(seen, axis=0)).max(axis=1)
    assert not ((steps > 0) & (steps < 1e-6)).any()
    assert bowl(result.best) < 0.05


def test_hundreds_of_floats_under_a_constraint():
    goal = np.random.default_rng(0).uniform(0.2, 0.9, 250)

    class Shares(Model, vectorized=True):
        x: cooma.Array = var(size=250, ge=0, le=1)

        @cooma.minimize
        def miss(self):
            return ((self.x - goal) ** 2).sum(axis=-1)

        @cooma.constraint
        def total(self):
            return at_most(self.x.sum(axis=-1), goal.sum() - 25)

    result = solve(Shares, 12_000, strategy=Cooma(pricing=False))

    assert result.feasible
    assert result.objective == pytest.approx(2.5, rel=1e-3)


def test_the_users_code_keeps_its_threads_and_its_numpy_errors():
    def state():
        threads = [library["num_threads"] for library in threadpoolctl.threadpool_info()]
        return threads, np.geterr()

    solve(budget=30, minimize=bowl)  # Loads scipy's own BLAS.
    seen = []
    with threadpoolctl.threadpool_limits(2):
        before = state()
        solve(budget=25, minimize=lambda p: seen.append(state()) or bowl(p))
        seen.append(state())

    assert all(each == before for each in seen)


def test_a_linear_cost_within_linear_limits_takes_a_few_long_steps():
    rng = np.random.default_rng(4)
    prices, needs = 10 ** rng.uniform(-2, 1, 12), rng.uniform(0, 1, (4, 12))
    optimum = linprog(prices, A_ub=-needs, b_ub=-np.full(4, 30.0), bounds=(0, 50)).fun

    result = cooma.solve(
        cooma.box([0] * 12, [50] * 12),
        minimize=lambda mix: prices @ mix.x,
        constraints=[lambda mix: at_least(needs @ mix.x, 30)],
        strategy=Cooma(pricing=False),
        target=optimum * (1 + 1e-6),
        max_evaluations=2000,
        seed=1,
    )

    assert result.evaluations < 120
