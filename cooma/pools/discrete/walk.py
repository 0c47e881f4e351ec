"""The current solution, and one batch of moves from it."""

import numpy as np

from cooma.pools.discrete.annealing import Annealing
from cooma.pools.discrete.move import Move
from cooma.pools.discrete.repertoire import Catalogue, Repertoire
from cooma.pools.discrete.violations import Violations
from cooma.pools.hierarchy import Hierarchy
from cooma.space.candidates import Batch, Member, Scores
from cooma.space.genes import Floats, Ints
from cooma.space.job import Job
from cooma.space.penalties import REJECTED

_ROUNDING = 2.0**-46
_LARGEST_CHANGE = 1e140
W = dict(least=8, most=32, neutral=0.1, screen=1, merge=1, per=2.0)


class Walk:
    """Scores a few moves from the current solution at once, and takes those that are allowed."""

    def __init__(self, job: Job, hierarchy: Hierarchy, annealing: Annealing, start: Member) -> None:
        self._job = job
        self._annealing = annealing
        self.violations = Violations(job)
        moves = Catalogue(job, hierarchy).moves(job.space.root, self.violations.focus)
        self.repertoire = Repertoire(moves, job.rng)
        self._acceptance = 0.5
        self._together = 2.0
        self.go_to(start)

    def go_to(self, member: Member) -> None:
        self.current = member
        self.violations.stand_on(member)

    def advance(self) -> int:
        """Try one batch of one kind of move; tell how many moves that counts as."""
        job, annealing, current = self._job, self._annealing, self.current
        move = self.repertoire.choose()
        count = int(min(max(W["per"] / self._acceptance, W["least"]), W["most"]))
        drafts = move.draw(current, count * move.breadth)
        if drafts is None:
            self.repertoire.credit(move, count, 0.0)
            return 1
        allowance = job.rng.standard_exponential(drafts.size) * (not annealing.descending)
        chosen = np.arange(min(count, drafts.size))
        if move.forecast and drafts.features is not None and W["screen"]:
            chosen = move.forecast.promising(
                drafts.features, annealing.prices, allowance, count, job.rng
            )
        batch, chosen = drafts.build(chosen)
        if not len(batch):
            self.repertoire.credit(move, count, 0.0)
            return 1
        scores = job.scorer.score(job.space.root, batch)
        rows = (scores.penalty < REJECTED).nonzero()[0]
        if current.penalty >= REJECTED or not len(rows):
            self.repertoire.credit(move, count, 0.0)
            if (best := scores.best()).penalty <= current.penalty:
                self.go_to(best)
            return len(batch)
        changes = self._changes(scores, rows)
        annealing.observe(changes)
        if move.forecast and drafts.features is not None:
            move.forecast.learn(drafts.features[:, chosen[rows]], changes)
        rises = self._rises(scores, rows, changes)
        margins = rises - allowance[chosen[rows]]
        order = margins.argsort(kind="stable")[: np.count_nonzero(margins <= 0)]
        gains = int(np.count_nonzero(rises < 0))
        self.repertoire.credit(move, count, gains + W["neutral"] * (len(order) - gains))
        self._acceptance += 0.05 * ((len(order) + 0.01) / len(batch) - self._acceptance)
        if len(order):
            self.go_to(self._taken(move, scores, rows[order], rises[order]))
            job.scorer.accepted[move.name] += 1
        return len(batch)

    def _changes(self, scores: Scores, rows: Ints) -> Floats:
        """What these candidates add to the cost and to the violation, shape (2, n)."""
        current = self.current
        violation = self.violations.changes(current, scores, rows.tolist())
        changes = np.array([scores.cost[rows] / 2 - current.cost / 2, violation])
        # Adding the same terms in another order must not pass for a change.
        noise = [[abs(current.cost) * _ROUNDING], [current.penalty * 1e-12]]
        changes[abs(changes) <= noise] = 0
        return np.minimum(np.maximum(changes, -_LARGEST_CHANGE), _LARGEST_CHANGE)

    def _rises(self, scores: Scores, rows: Ints, changes: Floats) -> Floats:
        """The changes in the unit of the allowances. In a descent, feasibility comes first."""
        prices = self._annealing.prices
        if not self._annealing.descending:
            return prices[0] * changes[0] + prices[1] * changes[1]
        penalty = scores.penalty[rows] - self.current.penalty
        penalty[abs(penalty) <= self.current.penalty * 1e-12] = 0
        cost = changes[0] / (abs(changes[0]).max() or 1)
        return np.where(penalty, np.sign(penalty) + penalty / (abs(penalty).max() or 1), cost)

    def _taken(self, move: Move, scores: Scores, rows: Ints, rises: Floats) -> Member:
        """The first of the accepted candidates, with those of the others that do not disturb it."""
        first = scores.member(rows[0])
        if not move.combines or len(rows) < 2 or not W["merge"]:
            return first
        if self._together < 2:
            self._together += 0.1
            return first
        current, genes = self.current, first.genes.copy()
        used, joined = genes != current.genes, [0]
        for place, row in enumerate(scores.batch.genes[rows[1:]], start=1):
            changed = row != current.genes
            if len(joined) + 1 <= self._together and not (changed & used).any():
                genes[changed] = row[changed]
                used |= changed
                joined.append(place)
        if len(joined) == 1:
            return first
        both = self._job.scorer.score(self._job.space.root, Batch.of(genes[None], current.links))
        if both.penalty[0] < REJECTED:
            only = np.zeros(1, dtype=np.intp)
            if self._annealing.descending:
                good = both.member(0).rank <= first.rank
            else:
                rise = self._rises(both, only, self._changes(both, only))[0]
                good = rise <= max(rises[0], rises[joined].sum()) + 1e-6
            if good:
                self._together = min(self._together + 0.5, W["most"])
                return both.member(0)
        self._together *= 0.7
        return first
