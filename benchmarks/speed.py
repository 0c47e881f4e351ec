"""Evaluations a second on G2 beside pymoo and pygmo, and the time for each as variables grow.

python benchmarks/speed.py [--rounds N]
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from continuous import table
from continuous_problems import BareG2, VectorizedG2
from continuous_racers import Racer, run, with_pygmo, with_pymoo

import cooma
from cooma_models import functions, g_problems

Work = Callable[[int, int], int]
"""Takes a budget and a seed, and tells how many evaluations it made."""


def ours(problem: Any, budget: int, seed: int) -> int:
    return cooma.solve(problem, seed=seed, max_evaluations=budget).evaluations


def theirs(racer: Racer, budget: int, seed: int) -> int:
    referee = BareG2(budget)
    run(racer, referee, seed)
    return referee.evaluations


def rate(work: Work, budget: int, seed: int) -> float:
    began = time.process_time()
    return work(budget, seed) / (time.process_time() - began)


def on_g2(rounds: int) -> None:
    entrants: dict[str, tuple[Work, tuple[int, ...]]] = {
        "pymoo DE": (partial(theirs, with_pymoo("DE")), (30_000,)),
        "pygmo jDE": (partial(theirs, with_pygmo(adaptive_penalty=False)), (30_000,)),
        "cooma": (partial(ours, g_problems.G2), (30_000, 100_000, 300_000)),
        "cooma, vectorized": (partial(ours, VectorizedG2), (30_000, 100_000, 300_000)),
    }
    for work, _ in entrants.values():
        work(2000, 0)  # Imports are not what is measured.
    rates: dict[tuple[str, int], list[float]] = {}
    for seed in range(rounds):
        for name, (work, budgets) in entrants.items():
            for budget in budgets:
                rates.setdefault((name, budget), []).append(rate(work, budget, seed))
    medians = {entrant: statistics.median(each) for entrant, each in rates.items()}
    pymoo = medians["pymoo DE", 30_000]
    table(
        ["On G2", "Evaluations in the run", "Evaluations a second", "Against pymoo"],
        ([name, f"{n:,}", f"{r:,.0f}", f"{r / pymoo:.1f}"] for (name, n), r in medians.items()),
    )


def scaling() -> None:
    def row(size: int) -> list[str]:
        problem = functions.Rastrigin.shifted(1, dimensions=size)
        micros = 1e6 / rate(partial(ours, problem), 30_000, 1)
        return [f"{size:,}", f"{micros:,.0f}", f"{micros / size:.2f}"]

    header = ["Variables", "Microseconds an evaluation", "For each variable"]
    table(header, map(row, (10, 100, 1000, 10_000)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5, help="each has its own seed")
    warnings.filterwarnings("ignore", ".*could not be scored")
    on_g2(parser.parse_args().rounds)
    scaling()


if __name__ == "__main__":
    main()
