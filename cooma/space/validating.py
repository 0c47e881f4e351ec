"""Running pydantic's validators on a filled-in object, without touching its parameters."""

import inspect
from collections.abc import Callable, Collection
from types import SimpleNamespace
from typing import Annotated, Any, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model, field_validator

from cooma.declare.annotations import Unwrapped
from cooma.declare.array import Array
from cooma.declare.model import unwrapped, waited_fields
from cooma.declare.variable import Variable, annotation_of
from cooma.space.objects import field_values

_INFO = SimpleNamespace(context=None, config=None, mode="python", data=None, field_name=None)


class RejectedError(Exception):
    """A validator refused an object."""

    def __init__(self, name: str, reason: str, path: str = "") -> None:
        super().__init__(reason)
        self.name = name
        self.reason = reason
        self.path = path


class Validation:
    """The checks on one class's filled-in variables.

    The parameters passed their validators when the object was made. Running those again could
    change them (a validator that converts metres to millimetres) or fail (one that parses text),
    so the variables are validated by a stand-in class that takes the parameters as they are.
    """

    def __init__(self, sample: BaseModel, names: Collection[str]) -> None:
        """Prepare for objects like `sample` whose variables `names` are filled in."""
        self._cls = cls = type(sample)
        self._names = list(names)
        self._stand_in: type[BaseModel] | None = None
        decorators = cls.__pydantic_decorators__
        self._field_validators = [
            (validator, shared)
            for validator in decorators.field_validators.values()
            if (shared := _still_to_check(validator, names))
        ]
        self._guarded = {name for _, shared in self._field_validators for name in shared} | {
            name
            for name in names
            if _has_validator((cls.model_fields[name].annotation, *cls.model_fields[name].metadata))
            or _limits_text(annotation_of(cls.model_fields[name]))
        }
        self._model_validators = [
            (name, _caller(unwrapped(validator.func), validator.info.mode))
            for name, validator in decorators.model_validators.items()
            if validator.info.mode == "after" or _takes_own_output(validator, sample)
        ]
        self.needed = bool(self._guarded or self._model_validators)
        """Whether anything could refuse a value that is within its domain."""

    def check_fields(self, instance: BaseModel, *, always: bool = False) -> None:
        """Validate the variables. A validator that changes a value has its way."""
        if not (self._guarded or (always and self._names)):
            return
        values = instance.__dict__
        given = {f"f_{name}": value for name, value in field_values(instance).items()}
        try:
            checked = self._fields_class().model_validate(given)
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0]).removeprefix("f_")
            raise RejectedError(name, first["msg"].removeprefix("Value error, ")) from None
        for name in self._guarded.intersection(self._names):
            values[name] = checked.__dict__[name]

    def check_model(self, instance: BaseModel) -> None:
        for name, call in self._model_validators:
            try:
                call(instance)
            except (ValueError, AssertionError) as error:
                raise RejectedError(name, str(error) or "an assertion failed") from None

    def _fields_class(self) -> type[BaseModel]:
        if self._stand_in is None:
            fields: dict[str, Any] = {}
            for name, info in self._cls.model_fields.items():
                rules = [item for item in info.metadata if not isinstance(item, Variable)]
                kind = Annotated[(info.annotation, *rules)] if rules else info.annotation
                # Every field gets an alias, so that the class's own aliases play no part.
                default = Field(default=None, validation_alias=f"f_{name}")
                fields[name] = (kind if name in self._names else Any, default)
            validators: dict[str, Any] = {
                f"check_{number}": field_validator(*shared, mode=validator.info.mode)(
                    staticmethod(validator.func)
                )
                for number, (validator, shared) in enumerate(self._field_validators)
            }
            self._stand_in = create_model(
                self._cls.__name__,
                __config__=ConfigDict(arbitrary_types_allowed=True, protected_namespaces=()),
                __validators__=validators,
                **fields,
            )
        return self._stand_in


def _still_to_check(validator: Any, names: Collection[str]) -> list[str]:
    """The fields of a validator that are filled in, or that had to wait for those."""
    filled = [name for name in names if {name, "*"} & set(validator.info.fields)]
    return list(dict.fromkeys([*filled, *sorted(waited_fields(validator.func))]))


def _limits_text(annotation: Unwrapped) -> bool:
    return str in annotation.members and not all(
        isinstance(m, Variable) for m in annotation.metadata
    )


def _has_validator(parts: tuple[Any, ...]) -> bool:
    """Whether an annotation, at any depth, holds a check that a domain does not stand for."""
    return any(
        (hasattr(part, "func") and part not in get_args(Array))
        or any(getattr(part, rule, None) is not None for rule in ("max_digits", "pattern"))
        or _has_validator((*get_args(part), *_metadata(part)))
        for part in parts
    )


def _metadata(part: Any) -> list[Any]:
    metadata = None if isinstance(part, type) else getattr(part, "metadata", None)
    return metadata if isinstance(metadata, list) else []


def _caller(function: Callable[..., Any], mode: str) -> Callable[[BaseModel], Any]:
    required = sum(
        parameter.default is parameter.empty and parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
        for parameter in inspect.signature(function).parameters.values()
    )
    info = (_INFO,) if required > 1 + (mode == "wrap") else ()
    if mode == "after":
        return lambda instance: function(instance, *info)
    if mode == "before":
        return lambda instance: function(field_values(instance), *info)
    return lambda instance: function(field_values(instance), lambda *_: instance, *info)


def _takes_own_output(validator: Any, sample: BaseModel) -> bool:
    """False for a validator that only understands raw input, and has done its work already."""
    try:
        _caller(validator.func, validator.info.mode)(sample)
    except (KeyError, AttributeError) as error:
        missing = type(sample).model_fields.keys() - sample.__dict__.keys()
        return any(name in str(error) for name in missing)
    except Exception:
        return False
    return True
