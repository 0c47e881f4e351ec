"""`solve`."""

import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel

from cooma.declare.errors import refuses_unknown_options
from cooma.results.result import Result
from cooma.run import options, strategies
from cooma.run.assembly import assemble
from cooma.run.options import Order
from cooma.run.outcome import warn_about
from cooma.run.plan import plan_of
from cooma.run.progress import Progress
from cooma.space.compiling import compile_problem
from cooma.space.measuring import Local
from cooma.space.meter import InProcess, Meter

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client

T = TypeVar("T", bound=BaseModel)
Rule = Callable[[T], Any]


@refuses_unknown_options
def solve(
    problem: T | type[T],
    *,
    minimize: Rule[T] | None = None,
    maximize: Rule[T] | None = None,
    constraints: Rule[T] | Iterable[Rule[T]] | Mapping[str, Rule[T]] = (),
    strategy: object = "auto",
    seed: int | None = None,
    start: T | Iterable[T] = (),
    solutions: int = 1,
    target: float | None = None,
    max_evaluations: int | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    patience: int | None = None,
    workers: "int | Executor | Client | str" = 1,
    timeout: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    cache: bool = True,
    catch: type[Exception] | Iterable[type[Exception]] = (),
    progress: bool | None = None,
    callback: Callable[[Progress], object] | None = None,
) -> Result[T]:
    """Fill the problem's open variables, and return the best solution found as a new object.

    With a limit on evaluations, iterations or time, the search goes on to that limit. With none,
    it ends once it stalls.

    Args:
        problem: An instance with open variables, or a class that needs no parameters.
        minimize: A function of the solution, in place of the class's objective; or `maximize`.
        constraints: Functions of the solution, beside the class's constraints.
        strategy: A name from `cooma list`, or a settings object such as `Cooma(...)`.
        seed: Fixes the result. Without it, one is drawn and reported.
        start: Complete solutions. The result is never worse than they are.
        solutions: How many distinct solutions are wanted.
        target: Stop once a feasible solution is at least this good.
        max_evaluations: The most scorings of the root, which is never exceeded.
        max_iterations: The most iterations.
        max_time: The most seconds.
        patience: Stop after this many iterations without improvement.
        workers: Processes to score in; or an executor, a Dask client or a scheduler's address.
        timeout: Seconds after which an evaluation is ended and its candidate fails.
        checkpoint: A journal of scores. The same call goes on from it.
        cache: False scores a repeated candidate again, for noisy objectives.
        catch: Exceptions that fail one candidate instead of the run.
        progress: Show a live line on standard error. None shows it on a terminal.
        callback: Called after each iteration. If it returns true, the run stops.

    Raises:
        ModelError: The model or an option is faulty.
        EvaluationError: The user's code raised an exception that is not to be caught.
        CheckpointError: The journal was refused, or could not be written.
    """
    began = time.monotonic()
    settings = strategies.settings_of(strategy)
    order = Order(
        problem, options.given_rules(minimize, maximize, constraints), options.caught(catch)
    )
    space = compile_problem(problem, order.rules)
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
        max_time=max_time,
        progress=progress,
        callback=callback,
    )
    local = Local(space, order.catch)
    with ExitStack() as exits:
        meter: Meter = InProcess(local)
        if type(workers) is not int or workers != 1 or timeout is not None:
            from cooma.run.workers.hiring import hire

            meter = hire(workers, timeout, order, space, meter, exits)
        loop = assemble(plan, space, local, meter, checkpoint, exits)
        result = loop.run()
    # Two frames lie between the user and here: this one and the check of the options.
    warn_about(result, loop.scorer, stacklevel=3)
    return result
