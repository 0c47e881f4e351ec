"""The problem for those who have a plain function of a vector."""

import numpy as np
from numpy.typing import ArrayLike

from cooma.declare.array import Array
from cooma.declare.errors import ModelError
from cooma.declare.model import Model
from cooma.declare.variable import var


class Box(Model):
    """One array `x` between two bounds."""

    lower: Array
    upper: Array
    x: Array = var(size=lambda b: b.lower.shape, ge=lambda b: b.lower, le=lambda b: b.upper)

    def cooma_summary(self) -> str:
        return f"x = {np.array2string(self.x, precision=8, separator=', ', threshold=100)}"


def box(lower: ArrayLike, upper: ArrayLike) -> Box:
    """A problem with one variable, the array `x`: `solve(box(...), minimize=lambda p: f(p.x))`."""
    try:
        low, high = np.broadcast_arrays(*(np.array(b, float, ndmin=1) for b in (lower, upper)))
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"box: lower and upper must be numbers, with one of each for every variable ({error})."
        ) from None
    return Box(lower=low.copy(), upper=high.copy())
