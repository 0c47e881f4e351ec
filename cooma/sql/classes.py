"""Model classes for entities."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Annotated, Any, Literal, Optional, TypeVar, get_args

import annotated_types
import sqlalchemy as sa
from pydantic import Field, create_model
from pydantic_core import CoreSchema, core_schema
from sqlalchemy import orm

from cooma.declare.annotations import unwrap
from cooma.declare.errors import DataError, suggestion
from cooma.declare.marks import constraint
from cooma.declare.model import Model
from cooma.declare.variable import Variable, var
from cooma.sql.catalog import Catalog, mappers_of, reflect
from cooma.sql.columns import fills_itself, plain_default
from cooma.sql.conditions import Node, columns_in, verdict
from cooma.sql.names import plural
from cooma.sql.rules import Rules, as_setting, rules_of
from cooma.sql.schema import Column, Entity, Listing, Reference
from cooma.sql.sources import Source, opened

T = TypeVar("T")
Definition = tuple[Any, Any]
"""A field's annotation and default."""

_BOUNDS = {
    "ge": annotated_types.Ge,
    "gt": annotated_types.Gt,
    "le": annotated_types.Le,
    "lt": annotated_types.Lt,
}


class Models(Mapping[str, type[Model]]):
    """Classes by name, as keys and as attributes. A table's name is a key for its class too."""

    def __init__(self, classes: Mapping[Entity, type[Model]]) -> None:
        self._classes = {entity.name: cls for entity, cls in classes.items()}
        self._tables = {entity.table: cls for entity, cls in reversed(list(classes.items()))}

    def __getitem__(self, name: str) -> type[Model]:
        if (cls := self._classes.get(name) or self._tables.get(name)) is None:
            raise _NoModelError(f"There is no class {name!r}.{suggestion(name, self._classes)}")
        return cls

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self:
            hint = suggestion(name, vars(self).get("_classes", ()))
            raise AttributeError(f"There is no class {name!r}.{hint}")
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._classes)

    def __len__(self) -> int:
        return len(self._classes)

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *self._classes]

    def __repr__(self) -> str:
        return f"<Models: {', '.join(self._classes)}>"


class _NoModelError(DataError, KeyError):
    __str__ = DataError.__str__


def models(source: Source | sa.MetaData | orm.registry | type) -> Models:
    """Make a `Model` class for each table or mapped class.

    Args:
        source: A declarative base (or `SQLModel`), a `MetaData`, or a database to reflect.
    """
    described = describe_schema(source)
    classes = make_classes(described, Model, lambda entity: _fields(entity, described[entity]))
    for entity, cls in classes.items():
        cls.__tablename__ = entity.table
        add_checks(cls, remaining_checks(described[entity]), described[entity])
    return Models(classes)


def describe_schema(source: Any) -> dict[Entity, Rules]:
    """Every entity of a base class, a registry, a `MetaData` or a database, with its rules."""
    registry = getattr(source, "_sa_registry", None) if isinstance(source, type) else source
    if isinstance(registry, orm.registry):
        catalog = Catalog(registry.metadata.tables.values(), mappers_of(registry), "The base")
    elif isinstance(source, sa.MetaData):
        catalog = Catalog(source.tables.values(), (), "The MetaData")
    else:
        with opened(source) as database:
            catalog = Catalog(reflect(database.connection), (), database.name)
            return {entity: rules_of(entity, database.connection) for entity in catalog.entities}
    return {entity: rules_of(entity, None) for entity in catalog.entities}


def make_classes(
    entities: Iterable[Entity],
    base: type[Model],
    fields_of: Callable[[Entity], dict[str, Definition]],
) -> dict[Entity, type[Any]]:
    """Classes that may refer to each other. Parents come before their children."""
    classes: dict[Entity, type[Model]] = {}
    for entity in entities:
        parent = classes[entity.parent] if entity.parent else base
        cls = classes[entity] = subclass(entity.name, (parent,), fields_of(entity))
        cls.__cooma_entity__ = entity
    names = {_forward_name(entity): cls for entity, cls in classes.items()}
    helpers = {"_cooma_related": Annotated[T, _Instances()], "_cooma_list": list}
    for cls in classes.values():
        cls.model_rebuild(_types_namespace=names | helpers)
    return classes


def subclass(name: str, bases: tuple[type[Model], ...], fields: Mapping[str, Any]) -> type[Any]:
    return create_model(name, __base__=bases, __module__="cooma.sql", **fields)


def column_field(column: Column, settings: Mapping[str, Any]) -> Definition:
    """A column as a parameter, with the bounds and choices that it must keep."""
    kind, options = column.kind, settings.get("among")
    if options and not is_whole_enum(column, options):
        kind = Literal[tuple(options)]
    else:
        places = decimal_places(column)
        extra = [] if places is None else [Field(decimal_places=places)]
        kind = _annotated(kind, *_bounds(settings), *extra)
    # Where the database makes the value up, as for a key, None stands for "not stored yet".
    default = Field(plain_default(column) if fills_itself(column) else ..., **_naming(column))
    return Optional[kind] if column.nullable else kind, default  # noqa: UP045


def column_variable(
    column: Column, variable: Variable, limits: Mapping[str, Any], *, optional: bool
) -> Definition:
    """A column as a variable, within both the user's settings and the schema's `limits`."""
    kind = column.kind
    if kind is Any:  # A custom type, or none: the bounds tell what the values are.
        bounds = [variable.settings[name] for name in _BOUNDS if name in variable.settings]
        kinds = [type(bound) for bound in bounds if not callable(bound)] or [Any]
        kind = float if float in kinds else kinds[0]
    step = [annotated_types.MultipleOf(kind(column.step))] if column.step else []
    kind = _annotated(kind, *_bounds(limits), *step)
    if "among" in limits and "among" not in variable.settings:
        variable = with_settings(variable, among=[*limits["among"], *[None] * optional])
    default = declared(variable, **_naming(column))
    return Optional[kind] if optional else kind, default  # noqa: UP045


def reference_field(reference: Reference) -> Definition:
    return _related(reference.target, many=False), Field(None, repr=False)


def with_settings(variable: Variable, **settings: Any) -> Variable:
    return Variable(variable.settings | settings, variable.pool, variable.tuning)


def declared(variable: Variable, **field: Any) -> Any:
    return var(**variable.settings, pool=variable.pool, tuning=variable.tuning, **field)


def list_settings(variable: Variable) -> dict[str, Any]:
    """What makes a list stand for association rows: any number of rows, each once."""
    return {"distinct": True, "min_length": variable.settings.get("min_length", 0)}


def is_whole_enum(column: Column, options: Sequence[Any]) -> bool:
    return column.kind is not str and len(options) == len(column.choices or ())


def decimal_places(column: Column) -> int | None:
    if column.kind is not Decimal or column.step is None:
        return None
    return max(0, -column.step.adjusted())


def remaining_checks(rules: Rules) -> list[Node]:
    """The conditions that no bound or list of choices stands for."""
    return [condition for condition in rules.checks if not as_setting(condition)]


def add_checks(cls: type[Model], conditions: Iterable[Node], rules: Rules) -> None:
    """Give a class a constraint for each CHECK, under the name that the database has for it."""
    named: dict[str, list[Node]] = {}
    for condition in conditions:
        named.setdefault(f"CHECK {rules.checks[condition]}", []).append(condition)
    for name, parts in named.items():
        setattr(cls, name, constraint(_Check(parts)))


class _Check:
    def __init__(self, parts: list[Node]) -> None:
        self._parts = parts
        self._names = {column.name for part in parts for column in columns_in(part)}

    def __call__(self, row: Model) -> list[Any]:
        values = {name: getattr(row, name) for name in self._names}
        return [verdict(part, values) for part in self._parts]


def _fields(entity: Entity, rules: Rules) -> dict[str, Definition]:
    fields = {}
    for column in entity.columns:
        limits = rules.settings(column)
        if column.marked is None or any(column in r.columns for r in entity.references):
            fields[column.name] = column_field(column, limits)
        else:
            optional = column.nullable and "among" in column.marked.settings
            fields[column.name] = column_variable(column, column.marked, limits, optional=optional)
    for reference in entity.references:
        fields[reference.name] = reference_field(reference)
        marks = [reference.marked, *(column.marked for column in reference.columns)]
        if variable := next(filter(None, marks), None):
            fields[reference.name] = _chosen(reference, variable)
    for listing in entity.listings:
        kind = _related(listing.target, many=not listing.single)
        fields[listing.name] = kind, Field(None if listing.single else [], repr=False)
        if listing.marked is not None:
            variable = with_settings(listing.marked, **list_settings(listing.marked))
            fields[listing.name] = _chosen(listing, variable)
    return fields


def _chosen(relation: Reference | Listing, variable: Variable) -> Definition:
    """Without `among`, rows would be designed. A list named after the table is meant."""
    among = variable.settings.get("among", plural(relation.target.tables[-1].name))
    kind = _related(relation.target, many=isinstance(relation, Listing))
    return kind, declared(with_settings(variable, among=among), repr=False)


def _naming(column: Column) -> dict[str, Any]:
    alias = None if column.label == column.name else column.label
    return {"alias": alias, "description": column.comment}


def _bounds(settings: Mapping[str, Any]) -> list[Any]:
    return [bound(settings[name]) for name, bound in _BOUNDS.items() if name in settings]


def _annotated(kind: Any, *metadata: Any) -> Any:
    return Annotated[(kind, *metadata)] if metadata else kind


def _forward_name(entity: Entity) -> str:
    """Not the class's own name, which a field such as `Album: Album` would hide."""
    return f"_cooma_class_{entity.name}"


def _related(target: Entity, *, many: bool) -> Any:
    # As one string: a ForwardRef inside another type cannot be unpickled if it is in a cycle.
    name = _forward_name(target)
    return f"_cooma_related[{f'_cooma_list[{name}]' if many else f'{name} | None'}]"


class _Instances:
    """Checks the class of related rows without building its schema.

    Pydantic would follow each reference in turn, and run out of stack on a large database.
    """

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        annotation = unwrap(source)
        many = annotation.origin is list
        cls = get_args(annotation.sole)[0] if many else annotation.sole
        one = core_schema.is_instance_schema(cls)
        checked = core_schema.list_schema(one) if many else core_schema.nullable_schema(one)
        return core_schema.json_or_python_schema(core_schema.any_schema(), checked)
