"""Parents that are sums only in part, or not at all."""

import random

import numpy as np
import pytest
from pricing.orders import Plan, assert_priced, least_cost, plan_class, problem

import cooma
from cooma import at_least


def test_a_volume_discount_is_found_though_short_lists_do_not_show_it():
    class Discounted(Plan):
        @cooma.minimize
        def cost(self):
            short = sum(cut.board is self.boards[0] for cut in self.cuts)
            return super().cost() - (1.75 * short if short >= 40 else 0)

    at_discount = least_cost(problem(boards=((600, 5.25),)), size=(40, 120))
    assert at_discount < least_cost(problem())
    result = cooma.solve(problem(Discounted), seed=1, max_evaluations=4000)
    assert result.feasible
    assert result.objective <= at_discount
    assert "went on" in result.structure[0]


def test_a_set_up_cost_for_each_pattern_is_weighed_against_the_boards():
    class SetUp(Plan):
        @cooma.minimize
        def cost(self):
            return super().cost() + 6 * len(set(self.cuts))

    # The optimum is from the integer program of benchmarks/structured_models.py, which takes long.
    assert_priced(problem(SetUp), 309, trusted=False)


def test_order_is_kept_where_it_counts():
    class LongestFirst(plan_class(max_length=6)):
        @cooma.minimize
        def cost(self):
            return sum(cut.board.price * (1 + place) for place, cut in enumerate(self.cuts))

    plan = problem(LongestFirst, order=((800, 2), (550, 3)))
    result = cooma.solve(plan, seed=1, target=9.5 * 3 + 7 * 12, max_evaluations=20_000)
    assert [cut.board.length for cut in result.best.cuts] == [850, 850, 600, 600, 600]


def test_noise_in_the_objective_still_leaves_a_feasible_start():
    noise = random.Random(1)

    class Noisy(plan_class(max_length=31)):
        @cooma.minimize
        def cost(self):
            return super().cost() + noise.gauss(0, 0.01)

    result = cooma.solve(problem(Noisy), seed=1, cache=False, max_evaluations=300)
    assert result.feasible
    assert "went on" in result.structure[0]


@pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
def test_a_parent_that_is_no_sum_is_left_alone():
    class Even(Plan):
        @cooma.minimize
        def cost(self):
            return np.var([cut.length() for cut in self.cuts] or [0])

        @cooma.constraint
        def demand(self):
            return at_least(len(set(self.cuts)), 3)

    assert not cooma.solve(problem(Even), seed=1, max_evaluations=100).structure
