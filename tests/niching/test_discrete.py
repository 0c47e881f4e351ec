"""`solutions=k` on problems without floats: the k best distinct solutions."""

import itertools

import numpy as np
import pytest

import cooma
from cooma import Cooma, Model, at_most, var

WEIGHTS, WORTHS = np.random.default_rng(5).integers(10, 99, (2, 14))


class Pack(Model):
    taken: list[bool] = var(size=14)

    @cooma.maximize
    def worth(self):
        return int(WORTHS @ self.taken)

    @cooma.constraint
    def light(self):
        return at_most(int(WEIGHTS @ self.taken), 300)


def test_the_best_packs_are_those_that_enumeration_gives():
    packs = np.array(list(itertools.product((0, 1), repeat=14)))
    worths = np.sort((packs @ WORTHS)[packs @ WEIGHTS <= 300])[::-1]

    result = cooma.solve(Pack, solutions=8, seed=1)

    assert [s.objective for s in result.solutions] == worths[:8].tolist()
    assert len({tuple(s.value.taken) for s in result.solutions}) == 8


@pytest.mark.parametrize("budget", [30, 700])
def test_nothing_that_was_scored_is_better_than_what_is_listed(budget):
    class Order(Model):
        jobs: list[int] = var(size=9, ge=1, le=9, distinct=True)

    seen = {}

    def lateness(order):
        cost = sum(weight * job for weight, job in zip(WEIGHTS.tolist(), order.jobs, strict=False))
        return seen.setdefault(tuple(order.jobs), cost)

    result = cooma.solve(Order, minimize=lateness, solutions=12, seed=1, max_evaluations=budget)

    assert [s.objective for s in result.solutions] == sorted(seen.values())[:12]


def test_a_small_space_gives_all_that_is_feasible():
    class Dice(Model):
        a: int = var(ge=1, le=3)
        b: int = var(ge=1, le=3)

    result = cooma.solve(
        Dice,
        maximize=lambda d: 3 * d.a + d.b,
        constraints=lambda d: d.a != d.b,
        solutions=20,
        seed=1,
    )

    assert [s.objective for s in result.solutions] == [11, 10, 9, 7, 6, 5]


def test_whole_numbers_in_a_wide_space():
    class Grid(Model):
        cells: list[int] = var(size=3, ge=-500, le=500)

    def cost(grid):
        return sum((cell - aim) ** 2 for cell, aim in zip(grid.cells, (17, -230, 401), strict=True))

    result = cooma.solve(Grid, minimize=cost, solutions=19, seed=1)

    assert [s.objective for s in result.solutions] == [0] + [1] * 6 + [2] * 12


def test_pooled_members():
    class Coin(Model):
        value: int = var(among=[1, 2, 5, 10])

    class Purse(Model):
        coins: list[Coin] = var(max_length=4)

    result = cooma.solve(
        Purse,
        minimize=lambda p: len(p.coins),
        constraints=lambda p: cooma.equal(sum(coin.value for coin in p.coins), 12),
        solutions=3,
        seed=1,
    )

    purses = [tuple(coin.value for coin in s.value.coins) for s in result.solutions]
    assert len(set(purses)) == 3
    assert sorted(purses[0]) == [2, 10]
    assert all(sum(purse) == 12 and len(purse) <= 3 for purse in purses)


def test_it_does_not_cut_short_the_published_operators():
    alone = Cooma.published(niching=True)

    assert cooma.solve(Pack, solutions=2, strategy=alone, seed=1).iterations >= 500
