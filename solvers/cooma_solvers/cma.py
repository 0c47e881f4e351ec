"""CMA-ES, through the same wrapper of the `cmaes` library that the strategy "auto" uses."""

from typing import Annotated

import numpy as np
from pydantic import Field

from cooma.pools.continuous.gaussian import Gaussian, default_size
from cooma.strategy import FlatSearch, Floats, Scored, Strategy, Task

_DOUBLINGS = 8
"""After so many restarts the population is small again, so that memory stays bounded."""


class Cma(Strategy):
    """CMA-ES with restarts. For variables that interact, as in narrow or curved valleys."""

    population: Annotated[int, Field(ge=4)] | None = None
    """Points in a generation, doubled at each restart. None is 4 + 3 ln(variables)."""
    step: Annotated[float, Field(gt=0, le=1)] | None = None
    """The first deviation, as a share of each range. None is 0.25, or 0.05 from a start."""
    separable: bool | None = None
    """Learn only each variable's own scale, in linear time. None does above 100 variables."""

    def start(self, task: Task, rng: np.random.Generator) -> FlatSearch:
        return CmaSearch(self, task, rng)


class CmaSearch(FlatSearch):
    def __init__(self, settings: Cma, task: Task, rng: np.random.Generator) -> None:
        self._task = task
        first = task.first_points(rng.random((1, task.dimensions)))[0]
        size = settings.population or default_size(task.dimensions)
        self._gaussian = Gaussian(
            (first - task.lower) / task.widths,
            settings.step or (0.05 if len(task.starts) else 0.25),
            rng,
            size=size * 2 ** (task.restarts % _DOUBLINGS),
            separable=settings.separable,
        )
        self._patience = 10 + 30 * task.dimensions // self._gaussian.size
        self._leader = Scored.unscored(first[None])
        self._level = 0
        """Generations in a row whose best scores were equal."""

    def ask(self) -> Floats | None:
        if self._level >= self._patience:
            return None
        task, shares = self._task, self._gaussian.ask()
        if self._gaussian.converged and self._gaussian.generations:
            return None
        return np.minimum(task.lower + shares * task.widths, task.upper)

    def tell(self, batch: Scored) -> None:
        self._gaussian.tell(batch.order())
        leader, before = batch.best(), self._leader
        self._level = 0 if leader.beats(before)[0] or before.beats(leader)[0] else self._level + 1
        self._leader = leader
