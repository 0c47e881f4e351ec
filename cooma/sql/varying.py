"""What `vary` and the marks in ORM classes ask for, checked against the schema."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa
from sqlalchemy import orm

from cooma.declare.errors import ModelError, OptionError, suggestion
from cooma.declare.limits import BOUNDS
from cooma.declare.variable import Variable, needs_data
from cooma.space.domains import NUMBERS, TIMES
from cooma.sql.changes import moving_columns
from cooma.sql.choices import Choices
from cooma.sql.classes import Definition, column_variable, declared, list_settings, with_settings
from cooma.sql.columns import variable_in
from cooma.sql.rules import Rules
from cooma.sql.schema import Attribute, Column, Entity, Listing, Reference


@dataclass(frozen=True, eq=False)
class Variation:
    """One varied attribute of the rows of one list."""

    path: str
    rows: str
    """The list's name."""
    entity: Entity
    """The first class that has the attribute."""
    attribute: Attribute
    columns: tuple[Column, ...]
    """Those whose values may change."""
    variable: Variable
    allows_null: bool = False

    @property
    def among(self) -> Any:
        return self.variable.settings.get("among")

    @property
    def choice(self) -> Reference | None:
        """The foreign key that the chosen rows are referred to by."""
        if isinstance(self.attribute, Listing):
            return self.attribute.far
        return self.attribute if isinstance(self.attribute, Reference) else None


def variations_of(
    entities: Mapping[str, Entity], vary: Mapping[str, Any], allow_null: Iterable[str]
) -> list[Variation]:
    found: dict[tuple[str, Attribute], Variation] = {}
    for rows, entity in entities.items():
        for member, attribute in _attributes(entity):
            if attribute.marked is not None:
                made = _variation(rows, member, attribute, attribute.marked)
                found[rows, made.attribute] = made
    given: dict[tuple[str, Attribute], str] = {}
    for path, declaration in vary.items():
        rows, member, attribute = _located(path, entities, "vary")
        made = _variation(rows, member, attribute, variable_in(declaration, f"vary[{path!r}]"))
        if (first := given.setdefault((rows, made.attribute), path)) != path:
            raise ModelError(
                f"{first} and {path} are one thing. Vary {rows}.{made.attribute.name} once."
            )
        found[rows, made.attribute] = made
    for path in allow_null:
        rows, _, attribute = _located(path, entities, "allow_null")
        meant = [
            key
            for key, made in found.items()
            if made.rows == rows and attribute in (made.attribute, *made.columns)
        ]
        if not meant:
            raise OptionError(f"allow_null names {path}, which is not varied. Add it to vary.")
        found[meant[0]] = replace(found[meant[0]], allows_null=True)
    for made in found.values():
        _check_null(made)
    return list(found.values())


def _attributes(entity: Entity) -> list[tuple[Entity, Attribute]]:
    """Those of the entity and of its subclasses, each with the first class that has it."""
    first: dict[Attribute, Entity] = {}
    for member in entity.family:
        if member.is_a(entity):
            for attribute in member.attributes:
                first.setdefault(attribute, member)
    return [(member, attribute) for attribute, member in first.items()]


def _located(
    path: str, entities: Mapping[str, Entity], option: str
) -> tuple[str, Entity, Attribute]:
    rows, dot, name = str(path).partition(".")
    if not dot:
        example = f"{next(iter(entities))}.{path}"
        raise OptionError(f"{option} takes a list's name and a column, as in {example!r}.")
    if rows not in entities:
        tables = {entity.table: own for own, entity in entities.items()}
        hint = f" Did you mean {tables[rows]!r}?" if rows in tables else suggestion(rows, entities)
        raise OptionError(f"{option} names {path!r}, but rows has no list {rows!r}.{hint}")
    attributes = _attributes(entities[rows])
    known = {other_name(a): (member, a) for member, a in attributes}
    known |= {a.name: (member, a) for member, a in attributes}
    if name not in known:
        raise OptionError(
            f"{option} names {path!r}, but {entities[rows].table} has no column {name!r}."
            f"{suggestion(name, known)}"
        )
    return rows, *known[name]


def other_name(attribute: Attribute) -> str:
    """What the attribute is called by someone who knows the database but not the classes."""
    if isinstance(attribute, Column):
        return attribute.label
    return attribute.plain_name if isinstance(attribute, Reference) else attribute.name


def _variation(rows: str, entity: Entity, attribute: Attribute, variable: Variable) -> Variation:
    path = f"{rows}.{attribute.name}"
    columns: tuple[Column, ...] = ()
    if "templates" in variable.settings:
        raise ModelError(
            f"{path}: a loaded row chooses among rows that exist. To have new ones designed, "
            f"write a Model for them, and store them with sql.save(..., into=...)."
        )
    if isinstance(attribute, Listing):
        if attribute.far is None or attribute.single:
            raise ModelError(
                f"{path} follows {attribute.via.table}.{attribute.near.columns[0].label}. "
                f"Add that table to rows, and vary that column."
            )
    elif isinstance(attribute, Column):
        columns = (attribute,)
        keys = [reference for reference in entity.references if attribute in reference.columns]
        if len(keys) > 1:
            raise ModelError(
                f"{path} is part of several foreign keys ({', '.join(k.name for k in keys)}), "
                f"which cannot all follow it. Vary one of those instead."
            )
        attribute = keys[0] if keys else attribute
    else:
        columns = moving_columns(entity, attribute)
        if not columns and set(attribute.columns).isdisjoint(entity.key):
            raise ModelError(
                f"{path} cannot be varied, because other foreign keys share all its columns, "
                f"and cannot follow it."
            )
        columns = columns or attribute.columns
    for column in columns:
        _check_writable(path, entity, column)
    if isinstance(among := variable.settings.get("among"), list | tuple | set | frozenset):
        keyed = attribute.far if isinstance(attribute, Listing) else attribute
        if isinstance(keyed, Reference):
            options = sorted(among, key=repr) if isinstance(among, set | frozenset) else among
            variable = with_settings(variable, among=[_as_key(o, keyed) for o in options])
    return Variation(path, rows, entity, attribute, columns, variable)


def _check_writable(path: str, entity: Entity, column: Column) -> None:
    listings = [listing for member in entity.family for listing in member.listings]
    if column in entity.key or any(column in one.near.target_columns for one in listings):
        raise ModelError(
            f"{path} cannot be varied, because rows of {entity.table} are known by "
            f"{column.label}. Vary a column that is no key or, for an association, the list."
        )
    if column.sources[0].computed is not None:
        raise ModelError(f"{path} is computed by the database. Vary what it is computed from.")


def _as_key(option: Any, reference: Reference) -> Any:
    """An ORM object stands for its key, so that no session gets into the problem."""
    state = sa.inspect(option, raiseerr=False) if hasattr(option, "_sa_instance_state") else None
    if not isinstance(state, orm.InstanceState):
        return option
    names = {column.name: key for key, column in state.mapper.columns.items()}
    key = tuple(getattr(option, names[column.label]) for column in reference.target_columns)
    return key if len(key) > 1 else key[0]


def _check_null(variation: Variation) -> None:
    among = variation.among
    listed = isinstance(among, Collection) and any(option is None for option in among)
    columns = variation.columns
    if (variation.allows_null or listed) and not (columns and all(c.nullable for c in columns)):
        raise ModelError(f"{variation.path} cannot be NULL, because the database forbids it.")


def variable_field(variation: Variation, rules: Rules, classes: Mapping[Entity, Any]) -> Definition:
    """The field of a varied attribute."""
    attribute, variable = variation.attribute, variation.variable
    nullable = all(column.nullable for column in variation.columns)
    if isinstance(attribute, Column):
        limits = rules.settings(attribute)
        if variation.among is not None:
            choices = Choices(variation.among, variation.allows_null, limits.get("among"))
            variable = with_settings(variable, among=choices)
        elif "among" not in limits:
            _check_bounded(variation, attribute, limits)
        optional = variation.allows_null or (nullable and variation.among is not None)
        return column_variable(attribute, variable, limits, optional=optional)
    reference = variation.choice
    assert reference is not None
    settings = dict(variable.settings)
    bounds = {name: settings.pop(name) for name in (*BOUNDS, "multiple_of") if name in settings}
    if any(map(needs_data, bounds.values())) or (bounds and len(reference.columns) > 1):
        raise ModelError(f"{variation.path} is a foreign key. Narrow it with among=...")
    kind = classes[reference.target]
    fixed: list[Column] = []
    if isinstance(attribute, Listing):
        kind, settings = list[kind], settings | list_settings(variable)  # type: ignore[valid-type]
    else:
        kind = kind | None if nullable else kind
        fixed = [column for column in reference.columns if column not in variation.columns]
    settings["among"] = Choices(
        variation.among, variation.allows_null, None, reference, fixed, bounds
    )
    return kind, declared(Variable(settings, variable.pool, variable.tuning), repr=False)


def _check_bounded(variation: Variation, column: Column, limits: Mapping[str, Any]) -> None:
    stated = {*variation.variable.settings, *limits}
    if column.kind is bool:
        return
    if column.kind not in (*NUMBERS, *TIMES, Any):
        raise ModelError(
            f"{variation.path}: the solver cannot invent a value of type {column.kind.__name__}. "
            f"List them, as in var(among=[...])."
        )
    sides = {"lower": {"ge", "gt"}, "upper": {"le", "lt"}}
    if missing := [side for side, names in sides.items() if not names & stated]:
        what = "bounds" if len(missing) > 1 else f"{missing[0]} bound"
        raise ModelError(
            f"{variation.path} has no {what}, neither in var() nor from a CHECK constraint. "
            f"Give both, as in var(ge=..., le=...), or `among`."
        )
