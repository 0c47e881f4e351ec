"""Making a result from the state of a run, and warning of what went wrong in it."""

import math
import warnings
from itertools import accumulate
from typing import Any

from cooma.declare.errors import InfeasibleWarning, ModelError
from cooma.results.outline import outline_of
from cooma.results.result import Improvement, Result, Solution
from cooma.results.rows import solution_rows
from cooma.results.summary import printable
from cooma.space.candidates import Member
from cooma.space.objects import joined
from cooma.space.penalties import REJECTED
from cooma.space.scorer import Scorer, StopReason
from cooma.space.space import Space
from cooma.space.validating import RejectedError

_NAMED_IN_WARNING = 5


def objective_of(space: Space, cost: float) -> float:
    """A cost in the user's sign. A candidate that could not be scored has none."""
    return space.root.sign * cost + 0.0 if math.isfinite(cost) else math.nan


def ranked_solutions(best: Member, others: list[Member], wanted: int) -> list[Member]:
    """The best, and then the best of the feasible others, each once."""
    distinct = {m.key: m for m in others if not m.penalty and m.key != best.key}
    return [best, *sorted(distinct.values(), key=lambda m: m.rank)[: wanted - 1]]


def make_result(
    scorer: Scorer,
    members: list[Member],
    reason: StopReason,
    iterations: int,
    seconds: float,
    seed: int,
) -> Result[Any]:
    """The result whose solutions are `members`, best first.

    Everything comes from the readings that the search took, so that no more of the user's code
    runs, which may be slow or hang, once a run has been told to stop.
    """
    space, best = scorer.space, members[0]
    solutions = [
        Solution(_instance(space, member), objective_of(space, member.cost)) for member in members
    ]
    points = scorer.trace.points()
    # Stored scores that are not counted again can put an improvement before the one it follows.
    counts = accumulate((point[0] for point in points), max)
    return Result(
        best=solutions[0].value,
        objective=solutions[0].objective,
        feasible=best.penalty == 0,
        constraints=solution_rows(space, best),
        solutions=solutions,
        stop_reason=reason,
        evaluations=scorer.evaluations,
        member_evaluations=scorer.member_evaluations,
        failures=scorer.failures,
        iterations=iterations,
        seconds=seconds,
        seed=seed,
        history=[
            Improvement(evaluations, objective_of(space, cost), penalty)
            for evaluations, (_, cost, penalty) in zip(counts, points, strict=True)
            if math.isfinite(cost)
        ],
        operators=dict(scorer.accepted),
        structure=list(scorer.structure),
        _objective_name=space.root.objective.name if space.root.objective else None,
        _outline=outline_of(space),
    )


def _instance(space: Space, member: Member) -> Any:
    try:
        return space.result(member, validate=member.penalty < REJECTED)
    except RejectedError as error:
        raise ModelError(
            f"{joined(error.path, error.name)} refuses the solution that passed in the search: "
            f"{error.reason}. A validator must give the same verdict on the same values."
        ) from None


def warn_about(result: Result[Any], scorer: Scorer, stacklevel: int) -> None:
    """Warn once of failed candidates, and once if nothing was feasible."""
    if result.failures:
        message = (
            f"{result.failures:,} candidate{'s' * (result.failures > 1)} could not be scored and "
            f"ranked last. The first: {scorer.first_failure}"
        )
        warnings.warn(printable(message), RuntimeWarning, stacklevel=stacklevel + 1)
    if not result.feasible:
        broken = [str(row) for row in result.violations]
        more = len(broken) - _NAMED_IN_WARNING
        message = (
            f"No feasible solution was found; result.best is the one that violates least. "
            f"Still broken: {'; '.join(broken[:_NAMED_IN_WARNING])}"
            f"{f'; and {more:,} more' if more > 0 else ''}."
        )
        if any(row.relation == "is" and row.message is None for row in result.violations):
            message += " A bool does not say how far off it is; at_most, at_least and equal do."
        warnings.warn(printable(message), InfeasibleWarning, stacklevel=stacklevel + 1)
