"""The entities of a database, from its own description and from the user's classes."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc, orm

from cooma.declare.errors import DataError, suggestion
from cooma.sql.columns import make_column
from cooma.sql.names import class_name, field_names
from cooma.sql.relations import relate
from cooma.sql.schema import Column, Entity
from cooma.sql.sources import Database
from cooma.sql.sqlite_types import read_as_stored


class Catalog:
    """Entities by table and by mapper. A mapped class stands in for its table."""

    def __init__(
        self, tables: Iterable[sa.Table], mappers: Iterable[orm.Mapper[Any]], where: str
    ) -> None:
        self.entities: list[Entity] = []
        self._where = where
        self._by_table: dict[str, Entity] = {}
        self._by_mapper: dict[orm.Mapper[Any], Entity] = {}
        # A registry holds its mappers in a set, whose order must not reach the result.
        for mapper in sorted(mappers, key=lambda m: (len(m.class_.__mro__), m.class_.__name__)):
            if isinstance(mapper.local_table, sa.Table):
                self._add_mapped(mapper, mapper.local_table)
        for table in tables:
            if table.fullname not in self._by_table:
                self._by_table[table.fullname] = table_entity(table, self._names())
                self.entities.append(self._by_table[table.fullname])
        relate(self.entities, self._by_table)

    def find(self, wanted: str | sa.TableClause | orm.Mapper[Any]) -> Entity:
        """The entity of a table or a mapper, or of the name of either."""
        if isinstance(wanted, orm.Mapper):
            if wanted not in self._by_mapper:
                raise DataError(
                    f"{wanted.class_.__name__} is not mapped to a table. Select its columns."
                )
            return self._by_mapper[wanted]
        name = wanted if isinstance(wanted, str) else wanted.fullname
        known = {entity.name: entity for entity in self._by_mapper.values()} | self._by_table
        if name not in known:
            hint = suggestion(name, known) or " It has no tables at all."
            raise DataError(f"{self._where} has no table {name!r}.{hint}")
        return known[name]

    def _names(self) -> set[str]:
        return {entity.name for entity in self.entities}

    def _add_mapped(self, mapper: orm.Mapper[Any], table: sa.Table) -> None:
        inherits = None if mapper.concrete else mapper.inherits
        parent = None if inherits is None else self._by_mapper.get(inherits)
        entity = Entity(class_name(mapper.class_.__name__, self._names()), table.fullname, parent)
        entity.mapper = mapper
        entity.family = parent.family if parent else []
        entity.tables = list(dict.fromkeys([*(parent.tables if parent else ()), table]))
        entity.columns = list(parent.columns) if parent else []
        entity.family.append(entity)
        inherited: dict[Any, Column] = {
            source: column for column in entity.columns for source in column.sources
        }
        own = {}
        for mapped in mapper.column_attrs:
            sources = [c for c in mapped.columns if isinstance(c, sa.Column) and c.table is table]
            if shared := next((inherited[c] for c in mapped.columns if c in inherited), None):
                shared.sources += [source for source in sources if source not in inherited]
            elif sources:
                own[mapped.key] = sources, mapped.info
        names = field_names(own, [column.name for column in entity.columns])
        places = {source: place for place, source in enumerate(table.columns)}
        first = len(entity.family_columns)
        for index, key in enumerate(sorted(own, key=lambda key: places[own[key][0][0]]), first):
            entity.columns.append(make_column(names[key], index, *own[key]))
        entity.key = parent.key if parent else _columns_of(entity, mapper.primary_key)
        self.entities.append(entity)
        self._by_mapper[mapper] = entity
        self._by_table.setdefault(table.fullname, entity)


def table_entity(table: sa.Table, taken: Iterable[str] = ()) -> Entity:
    """The entity of a table that no class maps, as yet without its relations."""
    entity = Entity(class_name(table.name, set(taken)), table.fullname, tables=[table])
    entity.family = [entity]
    names = field_names([str(source.name) for source in table.columns], ())
    entity.columns = [
        make_column(names[source.name], index, [source], {})
        for index, source in enumerate(table.columns)
    ]
    unique = [c.columns for c in table.constraints if isinstance(c, sa.UniqueConstraint)]
    unique.sort(key=lambda columns: columns.keys())
    never_null = [list(key) for key in unique if not any(source.nullable for source in key)]
    entity.key = _columns_of(entity, list(table.primary_key) or next(iter(never_null), []))
    return entity


def _columns_of(entity: Entity, sources: Iterable[Any]) -> tuple[Column, ...]:
    columns = {source: column for column in entity.columns for source in column.sources}
    return tuple(columns[source] for source in sources)


def catalog_for(database: Database, selections: Iterable[Any]) -> Catalog:
    """A catalog that knows these table names, tables, mapped classes and selects."""
    registries: dict[orm.registry, None] = {}
    tables: list[sa.Table] = []
    names: list[str] = []
    for selection in selections:
        subject = subject_of(selection)
        if isinstance(subject, orm.Mapper):
            registries[subject.registry] = None
        elif isinstance(subject, sa.Table):
            tables.append(subject)
        elif subject is not None:
            names.append(subject if isinstance(subject, str) else subject.fullname)
    reflected = reflect(database.connection, names) if names or tables else []
    # The user's own description of a table goes before the database's.
    described = [table for registry in registries for table in registry.metadata.tables.values()]
    mappers = [mapper for registry in registries for mapper in mappers_of(registry)]
    return Catalog([*described, *tables, *reflected], mappers, database.name)


def mappers_of(registry: orm.registry) -> list[orm.Mapper[Any]]:
    registry.configure(cascade=True)
    return list(registry.mappers)


def subject_of(selection: Any) -> str | sa.TableClause | orm.Mapper[Any] | None:
    """The table or mapper whose rows are asked for; None for a query that makes its own rows."""
    if isinstance(selection, str | sa.TableClause):
        return selection
    if isinstance(mapper := sa.inspect(selection, raiseerr=False), orm.Mapper):
        return mapper
    if not isinstance(selection, sa.Select):
        return None
    parts = selection.column_descriptions
    owners = {part.get("entity") for part in parts}
    owner = owners.pop() if len(owners) == 1 else None
    if owner is not None:
        mapper = sa.inspect(owner).mapper
        if len(parts) == 1 and parts[0]["expr"] is owner:
            return mapper
    columns = list(selection.selected_columns)
    if not columns or not all(isinstance(column, sa.Column) for column in columns):
        return None
    tables = {column.table for column in columns}
    table = tables.pop() if len(tables) == 1 else None
    if not isinstance(table, sa.Table):
        return None
    chosen = {column.name for column in columns}
    if not chosen >= {column.name for column in table.primary_key or table.columns}:
        return None
    return table if owner is None else mapper


def reflect(connection: sa.Connection, names: Iterable[str] = ()) -> list[sa.Table]:
    """The tables of the default schema, and the views or tables elsewhere that are named."""
    metadata = sa.MetaData()
    # SQLite lets a foreign key name a table that is missing, or spell it in another case.
    follows = connection.dialect.name != "sqlite"
    if not follows:
        sa.event.listen(metadata, "column_reflect", read_as_stored)
    with quiet_reflection():
        metadata.reflect(connection, resolve_fks=follows)
        for name in names:
            if name not in metadata.tables:
                _reflect_named(connection, metadata, name, follows)
    for table in metadata.tables.values():
        table.info["reflected"] = True
    return sorted(metadata.tables.values(), key=lambda table: table.fullname)


def _reflect_named(
    connection: sa.Connection, metadata: sa.MetaData, name: str, follows: bool
) -> None:
    inspector = sa.inspect(connection)
    prefix, dot, rest = name.partition(".")
    schema = prefix if dot and prefix in inspector.get_schema_names() else None
    known = inspector.get_view_names(schema)
    if connection.dialect.name == "postgresql":
        known += inspector.get_materialized_view_names(schema)
    if schema is not None:
        metadata.reflect(connection, schema, resolve_fks=follows)
    if (own := name if schema is None else rest) in known:
        sa.Table(own, metadata, schema=schema, autoload_with=connection)


@contextmanager
def quiet_reflection() -> Iterator[None]:
    """SQLAlchemy warns of each type that it does not know, and here those simply pass through."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", exc.SAWarning)
        yield
