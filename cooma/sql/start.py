"""Today's values as a start solution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cooma.declare.limits import LimitsError
from cooma.space.compiling import compile_problem
from cooma.space.slots import Sink
from cooma.sql.origins import ORIGIN, Origin


def start_of(problem: Any, today: Mapping[Origin, Mapping[str, Any]]) -> Any:
    """The problem filled with the stored values; None if not one of them is allowed.

    A number that is out of bounds gets the nearest allowed value, and any other gap an arbitrary
    one, so that one new row does not cost the search all that today's values know.
    """
    space = compile_problem(problem)
    genes = space.root.genes
    sink = Sink(genes.sample(1, np.random.default_rng(0))[0], {})
    usable = False
    for field in space.root.fields:
        value = today[field.place.value.__pydantic_private__[ORIGIN]][field.name]  # type: ignore[index]
        if field.limits.distinct and field.limits.fault(value, is_list=True):
            continue
        try:
            field.slot.write(value, sink)
        except (LimitsError, TypeError, ValueError, AttributeError):
            continue
        usable = True
    row = np.clip(sink.genes, genes.lower, genes.upper)
    return space.fill(space.root, row, (), {}) if usable and np.isfinite(row).all() else None
