"""Local search as a specialist: when it works, for how long, and when it has had enough."""

import math
from operator import attrgetter

import numpy as np

from cooma.pools.discrete.rounds import Rounds
from cooma.pools.discrete.sizes import effort_of
from cooma.pools.hierarchy import Hierarchy
from cooma.pools.refinement import refine
from cooma.pools.specialist import Turn
from cooma.space.candidates import Batch, Member
from cooma.space.enumeration import score_all
from cooma.space.job import Job
from cooma.space.penalties import REJECTED
from cooma.space.space import Space

_STEP = 128
_SHARE_EVERY = 8
_LEAST_SHARE, _SHARE_FADING = 0.3, 0.97
_REFIT_SHARE = 2 / 3
_SMALL_SPACE = 10_000
_USED_UP_AFTER = 5
"""A small space is tried in full once the search has cost a fifth as much."""
_IDLE_ROUNDS, _IDLE_ROUNDS_INFEASIBLE = 3, 7
_IDLE_SWEEPS, _IDLE_SWEEPS_POOLED = 2000, 1000
"""A move among pooled members takes longer, since it scores them too."""
_SWEEPS_A_VARIABLE = 60
"""While nothing is feasible. A puzzle's near misses outgrow its variables, and none will do."""
_AMPLE_IDLE_EFFORT = 3e7
_MOST_IDLE_EFFORT = 3e8
_REFIT_CHOICES = 3
_MOST_REFITS = 500
_REFITS_A_CHOICE = 20
_LULL, _REFITS_IN_A_LULL = 50, 4
"""After so many iterations in which no method has gained, each has so many refits more."""


class LocalSearch:
    """Leads where nothing is a float. Elsewhere it takes a share beside the methods for floats."""

    def __init__(self, job: Job, hierarchy: Hierarchy, *, floats: bool) -> None:
        self._job = job
        self._hierarchy = hierarchy
        self._floats = floats
        self._rounds: Rounds | None = None
        root = job.space.root
        self._combinations = math.inf if root.links else root.genes.combinations()
        self._steps = 0
        self._has_gained = False
        self._counted = 0
        self._share = 1.0
        self._walk_credit = self._refit_credit = 0.0
        self._tries = 0
        self._refitted: list[tuple[object, ...]] = []
        """The choices of the best solution, and then those near it that were given their floats."""

    def step(self) -> Turn:
        scorer, rounds = self._job.scorer, self._caught_up()
        if self._is_small() and self._combinations <= _USED_UP_AFTER * scorer.evaluations:
            score_all(scorer, self._job.rng)
            return Turn.FINISHED
        if not rounds.walk.has_moves:
            return Turn.DONE
        if not scorer.repeatable:
            # A lucky score would otherwise hold the walk where it is.
            current = rounds.walk.current
            again = scorer.score(scorer.space.root, Batch.of(current.genes[None], current.links))
            rounds.walk.go_to(again.member(0))
        before = rounds.best
        if self._floats:
            self._take_share(rounds)
        else:
            rounds.run(_STEP)
        self._has_gained |= rounds.best is not before
        self._steps += 1
        if self._floats or self._steps % _SHARE_EVERY == 0 or rounds.best.penalty >= REJECTED:
            if self._has_gained:
                self._hierarchy.main.offer([rounds.best])
            return Turn.SHARED
        return Turn.LEADING

    def stalled(self, idle: int) -> bool:
        if (rounds := self._rounds) is None:
            return True
        priced = self._job.scorer.structure and not self._has_gained and not rounds.best.penalty
        most = _AMPLE_IDLE_EFFORT if priced else _MOST_IDLE_EFFORT
        effort = rounds.idle_moves * effort_of(self._job.space, rounds.best)
        if effort > most:
            return True
        if self._floats:
            walked = idle >= 10 * (rounds.annealing.variables + 10) or rounds.idle_rounds >= 2
            return walked and not self._owes_refits(rounds.best)
        variables = rounds.annealing.variables
        sweeps = rounds.idle_moves / variables
        enough = _IDLE_SWEEPS_POOLED if rounds.best.links else _IDLE_SWEEPS
        wanted, ample = _IDLE_ROUNDS, sweeps >= enough or effort > _AMPLE_IDLE_EFFORT
        if rounds.best.penalty:
            wanted, ample = _IDLE_ROUNDS_INFEASIBLE, sweeps >= _SWEEPS_A_VARIABLE * variables
        return rounds.idle_rounds >= wanted and ample and not self._is_small()

    def solutions(self) -> list[Member]:
        return []

    def _is_small(self) -> bool:
        """Whether every candidate can be tried, which settles the problem."""
        scorer = self._job.scorer
        return scorer.repeatable and self._combinations <= min(_SMALL_SPACE, scorer.remaining)

    def _caught_up(self) -> Rounds:
        """The search, told of anything better that the others have found."""
        job, rounds = self._job, self._rounds
        best = job.scorer.best
        if rounds is None or best is None:
            main = self._hierarchy.main
            start = job.scorer.best or main.member(0)
            rounds = self._rounds = Rounds(job, self._hierarchy, start)
        elif best.rank < rounds.best.rank:
            if _choices(job.space, best) != _choices(job.space, rounds.best):
                rounds.take_up(best)
            else:
                # Polished floats are no reason to break a round off.
                rounds.best, rounds.idle_moves = best, 0
        return rounds

    def _take_share(self, rounds: Rounds) -> None:
        """Spend as much as the others did since the last step, or less while it gains nothing."""
        job, scorer, before = self._job, self._job.scorer, rounds.best
        earned = self._share * max(scorer.evaluations - self._counted, 8)
        self._walk_credit = min(self._walk_credit + earned * (1 - _REFIT_SHARE), _STEP)
        self._refit_credit = min(self._refit_credit + earned * _REFIT_SHARE, _STEP)
        if self._walk_credit > 0:
            self._walk_credit -= rounds.run(int(self._walk_credit) + 1)
        if self._refit_credit > 0:
            spent = scorer.evaluations
            self._refit(rounds)
            self._refit_credit -= scorer.evaluations - spent
        if scorer.trace.stall.idle >= _LULL and self._owes_refits(rounds.best):
            for _ in range(_REFITS_IN_A_LULL):
                self._refit(rounds)
        changed = _choices(job.space, rounds.best) != _choices(job.space, before)
        self._share = 1.0 if changed else max(_LEAST_SHARE, self._share * _SHARE_FADING)
        self._counted = scorer.evaluations

    def _owes_refits(self, best: Member) -> bool:
        """Whether many of the choices next to the best solution's may still be untried."""
        genes = self._job.space.root.genes
        choices = np.count_nonzero(genes.free & ~genes.continuous & genes.active(best.genes))
        return self._tries < min(_REFITS_A_CHOICE * int(choices), _MOST_REFITS)

    def _refit(self, rounds: Rounds) -> None:
        """Change a choice and fit the floats to it, without which it seldom looks better."""
        job, best = self._job, rounds.best
        choices = _choices(job.space, best)
        if self._refitted[:1] != [choices]:
            self._refitted, self._tries = [choices], 0
        elif len(self._refitted) > _MOST_REFITS:
            del self._refitted[1:]
        self._tries += 1
        for other in sorted(rounds.walk.neighbours(best, _REFIT_CHOICES), key=attrgetter("rank")):
            if (theirs := _choices(job.space, other)) not in self._refitted:
                self._refitted.append(theirs)
                refine(job, other, rival=best)
                break
        if job.scorer.best is not None and job.scorer.best.rank < best.rank:
            rounds.take_up(job.scorer.best)


def _choices(space: Space, member: Member) -> tuple[object, ...]:
    """All that a solution holds, other than its floats."""
    genes = space.layouts[member.layout].genes
    own = np.where(genes.continuous, 0, genes.visible(member.genes)).tobytes()
    held = [
        (_choices(space, below), count)
        for picks in member.links
        for below, count in zip(picks.members, picks.counts, strict=True)
    ]
    return member.layout, own, held
