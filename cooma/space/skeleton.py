"""Making the open instance of a class that was given in place of an object."""

import inspect
from typing import Any

from pydantic import BaseModel, ValidationError

from cooma.declare.errors import ModelError
from cooma.declare.limits import short
from cooma.declare.model import Model
from cooma.declare.variable import annotation_of, implied_variables
from cooma.space.copying import blank
from cooma.space.objects import field_values, held_objects, rebound
from cooma.space.resolving import complete


def open_instance(problem: Any) -> BaseModel:
    """The problem or template as an object, with its variables open."""
    if isinstance(problem, Model):
        return problem
    if isinstance(problem, BaseModel):
        return _plain(type(problem), problem, ())
    if not (isinstance(problem, type) and issubclass(problem, BaseModel)):
        hint = ""
        if callable(problem) and not isinstance(problem, type):
            hint = " For a function of a vector: solve(cooma.box(lower, upper), minimize=...)."
        raise ModelError(
            f"{short(problem)} is not a cooma.Model or a pydantic model, nor an instance of one."
            f"{hint}"
        )
    return _of_class(problem, ())


def _of_class(cls: type[BaseModel], enclosing: tuple[type, ...]) -> BaseModel:
    complete(cls, enclosing)
    if not issubclass(cls, Model):
        return _plain(cls, None, enclosing)
    if inspect.isabstract(cls):
        raise ModelError(f"{cls.__name__} is abstract. Name one of its subclasses in its place.")
    if required := [name for name, info in cls.model_fields.items() if info.is_required()]:
        arguments = ", ".join(f"{name}=..." for name in required)
        raise ModelError(
            f"{cls.__name__}.{required[0]} is a parameter without a value. Pass an instance, "
            f"{cls.__name__}({arguments}), in place of the class, or declare it with var(...)."
        )
    try:
        return cls()
    except ValidationError as error:
        raise ModelError(f"{cls.__name__}() is not valid: {error.errors()[0]['msg']}.") from error


def _plain(cls: type[BaseModel], given: BaseModel | None, enclosing: tuple[type, ...]) -> BaseModel:
    """A plain pydantic object. Of an instance, only what was left at its default is open."""
    variables = implied_variables(cls)
    values = {} if given is None else field_values(given)
    stated = set() if given is None else given.model_fields_set
    for name, info in cls.model_fields.items():
        annotation = annotation_of(info)
        nested = annotation.sole if annotation.models and not info.frozen else None
        if name in stated:
            continue
        if name in variables:
            values.pop(name, None)
        elif not info.is_required():
            if given is None:
                values[name] = info.get_default(call_default_factory=True, validated_data=values)
            if not info.frozen and (
                opened := {
                    id(held): _plain(type(held), held, (*enclosing, cls))
                    for held, _ in held_objects(values[name])
                    if not isinstance(held, Model)
                }
            ):
                values[name] = rebound(values[name], opened)
        elif nested and nested not in (*enclosing, cls):
            values[name] = _of_class(nested, (*enclosing, cls))
        else:
            raise ModelError(
                f"{cls.__name__}.{name} is neither a variable nor has it a default. Give it a "
                f"default, or make it a number with both bounds, as in Field(ge=0, le=1), "
                f"a bool, an enum or a Literal."
            )
    instance = blank(cls, values)
    if given is not None:
        for state in ("__pydantic_private__", "__pydantic_extra__"):
            object.__setattr__(instance, state, getattr(given, state))
    return instance
