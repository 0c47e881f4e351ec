"""Which constraints hold out, and which variables have to do with them."""

import numpy as np

from cooma.pools.discrete.register import Register
from cooma.space.candidates import Links, Member, Scores
from cooma.space.genes import Bools, Floats
from cooma.space.job import Job

_MOST_BLAMES = 4_000_000
_PRESSURE = 0.3
_FADING = 0.99


class Violations:
    """Measures violation with extra weight on what stays broken.

    Each row of the root has a weight, and the pooled members share one.
    """

    def __init__(self, job: Job) -> None:
        self.members_weight = 1.0
        self._penalties = job.scorer.penalties[job.space.root.index]
        self._columns = job.space.root.genes.size
        self._register: Register | None = None
        self._extra: Floats = np.zeros(0)
        self._blame: Floats | None = None
        """How often a change of each column moved each row, shape (rows, columns)."""
        self._broken: Bools = np.zeros(0, dtype=bool)
        self._of_members = 0.0
        self._focus: Floats | None = None

    def stand_on(self, current: Member) -> None:
        """Take the solution that changes are measured from."""
        reading, self._of_members, self._focus = current.reading, _of_members(current.links), None
        if self._register is None and reading.marks:
            self._register = Register(self._penalties, reading)
            self._extra = np.zeros(rows := self._register.size)
            if 0 < rows * self._columns <= _MOST_BLAMES:
                self._blame = np.zeros((rows, self._columns))
        self._broken = np.zeros(len(self._extra), dtype=bool)
        if self._register is not None and current.penalty and reading.fault is None:
            self._broken[self._register.broken(reading)] = True

    def changes(self, current: Member, scores: Scores, rows: list[int]) -> Floats:
        """How much more these candidates violate, with the weights and without; shape (2, n).

        Neither they nor the current one have failed.
        """
        members, penalties = np.zeros(len(rows)), scores.penalty[rows] - current.penalty
        if self._register is None and not current.links:
            return np.array([penalties, penalties])
        if current.links:
            members += [_of_members(scores.batch.links[row]) - self._of_members for row in rows]
        weighted = plain = penalties - members
        with np.errstate(over="ignore", invalid="ignore"):
            if (register := self._register) is not None:
                readings = [current.reading, *(scores.readings[row] for row in rows)]
                gaps, broken = register.table(readings)
                self._lay_blame(scores.batch.genes[rows] != current.genes, gaps[1:] != gaps[0])
                excess = broken[1:] - broken[0]
                # The weights average 1, so that a temperature means the same with and without them.
                weights = (1 + self._extra) / (1 + self._extra.sum() / register.used)
                weighted, plain = (excess * weights).sum(axis=1), excess.sum(axis=1)
            both = np.array([weighted + self.members_weight * members, plain + members])
        return np.where(np.isfinite(both), both, penalties)

    def focus(self) -> Floats | None:
        """Each column's share of the blame for the rows that are broken now."""
        if self._focus is None and self._blame is not None:
            blame = self._blame[self._broken]
            if len(blame):
                self._focus = (blame / (blame.sum(axis=1, keepdims=True) + 1e-9)).sum(axis=0)
        return self._focus

    def press(self) -> None:
        """Make what is broken now count for more, and all else slowly for less."""
        extra = (self.members_weight - 1) * _FADING + _PRESSURE * (self._of_members > 0)
        self.members_weight = 1 + extra
        self._extra = self._extra * _FADING + _PRESSURE * self._broken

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


def _of_members(links: Links) -> float:
    return sum([picks.penalty for picks in links])
