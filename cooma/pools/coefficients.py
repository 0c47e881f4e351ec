"""Each object's own coefficients, from its standing in the pool and its segment's settings."""

from typing import NamedTuple

import numpy as np

from cooma.declare.settings import Pool
from cooma.space.genes import Bools, Floats

_FACTORS = ("replication", "replication_scope", "mutation", "mutation_scope")
_GRADES = 5


class Coefficients(NamedTuple):
    """One entry for each object: its pool's factor times its own."""

    movement: Floats
    replication: Floats
    replication_scope: Floats
    mutation: Floats
    mutation_scope: Floats


def settings_row(pool: Pool) -> Floats:
    """The settings that segments adapt: movement, the four factors, then the grades of each."""
    grades = [grade for name in _FACTORS for grade in getattr(pool, f"{name}_grades")]
    return np.array([pool.movement, *(getattr(pool, name) for name in _FACTORS), *grades])


def coefficients(settings: Floats, cost: Floats, penalty: Floats, duplicate: Bools) -> Coefficients:
    """Interpolate within each subset. `settings` has one `settings_row` for each object."""
    count = len(cost)
    feasible = (penalty == 0) & ~duplicate
    weights = np.zeros((count, _GRADES))
    weights[:, 4] = duplicate
    for subset, measure, best in ((feasible, cost, 0), (~feasible & ~duplicate, penalty, 2)):
        if subset.any():
            lag = _lag(measure[subset])
            weights[subset, best], weights[subset, best + 1] = 1 - lag, lag
    grades = settings[:, 1 + len(_FACTORS) :].reshape(count, len(_FACTORS), _GRADES)
    own = (grades * weights[:, None, :]).sum(axis=2) * settings[:, 1 : 1 + len(_FACTORS)]
    return Coefficients(settings[:, 0], *own.T)


def _lag(values: Floats) -> Floats:
    """From 0 for the best to 1 for the worst. Equal objects all stand in the middle."""
    # Halved, so that the distance between the largest floats does not overflow.
    values = np.minimum(values, np.finfo(float).max) / 2
    least = values.min()
    spread = values.max() - least
    lag: Floats = (values - least) / spread if spread > 0 else np.full(len(values), 0.5)
    return lag
