"""Reading rows in bulk, each once."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from cooma.declare.errors import DataError, OptionError
from cooma.declare.limits import short
from cooma.sql.catalog import Catalog, subject_of, table_entity
from cooma.sql.origins import Origin
from cooma.sql.queries import all_rows, fetch_cells, fetch_matching, narrowed
from cooma.sql.schema import Cells, Column, Entity, Listing, Reference, is_null, key_getter
from cooma.sql.sources import Database

_MOST_TRIPS = 8
"""After this many queries for one table's rows by key, as along a chain, all of it is read."""
_ACCEPTED: dict[type, tuple[type, ...]] = {
    float: (float, int),
    **{kind: (kind,) for kind in (bool, int, Decimal, date, datetime, time, timedelta)},
}


class Fetcher:
    """Fetches the rows of one load, and gives one `Origin` for each."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.fetched: list[Origin] = []
        self._known: dict[Entity, dict[Any, Origin]] = defaultdict(dict)
        self._targets: dict[tuple[Column, ...], dict[Any, Origin | None]] = defaultdict(dict)
        self._trips: Counter[tuple[Column, ...]] = Counter()
        self._tables: dict[tuple[Column, ...], dict[Any, Cells]] = {}

    def select(self, selection: Any, catalog: Catalog, name: str) -> tuple[Entity, list[Origin]]:
        """The rows of a table name, a table, a mapped class or a query."""
        subject = subject_of(selection)
        if subject is None:
            return self._queried(selection, name)
        entity = catalog.find(subject)
        if not isinstance(selection, sa.Select):
            return entity, self.everything(entity)
        is_plain = len(entity.family) == 1
        statement = narrowed(selection, entity, entity.columns if is_plain else entity.key)
        rows = fetch_cells(self._database.session or self._database.connection, statement)
        if not is_plain:
            # The columns of subclasses lie in tables that the user's query does not join.
            keys = [row[0] if len(row) == 1 else row for row in rows]
            found = fetch_matching(self._database.connection, entity, entity.key, set(keys))
            by_key = dict(zip(map(key_getter(entity.key), found), found, strict=True))
            rows = [by_key[key] for key in keys]
        return entity, list(dict.fromkeys(self._origins(entity, rows)))

    def everything(self, entity: Entity) -> list[Origin]:
        rows = fetch_cells(self._database.connection, all_rows(entity))
        found = self._origins(entity, rows)
        return [o for o in found if o.entity.is_a(entity)] if entity.parent else found

    def targets(self, reference: Reference, keys: Iterable[Any]) -> dict[Any, Origin | None]:
        """The row that each key refers to, if there is one, among those of earlier calls."""
        entity, columns = reference.target, reference.target_columns
        targets = self._targets[columns]
        known = self._known[entity.root] if columns == entity.key else {}
        missing = set()
        for key in set(keys) - targets.keys():
            targets[key] = known.get(key)
            if key not in known and not is_null(key):
                missing.add(key)
        if missing:
            rows = self._by_key(entity, columns, missing)
            key_of = key_getter(columns)
            found = {key_of(origin.cells): origin for origin in self._origins(entity, rows)}
            # SQLite matches the text '3' in one table with the number 3 in another.
            as_text = {str(k): o for k, o in found.items()} if missing - found.keys() else {}
            targets.update((key, found.get(key) or as_text.get(str(key))) for key in missing)
        return targets

    def referred(self, reference: Reference, origins: Sequence[Origin]) -> list[Origin | None]:
        """The row that each of these refers to."""
        key_of = key_getter(reference.columns)
        keys = [key_of(origin.cells) for origin in origins]
        return list(map(self.targets(reference, keys).__getitem__, keys))

    def listed(
        self, listing: Listing, owners: Sequence[Origin], most: int | None = None
    ) -> dict[Origin, list[Origin]] | None:
        """The rows of `via` that refer to each owner; None if they are more than `most` in all."""
        near, via = listing.near, listing.via
        key_of = key_getter(near.target_columns)
        keys = {key for owner in owners if not is_null(key := key_of(owner.cells))}
        rows = fetch_matching(self._database.connection, via, near.columns, keys, most=most)
        if most is not None and len(rows) > most:
            return None
        found = [origin for origin in self._origins(via, rows) if origin.entity.is_a(via)]
        lists: dict[Any, list[Origin]] = defaultdict(list)
        for origin, owner in zip(found, self.referred(near, found), strict=True):
            lists[owner and key_of(owner.cells)].append(origin)
        return {owner: lists.get(key_of(owner.cells), []) for owner in owners}

    def fetch_referenced(self) -> None:
        """Fetch every row that a fetched row refers to, at any depth."""
        done = 0
        while done < len(self.fetched):
            latest, done = self.fetched[done:], len(self.fetched)
            for entity, origins in by_entity(latest).items():
                for reference in entity.references:
                    key_of = key_getter(reference.columns)
                    self.targets(reference, [key_of(origin.cells) for origin in origins])

    def _by_key(self, entity: Entity, columns: tuple[Column, ...], keys: set[Any]) -> list[Cells]:
        self._trips[columns] += 1
        connection = self._database.connection
        if self._trips[columns] <= _MOST_TRIPS:
            return fetch_matching(connection, entity, columns, keys)
        if columns not in self._tables:
            rows = fetch_cells(connection, all_rows(entity))
            self._tables[columns] = dict(zip(map(key_getter(columns), rows), rows, strict=True))
        table = self._tables[columns]
        return [table[key] for key in sorted(keys, key=repr) if key in table]

    def _origins(self, entity: Entity, rows: list[Cells]) -> list[Origin]:
        root = entity.root
        if len(root.family) == 1:
            made = [Origin(root, cells) for cells in rows]
        else:
            made = _polymorphic(entity, rows)
        if not root.key:
            self.fetched += made
            return made
        known, key_of = self._known[root], key_getter(root.key)
        for place, origin in enumerate(made):
            key = key_of(origin.cells)
            # SQLite allows NULL in most primary keys, and such rows are all different ones.
            if is_null(key) or (first := known.setdefault(key, origin)) is origin:
                self.fetched.append(origin)
            else:
                made[place] = first
        return made

    def _queried(self, query: Any, name: str) -> tuple[Entity, list[Origin]]:
        """The rows of a join, a sum or the like, which belong to no table."""
        if not isinstance(query, sa.Select | sa.CompoundSelect | sa.TextualSelect | sa.TextClause):
            raise OptionError(
                f"{name}: rows come from a table name, a mapped class or a select(...), "
                f"not from {short(query)}."
            )
        result = self._database.connection.execute(query)
        labels = list(result.keys())
        if len(set(labels)) < len(labels):
            raise DataError(f"{name}: two columns of the query have one name. Label them.")
        types = {
            c.name: c.type for c in getattr(query, "selected_columns", ()) if hasattr(c, "name")
        }
        columns = [sa.Column(label, types.get(label, sa.types.NullType())) for label in labels]
        entity = table_entity(sa.Table(name, sa.MetaData(), *columns))
        return entity, self._origins(entity, list(map(tuple, result)))


def by_entity(origins: Iterable[Origin]) -> dict[Entity, list[Origin]]:
    groups: dict[Entity, list[Origin]] = defaultdict(list)
    for origin in origins:
        groups[origin.entity].append(origin)
    return groups


def _polymorphic(entity: Entity, rows: list[Cells]) -> list[Origin]:
    root, width = entity.root, len(entity.family_columns)
    if root.mapper and root.mapper.polymorphic_on is not None:
        classes = {m.mapper.polymorphic_identity: m for m in root.family if m.mapper}
        return [Origin(classes.get(cells[width], root), cells) for cells in rows]
    # Without a discriminator, a row is of the last class whose own table has it.
    joined = [
        (width + place, member)
        for place, member in enumerate(root.family)
        if not member.parent or member.tables != member.parent.tables or member is entity
    ][::-1]
    return [
        Origin(next((m for place, m in joined if cells[place] is not None), root), cells)
        for cells in rows
    ]


def require_types(origins: Sequence[Origin], columns: Iterable[Column]) -> None:
    """Refuse a cell that is not of its column's type."""
    rows = [origin.cells for origin in origins]
    for column in columns:
        if column.kind in _ACCEPTED:
            accepted = (*_ACCEPTED[column.kind], type(None))
            kinds = set(map(type, map(itemgetter(column.index), rows)))
            if not all(issubclass(kind, accepted) for kind in kinds):
                bad = next(o for o in origins if not isinstance(o.cells[column.index], accepted))
                raise DataError(
                    f"{bad.title}, column {column.label}: {short(bad.cells[column.index])} is no "
                    f"{column.kind.__name__}. Mend the cell, or select other rows or columns."
                )
