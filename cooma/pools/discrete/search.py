"""Local search as a specialist: when it works, from where, and when it has had enough."""

import math

from cooma.pools.discrete.annealing import Annealing
from cooma.pools.discrete.walk import Walk
from cooma.pools.hierarchy import Hierarchy
from cooma.pools.specialist import Turn
from cooma.space.candidates import Member
from cooma.space.job import Job
from cooma.space.penalties import REJECTED

_STEP = 128
_SHARE_EVERY = 8
S = dict(press=1.0, stray=20)


class LocalSearch:
    def __init__(self, job: Job, hierarchy: Hierarchy, *, leads: bool) -> None:
        self._job = job
        self._hierarchy = hierarchy
        self._leads = leads
        self._walk: Walk | None = None
        self._steps = 0
        self._moves = 0
        self._gained_at = 0
        self._strayed = 0
        self._stuck = 0

    def step(self) -> Turn:
        scorer = self._job.scorer
        walk = self._walk or self._begin()
        if not walk.repertoire.moves:
            return Turn.DONE
        assert scorer.best is not None
        if scorer.best.rank < self._best.rank:
            self._best = self._record = self._anchor = scorer.best
            self._gained_at = self._moves
            walk.go_to(scorer.best)
            self._annealing.descend()
        self._annealing.set_prices(not self._best.penalty)
        goal = self._moves + (_STEP if self._leads else 12)
        while self._moves < goal:
            self._advance(walk)
        self._steps += 1
        if self._leads and self._steps % _SHARE_EVERY and self._best.penalty < REJECTED:
            return Turn.LEADING
        self._hierarchy.main.offer([self._best])
        return Turn.SHARED

    def stalled(self, idle: int) -> bool:
        return (
            self._annealing.failures >= 3
            and self._moves - self._gained_at > 2000 + 200 * self._size
        )

    def solutions(self) -> list[Member]:
        return []

    def _begin(self) -> Walk:
        job = self._job
        self._hierarchy.main
        assert job.scorer.best is not None
        self._best = self._record = self._anchor = self._before = start = job.scorer.best
        self._size = size_of(job, start)
        self._annealing = Annealing(self._size, job.space.root.objective is not None)
        self._walk = Walk(job, self._hierarchy, self._annealing, start)
        return self._walk

    def _advance(self, walk: Walk) -> None:
        annealing, scorer = self._annealing, self._job.scorer
        before = walk.current
        moves = walk.advance()
        self._moves += moves
        current, best = walk.current, scorer.best
        assert best is not None
        improved = current.rank < self._record.rank
        if improved:
            self._record = current
        if best.rank < self._best.rank:
            became_feasible = self._best.penalty and not best.penalty
            self._best = self._record = best
            self._gained_at, improved = self._moves, True
            if became_feasible:
                self._anchor = best
                annealing.descend()
                walk.go_to(current := best)
        annealing.advance(moves, not current.penalty, improved)
        if not current.penalty:
            self._anchor, self._strayed = current, 0
        elif not annealing.descending:
            self._strayed += moves
            self._stuck += moves
            if self._stuck >= S["press"] * self._size:
                self._stuck = 0
                walk.violations.press()
            if not self._anchor.penalty and self._strayed > S["stray"] * self._size + 200:
                walk.go_to(self._anchor)
        if annealing.cooled:
            annealing.descend()
            if (
                self._record.penalty < current.penalty
                or self._record.key != self._before.key
                and self._record.rank < current.rank
            ):
                walk.go_to(self._record)
            annealing.set_prices(not self._best.penalty)
        elif annealing.settled:
            if LOG:
                print(
                    self._moves,
                    scorer.evaluations,
                    self._record.rank,
                    self._best.rank,
                    annealing._heat % 3,
                    annealing._weight,
                )
            self._size = size_of(self._job, self._best)
            annealing.reheat(self._best.rank < self._before.rank, scorer.remaining, math.inf)
            self._before = self._anchor = self._best
            walk.go_to(self._best)
            self._record = WORST
            annealing.set_prices(not self._best.penalty)
        if not annealing.descending and annealing._done < annealing._planned / 2:
            self._record = walk.current


LOG = False


class WORST:
    rank = (math.inf, math.inf)
    penalty = math.inf
    key = b""


def size_of(job: Job, member: Member) -> int:
    genes = job.space.layouts[member.layout].genes
    own = int((genes.free & genes.active(member.genes)).sum())
    return max(1, own + sum(size_of(job, held) for picks in member.links for held in picks.members))
