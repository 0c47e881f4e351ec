"""From fetched rows to the classes and objects of a problem."""

from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa

from cooma.declare.errors import ModelError
from cooma.space.copying import blank
from cooma.sql.classes import add_checks, column_field, make_classes, reference_field, subclass
from cooma.sql.conditions import columns_in
from cooma.sql.fetching import by_entity
from cooma.sql.loaded import Loaded
from cooma.sql.origins import ORIGIN, Origin
from cooma.sql.rows import Problem, Row
from cooma.sql.rules import Rules, as_setting
from cooma.sql.schema import Entity, Listing, Reference
from cooma.sql.uniqueness import add_uniqueness
from cooma.sql.varying import Variation, other_name, variable_field
from cooma.sql.world import PROBLEM, REFERENCED, SNAPSHOT, Snapshot

_new = object.__new__
_set = object.__setattr__


def assemble(loaded: Loaded, only_nulls: bool, connection: sa.Connection) -> Problem:
    groups = by_entity(loaded.fetcher.fetched)
    classes = _Classes(loaded, groups)
    problem = blank(classes.problem, {})
    snapshot = _snapshot(loaded, classes.plain)
    _set(problem, "__pydantic_private__", {SNAPSHOT: snapshot})
    objects = _objects(loaded, groups, classes, snapshot, problem)
    values = problem.__dict__
    for name, origins in loaded.named.items():
        values[name] = [objects[origin] for origin in origins]
    if loaded.referenced:
        values[REFERENCED] = [objects[origin] for origin in loaded.referenced]
    problem.__pydantic_fields_set__.update(values)
    for listing, lists in loaded.lists.items():
        snapshot.lists[listing] = _listed(listing, lists, objects)
    varied = _varied_rows(loaded, only_nulls)
    for origin, variations in varied.items():
        row = objects[origin]
        _set(row, "__class__", classes.varied(origin.entity, variations))
        snapshot.today[origin] = _open(row, origin, variations, loaded, snapshot)
        row.__dict__[PROBLEM] = problem
    add_uniqueness(classes.problem, loaded, varied, connection)
    return problem  # type: ignore[return-value]


class _Classes:
    """A class for each entity, and a subclass for each set of variables that some row has open.

    A pinned row is of the plain class, so it may keep a value that the solver could not choose.
    """

    def __init__(self, loaded: Loaded, fetched: Iterable[Entity]) -> None:
        self._loaded = loaded
        chosen = [variation.choice.target for variation in loaded.variations if variation.choice]
        entities = _reachable([*loaded.entities.values(), *fetched, *chosen])
        self.plain = make_classes(entities, Row, _plain_fields)
        for entity, cls in self.plain.items():
            names = {attribute.name for attribute in entity.attributes}
            cls.__cooma_lists__ = {listing.name: listing for listing in entity.listings}
            cls.__cooma_references__ = tuple(entity.references)
            cls.__cooma_synonyms__ = {
                other_name(a): a.name
                for a in entity.attributes
                if other_name(a) not in names and not other_name(a).startswith("__")
            }
        self._fields = {
            (variation, member): variable_field(variation, loaded.rules[member], self.plain)
            for variation in loaded.variations
            for member in variation.entity.family
            if member.is_a(variation.entity)
        }
        self._varied: dict[tuple[Entity, tuple[Variation, ...]], type[Row]] = {}
        lists = {name: list[self.plain[e]] for name, e in loaded.entities.items()}  # type: ignore[name-defined]
        lists |= {REFERENCED: list[Any]} if loaded.referenced else {}
        self.problem = subclass("Problem", (Problem,), {n: (k, ...) for n, k in lists.items()})
        self.problem.__cooma_varied__ = tuple({v.rows: None for v in loaded.variations})

    def varied(self, entity: Entity, variations: tuple[Variation, ...]) -> type[Row]:
        if (entity, variations) not in self._varied:
            bases = [self.plain[entity]]
            if (parent := entity.parent) and all(parent.is_a(v.entity) for v in variations):
                bases.append(self.varied(parent, variations))
            fields = {v.attribute.name: self._fields[v, entity] for v in variations}
            cls = self._varied[entity, variations] = subclass(entity.name, tuple(bases), fields)
            cls.__cooma_lists__ = {
                listing.name: listing for listing in entity.listings if listing.name not in fields
            }
            cls.__cooma_mirrors__ = tuple(
                (key.name, column.name, target.name)
                for v in variations
                if isinstance(key := v.attribute, Reference)
                for column, target in zip(key.columns, key.target_columns, strict=True)
                if column in v.columns
            )
            self._add_checks(cls, self._loaded.rules[entity], variations)
        return self._varied[entity, variations]

    def _add_checks(self, cls: type[Row], rules: Rules, variations: Sequence[Variation]) -> None:
        moving = {column for variation in variations for column in variation.columns}
        limited = {variation.attribute for variation in variations}
        conditions = [
            condition
            for condition in rules.checks
            if moving & set(columns_in(condition))
            and not ((setting := as_setting(condition)) and setting[0] in limited)
        ]
        add_checks(cls, conditions, rules)


def _reachable(entities: Iterable[Entity]) -> list[Entity]:
    roots = list({entity.root: None for entity in entities})
    for root in roots:  # It grows as references lead to more families.
        targets = {r.target.root: None for member in root.family for r in member.references}
        roots += [target for target in targets if target not in roots]
    return [member for root in roots for member in root.family]


def _plain_fields(entity: Entity) -> dict[str, Any]:
    columns = {column.name: column_field(column, {}) for column in entity.columns}
    return columns | {r.name: reference_field(r) for r in entity.references}


def _snapshot(loaded: Loaded, entities: Iterable[Entity]) -> Snapshot:
    snapshot = Snapshot({})
    for name, entity in loaded.entities.items():
        snapshot.named.setdefault(entity.root, []).append(name)
    varied = [v.attribute for v in loaded.variations if isinstance(v.attribute, Listing)]
    for listing in varied:
        for other in listing.target.listings:
            if (other.near, other.far) == (listing.far, listing.near):
                if other in varied:
                    raise ModelError(
                        f"{listing.name} and {other.name} are the two sides of "
                        f"{listing.via.table}. Vary one of them, and the other follows."
                    )
                snapshot.opposites[other] = listing
    live = snapshot.live = {variation.entity.root for variation in loaded.variations}
    while more := {
        entity.root
        for entity in entities
        if entity.root not in live
        and (
            any(reference.target.root in live for reference in entity.references)
            or _has_live_list(entity, loaded, snapshot)
        )
    }:
        live |= more
    return snapshot


def _has_live_list(entity: Entity, loaded: Loaded, snapshot: Snapshot) -> bool:
    return any(
        (listing in loaded.lists and listing.target.root in snapshot.live)
        or (listing.via.root in snapshot.named and listing.via.root in snapshot.live)
        for listing in entity.listings
    )


def _objects(
    loaded: Loaded,
    groups: dict[Entity, list[Origin]],
    classes: _Classes,
    snapshot: Snapshot,
    problem: Any,
) -> dict[Origin | None, Any]:
    """An object for each row. The database has checked the values, so pydantic need not."""
    objects: dict[Origin | None, Any] = {None: None}
    for entity, origins in groups.items():
        cls = classes.plain[entity]
        names = [column.name for column in entity.columns]
        places = [column.index for column in entity.columns]
        is_plain = len(entity.family) == 1
        given = {*names, *(reference.name for reference in entity.references)}
        for origin in origins:
            cells = origin.cells if is_plain else [origin.cells[place] for place in places]
            row = objects[origin] = _new(cls)
            _set(row, "__dict__", dict(zip(names, cells, strict=False)))
            _set(row, "__pydantic_fields_set__", given)
            _set(row, "__pydantic_extra__", None)
            _set(row, "__pydantic_private__", {ORIGIN: origin, PROBLEM: problem})
    for entity, origins in groups.items():
        rows = [objects[origin].__dict__ for origin in origins]
        for reference in entity.references:
            targets = loaded.fetcher.referred(reference, origins)
            for values, target in zip(rows, targets, strict=True):
                values[reference.name] = objects[target]
        if _has_live_list(entity, loaded, snapshot):
            for values in rows:
                values[PROBLEM] = problem
    return objects


def _listed(
    listing: Listing, lists: dict[Origin, list[Origin]], objects: dict[Origin | None, Any]
) -> dict[Origin, list[Any]]:
    if listing.far is None:
        return {owner: [objects[item] for item in items] for owner, items in lists.items()}
    name = listing.far.name
    return {
        owner: list(filter(None, (objects[link].__dict__[name] for link in links)))
        for owner, links in lists.items()
    }


def _varied_rows(loaded: Loaded, only_nulls: bool) -> dict[Origin, tuple[Variation, ...]]:
    """The rows that have something open, with what."""
    varied: dict[Origin, tuple[Variation, ...]] = {}
    for variation in loaded.variations:
        attribute = variation.attribute
        for origin in loaded.named[variation.rows]:
            if not origin.entity.is_a(variation.entity):
                continue
            if only_nulls and (
                loaded.lists[attribute][origin]
                if isinstance(attribute, Listing)
                else all(origin.cells[column.index] is not None for column in variation.columns)
            ):
                continue
            earlier = varied.get(origin, ())
            same = [other for other in earlier if other.attribute is attribute]
            if same and same[0].variable is not variation.variable:
                raise ModelError(
                    f"{origin.title} is varied both as {same[0].path} and as {variation.path}. "
                    f"Select it in one of the lists only."
                )
            varied[origin] = earlier if same else (*earlier, variation)
    return varied


def _open(
    row: Row, origin: Origin, variations: Sequence[Variation], loaded: Loaded, snapshot: Snapshot
) -> dict[str, Any]:
    """Take the varied values out of a row, and return them."""
    today = {}
    origin.opened = {variation.attribute.name: variation.attribute for variation in variations}
    for variation in variations:
        attribute = variation.attribute
        if isinstance(attribute, Listing):
            today[attribute.name] = list(dict.fromkeys(snapshot.lists[attribute][origin]))
            origin.links = (origin.links or {}) | {attribute.name: loaded.lists[attribute][origin]}
        else:
            today[attribute.name] = row.__dict__.pop(attribute.name)
            for column in variation.columns:
                row.__dict__.pop(column.name, None)
    return today
