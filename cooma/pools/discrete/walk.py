"""The current solution, and one batch of moves from it."""

import numpy as np

from cooma.pools.discrete.annealing import Annealing
from cooma.pools.discrete.move import Drafts, Move
from cooma.pools.discrete.repertoire import Catalogue, Repertoire
from cooma.pools.discrete.violations import Violations
from cooma.pools.hierarchy import Hierarchy
from cooma.space.candidates import Batch, Member, Scores
from cooma.space.genes import Floats, Ints
from cooma.space.job import Job
from cooma.space.penalties import REJECTED

_SMALLEST_BATCH, _LARGEST_BATCH = 8, 32
_ACCEPTED_PER_BATCH = 2
_SIDEWAYS_CREDIT = 0.01
"""Many moves change nothing that matters, and must not win the choice of moves by that."""
_ROUNDING = 2.0**-46
_WALL = 1e6
"""In a squeeze, what a change of cost above the ceiling counts: more than any violation."""
_LARGEST_CHANGE = 1e140
_MOST_SIGHTINGS = 3000


class Walk:
    """Scores a few moves from the current solution at once, and takes those that are allowed."""

    def __init__(self, job: Job, hierarchy: Hierarchy, annealing: Annealing, start: Member) -> None:
        self._job = job
        self._hierarchy = hierarchy
        self._annealing = annealing
        self.violations = Violations(job)
        moves = Catalogue(job, hierarchy).moves(job.space.root, self.violations.focus)
        self.has_moves = bool(moves)
        self._repertoire = Repertoire(moves, job.rng)
        self._acceptance = 0.5
        self._together = 2.0
        self.go_to(start)

    def go_to(self, member: Member) -> None:
        self.current = member
        self.violations.stand_on(member)

    def neighbours(self, member: Member, count: int) -> list[Member]:
        """Up to so many solutions that are one move of any kind away from a solution."""
        batch = self._repertoire.any_changes(member, count)
        if batch is None:
            return []
        return list(map(self._score(batch).member, range(len(batch))))

    def advance(self) -> int:
        """Try one batch of one kind of move; tell how many moves that counts as."""
        move = self._repertoire.choose()
        wanted = _ACCEPTED_PER_BATCH / self._acceptance
        count = int(min(max(wanted, _SMALLEST_BATCH), _LARGEST_BATCH))
        drafts = move.draw(self.current, count * move.breadth)
        tried, gain = (0, 0.0) if drafts is None else self._try(move, drafts, count)
        self._repertoire.credit(move, count, gain)
        return max(1, tried)

    def _try(self, move: Move, drafts: Drafts, count: int) -> tuple[int, float]:
        """Score the most promising drafts; tell how many, and what they were worth."""
        rng, annealing, features = self._job.rng, self._annealing, drafts.features
        allowance = rng.standard_exponential(drafts.size) * (not annealing.descending)
        foreseen = np.zeros(drafts.size)
        if drafts.overload is not None:
            foreseen = drafts.overload * self.violations.members_weight
        chosen = np.arange(min(count, drafts.size))
        if move.forecast and features is not None:
            left = allowance - annealing.prices[1] * foreseen
            chosen = move.forecast.promising(features, annealing.prices, left, count, rng)
        batch, chosen = drafts.build(chosen)
        if not len(batch):
            return 0, 0.0
        scores = self._score(batch)
        rows = (scores.penalty < REJECTED).nonzero()[0]
        if self.current.penalty >= REJECTED or not len(rows):
            if (best := scores.best()).penalty <= self.current.penalty:
                self.go_to(best)
            return len(batch), 0.0
        chosen, changes = chosen[rows], self._changes(scores, rows)
        annealing.observe(changes[[0, 2]])
        changes = changes[:2]
        rises = self._rises(scores, rows, changes)
        if move.forecast and features is not None:
            changes[1] -= foreseen[chosen]
            move.forecast.learn(features[:, chosen], changes)
        margins = rises - allowance[chosen]
        accepted = margins.argsort(kind="stable")[: np.count_nonzero(margins <= 0)]
        self._acceptance += 0.05 * ((len(accepted) + 0.01) / len(batch) - self._acceptance)
        if len(accepted):
            self.go_to(self._taken(move, scores, rows[accepted], rises[accepted]))
            self._job.scorer.accepted[move.name] += 1
            self._leave_sightings()
        gains = int(np.count_nonzero(rises < 0))
        return len(batch), gains + _SIDEWAYS_CREDIT * (len(accepted) - gains)

    def _score(self, batch: Batch) -> Scores:
        return self._job.scorer.score(self._job.space.root, batch)

    def _changes(self, scores: Scores, rows: Ints) -> Floats:
        """What these candidates add to the cost, the weighted violation and the plain one."""
        current = self.current
        # Halved, so that the difference of two finite costs is finite.
        cost = scores.cost[rows] / 2 - current.cost / 2
        changes = np.array([cost, *self.violations.changes(current, scores, rows.tolist())])
        # Adding the same terms in another order must not pass for a change.
        noise = np.array([[abs(current.cost) * _ROUNDING], *[[current.penalty * 1e-12]] * 2])
        changes[abs(changes) <= noise + 1 / _LARGEST_CHANGE] = 0
        return np.minimum(np.maximum(changes, -_LARGEST_CHANGE), _LARGEST_CHANGE)

    def _rises(self, scores: Scores, rows: Ints, changes: Floats) -> Floats:
        """The changes in the unit of the allowances. In a descent, feasibility comes first."""
        prices, ceiling = self._annealing.prices, self._annealing.ceiling
        if ceiling is not None:
            higher = np.maximum(scores.cost[rows], self.current.cost)
            above = higher >= ceiling - abs(ceiling) * _ROUNDING
            return prices[1] * changes[1] + _WALL * above * np.sign(changes[0])
        if not self._annealing.descending:
            return prices[0] * changes[0] + prices[1] * changes[1]
        penalty = scores.penalty[rows] - self.current.penalty
        penalty[abs(penalty) <= self.current.penalty * 1e-12] = 0
        cost = changes[0] / (abs(changes[0]).max() or 1)
        return np.where(penalty, np.sign(penalty) + penalty / (abs(penalty).max() or 1), cost)

    def _taken(self, move: Move, scores: Scores, rows: Ints, rises: Floats) -> Member:
        """The first of the accepted candidates, with those of the others that do not disturb it."""
        first = scores.member(rows[0])
        if not move.combines or len(rows) < 2:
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
        together = self._score(Batch.of(genes[None], current.links))
        if self._holds_up(together, first, max(rises[0], rises[joined].sum())):
            self._together = min(self._together + 0.5, _LARGEST_BATCH)
            return together.member(0)
        self._together *= 0.7
        return first

    def _holds_up(self, together: Scores, first: Member, expected: float) -> bool:
        """Whether several moves made at once did as well as their own scores promised."""
        if self._annealing.descending or together.penalty[0] >= REJECTED:
            return together.member(0).rank <= first.rank
        only = np.zeros(1, dtype=np.intp)
        return bool(
            self._rises(together, only, self._changes(together, only))[0] <= expected + 1e-6
        )

    def _leave_sightings(self) -> None:
        """Pricing can put members from different solutions together, which no move does."""
        sightings = self._hierarchy.sightings
        for picks in self.current.links:
            sightings.update((held.key, held) for held in picks.members if not held.penalty)
        while len(sightings) > _MOST_SIGHTINGS:
            del sightings[next(iter(sightings))]
