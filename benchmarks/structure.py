"""Plain object models at real size, solved through the structure that probing finds in them.

    python benchmarks/structure.py [PART ...] [--only TEXT]

Each answer is checked here by arithmetic on the raw data. No run is told the optimum, except for
the routes, which would otherwise use all their time.
"""

import argparse
import json
import math
import resource
import runpy
import statistics
import subprocess
import sys
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import structured_models as models
from structured_models import DATA, table

import cooma
from cooma_models import routing, wood_cutting

HERE = Path(__file__).resolve().parent
UNPRICED = cooma.Cooma(pricing=False)
PUBLISHED_BOARDS = ((200, 1), (300, 1.25), (600, 1.75))
PUBLISHED_PARTS = ((120, 36), (300, 25), (500, 14))
USERS = {"04-06_t1": 19_900, "04-07": 17_000, "04-20_1": 152_900, "04-21": 87_570_000}
PEER_SECONDS = 10


class Run(NamedTuple):
    best: Any
    feasible: bool
    evaluations: int
    seconds: float
    cpu: float

    @property
    def times(self):
        return f"{self.seconds:.1f} ({self.cpu:.1f})"


def solve(problem, **options):
    """A run, and what it took. Other work on the machine lengthens only the first of its times."""
    began = time.process_time()
    result = cooma.solve(problem, **options)
    return Run(
        result.best,
        result.feasible,
        result.evaluations,
        result.seconds,
        time.process_time() - began,
    )


def heading(*names):
    print("\n| " + " | ".join(names) + " |\n" + "| --- " * len(names) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def checked_cost(cuts, order, kerf=0):
    """The price of the boards, once each is seen to hold its pieces and the order to be met."""
    for cut in set(cuts):
        used = sum(n * (length + kerf) for n, (length, _) in zip(cut.counts, order, strict=True))
        assert used - kerf <= cut.board.length
    for index, (_, quantity) in enumerate(order):
        assert sum(cut.counts[index] for cut in cuts) >= quantity
    return sum(cut.board.price for cut in cuts)


def order_of(cls, boards, order):
    return cls(
        boards=[models.Board(length=length, price=price) for length, price in boards],
        parts=[models.Part(length=length, quantity=quantity) for length, quantity in order],
    )


def published(_):
    plan = order_of(models.Plan, PUBLISHED_BOARDS, PUBLISHED_PARTS)
    results = [solve(plan, seed=seed) for seed in range(100)]
    hits = sum(checked_cost(result.best.cuts, PUBLISHED_PARTS) == 59.5 for result in results)
    seconds = [result.seconds for result in results]
    evaluations = statistics.median(result.evaluations for result in results)
    heading("Seeds at 59.5", "Median s", "Longest s", "Most CPU s", "Median evaluations")
    row(
        f"{hits} of 100",
        f"{statistics.median(seconds):.2f}",
        f"{max(seconds):.2f}",
        f"{max(result.cpu for result in results):.2f}",
        evaluations,
    )


def cutting_instances(only):
    for line in table(DATA / "cutting" / "optima.csv"):
        if any(text in line["file"] for text in only):
            yield line["file"], int(line["optimum"]), *models.cutting_order(line["file"])


def first_fit_decreasing(stock, order):
    rooms = []
    for length in sorted((n for n, quantity in order for _ in range(quantity)), reverse=True):
        place = next((i for i, room in enumerate(rooms) if room >= length), len(rooms))
        rooms += [stock] * (place == len(rooms))
        rooms[place] -= length
    return len(rooms)


def cutting(only):
    heading("Instance", "Pieces", "Optimum", "cooma", "Seconds (CPU)", "First fit decreasing")
    for name, optimum, stock, order in cutting_instances(only):
        result = solve(models.cutting_plan(stock, order), seed=1)
        boards = round(checked_cost(result.best.cuts, order))
        pieces, greedy = sum(q for _, q in order), first_fit_decreasing(stock, order)
        row(name.removesuffix(".txt"), pieces, optimum, boards, result.times, greedy)


def cp_sat(only):
    heading("Instance", "Optimum", f"CP-SAT in {PEER_SECONDS} s")
    for name, optimum, stock, order in cutting_instances(only):
        task = json.dumps([stock, order, first_fit_decreasing(stock, order), PEER_SECONDS])
        # In a process of its own, because OR-Tools brings a second copy of HiGHS.
        command = [sys.executable, HERE / "cp_sat_cutting.py"]
        answer = subprocess.run(command, input=task, text=True, capture_output=True, check=True)
        if (cuts := json.loads(answer.stdout)) is not None:
            lengths, quantities = zip(*order, strict=True)
            assert all(sum(map(math.prod, zip(c, lengths, strict=True))) <= stock for c in cuts)
            made = map(sum, zip(*cuts, strict=True))
            assert all(count >= wanted for count, wanted in zip(made, quantities, strict=True))
        row(name.removesuffix(".txt"), optimum, "none" if cuts is None else len(cuts))


def users(_):
    heading("Order", "Boards", "Least cost", "cooma", "Seconds (CPU)", "Peak MB")
    for name, optimum in USERS.items():
        bins, items = (
            table(DATA / f"cutting-users/2024-{name}_{t}.csv") for t in ("bins", "items")
        )
        order = [(int(item["X"]), int(item["COPIES"])) for item in items]
        kerf = -int(items[0]["NESTING_LENGTH"])
        plan = wood_cutting.WoodCutting(
            boards=[
                wood_cutting.Board(length=int(b["X"]), price=int(b["COST"]), stock=int(b["COPIES"]))
                for b in bins
            ],
            parts=[wood_cutting.Part(length=n, quantity=quantity) for n, quantity in order],
            kerf=kerf,
        )
        result = solve(plan, seed=1)
        cuts = result.best.cuts
        assert all(n <= board.stock for board, n in Counter(c.board for c in cuts).items())
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        cost = f"{checked_cost(cuts, order, kerf):,.0f}"
        row(name, f"{len(cuts):,}", f"{optimum:,}", cost, result.times, peak)


def linear(_):
    heading("Instance", "Size", "Optimum", "cooma", "Seconds (CPU)", "Evaluations")
    for line in table(DATA / "assignment" / "optima.csv"):
        result = solve(models.assignment(line["file"]), seed=1)
        agents, tasks = result.best.agents, result.best.tasks
        for agent in agents:
            assert sum(t.needs[agent.number] for t in tasks if t.agent is agent) <= agent.capacity
        cost = sum(task.costs[task.agent.number] for task in tasks)
        name, size = line["file"].removesuffix(".txt"), f"{len(tasks)} tasks, {len(agents)} agents"
        row(name, size, line["minimum"], cost, result.times, result.evaluations)
    for number, (problem, optimum) in enumerate(models.knapsacks(), 1):
        result = solve(problem, seed=1)
        taken = [item for item in result.best.items if item.taken]
        for place, capacity in enumerate(problem.capacities):
            assert sum(item.weights[place] for item in taken) <= capacity
        size = f"{len(problem.items)} items, {len(problem.capacities)} rows"
        profits = f"{optimum:g}", f"{sum(item.profit for item in taken):g}"
        row(f"mknap1, {number}", size, *profits, result.times, result.evaluations)


def checked_pay(rota):
    lines = [(line.contract, "".join(s.value for s in line.shifts)) for line in rota.lines]
    pay = 0
    for contract, text in lines:
        assert contract.fewest_shifts <= len(text.replace(".", "")) <= contract.most_shifts
        assert max(map(len, text.split("."))) <= 5
        assert not any(pair in text for pair in ("LE", "NE", "NL"))
        rates = [{".": 0, "E": 100, "L": 110, "N": 140}[letter] for letter in text]
        pay += contract.retainer + sum(r * (1.5 if d % 7 > 4 else 1) for d, r in enumerate(rates))
    for shift, needs in rota.needs.items():
        assert all(sum(t[d] == shift.value for _, t in lines) >= n for d, n in enumerate(needs))
    assert all(n <= contract.people for contract, n in Counter(c for c, _ in lines).items())
    return round(pay)


def least_pay(rota):
    """A bound by counting: the shifts that are needed, and the cheapest staff who can work them."""
    rates = {"E": 100, "L": 110, "N": 140}
    needs = [(rates[s.value], d, n) for s, days in rota.needs.items() for d, n in enumerate(days)]
    full, part = rota.contracts
    retainers = min(
        a * full.retainer + b * part.retainer
        for a in range(full.people + 1)
        for b in range(part.people + 1)
        if a * full.most_shifts + b * part.most_shifts >= sum(n for _, _, n in needs)
    )
    return retainers + round(sum(n * rate * (1.5 if d % 7 > 4 else 1) for rate, d, n in needs))


def rota(_):
    ward = runpy.run_path(str(HERE.parent / "examples" / "staff_rota.py"))["ward"]
    heading("Weeks", "Lower bound", "cooma", "Seconds (CPU)", f"Without pricing, {PEER_SECONDS} s")
    for weeks in (1, 2, 4):
        result = solve(ward(weeks), seed=1, max_time=30 if weeks > 2 else None)
        blind = solve(ward(weeks), seed=1, strategy=UNPRICED, max_time=PEER_SECONDS)
        other = checked_pay(blind.best) if blind.feasible else "none"
        row(weeks, least_pay(ward(weeks)), checked_pay(result.best), result.times, other)


def thresholds(_):
    heading(
        "Model", "Optimum", "The sum's optimum costs", "cooma", "Seconds (CPU)", "Without pricing"
    )
    boards, order = models.THRESHOLD_BOARDS, models.THRESHOLD_ORDER
    plain = solve(order_of(models.Plan, boards, order), seed=1).best.cuts
    for cls in (models.Discounted, models.WithSetUps):
        plan = order_of(cls, boards, order)
        results = [solve(plan, seed=seed, max_evaluations=5000) for seed in range(5)]
        blind = [
            solve(plan, seed=seed, max_evaluations=5000, strategy=UNPRICED) for seed in range(5)
        ]

        def spread(results, cls=cls):
            cuts = [result.best.cuts for result in results if result.feasible]
            costs = [checked_cost(own, order) + cls.extra(own) for own in cuts]
            return f"{min(costs):g} to {max(costs):g}" if len(costs) == 5 else "not all feasible"

        seconds = sorted(results, key=lambda result: result.seconds)[2].times
        naive = checked_cost(plain, order) + cls.extra(plain)
        row(
            cls.__name__,
            f"{cls.optimum():g}",
            f"{naive:g}",
            spread(results),
            seconds,
            spread(blind),
        )


def routes(_):
    heading("Instance", "Optimum", "Pricing alone", "Seconds (CPU)")
    for name, optimum, vehicles in (("P-n16-k8", 450, 8), ("A-n32-k5", 784, 5)):
        capacity, places = models.deliveries(name)
        stops = [routing.Stop(x=x, y=y, demand=demand) for x, y, demand in places]
        plan = routing.Deliveries(stops=stops, capacity=capacity, vehicles=vehicles, rounded=True)
        alone = cooma.Cooma(discrete_moves=False)
        result = solve(plan, seed=1, strategy=alone, target=optimum, max_time=30)
        trips = [route.visits for route in result.best.routes]
        assert Counter(stop for trip in trips for stop in trip) == Counter(stops[1:])
        assert all(sum(stop.demand for stop in trip) <= capacity for trip in trips)
        legs = [leg for trip in trips for leg in pairwise([stops[0], *trip, stops[0]])]
        length = sum(int(math.hypot(a.x - b.x, a.y - b.y) + 0.5) for a, b in legs)
        row(name, optimum, length, result.times)


PARTS = (users, published, cutting, linear, rota, thresholds, routes, cp_sat)

if __name__ == "__main__":
    by_name = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}; all if none")
    parser.add_argument("--only", nargs="+", default=[""], help="cutting instances, by name")
    arguments = parser.parse_args()
    for name in arguments.parts or by_name:
        by_name[name](arguments.only)
