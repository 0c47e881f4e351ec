"""Small problems whose optimum is known, each written in the first way that comes to mind."""

import random
from collections import Counter
from itertools import combinations, pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import cooma
from cooma import Model, at_least, at_most, var

GRID = np.arange(81).reshape(9, 9)
UNITS = np.vstack([GRID, GRID.T, GRID.reshape(3, 3, 3, 3).swapaxes(1, 2).reshape(9, 9)]).tolist()


class Cell(Model):
    digit: int = var(ge=1, le=9)


class Sudoku(Model):
    cells: list[Cell]

    @cooma.constraint
    def all_digits(self):
        digits = [cell.digit for cell in self.cells]
        return [at_least(len({digits[place] for place in unit}), 9) for unit in UNITS]


def sudoku(clues: int) -> tuple[Sudoku, None]:
    """Clues from a full grid. They may allow other solutions too."""
    rng = random.Random(0)
    rows, columns = (
        [3 * band + line for band in rng.sample(range(3), 3) for line in rng.sample(range(3), 3)]
        for _ in range(2)
    )
    digits = [1 + (3 * row + row // 3 + column) % 9 for row in rows for column in columns]
    given = rng.sample(range(81), clues)
    cells = [Cell(digit=digit) if at in given else Cell() for at, digit in enumerate(digits)]
    return Sudoku(cells=cells), None


class Item(Model):
    size: int
    bin: int = var(ge=0, lt=lambda _, packing: len(packing.items))


class Packing(Model):
    items: list[Item]

    @cooma.minimize
    def bins(self):
        return len({item.bin for item in self.items})

    @cooma.constraint
    def fits(self):
        loads = Counter()
        for item in self.items:
            loads[item.bin] += item.size
        return {number: at_most(load, 100) for number, load in loads.items()}


def packing(bins: int) -> tuple[Packing, int]:
    """Three items to a bin, with less than one bin's room to spare in all."""
    rng, sizes = random.Random(0), []
    for _ in range(bins):
        one, other = rng.randint(25, 45), rng.randint(15, 40)
        sizes += [one, other, rng.randint(94, 100) - one - other]
    assert sum(sizes) > 100 * (bins - 1)
    return Packing(items=[Item(size=size) for size in rng.sample(sizes, len(sizes))]), bins


class Colouring(Model):
    edges: list[tuple[int, int]]
    colours: list[int] = var(size=25, ge=1, le=12)

    @cooma.minimize
    def highest(self):
        return max(self.colours)

    @cooma.constraint
    def differ(self):
        return [self.colours[a] != self.colours[b] for a, b in self.edges]


def queen_graph() -> tuple[Colouring, int]:
    """Squares that a queen's move joins. A row needs 5 colours, and (x + 2y) % 5 makes do."""
    steps = {(a, b): (a // 5 - b // 5, a % 5 - b % 5) for a, b in combinations(range(25), 2)}
    edges = [edge for edge, (x, y) in steps.items() if not x * y or abs(x) == abs(y)]
    return Colouring(edges=edges), 5


class Step(Model):
    machine: int
    minutes: int
    start: int = var(ge=0, le=120)

    @property
    def end(self):
        return self.start + self.minutes


class JobShop(Model):
    jobs: list[list[Step]]
    rivals: list[tuple[Step, Step]]

    @cooma.minimize
    def makespan(self):
        return max(job[-1].end for job in self.jobs)

    @cooma.constraint
    def in_turn(self):
        return [at_most(a.end, b.start) for job in self.jobs for a, b in pairwise(job)]

    @cooma.constraint
    def one_at_a_time(self):
        return [at_most(min(a.end - b.start, b.end - a.start), 0) for a, b in self.rivals]


def job_shop(size: int) -> tuple[JobShop, int]:
    rng = random.Random(0)
    routes = [rng.sample(range(size), size) for _ in range(size)]
    jobs = [[Step(machine=m, minutes=rng.randint(1, 10)) for m in route] for route in routes]
    steps = [step for job in jobs for step in job]
    rivals = [(a, b) for a, b in combinations(steps, 2) if a.machine == b.machine]
    # The starts, the makespan, and for each pair of rivals whether the second goes first.
    count, long = len(steps) + 1, 200
    unit = np.eye(count + len(rivals))
    start, span = dict(zip(steps, unit, strict=False)), unit[count - 1]
    rows = [(start[b] - start[a], a.minutes) for job in jobs for a, b in pairwise(job)]
    rows += [(span - start[job[-1]], job[-1].minutes) for job in jobs]
    for (a, b), switch in zip(rivals, long * unit[count:], strict=True):
        rows += [(start[b] - start[a] + switch, a.minutes)]
        rows += [(start[a] - start[b] - switch, b.minutes - long)]
    bounds = Bounds(0, [long] * count + [1] * len(rivals))
    constraint = LinearConstraint(*zip(*rows, strict=True))
    optimum = milp(span, constraints=constraint, integrality=1, bounds=bounds).fun
    return JobShop(jobs=jobs, rivals=rivals), round(optimum)
