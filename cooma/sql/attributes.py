"""What an object has to give to the columns of its new row."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from cooma.declare.variable import variables_of
from cooma.space.objects import field_values
from cooma.sql.binding import is_designed
from cooma.sql.names import loosely

ABSENT: Any = object()


def own_names(item: Any) -> list[str]:
    return [name for name in dir(item) if name[0] != "_" and name not in vars(BaseModel)]


class Attributes:
    """The fields and properties of an object, or the items of a dict, by any similar name."""

    def __init__(self, item: Any) -> None:
        self.item = item
        self.taken: set[Any] = set()
        is_model = isinstance(item, BaseModel)
        self.variables = variables_of(type(item)) if is_model else {}
        self._fields = type(item).model_fields if is_model else {}
        if isinstance(item, Mapping):
            self._names = {str(name): name for name in item}
        else:
            self._names = {name: name for name in own_names(item)}
            self._names |= {info.alias: name for name, info in self._fields.items() if info.alias}
        self._loose = {loosely(spelling): name for spelling, name in self._names.items()}

    def find(self, *wanted: str) -> Any:
        """The object's own name for one of these; None if it has none."""
        found = [*map(self._names.get, wanted), *(self._loose.get(loosely(w)) for w in wanted)]
        return next(filter(None, found), None)

    def take(self, name: Any) -> Any:
        if name is None:
            return ABSENT
        self.taken.add(name)
        value = self.item[name] if isinstance(self.item, Mapping) else getattr(self.item, name)
        return value() if callable(value) else value

    def is_stated(self, name: Any) -> bool:
        """False for a field that was left at its default."""
        is_parameter = name in self._fields and name not in self.variables
        return not is_parameter or name in self.item.model_fields_set

    def held(self) -> dict[Any, Any]:
        """The object itself, and its values by name."""
        values = field_values(self.item) if isinstance(self.item, BaseModel) else self.item
        return {None: self.item, **(values if isinstance(values, Mapping) else {})}

    def left_out(self, is_whole: bool) -> list[str]:
        """The variables that no column took. In a whole row, a property may stand for them."""
        if is_whole and self.taken - {None, *self._fields}:
            return []
        cls = type(self.item)
        return [n for n in self.variables if n not in self.taken and not is_designed(cls, n)]
