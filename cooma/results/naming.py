"""Short words for the values and objects of a solution."""

from collections import Counter
from enum import Enum
from itertools import groupby
from typing import Any

import numpy as np
from pydantic import BaseModel

from cooma.declare.model import Model
from cooma.declare.variable import variables_of
from cooma.results.rows import brief
from cooma.space.objects import field_values, survey


def decisions(instance: BaseModel) -> dict[str, Any]:
    """The fields of an object that the solver may have filled."""
    values = field_values(instance)
    if isinstance(instance, Model):
        return {name: values[name] for name in variables_of(type(instance)) if name in values}
    return {name: value for name, value in values.items() if not isinstance(value, BaseModel)}


def shortened(items: list[str], most: int | None, indent: str = "") -> list[str]:
    if most is None or len(items) <= most:
        return items
    return [*items[:most], f"{indent}... and {len(items) - most:,} more"]


class Names:
    """Writes values as text, with each object of one solution called by one name."""

    def __init__(self, top: BaseModel, most_items: int | None = None) -> None:
        self.places = survey(top).places
        self._most_items = most_items
        names = (place.value.__dict__.get("name") for place in self.places.values())
        self._names = Counter(name for name in names if isinstance(name, str))

    def text(self, value: Any) -> str:
        if isinstance(value, BaseModel):
            return self.of(value)
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, list | tuple):
            if any(isinstance(item, BaseModel) for item in value):
                runs = [(next(run), 1 + sum(1 for _ in run)) for _, run in groupby(value, id)]
                items = [f"{count} x " * (count > 1) + self.text(item) for item, count in runs]
            else:
                items = [self.text(item) for item in value]
            return f"[{', '.join(shortened(items, self._most_items))}]"
        if isinstance(value, Enum):
            return value.name
        return repr(value) if isinstance(value, str) else brief(value)

    def of(self, instance: BaseModel) -> str:
        """An object by its name if that is unique, and otherwise by its path."""
        name = instance.__dict__.get("name")
        if isinstance(name, str) and name and self._names[name] == 1:
            return name
        place = self.places.get(id(instance))
        if place is None:
            return repr(instance)
        values = field_values(instance)
        # The path of a choice that lives nowhere else would only repeat the field's own name.
        if place.owner and not variables_of(type(instance)) and len(values) <= 4:
            field = place.path.removeprefix(place.owner.path).lstrip(".").partition("[")[0]
            if field in variables_of(type(place.owner.value)):
                return repr(instance)
        return place.path or "the root"
