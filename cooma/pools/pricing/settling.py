"""Moving a point off the limits that rounding makes the user's methods see it break."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cooma.pools.pricing import highs
from cooma.pools.pricing.highs import Program
from cooma.space.genes import Floats
from cooma.space.scorer import Scorer

_ROUNDS = 12
_BEYOND_TOLERANCE = 1e-5
_ROUNDING_AT_MOST = 1e-5
"""A row that is broken by a larger share of its terms was not broken by rounding."""


def broken_by_rounding(program: Program, point: Floats, values: Floats) -> Floats:
    """How far each of the first rows is out, by the measured `values`, where that is very little.

    Above the upper limit counts positive, and below the lower one negative.
    """
    rows = len(values)
    low, high = program.low[:rows], program.high[:rows]
    excess = np.where(low < high, values - np.clip(values, low, high), 0)
    terms = np.abs(program.matrix[:rows]) @ np.maximum(point, 1)
    return np.where(np.abs(excess) <= _ROUNDING_AT_MOST * terms, excess, 0)


def noticeable(program: Program, excess: Floats) -> Floats:
    """Margins for these excesses that are wide enough to make HiGHS choose other whole numbers."""
    slopes = np.abs(program.matrix[: len(excess)]).max(axis=1)
    return excess + np.sign(excess) * _BEYOND_TOLERANCE * slopes


def tightened(program: Program, margins: Floats) -> Program:
    """The program with its first rows' limits drawn in: the upper ones by positive margins."""
    margins = np.pad(margins, (0, len(program.low) - len(margins)))
    return replace(
        program,
        low=program.low - np.minimum(margins, 0),
        high=program.high - np.maximum(margins, 0),
    )


def settle(
    program: Program, point: Floats, judge: Callable[[Floats], Floats | None], scorer: Scorer
) -> Floats | None:
    """Have a point judged, and move its floats inwards for as long as that may help.

    Args:
        judge: Scores a point. Gives None if it is feasible, or else how far each row is out.

    Returns:
        What the judge said last.
    """
    floats = ~program.whole
    taken = program.matrix[:, ~floats] @ point[~floats]
    rest = Program(
        program.cost[floats],
        program.matrix[:, floats],
        program.low - taken,
        program.high - taken,
        program.upper[floats],
        program.whole[floats],
    )
    excess = judge(point)
    margins = np.zeros(0 if excess is None else len(excess))
    for _ in range(_ROUNDS):
        if excess is None or not (excess * rest.matrix[: len(excess)].any(axis=1)).any():
            break
        least = 1e-15 * np.abs(program.matrix[: len(excess)]) @ point
        margins = np.where(excess, 10 * margins + 2 * excess + np.sign(excess) * least, margins)
        moved = highs.solve(tightened(rest, margins), scorer, work=1).values
        if moved is None:
            break
        point = point.copy()
        point[floats] = moved
        excess = judge(point)
    return excess
