"""Resuming from a journal."""

import random
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest
from long_runs.problems import STRATEGIES, Counted, Cutting, Pattern, Valley, essence, query

import cooma
from cooma import Model, var

pytestmark = pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
CHECK = 1
"""Resuming scores one stored candidate again."""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.db"


@pytest.mark.parametrize(
    ("problem", "strategy"),
    [*((Valley, name) for name in STRATEGIES), (Cutting, "auto"), (Cutting, "cooma")],
)
def test_a_run_in_pieces_ends_as_an_unbroken_one(problem, strategy, path):
    options = {"strategy": strategy, "max_evaluations": 300, "solutions": 2, "seed": 4}
    unbroken = cooma.solve(problem, minimize=Counted(), **options)
    pieces = [Counted(5), Counted(unbroken.evaluations // 2), Counted(), Counted()]
    results = [cooma.solve(problem, minimize=f, checkpoint=path, **options) for f in pieces]
    assert [result.stop_reason for result in results[:2]] == ["interrupted"] * 2
    assert essence(results[2]) == essence(results[3]) == essence(unbroken)
    assert sum(piece.calls for piece in pieces) == unbroken.evaluations + 3 * CHECK


def test_the_seed_is_stored(path):
    first = cooma.solve(Valley, minimize=Counted(30), checkpoint=path, max_evaluations=100)
    resumed = cooma.solve(Valley, checkpoint=path, max_evaluations=100)
    assert essence(resumed) == essence(cooma.solve(Valley, seed=first.seed, max_evaluations=100))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_larger_budget_pays_only_for_the_difference(strategy, path):
    options = {"strategy": strategy, "seed": 1}
    short = cooma.solve(Valley, checkpoint=path, max_evaluations=250, **options)
    more, again = Counted(), Counted()
    long, repeated = (
        cooma.solve(Valley, minimize=f, checkpoint=path, max_evaluations=500, **options)
        for f in (more, again)
    )
    assert long.evaluations == 500
    assert more.calls <= 250 + 250 / 4 + CHECK
    assert long.objective <= short.objective
    assert (essence(repeated), again.calls) == (essence(long), CHECK)
    if strategy in ("auto", "cooma", "cma"):  # Most others fit their schedule to the budget.
        assert essence(long) == essence(cooma.solve(Valley, max_evaluations=500, **options))


@pytest.mark.parametrize("problem", [Valley, Cutting])
def test_another_search_starts_from_the_stored_best_and_can_be_resumed(problem, path):
    first = cooma.solve(problem, checkpoint=path, seed=1, max_evaluations=400)
    copy = path.with_name("copy.db")
    copy.write_bytes(path.read_bytes())
    options = {"strategy": "cooma", "seed": 2, "max_evaluations": 80}
    unbroken = cooma.solve(problem, checkpoint=copy, **options)
    assert unbroken.history[0][:2] == (0, first.objective)
    assert unbroken.evaluations == 80
    cooma.solve(problem, minimize=Counted(30), checkpoint=path, **options)
    assert essence(cooma.solve(problem, checkpoint=path, **options)) == essence(unbroken)


def test_another_search_does_not_pay_for_stored_scores(path):
    class Small(Model):
        n: int = var(ge=0, le=29)

    def cost(small):
        calls.append(small.n)
        return abs(small.n - 11)

    calls = []
    for seed in (1, 2):
        cooma.solve(Small, minimize=cost, checkpoint=path, seed=seed, max_evaluations=99)
    assert len(calls) == 30 + CHECK


@pytest.mark.parametrize("limit", [{"max_evaluations": 3}, {"max_time": 0}])
def test_a_replay_that_is_cut_short_still_gives_the_stored_best(limit, path):
    first = cooma.solve(Valley, checkpoint=path, seed=1, max_evaluations=300)
    assert cooma.solve(Valley, checkpoint=path, **limit).best.x == first.best.x


def test_the_replay_does_not_use_up_max_time(path):
    options = {"checkpoint": path, "seed": 1, "strategy": "cooma"}
    first = cooma.solve(Valley, max_iterations=25, **options)
    slowly = lambda _: time.sleep(0.06)  # noqa: E731
    assert cooma.solve(Valley, max_time=1, callback=slowly, **options).iterations > first.iterations


def test_noisy_scores_are_replayed_one_by_one(path):
    class Coin(Model):
        n: int = var(ge=0, le=3)

    def noisy(coin):
        drawn.append(coin.n + noise.random())
        return drawn[-1]

    drawn, noise = [], random.Random(1)
    options = {"minimize": noisy, "cache": False, "seed": 1, "strategy": "cooma"}
    cooma.solve(Coin, checkpoint=path, max_evaluations=40, **options)
    resumed = cooma.solve(Coin, checkpoint=path, max_evaluations=90, **options)
    assert len(drawn) == 90
    noise.seed(1)
    assert essence(resumed) == essence(cooma.solve(Coin, max_evaluations=90, **options))


def test_a_vectorized_run_resumes(path):
    class Rows(Model, vectorized=True):
        x: cooma.Array = var(size=(2, 2), ge=-1, le=2)

    options = {"minimize": lambda r: np.abs(r.x).sum(axis=(-1, -2)), "seed": 1}
    cooma.solve(Rows, checkpoint=path, max_evaluations=100, **options)
    resumed = cooma.solve(Rows, checkpoint=path, max_evaluations=200, **options)
    assert essence(resumed) == essence(cooma.solve(Rows, max_evaluations=200, **options))


def test_scores_before_an_error_are_kept(path):
    def failing(problem):
        return 1 / {}["licence"] if counted.calls == 20 else counted(problem)

    counted, rest = Counted(), Counted()
    with pytest.raises(cooma.EvaluationError):
        cooma.solve(Valley, minimize=failing, checkpoint=path, seed=1, max_evaluations=50)
    cooma.solve(Valley, minimize=rest, checkpoint=path, seed=1, max_evaluations=50)
    assert rest.calls == 30 + CHECK


def refused(path, message, problem=Valley, **options):
    before = {file.name: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(cooma.CheckpointError, match=message) as caught:
        cooma.solve(problem, checkpoint=path, max_evaluations=50, **options)
    assert caught.value.result is None
    assert {file.name: file.read_bytes() for file in path.parent.iterdir()} == before


def valley_with(annotation, field):
    return type("Valley", (Valley,), {"__annotations__": {"n": annotation}, "n": field})


@pytest.mark.parametrize(
    ("message", "options"),
    [
        ("another problem: Valley, not Cutting", {"problem": Cutting}),
        ("other data", {"problem": Valley(shift=0.8)}),
        ("other data", {"problem": Valley(n=3)}),
        ("other variables", {"problem": valley_with(int, var(ge=0, le=10))}),
        ("other variables", {"problem": valley_with(float, var(ge=0, le=9))}),
        ("goal is minimize, not maximize", {"maximize": Valley.height}),
        ("other constraints", {"constraints": lambda v: v.n > 1}),
        ("no longer gives.*was .* and is now", {"minimize": lambda v: v.height() * 1.000001}),
        ("no longer gives.*now fails", {"minimize": lambda v: 1 / 0}),
    ],
)
def test_the_journal_of_another_problem_is_refused(message, options, path):
    cooma.solve(Valley, checkpoint=path, seed=1, max_evaluations=30)
    refused(path, message, **options)


def test_an_edited_constraint_of_a_member_is_noticed(path, monkeypatch):
    cooma.solve(Cutting, checkpoint=path, seed=1, max_evaluations=30, strategy="cooma")
    monkeypatch.setattr(Pattern, "fits", cooma.constraint(lambda p: cooma.at_most(p.used(), 5)))
    refused(path, "margin of Pattern.fits", Cutting)


@pytest.mark.parametrize("content", [b"x", b"length,price\n" * 500])
def test_a_file_that_is_no_database_is_refused(content, path):
    path.write_bytes(content)
    refused(path, "not a cooma journal")


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
def test_another_database_is_refused(mode, path):
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA journal_mode = {mode}")
        db.execute("CREATE TABLE customers (name)")
        refused(path, "not a cooma journal")


def test_a_later_format_and_a_damaged_file_are_refused(path):
    cooma.solve(Valley, checkpoint=path, seed=1, max_evaluations=200)
    whole = path.read_bytes()
    query(path, "PRAGMA user_version = 2")
    refused(path, "format 2.*later release")
    path.write_bytes(whole[: len(whole) // 2])
    refused(path, "is damaged")


def test_a_journal_in_use_is_refused(path):
    def second_run(_):
        with pytest.raises(cooma.CheckpointError, match="in use by another run"):
            cooma.solve(Valley, checkpoint=path)
        return True

    for _ in ("new", "resumed"):
        assert cooma.solve(Valley, checkpoint=path, callback=second_run).stop_reason == "callback"


def test_paths(tmp_path):
    for bad in (tmp_path / "missing" / "run.db", tmp_path):
        with pytest.raises(cooma.CheckpointError, match="folder that exists"):
            cooma.solve(Valley, checkpoint=bad)
    with pytest.raises(cooma.ModelError, match="must be a file's path"):
        cooma.solve(Valley, checkpoint=True)
    odd = tmp_path / "100% of ?run #1.db"
    odd.touch()
    for _ in ("empty", "resumed"):
        cooma.solve(Valley, checkpoint=str(odd), seed=1, max_evaluations=20)
    assert query(odd, "SELECT count(*) FROM scores") == [(20,)]
    assert list(tmp_path.iterdir()) == [odd]
