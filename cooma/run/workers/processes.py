"""Worker processes of our own, which can be ended one at a time.

loky starts them, without running the user's script again. Its executor is not used, because one
hung or dead process breaks the whole of it.
"""

import math
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import connection, resource_tracker

from loky.backend import get_context
from loky.backend import resource_tracker as loky_tracker

from cooma.run.errors import WorkerError
from cooma.run.workers.dispatch import PATIENCE, Chunk
from cooma.run.workers.parcel import Parcel
from cooma.run.workers.replies import Done, Lost, Raised, Reply, Unloadable
from cooma.run.workers.serving import READY, serve

_GRACE = 0.25
"""Seconds between being asked to end and being killed."""
_FALSE_STARTS = 3


class _Worker:
    def __init__(self) -> None:
        context = get_context("loky")
        self.line, far_line = context.Pipe()
        far_lifeline, self._lifeline = context.Pipe(duplex=False)
        arguments = far_line, far_lifeline, sys.stdout is sys.stderr
        self.process = context.Process(target=serve, args=arguments, name="cooma-worker")
        self.process.start()
        far_line.close()
        far_lifeline.close()
        self.ready = False
        self.chunk: Chunk | None = None
        self.to_come = 0
        self.deadline = math.inf

    def ask_to_end(self) -> None:
        self.line.close()
        if self.chunk is not None or not self.ready:
            self.process.terminate()

    def end(self, grace: float) -> None:
        """Kill it, unless it ends in time, and whatever it has started."""
        try:
            self.process.join(max(grace, 0.0))
        finally:
            if sys.platform == "win32":
                self.process.terminate()
            else:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self.process.pid, signal.SIGKILL)
                if self.process.is_alive():  # It had no group of its own yet.
                    os.kill(self.process.pid, signal.SIGKILL)
            self.process.join()
            self._lifeline.close()


class Processes:
    """A crew that replaces a worker which dies or overruns. It grows as work comes."""

    overhead = 0.0005

    def __init__(self, parcel: Parcel, count: int, timeout: float | None) -> None:
        self.width = count
        self._parcel = parcel
        self._timeout = math.inf if timeout is None else timeout
        self._workers: list[_Worker] = []
        self._false_starts = 0

    def has_room(self, waiting: int) -> bool:
        busy = sum(worker.chunk is not None for worker in self._workers)
        while len(self._workers) < min(self.width, busy + waiting):
            try:
                with _deaf_to_ctrl_c():
                    self._workers.append(_Worker())
            except (OSError, AssertionError) as error:
                raise WorkerError(f"A worker process could not be started: {error}.") from error
        return any(worker.ready and worker.chunk is None for worker in self._workers)

    def give(self, chunk: Chunk) -> None:
        worker = next(w for w in self._workers if w.ready and w.chunk is None)
        worker.chunk, worker.to_come = chunk, len(chunk.rows)
        with suppress(OSError):  # Its death is the next news.
            worker.line.send_bytes(chunk.form)
        worker.deadline = time.monotonic() + self._timeout

    def news(self) -> list[tuple[Chunk, Reply]]:
        soonest = min(worker.deadline for worker in self._workers) - time.monotonic()
        lines = [worker.line for worker in self._workers]
        stirring = connection.wait(lines, max(0.0, min(soonest, PATIENCE)))
        news: list[tuple[Chunk, Reply]] = []
        for worker in list(self._workers):
            chunk = worker.chunk
            reply = self._hear(worker) if worker.line in stirring else self._look_in_on(worker)
            if chunk is not None and reply is not None:
                news.append((chunk, reply))
        return news

    def close(self) -> None:
        for worker in self._workers:
            worker.ask_to_end()
        deadline = time.monotonic() + _GRACE
        with _deaf_to_ctrl_c():
            while self._workers:
                self._workers.pop().end(deadline - time.monotonic())

    def _hear(self, worker: _Worker) -> Reply | None:
        try:
            message = worker.line.recv()
        except (EOFError, OSError):
            return self._mourn(worker)
        if isinstance(message, Done | Raised):
            worker.to_come -= len(message.readings) if isinstance(message, Done) else worker.to_come
            worker.deadline = time.monotonic() + self._timeout
            if not worker.to_come:
                worker.chunk, worker.deadline = None, math.inf
            return message
        if message == READY:
            worker.ready, self._false_starts = True, 0
            return None
        if isinstance(message, Unloadable):
            self._parcel.mend(message)
        with suppress(OSError):
            worker.line.send(self._parcel.packed)
        return None

    def _look_in_on(self, worker: _Worker) -> Reply | None:
        overdue = time.monotonic() >= worker.deadline
        # A process that the worker forked can hold its line open after its death.
        if (worker.process.is_alive() and not overdue) or worker.line.poll():
            return None
        if not overdue:
            return self._mourn(worker)
        self._dismiss(worker)
        return Lost(f"it ran past timeout={self._timeout:g} seconds", False, next_is_guilty=True)

    def _mourn(self, worker: _Worker) -> Lost:
        worker.process.join(_GRACE)  # For its own exit code, and not that of our signal.
        self._dismiss(worker)
        code = worker.process.exitcode
        how = f"signal {-code}" if code < 0 else f"exit code {code}"
        self._false_starts += not worker.ready
        if self._false_starts >= _FALSE_STARTS * self.width:
            raise WorkerError(
                f"Worker processes die before they have loaded the problem, with {how}. Each "
                f"holds a copy of the data: if memory is short, use fewer."
            )
        return Lost(f"its worker died twice, with {how}", True, next_is_guilty=True)

    def _dismiss(self, worker: _Worker) -> None:
        worker.ask_to_end()
        worker.end(_GRACE)
        self._workers.remove(worker)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Hold Ctrl-C back. A process that is started meanwhile begins with it held back too."""
    if sys.platform == "win32":
        yield
        return
    # Starting either tracker would let the signal through again.
    resource_tracker.ensure_running()
    loky_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
