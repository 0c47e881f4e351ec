"""The seam between the scorer and the places where candidates are measured."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

from cooma.space.batching import is_vectorized
from cooma.space.candidates import Batch
from cooma.space.layout import Layout
from cooma.space.measuring import Local
from cooma.space.reading import Reading

Arrivals = Iterator[Mapping[int, Reading]]
"""Readings by their row in the batch, as they are finished. An empty one is a sign of life."""


class Whole(Mapping[int, Reading]):
    """A batch that arrives all at once, so that a sheet need not be taken apart."""

    def __init__(self, readings: Sequence[Reading]) -> None:
        self.readings = readings

    def __getitem__(self, row: int) -> Reading:
        if not 0 <= row < len(self.readings):
            raise KeyError(row)
        return self.readings[row]

    def __iter__(self) -> Iterator[int]:
        return iter(range(len(self.readings)))

    def __len__(self) -> int:
        return len(self.readings)


class Meter(Protocol):
    """Measures here, in workers, from a journal or by asking the user."""

    def arrivals(self, layout: Layout, batch: Batch, keys: list[bytes]) -> Arrivals:
        """Give each row's reading once, in any order. The caller may stop at any point."""


class InProcess:
    """Measures in the calling thread."""

    def __init__(self, local: Local) -> None:
        self._local = local

    def arrivals(self, layout: Layout, batch: Batch, keys: list[bytes]) -> Arrivals:
        if is_vectorized(layout):
            yield Whole(self._local.together(layout, batch))
        else:
            for row, reading in enumerate(self._local.in_turn(layout, batch)):
                yield {row: reading}
