"""What the declared variables say about who should search them."""

from typing import NamedTuple, Self

import numpy as np

from cooma.space.space import Space

_WIDE = 1000
"""A whole number with more values than this is searched much like a float."""
_FEW_INTEGERS = 8


class Traits(NamedTuple):
    variables: int
    floats: bool
    """Whether any float is free, in a template or in the root."""
    numeric: bool
    """Whether arithmetic on the variables is worth trying."""
    accompanied: bool
    """Whether there is a discrete part that other methods must have their turn at."""
    may_be_labels: bool
    """Whether its numbers may only name things, so that arithmetic on them gains nothing."""

    @classmethod
    def of(cls, space: Space) -> Self:
        variables = floats = wide = narrow = 0
        combinatorial = bool(space.subpools)
        for layout in space.layouts:
            genes = layout.genes
            ordinal = genes.free & genes.ordinal
            is_wide = genes.upper - genes.lower >= _WIDE
            variables += int(genes.free.sum())
            floats += int(np.sum(genes.free & genes.continuous))
            wide += int(np.sum(ordinal & is_wide))
            narrow += int(np.sum(ordinal & ~is_wide))
            combinatorial |= bool((genes.free & genes.categorical).any()) or any(
                strand.distinct or strand.length is not None for strand in genes.strands
            )
        numeric = bool(floats or wide or (narrow and not combinatorial))
        accompanied = combinatorial or narrow > _FEW_INTEGERS
        may_be_labels = accompanied and not (floats or wide)
        return cls(variables, floats > 0, numeric, accompanied, may_be_labels)
