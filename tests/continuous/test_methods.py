"""Each method for numbers by itself, and how they share a run."""

import numpy as np
import pytest

import cooma
from cooma import Cooma, Pool
from cooma_models import functions, g_problems

SWITCHES = ("differences", "refinement", "cma", "sweeps")
CENTRE = np.array([3.1, -1.7, 0.6, -4.2, 2.4])
BOX = cooma.box([-5] * 5, [5] * 5)


def bowl(p):
    return float(((p.x - CENTRE) ** 2).sum())


def only(switch, **options):
    return Cooma(**{name: name == switch for name in SWITCHES}, pricing=False, **options)


@pytest.mark.parametrize(
    ("switch", "budget"), [("differences", 1500), ("refinement", 60), ("cma", 600), ("sweeps", 400)]
)
def test_each_method_alone_beats_the_published_operators(switch, budget):
    ours, published = (
        cooma.solve(BOX, minimize=bowl, strategy=strategy, max_evaluations=budget, seed=1)
        for strategy in (only(switch), "cooma")
    )

    assert ours.objective < published.objective / 100


def test_with_every_switch_off_it_is_the_published_algorithm():
    off = Cooma(**dict.fromkeys(SWITCHES, False), pricing=False)
    ours, published = (
        cooma.solve(BOX, minimize=bowl, strategy=strategy, max_evaluations=500, seed=1)
        for strategy in (off, "cooma")
    )

    assert ours.objective == published.objective


def test_cma_follows_a_rotated_ridge_with_a_kink():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]

    def ridge(p):
        return float(np.abs(turn @ (p.x - CENTRE)) @ np.logspace(0, 3, 5))

    result = cooma.solve(BOX, minimize=ridge, target=1e-6, max_evaluations=15_000, seed=1)

    assert result.stop_reason == "target"


def test_the_pool_alone_follows_an_equality():
    result = cooma.solve(
        g_problems.G11, strategy=only("differences"), target=0.751, max_evaluations=9000, seed=1
    )

    assert result.stop_reason == "target"


@pytest.mark.parametrize("size", [8, 50])
def test_a_given_pool_size_is_the_cost_of_an_iteration(size):
    strategy = only("differences", main=Pool(size=size))

    result = cooma.solve(BOX, minimize=bowl, strategy=strategy, max_iterations=10, seed=1)

    assert 9 * size < result.evaluations <= 15 * size


def test_a_start_is_refined_within_its_own_valley():
    problem = functions.Rastrigin.shifted(seed=1, dimensions=8)
    start = functions.Rastrigin(dimensions=8, shift=problem.shift, x=problem.minimizer + 0.2)

    result = cooma.solve(problem, start=start, max_evaluations=200, seed=1)

    assert result.objective < 1e-6


def test_a_limited_run_goes_on_to_its_limit_and_a_longer_one_retraces_it():
    def path(budget):
        seen = []
        result = cooma.solve(
            BOX, minimize=lambda p: seen.append(p.x[0]) or bowl(p), max_evaluations=budget, seed=1
        )
        assert result.stop_reason == "max_evaluations"
        assert result.evaluations == len(seen) == budget
        return seen

    assert path(1000)[:950] == path(8000)[:950]


def test_patience_counts_iterations_without_gain():
    short, long = (cooma.solve(BOX, minimize=bowl, patience=n, seed=1) for n in (5, 25))

    assert short.stop_reason == "stalled"
    assert short.objective < 1e-12
    assert long.iterations == short.iterations + 20


@pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
@pytest.mark.parametrize("budget", [1, 2, 13, 14, 17, 20, 25, 31])
def test_tiny_budgets_are_spent_exactly(budget):
    assert cooma.solve(g_problems.G5, max_evaluations=budget, seed=1).evaluations == budget


def test_a_small_budget_ends_feasible_and_close():
    result = cooma.solve(g_problems.G7, max_evaluations=120, seed=1)

    assert result.feasible
    assert result.objective < 1.05 * g_problems.G7.optimum


def test_many_whole_numbers_are_searched_as_numbers():
    class Counts(cooma.Model):
        x: list[int] = cooma.var(size=5, ge=-50_000, le=50_000)

        @cooma.minimize
        def miss(self):
            return float(((np.cumsum(self.x) - np.cumsum(np.rint(1e4 * CENTRE))) ** 2).sum())

    assert cooma.solve(Counts, target=0, max_evaluations=20_000, seed=1).objective == 0
