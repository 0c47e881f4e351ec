"""The readings of a whole batch, held as arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, overload

import numpy as np

from cooma.space.genes import Floats
from cooma.space.reading import Reading


class Sides(NamedTuple):
    """Both sides of one comparison: each a number for all, or an array (candidates, width)."""

    left: Any
    right: Any
    width: int
    rows_each: int
    """Two for an equality, and otherwise one."""

    def of(self, candidate: int) -> list[Any]:
        lefts, rights = (
            side[candidate].tolist() if type(side) is np.ndarray else [side] * self.width
            for side in (self.left, self.right)
        )
        pairs = zip(lefts, rights, strict=True)
        return [side for pair in pairs for side in pair * self.rows_each]

    def take(self, places: list[int]) -> "Sides":
        left, right = (s[places] if type(s) is np.ndarray else s for s in (self.left, self.right))
        return self._replace(left=left, right=right)


@dataclass(eq=False, slots=True)
class Sheet(Sequence[Reading]):
    """Makes a `Reading` only for a candidate that is asked for, which few of them are."""

    values: Floats
    """For each candidate, its cost and then its gaps."""
    marks: tuple[int, ...]
    sides: list[Sides]
    labels: tuple[tuple[int, str], ...]
    apart: dict[int, Reading]
    """The candidates, such as failed ones, for which the arrays hold nothing of use."""

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Reading]:
        return map(self._reading, range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Reading: ...
    @overload
    def __getitem__(self, index: slice) -> list[Reading]: ...
    def __getitem__(self, index: int | slice) -> Reading | list[Reading]:
        chosen = range(len(self.values))[index]
        if isinstance(chosen, int):
            return self._reading(chosen)
        return list(map(self._reading, chosen))

    def _reading(self, candidate: int) -> Reading:
        if candidate in self.apart:
            return self.apart[candidate]
        cost, *gaps = self.values[candidate].tolist()
        sides = tuple([side for both in self.sides for side in both.of(candidate)])
        return Reading(cost, tuple(gaps), self.marks, sides, self.labels)


def costs(readings: Sequence[Reading]) -> Floats:
    if not isinstance(readings, Sheet):
        return np.array([reading.cost for reading in readings], dtype=np.float64)
    cost = readings.values[:, 0].copy()
    for row, reading in readings.apart.items():
        cost[row] = reading.cost
    return cost


def merged(
    readings: Sequence[Reading], places: list[int], others: dict[int, Reading]
) -> Sequence[Reading]:
    """For each row, the one of `others` if it is there, and otherwise `readings[places[row]]`."""
    if not isinstance(readings, Sheet):
        return [others.get(row) or readings[place] for row, place in enumerate(places)]
    apart = readings.apart
    return replace(
        readings,
        values=readings.values[places],
        sides=[sides.take(places) for sides in readings.sides],
        apart={row: apart[place] for row, place in enumerate(places) if place in apart} | others,
    )
