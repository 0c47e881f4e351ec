"""Settings that a model may carry for one pool or one attribute."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cooma.declare.errors import OptionError, suggestion

Probability = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Grades = tuple[Factor, Factor, Factor, Factor, Factor]
"""For the best feasible, worst feasible, best infeasible, worst infeasible and duplicate object."""


class Settings(BaseModel):
    """Frozen options that hold no state of a run. A mistyped name is refused at once."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    def _overridden_by(self, other: Self | None) -> Self:
        """These settings, with every option that `other` states taking its place."""
        if other is None:
            return self
        return self.model_copy(update={key: getattr(other, key) for key in other.model_fields_set})

    def _init(self, /, **options: Any) -> None:
        cls = type(self)
        for name in options:
            if name not in cls.model_fields:
                hint = suggestion(name, cls.model_fields)
                raise OptionError(f"{cls.__name__} has no option {name!r}.{hint}")
        try:
            BaseModel.__init__(self, **options)
        except ValidationError as error:
            faults = "; ".join(
                f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}".removeprefix(": ")
                for fault in error.errors()
            )
            raise OptionError(f"{cls.__name__}: {faults}.") from None

    # Assigned, not defined, so that type checkers keep the signature made from the fields.
    __init__ = _init


class Pool(Settings):
    """How one pool searches. Options left out come from the strategy."""

    size: Annotated[int, Field(ge=1)] | None = None
    """Objects in the pool, shared evenly among its templates. None follows the problem."""
    mode: Literal["ranked", "unique", "both"] | None = None
    """Aim at the best objects, at distinct feasible ones, or at both. None follows the problem."""
    variety: Probability = 1.0
    """Chance that a first value is drawn at random instead of taken from the start."""
    movement: Probability = 0.33
    """Chance that an object repeats its last accepted change."""
    replication: Factor = 1.0
    """Factor on each object's chance to take values from a partner."""
    replication_scope: Factor = 1.0
    """Factor on how far away a partner may be."""
    replication_mode: Literal["uniform", "one_point", "two_point", "superposition"] = (
        "superposition"
    )
    """How the partner's values are taken."""
    selection: Literal["roulette", "tournament"] = "tournament"
    """How the partner is drawn from those in scope."""
    mutation: Factor = 1.0
    """Factor on each attribute's chance to mutate."""
    mutation_scope: Factor = 1.0
    """Factor on how far a mutation reaches."""
    replication_grades: Grades = (0.125, 0.25, 0.25, 0.5, 0.75)
    """Each object's own chance of replication, by its standing in the pool."""
    replication_scope_grades: Grades = (0.5, 1.0, 1.0, 2.0, 3.0)
    """Each object's own factor on the scope of replication."""
    mutation_grades: Grades = (0.75, 1.0, 1.0, 2.0, 3.0)
    """Each object's own factor on the chance of mutation."""
    mutation_scope_grades: Grades = (0.1, 1.0, 1.0, 2.0, 3.0)
    """Each object's own factor on the scope of mutation."""
    resolution: Annotated[float, Field(gt=0, le=1)] = 0.01
    """Share of its range within which a float counts as the same, where uniqueness matters."""
    segments: Annotated[int, Field(ge=1)] = 4
    """Parts of the pool that adapt their own settings. 1 switches adaptation off."""


class Attribute(Settings):
    """How the pools treat one variable: `var(..., tuning=Attribute(...))`."""

    variety: Probability | None = None
    """Chance that the first value is drawn at random. None takes the pool's."""
    mutation: Probability | None = None
    """Base chance of mutation. None is one over the number of attributes."""
    mutation_scope: Factor = 0.1
    """Base reach of a mutation, as a share of the range or of a list's length."""
    replication_scope: Factor = 0.1
    """Factor on the distance to a partner, which at 1 is a tenth of the range or of a list."""
