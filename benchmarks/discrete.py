"""Discrete moves on public routing instances, on generated problems, and beside Timefold.

python benchmarks/discrete.py routing|ablation|problems|unlimited|known|timefold [--seeds N]
"""

import argparse
import math
import warnings
from itertools import pairwise
from pathlib import Path

import discrete_known as known
import discrete_problems as problems

import cooma
from cooma_models.routing import Deliveries, Stop, Tour

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "routing"
INSTANCES = {
    "berlin52.tsp": (7542, 0.03, 30),
    "eil51.tsp": (426, 0.03, 30),
    "P-n16-k8.vrp": (450, 0, 60),
    "A-n32-k5.vrp": (784, 0.03, 60),
}
"""The optimum, the share above it at which a run stops, and the time limit."""
WITH, WITHOUT = cooma.Cooma(), cooma.Cooma(discrete_moves=False)


PROBLEMS = {
    "timetable, 60 lessons": lambda: problems.school(3),
    "rota, 10 nurses for 14 days": problems.ward,
    "4-colouring, 60 nodes and 250 edges": lambda: problems.chart(60, 4, 250),
    "64 queens": lambda: problems.Queens(size=64),
    "quadratic assignment, 20 sites": lambda: problems.layout(5, 4),
    "load balancing, 40 tasks": lambda: problems.team(40, 6),
    "flow shop, 20 jobs on 8 machines": lambda: problems.flow_shop(20, 8),
    "cutting with set-up costs, 8 parts": lambda: problems.sawing(8),
}
KNOWN = {
    "sudoku, 30 clues": lambda: known.sudoku(30),
    "bin packing, 36 items": lambda: known.packing(12),
    "colouring, 25 squares": known.queen_graph,
    "job shop by start times, 5 by 5": lambda: known.job_shop(5),
}


def read_instance(name):
    """The nodes as (x, y, demand), with the depot first, and the capacity if there is one."""
    sections, capacity, rows = {}, None, []
    for line in (DATA / name).read_text().splitlines():
        words = line.replace(":", " ").split() or [""]
        if words[0] == "CAPACITY":
            capacity = int(words[1])
        elif words[0].endswith("SECTION"):
            rows = sections[words[0]] = []
        elif words[0].isdigit():
            rows.append([float(word) for word in words[1:]])
    places = sections["NODE_COORD_SECTION"]
    demands = sections.get("DEMAND_SECTION", [[0]] * len(places))
    return [(*place, *demand) for place, demand in zip(places, demands, strict=True)], capacity


def verified_length(best, nodes, capacity):
    """The length from the file's own figures, or None if the plan breaks a rule."""
    lists = [best.visits] if capacity is None else [route.visits for route in best.routes]
    trips = [[int(stop.name) for stop in visits] for visits in lists]
    if sorted(node for trip in trips for node in trip) != list(range(1, len(nodes))):
        return None
    if capacity and any(sum(nodes[node][2] for node in trip) > capacity for trip in trips):
        return None
    legs = (leg for trip in trips for leg in pairwise([0, *trip, 0]))
    return sum(math.floor(math.dist(nodes[a][:2], nodes[b][:2]) + 0.5) for a, b in legs)


def route(name, **options):
    """The verified length, or None if there is no feasible plan, and the seconds taken."""
    nodes, capacity = read_instance(name)
    stops = [Stop(name=str(n), x=x, y=y, demand=demand) for n, (x, y, demand) in enumerate(nodes)]
    if capacity is None:
        problem = Tour(stops=stops, rounded=True)
    else:
        problem = Deliveries(stops=stops, capacity=capacity, rounded=True)
    result = cooma.solve(problem, **options)
    length = verified_length(result.best, nodes, capacity)
    assert length == (result.objective if result.feasible else None)
    return length, result.seconds


def routing(strategy, seeds, longest=math.inf):
    header("instance", "optimum", "target", "limit, s", "lengths", "seconds")
    for name, (optimum, excess, seconds) in INSTANCES.items():
        target, limit = math.floor(optimum * (1 + excess)), min(seconds, longest)
        runs = [
            route(name, strategy=strategy, seed=s, target=target, max_time=limit) for s in seeds
        ]
        lengths, times = zip(*runs, strict=True)
        row(name[:-4], optimum, target, limit, listed(lengths, "g"), listed(times))


def outcome(result):
    if not result.feasible:
        return "infeasible"
    if result.stop_reason == "target":
        return f"solved in {result.seconds:.1f} s"
    return f"{result.objective:g}"


def compare(seeds, seconds=2):
    header("problem", f"auto, {seconds} s", "without discrete moves")
    for name, make in PROBLEMS.items():
        results = [
            [cooma.solve(make(), strategy=strategy, seed=seed, max_time=seconds) for seed in seeds]
            for strategy in (WITH, WITHOUT)
        ]
        row(name, *(", ".join(map(outcome, runs)) for runs in results))


def unlimited(seeds):
    header("problem", "result", "evaluations", "seconds")
    for name, make in PROBLEMS.items():
        results = [cooma.solve(make(), seed=seed) for seed in seeds]
        row(name, *efforts(results))


def against_optima(seeds):
    header("problem", "optimum", "result", "evaluations", "seconds")
    for name, make in KNOWN.items():
        problem, optimum = make()
        row(name, optimum or "", *efforts([cooma.solve(problem, seed=seed) for seed in seeds]))


def efforts(results):
    thousands = ", ".join(f"{result.evaluations / 1000:.0f}k" for result in results)
    seconds = [result.seconds for result in results]
    return ", ".join(map(outcome, results)), thousands, listed(seconds, ".0f")


def timefold(seeds, seconds=10):
    import discrete_timefold as peer

    header("problem", f"cooma, {seconds} s", f"Timefold, {seconds} s")
    for name, problem, solve in (
        ("timetable, 60 lessons", problems.school(3), peer.solve_school),
        ("load balancing, 40 tasks", problems.team(40, 6), peer.solve_team),
    ):
        ours = [cooma.solve(problem, seed=seed, max_time=seconds) for seed in seeds]
        theirs = [cooma.check(solve(problem, seconds, seed)) for seed in seeds]
        cells = [[r.objective if r.feasible else None for r in runs] for runs in (ours, theirs)]
        row(name, *(listed(cell, "g") for cell in cells))


def listed(values, form=".1f"):
    return ", ".join("none" if value is None else format(value, form) for value in values)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles):
    row(*titles)
    row(*["---"] * len(titles))


if __name__ == "__main__":
    parts = {
        "routing": lambda seeds: routing(WITH, seeds),
        "ablation": lambda seeds: routing(WITHOUT, seeds, longest=10),
        "problems": compare,
        "unlimited": unlimited,
        "known": against_optima,
        "timefold": timefold,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cooma.InfeasibleWarning)
    parts[options.part](range(1, options.seeds + 1))
