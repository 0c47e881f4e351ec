"""Keeping our own linear algebra on one thread, and the user's on as many as they chose."""

import functools
from typing import Any


@functools.cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  (It brings a BLAS of its own, which must be loaded to be found.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # From threadpoolctl 3.8 on, the first thread to do so locks all others out until it lets go.
    if let_go := getattr(library, "clear_controlling_thread", None):
        let_go()


class OneThread:
    """A context in which BLAS uses one thread.

    Threads gain nothing on our small matrices, cost a hundredfold on a busy machine, and would
    make the last digits depend on the number of cores.
    """

    def __enter__(self) -> "OneThread":
        counts = [(library, library.get_num_threads()) for library in _libraries()]
        self._counts = [(library, count) for library, count in counts if count and count > 1]
        self.limit()
        return self

    def __exit__(self, *_: object) -> None:
        self.lift()

    def lift(self) -> None:
        for library, count in self._counts:
            _set_threads(library, count)

    def limit(self) -> None:
        for library, _ in self._counts:
            _set_threads(library, 1)
