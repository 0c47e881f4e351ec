"""Models that are linear throughout, and what probing costs those that are not."""

import _thread
import itertools
import random
import threading
from collections import defaultdict
from decimal import Decimal

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linear_sum_assignment, linprog, milp

import cooma
from cooma import Model, at_least, at_most, equal, var

RNG = np.random.default_rng(11)
COSTS, NEEDS = RNG.integers(5, 60, (2, 24, 4))
VALUES, WEIGHTS = RNG.integers(10, 99, (2, 30))


class Worker(Model):
    number: int
    hours: int


class Task(Model):
    number: int
    worker: Worker = var(among="workers")

    @cooma.constraint
    def qualified(self):
        return (self.number + self.worker.number) % 5 != 0


class Week(Model):
    workers: list[Worker]
    tasks: list[Task]

    @cooma.minimize
    def cost(self):
        return sum(int(COSTS[task.number, task.worker.number]) for task in self.tasks)

    def loads(self):
        loads = defaultdict(int)
        for task in self.tasks:
            loads[task.worker] += int(NEEDS[task.number, task.worker.number])
        return loads

    @cooma.constraint
    def hours(self):
        loads = self.loads()
        return [at_most(loads[worker], worker.hours) for worker in self.workers]


class InOrderOfAppearance(Week):
    @cooma.constraint
    def hours(self):
        return [at_most(load, worker.hours) for worker, load in self.loads().items()]


class Shifted(Week):
    @cooma.minimize
    def cost(self):
        return super().cost() / 7 + 1e7


def week(cls=Week, hours=150):
    workers = [Worker(number=number, hours=hours + number) for number in range(4)]
    return cls(workers=workers, tasks=[Task(number=number) for number in range(24)])


def least_cost():
    rows = [
        LinearConstraint(np.kron(np.eye(24), np.ones(4)), 1, 1),
        LinearConstraint(np.tile(np.eye(4), 24) * NEEDS.ravel(), ub=150 + np.arange(4)),
    ]
    qualified = np.add.outer(np.arange(24), np.arange(4)).ravel() % 5 != 0
    return milp(COSTS.ravel(), constraints=rows, integrality=1, bounds=(0, qualified)).fun


def assert_solved(problem, optimum, most=1000):
    result = cooma.solve(problem, seed=2, target=optimum, max_evaluations=most)
    assert result.feasible
    assert result.objective == pytest.approx(optimum)
    assert "probed as linear" in result.structure[0]
    assert "went on" not in result.structure[0]
    return result


@pytest.mark.parametrize("cls", [Week, InOrderOfAppearance])
def test_choices_of_owned_objects(cls):
    assert_solved(week(cls), least_cost(), most=300)


def test_a_run_without_limits_ends_soon_after_the_proof_whatever_the_constant():
    result = cooma.solve(week(Shifted), seed=1)
    assert result.objective == pytest.approx(least_cost() / 7 + 1e7, abs=1e-6)
    assert result.stop_reason == "stalled"
    assert result.evaluations < 600


def test_several_solutions_are_still_found():
    result = cooma.solve(week(), seed=1, solutions=3, max_evaluations=1500)
    assert len(result.solutions) == 3
    assert result.objective == least_cost()


def test_an_infeasible_model_ends_with_a_warning():
    with pytest.warns(cooma.InfeasibleWarning, match="hours"):
        assert not cooma.solve(week(hours=40), seed=1, max_evaluations=400).feasible


def test_a_subset_as_a_distinct_list():
    class Bag(Model):
        items: list[int] = var(ge=0, le=29, distinct=True, max_length=9)

        @cooma.maximize
        def value(self):
            return sum(int(VALUES[item]) for item in self.items)

        @cooma.constraint
        def weight(self):
            return at_most(sum(int(WEIGHTS[item]) for item in self.items), 333)

    rows = LinearConstraint([WEIGHTS, np.ones(30)], ub=[333, 9])
    assert_solved(Bag, -milp(-VALUES, constraints=rows, integrality=1, bounds=(0, 1)).fun)


@pytest.mark.parametrize("size", [8, 12])
def test_a_distinct_list_whose_places_have_their_own_costs(size):
    costs = np.random.default_rng(size).integers(1, 99, (size, 12))

    class Seating(Model):
        seats: list[int] = var(ge=0, le=11, distinct=True, size=size)

        @cooma.minimize
        def cost(self):
            return int(costs[np.arange(size), self.seats].sum())

    assert_solved(Seating, costs[linear_sum_assignment(costs)].sum())


@pytest.mark.parametrize("seed", range(4))
def test_floats_keep_their_exact_limits_despite_rounding(seed):
    rng = np.random.default_rng(seed)
    prices, content, needs = rng.random(25) + 0.1, rng.random((15, 25)), 3 + 2 * rng.random(15)

    class Blend(Model):
        amounts: cooma.Array = var(size=25, ge=0.01, le=1.7)

        @cooma.minimize
        def price(self):
            return prices @ self.amounts

        @cooma.constraint
        def rules(self):
            return [at_least(content @ self.amounts, needs), equal(self.amounts.sum(), 9.1)]

    optimum = linprog(prices, -content, -needs, [np.ones(25)], [9.1], bounds=(0.01, 1.7)).fun
    result = cooma.solve(Blend, seed=seed, target=optimum + 1e-7, max_evaluations=200)
    assert result.stop_reason == "target"
    assert result.evaluations < 60
    assert result.best.amounts.sum() == pytest.approx(9.1, abs=1e-9)


def test_floats_steps_bools_and_listed_numbers_together():
    class Plant(Model):
        boiler: int = var(among=[0, 40, 55, 130, 200])
        panels: Decimal = var(ge=0, le=60, multiple_of=Decimal("2.5"))
        grid: float = var(ge=0, le=50)
        pump: bool = var()

        @cooma.minimize
        def cost(self):
            return 3 * self.boiler + 2 * float(self.panels) + 7 * self.grid + 80 * self.pump

        @cooma.constraint
        def power(self):
            return at_least(self.boiler + float(self.panels) + self.grid + 25 * self.pump, 143.3)

    options = itertools.product([0, 40, 55, 130, 200], np.arange(25) * 2.5, [0, 1])
    optimum = min(
        3 * boiler + 2 * panels + 7 * max(grid, 0) + 80 * pump
        for boiler, panels, pump in options
        if (grid := 143.3 - boiler - panels - 25 * pump) <= 50
    )
    assert_solved(Plant, optimum + 1e-9, most=200)


def test_a_sum_that_only_rounding_takes_over_its_limit_is_refused():
    weights, values = [0.1, 0.2, *[0.29] * 8], [5, 6, *range(1, 9)]

    class Bag(Model):
        taken: list[bool] = var(size=10)

        @cooma.maximize
        def value(self):
            return sum(itertools.compress(values, self.taken))

        @cooma.constraint
        def weight(self):
            return at_most(sum(itertools.compress(weights, self.taken)), 0.3)

    result = cooma.solve(Bag, seed=1)
    assert (result.objective, result.feasible) == (8, True)
    assert "went on" not in result.structure[0]


def test_the_search_goes_on_where_the_probe_missed_something():
    class Bonus(Model):
        taken: list[bool] = var(size=30)

        @cooma.maximize
        def value(self):
            chosen = self.taken.count(True)
            return int(VALUES @ self.taken) - 200 * (chosen in range(25, 31))

    result = cooma.solve(Bonus, seed=1, max_evaluations=3000)
    assert result.objective == max(np.sort(VALUES)[6:].sum(), VALUES.sum() - 200)
    assert "went on" in result.structure[0]


class Bowl(Model):
    x: list[float] = var(size=8, ge=-1, le=3)

    @cooma.minimize
    def height(self):
        return sum((x - 0.7) ** 2 for x in self.x)


class Tour(Model):
    stops: list[int] = var(ge=0, le=19, distinct=True)

    @cooma.minimize
    def length(self):
        return sum(abs(VALUES[a] - WEIGHTS[b]) for a, b in itertools.pairwise(self.stops))


@pytest.mark.parametrize(("problem", "probes"), [(Bowl, 3), (Tour, 4)])
def test_a_model_that_is_not_linear_costs_a_few_evaluations(problem, probes):
    def evaluations(pricing):
        settings = cooma.Cooma.published(pricing=pricing)
        # The first iteration also fills and changes the pool, at a cost that varies by chance.
        runs = [
            cooma.solve(problem, strategy=settings, seed=seed, max_iterations=1)
            for seed in range(40)
        ]
        assert not any(run.structure for run in runs)
        return np.mean([run.evaluations for run in runs])

    assert evaluations(True) - evaluations(False) == pytest.approx(probes, abs=1)


class MarketSplit(Model):
    """So hard for an integer program that it would run for hours."""

    side: list[bool] = var(size=60)

    @cooma.minimize
    def cost(self):
        return int(np.arange(60) @ self.side)

    @cooma.constraint
    def halves(self):
        shares = np.array(random.Random(1).choices(range(1000), k=480)).reshape(8, 60)
        return equal(shares @ self.side, shares.sum(axis=1) // 2)


@pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
def test_the_time_limit_reaches_into_the_integer_program_which_stays_silent(capfd):
    assert cooma.solve(MarketSplit, seed=1, max_time=0.4).stop_reason == "max_time"
    assert capfd.readouterr() == ("", "")
    assert "cooma-highs" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
def test_ctrl_c_reaches_into_the_integer_program():
    done = threading.Event()

    def press_once_it_runs():
        while not done.wait(0.05):
            if "cooma-highs" in [thread.name for thread in threading.enumerate()]:
                return _thread.interrupt_main()
        return None

    threading.Thread(target=press_once_it_runs).start()
    try:
        result = cooma.solve(MarketSplit, seed=1, max_time=60)
    finally:
        done.set()
    assert result.stop_reason == "interrupted"


@pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
@pytest.mark.parametrize("objective", [{}, {"minimize": lambda board: board.rows[0]}])
def test_a_bool_that_no_probe_makes_true_is_not_called_linear(objective):
    class Queens(Model):
        rows: list[int] = var(size=9, ge=0, le=8, distinct=True)

        @cooma.constraint
        def safe(self):
            pairs = itertools.combinations(enumerate(self.rows), 2)
            return all(abs(a - b) != j - i for (i, a), (j, b) in pairs)

    assert not cooma.solve(Queens, seed=1, max_evaluations=400, **objective).structure
