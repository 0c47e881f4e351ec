"""Parents that are sums over their members, written in the ways that users write them."""

import itertools
import random
from collections import Counter

import numpy as np
import pytest
from pydantic import model_validator
from scipy.optimize import LinearConstraint, milp

import cooma
from cooma import Model, at_least, at_most, equal, var

PUBLISHED = ((120, 36), (300, 25), (500, 14))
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


@pytest.mark.parametrize("seed", range(5))
def test_the_published_order_is_solved_and_the_run_ends_by_itself(seed):
    plan = problem(order=PUBLISHED, boards=((200, 1), (300, 1.25), (600, 1.75)))
    result = cooma.solve(plan, seed=seed)
    assert (result.objective, result.feasible, result.stop_reason) == (59.5, True, "stalled")
    assert result.evaluations < 600


def test_a_run_with_a_limit_goes_on_to_it():
    result = cooma.solve(problem(), seed=1, max_evaluations=700)
    assert (result.evaluations, result.stop_reason) == (700, "max_evaluations")
    assert result.objective == least_cost(problem())


@pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
@pytest.mark.parametrize("budget", [1, 2, 5, 12, 30, 60])
def test_a_tiny_budget_is_kept(budget):
    assert cooma.solve(problem(), seed=1, max_evaluations=budget).evaluations == budget


def test_a_seed_fixes_the_plan():
    one, two = (cooma.solve(problem(), seed=5) for _ in range(2))
    assert [cut.counts for cut in one.best.cuts] == [cut.counts for cut in two.best.cuts]
    assert one.evaluations == two.evaluations


@pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
def test_the_published_algorithm_does_not_probe():
    assert not cooma.solve(problem(), strategy="cooma", seed=1, max_evaluations=300).structure


def test_equalities_in_a_dict():
    class Exact(Plan):
        @cooma.constraint
        def demand(self):
            return {p.length: equal(self.made(i), p.quantity) for i, p in enumerate(self.parts)}

    assert_priced(problem(Exact), least_cost(problem(), exactly=True))


def test_rows_as_one_array_with_the_sides_swapped():
    class Arrays(Plan):
        @cooma.constraint
        def demand(self):
            made = np.array([cut.counts for cut in self.cuts]).reshape(-1, len(self.parts))
            return at_most([part.quantity for part in self.parts], made.sum(axis=0))

    assert_priced(problem(Arrays), least_cost(problem()))


def test_stock_from_a_counter_that_leaves_out_unused_boards():
    class Stocked(Plan):
        @cooma.constraint
        def stock(self):
            for board, used in Counter(cut.board for cut in self.cuts).items():
                yield at_most(used, board.stock)

    plan = problem(Stocked, boards=((600, 7, 90), (850, 8, 11)))
    assert_priced(plan, least_cost(plan))


def test_a_parent_that_checks_each_member_itself():
    class Checking(plan_class(Counted)):
        @cooma.constraint
        def fit(self):
            return [at_most(cut.length(), cut.board.length) for cut in self.cuts]

    assert_priced(problem(Checking), least_cost(problem()))


def test_maximising_within_at_most_rows():
    class Selling(plan_class(max_length=12)):
        @cooma.maximize
        def cost(self):
            return sum(n * (i + 2) for cut in self.cuts for i, n in enumerate(cut.counts))

        @cooma.constraint
        def demand(self):
            return [at_most(self.made(i), part.quantity) for i, part in enumerate(self.parts)]

    plan = problem(Selling)
    counts = np.array([counts for _, counts in patterns(plan)])
    limits = [*(part.quantity for part in plan.parts), 12]
    rows = LinearConstraint(np.vstack([counts.T, np.ones(len(counts))]), ub=limits)
    optimum = -milp(-counts @ np.arange(2, 8), constraints=rows, integrality=1).fun
    assert cooma.solve(plan, seed=1).objective == pytest.approx(optimum)


@pytest.mark.parametrize("size", [(36, 36), (40, 60), (0, 31)])
def test_limits_on_the_length_of_the_list(size):
    plan = problem(plan_class(min_length=size[0], max_length=size[1]))
    assert_priced(plan, least_cost(plan, size=size))


@pytest.mark.parametrize("size", [(0, 60), (34, 60), (35, 35)])
def test_distinct_members(size):
    plan = problem(plan_class(min_length=size[0], max_length=size[1], distinct=True))
    result = assert_priced(plan, least_cost(plan, most=1, size=size))
    assert len(set(result.best.cuts)) == len(result.best.cuts)


def test_a_fixed_number_of_boards_of_which_the_empty_ones_are_free():
    class Slots(plan_class(size=60)):
        @cooma.minimize
        def cost(self):
            return sum(cut.board.price for cut in self.cuts if any(cut.counts))

    result = cooma.solve(problem(Slots), seed=3, max_evaluations=400)
    assert (result.feasible, result.objective) == (True, least_cost(problem()))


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


def test_a_long_order_is_held_as_counts():
    order = [(length, 300 * quantity) for length, quantity in ORDER]
    boards = ((600, 7, 50_000), (850, 9.5, 50_000))
    plan = problem(plan_class(max_length=50_000), order, boards)
    assert len(assert_priced(plan, least_cost(plan)).best.cuts) > 8000


def test_the_parents_own_variables_join_the_program():
    class Buying(Plan):
        bought: list[int] = var(size=6, ge=0, le=50)

        @cooma.minimize
        def cost(self):
            return super().cost() + 3 * sum(self.bought)

        def made(self, index):
            return super().made(index) + self.bought[index]

    plan = problem(Buying)
    boards, counts = zip(*patterns(plan), strict=True)
    rows = LinearConstraint(np.vstack([counts, np.eye(6)]).T, [q for _, q in ORDER])
    optimum = milp([b.price for b in boards] + [3] * 6, constraints=rows, integrality=1).fun
    assert any(assert_priced(plan, optimum).best.bought)


def test_a_list_that_may_be_none():
    class Optional(Plan):
        cuts: list[Pattern] | None = var(
            max_length=120, templates=lambda p: [Pattern(board=b, parts=p.parts) for b in p.boards]
        )

        def made(self, index):
            return super().made(index) if self.cuts else 0

        @cooma.minimize
        def cost(self):
            return super().cost() if self.cuts else 0

    assert_priced(problem(Optional), least_cost(problem()), trusted=False)


def test_two_pooled_fields():
    class TwoSaws(Model):
        parts: list[Part]
        boards: list[Board]
        short: list[Pattern] = var(
            max_length=60, templates=lambda p: [Pattern(board=p.boards[0], parts=p.parts)]
        )
        long: list[Pattern] = var(
            max_length=11, templates=lambda p: [Pattern(board=p.boards[1], parts=p.parts)]
        )

        @cooma.minimize
        def cost(self):
            return sum(cut.board.price for cut in self.short + self.long)

        @cooma.constraint
        def demand(self):
            for i, part in enumerate(self.parts):
                yield at_least(sum(cut.counts[i] for cut in self.short + self.long), part.quantity)

    plan = problem(TwoSaws, boards=((600, 7, 60), (850, 8, 11)))
    assert "short and long" in assert_priced(plan, least_cost(plan)).structure[0]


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


def test_a_member_for_each_owned_object():
    rng = random.Random(2)
    dislikes = [[rng.randint(1, 30) for _ in range(10)] for _ in range(8)]

    class Week(Model):
        works: list[bool] = var(size=10)

        @cooma.constraint
        def days(self):
            return equal(sum(self.works), 5)

    class Person(Model):
        dislikes: list[int]
        week: Week = var()

    class Team(Model):
        people: list[Person]

        @cooma.minimize
        def dislike(self):
            return sum(np.dot(person.dislikes, person.week.works) for person in self.people)

        @cooma.constraint
        def cover(self):
            return [at_least(sum(p.week.works[d] for p in self.people), 4) for d in range(10)]

    rows = [
        LinearConstraint(np.kron(np.eye(8), np.ones(10)), 5, 5),
        LinearConstraint(np.tile(np.eye(10), 8), 4),
    ]
    optimum = milp(np.ravel(dislikes), constraints=rows, integrality=1, bounds=(0, 1)).fun
    assert_priced(Team(people=[Person(dislikes=own) for own in dislikes]), optimum)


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


def test_a_volume_discount_is_found_though_short_lists_do_not_show_it():
    class Discounted(Plan):
        @cooma.minimize
        def cost(self):
            short = sum(cut.board is self.boards[0] for cut in self.cuts)
            return super().cost() - (1.75 * short if short >= 40 else 0)

    at_discount = least_cost(problem(boards=((600, 5.25),)), size=(40, 120))
    assert at_discount < least_cost(problem())
    result = cooma.solve(problem(Discounted), seed=1, max_evaluations=4000)
    assert result.feasible
    assert result.objective <= at_discount
    assert "went on" in result.structure[0]


def test_the_search_goes_on_where_each_pattern_has_a_set_up_cost():
    class SetUp(Plan):
        @cooma.minimize
        def cost(self):
            return super().cost() + 6 * len(set(self.cuts))

    result = cooma.solve(problem(SetUp), seed=1, max_evaluations=1500)
    assert result.feasible
    assert result.objective == result.best.cost() <= least_cost(problem()) + 6 * 8
    assert "went on" in result.structure[0]


def test_order_is_kept_where_it_counts():
    class LongestFirst(plan_class(max_length=6)):
        @cooma.minimize
        def cost(self):
            return sum(cut.board.price * (1 + place) for place, cut in enumerate(self.cuts))

    plan = problem(LongestFirst, order=((800, 2), (550, 3)))
    result = cooma.solve(plan, seed=1, target=9.5 * 3 + 7 * 12, max_evaluations=20_000)
    assert [cut.board.length for cut in result.best.cuts] == [850, 850, 600, 600, 600]


def test_an_order_that_cannot_be_met_is_cut_as_far_as_it_can():
    with pytest.warns(cooma.InfeasibleWarning, match="demand"):
        result = cooma.solve(problem(order=(*ORDER, (900, 1))), seed=1)
    assert len(result.violations) == 1


@pytest.mark.parametrize("order", [(), ((100, 0),), ((100, 1),)])
def test_orders_of_next_to_nothing(order):
    result = cooma.solve(problem(order=order), seed=1)
    assert (result.feasible, result.objective) == (True, 7 * sum(n for _, n in order))


def test_any_feasible_plan_where_there_is_no_objective():
    class Tight(Model):
        boards: list[Board]
        parts: list[Part]
        cuts: list[Pattern] = var(
            max_length=30, templates=lambda p: [Pattern(board=b, parts=p.parts) for b in p.boards]
        )

        @cooma.constraint
        def demand(self):
            for i, part in enumerate(self.parts):
                yield at_least(sum(cut.counts[i] for cut in self.cuts), part.quantity)

    result = cooma.solve(problem(Tight), seed=1, max_evaluations=200)
    assert (result.feasible, result.stop_reason) == (True, "target")


def test_noise_in_the_objective_still_leaves_a_feasible_start():
    noise = random.Random(1)

    class Noisy(plan_class(max_length=31)):
        @cooma.minimize
        def cost(self):
            return super().cost() + noise.gauss(0, 0.01)

    result = cooma.solve(problem(Noisy), seed=1, cache=False, max_evaluations=300)
    assert result.feasible
    assert "went on" in result.structure[0]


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


@pytest.mark.filterwarnings("ignore::cooma.InfeasibleWarning")
def test_a_parent_that_is_no_sum_is_left_alone():
    class Even(Plan):
        @cooma.minimize
        def cost(self):
            return np.var([cut.length() for cut in self.cuts] or [0])

        @cooma.constraint
        def demand(self):
            return at_least(len(set(self.cuts)), 3)

    assert not cooma.solve(problem(Even), seed=1, max_evaluations=100).structure
