"""A schema in the one form that reflected tables and ORM classes share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from operator import itemgetter
from typing import Any

import sqlalchemy as sa
from sqlalchemy import orm

from cooma.declare.limits import short
from cooma.declare.variable import Variable

Cells = Sequence[Any]
"""A row as it was read, with a value for each column of its family."""


@dataclass(eq=False)
class Column:
    name: str
    """The attribute."""
    label: str
    """What the database calls it."""
    index: int
    """Its place in a row's cells."""
    kind: Any
    nullable: bool
    step: Decimal | None
    choices: dict[str, Any] | None
    """An enum's values, by the text that is stored."""
    comment: str | None
    marked: Variable | None
    sources: list[sa.Column[Any]]
    """Several where joined inheritance repeats a key in each table."""

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"sources": [], "marked": None}


@dataclass(eq=False)
class Reference:
    """A foreign key."""

    name: str
    columns: tuple[Column, ...]
    target: "Entity"
    target_columns: tuple[Column, ...]
    plain_name: str = ""
    """The name that it would have without the ORM."""
    marked: Variable | None = None


@dataclass(eq=False)
class Listing:
    """The rows of `via` that refer to a row or, for an association, what else those refer to."""

    name: str
    via: "Entity"
    near: Reference
    far: Reference | None = None
    single: bool = False
    """The other side of a one-to-one relationship, which is an object and not a list."""
    order: tuple[tuple[Column, bool], ...] = ()
    """The ORM's `order_by`: columns, and whether each descends."""
    marked: Variable | None = None

    @property
    def target(self) -> "Entity":
        return self.via if self.far is None else self.far.target

    def in_order(self, rows: list[Any], cell: Callable[[Any, Column], Any]) -> list[Any]:
        for column, descending in reversed(self.order):
            keys = {row: ((value := cell(row, column)) is None, value) for row in rows}
            rows = sorted(rows, key=keys.__getitem__, reverse=descending)
        return rows


Attribute = Column | Reference | Listing


@dataclass(eq=False)
class Entity:
    """A table or a mapped class. With its subclasses, it forms a family that shares one key."""

    name: str
    table: str
    parent: "Entity | None" = None
    columns: list[Column] = field(default_factory=list)
    """Inherited ones too, as with references and listings."""
    key: tuple[Column, ...] = ()
    references: list[Reference] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    family: list["Entity"] = field(default_factory=list)
    """Parents before their children."""
    tables: list[sa.Table] = field(default_factory=list)
    """The base class's first."""
    mapper: orm.Mapper[Any] | None = None

    @property
    def root(self) -> "Entity":
        return self.family[0]

    @property
    def attributes(self) -> list[Attribute]:
        return [*self.columns, *self.references, *self.listings]

    @property
    def family_columns(self) -> list[Column]:
        """The columns in the order of a row's cells."""
        columns = {column.index: column for entity in self.family for column in entity.columns}
        return [columns[index] for index in range(len(columns))]

    def is_a(self, other: "Entity") -> bool:
        return self is other or (self.parent is not None and self.parent.is_a(other))

    def __repr__(self) -> str:
        return f"<Entity {self.name}>"

    def __getstate__(self) -> dict[str, Any]:
        # Workers need neither SQLAlchemy's objects nor the rest of the schema.
        bare: dict[str, Any] = {"references": [], "listings": [], "tables": [], "mapper": None}
        return vars(self) | bare | {"table": str(self.table)}


def key_getter(columns: Sequence[Column]) -> Callable[[Cells], Any]:
    """Reads a key from cells: a bare value for one column, a tuple for several."""
    return itemgetter(*(column.index for column in columns))


def is_null(key: Any) -> bool:
    return key is None or (type(key) is tuple and None in key)


def row_title(entity: Entity, cells: Cells) -> str:
    """Such as `Customer (CustomerId=7)`."""
    shown = entity.key or entity.columns[:3]
    values = ", ".join(f"{column.label}={short(cells[column.index])}" for column in shown)
    return f"{entity.table} ({values})"
