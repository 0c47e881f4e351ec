"""One call of scipy's solver: SLSQP, or L-BFGS-B where that would be too slow."""

import math
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from cooma.pools.refinement.limits import REPAIRS, Limits
from cooma.pools.refinement.surface import GivenUpError, Surface
from cooma.space.genes import Floats

MOST_FOR_SLSQP = 200
"""Above this many floats, its cubic cost for each step outweighs the evaluations."""
_ACCURACY = 1e-12
_WALL = 1e3
"""The scaled cost of a point that could not be scored: steep enough to be backed away from."""
_OUTGROWN = 0.05
_BOLDNESS = 30
"""BFGS soon corrects steps that are too long, and only slowly those that are too short."""
_BEND = 1e-2
"""A slope counts as constant if it would change by less than this share across the cube."""
_NEARLY_INSIDE = 3e-5
_FEWEST_TO_GLANCE = 4
"""With fewer floats, one more evaluation is too large a part of a step."""
_HOPELESS = 100
"""A descent is given up when it trails its rival by this many times its last two gains."""
_STUMBLE = (3, 1e-4)
"""A line search with this many tries, for a step shorter than this, was misled by its slopes."""
_FRUITLESS = (2, 1e-8)
"""One that has backed off this often, to a step shorter than this, is lost in rounding."""
_STUMBLES = (2, 6)
"""How many of them end the use of forward differences, and of central ones."""


class Aim(NamedTuple):
    reach: float
    precise: bool
    to_beat: float
    first: bool
    """Whether the leg is the first of its descent."""
    may_leap: bool
    """Whether it may end as `STRAIGHT`."""


class Ending(Enum):
    CONVERGED = auto()
    FAILED = auto()
    OUTGROWN = auto()
    """The slopes have become far gentler than those that the leg was scaled by."""
    STRAIGHT = auto()
    """Nothing bends against it, and BFGS would take many steps to learn how far it can go."""


class _EndedError(Exception):
    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class Leg:
    """The solver's variables are the moves from the start, in units of the reach.

    The cost and each row are divided by their slopes at the start, so their units play no part.
    """

    def __init__(self, surface: Surface, start: Floats, aim: Aim) -> None:
        self._surface, self._start, self._aim = surface, start, aim
        self._first = surface.values(start)
        self._slopes = slopes = surface.slopes(start)
        self._limits = limits = Limits(surface, self._first, slopes)
        pull = slopes[0]
        if len(slopes) == 1:
            # What a bound holds back is no guide to the length of a step.
            pull = pull[~np.where(pull > 0, start <= 0, start >= 1)]
        steepness = float(np.linalg.norm(pull))
        self._is_level = not 0 < steepness < math.inf
        self._norms = limits.norms.copy()
        self._norms[0] = 1 if self._is_level else steepness / (1 if aim.first else _BOLDNESS)
        self._offsets = limits.margins.copy()
        self._offsets[0] = -self._first[0]
        self._last = start
        self._costs: list[float] = []
        self._left, self._stumbles = surface.allowance, 0
        # scipy asks for the cost and for the rows apart, at the same move.
        self._valued, self._sloped = (b"", self._first), (b"", slopes)
        self._placed = b"", start

    def run(self) -> tuple[Floats, Ending]:
        """Descend, and give the point reached.

        Raises:
            GivenUpError: The allowance is spent, or the rival is out of reach.
        """
        surface, limits = self._surface, self._limits
        if np.isnan(self._first[0]) or (self._is_level and not limits.can_mend):
            return self._start, Ending.CONVERGED
        # The solver's steps lie outside the limits until the very end, so a descent that is cut
        # short needs a few evaluations to step inside.
        held_back = min(REPAIRS // 2, surface.allowance) if len(limits.rows) else 0
        surface.allowance -= held_back
        self._left = surface.allowance
        ending = None
        try:
            ending = self._slsqp() if len(self._start) <= MOST_FOR_SLSQP else self._lagrangian()
        except _EndedError as error:
            ending = error.ending
        except GivenUpError:
            if self._costs and self._costs[-1] >= self._aim.to_beat:
                raise
        surface.allowance += held_back
        if ending in (Ending.OUTGROWN, Ending.STRAIGHT):
            return self._last, ending
        end = limits.repaired(self._last, self._slopes)
        if ending is None:
            raise GivenUpError
        return end, ending

    def _point(self, move: Floats) -> Floats:
        if (key := move.tobytes()) != self._placed[0]:
            point = self._start + self._aim.reach * move
            # The solver stops a rounding error short of a bound, which the user would see.
            snapped = np.where((point >= 1e-14) & (point <= 1 - 1e-14), point, point > 0.5)
            self._placed = key, np.where(move, snapped, point)
        return self._placed[1]

    def _values(self, move: Floats) -> Floats:
        if (key := move.tobytes()) != self._valued[0]:
            point = self._point(move)
            if self._is_final() and self._backed_off(point, *_FRUITLESS):
                raise _EndedError(Ending.CONVERGED)
            values = self._surface.values(point)
            failed = math.isnan(values[0])
            scaled = ((self._first if failed else values) + self._offsets) / self._norms
            scaled = np.minimum(np.maximum(scaled / self._aim.reach, -1e100), 1e100)
            if failed:
                scaled[0] = _WALL
            self._valued = key, scaled
        return self._valued[1]

    def _gradients(self, move: Floats) -> Floats:
        if (key := move.tobytes()) != self._sloped[0]:
            point, has_moved = self._point(move), np.count_nonzero(move)
            cost, step = float(self._surface.values(point)[0]), point - self._last
            if not math.isnan(cost) and has_moved:
                self._note_step(point, cost)
            before, self._slopes = self._slopes, self._surface.slopes(point)
            if self._aim.may_leap and has_moved and _is_straight(before, self._slopes, step):
                raise _EndedError(Ending.STRAIGHT)
            if has_moved and len(point) >= _FEWEST_TO_GLANCE:
                self._glance_inside(point, cost)
            self._left = self._surface.allowance
            self._sloped = key, self._slopes / self._norms[:, None]
            pull = self._sloped[1][0]
            if self._aim.first and has_moved and 0 < pull @ pull < _OUTGROWN**2:
                raise _EndedError(Ending.OUTGROWN)
        return self._sloped[1]

    def _glance_inside(self, point: Floats, cost: float) -> None:
        """Try the nearest feasible point, some steps before the solver gets there by itself."""
        best = self._surface.best
        if cost < min(self._aim.to_beat, math.inf if best.penalty else best.cost):
            self._limits.glance(point, self._slopes, _NEARLY_INSIDE)

    def _note_step(self, point: Floats, cost: float) -> None:
        surface = self._surface
        self._stumbles += self._backed_off(point, *_STUMBLE)
        self._last = point
        self._costs = costs = [*self._costs[-2:], cost]
        if len(costs) > 2 and _HOPELESS * (max(costs) - min(costs)) < cost - self._aim.to_beat:
            raise GivenUpError
        if self._stumbles >= _STUMBLES[surface.central]:
            if self._is_final():
                raise _EndedError(Ending.CONVERGED)
            surface.central, self._stumbles = True, 0

    def _backed_off(self, point: Floats, tries: int, length: float) -> bool:
        """Whether the line search has made so many tries, and its step is shorter than this."""
        made = self._left - self._surface.allowance
        return made >= tries and bool(np.abs(point - self._last).max() < length)

    def _is_final(self) -> bool:
        """Whether no better slopes are to come."""
        return self._surface.central or not self._aim.precise

    def _minimize(self, function: Any, move: Floats, **options: Any) -> Any:
        from scipy.optimize import Bounds, minimize

        bounds = Bounds(-self._start / self._aim.reach, (1 - self._start) / self._aim.reach)
        return minimize(function, move, bounds=bounds, **options)

    def _slsqp(self) -> Ending:
        rows, exact = self._limits.rows, self._limits.exact
        constraints = [
            {
                "type": kind,
                "fun": lambda move, rows=chosen: -self._values(move)[rows],
                "jac": lambda move, rows=chosen: -self._gradients(move)[rows],
            }
            for kind, chosen in (("eq", rows[exact]), ("ineq", rows[~exact]))
            if len(chosen)
        ]
        found = self._minimize(
            lambda move: float(self._values(move)[0]),
            np.zeros(len(self._start)),
            jac=lambda move: self._gradients(move)[0].copy(),
            method="SLSQP",
            constraints=constraints,
            options={"maxiter": 30 + 10 * len(self._start), "ftol": _ACCURACY},
        )
        end = self._point(found.x)
        if not np.isnan(self._surface.values(end)[0]):
            self._last = end
        return Ending.CONVERGED if found.success else Ending.FAILED

    def _lagrangian(self) -> Ending:
        """L-BFGS-B, on an augmented Lagrangian if there are rows: linear time in the floats."""
        rows = self._limits.rows
        floor = np.where(self._limits.exact, -np.inf, 0)
        prices, weight, worst = np.zeros(len(rows)), 10.0, math.inf

        def merit(move: Floats) -> tuple[float, Floats]:
            values, gradients = self._values(move), self._gradients(move)
            pull = np.maximum(prices + weight * values[rows], floor)
            return values[0] + pull @ pull / (2 * weight), gradients[0] + pull @ gradients[rows]

        move = np.zeros(len(self._start))
        options = {"ftol": _ACCURACY, "gtol": 1e-9, "maxfun": 30 if len(rows) else 10**6}
        for _ in range(20):
            move = self._minimize(merit, move, jac=True, method="L-BFGS-B", options=options).x
            new = np.maximum(prices + weight * self._values(move)[rows], floor)
            broken = float(np.abs(new - prices).max(initial=0)) / weight
            if broken < 1e-9:
                return Ending.CONVERGED
            prices, weight, worst = new, weight * (5 if broken > worst / 4 else 1), broken
        return Ending.FAILED


def _is_straight(before: Floats, after: Floats, step: Floats) -> bool:
    """Whether every row was linear over a step, and the cost linear or concave."""
    slope, bend = before[0] @ step, _BEND * math.sqrt(step @ step)
    if len(before) == 1 or not after[0] @ step - slope <= bend * abs(slope):
        return False
    changes, sizes = (np.square(rows[1:]).sum(axis=1) for rows in (after - before, before))
    return bool((changes <= bend**2 * sizes).all())
