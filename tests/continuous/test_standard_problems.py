"""The default strategy on the ready-made problems with floats."""

import math
import statistics

import numpy as np
import pytest

import cooma
from cooma_models import functions, g_problems
from cooma_models.machine_design import Machine
from cooma_models.machine_elements import CoilSpring, PressureVessel, SpeedReducer

pytestmark = pytest.mark.filterwarnings("ignore:.*could not be scored")
MEDIAN_AT_MOST = {"G1": 4000, "G3": 6000, "G4": 300, "G5": 300, "G6": 300}
MEDIAN_AT_MOST |= {"G7": 600, "G8": 600, "G9": 2500, "G10": 600, "G11": 200}


@pytest.mark.parametrize("name", MEDIAN_AT_MOST)
def test_g_problems_are_solved_in_few_evaluations(name):
    problem = getattr(g_problems, name)
    target = problem.optimum + (-0.001 if name in ("G3", "G8") else 0.001)

    results = [
        cooma.solve(problem, target=target, max_evaluations=30_000, seed=s) for s in range(5)
    ]

    assert all(result.feasible and result.stop_reason == "target" for result in results)
    assert statistics.median(result.evaluations for result in results) <= MEDIAN_AT_MOST[name]


@pytest.mark.parametrize("problem", [g_problems.G6, g_problems.G10])
def test_a_run_without_limits_ends_solved(problem):
    result = cooma.solve(problem, seed=1)

    assert result.stop_reason == "stalled"
    assert result.feasible
    assert result.objective == pytest.approx(problem.optimum, rel=1e-7)
    assert result.evaluations < 30_000


@pytest.mark.parametrize("problem", [PressureVessel, CoilSpring, SpeedReducer])
def test_machine_elements_are_solved(problem):
    result = cooma.solve(problem, target=problem.optimum * 1.0001, max_evaluations=20_000, seed=1)

    assert result.feasible
    # From both sides: a value below the known optimum would mean a wrong formula.
    assert result.objective == pytest.approx(problem.optimum, rel=1e-4)


def test_the_vessel_has_the_known_plates():
    best = cooma.solve(PressureVessel, target=6060, max_evaluations=20_000, seed=3).best

    assert (best.shell, best.head) == (0.8125, 0.4375)
    assert math.isclose(best.radius, 42.0984, rel_tol=1e-3)


def test_a_shifted_machine_is_solved_through_its_pooled_components():
    result = cooma.solve(Machine(shift=-1.3), max_evaluations=500, seed=1)

    assert np.allclose([component.x for component in result.best.components], -1.3, atol=1e-6)


@pytest.mark.parametrize("name", ["Rosenbrock", "Rastrigin", "Schwefel", "Step", "Ackley"])
def test_shifted_functions_are_solved(name):
    problem = getattr(functions, name).shifted(seed=2, dimensions=10)

    assert cooma.solve(problem, target=1e-3, max_evaluations=30_000, seed=1).objective <= 1e-3
