"""Particle swarms: plain (PSO), with a meeting room (MPSO), and chaotic (CMPSO).

Several clans each run PSO round their own leader. After every iteration the leaders meet, and all
but the best of them, the chair, take one more step towards it. CMPSO takes its numbers from a
logistic map in place of a uniform generator.
"""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from cooma.strategy import FlatSearch, Floats, Scored, Strategy, Task

Count = Annotated[int, Field(ge=1)]
Weight = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Draw = Callable[[tuple[int, int]], Floats]

_GROWTH = 3.99999856
_SCHEDULE_WITHOUT_BUDGET = 500
_PATIENCE_AFTER_SCHEDULE = 50


class Pso(Strategy):
    """Plain particle swarm optimisation, as a baseline."""

    clans: Count = 1
    """Swarms that each follow their own leader."""
    clan_size: Count = 50
    """Particles in each clan."""
    acceleration: Weight = 1.42
    """The pull towards a particle's own best point, and towards its leader's."""
    inertia: tuple[Weight, Weight] = (0.9, 0.4)
    """At the start of the schedule and at its end."""
    chair_inertia: tuple[Weight, Weight] = (0.9, 0.7)
    """The best leader's, which sets the inertia of the meeting's step."""
    meetings: bool = True
    """Whether the leaders of several clans meet."""
    speed_limit: Annotated[float, Field(gt=0, le=1)] = 0.2
    """The longest step, as a share of each range."""
    schedule: Count | None = None
    """Iterations over which the inertia falls. None spreads them over the budget, or else 500."""

    def start(self, task: Task, rng: np.random.Generator) -> FlatSearch:
        return SwarmSearch(self, task, rng.random)


class Mpso(Pso):
    """Five small swarms whose leaders meet. Closes in much faster than plain PSO."""

    clans: Count = 5
    clan_size: Count = 10
    inertia: tuple[Weight, Weight] = (0.8, 0.5)


class Cmpso(Mpso):
    """MPSO with chaotic numbers. Slower to close in, and less often trapped."""

    chaos_start: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The logistic map's first value, published as 0.11123. None draws it from the seed."""

    @field_validator("chaos_start")
    @classmethod
    def _moves(cls, value: float | None) -> float | None:
        if value is not None and math.isclose(min(value, 1 - value), 1 / _GROWTH, rel_tol=1e-12):
            raise ValueError("the logistic map stands still from there. Take 0.11123, say")
        return value

    def start(self, task: Task, rng: np.random.Generator) -> FlatSearch:
        first = self.chaos_start or rng.uniform(0.01, 0.99)
        return SwarmSearch(self, task, LogisticMap(first).draw)


class LogisticMap:
    """One stream of chaotic numbers between 0 and 1, most of them near the ends."""

    def __init__(self, first: float) -> None:
        self._value = float(first)

    def draw(self, shape: tuple[int, int]) -> Floats:
        z, growth = self._value, _GROWTH
        values = [z := growth * z * (1 - z) for _ in range(shape[0] * shape[1])]
        self._value = z
        return np.array(values).reshape(shape)


class SwarmSearch(FlatSearch):
    """Batches alternate between the whole swarm and the leaders who attend the meeting."""

    def __init__(self, settings: Pso, task: Task, draw: Draw) -> None:
        self._settings, self._task, self._draw = settings, task, draw
        size = settings.clans * settings.clan_size
        self._guests = settings.clans - 1 if settings.meetings else 0
        planned = task.planned_iterations(size + self._guests, first=size)
        self._schedule = settings.schedule or planned or _SCHEDULE_WITHOUT_BUDGET
        self._limit = settings.speed_limit * task.widths
        self._positions = task.first_points(draw((size, task.dimensions)))
        self._velocities = np.zeros_like(self._positions)
        self._bests = Scored.unscored(self._positions)
        self._record = self._bests[:1]
        self._moving: slice | NDArray[np.intp] = slice(None)
        self._iteration = self._last_gain = 0

    def ask(self) -> Floats | None:
        if self.mid_iteration:
            self._meet()
        elif self._iteration - max(self._schedule, self._last_gain) > _PATIENCE_AFTER_SCHEDULE:
            return None
        elif self._iteration:
            self._fly()
        return self._positions[self._moving].copy()

    def tell(self, batch: Scored) -> None:
        self._bests = self._bests.improved(batch, self._moving)
        if batch.beats(self._record).any():
            self._record, self._last_gain = batch.best(), self._iteration
        self.mid_iteration = bool(self._guests and self._iteration and not self.mid_iteration)
        if not self.mid_iteration:
            self._iteration += 1

    def _fly(self) -> None:
        settings, here, own = self._settings, self._positions, self._bests.points
        leaders = np.repeat(own[self._leaders()], settings.clan_size, axis=0)
        shape = len(here), self._task.dimensions
        pull = self._draw(shape) * (own - here) + self._draw(shape) * (leaders - here)
        self._move(slice(None), self._weight(settings.inertia), pull)

    def _meet(self) -> None:
        settings, own, leaders = self._settings, self._bests.points, self._leaders()
        chair = leaders[self._bests[leaders].order()[0]]
        guests = leaders[leaders != chair]
        # Our reconstruction of a formula that is barely legible in the copy we had.
        gap = self._weight(settings.chair_inertia) - self._weight(settings.inertia)
        inertia = gap / self._iteration * self._draw((len(guests), 1))
        pull = self._draw((len(guests), self._task.dimensions)) * (own[chair] - own[guests])
        self._move(guests, inertia, pull)

    def _move(self, rows: slice | NDArray[np.intp], inertia: float | Floats, pull: Floats) -> None:
        velocities = inertia * self._velocities[rows] + self._settings.acceleration * pull
        velocities = np.minimum(np.maximum(velocities, -self._limit), self._limit)
        wanted = self._positions[rows] + velocities
        reached = np.minimum(np.maximum(wanted, self._task.lower), self._task.upper)
        self._positions[rows] = reached
        self._velocities[rows] = np.where(reached == wanted, velocities, 0)
        self._moving = rows

    def _leaders(self) -> NDArray[np.intp]:
        clans = np.arange(len(self._bests)).reshape(self._settings.clans, -1)
        return self._bests.winners(clans)

    def _weight(self, ends: tuple[float, float]) -> float:
        progress = min(1, (self._iteration - 1) / max(1, self._schedule - 1))
        return ends[0] + progress * (ends[1] - ends[0])
