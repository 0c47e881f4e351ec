"""The queries that read an entity's rows as cells."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy import orm

from cooma.sql.schema import Cells, Column, Entity

_MOST_PARAMETERS = {"sqlite": 30_000, "postgresql": 30_000}
_FEW_PARAMETERS = 400


def fetch_matching(
    connection: sa.Connection,
    entity: Entity,
    columns: Sequence[Column],
    keys: Collection[Any],
    most: int | None = None,
) -> list[Cells]:
    """The rows whose columns hold one of the keys. It stops soon after `most` of them."""
    rows: list[Cells] = []
    for condition in key_conditions(connection, [column.sources[0] for column in columns], keys):
        limit = None if most is None else most + 1 - len(rows)
        rows += fetch_cells(connection, all_rows(entity).where(condition).limit(limit))
        if most is not None and len(rows) > most:
            break
    return rows


def key_conditions(
    connection: sa.Connection, sources: Sequence[sa.Column[Any]], keys: Collection[Any]
) -> Iterator[sa.ColumnElement[bool]]:
    """Conditions that match the keys between them, each short enough for one statement."""
    try:
        ordered = sorted(keys)
    except TypeError:
        ordered = sorted(keys, key=repr)
    is_plain = not any(_is_text_time(connection, source) for source in sources)
    size = _MOST_PARAMETERS.get(connection.dialect.name, _FEW_PARAMETERS)
    # Databases turn a list of tuples into nested ORs, and run out of stack on a long one.
    size = size if is_plain and len(sources) == 1 else _FEW_PARAMETERS
    for first in range(0, len(ordered), size):
        part = ordered[first : first + size]
        if is_plain:
            yield (sources[0] if len(sources) == 1 else sa.tuple_(*sources)).in_(part)
        else:
            rows = part if len(sources) > 1 else [(key,) for key in part]
            yield sa.or_(*(key_equals(connection, sources, row) for row in rows))


def key_equals(
    connection: sa.Connection, sources: Sequence[sa.Column[Any]], values: Sequence[Any]
) -> sa.ColumnElement[bool]:
    return sa.and_(
        *(
            sa.func.julianday(source) == sa.func.julianday(sa.type_coerce(value, source.type))
            if _is_text_time(connection, source)
            else source == value
            for source, value in zip(sources, values, strict=True)
        )
    )


def _is_text_time(connection: sa.Connection, source: sa.Column[Any]) -> bool:
    """SQLite keeps a moment as text, which each program spells in its own way."""
    return connection.dialect.name == "sqlite" and isinstance(source.type, sa.DateTime | sa.Time)


def all_rows(entity: Entity) -> sa.Select[Any]:
    """Every row of a family in the order of its key, with the class's mark after the columns."""
    root = entity.root
    tables: sa.FromClause = root.tables[0]
    for member in root.family[1:]:
        if (
            member.mapper
            and member.mapper.inherit_condition is not None
            and not member.mapper.single
        ):
            tables = tables.outerjoin(member.tables[-1], member.mapper.inherit_condition)
    columns: list[Any] = [column.sources[0] for column in root.family_columns]
    if len(root.family) > 1 and root.mapper:
        if root.mapper.polymorphic_on is not None:
            columns.append(root.mapper.polymorphic_on.label(None))
        else:
            columns += [next(iter(m.tables[-1].primary_key)).label(None) for m in root.family]
    order = [column.sources[0] for column in root.key]
    return sa.select(*columns).select_from(tables).order_by(*order)


def narrowed(query: sa.Select[Any], entity: Entity, columns: Sequence[Column]) -> sa.Select[Any]:
    """The user's query, giving these columns."""
    if (owner := query.column_descriptions[0].get("entity")) is not None and entity.mapper:
        mapped = entity.mapper.get_property_by_column
        own = {c: getattr(owner, mapped(c.sources[0]).key) for c in entity.columns}
    else:
        table = next(iter(query.selected_columns)).table
        labelled = {source.name: source for source in table.columns}
        own = {c: labelled.get(c.label, c.sources[0]) for c in entity.columns}
    cut = query.with_only_columns(*(own[c] for c in columns), maintain_column_froms=True)
    # Options such as selectinload() are refused once no objects are selected.
    cut._with_options = tuple(o for o in query._with_options if not isinstance(o, orm.Load))
    # Without an order, the same seed could give another result tomorrow.
    return cut if query._distinct else cut.order_by(*(own[c] for c in entity.key))


def fetch_cells(executor: sa.Connection | orm.Session, query: sa.Select[Any]) -> list[Cells]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*does .not. support Decimal objects")
            with executor.execute(query) as result:
                return list(map(tuple, result.all()))
    except (ValueError, TypeError, LookupError):
        return _cells_as_stored(executor, query)


def _cells_as_stored(executor: sa.Connection | orm.Session, query: sa.Select[Any]) -> list[Cells]:
    """SQLite lets any column hold anything. What its type cannot read stays as it is stored."""
    dialect = (executor if isinstance(executor, sa.Connection) else executor.connection()).dialect
    columns = [part["expr"] for part in query.column_descriptions]
    readers = [c.type.dialect_impl(dialect).result_processor(dialect, None) for c in columns]
    raw = [sa.type_coerce(column, sa.types.NullType()).label(None) for column in columns]

    def read(reader: Any, stored: Any) -> Any:
        try:
            return reader(stored) if reader else stored
        except (ValueError, TypeError, LookupError):
            return stored

    rows = executor.execute(query.with_only_columns(*raw, maintain_column_froms=True))
    return [tuple(map(read, readers, row)) for row in rows]
