"""Which constraints hold out, and which variables have to do with them."""

import numpy as np

from cooma.space.candidates import Member, Scores
from cooma.space.genes import Floats
from cooma.space.job import Job

_MOST_BLAMES = 4_000_000
V = dict(raise_=0.3, fade=0.99, on=1)


class Violations:
    """Measures violation with extra weight on the root's rows that stay broken.

    It serves while every candidate has the same rows. Once they differ in number, a row has no
    identity, and the plain penalty is all there is.
    """

    def __init__(self, job: Job) -> None:
        self._penalties = job.scorer.penalties[job.space.root.index]
        self._columns = job.space.root.genes.size
        self._marks: tuple[int, ...] | None = None
        self._steady = True
        self._scales: Floats = np.zeros(0)
        self._extra: Floats = np.zeros(0)
        self._blame: Floats | None = None
        self._gaps: Floats = np.zeros(0)
        self._focus: Floats | None = None

    def stand_on(self, current: Member) -> None:
        """Take the solution that changes are measured from."""
        reading = current.reading
        if self._marks is None and reading.fault is None:
            self._marks, rows = reading.marks, len(reading.marks)
            self._steady = rows > 2
            if self._steady:
                self._scales, self._extra = self._penalties.scales([reading]), np.zeros(rows)
                if 0 < rows * self._columns <= _MOST_BLAMES:
                    self._blame = np.zeros((rows, self._columns))
        self._steady &= reading.fault is not None or reading.marks == self._marks
        self._gaps, self._focus = np.array(reading.gaps if self._steady else ()), None

    def changes(self, current: Member, scores: Scores, rows: list[int]) -> Floats:
        """How much more these candidates violate. Neither they nor the current one have failed."""
        changes = scores.penalty[rows] - current.penalty
        readings = [scores.readings[row] for row in rows]
        self._steady = self._steady and all(reading.marks == self._marks for reading in readings)
        if not self._steady:
            return changes
        gaps = np.array([reading.gaps for reading in readings])
        if self._blame is not None:
            touched = scores.batch.genes[rows] != current.genes
            moved = gaps != self._gaps
            some = moved.any(axis=0).nonzero()[0]
            for row in (touched.sum(axis=1) <= 2).nonzero()[0]:
                columns = touched[row].nonzero()[0]
                for column in columns:
                    self._blame[some, column] += moved[row, some] / len(columns) ** 2
        excess = np.maximum(gaps, 0) - np.maximum(self._gaps, 0)
        return changes + (excess * (self._extra / self._scales)).sum(axis=1)

    def focus(self) -> Floats | None:
        """Each column's share of the blame for the rows that are broken now."""
        if self._focus is None and self._blame is not None and self._steady:
            blame = self._blame[(self._gaps > 0).nonzero()[0]]
            if len(blame):
                self._focus = (blame / (blame.sum(axis=1, keepdims=True) + 1e-9)).sum(axis=0)
        return self._focus

    def press(self) -> None:
        """Make the rows that are broken now count for more, and all others slowly for less."""
        if self._steady and len(self._gaps):
            self._extra *= V["fade"]
            self._extra[self._gaps > 0] += V["raise_"]
