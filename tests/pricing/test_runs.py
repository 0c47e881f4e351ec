"""Limits, seeds and ends of runs that are priced."""

import pytest
from pricing.orders import ORDER, Board, Part, Pattern, least_cost, problem

import cooma
from cooma import Model, at_least, var

PUBLISHED = ((120, 36), (300, 25), (500, 14))


@pytest.mark.parametrize("seed", range(5))
def test_the_published_order_is_solved_and_the_run_ends_by_itself(seed):
    plan = problem(order=PUBLISHED, boards=((200, 1), (300, 1.25), (600, 1.75)))
    result = cooma.solve(plan, seed=seed)
    assert (result.objective, result.feasible, result.stop_reason) == (59.5, True, "stalled")
    assert result.evaluations < 600


def test_a_run_with_a_limit_goes_on_to_it():
    result = cooma.solve(problem(), seed=1, max_evaluations=700)
    assert (result.evaluations, result.stop_reason) == (700, "max_evaluations")
    assert result.objective == least_cost(problem())


@pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
@pytest.mark.parametrize("budget", [1, 2, 5, 12, 30, 60])
def test_a_tiny_budget_is_kept(budget):
    assert cooma.solve(problem(), seed=1, max_evaluations=budget).evaluations == budget


def test_a_seed_fixes_the_plan():
    one, two = (cooma.solve(problem(), seed=5) for _ in range(2))
    assert [cut.counts for cut in one.best.cuts] == [cut.counts for cut in two.best.cuts]
    assert one.evaluations == two.evaluations


@pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
def test_the_published_algorithm_does_not_probe():
    assert not cooma.solve(problem(), strategy="cooma", seed=1, max_evaluations=300).structure


def test_an_order_that_cannot_be_met_is_cut_as_far_as_it_can():
    with pytest.warns(cooma.InfeasibleWarning, match="demand"):
        result = cooma.solve(problem(order=(*ORDER, (900, 1))), seed=1)
    assert len(result.violations) == 1


@pytest.mark.parametrize("order", [(), ((100, 0),), ((100, 1),)])
def test_orders_of_next_to_nothing(order):
    result = cooma.solve(problem(order=order), seed=1)
    assert (result.feasible, result.objective) == (True, 7 * sum(n for _, n in order))


def test_any_feasible_plan_where_there_is_no_objective():
    class Tight(Model):
        boards: list[Board]
        parts: list[Part]
        cuts: list[Pattern] = var(
            max_length=30, templates=lambda p: [Pattern(board=b, parts=p.parts) for b in p.boards]
        )

        @cooma.constraint
        def demand(self):
            for i, part in enumerate(self.parts):
                yield at_least(sum(cut.counts[i] for cut in self.cuts), part.quantity)

    result = cooma.solve(problem(Tight), seed=1, max_evaluations=200)
    assert (result.feasible, result.stop_reason) == (True, "target")
