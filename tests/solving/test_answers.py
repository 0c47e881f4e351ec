"""What a result may and may not claim, whatever the user's code does."""

import math
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pytest

import cooma
from cooma import Model, at_least, at_most, equal, var

pytestmark = pytest.mark.parametrize("strategy", ["auto", "cooma"])


class Point(Model):
    x: float = var(ge=-5, le=5)


def solve(problem, strategy, **options):
    return cooma.solve(
        problem, strategy=strategy, **{"seed": 1, "max_evaluations": 1500, **options}
    )


def raising(error):
    def fail():
        raise error

    return fail


FAILURES = {
    "nan": lambda: math.nan,
    "inf": lambda: math.inf,
    "-inf": lambda: -math.inf,
    "numpy nan": lambda: np.float32("nan"),
    "decimal nan": lambda: Decimal("nan"),
    "complex": lambda: (-1) ** 0.5,
    "division": lambda: 1 / 0,
    "overflow": lambda: math.exp(1e6),
    "caught": raising(KeyError("gone")),
}


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("sense", ["minimize", "maximize", "constraints"])
def test_a_failed_candidate_is_never_the_best(failure, sense, strategy):
    def value(p):
        return FAILURES[failure]() if p.x < 1 else -p.x if sense == "maximize" else p.x

    rules = {sense: value}
    if sense == "constraints":
        rules = {"minimize": lambda p: p.x, sense: [lambda p: at_most(value(p), 9)]}
    with pytest.warns(RuntimeWarning, match="could not be scored") as caught:
        result = solve(Point, strategy, catch=[KeyError], max_evaluations=400, **rules)
    assert len(caught) == 1
    assert result.feasible
    assert 1 <= result.best.x == abs(result.objective) < 1.3
    assert 0 < result.failures < result.evaluations


def test_when_everything_fails_nothing_is_claimed(strategy):
    with pytest.warns(Warning) as caught:  # noqa: PT030
        result = solve(Point, strategy, minimize=lambda p: math.nan, max_evaluations=100)
    assert {type(w.message) for w in caught} == {RuntimeWarning, cooma.InfeasibleWarning}
    assert (result.feasible, type(result.best)) == (False, Point)
    assert math.isnan(result.objective)
    assert '"objective": null' in result.to_json()


def test_any_other_exception_ends_the_run_with_what_was_found(strategy):
    calls = []

    def fragile(p):
        calls.append(p.x)
        if len(calls) == 30:
            raise KeyError("licence server")
        return abs(p.x - 1)

    with pytest.raises(cooma.EvaluationError, match="fragile raised KeyError") as caught:
        solve(Point, strategy, minimize=fragile)
    error = caught.value
    assert isinstance(error.__cause__, KeyError)
    assert error.candidate.x == calls[-1]
    assert error.result.objective == min(abs(x - 1) for x in calls[:-1])
    assert error.result.evaluations == 30


def test_an_interrupt_gives_the_best_so_far(strategy):
    seen = []

    def slow(p):
        if len(seen) == 7:
            raise KeyboardInterrupt
        seen.append(p.x)
        return p.x

    result = solve(Point, strategy, minimize=slow)
    assert (result.stop_reason, result.objective) == ("interrupted", min(seen))


def test_a_bool_that_holds_out_gets_a_hint(strategy):
    with pytest.warns(cooma.InfeasibleWarning, match="A bool does not say how far"):
        solve(Point, strategy, constraints=[lambda p: p.x == 1.2345], max_evaluations=100)


def test_nothing_feasible_gives_the_least_violating(strategy):
    def far(p):
        return at_least(p.x, 8)

    with pytest.warns(cooma.InfeasibleWarning, match="far"):
        result = solve(Point, strategy, minimize=lambda p: p.x, constraints=[far])
    (broken,) = result.violations
    assert (result.feasible, result.best.x, result.objective) == (False, 5, 5)
    assert (broken.name, broken.left, broken.right, broken.amount) == ("far", 5, 8, 3)
    assert "No feasible solution" in str(result)


def test_an_inequality_holds_exactly(strategy):
    result = solve(
        Point, strategy, minimize=lambda p: p.x, constraints=[lambda p: at_least(p.x * 1e-310, 0)]
    )
    assert result.best.x * 1e-310 >= 0


def test_the_units_of_constraints_do_not_matter(strategy):
    def run(scale):
        rules = [
            lambda p: at_most(scale * p.x[0], scale * -4.5),
            lambda p: at_least(p.x[1] / scale, 4.5 / scale),
        ]
        box = cooma.box([-5, -5], [5, 5])
        return solve(box, strategy, minimize=lambda p: p.x[1] - p.x[0], constraints=rules)

    for scale in (2.0**-30, 1.0, 2.0**30):
        result = run(scale)
        assert result.feasible
        assert result.objective == pytest.approx(9, abs=0.2)


def test_a_root_without_an_objective_ends_at_anything_feasible(strategy):
    result = solve(Point, strategy, constraints=lambda p: equal(p.x, 2, tol=0.05))
    assert (result.feasible, result.stop_reason) == (True, "target")
    assert abs(result.best.x - 2) <= 0.05


def test_a_problem_without_variables_is_scored_once(strategy):
    result = solve(Point(x=2), strategy, minimize=lambda p: p.x)
    assert (result.objective, result.evaluations, result.stop_reason) == (2, 1, "finished")


@pytest.mark.parametrize("as_list", [True, False])
@pytest.mark.parametrize("budget", [1, 2, 300])
def test_the_result_is_never_worse_than_the_start(as_list, budget, strategy):
    class Needle(Model):
        x: float = var(ge=1e-3, le=1e3, log=True)
        order: list[str] = var(among=list("abcdef"), distinct=True, max_length=6)

    start = Needle(x=0.123456789, order=["f", "a"])
    result = solve(
        Needle,
        strategy,
        maximize=lambda n: (n.x, n.order) == (start.x, start.order),
        start=[start] if as_list else start,
        max_evaluations=budget,
    )
    assert result.objective == 1
    assert result.best is not start


def test_a_start_that_does_not_fit_is_refused(strategy):
    with pytest.raises(cooma.ModelError, match="x has no value"):
        solve(Point, strategy, start=Point())
    with pytest.raises(cooma.ModelError, match=r"x is given as 1\.0, not 2\.0"):
        solve(Point(x=1), strategy, start=Point(x=2))


def test_times_and_decimals_are_compared_in_their_own_terms(strategy):
    class Order(Model):
        due: date = var(ge=date(2030, 1, 1), le=date(2030, 3, 1))
        price: Decimal = var(ge=0, le=1, multiple_of=Decimal("0.1"))

        @cooma.constraint
        def rules(self):
            yield at_most(self.due - date(2030, 1, 1), timedelta(days=20))
            yield at_most(self.price + Decimal("0.2"), Decimal("0.3"))

    best = solve(Order, strategy, maximize=lambda o: o.due.toordinal() + float(o.price)).best
    assert (best.due, best.price) == (date(2030, 1, 21), Decimal("0.1"))


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"constraints": [lambda p: p.x - 1]}, "bare number"),
        ({"constraints": [lambda p: np.array([p.x])]}, "bare number"),
        ({"constraints": [lambda p: None]}, "`return` missing"),
        ({"constraints": [lambda p: at_most("1", 2)]}, "cannot be subtracted"),
        ({"minimize": lambda p: None}, "`return` missing"),
        ({"minimize": lambda p: "3"}, "must be a number"),
        ({"minimize": lambda p: np.array([p.x, p.x])}, "one number"),
    ],
)
def test_a_method_that_returns_the_wrong_kind_is_a_fault(rules, words, strategy):
    with pytest.raises(cooma.ModelError, match=words):
        solve(Point, strategy, **rules)
