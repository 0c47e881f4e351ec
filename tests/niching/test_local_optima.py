"""`solutions=k` on problems with floats: one refined solution for each valley."""

import math
from typing import Literal

import numpy as np
import pytest

import cooma
from cooma import Cooma, Model, Pool, at_least, at_most, equal, var
from cooma_models.functions import Himmelblau, ManyOptima, Rastrigin


class Point(Model):
    x: float = var(ge=-4, le=5)
    y: float = var(ge=-5, le=4)


def assert_places(found, expected, tolerance=1e-4):
    """Each expected place has exactly one solution, and there are no others."""
    found, expected = np.array(found, dtype=float), np.array(expected, dtype=float)
    assert len(found) == len(expected), found
    matches = np.abs(found[:, None] - expected).reshape(len(found), len(found), -1).max(axis=2)
    assert ((matches <= tolerance).sum(axis=0) == 1).all(), found


def solve(problem, **options):
    """With a budget, which takes less time than waiting for a stall."""
    return cooma.solve(problem, **{"solutions": 5, "seed": 1, "max_evaluations": 3000} | options)


def places(result):
    return [(s.value.x, s.value.y) for s in result.solutions]


def two_wells(x):
    """Minima of 0 at -1.3 and 2.1."""
    return ((x + 1.3) * (x - 2.1)) ** 2


@pytest.mark.parametrize("seed", range(2))
def test_only_the_real_optima_are_returned_and_the_run_ends_by_itself(seed):
    result = cooma.solve(Himmelblau(), solutions=10, seed=seed)

    assert_places([s.value.x for s in result.solutions], Himmelblau.minima)
    assert result.stop_reason == "stalled"
    assert result.solutions[0].value is result.best


@pytest.mark.parametrize(("variables", "wanted"), [(1, 5), (2, 25), (6, 12)])
def test_many_equal_optima(variables, wanted):
    shift = np.linspace(0.31, -0.22, variables)
    result = cooma.solve(ManyOptima(dimensions=variables, shift=shift), solutions=wanted, seed=1)

    valleys = {tuple(np.rint((s.value.x - shift) * 2.5 / np.pi)) for s in result.solutions}
    assert len(valleys) == wanted
    assert max(s.objective for s in result.solutions) < 1e-8


def test_the_best_of_many_unequal_optima_come_first():
    result = cooma.solve(Rastrigin(dimensions=2, shift=[1.7, -2.2]), solutions=5, seed=1)

    assert [s.objective for s in result.solutions] == pytest.approx([0] + [0.99496] * 4, abs=1e-4)


def test_optima_on_the_bounds():
    result = solve(Point, maximize=lambda p: p.x**2 + p.y**2, solutions=9)

    assert_places(places(result), [(5, -5), (5, 4), (-4, -5), (-4, 4)], 0)
    assert [s.objective for s in result.solutions] == [50, 41, 41, 32]


def in_a_disc(p):
    return min(math.hypot(p.x - 3, p.y - 2), math.hypot(p.x + 2, p.y + 3))


@pytest.mark.parametrize(
    ("constraint", "tolerance"),
    [
        (lambda p: at_most(in_a_disc(p), 1), 1e-4),
        (lambda p: equal(in_a_disc(p), 1, tol=1e-6), 1e-3),
        (lambda p: in_a_disc(p) <= 1, 2e-2),
    ],
    ids=["inequality", "equality", "bool"],
)
def test_separate_feasible_regions_each_give_their_optimum(constraint, tolerance):
    result = solve(
        Point, minimize=lambda p: 3 * p.x + 4 * p.y, constraints=constraint, max_evaluations=None
    )

    assert_places(places(result), [(2.4, 1.2), (-2.6, -3.8)], tolerance)


def test_optima_along_a_straight_equality():
    result = solve(
        Point,
        minimize=lambda p: two_wells(p.x),
        constraints=lambda p: equal(p.x + p.y, 1, tol=1e-7),
    )

    assert_places(places(result), [(-1.3, 2.3), (2.1, -1.1)])


def test_optima_round_a_forbidden_region():
    result = solve(
        Point,
        minimize=lambda p: (p.x - 1) ** 2 + 4 * (p.y + 1) ** 2,
        constraints=lambda p: at_least((p.x - 1) ** 2 + (p.y + 1) ** 2, 4),
    )

    assert_places(places(result), [(3, -1), (-1, -1)])


def test_a_kinked_valley_has_one_bottom():
    def cost(p):
        return 10 * abs(p.y - 0.5 * p.x + 1) + min(abs(p.x + 1.3), 1 + abs(p.x - 2.1))

    result = solve(Point, minimize=cost, max_evaluations=8000)

    assert_places(places(result), [(-1.3, -1.65), (2.1, 0.05)])


def test_kinked_runners_up_leave_evaluations_for_each_other():
    def cost(p):
        return min(abs(p.x[0] + 2) + 0.2, abs(p.x[0] - 0.5), abs(p.x[0] - 3) + 0.1)

    result = cooma.solve(cooma.box(-3, 4), minimize=cost, solutions=3, seed=0, max_evaluations=2000)

    assert [s.value.x[0] for s in result.solutions] == pytest.approx([0.5, 3, -2], abs=1e-5)


def test_a_plateau_counts_once_and_a_stair_not_at_all():
    def cost(p):
        return min(int(math.hypot(p.x - 3, p.y - 2)), 1 + int(math.hypot(p.x + 2, p.y + 3)))

    result = solve(Point, minimize=cost)

    assert [s.objective for s in result.solutions] == [0, 1]
    assert_places(places(result), [(3, 2), (-2, -3)], 1)


def test_a_variable_that_makes_no_difference_makes_no_more_solutions():
    result = solve(Point, minimize=lambda p: two_wells(p.x))

    assert_places([s.value.x for s in result.solutions], [-1.3, 2.1])


def test_failures_part_valleys():
    def cost(p):
        return math.nan if abs(p.x) < 1 else (p.x - 0.2) ** 2 + (p.y - 1) ** 2

    with pytest.warns(RuntimeWarning, match="could not be scored"):
        result = solve(Point, minimize=cost, max_evaluations=8000)

    assert_places(places(result), [(1, 1), (-1, 1)], 2e-2)


def test_a_constant_in_the_objective_changes_nothing():
    def cost(p):
        return 1e6 + two_wells(p.x) + two_wells(p.y)

    result = solve(Point, minimize=cost, solutions=9)

    assert_places(places(result), [(x, y) for x in (-1.3, 2.1) for y in (-1.3, 2.1)], 1e-3)


def test_noise_is_not_taken_for_valleys():
    rng = np.random.default_rng(0)

    def cost(p):
        return two_wells(p.x) + (p.y - 1) ** 2 + rng.normal(0, 0.01)

    result = solve(Point, minimize=cost, cache=False, max_evaluations=6000)

    assert_places(places(result), [(-1.3, 1), (2.1, 1)], 0.3)


def test_a_log_scale():
    class Filter(Model):
        hertz: float = var(ge=3e-4, le=3e3, log=True)

    def cost(f):
        return -math.cos(2 * math.pi * math.log10(f.hertz))

    result = solve(Filter, minimize=cost, solutions=20)

    assert_places([math.log10(s.value.hertz) for s in result.solutions], range(-3, 4))


def test_each_choice_has_its_own_optima_and_whole_numbers_have_valleys():
    class Drive(Model):
        kind: Literal["belt", "chain"] = var()
        teeth: int = var(ge=10, le=90)
        gap: float = var(ge=0, le=10)

        @cooma.minimize
        def cost(self):
            fit = min((self.teeth - 23) ** 2, 5 + (self.teeth - 71) ** 2)
            return (self.kind == "chain") + fit + 400 * (self.gap - self.teeth / 10) ** 2

    result = solve(Drive, solutions=8, max_evaluations=6000)

    found = [(s.value.kind, s.value.teeth) for s in result.solutions]
    assert found == [("belt", 23), ("chain", 23), ("belt", 71), ("chain", 71)]
    assert [s.objective for s in result.solutions] == pytest.approx([0, 1, 5, 6], abs=1e-6)


def test_an_optional_float():
    class Damper(Model):
        rate: float | None = var(ge=-4, le=5)

    def cost(d):
        return 1 if d.rate is None else two_wells(d.rate)

    result = solve(Damper, minimize=cost)

    assert_places([s.value.rate for s in result.solutions[:-1]], [-1.3, 2.1])
    assert result.solutions[-1].value.rate is None


class Arm(Model):
    angle: float = var(ge=-4, le=5)


def test_floats_in_owned_objects():
    class Robot(Model):
        arms: list[Arm]

    def cost(robot):
        return sum(two_wells(arm.angle) for arm in robot.arms)

    result = solve(Robot(arms=[Arm(), Arm()]), minimize=cost, solutions=9)

    found = [[arm.angle for arm in s.value.arms] for s in result.solutions]
    assert_places(found, [(a, b) for a in (-1.3, 2.1) for b in (-1.3, 2.1)])


def test_floats_in_pooled_members():
    class Robot(Model):
        arms: list[Arm] = var(size=2)

    def cost(robot):
        return two_wells(robot.arms[0].angle) + 2 * two_wells(robot.arms[1].angle + 1)

    result = solve(Robot, minimize=cost, solutions=9)

    found = [[arm.angle for arm in s.value.arms] for s in result.solutions]
    assert_places(found, [(a, b) for a in (-1.3, 2.1) for b in (-2.3, 1.1)])


def test_a_distinct_pooled_list_stays_distinct_when_its_members_seek_one_bound():
    class Robot(Model):
        arms: list[Arm] = var(max_length=3, distinct=True)

        @cooma.maximize
        def sweep(self):
            assert len({arm.angle for arm in self.arms}) == len(self.arms)
            return sum(arm.angle for arm in self.arms)

    result = solve(Robot, solutions=2, max_evaluations=1000)

    assert len(result.solutions) == 2
    assert result.objective > 14


def test_the_best_is_as_good_as_with_one_solution():
    problem = Rastrigin.shifted(1, dimensions=8)

    assert solve(problem, max_evaluations=8000).objective < 1e-6


def test_a_start_is_refined_and_not_listed_beside_its_optimum():
    # The second start is a saddle, where the slope is zero.
    starts = [Point(x=2, y=0.9), Point(x=0.4, y=1)]
    result = solve(Point, minimize=lambda p: two_wells(p.x) + (p.y - 1) ** 2, start=starts)

    assert_places(places(result), [(-1.3, 1), (2.1, 1)])


def test_a_stated_resolution_keeps_solutions_apart():
    strategy = Cooma(main=Pool(resolution=0.3))
    result = solve(ManyOptima(dimensions=1), strategy=strategy)

    found = sorted(s.value.x[0] for s in result.solutions)
    assert len(found) >= 2
    assert min(np.diff(found)) > 0.3 * 6


def test_without_an_objective_any_feasible_solutions_will_do():
    result = solve(Point, constraints=lambda p: equal(p.x * p.y, 2), solutions=6)

    assert result.stop_reason == "target"
    found = np.array(places(result))
    assert found.prod(axis=1) == pytest.approx([2] * 6, abs=1e-4)
    assert (np.abs(found[:, None] - found).max(axis=2) > 0.09).sum() == 6 * 5


def test_nothing_feasible():
    with pytest.warns(cooma.InfeasibleWarning):
        result = solve(
            Point,
            minimize=lambda p: p.y,
            constraints=lambda p: at_least(p.x, 6),
            solutions=3,
        )

    assert [s.value.x for s in result.solutions] == [5]


@pytest.mark.parametrize("budget", [1, 2, 50, 130, 222, 345, 480, 2000])
def test_a_run_that_is_cut_short_lists_no_valley_twice(budget):
    result = solve(Himmelblau(), solutions=4, seed=2, max_evaluations=budget)

    minima = np.array(Himmelblau.minima)
    valleys = [np.abs(minima - s.value.x).sum(axis=1).argmin() for s in result.solutions]
    assert len(set(valleys)) == len(valleys) >= 1 + 3 * (budget == 2000)
    assert all(s.objective < 1e-8 for s in result.solutions[1:])
    assert result.evaluations <= budget


def test_a_seed_fixes_the_solutions():
    runs = [cooma.solve(ManyOptima(), solutions=6, seed=s, max_evaluations=900) for s in (3, 3, 4)]

    first, again, other = ([s.value.x.tolist() for s in run.solutions] for run in runs)
    assert first == again != other
