"""Linear and integer programs, solved by HiGHS: silently, and within a limit on work."""

import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cooma.space.genes import Bools, Floats
from cooma.space.scorer import Scorer

_HEARTBEAT = 0.05
"""Seconds between looks at the clock, and chances for Ctrl-C to arrive on any platform."""


@dataclass(frozen=True)
class Program:
    """Minimise `cost @ x` with `low <= matrix @ x <= high` and `0 <= x <= upper`."""

    cost: Floats
    matrix: Floats
    low: Floats
    high: Floats
    upper: Floats
    whole: Bools

    def with_rows(self, matrix: Floats, low: Floats, high: Floats) -> "Program":
        return replace(
            self,
            matrix=np.vstack([self.matrix, matrix]),
            low=np.concatenate([self.low, low]),
            high=np.concatenate([self.high, high]),
        )

    def elastic(self, rows: int) -> "Program":
        """The program that breaks its first `rows` rows least. Its variables come after ours."""
        scale = np.abs(self.matrix[:rows]).max(axis=1, initial=0)
        stretch = np.eye(len(self.matrix), rows) * np.where(scale > 0, scale, 1)
        return replace(
            self,
            cost=np.concatenate([np.zeros(len(self.cost)), np.ones(2 * rows)]),
            matrix=np.hstack([self.matrix, stretch, -stretch]),
            upper=np.concatenate([self.upper, np.full(2 * rows, np.inf)]),
            whole=np.concatenate([self.whole, np.zeros(2 * rows, dtype=bool)]),
        )


class Outcome(NamedTuple):
    values: Floats | None
    """The best point found."""
    complete: bool
    """Whether the search ran to its end, so that there is no better point."""


def new_solver() -> Any:
    import highspy

    solver = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    solver.setOptionValue("output_flag", False)
    return solver


def add_rows(solver: Any, low: Floats, high: Floats) -> None:
    nothing = np.zeros(0, dtype=np.int32)
    solver.addRows(len(low), low, high, 0, np.zeros(len(low), dtype=np.int32), nothing, np.zeros(0))


def add_columns(solver: Any, cost: Floats, columns: Floats, upper: Floats) -> None:
    """`columns` has shape (n_columns, n_rows)."""
    owners, rows = np.nonzero(columns)
    starts = np.searchsorted(owners, np.arange(len(cost)))
    lower = np.zeros(len(cost))
    solver.addCols(len(cost), cost, lower, upper, len(rows), starts, rows, columns[owners, rows])


def solve(
    program: Program,
    scorer: Scorer,
    work: int,
    *,
    cutoff: float = math.inf,
    found: Callable[[Floats], object] | None = None,
) -> Outcome:
    """Search for the best point, and end the run if its time runs out meanwhile.

    Args:
        work: How often the search may report progress, which it does about once a branch. A limit
            in seconds would let the machine's load decide the result.
        cutoff: Points that cost more are of no interest.
        found: Called with each point that improves on those before it.
    """
    import highspy

    scorer.side_work += 1
    if not len(program.cost):
        holds = (program.low <= 1e-9).all() and (program.high >= -1e-9).all()
        return Outcome(np.zeros(0) if holds else None, True)
    solver = _loaded(program, cutoff)
    if scorer.budget.deadline < math.inf:
        solver.setOptionValue("time_limit", max(0.0, scorer.budget.deadline - time.monotonic()))

    def tidy(values: Any) -> Floats:
        return np.clip(np.where(program.whole, np.rint(values), values), 0, program.upper)

    _run(solver, scorer, work, None if found is None else lambda values: found(tidy(values)))
    scorer.check_time()
    status = highspy.HighsModelStatus
    ends = (
        status.kOptimal,
        status.kInfeasible,
        status.kUnboundedOrInfeasible,
        status.kObjectiveBound,
    )
    feasible = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    values = tidy(solver.getSolution().col_value) if feasible else None
    return Outcome(values, solver.getModelStatus() in ends)


def _loaded(program: Program, cutoff: float) -> Any:
    # HiGHS's tolerances are absolute, so unusual units are scaled away.
    rows = _scales(np.abs(program.matrix).max(axis=1, initial=0))
    unit = float(_scales(np.abs(program.cost).max(keepdims=True))[0])
    solver = new_solver()
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("objective_bound", cutoff / unit)
    add_rows(solver, program.low / rows, program.high / rows)
    add_columns(solver, program.cost / unit, program.matrix.T / rows, program.upper)
    size = len(program.cost)
    solver.changeColsIntegrality(size, np.arange(size), program.whole.astype(np.uint8))
    return solver


def _scales(sizes: Floats) -> Floats:
    """The powers of ten that bring these sizes to between one and a million."""
    powers = np.floor(np.log10(np.where(sizes > 0, sizes, 1)))
    return 10.0 ** (powers - np.clip(powers, 0, 5))


def _run(solver: Any, scorer: Scorer, work: int, found: Callable[[Any], object] | None) -> None:
    """Run in a thread, since HiGHS swallows whatever a callback raises, Ctrl-C included."""
    points: queue.SimpleQueue[Floats | None] = queue.SimpleQueue()
    cancelled = threading.Event()
    reports = 0

    def report(event: Any) -> None:
        nonlocal reports
        reports += 1
        if reports > work or cancelled.is_set():
            event.interrupt()

    def search() -> None:
        try:
            solver.run()
            solver.resetGlobalScheduler(False)  # It belongs to this thread alone.
        finally:
            points.put(None)

    solver.cbMipInterrupt.subscribe(report)
    solver.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(cancelled.is_set()))
    if found is not None:
        solver.cbMipImprovingSolution.subscribe(
            lambda event: points.put(np.array(event.data_out.mip_solution))
        )
    thread = threading.Thread(target=search, name="cooma-highs")
    try:
        thread.start()
        while True:
            try:
                point = points.get(timeout=_HEARTBEAT)
            except queue.Empty:
                scorer.check_time()
                continue
            if point is None or found is None:
                return
            found(point)
    finally:
        cancelled.set()
        if thread.is_alive():
            thread.join()
