"""Making sure that the database is still as it was read, wherever an answer is to be written."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from cooma.declare.errors import DataError
from cooma.sql.changes import cells_at, same, shown
from cooma.sql.fetching import by_entity
from cooma.sql.inserts import Insert, Later
from cooma.sql.origins import Origin
from cooma.sql.queries import fetch_matching, key_conditions
from cooma.sql.schema import Cells, Column, Entity, Listing, row_title
from cooma.sql.writing import Update, key_in

_MOST_NAMED = 5


def lock(connection: sa.Connection, origins: Iterable[Origin]) -> None:
    """Keep other writers off these rows. SQLite's transaction has locked the whole file."""
    if connection.dialect.name != "sqlite":
        for entity, rows in by_entity(origins).items():
            keys = _bare(cells_at(origin, entity.key) for origin in rows)
            for table in entity.tables:
                key = key_in(entity, table)
                for condition in key_conditions(connection, key, keys):
                    # In the order of the key, so that two savers cannot deadlock.
                    query = sa.select(*key).where(condition).order_by(*key)
                    connection.execute(query.with_for_update(key_share=True)).all()


def current_rows(
    connection: sa.Connection, origins: Iterable[Origin]
) -> dict[Origin, Cells | None]:
    current: dict[Origin, Cells | None] = {}
    for entity, rows in by_entity(origins).items():
        keys = {origin: cells_at(origin, entity.key) for origin in rows}
        found = _existing(connection, entity, entity.key, keys.values())
        current |= {origin: found.get(key) for origin, key in keys.items()}
    return current


def row_conflict(origin: Origin, cells: Cells | None, values: dict[Column, Any]) -> str | None:
    """How a row differs from what was read, with `values` put in."""
    if cells is None:
        return f"{origin.title} was deleted"
    for column in origin.entity.columns:
        before, now = values.get(column, origin.cells[column.index]), cells[column.index]
        # The values are left out, since a column that is not varied may be anyone's secret.
        if not same(before, now):
            return f"{origin.title} was changed in {column.label}"
    return None


def link_conflicts(
    connection: sa.Connection, listing: Listing, added: Sequence[Insert], removed: Sequence[Origin]
) -> list[str]:
    """Association rows that someone else has added or removed already."""
    columns = link_columns(listing)
    new = [tuple(insert.values[column] for column in columns) for insert in added]
    old = {cells_at(link, columns): link for link in removed}
    found = _existing(connection, listing.via, columns, [*new, *old])
    return [f"{row_title(listing.via, found[key])} was added" for key in new if key in found] + [
        f"{link.title} was deleted" for key, link in old.items() if key not in found
    ]


def link_columns(listing: Listing) -> tuple[Column, ...]:
    return tuple(dict.fromkeys(listing.near.columns + (listing.far.columns if listing.far else ())))


def missing_targets(connection: sa.Connection, writes: Iterable[Update | Insert]) -> list[str]:
    """Rows that the answer refers to, and that are gone. SQLite, as a rule, would not object."""
    wanted = defaultdict(list)
    for write in writes:
        stored = write.origin if isinstance(write, Update) else None
        entity = write.origin.entity if isinstance(write, Update) else write.entity
        for reference in entity.references:
            if not write.values.keys().isdisjoint(reference.columns):
                key = tuple(
                    write.values.get(column, stored and stored.cells[column.index])
                    for column in reference.columns
                )
                if not any(part is None or isinstance(part, Later) for part in key):
                    wanted[reference].append(key)
    faults = []
    for reference, keys in wanted.items():
        target, columns = reference.target, reference.target_columns
        found = {tuple(map(str, key)) for key in _existing(connection, target, columns, keys)}
        for key in dict.fromkeys(keys):
            if tuple(map(str, key)) not in found and not _existing(
                connection, target, columns, [key]
            ):
                parts = (f"{c.label}={shown(part)}" for c, part in zip(columns, key, strict=True))
                faults.append(f"{target.table} ({', '.join(parts)}) was deleted")
    return faults


def refuse(faults: Sequence[str]) -> None:
    if faults:
        more = len(faults) - _MOST_NAMED
        raise DataError(
            f"Nothing was saved, because since loading {'; '.join(faults[:_MOST_NAMED])}"
            f"{f'; and {more:,} more' if more > 0 else ''}. Load and solve again."
        )


def _existing(
    connection: sa.Connection,
    entity: Entity,
    columns: Sequence[Column],
    keys: Iterable[tuple[Any, ...]],
) -> dict[tuple[Any, ...], Cells]:
    known = [key for key in keys if not any(isinstance(part, Later) for part in key)]
    rows = fetch_matching(connection, entity, columns, _bare(known))
    return {tuple(cells[column.index] for column in columns): cells for cells in rows}


def _bare(keys: Iterable[tuple[Any, ...]]) -> set[Any]:
    return {key if len(key) > 1 else key[0] for key in keys}
