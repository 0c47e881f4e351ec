"""Hooks run again on candidates, and yet the solver never changes what was given."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from pydantic import BaseModel, Field, PrivateAttr, field_validator, model_validator

import cooma
from cooma import Model, var


def solve(problem, **options):
    return cooma.solve(problem, **{"seed": 1, "max_evaluations": 40, "strategy": "cooma"} | options)


class Part(Model):
    length: int


class Job(Model):
    hours: int = var(ge=0, le=3)


def convert(order):
    order.metres *= 1000
    order.notes.append("converted")
    order.grid += 1
    for part in order.parts:
        part.length += 3


class Order(Model):
    metres: int = 2
    notes: list[str] = []
    grid: cooma.Array = np.zeros(2)
    parts: list[Part] = Field(default_factory=lambda: [Part(length=10)])
    n: int = var(ge=0, le=3)


class ConvertedByValidator(Order):
    @model_validator(mode="after")
    def converted(self):
        convert(self)
        return self


class ConvertedByHook(Order):
    _made: bool = False

    def model_post_init(self, context):
        convert(self)
        self._made = True


@pytest.mark.parametrize("cls", [ConvertedByValidator, ConvertedByHook])
def test_what_a_hook_did_to_the_parameters_is_not_done_again(cls):
    problem = cls()
    result = solve(problem, maximize=lambda o: o.metres + o.parts[0].length + o.n)
    assert result.objective == 2016
    assert cooma.check(result.best).feasible
    for order in (problem, result.best):
        given = order.metres, order.notes, order.grid.tolist(), order.parts[0].length
        assert given == (2000, ["converted"], [1, 1], 13)


def test_a_hook_that_must_run_again_and_would_change_them_is_refused():
    class Both(Order):
        @model_validator(mode="after")
        def converted(self):
            self.parts[0].length += 3
            assert self.n > 0
            return self

    problem = Both()
    with pytest.raises(cooma.ModelError, match=r"Both.converted reads a var.*given Part.length"):
        solve(problem)
    assert problem.parts[0].length == 13


def test_a_hook_may_make_the_owned_objects():
    class Week(Model):
        days: int
        jobs: list[Job] = []

        def model_post_init(self, context):
            self.jobs = [Job() for _ in range(self.days)]

    assert solve(Week(days=2), maximize=lambda w: sum(j.hours for j in w.jobs)).objective == 6


def test_private_values_set_by_hand_reach_candidates_and_others_start_afresh():
    class Tally:
        total = 0

    class Shop(Job):
        _rate: int = 1
        _seen: list[int] = []
        _tally: Any = PrivateAttr(default_factory=Tally)

        def model_post_init(self, context):
            self._seen.append(self.hours)
            self._tally.total += self.hours

    shop = Shop()
    shop._rate = 10
    result = solve(shop, maximize=lambda s: s._rate * sum(s._seen) + s._tally.total)
    assert (result.objective, shop._seen, shop._tally.total) == (33, [], 0)


def test_templates_that_differ_in_private_values_are_two():
    class Shift(Job):
        _rate: int = 1

    class Day(Model):
        shift: Shift = var(templates=lambda _: [cheap, dear])

    cheap, dear = Shift(), Shift()
    dear._rate = 5
    assert solve(Day, maximize=lambda day: day.shift._rate).objective == 5


class Capped(Model):
    n: int = var(ge=0, le=9)
    cap: int
    jobs: list[Job]

    @field_validator("cap")
    @classmethod
    def above_n(cls, cap, info):
        assert info.data["n"] <= cap
        return cap

    @field_validator("jobs")
    @classmethod
    def light(cls, jobs):
        assert sum(job.hours for job in jobs) <= 2
        return jobs

    @cooma.maximize
    def work(self):
        return self.n + sum(job.hours for job in self.jobs)


def test_validators_of_given_fields_bind_what_they_read():
    assert solve(Capped(cap=4, jobs=[Job()])).objective == 6


def test_they_bind_on_a_problem_that_was_never_validated_here_as_in_a_worker():
    class Sent(Model):
        n: int = var(ge=0, le=9)
        cap: int

        @field_validator("cap")
        @classmethod
        def above_n(cls, cap, info):
            assert info.data["n"] <= cap
            return cap

    assert solve(Sent.model_construct(cap=4), maximize=lambda sent: sent.n).objective == 4


def test_check_asks_the_validators_about_values_that_were_put_in_later():
    class Short(Job):
        @model_validator(mode="after")
        def under_three(self):
            assert self.hours < 3, "too long"
            return self

    assert cooma.check(Short(hours=2)).feasible
    (row,) = cooma.check(Short(hours=2).model_copy(update={"hours": 3})).violations
    assert (row.name, row.message.partition("\n")[0]) == ("under_three", "too long")
    fine = Capped(n=4, cap=4, jobs=[Job(hours=2)])
    assert [row.name for row in cooma.check(fine.model_copy(update={"n": 5})).violations] == ["cap"]


@dataclass(frozen=True)
class Box:
    weight: int


class Bag(BaseModel, frozen=True):
    weight: int


@pytest.mark.parametrize("kind", [Box, Bag])
def test_a_permutation_keeps_objects_that_are_equal(kind):
    class Stack(Model):
        items: list[kind]
        order: list[kind] = var(among="items", distinct=True)

    items = [kind(weight=weight) for weight in (1, 1, 2)]
    assert Counter(map(id, solve(Stack(items=items)).best.order)) == Counter(map(id, items))
