"""Which column, reference or list each field of a user's class stands for."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, get_args

from pydantic import AliasChoices, BaseModel
from pydantic.fields import FieldInfo

from cooma.declare.annotations import unwrap
from cooma.declare.errors import DataError, OptionError, suggestion
from cooma.declare.variable import LISTS, annotation_of, variables_of
from cooma.space.resolving import complete
from cooma.sql.names import loosely, plural
from cooma.sql.schema import Attribute, Column, Entity, Listing, Reference
from cooma.sql.varying import other_name


class Bound(NamedTuple):
    name: str
    attribute: Attribute
    is_variable: bool
    takes_none: bool
    """Whether NULL is given as None, and not left to the field's default."""
    target: type[BaseModel] | None
    many: bool


class Binding(NamedTuple):
    fields: list[Bound]
    unbound: tuple[str, ...]
    """The variables that the table has nothing for, and that are no designed objects."""


def bind(cls: type[BaseModel], entity: Entity, columns: Mapping[str, str]) -> Binding:
    """The fields that the table has something for.

    Raises:
        DataError: It has nothing for a field that needs a value.
    """
    complete(cls)
    for name in columns:
        if name not in cls.model_fields:
            hint = suggestion(name, cls.model_fields)
            raise OptionError(f"columns: {cls.__name__} has no field {name!r}.{hint}")
    variables, binding = variables_of(cls), []
    for name, info in cls.model_fields.items():
        target, many = held_class(info)
        if many and is_designed(cls, name):
            continue
        names = [columns[name]] if name in columns else _names(name, info)
        guess = name not in columns
        attribute = _relation(entity, names, target, many, guess=guess) if target else None
        if attribute is None:
            target, attribute = None, _named(entity.columns, names)
            if guess and attribute is not None and names == [name]:
                _check_plain(entity, name, attribute)
        if attribute is not None:
            takes_none = info.is_required() or annotation_of(info).optional
            binding.append(Bound(name, attribute, name in variables, takes_none, target, many))
        elif info.is_required() or name in columns:
            hint = suggestion(names[0], map(other_name, entity.attributes))
            raise DataError(
                f"{entity.table} has no column {names[0]!r} for {cls.__name__}.{name}.{hint} "
                f"Name it as in columns={{{name!r}: ...}}, or give the field a default."
            )
    found = {bound.name for bound in binding}
    return Binding(
        binding, tuple(n for n in variables if n not in found and not is_designed(cls, n))
    )


def near_misses(cls: type[BaseModel], entity: Entity, binding: Binding) -> Iterator[str]:
    """A message for each field that takes its default beside a column that looks like its own."""
    found = {bound.name: bound.attribute for bound in binding.fields}
    keys = [column for reference in entity.references for column in reference.columns]
    spare = [c for c in entity.columns if c not in (*found.values(), *entity.key, *keys)]
    for name in cls.model_fields:
        if name not in found and name not in variables_of(cls):
            own = loosely(name)
            for column in spare:
                other = loosely(column.label)
                if difflib.get_close_matches(own, [other], cutoff=0.8) or (
                    len(own) > 3 and own in other
                ):
                    yield (
                        f"{entity.table} has no column {name!r}, so each {cls.__name__} takes the "
                        f"default. If {column.label!r} holds it, say so with "
                        f"columns={ {name: column.label} }."
                    )


def held_class(info: FieldInfo) -> tuple[type[BaseModel] | None, bool]:
    """The class of the objects in a field, and whether it holds a list of them."""
    annotation = annotation_of(info)
    arguments = get_args(annotation.sole) if annotation.origin in LISTS else ()
    element = unwrap(arguments[0]) if arguments else annotation
    return next(iter(element.models), None), bool(arguments)


def is_designed(cls: type[BaseModel], name: str) -> bool:
    """Whether the solver makes the objects of a field, and does not choose them."""
    variable = variables_of(cls).get(name)
    if variable is None or "among" in variable.settings:
        return False
    return "templates" in variable.settings or held_class(cls.model_fields[name])[0] is not None


def _names(name: str, info: FieldInfo) -> list[str]:
    alias = info.validation_alias
    aliases = alias.choices if isinstance(alias, AliasChoices) else [alias]
    return [*(alias for alias in aliases if isinstance(alias, str)), name]


def _named(attributes: Iterable[Any], names: list[str]) -> Any:
    """The attribute with one of these names, or else with one that resembles it."""
    spellings = [(other_name(a), a) for a in attributes] + [(a.name, a) for a in attributes]
    spellings += [(a.columns[0].label, a) for a in attributes if isinstance(a, Reference)]
    for form in (str, loosely):
        for name in names:
            for spelling, attribute in spellings:
                if form(spelling) == form(name):
                    return attribute
    return None


def _check_plain(entity: Entity, name: str, found: Column) -> None:
    """An ORM class may call one column what the database calls another."""
    other = next((c for c in entity.columns if c.name == name and c.label != name), found)
    if other is not found:
        raise DataError(
            f"{name!r} is both a column of {entity.table} and {entity.name}'s name for its column "
            f"{other.label!r}. Say which is meant: columns={ {name: found.label} } or "
            f"columns={ {name: other.label} }."
        )


def _relation(
    entity: Entity, names: list[str], target: type, many: bool, *, guess: bool
) -> Reference | Listing | None:
    relations: list[Reference | Listing] = [*entity.listings]
    if not many:
        relations = [*entity.references, *(one for one in entity.listings if one.far is None)]
    if (found := _named(relations, names)) or not guess:
        return found
    column: Column | None = _named(entity.columns, names)
    if column is not None and column.kind is Any:  # It may hold the object as JSON.
        return None
    wanted = plural(loosely(getattr(target, "__tablename__", target.__name__)))
    fitting = [
        relation
        for relation in relations
        if wanted in (plural(loosely(n)) for n in (relation.target.table, relation.target.name))
    ]
    fitting = [relation for relation in fitting if isinstance(relation, Reference)] or fitting
    return fitting[0] if len(fitting) == 1 else None
