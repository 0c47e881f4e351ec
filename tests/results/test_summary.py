"""What printing a result shows."""

from pydantic import Field

import cooma
from cooma import Model, var


class Worker(Model):
    name: str


class Job(Model):
    title: str
    password: str = Field(default="hidden", repr=False)
    worker: Worker = var(among="workers")


class Crate(Model):
    boxes: int = var(ge=3, le=3)


class Day(Model):
    workers: list[Worker]
    jobs: list[Job]
    crates: list[Crate] = var(size=4)
    hours: float = var(ge=0.5, le=0.5)


def test_the_summary_names_choices_and_counts_equal_members():
    day = Day(workers=[Worker(name="fitter")], jobs=[Job(title="frame")])
    verdict, solution, ending = str(cooma.solve(day, maximize=lambda d: 7, seed=3)).split("\n\n")
    assert verdict == "Best found: objective = 7 (feasible)"
    assert solution.splitlines() == [
        "crates, 4 in all:",
        "     4 x Crate(boxes=3)",
        "hours = 0.5",
        "jobs[0] = Job(title='frame', worker=fitter)",
    ]
    assert ending.endswith("seed 3.")
