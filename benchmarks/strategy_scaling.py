"""Hypercube's time and memory for one iteration of `cooma.solve`, as the variables grow."""

import time
import tracemalloc
from statistics import median

import numpy as np

import cooma
from cooma_models.functions import Sphere

SIZES = (1000, 2500, 5000, 10_000)
ITERATIONS = 30


def solve(dimensions: int, iterations: int, callback) -> cooma.Result:
    problem = Sphere.shifted(0, dimensions=dimensions)
    return cooma.solve(
        problem, strategy="hypercube", seed=0, max_iterations=iterations, callback=callback
    )


def seconds(dimensions: int) -> float:
    """The median CPU time of an iteration."""
    clock: list[float] = []
    solve(dimensions, ITERATIONS, lambda _: clock.append(time.process_time()))
    return median(np.diff(clock))


def peak_bytes(dimensions: int) -> int:
    """The most that is allocated at once, from the end of the first iteration on."""
    solve(dimensions, 5, lambda _: tracemalloc.start())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


if __name__ == "__main__":
    print("| Variables | ms an iteration | µs a variable | Peak MB | kB a variable |")
    print("| --- | --- | --- | --- | --- |")
    for size in SIZES:
        spent, peak = seconds(size), peak_bytes(size)
        print(
            f"| {size:,} | {spent * 1e3:.1f} | {spent * 1e6 / size:.1f} "
            f"| {peak / 1e6:.1f} | {peak / 1e3 / size:.1f} |"
        )
