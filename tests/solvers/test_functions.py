"""The ready-made test functions."""

import numpy as np
import pytest

import cooma
from cooma_models import functions as f

every_function = pytest.mark.parametrize("kind", f.Function.__subclasses__())


@every_function
@pytest.mark.parametrize("shifted", [False, True])
def test_the_optimum_is_reached_at_the_minimizer_and_nothing_is_lower(kind, shifted):
    problem = kind.shifted(3) if shifted else kind()
    at_best = kind(shift=problem.shift, x=problem.minimizer)
    assert cooma.check(at_best).objective == pytest.approx(kind.optimum, abs=1e-10)
    rng = np.random.default_rng(0)
    # One axis at a time, which finds a deeper well where blind sampling would not.
    points = np.tile(problem.minimizer, (2000, 1))
    axes = rng.integers(problem.dimensions, size=2000)
    points[np.arange(2000), axes] = rng.uniform(problem.lower, problem.upper, 2000)
    values = kind.formula(points - problem.shift)
    assert kind.optimum - 1e-10 <= values.min() < values.max()
    assert values[7] == pytest.approx(kind(shift=problem.shift, x=points[7]).f())


@pytest.mark.parametrize(
    ("kind", "x", "value"),
    [
        (f.Sphere, [1, -2], 5),
        (f.Rosenbrock, [-1.2, 1], 24.2),
        (f.Rastrigin, [0.5, 1], 21.25),
        (f.Schwefel, [0, 0], 837.9658),
        (f.Ackley, [1, 1], 3.62538),
        (f.Griewank, [np.pi, 0], 2.002467),
        (f.Katsuura, [5, 0], 2.5 * (1.25 ** (10 / 2**1.2) - 1)),
        (f.HappyCat, [20, 20], 2**0.25 + 0.5),
        (f.Himmelblau, [0, 0], 170),
        (f.Step, [0.5, -1.5], 10),
        (f.Schaffer4, [0, 0], 1),
        (f.ManyOptima, [np.pi / 5, 2 * np.pi / 5], 10),
    ],
)
def test_known_values(kind, x, value):
    assert kind(dimensions=2, x=x).f() == pytest.approx(value, rel=1e-5)


def test_a_drawn_minimum_is_off_the_diagonal_and_clear_of_the_bounds():
    lowest = f.Rosenbrock.shifted(1, dimensions=500, lower=0, upper=10).minimizer
    assert (lowest.min(), lowest.max()) == pytest.approx((1, 9), abs=0.1)


@pytest.mark.parametrize(
    ("shift", "message"), [(9, "the minimum lies outside"), ([1, 2], "one number or 10")]
)
def test_a_shift_that_does_not_fit_is_refused(shift, message):
    with pytest.raises(cooma.ModelError, match=message):
        cooma.solve(f.Sphere(shift=shift))
