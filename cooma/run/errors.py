"""Faults of the machinery around a search. Each carries what had been found before it."""

from typing import Any

from cooma.declare.errors import CoomaError, DataError


class CheckpointError(DataError):
    """A checkpoint was refused, or could not be written.

    Attributes:
        result: The best found before the error, or None if the search had not begun.
    """

    result: Any = None


class WorkerError(CoomaError):
    """Workers could not be started or reached. `result` is the best so far, or None."""

    result: Any = None
