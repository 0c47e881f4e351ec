"""Models and tools that these tests share. Workers can import this file."""

import json
import os
import sqlite3
import subprocess
import sys
import textwrap
import time
from contextlib import closing, contextmanager
from pathlib import Path

import psutil

import cooma
from cooma import Model, at_least, at_most, var

STRATEGIES = ["auto", "cooma", "pivot", "hypercube", "pso", "mpso", "cmpso", "hysteresis", "cma"]


class Valley(Model):
    shift: float = 0.7
    x: list[float] = var(size=3, ge=-2, le=3)
    n: int = var(ge=0, le=9)

    @cooma.minimize
    def height(self):
        a, b, c = (value - self.shift for value in self.x)
        return a * a + 5 * (b - a * a) ** 2 + abs(c) + 0.1 * (self.n - 4) ** 2

    @cooma.constraint
    def fence(self):
        return {"west": at_least(self.x[0], 1)}


class Pattern(Model):
    board: int
    lengths: list[int]
    counts: list[int] = var(size=lambda p: len(p.lengths), ge=0, le=4)

    @cooma.maximize
    def used(self):
        return sum(n * length for n, length in zip(self.counts, self.lengths, strict=True))

    @cooma.constraint
    def fits(self):
        return at_most(self.used(), self.board)


class Cutting(Model):
    lengths: list[int] = [31, 22, 17]
    cuts: list[Pattern] = var(
        max_length=12, templates=lambda c: [Pattern(board=b, lengths=c.lengths) for b in (70, 100)]
    )

    @cooma.minimize
    def wood(self):
        return sum(cut.board for cut in self.cuts)

    @cooma.constraint
    def demand(self):
        return [at_least(sum(cut.counts[i] for cut in self.cuts), 5) for i in range(3)]


class Counted:
    """`Valley`'s objective, counting its calls. It can be made to act as Ctrl-C."""

    def __init__(self, interrupt_after=None):
        self.calls = 0
        self.interrupt_after = interrupt_after

    def __call__(self, problem):
        if self.calls == self.interrupt_after:
            raise KeyboardInterrupt
        self.calls += 1
        return problem.height() if isinstance(problem, Valley) else problem.wood()


def essence(result):
    """All of a result but its duration."""
    document = json.loads(result.to_json())
    del document["seconds"]
    return document, result.history, result.constraints


def query(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def note(path, text=None):
    """Append a line, by default this process's id, from any process."""
    with Path(path).open("a") as file:
        file.write(f"{os.getpid() if text is None else text}\n")


def notes(path):
    return Path(path).read_text().split() if Path(path).exists() else []


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def all_gone(pids):
    def is_gone(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, set(pids)))


@contextmanager
def running(folder, code=None, arguments=("script.py",)):
    """A script in a process group of its own, as a terminal would run it."""
    if code is not None:
        header = (
            "import os, subprocess, sys, time\nimport cooma\nfrom long_runs.problems import *\n"
        )
        (folder / "script.py").write_text(header + textwrap.dedent(code))
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parent.parent)}
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()
