"""Working in processes that are not ours, which keep a problem from one task to the next."""

import os
import socket
import threading
from dataclasses import dataclass, field
from typing import NamedTuple

from cooma.run.options import Order
from cooma.run.workers.bench import Bench, unpack
from cooma.run.workers.parcel import Packed
from cooma.run.workers.replies import Done, Raised, Unloadable, wire_form

_KEPT = 4
"""An executor cannot be told that a run is over, so its workers forget the oldest."""


@dataclass
class _Lodger:
    problem: Order | Packed
    home: int | None = None
    """The process of the run itself, whose threads need nothing pickled."""
    benches: dict[int, Bench] = field(default_factory=dict)
    """One for each thread, because a space is not safe to share."""


_lodgers: dict[str, _Lodger] = {}
_loading = threading.Lock()


class Answer(NamedTuple):
    worker: tuple[str, int, int]
    replies: list[bytes] | list[Done | Raised] | Unloadable | None
    """None if this worker does not have the problem yet."""


def lodge(token: str, problem: Order | Packed) -> None:
    """Keep a problem in this process. An `Order` marks it as the run's own."""
    _lodgers.setdefault(token, _Lodger(problem, os.getpid() if type(problem) is Order else None))
    guests = [key for key, lodger in list(_lodgers.items()) if lodger.home is None]
    for key in guests[:-_KEPT]:
        evict(key)


def evict(token: str) -> None:
    _lodgers.pop(token, None)


def work(token: str, chunk: bytes, packed: Packed | None) -> Answer:
    """The task that an executor is given."""
    thread = threading.get_ident()
    worker = socket.gethostname(), os.getpid(), thread
    if packed is not None:
        lodge(token, packed)
    if (lodger := _lodgers.get(token)) is None:
        return Answer(worker, None)
    if thread not in lodger.benches:
        with _loading:
            if isinstance(lodger.problem, Order):
                lodger.benches[thread] = Bench(lodger.problem)
            elif isinstance(loaded := unpack(lodger.problem), Unloadable):
                evict(token)
                return Answer(worker, loaded)
            else:
                lodger.problem, lodger.benches[thread] = loaded
    replies = list(lodger.benches[thread].replies(chunk))
    return Answer(worker, replies if lodger.home == os.getpid() else list(map(wire_form, replies)))
