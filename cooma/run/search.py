"""`Search`: ask and tell, for scores that come from outside."""

import math
import os
import threading
import time
import weakref
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Generic, Literal, Self, TypeVar

from pydantic import BaseModel

from cooma.declare.errors import ModelError, OptionError, refuses_unknown_options, suggestion
from cooma.declare.limits import short
from cooma.declare.marks import Marked, Role, marked_methods
from cooma.results.result import Result
from cooma.run import strategies
from cooma.run.assembly import assemble
from cooma.run.handover import Handover, Question
from cooma.run.plan import plan_of
from cooma.space.compiling import compile_problem
from cooma.space.measuring import Local
from cooma.space.reading import ROW_KINDS, NotFiniteError, Reading, Rows, failed, objective_value
from cooma.space.scorer import Budget, Scorer
from cooma.space.starts import encode_start

T = TypeVar("T", bound=BaseModel)
_DIRECTIONS = ("minimize", "maximize")


class Search(Generic[T]):
    """A search whose scores the caller supplies, as from a test rig.

    The model's own constraints and validators still apply, but its objective is never called.
    The options that `solve` also has mean the same, and a seed leads both the same way.

    Args:
        direction: Whether less or more is better. None follows the model's marked objective,
            and minimises if it has none.
        checkpoint: A journal that takes each score as it is told. A `Search` that is made
            later, in any process, goes on from there.
    """

    @refuses_unknown_options
    def __init__(
        self,
        problem: T | type[T],
        *,
        direction: Literal["minimize", "maximize"] | None = None,
        strategy: object = "auto",
        seed: int | None = None,
        start: T | Iterable[T] = (),
        solutions: int = 1,
        target: float | None = None,
        max_evaluations: int | None = None,
        max_iterations: int | None = None,
        patience: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        cache: bool = True,
    ) -> None:
        began = time.monotonic()
        settings = strategies.settings_of(strategy)
        told = [
            Marked("objective", _role(direction, problem), _nothing),
            Marked("constraints", "constraint", _nothing),
        ]
        self._space = space = compile_problem(problem, told)
        self._mark = ROW_KINDS * [r.function for r in space.root.constraints].index(_nothing)
        plan = plan_of(
            space.root,
            settings,
            began,
            seed=seed,
            start=start,
            solutions=solutions,
            target=target,
            max_evaluations=max_evaluations,
            max_iterations=max_iterations,
            patience=patience,
            cache=cache,
            by_hand=True,
        )
        self._local = Local(space)
        self._lock = threading.RLock()
        self._last: Result[T] | None = None
        kept = ExitStack()
        self._handover = handover = Handover(space, self._local, kept)
        with ExitStack() as exits:
            self._loop = assemble(plan, space, self._local, handover, checkpoint, exits)
            kept.push(exits.pop_all())
        # The thread holds no reference to this object, so dropping it ends the thread.
        self._end = weakref.finalize(self, handover.close)
        handover.start(self._loop.run)
        try:
            self._questions()
        except BaseException:
            self._end()
            raise

    def ask(self) -> list[T]:
        """The candidates that wait for a score; none once the search has ended.

        They are the same objects each time, until they are told. New ones follow the last.
        """
        with self._lock:
            questions = self._questions()
            for question in questions:
                if question.instance is None:
                    question.instance = self._space.result(question.member)
            return [question.instance for question in questions]

    def tell(self, candidate: T, objective: Any, constraints: Any = ()) -> None:
        """Give the score of one candidate that waits, in any order.

        Args:
            candidate: An object from `ask`, or another with the same values.
            objective: A number. None or NaN says that the trial failed.
            constraints: What a constraint method would return, such as
                `{"heat": at_most(measured, 90)}`.

        Raises:
            ModelError: The candidate does not wait, or the score makes no sense. Nothing changes.
        """
        with self._lock:
            question = self._question_of(candidate)
            reading = self._reading(question.member.reading, objective, constraints)
            self._handover.answer(question, reading)
            self._questions()

    def result(self) -> Result[T]:
        """The best of all that was told. Until the search ends, `stop_reason` is `interrupted`."""
        with self._lock:
            self._handover.wait()
            outcome = self._handover.outcome
            if isinstance(outcome, BaseException):
                if (carried := getattr(outcome, "result", None)) is None:
                    raise outcome
                return carried
            if ended := outcome or self._last:
                return ended
            unscored = replace(
                self._handover.questions[0].member,
                reading=failed("no score has been told yet"),
                penalty=math.inf,
            )
            return self._loop.so_far(unscored)

    def close(self) -> None:
        """End the search and free its checkpoint. `result` goes on working."""
        with self._lock:
            try:
                self._handover.wait()
                if self._handover.questions:
                    self._last = self.result()
            finally:
                self._end()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _questions(self) -> list[Question]:
        self._handover.wait()
        if isinstance(self._handover.outcome, BaseException):
            raise self._handover.outcome
        return self._handover.questions

    def _question_of(self, candidate: Any) -> Question:
        questions, root = self._questions(), self._space.root
        if not isinstance(candidate, type(root.top)):
            raise ModelError(f"tell takes one {root.name} from ask(), not {short(candidate)}.")
        if not questions:
            raise ModelError("The search has ended, so it takes no more scores. See result().")
        if same := [question for question in questions if question.instance is candidate]:
            return same[0]
        scratch = Scorer(self._space, self._local, Budget(), cache=True)
        (key,) = root.keys(encode_start(candidate, scratch))
        if equal := [question for question in questions if question.member.key == key]:
            return equal[0]
        raise ModelError(
            f"{short(candidate)} does not wait for a score: it was told already, or ask() did "
            f"not give it. Its values must be exact. To bring in a design of your own, pass it "
            f"as start=..."
        )

    def _reading(self, known: Reading, objective: Any, constraints: Any) -> Reading:
        if objective is None:
            return failed("the trial failed")
        rows = Rows()
        rows.gaps, rows.marks = list(known.gaps), list(known.marks)
        rows.sides, rows.labels = list(known.sides), list(known.labels)
        try:
            rows.add(() if constraints is None else constraints, self._mark)
            return rows.reading(self._space.root.sign * objective_value(objective))
        except NotFiniteError as error:
            return failed(f"the trial {error}")
        except ModelError as error:
            raise ModelError(f"tell: {error}") from None


def _nothing(_: object) -> tuple[()]:
    """Holds the place of the objective and of the constraints that are told."""
    return ()


def _role(direction: Any, problem: Any) -> Role:
    if direction is None:
        marks = marked_methods(problem if isinstance(problem, type) else type(problem))
        return next((mark.role for mark in marks if mark.role != "constraint"), "minimize")
    if direction not in _DIRECTIONS:
        hint = suggestion(str(direction), _DIRECTIONS)
        raise OptionError(f"There is no direction {direction!r}.{hint}")
    return direction
