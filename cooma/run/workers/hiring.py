"""From the options `workers` and `timeout` to a meter."""

import math
import sys
from concurrent.futures import Executor
from contextlib import ExitStack
from numbers import Number
from typing import Any

from cooma.declare.errors import OptionError
from cooma.declare.limits import short
from cooma.run import options
from cooma.run.options import Order
from cooma.run.workers.dispatch import Crew, Dispatcher
from cooma.run.workers.executors import Borrowed, Cluster, connect
from cooma.run.workers.parcel import Parcel
from cooma.space.meter import Meter
from cooma.space.space import Space


def hire(
    workers: Any, timeout: Any, order: Order, space: Space, here: Meter, exits: ExitStack
) -> Meter:
    """The meter that the options ask for. `exits` lets its workers go."""
    seconds = None if timeout is None else options.number("timeout", timeout)
    if seconds is not None and not 0 < seconds < math.inf:
        raise OptionError(f"timeout must be a number of seconds above zero, not {timeout}.")
    parcel = Parcel(order, space)
    crew: Crew
    if isinstance(workers, Number):
        count = options.whole("workers", workers, 1)
        if count == 1 and seconds is None:
            return here
        from cooma.run.workers.processes import Processes

        _ = parcel.packed  # What cannot be sent fails now, even if a journal is replayed first.
        crew = Processes(parcel, count, seconds)
    else:
        is_address = isinstance(workers, str) and ":" in workers
        if not (is_address or _is_client(workers) or isinstance(workers, Executor)):
            raise OptionError(
                f"workers must be a number, a concurrent.futures.Executor, a Dask Client or a "
                f"scheduler's address such as tcp://host:8786, not {short(workers)}."
            )
        if seconds is not None:
            raise OptionError(
                "timeout needs workers to be a number, because a task that an executor or Dask "
                "has begun cannot be ended. Or set the limit inside your method, as with "
                "subprocess.run(..., timeout=...), and pass catch=[subprocess.TimeoutExpired]."
            )
        if is_address:
            workers = connect(workers)
            exits.callback(workers.close)
        crew = Cluster(parcel, workers) if _is_client(workers) else Borrowed(parcel, workers)
    exits.callback(crew.close)
    return Dispatcher(space, crew, here, guards_members=seconds is not None)


def _is_client(workers: Any) -> bool:
    # Whoever has a client has imported Dask.
    return isinstance(workers, getattr(sys.modules.get("distributed"), "Client", ()))
