"""New rows for the objects that the solver designed."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import BaseModel

from cooma.declare.errors import ModelError, OptionError, suggestion
from cooma.declare.limits import short
from cooma.space.objects import Place, field_values, joined
from cooma.sql.binding import is_designed
from cooma.sql.changes import is_row_of, key_of, storable
from cooma.sql.columns import fills_itself
from cooma.sql.names import loosely
from cooma.sql.origins import origin_of
from cooma.sql.schema import Column, Entity, Reference

_ABSENT: Any = object()


@dataclass(eq=False)
class Insert:
    entity: Entity
    values: dict[Column, Any] = field(default_factory=dict)
    """Once it is written, the key that the database gave it too."""


class Later(NamedTuple):
    """A cell of a row that is still to be inserted."""

    insert: Insert
    label: str

    def __repr__(self) -> str:
        return f"<new {self.insert.entity.table}.{self.label}>"


def settled(value: Any) -> Any:
    """A value, once the rows that it waits for have been inserted."""
    if not isinstance(value, Later):
        return value
    return settled(next(v for c, v in value.insert.values.items() if c.label == value.label))


class Inserter:
    """Finds the objects to store, and makes each one's row after the rows that it refers to."""

    def __init__(self, into: Mapping[str, Any], find: Callable[[Any], Entity]) -> None:
        self.inserts: list[Insert] = []
        self._into = into
        self._find = find
        self._singles: dict[int, Insert] = {}
        self._seen: dict[int, Any] = {}

    def add(self, places: Iterable[Place]) -> None:
        for place in places:
            if id(place.value) not in self._seen:
                path = re.sub(r"\[[^\]]*\]", "", place.path)
                self._visit(place.value, path, list(place.lineage()))

    def key(self, reference: Reference, target: Any) -> tuple[Any, ...]:
        """The key of a stored object, or of one that will be."""
        insert = target if isinstance(target, Insert) else self._singles.get(id(target))
        if insert is None:
            return key_of(reference, target)
        return tuple(Later(insert, column.label) for column in reference.target_columns)

    def _visit(self, holder: Any, path: str, enclosing: list[Any]) -> None:
        self._seen[id(holder)] = holder
        prefix = f"{path}." if path else ""
        asked = [p.removeprefix(prefix).split(".")[0] for p in self._into if p.startswith(prefix)]
        own = field_values(holder) if isinstance(holder, BaseModel) else {}
        designed = [name for name in own if is_designed(type(holder), name)]
        for name in dict.fromkeys(designed + asked):
            below = joined(path, name)
            value = self._member(holder, name, below)
            is_single = isinstance(value, BaseModel | Mapping) or not isinstance(value, Iterable)
            for item in ([] if value is None else [value]) if is_single else value:
                insert = self._singles.get(id(item)) if is_single else None
                if insert is None and (entity := self._entity(item, below, name in designed)):
                    insert = self._row(item, below, entity, enclosing)
                    if is_single:
                        self._singles[id(item)] = insert
                self._visit(item, below, [insert or item, *enclosing])

    def _member(self, holder: Any, name: str, path: str) -> Any:
        if isinstance(holder, Mapping) and name in holder:
            return holder[name]
        if not hasattr(holder, name):
            hint = suggestion(name, _own_names(holder))
            raise OptionError(
                f"into names {path!r}, but {type(holder).__name__} has no {name!r}.{hint}"
            )
        value = getattr(holder, name)
        return value() if callable(value) else value

    def _entity(self, item: Any, path: str, designed: bool) -> Entity | None:
        if path in self._into:
            return self._find(self._into[path])
        if not designed or origin_of(item) is not None:
            return None
        made_for: Entity | None = getattr(item, "__cooma_entity__", None)
        if table := (made_for and made_for.mapper) or getattr(item, "__tablename__", None):
            return self._find(table)
        if self._into:
            return None
        raise ModelError(
            f"The solver designed the {type(item).__name__} objects in {path}, but no table is "
            f"known for them. Name it, as in sql.save(..., into={{{path!r}: 'table'}}), or give "
            f"the class a __tablename__."
        )

    def _row(self, item: Any, path: str, entity: Entity, enclosing: list[Any]) -> Insert:
        insert, attributes = Insert(entity), _Attributes(item)
        is_stored = origin_of(item) is not None
        for column in entity.columns:
            # A stored object's key is that of its own table.
            if column.sources[0].computed is None and not (is_stored and column in entity.key):
                value = attributes.get(column.name, column.label)
                if value is not _ABSENT and value is not None and not isinstance(value, BaseModel):
                    insert.values[column] = storable(value, column)
        for reference in entity.references:
            target = self._target(reference, item, attributes, path, enclosing)
            if target is _ABSENT and not insert.values.keys() >= set(reference.columns):
                target = next((row for row in enclosing if _is_of(row, reference)), _ABSENT)
            if target is not _ABSENT and target is not None:
                key = self.key(reference, target)
                insert.values.update(zip(reference.columns, key, strict=True))
        _add_class_mark(insert)
        for column in entity.columns:
            if column not in insert.values and not fills_itself(column):
                raise ModelError(
                    f"{entity.table}.{column.label} needs a value, but {short(item)} in {path} "
                    f"has none for it. Give it a field or a property of that name."
                )
        if not insert.values:
            raise ModelError(f"{short(item)} in {path} has nothing that {entity.table} can hold.")
        self.inserts.append(insert)
        return insert

    def _target(
        self,
        reference: Reference,
        item: Any,
        attributes: "_Attributes",
        path: str,
        enclosing: list[Any],
    ) -> Any:
        """What the object itself says that a foreign key of its row refers to."""
        names = [reference.name, reference.plain_name, *(c.label for c in reference.columns)]
        target = attributes.get(*names)
        if isinstance(target, BaseModel):
            name = attributes.spelling(*names)
            designed = isinstance(item, BaseModel) and is_designed(type(item), name)
            if designed and id(target) not in self._singles and origin_of(target) is None:
                row = self._row(target, joined(path, name), reference.target, enclosing)
                self._singles[id(target)] = row
            return target
        held = field_values(item) if isinstance(item, BaseModel) else item
        values = [item, *held.values()] if isinstance(held, Mapping) else [item]
        rows = [value for value in values if _is_of(value, reference)]
        return rows[0] if len(rows) == 1 and target is _ABSENT else _ABSENT


def _own_names(item: Any) -> list[str]:
    return [name for name in dir(item) if name[0] != "_" and name not in vars(BaseModel)]


def _is_of(row: Any, reference: Reference) -> bool:
    if isinstance(row, Insert):
        return row.entity.root.table == reference.target.root.table
    return is_row_of(origin_of(row), reference)


def _add_class_mark(insert: Insert) -> None:
    """The discriminator and the first version number, which the ORM would have set."""
    if (mapper := insert.entity.mapper) is not None:
        for column in insert.entity.columns:
            if any(source is mapper.polymorphic_on for source in column.sources):
                insert.values[column] = mapper.polymorphic_identity
            elif column.sources[0] is mapper.version_id_col and mapper.version_id_generator:
                insert.values[column] = mapper.version_id_generator(None)


class _Attributes:
    """The fields and properties of an object, or the items of a dict, by any similar name."""

    def __init__(self, item: Any) -> None:
        self._item = item
        if isinstance(item, Mapping):
            self._names = {str(name): name for name in item}
        else:
            fields = type(item).model_fields if isinstance(item, BaseModel) else {}
            self._names = {name: name for name in _own_names(item)}
            self._names |= {info.alias: name for name, info in fields.items() if info.alias}
        self._loose = {loosely(spelling): name for spelling, name in self._names.items()}

    def spelling(self, *wanted: str) -> Any:
        found = [*map(self._names.get, wanted), *(self._loose.get(loosely(w)) for w in wanted)]
        return next(filter(None, found), None)

    def get(self, *wanted: str) -> Any:
        if (name := self.spelling(*wanted)) is None:
            return _ABSENT
        value = self._item[name] if isinstance(self._item, Mapping) else getattr(self._item, name)
        return value() if callable(value) else value
