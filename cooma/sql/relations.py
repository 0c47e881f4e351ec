"""References and lists, from foreign keys and from the ORM's relationships."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc, orm
from sqlalchemy.sql import operators

from cooma.sql.columns import marked_variable
from cooma.sql.names import field_name, plural, without_key_suffix
from cooma.sql.schema import Column, Entity, Listing, Reference

Pair = tuple[Any, Any]
"""A column that refers, and the column that it refers to."""


def relate(entities: Sequence[Entity], by_table: Mapping[str, Entity]) -> None:
    """Give the entities their references and listings. Parents come before their children."""
    relator = _Relator(entities, by_table)
    for entity in entities:
        relator.add_foreign_keys(entity)
    for entity in entities:
        relator.add_relationships(entity)
    for entity in entities:
        relator.name_references(entity)
    for entity in entities:
        relator.add_reverse_lists(entity)


class _Relator:
    def __init__(self, entities: Sequence[Entity], by_table: Mapping[str, Entity]) -> None:
        # SQLite matches the names in a foreign key whatever their case.
        self._tables = {name.casefold(): entity for name, entity in by_table.items()}
        self._tables |= by_table
        self._mapped = {entity.mapper: entity for entity in entities if entity.mapper}

    def add_foreign_keys(self, entity: Entity) -> None:
        table = entity.tables[-1]
        places = {source: place for place, source in enumerate(table.columns)}
        keys = [
            (key, [_target_of(e) for e in key.elements]) for key in table.foreign_key_constraints
        ]
        keys.sort(key=lambda item: ([places[c] for c in item[0].columns], item[1]))
        for key, targets in keys:
            name = targets[0][0]
            target = self._tables.get(name) or self._tables.get(name.casefold())
            if target is not None:
                columns = [_column(entity, element.parent) for element in key.elements]
                remote = [_labelled(target, label) for _, label in targets]
                # The key that joins a subclass's table to its parent's leads to the row itself.
                if columns != remote:
                    self._reference(entity, columns, target, remote)

    def add_relationships(self, entity: Entity) -> None:
        for relationship in entity.mapper.relationships if entity.mapper else ():
            other = self._mapped.get(relationship.mapper)
            if relationship.parent is not entity.mapper or other is None:
                continue
            near = _joined_columns(relationship.primaryjoin, relationship)
            name = field_name(relationship.key, _names(entity))
            marked = marked_variable(relationship.info, f"{entity.name}.{relationship.key}")
            if relationship.direction is orm.MANYTOONE:
                if (reference := self._joining(entity, near, other)) and not reference.name:
                    reference.name, reference.marked = name, marked
                continue
            via, far = other, None
            if (secondary := relationship.secondary) is not None:
                if (link := self._tables.get(getattr(secondary, "fullname", ""))) is None:
                    continue
                via, pairs = link, _joined_columns(relationship.secondaryjoin, relationship)
                if (far := self._joining(via, pairs, other)) is None:
                    continue
            if reference := self._joining(via, near, entity):
                single, order = not relationship.uselist, _order(relationship, other)
                listing = Listing(name, via, reference, far, single, order, marked)
                for member in _descendants(entity):
                    member.listings.append(listing)

    def name_references(self, entity: Entity) -> None:
        for reference in entity.references:
            if not reference.plain_name:
                wanted = reference.target.tables[-1].name
                if len(reference.columns) == 1:
                    wanted = without_key_suffix(reference.columns[0].label)
                taken = _names(entity) - {reference.name}
                if wanted in taken or wanted in [column.label for column in entity.columns]:
                    wanted += "_row"
                reference.plain_name = field_name(wanted, taken)
                reference.name = reference.name or reference.plain_name

    def add_reverse_lists(self, via: Entity) -> None:
        """The lists that no ORM class speaks for: those have the lists that they declare."""
        own = [r for r in via.references if not via.parent or r not in via.parent.references]
        counts = Counter(reference.target for reference in own)
        for near in own:
            owner = near.target
            far = own[own[0] is near] if _is_association(via) else None
            if any(listing.near is near for listing in owner.listings):
                continue
            if owner.mapper and (far.target if far else via).mapper:
                continue
            wanted = plural((far.target if far else via).tables[-1].name)
            if counts[owner] > 1:
                wanted = plural(far.name) if far else f"{wanted}_by_{near.name}"
            if wanted in _names(owner):
                wanted += f"_by_{via.tables[-1].name if far else near.name}"
            listing = Listing(field_name(wanted, _names(owner)), via, near, far)
            for member in _descendants(owner):
                member.listings.append(listing)

    def _joining(self, holder: Entity, pairs: list[Pair], target: Entity) -> Reference | None:
        columns = [_column(holder, own) for own, _ in pairs]
        return self._reference(holder, columns, target, [_column(target, to) for _, to in pairs])

    def _reference(
        self,
        holder: Entity,
        columns: Sequence[Column | None],
        target: Entity,
        remote: Sequence[Column | None],
    ) -> Reference | None:
        """The reference over these columns, made if it is new. None if some are not mapped."""
        own, theirs = tuple(filter(None, columns)), tuple(filter(None, remote))
        if not own or not len(own) == len(theirs) == len(columns):
            return None
        for known in holder.references:
            if set(known.columns) == set(own) and known.target.root is target.root:
                return known
        reference = Reference("", own, target, theirs)
        for member in _descendants(holder):
            member.references.append(reference)
        return reference


def _descendants(entity: Entity) -> Iterator[Entity]:
    return (member for member in entity.family if member.is_a(entity))


def _names(entity: Entity) -> set[str]:
    return {attribute.name for member in _descendants(entity) for attribute in member.attributes}


def _column(entity: Entity, source: Any) -> Column | None:
    place = source.table.fullname, source.name
    for column in entity.columns:
        if any((own.table.fullname, own.name) == place for own in column.sources):
            return column
    return None


def _labelled(entity: Entity, label: str) -> Column | None:
    labels = {str(source.name): column for column in entity.columns for source in column.sources}
    return labels.get(label) or {k.casefold(): c for k, c in labels.items()}.get(label.casefold())


def _target_of(key: sa.ForeignKey) -> tuple[str, str]:
    try:
        return key.column.table.fullname, key.column.name
    except exc.NoReferenceError:
        table, _, column = key.target_fullname.rpartition(".")
        return table, column


def _joined_columns(join: Any, relationship: orm.RelationshipProperty[Any]) -> list[Pair]:
    """The pairs that a join equates. None at all if it also filters, which no key can stand for."""
    parts = list(join.clauses) if getattr(join, "operator", None) is operators.and_ else [join]
    pairs = []
    for part in parts:
        sides = getattr(part, "left", None), getattr(part, "right", None)
        if getattr(part, "operator", None) is not operators.eq or not all(
            isinstance(side, sa.Column) for side in sides
        ):
            return []
        pairs.append(sides if _refers(sides, relationship) else sides[::-1])
    return pairs


def _refers(pair: Pair, relationship: orm.RelationshipProperty[Any]) -> bool:
    """Whether the first of two joined columns is the one that holds the other's value."""
    first, second = pair
    if relationship.secondary is not None:
        return bool(first.table.fullname == relationship.secondary.fullname)  # type: ignore[attr-defined]
    forwards = relationship.direction is orm.MANYTOONE
    return any(
        first.shares_lineage(local if forwards else remote)
        and second.shares_lineage(remote if forwards else local)
        for local, remote in relationship.local_remote_pairs or ()
    )


def _order(
    relationship: orm.RelationshipProperty[Any], entity: Entity
) -> tuple[tuple[Column, bool], ...]:
    order = []
    terms: Iterable[Any] = relationship.order_by or ()
    for term in terms:
        source = term.element if isinstance(term, sa.UnaryExpression) else term
        if not isinstance(source, sa.Column) or (column := _column(entity, source)) is None:
            break
        order.append((column, getattr(term, "modifier", None) is operators.desc_op))
    return tuple(order)


def _is_association(entity: Entity) -> bool:
    """Whether a table only pairs rows: its key is two foreign keys, or it has nothing else."""
    linking = {column for reference in entity.references for column in reference.columns}
    if entity.mapper or len(entity.references) != 2:
        return False
    if linking == set(entity.columns):
        return not entity.key or set(entity.key) == linking
    pairs_once = any(
        isinstance(rule, sa.UniqueConstraint)
        and set(rule.columns) == {column.sources[0] for column in linking}
        for rule in entity.tables[0].constraints
    )
    return pairs_once and linking | set(entity.key) == set(entity.columns)
