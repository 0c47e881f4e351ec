"""The settings of the pool engine."""

from typing import Annotated, Any, Self

from pydantic import Field

from cooma.declare.settings import Factor, Pool, Probability, Settings


def _presets() -> dict[str, Pool]:
    return {
        "standard": Pool(),
        "local": Pool(replication_scope=0.1, mutation_scope=0.01),
        "global": Pool(replication_scope=10, mutation_scope=5),
    }


class Cooma(Settings):
    """The pool hierarchy. `Cooma()` is the strategy "auto", and `Cooma.published()` is "cooma"."""

    main: Pool = Pool()
    """The pool of solutions."""
    subpools: Pool = Pool()
    """Every subpool, as far as its field's `pool=` does not say otherwise."""
    bang: bool = True
    """Shake the subpools when the pool above them has stopped improving."""
    bang_after: Annotated[int, Field(ge=1)] = 40
    """Iterations without improvement between one bang and the next."""
    bang_probability: Probability = 0.75
    """Chance that a bang changes any one attribute."""
    bang_scope: Factor = 0.45
    """How far a bang reaches, as a share of a range or of a list's length."""
    adapt_every: Annotated[int, Field(ge=1)] = 100
    """Iterations between two rounds of scoring, resizing and modifying the segments."""
    presets: dict[str, Pool] = Field(default_factory=dict)
    """More presets for the etalon, beside "standard", "local" and "global", or in their place."""
    preset_after: Annotated[int, Field(ge=1)] | None = None
    """Idle iterations before the etalon takes a preset. None is 100 for each variable."""

    pricing: bool = True
    """Probe for linear structure, and solve it by linear programs and priced subpools."""
    niching: bool = True
    """With `solutions` above 1, look for separate local optima."""
    discrete_moves: bool = True
    """Search choices, orders and pooled lists by local moves."""
    differences: bool = True
    """Replicate by differences between objects, with rates that follow success (SHADE)."""
    refinement: bool = True
    """Descend from promising objects along the slopes of their floats (SLSQP)."""
    cma: bool = True
    """Sample from a Gaussian that learns how the variables interact (CMA-ES)."""
    sweeps: bool = True
    """Try the best object with one variable at a time spread over its whole range."""

    @classmethod
    def published(cls, **options: Any) -> Self:
        """The published algorithm and nothing more, with any options changed."""
        options = dict.fromkeys(_ADDITIONS, False) | options
        return cls(**options)

    def _all_presets(self) -> list[Pool]:
        """The presets that the etalon draws from."""
        return list((_presets() | self.presets).values())


_ADDITIONS: tuple[str, ...] = (
    "pricing",
    "niching",
    "discrete_moves",
    "differences",
    "refinement",
    "cma",
    "sweeps",
)
"""The switches of everything that is not in the publication."""
