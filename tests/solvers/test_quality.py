"""Quick versions of the benchmarks, with bars that a broken algorithm misses."""

from statistics import median

import numpy as np
import pytest

import cooma
from cooma.strategy import Task
from cooma_models.functions import Ackley, Rosenbrock, Sphere
from cooma_solvers import Cma, Cmpso, Hypercube, Mpso, Pivot, Pso
from cooma_solvers.meeting_room import LogisticMap


def error(strategy, kind, dimensions, budget, runs=1):
    return median(
        cooma.solve(
            kind.shifted(seed, dimensions=dimensions),
            strategy=strategy,
            seed=seed,
            max_evaluations=budget,
        ).objective
        for seed in range(runs)
    )


@pytest.mark.parametrize(
    ("strategy", "kind", "dimensions", "budget", "limit"),
    [
        (Pivot(), Ackley, 10, 20_000, 1e-5),
        (Hypercube(mode="published"), Sphere, 10, 15_000, 1e-20),
        (Hypercube(), Sphere, 200, 50_500, 1e-12),
        (Pso(), Sphere, 30, 27_050, 5e-5),
        (Cmpso(), Sphere, 30, 27_050, 3e-8),
        ("hysteresis", Sphere, 10, 40_000, 1e-5),
        (Cma(), Rosenbrock, 5, 4000, 1e-8),
    ],
)
def test_a_shifted_function_is_solved(strategy, kind, dimensions, budget, limit):
    assert error(strategy, kind, dimensions, budget) < limit


def test_the_repaired_hypercube_fits_its_schedule_to_a_short_budget():
    assert error(Hypercube(), Ackley, 30, 10_100, runs=5) < 1e-6


def test_the_published_hypercube_collapses_early_in_30_variables():
    # It would do far better only by searching the diagonal or the centre, where this minimum is.
    published = Hypercube(mode="published")
    problem = Sphere(dimensions=30)
    assert cooma.solve(problem, strategy=published, seed=1, max_evaluations=10_100).objective > 0.1


def test_no_digits_are_lost_near_zero():
    problem = Sphere(dimensions=5, lower=-2, upper=7)
    result = cooma.solve(problem, strategy=Hypercube(shrink=0.2), seed=1, max_iterations=400)
    assert result.objective < 1e-70


def test_the_meeting_is_what_makes_the_clans_work():
    together, apart = (error(Mpso(meetings=meet), Sphere, 30, 27_050) for meet in (True, False))
    assert together < 3e-11
    assert apart > 1e6 * together


def test_an_iteration_of_mpso_is_the_swarm_and_then_the_meeting():
    sizes = []
    cooma.solve(
        cooma.box([0] * 30, [1] * 30),
        minimize=lambda p: p.x.sum(),
        strategy="mpso",
        cache=False,
        max_iterations=3,
        callback=lambda progress: sizes.append(progress.evaluations),
    )
    assert sizes == [50, 104, 158]


def test_cmpso_with_a_fixed_start_draws_from_the_logistic_map_alone():
    task = Task(np.zeros(2), np.ones(2), np.empty((0, 2)))
    points = Cmpso(chaos_start=0.11123).start(task, np.random.default_rng()).ask()
    assert points.ravel()[:3] == pytest.approx([0.395431, 0.956261, 0.167302], abs=1e-6)
    stream = LogisticMap(0.11123)
    assert np.array_equal(np.vstack([stream.draw((20, 2)), stream.draw((30, 2))]), points)
