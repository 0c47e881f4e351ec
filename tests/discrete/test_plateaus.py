"""Costs that most moves leave as they are, and constraints whose rows come and go."""

import random
from collections import Counter
from itertools import combinations, pairwise

import pytest

import cooma
from cooma import Model, at_least, at_most, var

SQUARES = [(x, y) for x in range(5) for y in range(5)]
ATTACKS = [
    (a, b)
    for (a, (x, y)), (b, (u, v)) in combinations(enumerate(SQUARES), 2)
    if x == u or y == v or abs(x - u) == abs(y - v)
]


class Board(Model):
    colours: list[int] = var(size=25, ge=1, le=12)

    @cooma.minimize
    def highest(self):
        return max(self.colours)

    @cooma.constraint
    def differ(self):
        return [self.colours[a] != self.colours[b] for a, b in ATTACKS]


def test_a_maximum_is_forced_down_though_no_single_move_lowers_it():
    result = cooma.solve(Board, seed=2, max_evaluations=20_000, target=5)

    assert (result.feasible, result.objective) == (True, 5)


def pieces():
    """Eight bins' worth, with at most 4 to spare in each."""
    rng, sizes = random.Random(1), []
    for _ in range(8):
        one, other = rng.randint(25, 45), rng.randint(15, 40)
        sizes += [one, other, rng.randint(96, 100) - one - other]
    return rng.sample(sizes, len(sizes))


class Packing(Model):
    sizes: list[int]
    bins: list[int] = var(size=24, ge=0, le=23)

    @cooma.minimize
    def used(self):
        return len(set(self.bins))

    @cooma.constraint
    def fit(self):
        loads = Counter()
        for size, number in zip(self.sizes, self.bins, strict=True):
            loads[number] += size
        return {number: at_most(load, 100) for number, load in loads.items()}


def test_bins_are_emptied_where_only_those_in_use_have_a_row():
    result = cooma.solve(Packing(sizes=pieces()), seed=1, max_evaluations=20_000, target=8)

    assert (result.feasible, result.objective) == (True, 8)


class Digits(Model):
    digits: list[int] = var(size=12, ge=0, le=9)


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param(lambda d: {str(d): at_least(sum(d), 100)}, id="labels that never recur"),
        pytest.param(lambda d: [at_least(n, 8) for n in d if n < 8], id="none when feasible"),
        pytest.param(lambda d: [at_least(sum(d), 100)] * (1 + d[0]), id="ever more or fewer"),
    ],
)
def test_rows_without_an_identity_still_lead_the_way(rows):
    moves = cooma.Cooma(pricing=False, differences=False, cma=False, sweeps=False)

    result = cooma.solve(
        Digits, constraints=lambda own: rows(own.digits), strategy=moves, seed=1, max_iterations=20
    )

    assert result.feasible


class Line(Model):
    """Twelve steps of five minutes, one after another."""

    starts: list[int] = var(size=12, ge=0, le=300)

    @cooma.minimize
    def end(self):
        return self.starts[-1] + 5

    @cooma.constraint
    def in_turn(self):
        return [at_least(later - earlier, 5) for earlier, later in pairwise(self.starts)]


def test_start_times_slide_together():
    moves = cooma.Cooma(pricing=False, differences=False, cma=False, sweeps=False)

    result = cooma.solve(Line, strategy=moves, seed=1, max_evaluations=12_000, target=60)

    assert result.best.starts == list(range(0, 60, 5))
