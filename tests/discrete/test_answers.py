"""Problems with a known answer, each within a fixed number of evaluations."""

import math
import random
from collections import Counter
from itertools import combinations, pairwise

import pytest

import cooma
from cooma import Cooma, Model, at_least, at_most, equal, var
from cooma_models.routing import Deliveries, Stop, Tour

MOVES_ALONE = Cooma(pricing=False)


def solve(problem, budget, **options):
    return cooma.solve(problem, strategy=MOVES_ALONE, seed=1, max_evaluations=budget, **options)


def ring(count):
    angles = [2 * math.pi * place / count for place in range(count)]
    random.Random(0).shuffle(angles)
    return Tour(stops=[Stop(x=math.cos(angle), y=math.sin(angle)) for angle in angles])


def test_a_tour_of_a_ring_follows_it_and_does_not_without_the_moves():
    perimeter = 2 * 40 * math.sin(math.pi / 40)

    result = solve(ring(40), 6000, target=perimeter + 1e-9)
    without = cooma.solve(
        ring(40),
        strategy=Cooma(pricing=False, discrete_moves=False),
        seed=1,
        max_evaluations=result.evaluations,
    )

    assert result.objective == pytest.approx(perimeter)
    assert without.objective > 1.5 * perimeter


def villages():
    """Four villages of four customers. Each fills a vehicle, and lies along one road."""
    roads = [(1, 0), (0, 1), (-1, 0), (0, -1)]
    stops = [
        Stop(x=far * x, y=far * y, demand=demand)
        for x, y in roads
        for far, demand in zip((100, 110, 120, 130), (1, 4, 2, 3), strict=True)
    ]
    random.Random(0).shuffle(stops)
    return [Stop(x=0, y=0), *stops]


def test_pooled_routes_trade_customers_until_each_serves_one_village():
    result = solve(Deliveries(stops=villages(), capacity=10), 10_000, target=4 * 260)

    assert result.feasible
    assert result.objective == 4 * 260


class Van(Model):
    visits: list[Stop] = var(among="customers", distinct=True, max_length=6)

    @cooma.constraint
    def fits(self):
        return at_most(sum(stop.demand for stop in self.visits), 10)


class Fleet(Model):
    depot: Stop
    customers: list[Stop]
    vans: list[Van]

    @cooma.minimize
    def driven(self):
        legs = (pairwise([self.depot, *van.visits, self.depot]) for van in self.vans)
        return sum(math.hypot(a.x - b.x, a.y - b.y) for trip in legs for a, b in trip)

    @cooma.constraint
    def served(self):
        calls = Counter(stop for van in self.vans for stop in van.visits)
        return [equal(calls[stop], 1) for stop in self.customers]


def test_owned_lists_trade_their_elements_too():
    depot, *customers = villages()
    fleet = Fleet(depot=depot, customers=customers, vans=[Van() for _ in range(5)])

    result = solve(fleet, 15_000, target=4 * 260)

    assert result.feasible
    assert result.objective == 4 * 260


class Queens(Model):
    rows: list[int] = var(size=30, ge=0, le=29, distinct=True)

    @cooma.constraint
    def diagonals(self):
        for slope in (1, -1):
            yield at_least(len({row + slope * x for x, row in enumerate(self.rows)}), 30)


def test_a_root_with_constraints_alone_ends_at_the_first_solution():
    result = solve(Queens, 10_000)

    assert result.stop_reason == "target"
    for (x, row), (other_x, other_row) in combinations(enumerate(result.best.rows), 2):
        assert abs(row - other_row) not in (0, other_x - x)


class Region(Model):
    colour: str = var(among=["red", "green", "blue"])


class Chart(Model):
    regions: list[Region]
    borders: list[tuple[int, int]]

    @cooma.constraint
    def differ(self):
        return [self.regions[a].colour != self.regions[b].colour for a, b in self.borders]


def test_bool_rows_are_enough_to_colour_a_graph():
    rng = random.Random(0)
    hidden = [rng.randrange(3) for _ in range(40)]
    borders = rng.sample(
        [p for p in combinations(range(40), 2) if hidden[p[0]] != hidden[p[1]]], 95
    )

    result = solve(Chart(regions=[Region() for _ in hidden], borders=borders), 8000)

    colours = [region.colour for region in result.best.regions]
    assert [(a, b) for a, b in borders if colours[a] == colours[b]] == []


class Task(Model):
    minutes: int
    able: list[str]
    worker: str = var(among="able")


class Team(Model):
    tasks: list[Task]

    @cooma.minimize
    def imbalance(self):
        loads = dict.fromkeys("abcd", 0)
        for task in self.tasks:
            loads[task.worker] += task.minutes
        return max(loads.values()) - min(loads.values())


def test_loads_are_levelled_where_each_task_has_its_own_choices():
    rng, tasks = random.Random(0), []
    for worker in "abcd":
        for start, end in pairwise([0, *sorted(rng.sample(range(1, 120), 4)), 120]):
            able = [worker, *rng.sample([other for other in "abcd" if other != worker], 2)]
            tasks.append(Task(minutes=end - start, able=rng.sample(able, 3)))

    assert solve(Team(tasks=tasks), 15_000, target=0).objective == 0


class Pattern(Model):
    counts: list[int] = var(size=4, ge=0, le=5)

    @cooma.constraint
    def fits(self):
        return at_most(sum(n * size for n, size in zip(self.counts, SIZES, strict=True)), 100)


SIZES, ORDER = (19, 27, 31, 50), (6, 18, 6, 6)


class Sawing(Model):
    cuts: list[Pattern] = var(max_length=36)

    @cooma.minimize
    def cost(self):
        return len(self.cuts) + 5 * len(set(self.cuts))

    @cooma.constraint
    def demand(self):
        for part, quantity in enumerate(ORDER):
            yield at_least(sum(cut.counts[part] for cut in self.cuts), quantity)


def test_a_set_up_cost_is_met_with_few_patterns():
    # No one pattern holds all four parts. Six each of 19 + 3 x 27 and 31 + 50 fill the order.
    result = cooma.solve(Sawing, seed=1, max_evaluations=10_000, target=12 + 2 * 5)

    assert result.feasible
    assert len(result.best.cuts) == 12
    assert len(set(result.best.cuts)) == 2


class Walk(Model):
    """Some of 30 sights, in order. Only the even ones are worth it, and best in rising order."""

    sights: list[int] = var(among=range(30), distinct=True, max_length=20)

    @cooma.maximize
    def pleasure(self):
        backwards = sum(max(0, a - b) for a, b in pairwise(self.sights))
        return sum(-5 if sight % 2 else 5 for sight in self.sights) - backwards


def test_a_subset_is_chosen_and_ordered():
    assert solve(Walk, 8000, target=75).best.sights == list(range(0, 30, 2))


class Block(Model):
    height: int = var(ge=0, le=9)


class Stairs(Model):
    blocks: list[Block] = var(size=10, distinct=True)

    @cooma.minimize
    def unevenness(self):
        return sum(abs(b.height - a.height - 1) for a, b in pairwise(self.blocks))


def test_pooled_members_are_put_in_order():
    assert [block.height for block in solve(Stairs, 8000, target=0).best.blocks] == list(range(10))


class Switches(Model):
    on: list[bool] = var(size=24)

    @cooma.maximize
    def score(self):
        """Each group of three pays most when all are on, but every step there loses."""
        groups = [sum(self.on[first : first + 3]) for first in range(0, 24, 3)]
        return sum((2, 1, 0, 5)[count] for count in groups)


def test_local_optima_are_left():
    assert solve(Switches, 10_000, target=40).objective == 40


class Bag(Model):
    packed: list[bool] = var(size=24)

    @cooma.maximize
    def worth(self):
        return sum(item * 7 % 24 for item in range(24) if self.packed[item]) ** 2

    @cooma.constraint
    def closes(self):
        return sum(self.packed) <= 8


def test_one_bool_constraint_does_not_lose_the_walk():
    best = sum(range(16, 24)) ** 2

    assert solve(Bag, 6000, target=best).objective == best


class Mixer(Model):
    """Each setting needs its own level, so no change of setting pays until the level follows."""

    settings: list[str] = var(size=3, among=list("abcdef"))
    levels: list[float] = var(size=3, ge=0, le=10)

    @cooma.minimize
    def loss(self):
        places = ["cfadbe".index(setting) for setting in self.settings]
        pairs = zip(places, self.levels, strict=True)
        return sum(place + 100 * (level - 1 - place * 5 % 6) ** 2 for place, level in pairs)


RISKS = (90, 50, 110, 40, 200, 60, 45, 130, 80, 150, 55, 100)


class Fund(Model):
    held: list[bool] = var(size=len(RISKS))
    shares: list[float] = var(size=len(RISKS), ge=0, le=1)

    @cooma.minimize
    def risk(self):
        return sum(h * s * s * r for h, s, r in zip(self.held, self.shares, RISKS, strict=True))

    @cooma.constraint
    def invested(self):
        total = sum(h * s for h, s in zip(self.held, self.shares, strict=True))
        return equal(total, 1), at_most(sum(self.held), 4)


def test_a_run_without_limits_tries_the_nearby_choices_before_it_ends():
    best = cooma.solve(Fund, seed=4, target=1 / sum(1 / r for r in sorted(RISKS)[:4])).best

    assert sorted(r for h, r in zip(best.held, RISKS, strict=True) if h) == [40, 45, 50, 55]


def test_floats_are_fitted_to_a_changed_choice():
    assert solve(Mixer, 10_000, target=1e-6).best.settings == ["c"] * 3
