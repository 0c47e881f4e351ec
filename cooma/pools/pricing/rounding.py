"""Telling what probed numbers mean from what rounding did to them."""

from fractions import Fraction

import numpy as np

from cooma.space.genes import Bools, Floats

ROUNDING = 4e-15
"""The error of a sum that the user's code worked out, as a share of its size."""
_AGREEMENT = 1e-9
_FINEST = 1e7


def difference(after: Floats, before: Floats) -> Floats:
    """`after - before`, with exactly zero where rounding alone could have made it."""
    change = after - before
    return np.where(np.abs(change) <= ROUNDING * (np.abs(after) + np.abs(before)), 0.0, change)


def agree(predicted: Floats, measured: Floats, change: Floats, rounded: Floats) -> Bools:
    """Where a prediction is borne out. NaN agrees with nothing.

    Args:
        change: The total size of the terms of the prediction, without its constant.
        rounded: The total size of the readings that it was worked out from.
    """
    slack = _AGREEMENT * change + ROUNDING * (rounded + np.abs(measured))
    return np.abs(predicted - measured) <= slack


def common_unit(values: Floats) -> float:
    """The largest number of which all these are whole multiples, or zero if none is of use."""
    sizes = np.unique(np.abs(values[values != 0]))
    if not len(sizes):
        return 0.0
    parts = 1
    while sizes[-1] / sizes[0] * parts < _FINEST:
        ratios = sizes / sizes[0] * parts
        off = np.abs(ratios - np.rint(ratios)) > 1e-9 + 1e-11 * ratios
        if not off.any():
            return float(sizes[0] / parts)
        finer = Fraction(ratios[off][0]).limit_denominator(10**6).denominator
        if finer == 1:
            break
        parts *= finer
    return 0.0
