"""Finding again the choice that a document spells out.

A variable may choose among objects that the problem does not hold, such as constants of a
module. JSON has only their contents, and a copy would not be among the choices.
"""

from typing import Any

from pydantic import BaseModel

from cooma.declare.limits import position
from cooma.results.json_form import json_form
from cooma.space.objects import survey
from cooma.space.resolving import Resolver


def chosen(form: Any, options: list[Any]) -> Any:
    """The option that has this JSON form, or else the form itself."""
    untyped = {k: v for k, v in form.items() if k != "$type"} if isinstance(form, dict) else form
    for option in options:
        named = form.get("$type") if isinstance(form, dict) else None
        if named in (None, type(option).__name__) and json_form(option) == untyped:
            return option
    return form


def restore_computed_choices(root: BaseModel) -> None:
    """Put the real options in place of their copies, where `among` depends on the data."""
    resolver = Resolver(root)
    for place in survey(root).places.values():
        values = place.value.__dict__
        for name, variable in resolver.variables(type(place.value)).items():
            if name in values and callable(variable.settings.get("among")):
                options = resolver.limits(place, name).among
                value = _restored(values[name], options)
                if isinstance(value, list | tuple) and position(value, options) is None:
                    value = type(value)(_restored(item, options) for item in value)
                values[name] = value


def _restored(value: Any, options: list[Any]) -> Any:
    if not isinstance(value, BaseModel) or position(value, options) is not None:
        return value
    found = chosen({"$type": type(value).__name__, **json_form(value)}, options)
    return found if isinstance(found, BaseModel) else value
