"""Checking the end of a gradient descent, which also halts on steps, kinks, walls and saddles."""

import numpy as np

from cooma.pools.niching.valleys import Valleys
from cooma.pools.refinement import Chart
from cooma.space.candidates import Member
from cooma.space.genes import Floats
from cooma.space.reading import Reading

_STEP = 1e-4
_MOST_AXES = 200


def lower_neighbour(
    chart: Chart, valleys: Valleys, rng: np.random.Generator
) -> tuple[Member, float] | None:
    """A better member along an axis from the chart's origin, and how far away it is.

    Where nothing changes, the look goes further and further, to the edge of the plateau.
    """
    centre = chart.member
    axes = np.repeat(rng.permutation(chart.size)[:_MOST_AXES], 2)
    signs = np.resize([1.0, -1.0], len(axes))
    distance = _STEP
    while len(axes):
        points = np.tile(chart.origin, (len(axes), 1))
        values = chart.origin[axes] + distance * signs
        points[np.arange(len(axes)), axes] = np.clip(values, 0, 1)
        scores = chart.score(points).scores
        if valleys.gains(best := scores.best(), centre):
            return best, distance
        level = (scores.penalty == 0) & (
            scores.cost <= centre.cost + valleys.tolerance(centre.cost)
        )
        going = level & (values > 0) & (values < 1)
        axes, signs, distance = axes[going], signs[going], 2 * distance
    return None


def is_smooth(chart: Chart, valleys: Valleys, rng: np.random.Generator) -> bool:
    """Whether slopes can be trusted at the chart's origin.

    Over a quarter of the step, a smooth function bends a sixteenth as much, a kink a quarter as
    much, and a jump just as much. That goes for the cost, and for each row that is at its limit.
    """
    inside = (chart.origin > _STEP) & (chart.origin < 1 - _STEP)
    if not inside.any():
        return True
    way = _STEP * inside * rng.uniform(0.3, 1, chart.size) * rng.choice([-1, 1], chart.size)
    charted = chart.score(chart.origin + np.outer([1, -1, 0.25, -0.25], way))
    centre = _values(chart.at_origin())
    around = [_values(charted.readings(row)) for row in range(4)]
    if any(len(values) != len(centre) or not np.isfinite(values).all() for values in around):
        return False
    rises = np.array(around) - centre
    far, near = np.abs(rises[0] + rises[1]), np.abs(rises[2] + rises[3])
    floor = 1e-4 * np.abs(rises).max(axis=0)
    floor[0] += valleys.tolerance(centre[0])
    matters = np.max(around, axis=0) > 0
    matters[0] = True
    return not (matters & (near > far / 8) & (near > floor)).any()


def _values(readings: list[Reading]) -> Floats:
    costs = [np.inf if any(reading.fault for reading in readings) else readings[0].cost]
    return np.array(costs + [gap for reading in readings for gap in reading.gaps])
