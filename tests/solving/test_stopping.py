"""Limits, counting, seeds and memory."""

import os
import random
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import cooma
from cooma import Model, at_least, var
from cooma_models.machine_design import Machine

both = pytest.mark.parametrize("strategy", ["auto", "cooma"])
BOX = cooma.box([-5] * 3, [5] * 3)


def bowl(p):
    return float(((p.x - [1.3, -2.1, 0.4]) ** 2).sum())


class Dice(Model):
    a: int = var(ge=1, le=6)
    b: int = var(ge=1, le=6)


@both
@pytest.mark.parametrize("budget", [1, 5, 13, 777, 5000])
def test_every_call_is_counted_and_the_budget_is_used_to_the_last(budget, strategy):
    calls = []
    result = cooma.solve(
        BOX,
        minimize=lambda p: calls.append(bowl(p)) or calls[-1],
        max_evaluations=budget,
        seed=1,
        strategy=strategy,
    )
    assert len(calls) == result.evaluations == budget
    assert (result.stop_reason, result.objective) == ("max_evaluations", min(calls))
    assert result.history[-1].objective == min(calls) == calls[result.history[-1].evaluations - 1]


@both
def test_each_stop_rule_names_itself(strategy):
    def run(**options):
        return cooma.solve(BOX, seed=1, strategy=strategy, **{"minimize": bowl, **options})

    reached = run(target=0.01)
    assert (reached.stop_reason, reached.objective <= 0.01) == ("target", True)
    highest = run(minimize=None, maximize=lambda p: -bowl(p), target=-0.01)
    assert (highest.stop_reason, highest.objective >= -0.01) == ("target", True)
    counted = run(max_iterations=7)
    assert (counted.stop_reason, counted.iterations) == ("max_iterations", 7)
    assert run(max_time=0).stop_reason == "max_time"
    flat = run(minimize=lambda p: 1, patience=5, max_evaluations=10**6)
    assert (flat.stop_reason, flat.iterations) == ("stalled", 6)
    assert run(minimize=lambda p: 1).stop_reason == "stalled"
    asked = run(callback=lambda progress: progress.iterations == 2)
    assert (asked.stop_reason, asked.iterations) == ("callback", 2)


def test_the_callback_sees_the_best_so_far():
    seen = []
    cooma.solve(
        BOX,
        minimize=bowl,
        seed=1,
        max_iterations=5,
        callback=lambda progress: seen.append((progress.objective, bowl(progress.best))),
    )
    assert len(seen) == 5
    assert all(reported == own for reported, own in seen)


@both
def test_an_infeasible_point_does_not_reach_the_target(strategy):
    with pytest.warns(cooma.InfeasibleWarning):
        result = cooma.solve(
            BOX,
            minimize=bowl,
            constraints=[lambda p: at_least(p.x[0], 9)],
            target=1e9,
            seed=1,
            max_evaluations=200,
            strategy=strategy,
        )
    assert result.stop_reason == "max_evaluations"


@both
def test_a_small_space_is_used_up_and_scored_once(strategy):
    calls = []
    result = cooma.solve(
        Dice,
        maximize=lambda d: calls.append((d.a, d.b)) or (d.a * d.b) % 7,
        max_evaluations=10**6,
        seed=1,
        strategy=strategy,
    )
    assert (result.stop_reason, len(calls), len(set(calls))) == ("finished", 36, 36)


@both
def test_without_the_cache_a_candidate_is_scored_again(strategy):
    result = cooma.solve(
        Dice,
        minimize=lambda d: d.a * d.b,
        cache=False,
        max_evaluations=300,
        seed=1,
        strategy=strategy,
    )
    assert (result.evaluations, result.objective) == (300, 1)


@both
def test_a_constant_in_the_objective_does_not_move_the_stop(strategy):
    class Steps(Model):
        x: list[int] = var(size=4, ge=-500, le=500)

    def run(constant):
        result = cooma.solve(
            Steps,
            minimize=lambda s: sum((x - 37) ** 2 for x in s.x) / 64 + constant,
            patience=40,
            seed=4,
            strategy=strategy,
        )
        return result.best.x, result.iterations, result.evaluations

    assert run(0) == run(2**20) == run(-(2**30))


@both
def test_a_large_constant_does_not_end_a_run_early(strategy):
    result = cooma.solve(BOX, minimize=lambda p: bowl(p) + 1e6, seed=1, strategy=strategy)
    assert bowl(result.best) < 1e-4


REPLAY = """
import sys, warnings, cooma
from cooma import Model, var

class Team(Model):
    names: list[str] = var(among={"ash", "birch", "cedar", "elm", "fir"}, distinct=True, size=3)
    x: float = var(ge=0, le=1)

class League(Model):
    teams: list[Team] = var(max_length=4)

warnings.simplefilter("ignore")
for strategy in ("auto", "cooma"):
    for rules in ({"minimize": lambda l: 0}, {"constraints": [lambda l: False]}):
        result = cooma.solve(League, seed=7, max_evaluations=150, strategy=strategy, **rules)
        print(result.best, result.iterations, result.member_evaluations)
"""


def test_a_seed_fixes_ties_and_infeasible_runs_in_any_process():
    outputs = {
        subprocess.run(
            [sys.executable, "-c", REPLAY],
            env={**os.environ, "PYTHONHASHSEED": hash_seed},
            capture_output=True,
            text=True,
            check=True,
        ).stdout
        for hash_seed in ("1", "2")
    }
    assert len(outputs) == 1


@both
def test_a_drawn_seed_is_reported_and_repeats_the_run(strategy):
    first = cooma.solve(Machine, max_evaluations=300, strategy=strategy)
    again, other = (
        cooma.solve(Machine, max_evaluations=300, seed=seed, strategy=strategy)
        for seed in (first.seed, first.seed + 1)
    )
    assert again.history == first.history != other.history


@both
def test_global_random_state_is_neither_read_nor_changed(strategy):
    def state():
        return random.getstate(), np.random.get_state()[1].tobytes(), np.random.get_state()[2]  # noqa: NPY002

    before = state()
    cooma.solve(BOX, minimize=bowl, max_evaluations=3000, seed=1, strategy=strategy)
    assert state() == before


def test_history_and_memory_do_not_grow_with_the_run():
    class Falling(Model):
        x: cooma.Array = var(size=2, ge=0, le=1)

    calls, sizes = iter(range(10**9)), []

    def watch(progress):
        if progress.iterations == 2:
            tracemalloc.start()
        if progress.iterations in (300, 1200):
            sizes.append(tracemalloc.get_traced_memory()[0])

    try:
        result = cooma.solve(
            Falling,
            minimize=lambda f: -next(calls),
            strategy="cooma",
            cache=False,
            max_iterations=1200,
            seed=1,
            callback=watch,
        )
    finally:
        tracemalloc.stop()
    assert len(result.history) <= 1000
    assert result.history[-1].objective == result.objective
    # Keeping anything for each of the 7,000 evaluations between would take far more.
    assert sizes[1] - sizes[0] < 150_000


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_evals": 5}, "Did you mean 'max_evaluations'"),
        ({"strategy": "cooms"}, "Did you mean 'cooma'"),
        ({"max_evaluations": 0}, "1 or more"),
        ({"max_evaluations": 2.5}, "whole number"),
        ({"max_time": -1}, "zero or more"),
        ({"seed": -1}, "seed"),
        ({"solutions": 0}, "solutions"),
        ({"maximize": bowl}, "not both"),
        ({"constraints": [True]}, "function"),
        ({"catch": ["ValueError"]}, "exception classes"),
        ({"start": [3]}, "complete Box"),
    ],
)
def test_a_bad_option_is_refused(options, words):
    with pytest.raises(cooma.ModelError, match=words):
        cooma.solve(BOX, minimize=bowl, **options)


def test_progress_goes_to_standard_error_only_when_asked_for(capsys):
    cooma.solve(BOX, minimize=bowl, max_evaluations=100)
    assert capsys.readouterr() == ("", "")
    cooma.solve(BOX, minimize=bowl, max_evaluations=100, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert all(word in err for word in ("best", "violation", "evaluations", "/s"))


def test_importing_cooma_leaves_the_heavy_libraries_alone():
    heavy = "scipy sqlalchemy matplotlib highspy cmaes loky dask openpyxl jinja2 networkx"
    code = f"import sys, cooma; print(*(m for m in {heavy.split()} if m in sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
