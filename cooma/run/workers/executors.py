"""Crews that the user brings: any executor, or a Dask client. They are left running."""

import pickle
import queue
import uuid
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from cooma.declare.errors import CoomaError, OptionError
from cooma.run.errors import WorkerError
from cooma.run.workers.dispatch import PATIENCE, Chunk
from cooma.run.workers.lodging import Answer, evict, lodge, work
from cooma.run.workers.parcel import Packed, Parcel
from cooma.run.workers.replies import Lost, Reply, Returned, Unloadable

_CONNECT_SECONDS = 10


class Borrowed:
    """An executor, which cannot be told which of its workers gets a task.

    Tasks go without the problem. When a worker says that it lacks it, the next few carry it.
    """

    overhead = 0.001

    def __init__(self, parcel: Parcel, executor: Any) -> None:
        self._parcel = parcel
        self._executor = executor
        self._token = uuid.uuid4().hex
        self._out: dict[Any, Chunk] = {}
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._met: set[tuple[str, int, int]] = set()
        self._to_carry = 0
        lodge(self._token, parcel.order)

    @property
    def width(self) -> int:
        # The standard executors and loky's tell their size. Others show it as they answer.
        return getattr(self._executor, "_max_workers", None) or 2 * max(1, len(self._met))

    def has_room(self, waiting: int) -> bool:
        return len(self._out) < self.width

    def give(self, chunk: Chunk) -> None:
        packed = self._parcel.packed if self._to_carry else None
        self._to_carry = max(0, self._to_carry - 1)
        try:
            future = self._submit(chunk.form, packed)
        except Exception as error:
            raise _broken(error) from error
        self._out[future] = chunk
        future.add_done_callback(self._finished.put)

    def news(self) -> list[tuple[Chunk, Reply]]:
        try:
            future = self._finished.get(timeout=PATIENCE)
        except queue.Empty:
            return []
        chunk = self._out.pop(future)
        return [(chunk, reply) for reply in self._replies(future)]

    def close(self) -> None:
        evict(self._token)
        for future in self._out:
            with suppress(Exception):
                future.cancel()

    def _submit(self, form: bytes, packed: Packed | None) -> Any:
        return self._executor.submit(work, self._token, form, packed)

    def _replies(self, future: Any) -> list[Reply]:
        try:
            answer: Answer = future.result()
        except (Exception, CancelledError) as error:
            return [self._failure(error)]
        self._met.add(answer.worker)
        if isinstance(answer.replies, list):
            return [pickle.loads(r) if isinstance(r, bytes) else r for r in answer.replies]
        if isinstance(answer.replies, Unloadable):
            self._parcel.mend(answer.replies)
        # Idle workers take tasks in turn, so as many tasks as workers reach them all.
        self._to_carry = len(self._met)
        return [Returned()]

    def _failure(self, error: BaseException) -> Reply:
        raise _broken(error) from error


class Cluster(Borrowed):
    """A Dask client. Its scheduler replaces dead workers and tries their tasks again."""

    overhead = 0.01

    def __init__(self, parcel: Parcel, client: Any) -> None:
        packed = parcel.packed
        super().__init__(parcel, client)
        try:
            self._threads = sum(client.nthreads().values())
            # Workers that join later ask for the problem as those of an executor do.
            client.run(lodge, self._token, packed)
        except Exception as error:
            evict(self._token)
            raise _broken(error) from error

    @property
    def width(self) -> int:
        # More than there are threads: it hides the way through the scheduler, and lets a cluster
        # that scales with its load see some.
        return 2 * max(self._threads, len(self._met), 1)

    def close(self) -> None:
        super().close()
        from distributed import fire_and_forget

        # As tasks, since a worker that is deep in a simulation might not answer a call.
        with suppress(Exception):
            for address in self._executor.nthreads():
                fire_and_forget(  # type: ignore[no-untyped-call]
                    self._executor.submit(
                        evict, self._token, workers=address, allow_other_workers=True, pure=False
                    )
                )

    def _submit(self, form: bytes, packed: Packed | None) -> Any:
        return self._executor.submit(work, self._token, form, packed, pure=False)

    def _failure(self, error: BaseException) -> Reply:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return Lost("its Dask workers died each time", retry=False, next_is_guilty=False)
        return super()._failure(error)


def connect(address: str) -> Any:
    """A client of the Dask scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise OptionError(
            'A scheduler address needs Dask. In cooma\'s folder, run: pip install ".[dask]"'
        ) from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise WorkerError(f"No Dask scheduler answers at {address}: {error}") from error


def _broken(error: BaseException) -> CoomaError:
    return WorkerError(
        f"The workers can no longer be used: {type(error).__name__}: {error}\n"
        f"With workers=N, a number, a process that dies is replaced."
    )
