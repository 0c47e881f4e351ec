"""Each flat strategy's median error, against the limit that a sound implementation must reach.

    python benchmarks/strategy_limits.py [PART...] [--solve]

Each run is one search, driven by ask and tell, and every point that it asks for is counted.
With --solve it goes through `cooma.solve`, which adds a cache and restarts and takes about three
times as long.
"""

import argparse
from collections.abc import Callable, Iterable
from functools import partial
from statistics import median

import numpy as np
from scipy.stats import wilcoxon

import cooma
from cooma.strategy import FlatSearch, Scored, Strategy, Task
from cooma_models import functions as f
from cooma_solvers import Cmpso, Hypercube, Hysteresis, Mpso, Pivot, Pso

Measure = Callable[[Strategy, f.Function, int, int], float]
Family = list[tuple[type[f.Function], dict[str, float]]]


def within(bound: float) -> dict[str, float]:
    return {"lower": -bound, "upper": bound}


PIVOT: Family = [
    (f.Rosenbrock, {}),
    (f.Rastrigin, {}),
    (f.Schwefel, {}),
    (f.Ackley, {"lower": -15, "upper": 30}),
    (f.Griewank, {}),
    (f.HappyCat, {}),
]
PIVOT_LIMITS = {10: (7, 25, 1100, 1e-8, 0.15, 0.5), 20: (18, 55, 1600, 1e-6, 0.05, 0.6)}
HYPERCUBE: Family = [
    (f.Ackley, {}),
    (f.Rastrigin, {}),
    (f.Rosenbrock, within(2.048)),
    (f.Sphere, {}),
    (f.Griewank, {}),
]
SWARMS: Family = [(f.Sphere, within(100)), (f.Griewank, {}), (f.Rastrigin, {}), (f.Ackley, {})]
SWARM_LIMITS = {
    Pso: (0.02, 0.1, 100, 2.5),
    Mpso: (1e-8, 0.05, 95, 3),
    Cmpso: (1e-5, 0.05, 60, 1.6),
}
# Regions whose best is below 0.1, for 5 to 8 regions a side: fixed walls, and three wall moves.
HYSTERESIS_PUBLISHED = {
    (6, 7): ([1, 0, 0, 0], [3, 4, 4, 5]),
    (7, 8): ([0, 0, 0, 0], [2, 4, 4, 5]),
    (8, 9): ([0, 0, 0, 0], [2, 3, 4, 5]),
    (9, 10): ([0, 1, 1, 1], [2, 5, 4, 5]),
    (10, 11): ([1, 0, 0, 0], [3, 5, 4, 6]),
}


def begin(strategy: Strategy, function: f.Function, budget: int | None, seed: int) -> FlatSearch:
    lower, upper = (np.full(function.dimensions, end) for end in (function.lower, function.upper))
    task = Task(lower, upper, np.empty((0, function.dimensions)), evaluations=budget)
    return strategy.start(task, np.random.default_rng(seed))


def one_batch(search: FlatSearch, function: f.Function) -> np.ndarray | None:
    """Ask, score and tell once. The costs, or None if the search has converged."""
    if (points := search.ask()) is None:
        return None
    costs = function.formula(points - function.shift)
    search.tell(Scored(points, costs, np.zeros(len(costs))))
    return costs


def error_of_search(strategy: Strategy, function: f.Function, budget: int, seed: int) -> float:
    search, best = begin(strategy, function, budget, seed), np.inf
    while budget > 0 and (costs := one_batch(search, function)) is not None:
        best = min(best, costs[:budget].min())
        budget -= len(costs)
    return best - function.optimum


def error_of_solve(strategy: Strategy, function: f.Function, budget: int, seed: int) -> float:
    result = cooma.solve(function, strategy=strategy, max_evaluations=budget, seed=seed)
    return result.objective - function.optimum


def errors(
    measure: Measure,
    strategy: Strategy,
    family: Family,
    dimensions: int,
    budget: int,
    runs: int,
    shifted: bool = True,
) -> list[list[float]]:
    """For each function, the error of each run."""
    table = []
    for kind, bounds in family:
        options = {"dimensions": dimensions, **bounds}
        problems = (kind.shifted(s, **options) if shifted else kind(**options) for s in range(runs))
        table.append([measure(strategy, p, budget, seed) for seed, p in enumerate(problems)])
    return table


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: object) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def names(family: Family) -> list[str]:
    return [kind.__name__ for kind, _ in family]


def against(table: list[list[float]], limits: Iterable[float]) -> list[str]:
    """Each median, with its limit in brackets."""
    pairs = zip(map(median, table), limits, strict=True)
    return [f"{float(f'{m:.3g}'):g} ({limit:g}){' MISSED' * int(m > limit)}" for m, limit in pairs]


def pivot(dimensions: int, shifts: list[bool], measure: Measure) -> None:
    header("Pivot", *names(PIVOT))
    for shifted in shifts:
        table = errors(measure, Pivot(), PIVOT, dimensions, 10_000 * dimensions, 11, shifted)
        row(f"{dimensions}-D{', shifted' * shifted}", *against(table, PIVOT_LIMITS[dimensions]))


def hypercube(measure: Measure) -> None:
    header("Hypercube, shifted", *names(HYPERCUBE))
    for mode, dimensions, limits in (
        ("published", 10, (1e-6, 40, 40, 1e-20, 0.4)),
        ("repaired", 10, (1e-10, 8, 15, 1e-24, 0.01)),
        ("repaired", 30, (1e-10, 25, 120, 1e-24, 0.01)),
    ):
        table = errors(measure, Hypercube(mode=mode), HYPERCUBE, dimensions, 101_000, 9)
        row(f"{mode}, {dimensions}-D", *against(table, limits))


def hypercube_1000(measure: Measure) -> None:
    header("Hypercube, shifted", *names(HYPERCUBE))
    table = errors(measure, Hypercube(), HYPERCUBE, 1000, 505_000, 3)
    row("repaired, 1000-D", *against(table, (1e-9, 2600, 6000, 1e-20, 0.1)))


def hypercube_paper(measure: Measure) -> None:
    """The published mode at the published size, and the repaired one at its Sphere figure."""
    header("Hypercube, shifted", *names(HYPERCUBE))
    table = errors(measure, Hypercube(mode="published"), HYPERCUBE, 1000, 505_000, 3)
    row("published, 1000-D", *(f"{median(runs):.3g}" for runs in table))
    table = errors(measure, Hypercube(shrink=0.015), [(f.Sphere, {})], 1000, 505_000, 3, False)
    print(f"\nUnshifted 1000-D Sphere with shrink=0.015: {against(table, [1e-55])[0]}")


def swarms(measure: Measure) -> None:
    header("30-D", *names(SWARMS))
    tables = {}
    for kind, limits in SWARM_LIMITS.items():
        for shifted in (False, True):
            tables[kind] = errors(measure, kind(), SWARMS, 30, 27_050, 15, shifted)
            row(kind.__name__.upper() + ", shifted" * shifted, *against(tables[kind], limits))
    pairs = zip(tables[Mpso], tables[Cmpso], strict=True)
    row("Wilcoxon p, MPSO against CMPSO, shifted", *(f"{wilcoxon(*p).pvalue:.2g}" for p in pairs))
    apart = median(errors(measure, Mpso(meetings=False), SWARMS[:1], 30, 27_050, 15)[0])
    factor = apart / median(tables[Mpso][0])
    print(f"\nShifted Sphere without meetings: {apart:.3g}, {factor:.1e} times MPSO's (1e6)")


def regions_below(regions: int, lattice: tuple[int, int], sweeps: int) -> int:
    function = f.Himmelblau()
    search = begin(Hysteresis(zoom=False, regions=regions, lattice=lattice), function, None, 0)
    for _ in range(sweeps):
        one_batch(search, function)
    return int((search.bests.cost < 0.1).sum())


def minima_found(strategy: Strategy, shift: np.ndarray, budget: int) -> tuple[int, float]:
    """How many of Himmelblau's minima are among the solutions, and the best value."""
    problem = f.Himmelblau(shift=shift)
    result = cooma.solve(problem, strategy=strategy, max_evaluations=budget, solutions=4, seed=0)
    good = [s.value.x - shift for s in result.solutions if s.objective < 0.1]
    nearest = {np.linalg.norm(x - np.array(problem.minima), axis=1).argmin() for x in good}
    return len(nearest), result.objective


def hysteresis(measure: Measure) -> None:
    header("Lattice", "Fixed walls", "Published", "Three wall moves", "Published")
    gaps = []
    for lattice, (fixed, moved) in HYSTERESIS_PUBLISHED.items():
        ours = [[regions_below(n, lattice, sweeps) for n in (5, 6, 7, 8)] for sweeps in (1, 4)]
        row(lattice, ours[0], fixed, ours[1], moved)
        gaps += [abs(a - b) for a, b in zip(ours[1], moved, strict=True)]
    print(f"\nThree moves: {gaps.count(0)} of 20 equal (12), none off by more than {max(gaps)} (2)")
    header("Himmelblau", "Evaluations", "Unshifted", "All four, of 100", "Median", "Median best")
    shifts = np.random.default_rng(0).uniform(-1.5, 1.5, (100, 2))
    for zoom, budget in ((False, 4032), (True, 20_160), (True, 50_400)):
        strategy = Hysteresis(zoom=zoom)
        found, best = zip(*(minima_found(strategy, shift, budget) for shift in shifts), strict=True)
        unshifted, _ = minima_found(strategy, np.zeros(2), budget)
        figures = unshifted, found.count(4), f"{median(found):g}", f"{median(best):.2g}"
        row("zoom" if zoom else "published", f"{budget:,}", *figures)
    family: Family = [(f.Sphere, {}), (f.Rastrigin, {}), (f.Ackley, {})]
    header("Hysteresis", *names(family))
    table = errors(measure, Hysteresis(), family, 10, 100_000, 11)
    row("zoom, 10-D, shifted", *against(table, (1e-14, 30, 1e-4)))


PARTS: dict[str, Callable[[Measure], None]] = {
    "pivot-10": partial(pivot, 10, [False, True]),
    "pivot-20": partial(pivot, 20, [False]),
    "pivot-20-shifted": partial(pivot, 20, [True]),
    "hypercube": hypercube,
    "hypercube-1000": hypercube_1000,
    "hypercube-paper": hypercube_paper,
    "swarms": swarms,
    "hysteresis": hysteresis,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Medians, with their limits in brackets.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--solve", action="store_true", help="run through cooma.solve")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    for part in arguments.parts or PARTS:
        PARTS[part](error_of_solve if arguments.solve else error_of_search)
