"""What holds for every run with discrete moves: valid values, fixed seeds, and an end."""

import math
import os
import subprocess
import sys
from itertools import pairwise, permutations
from pathlib import Path

import pytest
from pydantic import model_validator

import cooma
from cooma import Cooma, Model, at_most, var

MOVES_ALONE = Cooma(pricing=False)


class Order(Model):
    size: int = 14
    places: list[int] = var(size=lambda o: o.size, among=lambda o: range(o.size), distinct=True)


def roughness(order):
    return sum((a * 7 + b * b * 3) % 23 for a, b in pairwise(order.places))


def path_of(objective, **options):
    seen = []

    def watched(order):
        seen.append(tuple(order.places))
        return objective(order)

    options = {"seed": 3, "max_evaluations": 2500, **options}
    cooma.solve(Order, minimize=watched, strategy=MOVES_ALONE, **options)
    return seen


def test_the_search_ignores_the_offset_and_the_scale_of_the_objective():
    plain = path_of(roughness)

    assert path_of(lambda order: roughness(order) + 1e9) == plain
    assert path_of(lambda order: roughness(order) * 2.0**-40) == plain
    assert path_of(roughness, seed=4) != plain


def test_a_time_limit_does_not_steer_the_search():
    short = path_of(roughness, max_evaluations=None, max_iterations=8)

    assert path_of(roughness, max_evaluations=None, max_iterations=8, max_time=500) == short


def test_a_small_space_is_used_up():
    orders = (Order(size=6, places=list(places)) for places in permutations(range(6)))

    result = cooma.solve(Order(size=6), minimize=roughness, strategy=MOVES_ALONE, seed=1)

    assert result.stop_reason == "finished"
    assert result.evaluations == math.factorial(6)
    assert result.objective == min(map(roughness, orders))


def test_a_run_without_limits_ends_with_the_optimum():
    def disorder(order):
        return sum(abs(place - value * 5 % 12) for place, value in enumerate(order.places))

    result = cooma.solve(Order(size=12), minimize=disorder, strategy=MOVES_ALONE, seed=1)

    assert (result.stop_reason, result.objective) == ("stalled", 0)
    assert result.evaluations < 20_000


def test_a_start_is_the_place_to_search_from():
    # A needle: nothing but the start's neighbourhood gives any hint.
    def distance(order):
        return min(5, sum(place != value for place, value in enumerate(order.places)))

    start = Order(places=[1, 0, *range(2, 12), 13, 12])
    result = cooma.solve(
        Order, minimize=distance, start=start, seed=1, max_evaluations=3000, target=0
    )

    assert result.objective == 0


@pytest.mark.parametrize("budget", [1, 2, 13, 21])
def test_tiny_budgets_are_kept(budget):
    assert len(path_of(roughness, max_evaluations=budget)) == budget


def test_failures_and_refusals_are_walked_round():
    class Picky(Order):
        @model_validator(mode="after")
        def _not_first(self):
            if self.places[0] % 2:
                raise ValueError("odd")
            return self

    def misplaced(order):
        wrong = sum(place != value for place, value in enumerate(order.places))
        return math.nan if order.places[-1] % 2 == 0 else wrong

    with pytest.warns(RuntimeWarning, match="could not be scored"):
        result = cooma.solve(
            Picky, minimize=misplaced, strategy=MOVES_ALONE, seed=1, max_evaluations=4000, target=0
        )

    assert result.objective == 0


def test_rows_may_vary_in_number():
    def clashes(order):
        return [False for place, value in enumerate(order.places) if value != 13 - place]

    assert cooma.solve(Order, constraints=clashes, seed=1, max_evaluations=4000).feasible


def test_a_lucky_score_does_not_hold_a_noisy_search():
    calls = iter(range(10**6))

    def noisy(order):
        luck = -100 * (next(calls) == 30)
        return luck + sum(place != value for place, value in enumerate(order.places))

    assert tuple(range(14)) in path_of(noisy, cache=False, max_evaluations=4000)


class Tag(Model):
    letters: list[str] = var(among=list("abcdef"), distinct=True, min_length=1, max_length=3)
    weight: int = var(ge=2, le=40, multiple_of=2, log=True)


class Crate(Model):
    most: int
    tags: list[Tag] = var(min_length=1, max_length=3, distinct=True)
    counts: list[int] = var(size=3, ge=1, le=lambda c: [c.most, 2, c.most + 4])
    label: str | None = var(among=["x", "y", None])


class Shelf(Model):
    allowed: list[str]
    first: str = var(among="allowed")
    row: list[str] = var(among="allowed", distinct=True, min_length=1, max_length=3)
    depth: int | None = var(ge=3, le=9)
    slots: list[int] = var(size=3, ge=[0, 1, 2], le=[3, 4, 9], distinct=True)


class Store(Model):
    shelves: list[Shelf]
    crates: list[Crate] = var(min_length=1, max_length=5, templates=[Crate(most=3), Crate(most=7)])
    spare: Tag | None = var()
    repeats: list[int] = var(ge=0, le=50, max_length=6)

    @cooma.minimize
    def scramble(self):
        """Checks every value, and gives a rough cost that keeps all kinds of move in use."""
        for shelf in self.shelves:
            assert {shelf.first, *shelf.row} <= set(shelf.allowed)
            assert 1 <= len(set(shelf.row)) == len(shelf.row) <= 3
            assert shelf.depth is None or 3 <= shelf.depth <= 9
            assert len(set(shelf.slots)) == 3
            assert all(low <= n <= (3, 4, 9)[low] for low, n in enumerate(shelf.slots))
        assert 1 <= len(self.crates) <= 5
        for crate in self.crates:
            assert 1 <= len(set(crate.tags)) == len(crate.tags) <= 3
            highs = crate.most, 2, crate.most + 4
            assert all(1 <= n <= high for n, high in zip(crate.counts, highs, strict=True))
            for tag in crate.tags:
                assert 1 <= len(set(tag.letters)) == len(tag.letters) <= 3
                assert tag.weight in range(2, 41, 2)
        assert len(self.repeats) <= 6
        assert all(n in range(51) for n in self.repeats)
        return sum(self.model_dump_json().encode()[::3]) % 101 - len(self.crates)

    @cooma.constraint
    def light(self):
        return at_most(sum(crate.counts[0] for crate in self.crates), 9)


def store_result(budget):
    store = Store(shelves=[Shelf(allowed=list(text)) for text in ("abcd", "dcxy", "ybaz")])
    return cooma.solve(store, strategy=MOVES_ALONE, seed=2, max_evaluations=budget)


def test_every_kind_of_move_gives_valid_values():
    assert store_result(5000).evaluations == 5000


def test_a_seed_fixes_the_result_in_another_process():
    code = "import test_rules; print(test_rules.store_result(600).best.model_dump_json())"
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parent,
        env={**os.environ, "PYTHONHASHSEED": "7"},
        capture_output=True,
        text=True,
        check=True,
    )

    assert done.stdout.strip() == store_result(600).best.model_dump_json()
