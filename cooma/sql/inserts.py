"""New rows for the objects that the solver designed."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import BaseModel

from cooma.declare.errors import ModelError, OptionError, suggestion
from cooma.declare.limits import short
from cooma.declare.variable import variables_of
from cooma.space.objects import Place, field_values, joined
from cooma.sql.attributes import ABSENT, Attributes, own_names
from cooma.sql.binding import is_designed
from cooma.sql.changes import is_row_of, key_of
from cooma.sql.columns import fills_itself, has_default
from cooma.sql.names import loosely, plural
from cooma.sql.origins import origin_of
from cooma.sql.schema import Column, Entity, Reference
from cooma.sql.storing import Storer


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

    def __init__(
        self, into: Mapping[str, Any], find: Callable[[Any], Entity], storer: Storer
    ) -> None:
        self.inserts: list[Insert] = []
        self.omissions: dict[str, None] = {}
        """A message for each part of the answer that no row will hold."""
        self._storer = storer
        self._into = into
        self._find = find
        self._singles: dict[int, Insert] = {}
        self._seen: dict[int, Any] = {}
        self._inserted: set[int] = set()
        """The identities of the inserts, and of their objects."""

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
        if not asked and id(holder) not in self._inserted:
            self._note_unsaved(holder, path, enclosing)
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

    def _note_unsaved(self, item: Any, path: str, enclosing: list[Any]) -> None:
        """An object that gets no new row, and no part of which `into` names."""
        if origin := origin_of(item):
            for name in origin.unbound:
                mend = f"Name its column, as in sql.read(..., columns={{{name!r}: ...}})"
                self._omit(item, name, origin.entity, mend)
        elif path and isinstance(item, BaseModel):
            # The new row of an object that holds it may take its values through properties.
            in_row = any(id(holder) in self._inserted for holder in enclosing)
            if not in_row and not all(is_designed(type(item), n) for n in variables_of(type(item))):
                message = f"The objects in {path} are not saved: into names no table for them."
                self.omissions[message] = None

    def _omit(self, item: Any, name: str, entity: Entity, mend: str) -> None:
        field = f"{type(item).__name__}.{name}"
        self.omissions[f"{field} is not saved: {entity.table} has no column for it. {mend}."] = None

    def _goes_below(self, path: str) -> bool:
        return any(other.startswith(f"{path}.") for other in self._into)

    def _member(self, holder: Any, name: str, path: str) -> Any:
        if isinstance(holder, Mapping) and name in holder:
            return holder[name]
        if not hasattr(holder, name):
            hint = suggestion(name, own_names(holder))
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
        insert, attributes = Insert(entity), Attributes(item)
        is_stored = origin_of(item) is not None
        for column in entity.columns:
            # A stored object's key is that of its own table.
            if column.sources[0].computed is None and not (is_stored and column in entity.key):
                name = attributes.find(column.name, column.label)
                if (value := attributes.take(name)) is None:
                    _add_null(insert, column, attributes, name)
                elif value is not ABSENT and not isinstance(value, BaseModel):
                    exact = name in attributes.variables
                    insert.values[column] = self._storer.value(value, column, exact=exact)
        for reference in entity.references:
            self._add_key(insert, reference, attributes, path, enclosing)
        _add_class_mark(insert)
        for column in entity.columns:
            if column not in insert.values and not fills_itself(column):
                raise ModelError(
                    f"{entity.table}.{column.label} needs a value, but {short(item)} in {path} "
                    f"has none for it. Give it a field or a property of that name."
                )
        if not insert.values:
            raise ModelError(f"{short(item)} in {path} has nothing that {entity.table} can hold.")
        if not is_stored and not self._goes_below(path):
            for name in attributes.left_out(_is_whole(insert, attributes)):
                self._omit(item, name, entity, "Give the class a property with the column's name")
        self.inserts.append(insert)
        self._inserted |= {id(insert), id(item)}
        return insert

    def _add_key(
        self,
        insert: Insert,
        reference: Reference,
        attributes: Attributes,
        path: str,
        enclosing: list[Any],
    ) -> None:
        item, columns = attributes.item, reference.columns
        name = attributes.find(reference.name, reference.plain_name, *(c.label for c in columns))
        target = attributes.take(name)
        if isinstance(target, BaseModel):
            designed = isinstance(item, BaseModel) and is_designed(type(item), name)
            if designed and id(target) not in self._singles and origin_of(target) is None:
                row = self._row(target, joined(path, name), reference.target, enclosing)
                self._singles[id(target)] = row
        elif insert.values.keys() >= set(columns):
            return
        elif target is None and attributes.is_stated(name):
            for column in columns:
                _add_null(insert, column, attributes, name)
            return
        elif not _is_meant(reference, insert.entity, is_named=target is None):
            return
        else:
            held = {n: row for n, row in attributes.held().items() if _is_of(row, reference)}
            if len(set(map(id, held.values()))) == 1:
                attributes.taken.update(held)
                enclosing = list(held.values())
            if (target := next((row for row in enclosing if _is_of(row, reference)), None)) is None:
                return
        insert.values.update(zip(columns, self.key(reference, target), strict=True))


def _add_null(insert: Insert, column: Column, attributes: Attributes, name: Any) -> None:
    """A None that was meant must not turn into the column's default."""
    is_meant = name in attributes.variables or (column.nullable and attributes.is_stated(name))
    if is_meant and has_default(column):
        insert.values.setdefault(column, None)


def _is_meant(reference: Reference, entity: Entity, *, is_named: bool) -> bool:
    """Whether this is the key for a row that the object holds or belongs to under another name.

    Of `worker_id` and `approved_by`, only the first is.
    """
    rivals = [other for other in entity.references if other.target.root is reference.target.root]
    table = plural(loosely(reference.target.tables[-1].name))
    namesakes = [other for other in rivals if plural(loosely(other.plain_name)) == table]
    needed = [other for other in rivals if not all(map(fills_itself, other.columns))]
    return (namesakes or needed or ([] if is_named else rivals)) == [reference]


def _is_whole(insert: Insert, attributes: Attributes) -> bool:
    """Whether each column that has no other source got a value, if only NULL."""
    return all(
        column in insert.values
        or column in insert.entity.key
        or has_default(column)
        or attributes.find(column.name, column.label)
        for column in insert.entity.columns
    )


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
