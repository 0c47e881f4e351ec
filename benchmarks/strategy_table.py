"""Every strategy through `cooma.solve`, on the same shifted functions and the same budget."""

import argparse
import time
from statistics import median

from scipy.stats import wilcoxon

import cooma
from cooma_models import functions as f

FUNCTIONS = (f.Sphere, f.Rosenbrock, f.Rastrigin, f.Schwefel, f.Ackley, f.Griewank, f.HappyCat)
STRATEGIES = ("auto", "cma", "pivot", "hypercube", "pso", "mpso", "cmpso", "hysteresis", "cooma")
SOLVED = 1e-8
"""A run stops at this error, and all that reach it count as equal."""


def error(strategy: str, kind: type[f.Function], seed: int, options: argparse.Namespace) -> float:
    result = cooma.solve(
        kind.shifted(seed, dimensions=options.dimensions),
        strategy=strategy,
        seed=seed,
        max_evaluations=options.evaluations,
        target=kind.optimum + SOLVED,
    )
    return max(result.objective - kind.optimum, SOLVED)


def shown(value: float) -> str:
    return "solved" if value <= SOLVED else f"{float(f'{value:.2g}'):g}"


def p_value(one: list[float], other: list[float]) -> str:
    return "equal" if one == other else f"{wilcoxon(one, other).pvalue:.2g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("strategies", nargs="*", default=STRATEGIES)
    parser.add_argument("--dimensions", type=int, default=10)
    parser.add_argument("--evaluations", type=int, default=10_000)
    parser.add_argument("--runs", type=int, default=7)
    options = parser.parse_args()
    print(f"| Strategy | {' | '.join(kind.__name__ for kind in FUNCTIONS)} | CPU s a run |")
    print("| --- " * (len(FUNCTIONS) + 2) + "|")
    errors = {}
    for strategy in options.strategies:
        began = time.process_time()
        errors[strategy] = [
            [error(strategy, kind, seed, options) for seed in range(options.runs)]
            for kind in FUNCTIONS
        ]
        seconds = (time.process_time() - began) / (len(FUNCTIONS) * options.runs)
        cells = " | ".join(shown(median(runs)) for runs in errors[strategy])
        print(f"| {strategy} | {cells} | {seconds:.2f} |", flush=True)
    if {"mpso", "cmpso"} <= errors.keys():
        cells = " | ".join(map(p_value, errors["mpso"], errors["cmpso"]))
        print(f"| Wilcoxon p, mpso against cmpso | {cells} | |")


if __name__ == "__main__":
    main()
