"""What every kind of move has in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from cooma.pools.discrete.forecast import Forecast
from cooma.space.candidates import Batch, Links, Member
from cooma.space.genes import Floats, Ints

Candidate = tuple[Floats, Links]
Built = tuple[Batch, Ints]
"""Candidates, and for each the draft that it came from."""


class Drafts(NamedTuple):
    """Changes to one object. They are cheap to draw by the hundred; few are built."""

    size: int
    build: Callable[[Ints], Built]
    """Makes the candidates of some drafts, leaving out any that prove to be invalid."""
    features: Ints | None = None
    """Shape (2 * n, size): the n features that each brings, then the n that it takes away."""
    overload: Floats | None = None
    """What each adds to the penalty of the pooled members, as far as that is known."""


@dataclass(eq=False)
class Move:
    """One way to change an object."""

    name: str
    draw: Callable[[Member, int], Drafts | None]
    """Gives up to so many drafts; None if the move does not apply to the object as it is."""
    forecast: Forecast | None = None
    breadth: int = 1
    """How many drafts are worth drawing for each that is scored."""
    combines: bool = False
    """Whether changes to different genes are still valid when they are made together."""


def built(candidates: Sequence[Candidate | None], drafts: Ints) -> Built:
    """One candidate for each draft as a batch, without those that are None."""
    valid = [candidate for candidate in candidates if candidate is not None]
    if len(valid) < len(candidates):
        drafts = drafts[[candidate is not None for candidate in candidates]]
    return Batch(np.array([genes for genes, _ in valid]), [links for _, links in valid]), drafts


def below(chance: Floats, limit: Any) -> Ints:
    """Whole numbers under `limit` from chances in [0, 1): much faster than `rng.integers`."""
    return (chance * limit).astype(np.intp)


def identity(option: Any) -> Any:
    """A key by which one choice is recognised in the `among` of different objects."""
    if isinstance(option, BaseModel):
        return id(option)
    try:
        hash(option)
    except TypeError:
        return id(option)
    return type(option), option
