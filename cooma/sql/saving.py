"""`save`: writing an answer back, whole or not at all."""

import functools
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, overload

import sqlalchemy as sa

from cooma.declare.errors import DataError, ModelError, OptionError, refuses_unknown_options
from cooma.declare.limits import short
from cooma.declare.variable import variables_of
from cooma.results.result import Result
from cooma.results.summary import printable
from cooma.space.objects import survey
from cooma.sql import conflicts
from cooma.sql.binding import is_designed
from cooma.sql.catalog import catalog_for, subject_of
from cooma.sql.changes import cells_at, changed_cells, changed_links, shown
from cooma.sql.inserts import Insert, Inserter
from cooma.sql.origins import Origin, origin_of
from cooma.sql.rows import Problem
from cooma.sql.rules import rules_of
from cooma.sql.schema import Column, Entity, Listing
from cooma.sql.sources import Database, Source, opened
from cooma.sql.storing import Storer
from cooma.sql.swapping import write_in_order
from cooma.sql.writing import Update, write_delete, write_insert


@dataclass(frozen=True)
class Change:
    """One row that `save` would write. Columns go by the database's names."""

    action: Literal["update", "insert", "delete"]
    table: str
    key: dict[str, Any]
    """Empty for an insert."""
    before: dict[str, Any]
    after: dict[str, Any]

    def __str__(self) -> str:
        key = ", ".join(f"{name}={shown(value)}" for name, value in self.key.items())
        cells = ", ".join(
            f"{name} {shown(self.before[name])} -> {shown(value)}"
            if self.before
            else f"{name}={shown(value)}"
            for name, value in self.after.items()
        )
        return f"{self.action} {self.table}{f' ({key})' * bool(key)}{f': {cells}' * bool(cells)}"


@overload
def save(
    result: Result[Any],
    source: Source,
    *,
    into: Mapping[str, Any] | None = None,
    dry_run: Literal[False] = False,
) -> int: ...
@overload
def save(
    result: Result[Any],
    source: Source,
    *,
    into: Mapping[str, Any] | None = None,
    dry_run: Literal[True],
) -> list[Change]: ...
@refuses_unknown_options
def save(
    result: Result[Any],
    source: Source,
    *,
    into: Mapping[str, Any] | None = None,
    dry_run: bool = False,
) -> int | list[Change]:
    """Write the varied values that changed, and rows for designed objects, in one transaction.

    Args:
        result: What `cooma.solve` gave for objects from `sql.load` or `sql.read`.
        source: The database. A `Session` or `Connection` is left for the caller to commit.
        into: The table for the objects at each path, such as `{"cuts": "cut"}`.
        dry_run: Check and list the changes, but write nothing.

    Returns:
        The number of rows written or, for a dry run, the changes.

    Raises:
        ModelError: The result is infeasible, or holds nothing that can be saved.
        DataError: A row has changed since it was read, or the database refused.
    """
    if not isinstance(result, Result):
        raise OptionError(f"sql.save takes the result of cooma.solve, not {short(result)}.")
    if into is not None and not (
        isinstance(into, Mapping) and all(path and isinstance(path, str) for path in into)
    ):
        raise OptionError('into must name a table for each list, as in into={"cuts": "cut"}.')
    if not result.feasible:
        broken = "; ".join(str(row) for row in result.violations[:3])
        raise ModelError(f"The result is infeasible, so it was not saved. Broken: {broken}.")
    with opened(source, writing=not dry_run) as database:
        plan = _Plan(result.best, into or {}, database)
        for message in plan.omissions:
            # Two frames lie between the user and here: this one and the check of the options.
            warnings.warn(printable(message), stacklevel=3)
        if not dry_run:
            conflicts.lock(database.connection, [*plan.updates, *plan.owners])
        if not plan.verify(database.connection):
            return [] if dry_run else 0
        changes = list(plan.changes())
        if dry_run:
            return changes
        plan.write()
    return len(changes)


class _Plan:
    """The rows to write."""

    def __init__(self, best: Any, into: Mapping[str, Any], database: Database) -> None:
        self.updates: dict[Origin, Update] = {}
        self.owners: list[Origin] = []
        """The rows whose lists change."""
        self._added: dict[Listing, list[Insert]] = defaultdict(list)
        self._removed: dict[Listing, list[Origin]] = defaultdict(list)
        places = survey(best).places.values()
        self._storer = Storer(database.connection)
        find = functools.cache(functools.partial(_entity, database))
        inserter = Inserter(into, find, self._storer)
        inserter.add(places)
        self.omissions = inserter.omissions
        self._inserts = inserter.inserts
        found = ((place.value, origin_of(place.value)) for place in places)
        stored = [(instance, origin) for instance, origin in found if origin is not None]
        # The answer may lie in the root's own variables, beside rows that were only read.
        is_elsewhere = origin_of(best) is None and variables_of(type(best))
        has_rows = any(origin.opened or not is_elsewhere for _, origin in stored)
        if not (has_rows or self._inserts or into or _may_be_empty(best)):
            raise ModelError(
                "No variable in this result came from sql.load or sql.read, so no row is known to "
                "write it to. To store objects as new rows, name their table with into={...}."
            )
        for instance, origin in stored:
            if origin.opened:
                self._add(instance, origin, inserter)
        _check_once(self.updates)

    def _add(self, instance: Any, origin: Origin, inserter: Inserter) -> None:
        _check_key(origin)
        _check_lists(instance, origin)
        if values := changed_cells(instance, origin, inserter.key, self._storer.value):
            _check_other_keys(origin, values)
            self.updates[origin] = Update(origin, values)
        for listing, gained, lost in changed_links(instance, origin, inserter.key):
            if listing.far is not None and (gained or lost):
                self.owners.append(origin)
                self._removed[listing] += lost
                columns = listing.near.columns + listing.far.columns
                own = cells_at(origin, listing.near.target_columns)
                self._added[listing] += [
                    Insert(listing.via, dict(zip(columns, own + key, strict=True)))
                    for key in gained
                ]

    def verify(self, connection: sa.Connection) -> bool:
        """Refuse if others have been there first. False if this very answer is there already."""
        now = conflicts.current_rows(connection, [*self.updates, *self.owners])
        faults = [conflicts.row_conflict(origin, now[origin], {}) for origin in self.updates]
        for listing, added in self._added.items():
            faults += conflicts.link_conflicts(connection, listing, added, self._removed[listing])
        links = [insert for added in self._added.values() for insert in added]
        expected = len(self.updates) + len(links) + sum(map(len, self._removed.values()))
        gone = [f"{origin.title} was deleted" for origin in self.owners if now[origin] is None]
        if sum(map(bool, faults)) == expected and not self._inserts and not gone:
            pairs = self.updates.items()
            if not any(conflicts.row_conflict(o, now[o], update.values) for o, update in pairs):
                return False
        writes: list[Update | Insert] = [*self.updates.values(), *self._inserts, *links]
        gone += conflicts.missing_targets(connection, writes)
        conflicts.refuse(list(dict.fromkeys(filter(None, [*gone, *faults]))))
        return True

    def changes(self) -> Iterator[Change]:
        for listing, links in self._removed.items():
            for link in links:
                key = _stored(link, conflicts.link_columns(listing))
                yield Change("delete", link.entity.table, key, key, {})
        for insert in self._inserts:
            yield Change("insert", insert.entity.table, {}, {}, _labelled(insert.values))
        for origin, update in self.updates.items():
            key, before = _stored(origin, origin.entity.key), _stored(origin, tuple(update.values))
            yield Change("update", origin.entity.table, key, before, _labelled(update.values))
        for added in self._added.values():
            for insert in added:
                yield Change("insert", insert.entity.table, {}, {}, _labelled(insert.values))

    def write(self) -> None:
        storer, connection = self._storer, self._storer.connection
        for listing, links in self._removed.items():
            for link in links:
                write_delete(connection, link, conflicts.link_columns(listing))
        for insert in self._inserts:
            write_insert(storer, insert)
        for update in self.updates.values():
            _raise_version(update)
        entities = {origin.entity: None for origin in self.updates}
        rules = {entity: rules_of(entity, connection) for entity in entities}
        write_in_order(storer, list(self.updates.values()), rules)
        for added in self._added.values():
            for insert in added:
                write_insert(storer, insert)


def _entity(database: Database, table: Any) -> Entity:
    if (subject := subject_of(table)) is None or isinstance(table, sa.Select):
        raise OptionError(f"into takes table names or mapped classes, not {short(table)}.")
    return catalog_for(database, [table]).find(subject)


def _may_be_empty(best: Any) -> bool:
    """Whether a solution with no row in it is an empty answer, and not a mistake."""
    return isinstance(best, Problem) or any(
        is_designed(type(best), name) for name in type(best).model_fields
    )


def _check_key(origin: Origin) -> None:
    entity = origin.entity
    if not entity.tables:
        raise ModelError(
            "This result was pickled, which leaves its tables behind, so it cannot be saved. "
            "Load, solve and save in one process, with workers=... to use others."
        )
    if not entity.key:
        raise DataError(
            f"{entity.table} has no primary key to save by, so nothing was saved. Give it one, "
            f"or load it through a mapped class that says which columns tell its rows apart."
        )
    if None in cells_at(origin, entity.key):
        raise DataError(f"{origin.title} has a NULL key to save by, so nothing was saved.")


def _check_lists(instance: Any, origin: Origin) -> None:
    """Association rows can only say which rows a list holds."""
    for name, listing in (origin.opened or {}).items():
        if not isinstance(listing, Listing):
            continue
        field = f"{type(instance).__name__}.{name}"
        if listing.far is None:
            raise ModelError(
                f"{field} cannot be saved, because it follows "
                f"{listing.via.table}.{listing.near.columns[0].label}. Read the rows of "
                f"{listing.via.table}, and make their {listing.near.name} the variable."
            )
        items = getattr(instance, name) or ()
        if len({id(item) for item in items}) < len(items):
            raise ModelError(
                f"{field} of {origin.title} holds an object twice, which {listing.via.table} "
                f"cannot store. Give the variable distinct=True."
            )


def _check_other_keys(origin: Origin, values: Mapping[Column, Any]) -> None:
    """A change must not lead a foreign key that nobody varied to another row."""
    entity, opened = origin.entity, list((origin.opened or {}).values())
    for column in (column for column in values if origin.cells[column.index] is not None):
        keys = [
            f"{listing.via.table}.{listing.near.name}"
            for listing in entity.listings
            if column in listing.near.target_columns
        ] + [
            f"{entity.table}.{reference.name}"
            for reference in entity.references
            if column in reference.columns and reference not in opened and column not in opened
        ]
        if keys:
            raise ModelError(
                f"{origin.title} cannot be saved, because a new {column.label} would also change "
                f"what {keys[0]} refers to. Keep to choices that leave {column.label} as it is."
            )


def _check_once(updates: Mapping[Origin, Update]) -> None:
    seen = set()
    for origin in updates:
        if (row := (origin.entity.root.table, cells_at(origin, origin.entity.key))) in seen:
            raise ModelError(
                f"{origin.title} was read twice, and both objects have changed. "
                f"Read it once, and pass it to later reads with using=..."
            )
        seen.add(row)


def _raise_version(update: Update) -> None:
    """Sessions that use a version counter must learn of this change as of any other."""
    mapper = update.origin.entity.mapper
    if mapper is not None and mapper.version_id_generator:
        for column in update.origin.entity.columns:
            if column.sources[0] is mapper.version_id_col:
                version = update.origin.cells[column.index]
                update.values[column] = mapper.version_id_generator(version)


def _stored(origin: Origin, columns: tuple[Column, ...]) -> dict[str, Any]:
    return {column.label: origin.cells[column.index] for column in columns}


def _labelled(values: Mapping[Column, Any]) -> dict[str, Any]:
    return {column.label: value for column, value in values.items()}
