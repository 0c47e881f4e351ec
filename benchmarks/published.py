"""The publication's two object models under strategy="cooma", with and without bang.

python benchmarks/published.py [wood] [machine] [--seeds 20] [--bang on off]
"""

import argparse
import statistics
import warnings

from structured_models import Board, Part, Pattern, Plan

import cooma
from cooma import Cooma, Pool, var
from cooma_models.machine_design import Machine

IDLE_STEPS = 3000
WOOD_OPTIMUM = 59.5
PUBLISHED = {
    ("wood", False): (59.72, "not given"),
    ("wood", True): (59.63, "4,608"),
    ("machine", False): (2.923, "not given"),
    ("machine", True): (0.0, "4,229"),
}


class PublishedPlan(Plan):
    """The model as published: 40 patterns for each board, and up to 120 cuts."""

    cuts: list[Pattern] = var(
        max_length=120,
        templates=lambda p: [Pattern(board=board, parts=p.parts) for board in p.boards],
        pool=Pool(size=120),
    )


ORDER = PublishedPlan(
    boards=[Board(length=n, price=p) for n, p in ((200, 1), (300, 1.25), (600, 1.75))],
    parts=[Part(length=n, quantity=q) for n, q in ((120, 36), (300, 25), (500, 14))],
)


def row(name: str, bang: bool, seeds: int) -> str:
    # Nothing beats the optimum, so a run that has reached it would only idle until it stops.
    problem, target = (ORDER, WOOD_OPTIMUM) if name == "wood" else (Machine, None)
    strategy = Cooma.published(bang=bang)
    results = [
        cooma.solve(problem, strategy=strategy, seed=seed, patience=IDLE_STEPS, target=target)
        for seed in range(seeds)
    ]
    values = [result.objective for result in results if result.feasible]
    steps = [r.iterations + IDLE_STEPS * (r.stop_reason == "target") for r in results]
    mean, published_steps = PUBLISHED[name, bang]
    return (
        f"| {name} | {'on' if bang else 'off'} | {statistics.mean(values):.4g} | {mean} "
        f"| {max(values):.4g} | {seeds - len(values)} | {statistics.mean(steps):,.0f} "
        f"| {published_steps} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=["wood", "machine"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--bang", nargs="+", choices=["on", "off"], default=["on", "off"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", cooma.InfeasibleWarning)
    print("| Problem | Bang | Mean | Published | Worst | Infeasible | Steps | Published steps |")
    print("| --- " * 8 + "|")
    for name in options.problems:
        for bang in options.bang:
            print(row(name, bang == "on", options.seeds), flush=True)


if __name__ == "__main__":
    main()
