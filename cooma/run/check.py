"""`check`: scoring a complete object without a search."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

from pydantic import BaseModel

from cooma.declare.errors import ModelError, refuses_unknown_options
from cooma.declare.limits import short
from cooma.declare.model import Model
from cooma.declare.variable import variables_of
from cooma.results.rows import ConstraintRow, brief, refusal, rows_of
from cooma.results.summary import printable
from cooma.run.options import given_rules
from cooma.run.solve import Rule
from cooma.space.objects import Place
from cooma.space.ownership import owned, pinned_faults, rules_of
from cooma.space.reading import Rows, objective_value
from cooma.space.rehearsal import Rehearsal
from cooma.space.resolving import Resolver, field_error
from cooma.space.validating import Due, RejectedError, Validation

T = TypeVar("T", bound=BaseModel)


@dataclass(frozen=True)
class Check:
    """The score of one complete object."""

    objective: float
    """In the user's sign: 0 without an objective, NaN if it gave no finite number."""
    constraints: list[ConstraintRow]
    """Every row of every constraint, with its margin."""

    @property
    def violations(self) -> list[ConstraintRow]:
        """The rows that are broken."""
        return [row for row in self.constraints if row.amount]

    @property
    def feasible(self) -> bool:
        return not self.violations

    def __str__(self) -> str:
        verdict = "Feasible" if self.feasible else "Infeasible"
        lines = [f"{verdict}, with objective {brief(self.objective)}"]
        return printable("\n".join(lines + [f"  {row}" for row in self.violations]))


@refuses_unknown_options
def check(
    instance: T,
    *,
    minimize: Rule[T] | None = None,
    maximize: Rule[T] | None = None,
    constraints: Rule[T] | Iterable[Rule[T]] | Mapping[str, Rule[T]] = (),
) -> Check:
    """Score a complete instance, with the same functions that `solve` would be given.

    A value that a setting of its variable or a validator does not allow is a broken constraint.

    Raises:
        ModelError: A variable is still open, or the model is faulty.
    """
    if not isinstance(instance, BaseModel):
        raise ModelError(f"check takes an object with every variable given, not {short(instance)}.")
    resolver = Resolver(instance)
    places = _solution_places(instance, resolver)
    found = [
        refusal(place.path, name, fault)
        for place in places
        for name, fault in pinned_faults(place, resolver)
    ]
    found += () if found else _refusals(places)
    objective, _, rules = rules_of(places, given_rules(minimize, maximize, constraints))
    for rule in rules:
        rows = Rows()
        try:
            rows.add(rule.function(rule.place.value), 0)
            found += rows_of(rows.reading(0.0), [rule])
        except ArithmeticError as error:
            found.append(refusal(rule.place.path, rule.name, f"{type(error).__name__}: {error}"))
        except ModelError as error:
            raise ModelError(f"{rule.title}: {error}") from None
    if objective is None:
        return Check(0.0, found)
    try:
        return Check(objective_value(objective.function(instance)), found)
    except ArithmeticError as error:
        return Check(math.nan, [*found, refusal("", objective.name, str(error))])
    except ModelError as error:
        raise ModelError(f"{objective.title}: {error}") from None


def _refusals(places: list[Place]) -> Iterator[ConstraintRow]:
    """What validators say of values that were assigned, or set by `model_copy`."""
    by_id = {id(place.value): place for place in places}
    opened, complete = Rehearsal(by_id, opened=True), Rehearsal(by_id)
    validation_of = functools.cache(Validation)
    for place in places:
        cls = type(place.value)
        if issubclass(cls, Model):
            due = Due.of(place.value, tuple(variables_of(cls)), opened)
            try:
                if any(due):
                    validation = validation_of(cls, due)
                    validation.check_fields(complete.stand_in(place.value), always=True)
                    validation.check_model(complete.stand_in(place.value))
            except RejectedError as error:
                yield refusal(place.path, error.name, error.reason)


def _solution_places(instance: BaseModel, resolver: Resolver) -> list[Place]:
    """Every object in the solution, all complete. Templates that it holds are not part of it."""
    places = list(owned(instance, None, frozenset(), resolver).places.values())
    for place in places:
        for name in variables_of(type(place.value)):
            if name not in place.value.__dict__:
                raise field_error(place, name, "it is open. Give it a value, or use solve")
    return places
