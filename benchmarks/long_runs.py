"""Workers, checkpoints and stopping: what they gain, what they cost and what they lose.

python benchmarks/long_runs.py [speed] [speed_long] [widths] [journal] [memory] [stops]
"""

import math
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

import cooma

STRATEGIES = ["auto", "cooma", "cma", "pso", "pivot", "hypercube", "hysteresis"]


def box(size):
    return cooma.box([-5] * size, [5] * size)


def rastrigin(problem):
    z = problem.x - np.linspace(-1.3, 2.1, len(problem.x))
    return float((z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum())


def costing(seconds, log=None):
    """Rastrigin, after keeping a core busy for so long."""

    def objective(problem):
        done = time.process_time() + seconds
        while time.process_time() < done:
            pass
        if log is not None:
            with Path(log).open("a") as file:
                file.write(".")
        return rastrigin(problem)

    return objective


def table(*header):
    print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def speed():
    race(
        [
            ("auto", 10, 0.02, 800),
            ("auto", 4, 0.02, 300),
            ("cooma", 10, 0.02, 300),
            ("auto", 10, 0.001, 2000),
        ]
    )


def speed_long():
    race([("auto", 10, 0.02, 1500), ("cooma", 10, 0.02, 1500)])


def race(cases):
    table("Strategy", "Variables", "Objective", "Evaluations", "1 worker", "2 workers", "Gain")
    for strategy, size, seconds, count in cases:
        options = {"strategy": strategy, "seed": 1, "max_evaluations": count}
        cooma.solve(box(size), minimize=rastrigin, **options)  # Pays for the imports.
        times, results = [], []
        for workers in (1, 2):
            began = time.perf_counter()
            results.append(
                cooma.solve(box(size), minimize=costing(seconds), workers=workers, **options)
            )
            times.append(time.perf_counter() - began)
        assert results[0].history == results[1].history
        walls = (f"{wall:.1f} s" for wall in times)
        gain = f"{times[0] / times[1]:.2f}"
        row(strategy, size, f"{seconds * 1000:g} ms", f"{count:,}", *walls, gain)


def widths():
    counts = (2, 4, 8, 16, 64)
    table("Strategy", "Variables", *(f"{count} workers" for count in counts))
    for strategy, size in [("auto", 4), ("auto", 30), *((name, 10) for name in STRATEGIES)]:
        sizes = []
        with cooma.Search(box(size), strategy=strategy, seed=1, max_evaluations=2000) as search:
            while batch := search.ask():
                sizes.append(len(batch))
                for candidate in batch:
                    search.tell(candidate, rastrigin(candidate))
        rounds = (sum(math.ceil(n / count) for n in sizes) for count in counts)
        row(strategy, size, *(f"{sum(sizes) / needed:.1f}" for needed in rounds))


def journal():
    count = 20_000
    options = {"minimize": rastrigin, "seed": 1, "max_evaluations": count}
    cooma.solve(box(10), **options)
    table("Run", "Time for each evaluation", "Journal for each evaluation")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.db")
        for name, checkpoint in (("no checkpoint", None), ("writing", path), ("replaying", path)):
            result = cooma.solve(box(10), checkpoint=checkpoint, **options)
            size = f"{path.stat().st_size / count:.0f} bytes" if checkpoint else ""
            row(name, f"{result.seconds / count * 1e6:.0f} µs", size)


def memory():
    table("Run", "After 100,000 evaluations", "After 1,000,000")
    with tempfile.TemporaryDirectory() as folder:
        for name in ("2 workers and a checkpoint", "replaying that journal"):
            child("grow", folder, name).wait()


def grow(name):
    marks, found, me = [100_000, 999_000], [], psutil.Process()

    def watch(progress):
        if marks and progress.evaluations >= marks[0]:
            del marks[0]
            workers = [p for p in me.children() if "cooma-worker" in p.cmdline()]
            own, *theirs = (f"{p.memory_info().rss / 1e6:.0f} MB" for p in (me, *workers))
            found.append(own + (f"; workers {' and '.join(theirs)}" if theirs else ""))

    cooma.solve(
        box(10),
        minimize=rastrigin,
        strategy="pso",
        seed=1,
        max_evaluations=1_000_000,
        workers=2 if "workers" in name else 1,
        checkpoint="run.db",
        callback=watch,
    )
    row(name, *found)


def stops():
    table("Workers", "Ctrl-C to result", "Ctrl-C to exit", "Work lost by `kill -9`")
    for workers in ("1", "2"):
        with tempfile.TemporaryDirectory() as folder:
            process = under_way(folder, workers)
            began = time.monotonic()
            process.send_signal(signal.SIGINT)
            assert process.stdout.readline().strip() == b"interrupted"
            answered = time.monotonic() - began
            process.wait()
            ended = time.monotonic() - began
        with tempfile.TemporaryDirectory() as folder:
            process = under_way(folder, workers)
            process.kill()
            process.wait()
            with closing(sqlite3.connect(Path(folder, "run.db"))) as db:
                (saved,) = db.execute("SELECT count(*) FROM scores").fetchone()
            lost = Path(folder, "calls").stat().st_size - saved
        row(workers, f"{answered:.2f} s", f"{ended:.2f} s", f"{lost * 0.02:.2f} s")


def under_way(folder, workers):
    process = child("toil", folder, workers, stdout=subprocess.PIPE)
    calls = Path(folder, "calls")
    while process.poll() is None and not (calls.exists() and calls.stat().st_size >= 75):
        time.sleep(0.01)
    return process


def toil(workers):
    options = {"seed": 1, "max_time": 60, "checkpoint": "run.db", "workers": int(workers)}
    print(cooma.solve(box(10), minimize=costing(0.02, "calls"), **options).stop_reason, flush=True)


def child(role, folder, argument, **options):
    command = [sys.executable, Path(__file__).resolve(), f"--{role}", argument]
    return subprocess.Popen(command, cwd=folder, **options)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, speed_long, widths, journal, memory, stops)}
    match sys.argv[1:]:
        case ["--grow", name]:
            grow(name)
        case ["--toil", workers]:
            # A shell starts a background job with Ctrl-C ignored.
            signal.signal(signal.SIGINT, signal.default_int_handler)
            toil(workers)
        case names:
            for name in names or parts:
                parts[name]()
