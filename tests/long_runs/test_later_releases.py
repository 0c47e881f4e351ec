"""Resuming when the search is no longer the one that wrote the journal."""

import enum
from typing import ClassVar

import numpy as np
import pytest
from long_runs.problems import Counted, Valley, essence, query

import cooma
from cooma import Model, var
from cooma.pools import settings
from cooma.strategy import FlatSearch, Strategy

pytestmark = pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
CHECK = 1


class Grid(Strategy):
    """Draws no random number, so a new search asks for the same points again."""

    changes_at: ClassVar[float] = np.inf
    ends_at: ClassVar[float] = np.inf

    def start(self, task, rng):
        return GridSearch(task)


class GridSearch(FlatSearch):
    def __init__(self, task):
        self.task, self.asked = task, 0

    def ask(self):
        if self.asked >= Grid.ends_at:
            return None
        numbers = self.asked + np.arange(10) + 0.5 * (self.asked >= Grid.changes_at)
        self.asked += 10
        return self.task.lower + self.task.widths * (np.outer(numbers, np.sqrt([2, 3, 5, 7])) % 1)

    def tell(self, batch):
        pass


@pytest.fixture
def run(tmp_path):
    def solve(interrupt_after=None, strategy=None, problem=Valley, **options):
        counted = Counted(interrupt_after)
        options = {"checkpoint": tmp_path / "run.db", "strategy": strategy or Grid()} | options
        return cooma.solve(problem, minimize=counted, seed=1, **options), counted.calls

    return solve


@pytest.mark.parametrize("changes_at", [0, 70, 140])
def test_the_rest_of_the_budget_goes_to_new_candidates(changes_at, run, monkeypatch, tmp_path):
    first, _ = run(150, max_evaluations=200)
    monkeypatch.setattr(Grid, "changes_at", changes_at)
    (_, some), (result, rest) = run(20, max_evaluations=200), run(max_evaluations=200)
    assert result.history[0][:2] == (150, first.objective)
    assert result.history == sorted(result.history)
    assert (result.evaluations, some + rest) == (200, 50 + 2 * CHECK)
    assert query(tmp_path / "run.db", "SELECT count(DISTINCT key) FROM scores") == [(200,)]
    again, calls = run(max_evaluations=200)
    assert (essence(again), calls) == (essence(result), CHECK)


def test_a_larger_budget_in_a_later_release_pays_for_the_difference_alone(run, monkeypatch):
    run(max_evaluations=150)
    monkeypatch.setattr(Grid, "changes_at", 130)
    monkeypatch.setattr("cooma.run.checkpoint.replay.release", lambda: "cooma 99")
    result, calls = run(max_evaluations=200)
    assert (result.evaluations, calls) == (200, 50 + CHECK)


def test_iterations_are_taken_over(run, monkeypatch):
    run(65, max_iterations=9)
    monkeypatch.setattr(Grid, "changes_at", 0)
    result, calls = run(max_iterations=9)
    assert (result.iterations, result.evaluations, calls) == (9, 95, 30 + CHECK)


@pytest.mark.parametrize(("name", "value"), [("changes_at", 20), ("ends_at", 30), ("ends_at", 90)])
def test_a_run_that_had_ended_stays_as_it_was(name, value, run, monkeypatch):
    monkeypatch.setattr(Grid, "ends_at", 60)
    first, _ = run()
    monkeypatch.setattr(Grid, name, value)
    result, calls = run()
    assert (essence(result)[0], calls) == (essence(first)[0], CHECK)


def test_a_new_switch_or_start_does_not_make_it_another_call(run, monkeypatch):
    class Hinted(Valley):
        def cooma_start(self):
            return Hinted(x=[hint] * 3, n=1)

    options = {"strategy": "cooma", "problem": Hinted, "max_evaluations": 60}
    hint = 1
    run(40, **options)
    hint = 2
    monkeypatch.setattr(settings, "_ADDITIONS", (*settings._ADDITIONS, "bang"))
    result, calls = run(**options)
    assert result.evaluations == 60
    assert calls <= 20 + CHECK


def test_a_tuple_of_several_kinds_of_choice_is_read_back(tmp_path):
    wood, glue = (enum.Enum(name, "a b c") for name in ("Wood", "Glue"))

    class Joint(Model):
        made_of: tuple[bool, wood, glue] = var()

    options = {"maximize": lambda j: j.made_of[0] + j.made_of[1].value + j.made_of[2].value}
    options["checkpoint"] = tmp_path / "run.db"
    cooma.solve(Joint, seed=1, **options)
    assert cooma.solve(Joint, seed=2, max_evaluations=1, **options).objective == 7


@pytest.mark.filterwarnings("ignore:.*could not be scored")
def test_a_run_in_which_every_candidate_failed_still_opens(tmp_path, monkeypatch):
    options = {"strategy": Grid(), "checkpoint": tmp_path / "run.db", "max_evaluations": 20}
    first = cooma.solve(Valley, minimize=lambda _: 1 / 0, **options)
    monkeypatch.setattr(Grid, "changes_at", 0)
    result = cooma.solve(Valley, minimize=lambda _: 1 / 0, **options)
    assert (result.evaluations, result.feasible, result.best.x) == (20, False, first.best.x)
