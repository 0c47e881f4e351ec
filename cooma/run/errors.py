"""Faults of the machinery around a search."""

from cooma.declare.errors import CoomaError, DataError


class CheckpointError(DataError):
    """A checkpoint was refused, or could not be written."""


class WorkerError(CoomaError):
    """Workers could not be started or reached."""
