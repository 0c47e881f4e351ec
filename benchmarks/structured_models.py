"""The models and public instances of `structure.py`."""

import csv
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, milp

import cooma
from cooma import Model, at_least, at_most, var

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
THRESHOLD_BOARDS = ((600, 7), (850, 9.5))
THRESHOLD_ORDER = ((173, 31), (211, 17), (98, 44), (305, 12), (142, 23), (257, 19))


class Board(Model):
    length: int
    price: float


class Part(Model):
    length: int
    quantity: int


class Pattern(Model):
    board: Board
    parts: list[Part]
    counts: list[int] = var(
        size=lambda p: len(p.parts), ge=0, le=lambda p: [q.quantity for q in p.parts]
    )

    @cooma.maximize
    def used(self) -> int:
        return sum(n * part.length for n, part in zip(self.counts, self.parts, strict=True))

    @cooma.constraint
    def fits(self):
        return at_most(self.used(), self.board.length)


class Plan(Model):
    boards: list[Board]
    parts: list[Part]
    cuts: list[Pattern] = var(
        max_length=lambda p: sum(part.quantity for part in p.parts),
        templates=lambda p: [Pattern(board=b, parts=p.parts) for b in p.boards],
    )

    @cooma.minimize
    def cost(self) -> float:
        return sum(cut.board.price for cut in self.cuts)

    @cooma.constraint
    def demand(self):
        for i, part in enumerate(self.parts):
            yield at_least(sum(cut.counts[i] for cut in self.cuts), part.quantity)


class Discounted(Plan):
    """From 35 short boards on, each of them costs 1 less."""

    @staticmethod
    def extra(cuts) -> float:
        short = sum(cut.board.length == 600 for cut in cuts)
        return -short if short >= 35 else 0

    @cooma.minimize
    def cost(self) -> float:
        return super().cost() + self.extra(self.cuts)

    @staticmethod
    def optimum() -> float:
        prices, short, demand = every_pattern()
        bulk = [demand, LinearConstraint(short, 35)]
        return min(least(prices, [demand]), least(prices - short, bulk))


class WithSetUps(Plan):
    """Each different pattern costs 6 to set up."""

    @staticmethod
    def extra(cuts) -> float:
        return 6 * len(set(cuts))

    @cooma.minimize
    def cost(self) -> float:
        return super().cost() + self.extra(self.cuts)

    @staticmethod
    def optimum() -> float:
        prices, _, demand = every_pattern()
        size = len(prices)
        most = np.ceil(demand.lb[:, None] / np.where(demand.A, demand.A, np.inf)).max(axis=0)
        rows = [
            LinearConstraint(np.hstack([demand.A, 0 * demand.A]), demand.lb),
            LinearConstraint(np.hstack([np.eye(size), -np.diag(most)]), ub=0),
        ]
        return least(np.concatenate([prices, np.full(size, 6)]), rows)


def every_pattern():
    """The price of each pattern with no room left, whether its board is short, and the demand."""
    lengths, quantities = np.transpose(THRESHOLD_ORDER)
    found = [
        (price, stock == 600, counts)
        for stock, price in THRESHOLD_BOARDS
        for counts in itertools.product(*(range(stock // n + 1) for n in lengths))
        if 0 <= stock - lengths @ counts < lengths.min()
    ]
    prices, short, counts = map(np.array, zip(*found, strict=True))
    return prices, short, LinearConstraint(counts.T, quantities)


def least(costs, rows) -> float:
    return milp(costs, constraints=rows, integrality=1, options={"mip_rel_gap": 0}).fun


class Agent(Model):
    number: int
    capacity: int


class Task(Model):
    costs: list[int]
    needs: list[int]
    agent: Agent = var(among="agents")


class Assignment(Model):
    agents: list[Agent]
    tasks: list[Task]

    @cooma.minimize
    def cost(self) -> int:
        return sum(task.costs[task.agent.number] for task in self.tasks)

    @cooma.constraint
    def capacity(self):
        loads = [0] * len(self.agents)
        for task in self.tasks:
            loads[task.agent.number] += task.needs[task.agent.number]
        return [at_most(loads[agent.number], agent.capacity) for agent in self.agents]


class Item(Model):
    profit: float
    weights: list[float]
    taken: bool = var()


class Knapsack(Model):
    items: list[Item]
    capacities: list[float]

    @cooma.maximize
    def profit(self) -> float:
        return sum(item.profit for item in self.items if item.taken)

    @cooma.constraint
    def fits(self):
        for row, capacity in enumerate(self.capacities):
            yield at_most(sum(item.weights[row] for item in self.items if item.taken), capacity)


def table(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def cutting_order(name: str) -> tuple[int, list[tuple[int, int]]]:
    """The stock length, and each part's length and quantity."""
    _, stock, *rest = map(int, (DATA / "cutting" / name).read_text().split())
    return stock, list(zip(rest[::2], rest[1::2], strict=True))


def cutting_plan(stock: int, order: list[tuple[int, int]]) -> Plan:
    parts = [Part(length=length, quantity=quantity) for length, quantity in order]
    return Plan(boards=[Board(length=stock, price=1)], parts=parts)


def assignment(name: str) -> Assignment:
    agents, tasks, *rest = map(int, (DATA / "assignment" / name).read_text().split())
    costs, needs = rest[: agents * tasks], rest[agents * tasks : 2 * agents * tasks]
    return Assignment(
        agents=[Agent(number=n, capacity=c) for n, c in enumerate(rest[2 * agents * tasks :])],
        tasks=[Task(costs=costs[n::tasks], needs=needs[n::tasks]) for n in range(tasks)],
    )


def deliveries(name: str) -> tuple[int, list[tuple[int, int, int]]]:
    """The capacity, and each stop's place and demand."""
    words = (DATA / "routing" / f"{name}.vrp").read_text().replace(":", " ").split()
    first, second, end = (words.index(f"{s}_SECTION") for s in ("NODE_COORD", "DEMAND", "DEPOT"))
    places, demands = (
        list(map(int, words[first + 1 : second])),
        map(int, words[second + 2 : end : 2]),
    )
    stops = zip(places[1::3], places[2::3], demands, strict=True)
    return int(words[words.index("CAPACITY") + 1]), list(stops)


def knapsacks() -> Iterator[tuple[Knapsack, float]]:
    """Each problem with its optimum."""
    numbers = map(float, (DATA / "knapsack" / "mknap1.txt").read_text().split())

    def take(count: float) -> list[float]:
        return [next(numbers) for _ in range(int(count))]

    for _ in range(int(next(numbers))):
        size, rows, optimum = take(3)
        profits, weights = take(size), take(size * rows)
        items = [Item(profit=p, weights=weights[n :: int(size)]) for n, p in enumerate(profits)]
        yield Knapsack(items=items, capacities=take(rows)), optimum
