"""How an object of a solution differs from the row that it was read from."""

from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any

from cooma.declare.errors import ModelError
from cooma.declare.limits import equals, like, short
from cooma.sql.origins import Origin, origin_of
from cooma.sql.schema import Column, Listing, Reference

KeyOf = Callable[[Reference, Any], tuple[Any, ...]]


def key_of(reference: Reference, target: Any) -> tuple[Any, ...]:
    """The values that a foreign key needs in order to refer to an object."""
    columns = reference.target_columns
    if target is None:
        return (None,) * len(columns)
    if is_row_of(origin := origin_of(target), reference) and origin is not None:
        cells = {column.label: origin.cells[column.index] for column in origin.entity.columns}
        if all(column.label in cells for column in columns):
            return tuple(cells[column.label] for column in columns)
    key = tuple(getattr(target, c.name, getattr(target, c.label, None)) for c in columns)
    if None in key or (origin is not None and _is_stranger(origin, reference)):
        lacking = [column.name for column, part in zip(columns, key, strict=True) if part is None]
        mend = f", or give it the attribute {lacking[0]}" if lacking else ""
        raise ModelError(
            f"{short(target)} cannot be referred to, because it is no row of "
            f"{reference.target.table}. Read it from that table with sql.read{mend}."
        )
    return key


def _is_stranger(origin: Origin, reference: Reference) -> bool:
    """Whether a row is of another table, whose key only happens to have the same name."""
    entity, labels = origin.entity, [column.label for column in reference.target_columns]
    own, wanted = (one.root.table.rpartition(".")[2] for one in (entity, reference.target))
    leads_there = any(
        other.target.root.table == reference.target.root.table
        and [column.label for column in other.columns] == labels
        for other in entity.references
    )
    return bool(entity.key) and own != wanted and not leads_there


def is_row_of(origin: Origin | None, reference: Reference) -> bool:
    return origin is not None and origin.entity.root.table == reference.target.root.table


def storable(value: Any, column: Column) -> Any:
    """An attribute's value as the column takes it."""
    if isinstance(value, Enum) and column.kind not in (Any, type(value)):
        return value.name if value.name in (column.choices or ()) else value.value
    return value.tolist() if hasattr(value, "tolist") else value


def changed_cells(
    instance: Any,
    origin: Origin,
    key: KeyOf = key_of,
    store: Callable[[Any, Column], Any] = storable,
) -> dict[Column, Any]:
    """The new value of each varied column that has one."""
    values: dict[Column, Any] = {}

    def put(column: Column, value: Any) -> None:
        if not same(values.setdefault(column, value), value):
            raise ModelError(
                f"{origin.title}: two variables give {column.label} different values, "
                f"{shown(values[column])} and {shown(value)}. Vary the column only once."
            )

    for name, attribute in (origin.opened or {}).items():
        if name not in instance.__dict__:
            continue
        value = instance.__dict__[name]
        if isinstance(attribute, Column):
            put(attribute, store(value, attribute))
        elif isinstance(attribute, Reference):
            for column, part in zip(attribute.columns, key(attribute, value), strict=True):
                # One NULL is enough to empty a key, whose other columns may have further uses.
                if part is not None or column in moving_columns(origin.entity, attribute):
                    put(column, part)
    return {c: value for c, value in values.items() if not same(value, origin.cells[c.index])}


def moving_columns(entity: Any, reference: Reference) -> tuple[Column, ...]:
    """The columns of a foreign key that are not also part of the row's key or of another."""
    others = [other.columns for other in entity.references if other is not reference]
    shared = {column for columns in (entity.key, *others) for column in columns}
    return tuple(column for column in reference.columns if column not in shared)


def changed_links(
    instance: Any, origin: Origin, key: KeyOf = key_of
) -> list[tuple[Listing, list[tuple[Any, ...]], list[Origin]]]:
    """For each varied list, the keys that it gains and the association rows that it loses."""
    changes = []
    for name, links in (origin.links or {}).items():
        listing = (origin.opened or {})[name]
        if name in instance.__dict__ and isinstance(listing, Listing) and (far := listing.far):
            wanted = dict.fromkeys(key(far, item) for item in instance.__dict__[name] or ())
            had = {link: cells_at(link, far.columns) for link in links}
            kept = set(had.values())
            gained = [new for new in wanted if new not in kept]
            changes.append((listing, gained, [link for link in had if had[link] not in wanted]))
    return changes


def cells_at(origin: Origin, columns: Sequence[Column]) -> tuple[Any, ...]:
    return tuple(origin.cells[column.index] for column in columns)


def describe_changes(instance: Any) -> str:
    """One line for a row that changes, and nothing for any other."""
    if (origin := origin_of(instance)) is None:
        return ""
    parts = [
        f"{column.label} {shown(origin.cells[column.index])} -> {shown(value)}"
        for column, value in changed_cells(instance, origin).items()
    ]
    for listing, gained, lost in changed_links(instance, origin):
        far = listing.far.columns if listing.far else ()
        for verb, keys in (("gains", gained), ("loses", [cells_at(link, far) for link in lost])):
            if keys:
                listed = ", ".join("/".join(map(shown, key)) for key in keys)
                parts.append(f"{listing.name} {verb} {listed}")
    return f"{origin.title}: {'; '.join(parts)}" if parts else ""


def shown(value: Any) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, Enum):
        return value.name
    return short(value) if isinstance(value, str | bytes) else str(value)


def same(a: Any, b: Any) -> bool:
    """Whether two cells are equal, as two NaNs are in a database."""
    return equals(a, like(a, b)) or (not equals(a, a) and not equals(b, b))
