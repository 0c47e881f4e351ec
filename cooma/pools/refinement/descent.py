"""Descending from a solution to the nearest optimum of its floats."""

import math
from typing import Any, NamedTuple

import numpy as np

from cooma.pools.refinement.chart import Chart
from cooma.pools.refinement.leg import Aim, Ending, Leg
from cooma.pools.refinement.surface import GivenUpError, Surface
from cooma.pools.refinement.threads import OneThread
from cooma.space.candidates import Member
from cooma.space.job import Job

_LEGS = 6
_LEAP = 300.0
"""A reach so long that a step goes from one corner of the limits to another."""
_MOST_SLOPES = 5_000_000
"""Floats times rows. A larger table of slopes would take too much memory."""
_STANDSTILL = 1e-7
_SHORTEST_REACH = 1e-4


class Refined(NamedTuple):
    member: Member
    """The best one found, which is the start if none is better."""
    converged: bool
    """Whether the descent ended by itself, and not for want of evaluations or of hope."""


class _AsTheUserHadIt:
    """A context that gives back BLAS's threads and numpy's warnings while the user's code runs."""

    def __init__(self, threads: OneThread) -> None:
        self._threads = threads
        self._errors: dict[str, Any] = dict(np.geterr())

    def __enter__(self) -> None:
        self._threads.lift()
        self._state = np.errstate(**self._errors)
        self._state.__enter__()

    def __exit__(self, *_: object) -> None:
        self._state.__exit__(None, None, None)
        self._threads.limit()


def refine(
    job: Job,
    member: Member,
    *,
    allowance: float | None = None,
    reach: float = 1.0,
    precise: bool = False,
    rival: Member | None = None,
    may_leap: bool = False,
) -> Refined:
    """Descend from a scored root or pooled member to the nearest optimum.

    Every float varies, in pooled members too, and everything else is held. The start may be
    infeasible.

    Args:
        allowance: The most evaluations to spend. None is enough for 100 steps.
        reach: The length of the first step, as a share of the ranges. A short one keeps the
            descent in the valley where it starts.
        precise: Go on with central differences, for the last digits.
        rival: Give up as soon as the descent levels out behind this solution.
        may_leap: Where the rows are linear and the cost is not convex, forget `reach`.
    """
    chart = Chart(job, member)
    readings = chart.at_origin()
    slopes = chart.size * (1 + sum(len(reading.gaps) for reading in readings))
    if not 0 < slopes <= _MOST_SLOPES or any(reading.fault for reading in readings):
        return Refined(member, True)
    allowance = min(
        100 * (chart.size + 2) if allowance is None else allowance, job.scorer.remaining
    )
    to_beat = math.inf if rival is None or rival.penalty else rival.cost
    threads = OneThread()
    scoring = _AsTheUserHadIt(threads)
    with threads, np.errstate(all="ignore"):
        surface = Surface(chart, allowance, job.scorer.trace.stall.spread, scoring)
        try:
            _descend(surface, Aim(reach, precise, to_beat, first=True, may_leap=may_leap))
        except GivenUpError:
            return Refined(surface.best, False)
    return Refined(surface.best, True)


def _descend(surface: Surface, aim: Aim) -> None:
    """Descend in legs, each scaled afresh: the slopes at a poor start say little of the end."""
    point = surface.chart.origin
    for _ in range(_LEGS):
        before = surface.best
        end, ending = Leg(surface, point, aim).run()
        if ending is Ending.STRAIGHT:
            point, aim = end, aim._replace(reach=_LEAP, may_leap=False)
            continue
        moved = float(np.abs(end - point).max())
        feasible = surface.best.penalty == 0
        point = surface.best_point if feasible and ending is not Ending.OUTGROWN else end
        improved = surface.best is not before and moved > _STANDSTILL
        arrived = not improved or (feasible and ending is Ending.CONVERGED)
        if arrived and ending is not Ending.OUTGROWN:
            if surface.central or not (aim.precise and feasible):
                return
            surface.central = True
        aim = aim._replace(
            reach=min(aim.reach, max(moved, _SHORTEST_REACH)), first=False, may_leap=False
        )
