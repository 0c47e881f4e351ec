"""The life of one of our own worker processes."""

import os
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from cooma.run.workers.bench import unpack
from cooma.run.workers.replies import Unloadable, wire_form

HELLO, READY = "hello", "ready"


def serve(line: Connection, lifeline: Connection, prints_to_stderr: bool) -> None:
    """Take the problem, then measure chunks until the line is closed."""
    if sys.platform != "win32":
        _lead_own_group()
        for connection in (line, lifeline):
            os.set_inheritable(connection.fileno(), False)
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    _die_with_parent(lifeline)
    if prints_to_stderr:
        os.dup2(2, 1)
    with suppress(EOFError, ConnectionError):
        line.send(HELLO)
        while isinstance(loaded := unpack(line.recv()), Unloadable):
            line.send(loaded)
        line.send(READY)
        _, bench = loaded
        while True:
            for reply in bench.replies(line.recv_bytes()):
                if sys.stdout is not None:
                    sys.stdout.flush()
                line.send_bytes(wire_form(reply))


def _lead_own_group() -> None:
    """Programs that an evaluation starts can then be ended with it.

    The terminal's Ctrl-C no longer reaches them, which would make a sound candidate fail.
    """
    # Not a session of its own, which on Linux would escape the `nice` that the user gave the run.
    os.setpgid(0, 0)
    # A background group that touches the terminal would be stopped, and so seem to hang.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stop in (signal.SIGTTIN, signal.SIGTTOU):
        signal.signal(stop, signal.SIG_IGN)
    # Ignoring the signal for a moment drops one that came while it was blocked for the start.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # As an exception, so that the user's `with` blocks can clear up.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


def _die_with_parent(lifeline: Connection) -> None:
    """Nothing is ever sent on the lifeline, so it stirs only when the parent is gone."""
    if sys.platform == "linux":
        import fcntl

        # The kernel does it, even if a hung extension never lets the thread below run.
        with suppress(OSError):
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
            fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
            fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def watch() -> None:
        with suppress(OSError):
            lifeline.poll(None)
        if sys.platform != "win32":
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
