"""The distinct optima of a flat strategy's searches, for `solutions=k`."""

import numpy as np

from cooma.space.candidates import Member, Scores
from cooma.space.genes import Floats
from cooma.space.job import Job

_RESOLUTION = 0.01
"""Solutions within this share of every range of each other are one optimum."""


class Optima:
    """What the ended searches found, and what the present one holds."""

    def __init__(self, job: Job) -> None:
        root = job.space.root
        self._scorer = job.scorer
        self._genes = root.genes
        self._wanted = job.solutions
        self._any_feasible_will_do = root.objective is None
        exact = root.genes.categorical | self._any_feasible_will_do
        self._reach = np.where(exact, 0, _RESOLUTION * root.genes.span)
        self._ended: list[Member] = []
        self._held: dict[bytes, Member] = {}
        """The present search's optima, by the bytes of their points."""
        self._best: Member | None = None
        """Its best, if it names no optima. Until it ends, this may lie on a mere slope."""

    @property
    def enough(self) -> bool:
        return self._wanted == 1 or len(self.members()) >= self._wanted

    def members(self) -> list[Member]:
        """Feasible and distinct, best first."""
        # The result lists the best of all in any case, so its neighbours must give way to it.
        best = self._scorer.best
        return self._distinct([*([best] if best else []), *self._held.values()])

    def update(self, points: Floats, scores: Scores, named: Floats | None) -> None:
        """Take in a batch, and the points that the search named as its optima after it."""
        if self._any_feasible_will_do:
            rows = np.flatnonzero(scores.penalty == 0)
            self._ended = self._distinct([scores.member(row) for row in rows])
        elif named is None:
            best = scores.best()
            if self._best is None or best.rank < self._best.rank:
                self._best = best
        else:
            told = {point.tobytes(): row for row, point in enumerate(points)}
            held = {}
            for key in (point.tobytes() for point in np.asarray(named, dtype=np.float64)):
                if key in self._held:
                    held[key] = self._held[key]
                elif key in told:
                    held[key] = scores.member(told[key])
            self._held = held

    def end_search(self) -> bool:
        """Keep what the present search found. True if there are now more optima than before."""
        count = len(self._ended)
        self._ended = self._distinct([*self._held.values(), *([self._best] if self._best else [])])
        self._held, self._best = {}, None
        return len(self._ended) > count

    def _distinct(self, new: list[Member]) -> list[Member]:
        """The best of these and of the ended searches' optima, less those near a better one."""
        genes = self._genes
        kept: list[Member] = []
        places = np.empty((0, genes.size))
        best = self._scorer.best
        for member in sorted([*self._ended, *new], key=lambda m: (m.rank, m is not best)):
            if member.penalty or len(kept) == self._wanted:
                break
            place = genes.points(genes.visible(member.genes))
            if not (np.abs(places - place) <= self._reach).all(axis=1).any():
                kept.append(member)
                places = np.vstack([places, place])
        return kept
