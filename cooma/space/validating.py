"""Running pydantic's validators on a filled-in object, without touching its parameters."""

from collections.abc import Callable
from itertools import takewhile
from types import SimpleNamespace
from typing import Annotated, Any, NamedTuple, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model, field_validator

from cooma.declare.annotations import Unwrapped, signature_of
from cooma.declare.array import Array
from cooma.declare.errors import OpenVariableError
from cooma.declare.model import unwrapped
from cooma.declare.variable import OPEN, Variable, annotation_of
from cooma.space.objects import field_values, held_objects
from cooma.space.rehearsal import Rehearsal, looks_unseen

_INFO = SimpleNamespace(context=None, config=None, mode="python", data=None, field_name=None)


class RejectedError(Exception):
    """A validator refused an object."""

    def __init__(self, name: str, reason: str, path: str = "") -> None:
        super().__init__(reason)
        self.name = name
        self.reason = reason
        self.path = path


class Due(NamedTuple):
    """What is left to check once an object's variables are filled in."""

    variables: tuple[str, ...]
    of_fields: tuple[tuple[str, tuple[str, ...]], ...]
    """Field validators by name, each with its fields."""
    of_model: tuple[str, ...]

    @classmethod
    def of(cls, instance: BaseModel, variables: tuple[str, ...], rehearsal: Rehearsal) -> "Due":
        decorators = type(instance).__pydantic_decorators__
        of_fields = []
        for name, validator in decorators.field_validators.items():
            if fields := tuple(
                field
                for field in type(instance).model_fields
                if {field, "*"} & set(validator.info.fields)
                and (field in variables or _waits(validator, field, instance, rehearsal))
            ):
                of_fields.append((name, fields))
        of_model = tuple(
            name
            for name, validator in decorators.model_validators.items()
            if _runs_again(validator, instance, rehearsal)
        )
        return cls(variables, tuple(of_fields), of_model)


class Validation:
    """The checks on one class's filled-in variables.

    The parameters passed their validators when the object was made. Running those again could
    change them (a validator that converts metres to millimetres) or fail (one that parses text),
    so the variables are validated by a stand-in class that takes the parameters as they are.
    """

    def __init__(self, cls: type[BaseModel], due: Due) -> None:
        self._cls = cls
        self._names = names = list(due.variables)
        self._stand_in: type[BaseModel] | None = None
        decorators = cls.__pydantic_decorators__
        self._field_validators = [
            (decorators.field_validators[name], list(fields)) for name, fields in due.of_fields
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
            if name in due.of_model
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


def _waits(validator: Any, field: str, instance: BaseModel, rehearsal: Rehearsal) -> bool:
    """Whether the validator of a given field meets an open variable, and so has yet to pass."""
    function = unwrapped(validator.func)
    if function is validator.func:
        return False
    takes_info = _required_arguments(function) > 1
    if not (takes_info or any(held_objects(instance.__dict__.get(field)))):
        return False
    values = rehearsal.stand_in(instance).__dict__
    earlier = takewhile(field.__ne__, type(instance).model_fields)
    data = {name: values.get(name, OPEN) for name in earlier}
    info = SimpleNamespace(**vars(_INFO) | {"data": data, "field_name": field})
    try:
        function(values[field], *[info] * takes_info)
    except Exception as error:
        return isinstance(error, OpenVariableError)
    return False


def _runs_again(validator: Any, instance: BaseModel, rehearsal: Rehearsal) -> bool:
    function, mode = unwrapped(validator.func), validator.info.mode
    if mode != "after":
        return _takes_own_output(validator, rehearsal.stand_in(instance))
    name = validator.cls_var_name
    return looks_unseen(function) or not (
        rehearsal.attempt(instance, _caller(function, mode), name).is_done
    )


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


def _required_arguments(function: Callable[..., Any]) -> int:
    return sum(
        parameter.default is parameter.empty and parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
        for parameter in signature_of(function).parameters.values()
    )


def _caller(function: Callable[..., Any], mode: str) -> Callable[[BaseModel], Any]:
    info = (_INFO,) if _required_arguments(function) > 1 + (mode == "wrap") else ()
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
