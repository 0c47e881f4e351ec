"""A cutting order to vary, and its optimum from an integer program written out in full."""

import itertools

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import cooma
from cooma import Model, at_least, at_most, var

ORDER = ((173, 31), (211, 17), (98, 44), (305, 12), (142, 23), (257, 19))


class Board(Model):
    length: int
    price: float
    stock: int = 1000


class Part(Model):
    length: int
    quantity: int


class Counted(Model):
    board: Board
    parts: list[Part]
    counts: list[int] = var(
        size=lambda p: len(p.parts), ge=0, le=lambda p: [q.quantity for q in p.parts]
    )

    def count(self, index):
        return self.counts[index]

    def length(self):
        return sum(n * part.length for n, part in zip(self.counts, self.parts, strict=True))


class Pattern(Counted):
    @cooma.maximize
    def used(self):
        return self.length()

    @cooma.constraint
    def fits(self):
        return at_most(self.used(), self.board.length)


def plan_class(member=Pattern, **settings):
    class Plan(Model):
        boards: list[Board]
        parts: list[Part]
        cuts: list[member] = var(
            templates=lambda p: [member(board=b, parts=p.parts) for b in p.boards],
            **(settings or {"max_length": 120}),
        )

        def made(self, index):
            return sum(cut.count(index) for cut in self.cuts)

        @cooma.minimize
        def cost(self):
            return sum(cut.board.price for cut in self.cuts)

        @cooma.constraint
        def demand(self):
            for i, part in enumerate(self.parts):
                yield at_least(self.made(i), part.quantity)

    return Plan


Plan = plan_class()


def problem(cls=Plan, order=ORDER, boards=((600, 7), (850, 9.5))):
    return cls(
        boards=[Board(**dict(zip(Board.model_fields, board, strict=False))) for board in boards],
        parts=[Part(length=length, quantity=quantity) for length, quantity in order],
    )


def patterns(plan, allowed=lambda counts: True, kerf=0):
    """Every way to cut every board."""
    for board in plan.boards:
        ranges = [range(min(p.quantity, board.length // p.length) + 1) for p in plan.parts]
        for counts in itertools.product(*ranges):
            used = sum(n * (p.length + kerf) for n, p in zip(counts, plan.parts, strict=True))
            if used - kerf <= board.length and allowed(counts):
                yield board, counts


def least_cost(plan, *, exactly=False, most=np.inf, size=(0, np.inf), **rules):
    """The optimum, from an integer program that is written out in full."""
    boards, counts = zip(*patterns(plan, **rules), strict=True)
    wanted = [part.quantity for part in plan.parts]
    rows = [LinearConstraint(np.transpose(counts), wanted, wanted if exactly else np.inf)]
    rows += [LinearConstraint([b is own for b in boards], 0, own.stock) for own in plan.boards]
    rows += [LinearConstraint(np.ones(len(boards)), *size)]
    prices = [board.price for board in boards]
    options = {"mip_rel_gap": 0}
    return milp(prices, constraints=rows, integrality=1, bounds=(0, most), options=options).fun


def assert_priced(plan, optimum, *, trusted=True, **options):
    result = cooma.solve(plan, seed=3, target=optimum + 1e-6, max_evaluations=1500, **options)
    assert result.feasible
    assert result.objective == pytest.approx(optimum)
    assert "a sum over" in result.structure[0]
    assert ("went on" not in result.structure[0]) == trusted
    return result
