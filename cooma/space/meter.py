"""The seam between the scorer and the places where candidates are measured."""

from collections.abc import Iterator
from typing import Protocol

from cooma.space.batching import is_vectorized
from cooma.space.candidates import Batch
from cooma.space.layout import Layout
from cooma.space.measuring import Local
from cooma.space.reading import Reading

Arrivals = Iterator[dict[int, Reading]]
"""Readings by their row in the batch, as they are finished. An empty dict is a sign of life."""


class Meter(Protocol):
    """Measures here, in workers, from a journal or by asking the user."""

    def arrivals(self, layout: Layout, batch: Batch, keys: list[bytes]) -> Arrivals:
        """Give each row's reading once, in any order. The caller may stop at any point."""


class InProcess:
    """Measures in the calling thread."""

    def __init__(self, local: Local) -> None:
        self._local = local

    def arrivals(self, layout: Layout, batch: Batch, keys: list[bytes]) -> Arrivals:
        readings = enumerate(self._local.measure(layout, batch))
        if is_vectorized(layout):
            yield dict(readings)
        else:
            for row, reading in readings:
                yield {row: reading}
