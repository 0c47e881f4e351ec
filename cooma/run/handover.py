"""A loop in a thread of its own, used as a coroutine: only one side runs at a time.

Searches ask for scores from deep inside other libraries, so they cannot be made to return
for them. The thread waits there instead.
"""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from cooma.results.result import Result
from cooma.space.candidates import Batch, Member
from cooma.space.layout import Layout
from cooma.space.measuring import Local
from cooma.space.meter import Arrivals, InProcess
from cooma.space.reading import Reading
from cooma.space.space import Space

_CLOSING_SECONDS = 5.0


@dataclass(eq=False)
class Question:
    """A root that waits for its score."""

    row: int
    member: Member
    """Its reading holds what the model's own constraints said."""
    instance: Any = None


class _Closed(BaseException):
    """Unwinds the search."""


class Handover:
    """A meter that leaves roots to another thread, and that thread's hold on the loop.

    Attributes:
        questions: What the loop waits for. Read it after `wait`.
        outcome: The loop's result or error, once it has ended.
    """

    def __init__(self, space: Space, local: Local, exits: ExitStack) -> None:
        self.questions: list[Question] = []
        self.outcome: Result[Any] | BaseException | None = None
        self._root = space.root
        self._local = local
        self._exits = exits
        self._turn = threading.Condition()
        self._loops_turn = True
        self._closing = False
        self._answers: dict[int, Reading] = {}
        self._thread: threading.Thread | None = None

    def start(self, run: Callable[[], Result[Any]]) -> None:
        self._thread = threading.Thread(target=self._run, args=[run], name="cooma", daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Until the loop needs scores or has ended."""
        with self._turn:
            # With a limit, because a wait without one does not notice Ctrl-C on Windows.
            while not self._turn.wait_for(lambda: not self._loops_turn, 0.2):
                pass

    def answer(self, question: Question, reading: Reading) -> None:
        with self._turn:
            self._answers[question.row] = reading
            self._loops_turn = True
            self._turn.notify_all()
        self.wait()

    def close(self) -> None:
        with self._turn:
            self._closing = True
            self._turn.notify_all()
        # The collector may call this in any thread, the loop's too.
        if self._thread is not None and self._thread is not threading.current_thread():
            self._thread.join(_CLOSING_SECONDS)

    def arrivals(self, layout: Layout, batch: Batch, keys: list[bytes]) -> Arrivals:
        if layout is not self._root:
            yield from InProcess(self._local).arrivals(layout, batch, keys)
            return
        bare = replace(layout, objective=None)
        for row, (genes, links) in enumerate(zip(batch.genes, batch.links, strict=True)):
            known = self._local.measure_one(bare, genes, links)
            if known.fault is None:
                member = Member(layout.index, genes.copy(), links, keys[row], known, 0.0)
                self.questions.append(Question(row, member))
            else:
                yield {row: known}
        while self.questions:
            answers = self._next_answers()
            self.questions = [asked for asked in self.questions if asked.row not in answers]
            yield answers

    def _next_answers(self) -> dict[int, Reading]:
        with self._turn:
            self._loops_turn = False
            self._turn.notify_all()
            self._turn.wait_for(lambda: self._answers or self._closing)
            if not self._answers:
                raise _Closed
            answers, self._answers = self._answers, {}
            return answers

    def _run(self, run: Callable[[], Result[Any]]) -> None:
        try:
            with self._exits:
                self.outcome = run()
        except _Closed:
            pass
        except BaseException as error:
            self.outcome = error
        with self._turn:
            self.questions, self._loops_turn = [], False
            self._turn.notify_all()
