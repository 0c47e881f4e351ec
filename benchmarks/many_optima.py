"""How many optima `solutions=k` finds, with niching and without.

python benchmarks/many_optima.py publication [--seeds 3] [--variables 1 2 3] [--plain]
python benchmarks/many_optima.py cec [--seeds 1] [--functions 1 2 3] [--plain] [--share 0.25]
python benchmarks/many_optima.py best [--seeds 3]
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import cooma
from cooma import Array, Cooma, Model, var
from cooma_models.functions import Griewank, ManyOptima, Rastrigin, Rosenbrock, Schwefel
from cooma_models.g_problems import G1, G2, G10

# Variables: optima wanted, the publication's pool size, and the mean number that it found.
PUBLISHED = {
    1: (5, 12, 4.8),
    2: (25, 32, 18.1),
    3: (125, 160, 88.6),
    4: (200, 200, 169.1),
    5: (200, 200, 187.9),
    10: (200, 200, 192.4),
}
PRECISION = 0.001
MOST_EVALUATIONS = 200_000

# Li, Engelbrecht and Epitropakis (2013), for functions 1 to 20.
CEC_VARIABLES = (1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20)
CEC_BUDGETS = (50_000,) * 5 + (200_000,) * 2 + (400_000,) * 2 + (200_000,) * 4 + (400_000,) * 7
CEC_ACCURACIES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
CEC_SOLUTIONS = 250
"""The same for every function, so that the search is not told how many optima there are."""


def distinct_optima(problem: ManyOptima, result: cooma.Result[ManyOptima]) -> int:
    """The number of the function's valleys that hold a solution within the precision."""
    good = [s.value.x for s in result.solutions if s.objective <= PRECISION]
    return len({tuple(np.rint((x - problem.shift) * 5 / (2 * np.pi)).astype(int)) for x in good})


def publication(options: argparse.Namespace) -> None:
    print("| Variables | Shifted | Wanted | Published | Found, least | Found, mean | Evaluations |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for variables in options.variables:
        wanted, pool, published = PUBLISHED[variables]
        budget = min(2000 * variables * pool, MOST_EVALUATIONS)
        for shifted in (False, True):
            found, spent = [], []
            for seed in range(options.seeds):
                # A larger shift would move an optimum out of the box.
                shift = np.random.default_rng([seed, 1]).uniform(-0.45, 0.45, variables) * shifted
                problem = ManyOptima(dimensions=variables, shift=shift)
                # Niching must end by itself within the budget; without it, all may be spent.
                result = cooma.solve(
                    problem,
                    solutions=wanted,
                    seed=seed,
                    strategy=Cooma(niching=not options.plain),
                    max_evaluations=budget if options.plain else None,
                )
                found.append(distinct_optima(problem, result))
                spent.append(result.evaluations)
            cells = variables, "yes" if shifted else "no", wanted, published, min(found)
            print(row(*cells, f"{np.mean(found):.1f}", f"{max(spent):,} of {budget:,}"))


class Landscape(Model, vectorized=True):
    height_at: Callable[[Array], Any]
    lower: list[float]
    upper: list[float]
    x: Array = var(size=lambda p: len(p.lower), ge=lambda p: p.lower, le=lambda p: p.upper)

    @cooma.maximize
    def height(self) -> Any:
        return self.height_at(self.x)


class Peaks:
    """One function of the suite."""

    def __init__(self, number: int) -> None:
        import ioh

        size = CEC_VARIABLES[number - 1]
        self.function = ioh.get_problem(1100 + number, 1, size, ioh.ProblemClass.CEC2013)
        self.top = self.function.optimum.y

    def __call__(self, x: Array) -> Any:
        heights = np.array(self.function(np.atleast_2d(x)))
        return heights if x.ndim == 2 else heights[0]

    def ratio(self, result: cooma.Result[Landscape], accuracy: float) -> float:
        """The share of the global optima among the solutions, counted by the suite's rule."""
        seeds: list[Array] = []
        for solution in result.solutions:
            x = solution.value.x
            apart = all(np.linalg.norm(x - seed) > self.function.rho for seed in seeds)
            if apart and abs(solution.objective - self.top) <= accuracy:
                seeds.append(x)
        return min(len(seeds) / self.function.n_optima, 1)


def cec(options: argparse.Namespace) -> None:
    print("| Function | Variables | Optima | Peak ratio | At 1e-5 | Evaluations | CPU seconds |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    means = []
    for number in options.functions:
        ratios, spent, began = [], [], time.process_time()
        for seed in range(options.seeds):
            peaks = Peaks(number)
            bounds = peaks.function.bounds
            result = cooma.solve(
                Landscape(height_at=peaks, lower=list(bounds.lb), upper=list(bounds.ub)),
                solutions=CEC_SOLUTIONS,
                seed=seed,
                strategy=Cooma(niching=not options.plain),
                max_evaluations=round(options.share * CEC_BUDGETS[number - 1]),
            )
            ratios.append([peaks.ratio(result, accuracy) for accuracy in CEC_ACCURACIES])
            spent.append(result.evaluations)
        means.append(np.mean(ratios))
        seconds = (time.process_time() - began) / options.seeds
        cells = f"F{number}", CEC_VARIABLES[number - 1], peaks.function.n_optima
        figures = f"{means[-1]:.3f}", f"{np.mean(ratios, axis=0)[-1]:.3f}"
        print(row(*cells, *figures, f"{np.mean(spent):,.0f}", f"{seconds:.0f}"), flush=True)
    print(row("Mean", "", "", f"{np.mean(means):.3f}", "", "", ""))


def best(options: argparse.Namespace) -> None:
    """What asking for five solutions does to the best one."""
    print("| Problem | Budget | Best of 1 | Best of 5 | Last of 5 | Returned |")
    print("| --- | --- | --- | --- | --- | --- |")
    rugged = Rastrigin, Schwefel, Griewank, Rosenbrock
    cases = [(kind.shifted(1, dimensions=10), 10_000) for kind in rugged]
    for problem, budget in [*cases, (G1(), 5_000), (G10(), 5_000), (G2(), 50_000)]:
        one, five = (
            [
                cooma.solve(problem, solutions=wanted, seed=seed, max_evaluations=budget)
                for seed in range(options.seeds)
            ]
            for wanted in (1, 5)
        )
        medians = [np.median([result.objective for result in runs]) for runs in (one, five)]
        medians.append(np.median([result.solutions[-1].objective for result in five]))
        count = np.median([len(result.solutions) for result in five])
        cells = type(problem).__name__, f"{budget:,}", *(f"{m:.6g}" for m in medians)
        print(row(*cells, f"{count:g}"), flush=True)


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["publication", "cec", "best"])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--plain", action="store_true", help="switch niching off")
    parser.add_argument("--variables", type=int, nargs="+", default=list(PUBLISHED))
    parser.add_argument("--functions", type=int, nargs="+", default=range(1, 21))
    parser.add_argument("--share", type=float, default=1.0, help="of each CEC budget")
    options = parser.parse_args()
    {"publication": publication, "cec": cec, "best": best}[options.suite](options)


if __name__ == "__main__":
    main()
