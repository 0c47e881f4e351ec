"""The statements that change rows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from cooma.declare.errors import DataError
from cooma.sql.changes import cells_at
from cooma.sql.inserts import Insert, settled
from cooma.sql.origins import Origin
from cooma.sql.queries import key_equals
from cooma.sql.schema import Column, Entity
from cooma.sql.storing import Storer

# A SQLite table may say ON CONFLICT REPLACE, which would delete the row that is in the way.
_NO_REPLACING = "OR ABORT"


@dataclass(eq=False)
class Update:
    origin: Origin
    values: dict[Column, Any]


def source_in(column: Column, table: sa.Table) -> sa.Column[Any] | None:
    return next((source for source in column.sources if source.table is table), None)


def key_in(entity: Entity, table: sa.Table) -> list[sa.Column[Any]]:
    """The key's columns in one of an entity's tables."""
    own = [s for column in entity.key if (s := source_in(column, table)) is not None]
    return own if len(own) == len(entity.key) else list(table.primary_key)


def write_updates(storer: Storer, updates: Iterable[Update]) -> None:
    """One statement for all the rows that change the same columns."""
    groups: dict[tuple[Entity, tuple[Column, ...]], list[Update]] = defaultdict(list)
    for update in updates:
        groups[update.origin.entity, tuple(update.values)].append(update)
    for (entity, columns), group in groups.items():
        for table in entity.tables:
            if own := {
                s: column for column in columns if (s := source_in(column, table)) is not None
            }:
                _update(storer, table, key_in(entity, table), own, group)


def _update(
    storer: Storer,
    table: sa.Table,
    key: Sequence[sa.Column[Any]],
    columns: Mapping[sa.Column[Any], Column],
    updates: Sequence[Update],
) -> None:
    connection = storer.connection
    types = [*(source.type for source in key), *map(storer.bound_type, columns)]
    slots = [sa.bindparam(f"cooma_{n}", type_=kind) for n, kind in enumerate(types)]
    statement = (
        sa.update(table)
        .prefix_with(_NO_REPLACING, dialect="sqlite")
        .where(key_equals(connection, key, slots[: len(key)]))
        .values(dict(zip(columns, slots[len(key) :], strict=True)))
    )
    rows = [
        (*cells_at(u.origin, u.origin.entity.key), *(u.values[c] for c in columns.values()))
        for u in updates
    ]
    parameters = [{s.key: settled(v) for s, v in zip(slots, row, strict=True)} for row in rows]
    written = connection.execute(statement, parameters).rowcount
    if connection.dialect.supports_sane_multi_rowcount and written != len(updates):
        raise DataError(
            f"{table.fullname}: {len(updates)} rows were to change, but the database changed "
            f"{written}, so nothing was saved. Look for a trigger, a policy or a repeated key."
        )


def write_insert(storer: Storer, insert: Insert) -> None:
    connection, entity = storer.connection, insert.entity
    for table in entity.tables:
        values = {
            source: settled(value)
            for column, value in insert.values.items()
            if (source := source_in(column, table)) is not None
        }
        if table is not entity.tables[0]:
            key = [settled(insert.values[column]) for column in entity.key]
            values |= dict(zip(key_in(entity, table), key, strict=True))
        sent = {s: sa.bindparam(None, v, type_=storer.bound_type(s)) for s, v in values.items()}
        statement = sa.insert(table).prefix_with(_NO_REPLACING, dialect="sqlite").values(sent)
        if table is entity.tables[0] and entity.key:
            insert.values.update(
                zip(entity.key, _new_key(connection, statement, entity, values), strict=True)
            )
        else:
            connection.execute(statement)


def _new_key(
    connection: sa.Connection, statement: sa.Insert, entity: Entity, values: Mapping[Any, Any]
) -> Sequence[Any]:
    sources = key_in(entity, entity.tables[0])
    if connection.dialect.insert_returning:
        key = tuple(connection.execute(statement.returning(*sources)).one())
    else:
        made = connection.execute(statement).inserted_primary_key or ()
        given = dict(zip(entity.tables[0].primary_key, made, strict=False))
        key = tuple(values.get(source, given.get(source)) for source in sources)
    # SQLite counts up an INTEGER key, but stores NULL in one that is declared INT.
    if None in key:
        raise DataError(
            f"{entity.table} gives its new rows no key, so nothing was saved. "
            f"Give the objects the attribute {entity.key[key.index(None)].name}."
        )
    return key


def write_delete(connection: sa.Connection, link: Origin, columns: Sequence[Column]) -> None:
    sources = [column.sources[0] for column in columns]
    condition = key_equals(connection, sources, cells_at(link, columns))
    connection.execute(sa.delete(link.entity.tables[-1]).where(condition))
