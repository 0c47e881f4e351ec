"""The kinds of member that a parent can price."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from pricing.orders import (
    Board,
    Counted,
    Part,
    Pattern,
    assert_priced,
    least_cost,
    plan_class,
    problem,
)
from pydantic import model_validator
from scipy.optimize import LinearConstraint, milp

import cooma
from cooma import Model, at_least, at_most, equal, var


def test_kerf_between_pieces_only():
    class Sawn(Counted):
        @cooma.constraint
        def fits(self):
            return at_most(self.length() + 9 * max(0, sum(self.counts) - 1), self.board.length)

    result = assert_priced(problem(plan_class(Sawn)), least_cost(problem(), kerf=9))
    assert "slopes" in result.structure[0]


def test_several_constraints_on_a_member():
    class Knives(Pattern):
        @cooma.constraint
        def knives(self):
            return [at_most(sum(self.counts), 4), at_most(self.counts[0] + self.counts[1], 2)]

    optimum = least_cost(problem(), allowed=lambda n: sum(n) <= 4 and n[0] + n[1] <= 2)
    assert_priced(problem(plan_class(Knives)), optimum)


def test_a_rule_on_a_member_that_is_not_affine():
    class TwoKinds(Pattern):
        @cooma.constraint
        def kinds(self):
            return at_most(sum(n > 0 for n in self.counts), 2)

    optimum = least_cost(problem(), allowed=lambda n: np.count_nonzero(n) <= 2)
    assert_priced(problem(plan_class(TwoKinds)), optimum)


class Boolean(Counted):
    @cooma.constraint
    def fits(self):
        return self.length() <= self.board.length


class Validated(Counted):
    @model_validator(mode="after")
    def fits(self):
        if self.length() > self.board.length:
            raise ValueError("too long")
        return self


class Pieces(Model):
    board: Board
    parts: list[Part]
    pieces: list[Part] = var(among="parts", min_length=1, max_length=9)

    def count(self, index):
        return self.pieces.count(self.parts[index])

    @cooma.constraint
    def fits(self):
        return at_most(sum(piece.length for piece in self.pieces), self.board.length)


@pytest.mark.parametrize("member", [Boolean, Validated, Pieces])
def test_other_ways_to_write_a_pattern(member):
    assert_priced(problem(plan_class(member)), least_cost(problem()))


def test_members_with_floats():
    class Load(Model):
        tonnes: list[float] = var(size=3, ge=0, le=20)

        @cooma.constraint
        def carries(self):
            yield at_most(sum(self.tonnes), 20.3)
            yield at_most(np.dot(self.tonnes, [0.7, 3.1, 1.9]), 41.0)

    class Haulage(Model):
        loads: list[Load] = var(max_length=100)

        @cooma.minimize
        def trips(self):
            return len(self.loads)

        @cooma.constraint
        def moved(self):
            for cargo, amount in enumerate([211.5, 300.7, 95.2]):
                yield at_least(sum(load.tonnes[cargo] for load in self.loads), amount)

    # 607.4 t needs 29.9 loads, and its volume of 1,261.1 needs 30.8.
    assert_priced(Haulage(), 31)


def test_routes_are_evolved_against_reduced_cost():
    rng = random.Random(4)
    places = [complex(rng.randint(-40, 40), rng.randint(-40, 40)) for _ in range(9)]
    loads = [rng.randint(2, 5) for _ in places]

    def distance(visits):
        stops = [3 + 8j, *(places[visit] for visit in visits), 3 + 8j]
        return sum(round(abs(a - b)) for a, b in itertools.pairwise(stops))

    class Route(Model):
        visits: list[int] = var(ge=0, le=8, distinct=True, min_length=1, max_length=4)

        @cooma.constraint
        def carries(self):
            return at_most(sum(loads[visit] for visit in self.visits), 12)

    class Round(Model):
        routes: list[Route] = var(max_length=9)

        @cooma.minimize
        def length(self):
            return sum(distance(route.visits) for route in self.routes)

        @cooma.constraint
        def once_each(self):
            calls = Counter(visit for route in self.routes for visit in route.visits)
            return [equal(calls[place], 1) for place in range(9)]

    routes = [r for size in range(1, 5) for r in itertools.permutations(range(9), size)]
    routes = [route for route in routes if sum(loads[visit] for visit in route) <= 12]
    rows = LinearConstraint([[place in route for route in routes] for place in range(9)], 1, 1)
    optimum = milp([distance(route) for route in routes], constraints=rows, integrality=1).fun
    result = cooma.solve(
        Round,
        seed=1,
        strategy=cooma.Cooma(discrete_moves=False),
        target=optimum,
        max_iterations=900,
    )
    assert (result.objective, result.feasible) == (optimum, True)
    assert "evolution" in result.structure[0]


def test_members_that_have_members():
    class Crate(Model):
        apples: int = var(ge=0, le=5)
        pears: int = var(ge=0, le=5)

        @cooma.constraint
        def holds(self):
            return at_most(2 * self.apples + 3 * self.pears, 10)

    class Pallet(Model):
        crates: list[Crate] = var(max_length=3)

    class Shipment(Model):
        pallets: list[Pallet] = var(max_length=60)

        @cooma.minimize
        def count(self):
            return len(self.pallets)

        @cooma.constraint
        def sent(self):
            crates = [crate for pallet in self.pallets for crate in pallet.crates]
            yield at_least(sum(crate.apples for crate in crates), 270)
            yield at_least(sum(crate.pears for crate in crates), 120)

    # 900 units of room are needed, and a pallet has 30.
    result = cooma.solve(Shipment, seed=1, target=30, max_evaluations=6000)
    assert (result.objective, result.feasible) == (30, True)
    assert "evolution" in result.structure[0]
