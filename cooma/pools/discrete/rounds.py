"""Steering the walk through the rounds of annealing, and keeping count of what they gain."""

import math

from cooma.pools.discrete.annealing import Annealing
from cooma.pools.discrete.sizes import variables_in
from cooma.pools.discrete.walk import Walk
from cooma.pools.hierarchy import Hierarchy
from cooma.space.candidates import Member
from cooma.space.job import Job

_PRESS_SWEEPS = 0.2
_STRAY_SWEEPS = 20
_AMBITION = 0.4
"""A squeeze that succeeds asks next for this share of all that it has gained."""
_NOTABLE = 0.02
"""The least gain of a fruitful round, as a share of all that was gained since the first descent."""


class Rounds:
    """The state of one local search.

    Attributes:
        best: The best solution that it knows of, whoever found it.
        idle_moves: Moves since that last improved.
        idle_rounds: Rounds in a row that gained little or nothing. Squeezes do not count.
    """

    def __init__(self, job: Job, hierarchy: Hierarchy, start: Member) -> None:
        self._job = job
        self.annealing = Annealing(variables_in(job.space, start))
        self.walk = Walk(job, hierarchy, self.annealing, start)
        self.best = start
        self.idle_moves = self.idle_rounds = 0
        self._first_optimum: Member | None = None
        # The best as this round began, the best of its cooler half, and the last feasible one.
        self._before = self._record = self._haven = start
        self._strayed = self._unpressed = 0
        self._pressing = self._squeezing = False

    def take_up(self, best: Member) -> None:
        """Descend from a better solution that was found elsewhere."""
        self.best = self._record = self._haven = best
        self.idle_moves = 0
        self.walk.go_to(best)
        self.annealing.descend()

    def run(self, wanted: int) -> int:
        """Make at least so many moves; tell how many."""
        self._set_prices()
        made = 0
        while made < wanted:
            moves = self.walk.advance()
            made += moves
            self._note(moves)
            self._steer()
        return made

    def _set_prices(self) -> None:
        aims = self._job.space.root.objective is not None
        self.annealing.set_prices(cost_counts=aims and not self.best.penalty)

    def _note(self, moves: int) -> None:
        annealing, current, best = self.annealing, self.walk.current, self._job.scorer.best
        gained = current.rank < self._record.rank
        if gained or annealing.progress < 0.5:
            self._record = current
        self.idle_moves += moves
        annealing.advance(moves, feasible=not current.penalty, gained=gained)
        if not current.penalty:
            self._haven, self._strayed = current, 0
        elif not annealing.descending:
            self._strayed += moves
            self._unpressed += moves
        if best is not None and best.rank < self.best.rank:
            if self.best.penalty and not best.penalty:
                self.take_up(best)
            self.best = self._record = best
            self.idle_moves = 0
            if annealing.ceiling is not None:
                annealing.squeeze(best.cost - _AMBITION * (self._before.cost - best.cost))

    def _steer(self) -> None:
        annealing, walk = self.annealing, self.walk
        if self._pressing and self._unpressed >= _PRESS_SWEEPS * annealing.variables:
            self._unpressed = 0
            walk.violations.press()
        if annealing.settled:
            self._reheat()
        elif annealing.descending:
            return
        elif annealing.progress == 1:
            annealing.descend()
            walk.go_to(self._record)
            self._set_prices()
        elif self._is_astray():
            # A bool constraint gives no slope that would lead back.
            self._strayed = 0
            walk.go_to(self._haven)

    def _is_astray(self) -> bool:
        long = self._strayed > _STRAY_SWEEPS * (self.annealing.variables + 10)
        return long and not self._haven.penalty and not self._squeezing

    def _lag(self) -> float | None:
        """How far the round that has just ended is behind the solution that it began from."""
        if self.best.rank < self._before.rank:
            return -math.inf
        if self.best.penalty:
            return None
        return math.inf if self._record.penalty else self._record.cost - self._before.cost

    def _reheat(self) -> None:
        best, before, first = self.best, self._before, self._first_optimum
        if first is None or best.penalty < first.penalty:
            self._first_optimum, self.idle_rounds = best, 0
        elif before.cost - best.cost > _NOTABLE * (first.cost - best.cost):
            self.idle_rounds = 0
        elif not self._squeezing:
            self.idle_rounds += 1
        # Weights free a few stubborn rows, but only roughen the way where most break in turn.
        self._pressing = not (self._pressing and best.penalty)
        if not self._pressing:
            self.walk.violations.relax()
        self.annealing.variables = variables_in(self._job.space, best)
        lag = -math.inf if self._squeezing else self._lag()
        self.annealing.reheat(lag=lag, remaining=self._job.scorer.remaining)
        # A kind of round is kept for as long as it gains.
        wanted = self._squeezing == (best.rank < before.rank)
        self._squeezing = wanted and not best.penalty and self.annealing.can_squeeze
        if self._squeezing:
            self.annealing.squeeze(best.cost)
        self._before = self._record = self._haven = best
        self.walk.go_to(best)
        self._set_prices()
