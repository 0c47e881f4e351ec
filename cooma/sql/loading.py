"""`load`: which rows make up a problem."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import sqlalchemy as sa

from cooma.declare.errors import OptionError, refuses_unknown_options
from cooma.declare.variable import needs_data
from cooma.results.summary import printable
from cooma.sql.assembling import assemble
from cooma.sql.catalog import catalog_for
from cooma.sql.fetching import Fetcher, by_entity, require_types
from cooma.sql.loaded import Loaded
from cooma.sql.names import field_name, is_usable
from cooma.sql.origins import Origin
from cooma.sql.rows import Problem
from cooma.sql.rules import rules_of
from cooma.sql.schema import Column, Entity, Listing
from cooma.sql.sources import Source, opened
from cooma.sql.varying import Variation, variations_of
from cooma.sql.world import REFERENCED

_MOST_LISTED = 20_000
"""A list that nobody asked for comes along only if its rows, over all owners, are no more."""


@refuses_unknown_options
def load(
    source: Source,
    rows: Mapping[str, Any],
    vary: Mapping[str, Any] | None = None,
    *,
    only_nulls: bool = False,
    allow_null: str | Iterable[str] = (),
) -> Problem:
    """Read rows as a problem for `cooma.solve`, which needs no connection from then on.

    Args:
        source: A URL, the path of a SQLite file, an `Engine`, a `Connection` or a `Session`.
        rows: For each of the problem's lists, a table name, a mapped class or a `select`.
        vary: A `var(...)` for each `"list.attribute"` that the solver is to fill.
        only_nulls: Fill only the cells that are NULL, and pin the rest.
        allow_null: The varied attributes that may become NULL.

    Raises:
        DataError: The database or a table cannot be read.
        ModelError: `rows` or `vary` asks for something that cannot be done.
    """
    _check_options(rows, vary)
    with opened(source) as database:
        catalog = catalog_for(database, rows.values())
        fetcher = Fetcher(database)
        selected = {name: fetcher.select(rows[name], catalog, name) for name in rows}
        entities = {name: entity for name, (entity, _) in selected.items()}
        nullable = [allow_null] if isinstance(allow_null, str) else allow_null
        variations = variations_of(entities, vary or {}, nullable)
        loaded = Loaded(fetcher, entities, {n: s[1] for n, s in selected.items()}, variations)
        for name, entity in entities.items():
            varied = {column for v in variations if v.rows == name for column in v.columns}
            asked = _asked_for(rows[name], entity)
            require_types(loaded.named[name], [c for c in asked if c not in varied])
        for variation in variations:
            for member in variation.entity.family:
                if member not in loaded.rules:
                    loaded.rules[member] = rules_of(member, database.connection)
        _fetch_related(loaded)
        problem = assemble(loaded, only_nulls, database.connection)
    for message in dict.fromkeys(_doubts(loaded)):
        # Two frames lie between the user and here: this one and the check of the options.
        warnings.warn(printable(message), stacklevel=3)
    return problem


def _check_options(rows: Any, vary: Any) -> None:
    if not isinstance(rows, Mapping) or not rows:
        raise OptionError('rows must name the lists and their tables: rows={"tasks": "task"}.')
    if vary is not None and not isinstance(vary, Mapping):
        raise OptionError('vary must be a dict, as in vary={"tasks.hours": var(ge=0, le=8)}.')
    for name in rows:
        if not isinstance(name, str) or not is_usable(name) or name == REFERENCED:
            other = field_name(str(name), [REFERENCED])
            raise OptionError(f"rows: a list cannot be called {name!r}. Call it {other!r}.")


def _asked_for(selection: Any, entity: Entity) -> list[Column]:
    if not isinstance(selection, sa.Select):
        return entity.columns
    labels = {getattr(column, "name", None) for column in selection.selected_columns}
    return [column for column in entity.columns if column.label in labels]


def _fetch_related(loaded: Loaded) -> None:
    """Fetch what variables may choose, the problem's rows' lists, and all that they refer to."""
    held = {origin: None for origins in loaded.named.values() for origin in origins}
    for variation in loaded.variations:
        loaded.referenced |= {o: None for o in _choosable(variation, loaded) if o not in held}
    varied = [v.attribute for v in loaded.variations if isinstance(v.attribute, Listing)]
    owners: dict[Listing, list[Origin]] = defaultdict(list)
    for entity, origins in by_entity([*held, *loaded.referenced]).items():
        for listing in entity.listings:
            owners[listing] += origins
    named = {entity.root for entity in loaded.entities.values()}
    for listing, origins in owners.items():
        if listing in varied or listing.via.root not in named:
            needed = listing.far is not None and any(listing.via is other.via for other in varied)
            lists = loaded.fetcher.listed(listing, origins, None if needed else _MOST_LISTED)
            if lists is not None:
                loaded.lists[listing] = lists
    loaded.fetcher.fetch_referenced()
    for variation in loaded.variations:
        among, choice = variation.among, variation.choice
        if choice and needs_data(among) and among not in loaded.named:
            # A function may hand back any loaded row, and each must then be the problem's own.
            reached = (o for o in loaded.fetcher.fetched if o.entity.is_a(choice.target))
            loaded.referenced |= {origin: None for origin in reached if origin not in held}


def _choosable(variation: Variation, loaded: Loaded) -> list[Origin]:
    choice, among = variation.choice, variation.among
    if choice is None or (isinstance(among, str) and among in loaded.named):
        return []
    if among is None:
        return loaded.fetcher.everything(choice.target)
    if needs_data(among):
        is_named = any(entity.root is choice.target.root for entity in loaded.entities.values())
        return [] if is_named else loaded.fetcher.everything(choice.target)
    keys = list(among) if isinstance(among, Iterable) else []
    targets = loaded.fetcher.targets(choice, keys)
    return list(filter(None, map(targets.get, keys)))


def _doubts(loaded: Loaded) -> Iterable[str]:
    for variation in loaded.variations:
        entity = variation.entity
        if not entity.key:
            yield (
                f"{entity.table} has no primary key, so the answer for {variation.path} "
                f"cannot be saved."
            )
        for member in (member for member in entity.family if member.is_a(entity)):
            for title, columns in loaded.rules[member].unreadable.items():
                if columns & set(variation.columns):
                    yield (
                        f"{entity.table}: {title} touches the varied {variation.path}, but cannot "
                        f"be read. State it as a constraint, or the database may refuse the answer."
                    )
