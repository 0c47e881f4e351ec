"""The constraint rows as a solver should see them, and stepping inside them exactly."""

import numpy as np

from cooma.pools.refinement.surface import Surface
from cooma.space.genes import Floats

REPAIRS = 6
_MARGIN = 1e-11
"""How far inside its limit each row aims, as a distance in the unit cube."""


class Limits:
    """The rows at one point. Arrays have an entry for each of the surface's values, cost included.

    Attributes:
        rows: The rows that the solver gets.
        exact: Which of `rows` are equalities too thin to be treated as two inequalities.
        norms: The length of each row's slope, which turns its gap into a distance.
        margins: What is added to each gap, so that the solver ends just inside.
        can_mend: Whether some broken row has a slope.
    """

    def __init__(self, surface: Surface, values: Floats, slopes: Floats) -> None:
        self._surface = surface
        norms = np.linalg.norm(slopes, axis=1)
        sloped = (norms > 0) & np.isfinite(norms)
        self.norms = np.where(sloped, norms, np.maximum(np.abs(values), 1))
        self.margins = sloped * (_MARGIN + 4 * surface.chart.grain.max()) * self.norms
        self.can_mend = bool((sloped & (values > 0))[1:].any())
        upper = 1 + surface.equalities
        self._room = np.full(len(values), np.inf)
        self._room[upper] = self._room[upper + 1] = -(values[upper] + values[upper + 1]) / 2
        thin = upper[(self._room[upper] < 4 * self.margins[upper]) & sloped[upper]]
        self.margins[thin] = self._room[thin]
        # A broken row without a slope is out of the floats' reach, and would block every step.
        kept = sloped | (values <= 0)
        kept[0] = kept[thin + 1] = False
        self.rows = np.flatnonzero(kept)
        self.exact = np.isin(self.rows, thin)

    def repaired(self, point: Floats, slopes: Floats) -> Floats:
        """Step inside the rows that the solver left just broken, along its last slopes."""
        if not len(self.rows):
            return point
        values = self._surface.values(point)
        for attempt in range(REPAIRS):
            if (moved := self._inward(point, values, slopes, attempt, np.inf)) is None:
                break
            values = self._surface.values(moved)
            if not np.isnan(values[0]):
                point = moved
        return point

    def glance(self, point: Floats, slopes: Floats, within: float) -> None:
        """Score one step inside, if a point lies outside the rows by less than `within`."""
        if len(self.rows):
            moved = self._inward(point, self._surface.values(point), slopes, 1, within)
            if moved is not None:
                self._surface.values(moved)

    def _inward(
        self, point: Floats, values: Floats, slopes: Floats, attempt: int, within: float
    ) -> Floats | None:
        """A Newton step on the broken rows, which aims the deeper the later the attempt is."""
        rows = self.rows
        norms = self.norms[rows]
        gaps, room = values[rows] / norms, self._room[rows] / norms
        broken = np.where(self.exact, np.abs(gaps + room) - room, gaps).max()
        normals = slopes[rows] / norms[:, None]
        if not 0 < broken < within or not np.isfinite(normals).all():
            return None
        depth = np.minimum(_MARGIN * 4**attempt + 0.1 * attempt * broken, room)
        depth[self.exact] = room[self.exact]
        near = (gaps > -depth) | self.exact
        return np.clip(point + _step(point, normals[near], -(gaps + depth)[near]), 0, 1)


def _step(point: Floats, normals: Floats, changes: Floats) -> Floats:
    """The shortest step that changes the rows by so much, and pushes against no bound."""
    free = np.ones(len(point), dtype=bool)
    for _ in range(3):
        step = np.zeros(len(point))
        step[free] = np.linalg.lstsq(normals[:, free], changes)[0]
        outward = np.where(step < 0, point <= 0, point >= 1) & (step != 0)
        if not outward.any():
            break
        free &= ~outward
    return step
