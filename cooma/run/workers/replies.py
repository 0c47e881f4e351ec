"""What comes back from a worker.

Replies go by plain pickle. A class that came back by value would overwrite the user's own.
"""

import pickle
import traceback
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from cooma.run.plain import from_plain, to_plain
from cooma.space.reading import Reading


class Done(NamedTuple):
    """The readings of the next rows of a chunk."""

    readings: list[Reading]
    seconds: float


class Raised(NamedTuple):
    """The next row of a chunk raised an error that ends the run."""

    kind: type[BaseException]
    message: str
    cause: "BaseException | _Remains | None"

    def error(self) -> BaseException:
        error = self.kind(self.message)
        error.__cause__ = self.cause.revived() if isinstance(self.cause, _Remains) else self.cause
        return error


class Unloadable(NamedTuple):
    """The worker could not unpack the problem."""

    message: str
    module: str | None
    edition: int


class Lost(NamedTuple):
    """The rest of a chunk will not come."""

    reason: str
    retry: bool
    next_is_guilty: bool
    """If not, it may have been any of the rows."""


class Returned(NamedTuple):
    """The chunk was not begun, through no fault of its own."""


Reply = Done | Raised | Lost | Returned


def wire_form(reply: Done | Raised) -> bytes:
    if isinstance(reply, Raised):
        return pickle.dumps(reply._replace(cause=reply.cause and _Remains.of(reply.cause)))
    try:
        return pickle.dumps(reply)
    except Exception:  # A constraint compared objects of a class that has no importable name.
        readings = [
            reading._replace(sides=tuple(from_plain(to_plain(side)) for side in reading.sides))
            for reading in reply.readings
        ]
        return pickle.dumps(reply._replace(readings=readings))


class _Remains(NamedTuple):
    """An exception in parts, since many cannot be pickled, or cannot be unpickled."""

    whole: bytes
    lineage: list[tuple[str, str]]
    state: bytes
    text: str
    trace: str

    @classmethod
    def of(cls, error: Any) -> "_Remains":
        return cls(
            _pickled(error),
            [(kind.__module__, kind.__name__) for kind in type(error).__mro__],
            _pickled((error.args, vars(error))),
            str(error),
            "".join(traceback.format_tb(error.__traceback__)[1:]).rstrip(),
        )

    def revived(self) -> BaseException:
        try:
            error: BaseException = pickle.loads(self.whole)
        except Exception:
            known = {(kind.__module__, kind.__name__): kind for kind in _descendants(Exception)}
            kind = next(known[name] for name in self.lineage if name in known)
            error = kind.__new__(kind)
            error.args = (self.text,)
            with suppress(Exception):
                error.args, error.__dict__ = pickle.loads(self.state)
        error.add_note(f"In a worker:\n{self.trace}")
        return error


def _pickled(value: Any) -> bytes:
    try:
        return pickle.dumps(value)
    except Exception:
        return b""


def _descendants(kind: type[Exception]) -> Iterator[type[Exception]]:
    yield kind
    for below in kind.__subclasses__():
        if not issubclass(below, BaseExceptionGroup):  # It cannot be made without its members.
            yield from _descendants(below)
