"""Scoring an object without a search."""

import math
from datetime import datetime, timedelta

import numpy as np
import pytest

import cooma
from cooma import Model, at_least, at_most, equal, var


class Point(Model):
    x: float = var(ge=0, le=10)


def rows(returned):
    found = cooma.check(Point(x=1), constraints={"rule": lambda p: returned}).constraints
    return [(row.label, row.margin) for row in found]


NOON = datetime(2030, 1, 1, 12)


@pytest.mark.parametrize(
    ("returned", "expected"),
    [
        (at_most(1, 3), [(None, 2)]),
        (at_least(1, 3), [(None, -2)]),
        (at_most(3, 3), [(None, 0)]),
        (at_most(3.5, 3, tol=0.25), [(None, -0.25)]),
        (equal(1, 1), [(None, 1e-4)]),
        (equal(1, 3, tol=0.5), [(None, -1.5)]),
        (at_most(2**60 + 1, 2**60), [(None, -1)]),
        (at_most(np.uint8(1), np.uint8(3)), [(None, 2)]),
        (at_most(5, math.inf), [(None, 1)]),
        (at_most(NOON, NOON + timedelta(minutes=1)), [(None, 60)]),
        (equal(NOON, NOON + timedelta(minutes=1), tol=timedelta(minutes=2)), [(None, 60)]),
        (at_most(np.array([[1, 5]]), 3), [("0", 2), ("1", -2)]),
        (at_least([NOON], NOON), [(None, 0)]),
        (True, [(None, 0)]),
        (np.False_, [(None, -1)]),
        (np.array([True, False]), [("0", 0), ("1", -1)]),
        ([], []),
        ((True, [at_most(1, 2)]), [("0", 0), ("1", 1)]),
        ({"a": False, ("b", 2): equal(1, 2, tol=0)}, [("a", -1), ("b, 2", -1)]),
        ({"a": {"b": True, "c": [True, False]}}, [("a, b", 0), ("a, c, 0", 0), ("a, c, 1", -1)]),
    ],
)
def test_every_row_has_its_label_and_margin(returned, expected):
    assert rows(returned) == expected


def test_check_gives_the_objective_in_the_users_sign():
    verdict = cooma.check(Point(x=4), maximize=lambda p: p.x, constraints=[lambda p: p.x < 3])
    assert (verdict.objective, verdict.feasible, len(verdict.violations)) == (4, False, 1)


def test_a_number_that_is_not_finite_is_not_feasible():
    assert not cooma.check(Point(x=1), minimize=lambda p: math.nan).feasible
    assert not cooma.check(Point(x=1), constraints=[lambda p: at_most(math.nan, 1)]).feasible


def test_an_open_variable_is_refused():
    with pytest.raises(cooma.ModelError, match=r"Point\.x: it is open"):
        cooma.check(Point())


@pytest.mark.parametrize(
    "settings", [{"among": [1, 2, 3], "distinct": True}, {"ge": 0, "le": [9] * 3}]
)
def test_a_length_that_is_only_implied_binds_too(settings):
    class Row(Model):
        items: list[int] = var(**settings)

    assert cooma.check(Row(items=[3, 1, 2])).feasible
    assert not cooma.check(Row(items=[3, 1])).feasible
    for problem, start in ((Row(items=[3, 1]), ()), (Row, Row(items=[3, 1]))):
        with pytest.raises(cooma.ModelError, match="2 elements"):
            cooma.solve(problem, start=start)
