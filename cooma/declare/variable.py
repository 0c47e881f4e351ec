"""`var`, and the way to find a class's variables."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from datetime import date, timedelta
from decimal import Decimal
from enum import Enum
from typing import Any, Literal, get_origin

from pydantic import BaseModel, Field
from pydantic.fields import FieldInfo

from cooma.declare.annotations import Unwrapped, is_subclass, unwrap
from cooma.declare.errors import OpenVariableError, OptionError, suggestion
from cooma.declare.limits import Limits
from cooma.declare.settings import Attribute, Pool

Setting = Callable[[Any], Any] | Callable[[Any, Any], Any]
Bound = float | Decimal | date | timedelta | Iterable[Any] | Setting
LISTS = (list, tuple, Sequence)


class _Open:
    def __repr__(self) -> str:
        return "<open>"

    def _refuse(self, *_: object) -> Any:
        raise OpenVariableError("This is an open variable: it has no value yet.")

    # A field validator may find it in `info.data`, and must then wait instead of failing.
    __lt__ = __le__ = __gt__ = __ge__ = __add__ = __radd__ = __sub__ = __rsub__ = _refuse
    __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = _refuse
    __mod__ = __rmod__ = __pow__ = __rpow__ = __neg__ = __abs__ = __float__ = __index__ = _refuse
    __iter__ = __len__ = __getitem__ = __getattr__ = _refuse


OPEN: Any = _Open()
"""Stands for a variable that was left out, until the model drops it from the instance."""


@dataclass(frozen=True, eq=False)
class Variable:
    """What `var` was given. It travels in the metadata of the pydantic field."""

    settings: dict[str, Any]
    pool: Pool | None = None
    tuning: Attribute | None = None

    def fixed_limits(self) -> Limits:
        """The limits that are known without the data."""
        fixed = {key: value for key, value in self.settings.items() if not needs_data(value)}
        if any(needs_data(self.settings.get(key)) for key in ("ge", "gt")) and isinstance(
            fixed.get("multiple_of"), timedelta
        ):
            del fixed["multiple_of"]
        return Limits(**fixed)


def needs_data(setting: Any) -> bool:
    """Whether a setting is a function of the object, or the name of a field."""
    return isinstance(setting, str) or (callable(setting) and not isinstance(setting, type))


def var(
    *,
    ge: Bound | None = None,
    gt: Bound | None = None,
    le: Bound | None = None,
    lt: Bound | None = None,
    multiple_of: Bound | None = None,
    log: bool | Setting = False,
    among: Iterable[Any] | str | Setting | None = None,
    size: int | Sequence[int] | Setting | None = None,
    min_length: int | Setting | None = None,
    max_length: int | Setting | None = None,
    distinct: bool | Setting = False,
    templates: Iterable[Any] | type | str | Setting | None = None,
    pool: Pool | None = None,
    tuning: Attribute | None = None,
    **field: Any,
) -> Any:
    """Declare a field as a variable, which the solver fills unless it is given a value.

    A setting may be a function of the object, or of the object and the root, that reads
    parameters only. `among` and `templates` may also name a field of the object or its owners.

    Args:
        ge: Lower bound; `gt` leaves the bound itself out. For a list, one for all or one each.
        le: Upper bound; `lt` leaves the bound itself out.
        multiple_of: The step: from zero for numbers, from the lower bound for times.
        log: Search on a logarithmic scale.
        among: The values or objects to choose from.
        size: The length of a list or the shape of an array.
        min_length: The shortest that a list may be; `max_length` is the longest.
        distinct: No element of the list appears twice.
        templates: Classes, or objects with open variables, from which members are designed.
        pool: Settings of the subpool that designs them.
        tuning: How the pools' operators treat this variable.
        field: Passed on to `pydantic.Field`: `description`, `alias` and the like.
    """
    given = locals()
    settings = {
        name: _repeatable(given[name])
        for name in _SETTINGS
        if given[name] is not None and given[name] is not False
    }
    for name in field:
        if name in ("default", "default_factory"):
            raise OptionError(
                f"var() takes no {name}, because the solver fills it. To fix its value, pass it "
                f"when you make the object; to suggest one, use solve(start=...)."
            )
        if name not in _FIELD_OPTIONS:
            known = [*_SETTINGS, "pool", "tuning", *_FIELD_OPTIONS]
            hint = f" Write {_HABITS[name]}." if name in _HABITS else suggestion(name, known)
            raise OptionError(f"var() has no setting {name!r}.{hint}")
    for name, value, kind in (("pool", pool, Pool), ("tuning", tuning, Attribute)):
        if value is not None and not isinstance(value, kind):
            raise OptionError(f"var({name}=...) takes a cooma.{kind.__name__}, not {value!r}.")
    info: Any = Field(default_factory=_left_open, **{**field, "validate_default": False})
    info.metadata.append(Variable(settings, pool, tuning))
    return info


def variables_of(cls: type[BaseModel]) -> dict[str, Variable]:
    """The fields of a class that were declared with `var`."""
    return {
        name: item
        for name, info in cls.model_fields.items()
        for item in info.metadata
        if isinstance(item, Variable)
    }


def implied_variables(cls: type[BaseModel]) -> dict[str, Variable]:
    """The variables of a plain pydantic class: its bounded numbers, bools, enums and literals."""
    implied = {
        name: Variable({})
        for name, info in cls.model_fields.items()
        if not info.frozen and _implies_variable(annotation_of(info))
    }
    return implied | variables_of(cls)


def annotation_of(info: FieldInfo) -> Unwrapped:
    """A field's annotation, with the constraints that pydantic moved off it."""
    return unwrap(info.annotation, info.metadata)


def holds_list(annotation: Unwrapped, limits: Limits) -> bool:
    """Whether the settings apply to each element, and not to the sequence as one choice."""
    if annotation.origin not in LISTS:
        return False
    sized = (limits.size, limits.min_length, limits.max_length) != (None, None, None)
    if limits.among is None or sized or limits.distinct:
        return True
    return not all(option is None or isinstance(option, list | tuple) for option in limits.among)


def _implies_variable(annotation: Unwrapped) -> bool:
    if annotation.members and all(
        member is bool or is_subclass(member, Enum) or get_origin(member) is Literal
        for member in annotation.members
    ):
        return True
    limits = Limits().tightened(annotation.metadata)
    return (
        annotation.sole in (int, float, Decimal)
        and (limits.ge, limits.gt) != (None, None)
        and (limits.le, limits.lt) != (None, None)
    )


def _left_open() -> Any:
    return OPEN


def _repeatable(setting: Any) -> Any:
    """A generator is read now, because a class's settings are read many times."""
    return list(setting) if hasattr(setting, "__next__") else setting


_SETTINGS = [field.name for field in fields(Limits)]
_FIELD_OPTIONS = [
    name
    for name in inspect.signature(Field).parameters
    if name not in (*_SETTINGS, "extra", "default", "default_factory")
]
_HABITS = {
    **dict.fromkeys(("min", "low", "lower", "lb", "minimum"), "ge=..."),
    **dict.fromkeys(("max", "high", "upper", "ub", "maximum"), "le=..."),
    **dict.fromkeys(("choices", "options", "values"), "among=..."),
    "bounds": "ge=... and le=...",
    "step": "multiple_of=...",
    "unique": "distinct=True",
    "shape": "size=...",
}
