"""Parents that are sums over their members, written in the ways that users write them."""

import random
from collections import Counter

import numpy as np
import pytest
from pricing.orders import (
    ORDER,
    Board,
    Counted,
    Part,
    Pattern,
    Plan,
    assert_priced,
    least_cost,
    patterns,
    plan_class,
    problem,
)
from scipy.optimize import LinearConstraint, milp

import cooma
from cooma import Model, at_least, at_most, equal, var


def test_equalities_in_a_dict():
    class Exact(Plan):
        @cooma.constraint
        def demand(self):
            return {p.length: equal(self.made(i), p.quantity) for i, p in enumerate(self.parts)}

    assert_priced(problem(Exact), least_cost(problem(), exactly=True))


def test_rows_as_one_array_with_the_sides_swapped():
    class Arrays(Plan):
        @cooma.constraint
        def demand(self):
            made = np.array([cut.counts for cut in self.cuts]).reshape(-1, len(self.parts))
            return at_most([part.quantity for part in self.parts], made.sum(axis=0))

    assert_priced(problem(Arrays), least_cost(problem()))


def test_stock_from_a_counter_that_leaves_out_unused_boards():
    class Stocked(Plan):
        @cooma.constraint
        def stock(self):
            for board, used in Counter(cut.board for cut in self.cuts).items():
                yield at_most(used, board.stock)

    plan = problem(Stocked, boards=((600, 7, 90), (850, 8, 11)))
    assert_priced(plan, least_cost(plan))


def test_a_parent_that_checks_each_member_itself():
    class Checking(plan_class(Counted)):
        @cooma.constraint
        def fit(self):
            return [at_most(cut.length(), cut.board.length) for cut in self.cuts]

    assert_priced(problem(Checking), least_cost(problem()))


def test_maximising_within_at_most_rows():
    class Selling(plan_class(max_length=12)):
        @cooma.maximize
        def cost(self):
            return sum(n * (i + 2) for cut in self.cuts for i, n in enumerate(cut.counts))

        @cooma.constraint
        def demand(self):
            return [at_most(self.made(i), part.quantity) for i, part in enumerate(self.parts)]

    plan = problem(Selling)
    counts = np.array([counts for _, counts in patterns(plan)])
    limits = [*(part.quantity for part in plan.parts), 12]
    rows = LinearConstraint(np.vstack([counts.T, np.ones(len(counts))]), ub=limits)
    optimum = -milp(-counts @ np.arange(2, 8), constraints=rows, integrality=1).fun
    assert cooma.solve(plan, seed=1).objective == pytest.approx(optimum)


@pytest.mark.parametrize("size", [(36, 36), (40, 60), (0, 31)])
def test_limits_on_the_length_of_the_list(size):
    plan = problem(plan_class(min_length=size[0], max_length=size[1]))
    assert_priced(plan, least_cost(plan, size=size))


@pytest.mark.parametrize("size", [(0, 60), (34, 60), (35, 35)])
def test_distinct_members(size):
    plan = problem(plan_class(min_length=size[0], max_length=size[1], distinct=True))
    result = assert_priced(plan, least_cost(plan, most=1, size=size))
    assert len(set(result.best.cuts)) == len(result.best.cuts)


def test_a_fixed_number_of_boards_of_which_the_empty_ones_are_free():
    class Slots(plan_class(size=60)):
        @cooma.minimize
        def cost(self):
            return sum(cut.board.price for cut in self.cuts if any(cut.counts))

    result = cooma.solve(problem(Slots), seed=3, max_evaluations=400)
    assert (result.feasible, result.objective) == (True, least_cost(problem()))


def test_a_long_order_is_held_as_counts():
    order = [(length, 300 * quantity) for length, quantity in ORDER]
    boards = ((600, 7, 50_000), (850, 9.5, 50_000))
    plan = problem(plan_class(max_length=50_000), order, boards)
    assert len(assert_priced(plan, least_cost(plan)).best.cuts) > 8000


def test_the_parents_own_variables_join_the_program():
    class Buying(Plan):
        bought: list[int] = var(size=6, ge=0, le=50)

        @cooma.minimize
        def cost(self):
            return super().cost() + 3 * sum(self.bought)

        def made(self, index):
            return super().made(index) + self.bought[index]

    plan = problem(Buying)
    boards, counts = zip(*patterns(plan), strict=True)
    rows = LinearConstraint(np.vstack([counts, np.eye(6)]).T, [q for _, q in ORDER])
    optimum = milp([b.price for b in boards] + [3] * 6, constraints=rows, integrality=1).fun
    assert any(assert_priced(plan, optimum).best.bought)


def test_a_list_that_may_be_none():
    class Optional(Plan):
        cuts: list[Pattern] | None = var(
            max_length=120, templates=lambda p: [Pattern(board=b, parts=p.parts) for b in p.boards]
        )

        def made(self, index):
            return super().made(index) if self.cuts else 0

        @cooma.minimize
        def cost(self):
            return super().cost() if self.cuts else 0

    assert_priced(problem(Optional), least_cost(problem()), trusted=False)


def test_two_pooled_fields():
    class TwoSaws(Model):
        parts: list[Part]
        boards: list[Board]
        short: list[Pattern] = var(
            max_length=60, templates=lambda p: [Pattern(board=p.boards[0], parts=p.parts)]
        )
        long: list[Pattern] = var(
            max_length=11, templates=lambda p: [Pattern(board=p.boards[1], parts=p.parts)]
        )

        @cooma.minimize
        def cost(self):
            return sum(cut.board.price for cut in self.short + self.long)

        @cooma.constraint
        def demand(self):
            for i, part in enumerate(self.parts):
                yield at_least(sum(cut.counts[i] for cut in self.short + self.long), part.quantity)

    plan = problem(TwoSaws, boards=((600, 7, 60), (850, 8, 11)))
    assert "short and long" in assert_priced(plan, least_cost(plan)).structure[0]


def test_a_member_for_each_owned_object():
    rng = random.Random(2)
    dislikes = [[rng.randint(1, 30) for _ in range(10)] for _ in range(8)]

    class Week(Model):
        works: list[bool] = var(size=10)

        @cooma.constraint
        def days(self):
            return equal(sum(self.works), 5)

    class Person(Model):
        dislikes: list[int]
        week: Week = var()

    class Team(Model):
        people: list[Person]

        @cooma.minimize
        def dislike(self):
            return sum(np.dot(person.dislikes, person.week.works) for person in self.people)

        @cooma.constraint
        def cover(self):
            return [at_least(sum(p.week.works[d] for p in self.people), 4) for d in range(10)]

    rows = [
        LinearConstraint(np.kron(np.eye(8), np.ones(10)), 5, 5),
        LinearConstraint(np.tile(np.eye(10), 8), 4),
    ]
    optimum = milp(np.ravel(dislikes), constraints=rows, integrality=1, bounds=(0, 1)).fun
    assert_priced(Team(people=[Person(dislikes=own) for own in dislikes]), optimum)
