"""Scoring in other processes and threads."""

import os
import pickle
import runpy
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import cache, cached_property
from multiprocessing import get_context

import numpy as np
import pytest
from long_runs import format_1
from long_runs.problems import (
    STRATEGIES,
    Cutting,
    Pattern,
    Valley,
    all_gone,
    essence,
    eventually,
    note,
    notes,
    query,
)
from pydantic import BaseModel, Field, model_validator

import cooma
from cooma import Model, at_most, sql, var

pytestmark = pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as executor:
        yield executor


class Digit(Model):
    """Its file cannot be imported under the name that pytest gives it."""

    n: int = var(ge=0, le=9)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_result_is_the_same_for_any_workers(strategy, processes):
    options = {"strategy": strategy, "seed": 2, "max_evaluations": 200}
    alone = essence(cooma.solve(Valley, **options))
    with ThreadPoolExecutor(3) as threads:
        assert essence(cooma.solve(Valley, workers=threads, **options)) == alone
    assert essence(cooma.solve(Valley, workers=processes, **options)) == alone


def test_a_class_from_a_function_runs_in_processes_that_end_with_the_run(tmp_path):
    unused_lock = threading.Lock()  # noqa: F841  Pydantic holds on to it.

    class Link(Model):
        weight: int
        following: "Link | None" = None

    class Local(Model):
        chain: list[Link]
        link: Link = var(among="chain")
        x: float = var(ge=0, le=lambda own: len(own.chain))
        _scale: float = 2.0

        @model_validator(mode="after")
        def even(self):
            if self.link.weight % 2:
                raise ValueError("odd")
            return self

        def cost(self):
            note(tmp_path / "pids")
            time.sleep(0.02)
            assert self.chain[self.link.weight] is self.link
            return abs(self.x - self.link.weight) * self._scale

    chain = [Link(weight=number) for number in range(3000)]
    for link, following in zip(chain, chain[1:], strict=False):  # noqa: RUF007
        link.following = following
    options = {"minimize": lambda p: p.cost(), "seed": 1, "max_evaluations": 150}
    shared = cooma.solve(Local(chain=chain), workers=2, **options)
    pids = set(notes(tmp_path / "pids"))
    assert all_gone(pids)
    assert 1 <= len(pids) <= 2
    assert str(os.getpid()) not in pids
    assert shared.best.link is chain[shared.best.link.weight]
    assert shared.history == cooma.solve(Local(chain=chain), **options).history


def test_a_batch_is_shared(tmp_path):
    def meeting(problem):
        note(tmp_path / "pids")
        eventually(lambda: len(set(notes(tmp_path / "pids"))) == 2)
        return problem.n

    assert cooma.solve(Digit, minimize=meeting, workers=2, seed=1).objective == 0


def test_cached_properties_and_functions_travel(processes):
    @cache
    def fibonacci(n):
        return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

    class Rabbits(Digit):
        @cached_property
        def pairs(self):
            return fibonacci(self.n)

    assert cooma.solve(Rabbits, maximize=lambda r: r.pairs, workers=processes).objective == 34


def test_every_kind_of_variable_travels_by_value(processes):
    script = runpy.run_path(format_1.__file__)
    options = {"seed": 1, "max_evaluations": 60}
    with pytest.warns(RuntimeWarning, match="could not be scored"):
        shared, alone = (
            cooma.solve(script["works"](), workers=workers, **options) for workers in (processes, 1)
        )
    assert essence(shared) == essence(alone)


def test_plain_classes_and_vectorized_ones_travel(processes):
    class Config(BaseModel):
        rate: float = Field(ge=0, le=1)

    class Rows(Model, vectorized=True):
        x: cooma.Array = var(size=4, ge=-1, le=2)

    for problem, rule in ((Config, lambda c: c.rate), (Rows, lambda r: np.abs(r.x).sum(axis=-1))):
        options = {"minimize": rule, "seed": 1, "max_evaluations": 150}
        shared = cooma.solve(problem, workers=processes, **options)
        assert essence(shared) == essence(cooma.solve(problem, **options))


@pytest.mark.parametrize("strategy", ["auto", "cooma"])
def test_pooled_members_give_the_same_result(strategy, processes):
    options = {"strategy": strategy, "seed": 1, "max_evaluations": 150}
    shared = cooma.solve(Cutting, workers=processes, **options)
    assert essence(shared) == essence(cooma.solve(Cutting, **options))


@pytest.mark.parametrize("seconds", [0, 0.002])
def test_only_costly_members_go_out(seconds):
    here = []

    class Watched(Pattern):
        def fits(self):
            here.append(threading.current_thread() is threading.main_thread())
            if seconds:
                time.sleep(seconds)
            return super().fits()

    class Plan(Cutting):
        cuts: list[Pattern] = var(
            max_length=12, templates=lambda c: [Watched(board=100, lengths=c.lengths)]
        )

    with ThreadPoolExecutor(2) as threads:
        cooma.solve(Plan, strategy="cooma", workers=threads, seed=1, max_iterations=30)
    assert len(here) > 30
    assert any(here) == (not seconds)


def test_the_data_travels_about_once_for_each_worker(processes):
    class Heavy(Valley):
        table: cooma.Array

    class Weighing(Executor):
        def submit(self, *task):
            sizes.append(len(pickle.dumps(task)))
            return processes.submit(*task)

    sizes = []
    problem = Heavy(table=np.arange(50_000.0))
    cooma.solve(problem, strategy="cooma", workers=Weighing(), seed=1, max_evaluations=600)
    assert len(sizes) > 100
    assert 1 <= sum(size > 10_000 for size in sizes) <= 16


def test_what_cannot_be_sent_is_named_at_once():
    class Connected(Valley):
        handle: object

    lock = threading.Lock()
    with pytest.raises(cooma.ModelError, match=r"Connected\.handle cannot be sent.*hold a path"):
        cooma.solve(Connected(handle=lock), workers=2)
    with pytest.raises(cooma.ModelError, match=r"function given as objective.*cannot be sent"):
        cooma.solve(Valley, minimize=lambda _: lock.locked(), workers=2)
    with ThreadPoolExecutor(2) as threads:
        assert cooma.solve(Connected(handle=lock), workers=threads, max_evaluations=20).best


def test_choices_that_differ_in_a_worker_are_refused(processes):
    class Fickle(Model):
        n: int = var(among=lambda _: [1, os.getpid()])

    with pytest.raises(cooma.ModelError, match="same in every process"):
        cooma.solve(Fickle, minimize=lambda f: f.n, workers=processes)


def test_an_error_in_a_worker_is_the_one_that_a_single_process_meets(processes):
    class MeshError(Exception):
        def __init__(self, cells, quality):
            super().__init__(f"{cells} cells of quality {quality}")

    def fragile(problem):
        if problem.x == fatal:
            raise MeshError(3, "poor")
        return problem.height()

    with cooma.Search(Valley, seed=5, strategy="cooma") as search:
        fatal = search.ask()[6].x
    options = {"minimize": fragile, "seed": 5, "strategy": "cooma"}
    errors = []
    for workers in (1, processes):
        with pytest.raises(cooma.EvaluationError, match="3 cells of quality poor") as caught:
            cooma.solve(Valley, workers=workers, **options)
        errors.append(caught.value)
    alone, shared = errors
    assert shared.candidate.x == alone.candidate.x == fatal
    assert shared.result.evaluations >= alone.result.evaluations == 7
    assert type(shared.__cause__) is MeshError
    assert "in fragile" in shared.__cause__.__notes__[0]
    with pytest.warns(RuntimeWarning, match="MeshError"):
        cooma.solve(Valley, workers=processes, catch=MeshError, max_evaluations=20, **options)


def test_sides_of_a_class_without_a_home_come_back_as_numbers(processes):
    class Metres(float):
        pass

    rule = lambda digit: at_most(Metres(digit.n), 4)  # noqa: E731
    result = cooma.solve(Digit, maximize=lambda d: d.n, constraints=rule, workers=processes, seed=1)
    assert result.constraints[0].left == 4


@posix
def test_a_hung_evaluation_fails_alone_and_its_program_is_ended(tmp_path):
    def hanging(digit):
        note(tmp_path / "calls", digit.n)
        if digit.n == 0:
            program = subprocess.Popen(["sleep", "600"])
            note(tmp_path / "pids", program.pid)
            program.wait()
        return digit.n

    with pytest.warns(RuntimeWarning, match="1 candidate could.*timeout=2 seconds"):
        result = cooma.solve(Digit, minimize=hanging, timeout=2, seed=1, max_evaluations=99)
    assert (result.objective, result.evaluations, result.failures) == (1, 10, 1)
    assert sorted(notes(tmp_path / "calls")) == list("0123456789")
    eventually(lambda: all_gone(notes(tmp_path / "pids")))


@posix
def test_a_dead_worker_is_replaced_and_its_candidate_tried_once_more(tmp_path):
    def lethal(digit):
        note(tmp_path / "calls", digit.n)
        if digit.n == 0 or (digit.n == 1 and notes(tmp_path / "calls").count("1") == 1):
            os.kill(os.getpid(), signal.SIGKILL)
        return digit.n

    with pytest.warns(RuntimeWarning, match="1 candidate could.*died twice, with signal 9"):
        result = cooma.solve(Digit, minimize=lethal, workers=2, seed=1, max_evaluations=99)
    assert (result.objective, result.evaluations) == (1, 10)
    assert sorted(notes(tmp_path / "calls")) == list("001123456789")


def test_max_time_keeps_what_finished_behind_a_slow_candidate():
    finished, release, first = [], threading.Event(), threading.Lock()

    def uneven(problem):
        if first.acquire(blocking=False):
            release.wait()
        finished.append(problem.height())
        return finished[-1]

    with ThreadPoolExecutor(2) as threads:
        result = cooma.solve(
            Valley, minimize=uneven, strategy="cooma", workers=threads, seed=1, max_time=1
        )
        count = len(finished)
        release.set()
    assert result.stop_reason == "max_time"
    assert result.evaluations == count == 11


def test_an_executor_that_breaks_gives_the_best_so_far():
    with ThreadPoolExecutor(2) as threads, pytest.raises(cooma.CoomaError) as caught:
        cooma.solve(Valley, workers=threads, seed=1, callback=lambda _: threads.shutdown())
    assert "workers can no longer be used" in str(caught.value)
    assert caught.value.result.evaluations > 0


def test_the_progress_line_moves_within_a_batch(capsys):
    def slow(problem):
        time.sleep(0.11)
        return problem.height()

    cooma.solve(Valley, minimize=slow, strategy="cooma", seed=1, max_evaluations=6, progress=True)
    assert "  1 evaluations" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "1 or more"),
        ({"workers": True}, "whole number"),
        ({"workers": "many"}, "must be a number, a concurrent.futures.Executor"),
        ({"timeout": 0}, "above zero"),
        ({"timeout": "1"}, "must be a number"),
        ({"timeout": 1, "workers": Executor()}, "timeout needs workers to be a number"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises(cooma.ModelError, match=message):
        cooma.solve(Valley, **options)


def test_rows_from_a_database_travel_and_resume(processes, tmp_path):
    shop = tmp_path / "shop.db"
    query(shop, "CREATE TABLE rep (id INTEGER PRIMARY KEY, boss_id INTEGER REFERENCES rep)")
    query(shop, "CREATE TABLE client (id INTEGER PRIMARY KEY, rep_id INTEGER REFERENCES rep)")
    query(shop, "INSERT INTO rep VALUES (1, NULL), (2, 1), (3, 1)")
    query(shop, "INSERT INTO client VALUES (1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (6, 2)")

    def solved(**options):
        problem = sql.load(
            f"sqlite:///{shop}",
            rows={"clients": "client", "reps": "rep"},
            vary={"clients.rep_id": var(among="reps")},
        )
        cost = lambda p: sum(abs(c.id - 2 * c.rep.id) for c in p.clients)  # noqa: E731
        return essence(cooma.solve(problem, minimize=cost, seed=1, max_evaluations=60, **options))

    journal = tmp_path / "run.db"
    assert solved() == solved(workers=processes, checkpoint=journal) == solved(checkpoint=journal)
