"""Which constraints hold out, and which variables have to do with them."""

import numpy as np

from cooma.space.candidates import Links, Member, Scores
from cooma.space.genes import Bools, Floats
from cooma.space.job import Job
from cooma.space.reading import ROW_KINDS

_MOST_BLAMES = 4_000_000
_PRESSURE = 0.3
_FADING = 0.99
_ALIKE = 8


class Violations:
    """Measures violation with extra weight on what stays broken.

    Each row of the root has a weight, and the pooled members share one. The rows keep theirs
    while every candidate has the same ones: once they differ in number, a row has no identity.
    """

    def __init__(self, job: Job) -> None:
        self.members_weight = 1.0
        self._penalties = job.scorer.penalties[job.space.root.index]
        self._columns = job.space.root.genes.size
        self._marks: tuple[int, ...] | None = None
        self._steady = True
        self._scales: Floats = np.zeros(0)
        self._even: Floats = np.zeros(0)
        self._extra: Floats = np.zeros(0)
        self._blame: Floats | None = None
        """How often a change of each column moved each row, shape (rows, columns)."""
        self._gaps: Floats = np.zeros(0)
        self._of_members = 0.0
        self._focus: Floats | None = None

    def stand_on(self, current: Member) -> None:
        """Take the solution that changes are measured from."""
        reading, self._of_members = current.reading, _of_members(current.links)
        if self._marks is None and reading.fault is None:
            self._marks, rows = reading.marks, len(reading.marks)
            self._steady = rows > 1
            if self._steady:
                self._scales, self._extra = self._penalties.scales([reading]), np.zeros(rows)
                self._even = _evened(self._scales, reading.marks)
                if 0 < rows * self._columns <= _MOST_BLAMES:
                    self._blame = np.zeros((rows, self._columns))
        self._steady &= reading.fault is not None or reading.marks == self._marks
        self._gaps, self._focus = np.array(reading.gaps if self._steady else ()), None

    def changes(self, current: Member, scores: Scores, rows: list[int]) -> Floats:
        """How much more these candidates violate. Neither they nor the current one have failed."""
        changes = scores.penalty[rows] - current.penalty
        if self.members_weight > 1:
            theirs = np.array([_of_members(scores.batch.links[row]) for row in rows])
            changes += (self.members_weight - 1) * (theirs - self._of_members)
        readings = [scores.readings[row] for row in rows]
        self._steady = self._steady and all(reading.marks == self._marks for reading in readings)
        if not self._steady:
            return changes
        gaps = np.array([reading.gaps for reading in readings])
        self._lay_blame(scores.batch.genes[rows] != current.genes, gaps != self._gaps)
        excess = np.maximum(gaps, 0) - np.maximum(self._gaps, 0)
        with np.errstate(over="ignore", invalid="ignore"):
            extra = (excess * ((1 + self._extra) / self._even - 1 / self._scales)).sum(axis=1)
        return changes + np.where(np.isfinite(extra), extra, 0)

    def focus(self) -> Floats | None:
        """Each column's share of the blame for the rows that are broken now."""
        if self._focus is None and self._blame is not None and self._steady:
            blame = self._blame[(self._gaps > 0).nonzero()[0]]
            if len(blame):
                self._focus = (blame / (blame.sum(axis=1, keepdims=True) + 1e-9)).sum(axis=0)
        return self._focus

    def press(self) -> None:
        """Make what is broken now count for more, and all else slowly for less."""
        extra = (self.members_weight - 1) * _FADING + _PRESSURE * (self._of_members > 0)
        self.members_weight = 1 + extra
        if self._steady and len(self._gaps):
            self._extra = self._extra * _FADING + _PRESSURE * (self._gaps > 0)

    def relax(self) -> None:
        """Forget all the extra weight."""
        self.members_weight, self._extra = 1.0, np.zeros_like(self._extra)

    def _lay_blame(self, touched: Bools, moved: Bools) -> None:
        """Learn from the candidates that changed one or two columns. Two are weaker evidence."""
        if self._blame is not None:
            widths = touched.sum(axis=1)
            candidates, columns = (touched & (widths <= 2)[:, None]).nonzero()
            places, rows = moved[candidates].nonzero()
            np.add.at(self._blame, (rows, columns[places]), 1 / widths[candidates[places]] ** 2)


def _evened(scales: Floats, marks: tuple[int, ...]) -> Floats:
    """One scale for the rows of a constraint, other than those that are clearly in another unit.

    Scales come from a sample. Their chance differences would turn a level move, which mends one
    row and breaks its like, into a small rise, and so block the way across a plateau.
    """
    evened, constraints = scales.copy(), np.array(marks) // ROW_KINDS
    order = constraints.argsort(kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(constraints[order])) + 1):
        own = scales[rows]
        usual = np.sort(own)[len(own) // 2]
        evened[rows] = np.where((own / _ALIKE < usual) & (usual / _ALIKE < own), usual, own)
    return evened


def _of_members(links: Links) -> float:
    return sum([picks.penalty for picks in links])
