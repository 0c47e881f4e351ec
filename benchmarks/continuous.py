"""The strategy "auto" on problems with floats: against peers, and against its own parts.

python benchmarks/continuous.py [PART ...] [--seeds N] [--budget N] [--only NAME ...]

With no part named, it runs the race and writes its plot into docs/benchmarks.
"""

import argparse
import functools
import math
import statistics
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from continuous_problems import MAXIMISED, NAMES, SHORT_BY, Referee, VectorizedG2, batched
from continuous_racers import QUICK, RACERS, run, with_cooma

import cooma
from cooma import Cooma
from cooma_models import functions, g_problems, machine_elements
from cooma_models.machine_design import Machine

PLOT = Path(__file__).parent.parent / "docs" / "benchmarks" / "continuous-race.svg"
# fmt: off
PUBLISHED_STEPS = {
    "Sphere": 6831, "Rosenbrock": 1009832, "Step": 11869, "Rastrigin": 30002, "Schwefel": 77805,
    "Griewank": 13451, "Ackley": 17055, "Schaffer4": 191,
    "G1": 10615, "G2": 1250320, "G3": 16785, "G4": 24749, "G5": 2264, "G6": 8022, "G7": 1216487,
    "G8": 83, "G9": 866668, "G10": 618703, "G11": 1298,
}
# fmt: on
PUBLISHED_FAILURES = {"G2": 6, "G3": 3, "G5": 1, "G7": 9, "G9": 54, "G10": 72}
SLOW_SEEDS = 5
SWITCHES = ("differences", "refinement", "cma", "sweeps")
BBOB_TARGETS = np.logspace(2, -8, 51)
Options = argparse.Namespace


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    header = list(header)
    print("| " + " | ".join(header) + " |\n" + "| --- " * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def cell(counts: list[float]) -> str:
    """The runs solved and their median evaluations, in which a failure counts as endless."""
    median = statistics.median(counts)
    solved = f"{sum(count < math.inf for count in counts)}/{len(counts)}"
    return solved + (f": {median:,.0f}" if median < math.inf else "")


def needed(problem: Any, target: float, budget: int, seed: int, strategy: Any = "auto") -> float:
    result = cooma.solve(
        problem, strategy=strategy, seed=seed, target=target, max_evaluations=budget
    )
    return result.evaluations if result.stop_reason == "target" else math.inf


def g_target(name: str, short_by: float = SHORT_BY) -> float:
    return getattr(g_problems, name).optimum + (-short_by if name in MAXIMISED else short_by)


def race(options: Options) -> None:
    seeds, budget = range(options.seeds or 25), options.budget or 100_000
    counts: dict[str, list[float]] = {racer: [] for racer in RACERS}

    def row(name: str) -> Iterable[str]:
        yield name
        for title, racer in RACERS.items():
            own = seeds if title in QUICK else seeds[:SLOW_SEEDS]
            runs = [run(racer, Referee(name, budget), seed) for seed in own]
            counts[title] += runs
            yield cell(runs)

    table(["Problem", *RACERS], map(row, options.only or NAMES))
    if not options.only:
        plot(counts, budget)


def plot(counts: dict[str, list[float]], budget: int) -> None:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for title, runs in counts.items():
        ends = [10, *sorted(count for count in runs if count < math.inf), budget]
        shares = [100 * sum(count <= end for count in runs) / len(runs) for end in ends]
        axes.step(
            ends, shares, where="post", label=title, linewidth=2.5 if title == "cooma" else 1.3
        )
    axes.set(xscale="log", xlim=(10, budget), ylim=(0, 101), title="G1 to G11")
    axes.set(xlabel="Evaluations", ylabel="Runs solved (%)")
    axes.legend(loc="upper left", frameon=False)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "race"}):
        figure.savefig(PLOT, metadata={"Date": None, "Creator": None})


def constrained(options: Options) -> None:
    seeds, budget = range(options.seeds or 25), options.budget or 500_000

    def row(name: str) -> list[str]:
        counts = [needed(getattr(g_problems, name), g_target(name), budget, s) for s in seeds]
        return [name, cell(counts), f"{max(counts):,.0f}"]

    table(["Problem", "Solved: median", "Worst"], map(row, options.only or NAMES))


def scrambled(options: Options) -> None:
    seeds, budget = range(options.seeds or 25), options.budget or 500_000

    def row(name: str) -> list[str]:
        counts = [run(with_cooma(), Referee(name, budget, seed), 100 + seed) for seed in seeds]
        return [name, cell(counts), f"{max(counts):,.0f}"]

    table(["Problem", "Shuffled and mirrored", "Worst"], map(row, options.only or NAMES))


def unlimited(options: Options) -> None:
    def row(name: str) -> list[str]:
        sign = -1 if name in MAXIMISED else 1
        results = [
            cooma.solve(getattr(g_problems, name), seed=seed) for seed in range(options.seeds or 10)
        ]
        solved = sum(r.feasible and sign * r.objective <= sign * g_target(name) for r in results)
        evaluations = statistics.median(result.evaluations for result in results)
        seconds = statistics.median(result.seconds for result in results)
        return [name, f"{solved}/{len(results)}", f"{evaluations:,.0f}", f"{seconds:.1f}"]

    table(["Problem", "Solved", "Evaluations", "Seconds"], map(row, options.only or NAMES))


def machines(options: Options) -> None:
    def row(name: str) -> list[str]:
        if name == "Machine":
            problem, target = Machine(shift=0.7), 1e-3
        else:
            problem = getattr(machine_elements, name)
            target = problem.optimum * 1.0001
        counts = [needed(problem, target, 20_000, seed) for seed in range(options.seeds or 25)]
        return [name, cell(counts), f"{max(counts):,.0f}"]

    names = options.only or ["PressureVessel", "CoilSpring", "SpeedReducer", "Machine"]
    table(["Problem", "Solved: median", "Worst"], map(row, names))


def shifted(name: str, seed: int) -> Any:
    sized = {} if name == "Schaffer4" else {"dimensions": 50}
    return getattr(functions, name).shifted(seed, **sized)


def unconstrained(options: Options) -> None:
    def row(name: str) -> list[str]:
        allowed, target = 12 * PUBLISHED_STEPS[name], getattr(functions, name).optimum + 1e-3
        seeds = range(options.seeds or (50 if name == "Schaffer4" else 10))
        counts = [needed(shifted(name, seed), target, 1_000_000, seed) for seed in seeds]
        return [name, cell(counts), f"{statistics.mean(counts):,.0f}", f"{allowed:,}"]

    names = options.only or [name for name in PUBLISHED_STEPS if name not in NAMES]
    table(["Function", "Solved: median", "Mean", "Published steps x 12"], map(row, names))


def unseen(options: Options) -> None:
    """The rest of the CEC 2006 suite, on which nothing was tuned. G20 has no known solution."""
    import pygmo

    seeds, budget = range(options.seeds or 10), options.budget or 30_000

    def row(name: str) -> list[object]:
        suite = pygmo.cec2006(int(name[1:]))
        problem = pygmo.problem(suite)
        first = 1 + problem.get_nec()
        measure = functools.lru_cache(1)(lambda key: problem.fitness(np.frombuffer(key)).tolist())

        def rows(box: Any) -> list[Any]:
            values = measure(box.x.tobytes())
            equalities = [cooma.equal(value, 0) for value in values[1:first]]
            return equalities + [cooma.at_most(value, 0) for value in values[first:]]

        results = [
            cooma.solve(
                cooma.box(*problem.get_bounds()),
                minimize=lambda box: measure(box.x.tobytes())[0],
                constraints=[rows],
                seed=seed,
                target=problem.fitness(suite.best_known())[0] + SHORT_BY,
                max_evaluations=budget,
            )
            for seed in seeds
        ]
        counts = [r.evaluations if r.stop_reason == "target" else math.inf for r in results]
        return [name, problem.get_nx(), problem.get_nec(), problem.get_nic(), cell(counts)]

    names = options.only or [f"G{number}" for number in range(12, 25) if number != 20]
    table(["Problem", "Variables", "Equalities", "Inequalities", "Solved: median"], map(row, names))


def bbob(options: Options) -> None:
    import cma
    import ioh
    from scipy.optimize import differential_evolution

    budget = options.budget or 20_000

    def pycma(function: Any, seed: int) -> None:
        rng = np.random.default_rng(seed)
        settings = {"bounds": [-5, 5], "maxfevals": budget, "seed": seed, "verbose": -9}
        settings["verb_log"] = 0
        settings["ftarget"] = function.optimum.y + 1e-8
        cma.fmin2(function, lambda: rng.uniform(-4, 4, 10), 2, settings, restarts=9)

    def de(function: Any, seed: int) -> None:
        settings = {"tol": 0, "polish": False, "maxiter": budget // 150 - 1, "seed": seed}
        differential_evolution(function, [(-5, 5)] * 10, **settings)

    def ours(function: Any, seed: int) -> None:
        target = function.optimum.y + 1e-8
        cooma.solve(batched(function, -5, 5, 10), seed=seed, target=target, max_evaluations=budget)

    def share(solver: Callable[[Any, int], None], number: int, instance: int) -> float:
        function = ioh.get_problem(number, instance, 10)
        solver(function, instance)
        return float(np.mean(function.state.current_best.y - function.optimum.y <= BBOB_TARGETS))

    solvers = {"cooma": ours, "pycma with restarts": pycma, "scipy DE": de}
    groups = {"Separable (1-5)": (1, 5), "Moderate (6-9)": (6, 9)}
    groups |= {"Ill-conditioned (10-14)": (10, 14), "Many optima, with a trend (15-19)": (15, 19)}
    groups |= {"Many optima, with little trend (20-24)": (20, 24), "All": (1, 24)}
    instances = range(1, 1 + (options.seeds or 3))
    shares = [
        np.array([[share(solver, number, i) for i in instances] for number in range(1, 25)])
        for solver in solvers.values()
    ]
    table(
        ["Functions", *solvers],
        (
            [group, *(f"{each[first - 1 : last].mean():.3f}" for each in shares)]
            for group, (first, last) in groups.items()
        ),
    )


def ablation(options: Options) -> None:
    import ioh

    def rotated(number: int) -> Callable[[int], tuple[Any, float]]:
        def make(seed: int) -> tuple[Any, float]:
            function = ioh.get_problem(number, seed + 1, 10)
            return batched(function, -5, 5, 10), function.optimum.y + 1e-3

        return make

    cases: dict[str, tuple[Callable[[int], tuple[Any, float]], int]] = {
        "G2": (lambda _: (VectorizedG2, g_target("G2")), 150_000),
        "G10": (lambda _: (g_problems.G10, g_target("G10")), 20_000),
        "Rotated sharp ridge (BBOB 13)": (rotated(13), 20_000),
        "Rastrigin, 50 variables": (lambda seed: (shifted("Rastrigin", seed), 1e-3), 60_000),
    }
    strategies = {"All on": Cooma()} | {f"No {s}": Cooma(**{s: False}) for s in SWITCHES}

    def row(name: str) -> Iterable[str]:
        make, budget = cases[name]
        yield f"{name}, within {budget:,}"
        for strategy in strategies.values():
            seeds = range(options.seeds or 5)
            yield cell([needed(*make(seed), budget, seed, strategy) for seed in seeds])

    table(["Problem", *strategies], map(row, options.only or cases))


def published(options: Options) -> None:
    seeds, steps = range(options.seeds or 3), options.budget or 10_000

    def row(name: str) -> list[object]:
        problem, target = (
            getattr(g_problems, name),
            g_target(name, 0.002 if name == "G7" else 0.001),
        )
        results = [
            cooma.solve(problem, strategy="cooma", seed=seed, target=target, max_iterations=steps)
            for seed in seeds
        ]
        counts = [r.iterations if r.stop_reason == "target" else math.inf for r in results]
        gaps = [abs(r.objective - problem.optimum) if r.feasible else math.inf for r in results]
        theirs = f"{PUBLISHED_STEPS[name]:,}", PUBLISHED_FAILURES.get(name, 0)
        return [name, cell(counts), f"{statistics.median(gaps):.2g}", *theirs]

    header = ["Problem", "Solved: median steps", "Median gap", "Published mean steps"]
    table([*header, "Published failures in 100"], map(row, options.only or NAMES))


PARTS = (
    *(race, constrained, scrambled, unlimited, machines, unconstrained),
    *(unseen, bbob, ablation, published),
)


def main() -> None:
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--seeds", type=int, help="runs for each problem")
    parser.add_argument("--budget", type=int, help="evaluations a run; steps for 'published'")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these problems only")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in parts]:
        parser.error(f"no part is called {unknown[0]}. Choose from {', '.join(parts)}.")
    warnings.filterwarnings("ignore", ".*could not be scored")
    warnings.simplefilter("ignore", cooma.InfeasibleWarning)
    for name in options.parts or ["race"]:
        parts[name](options)


if __name__ == "__main__":
    main()
