"""`read`: rows as objects of a class that the user wrote."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from cooma.declare.errors import DataError, OptionError, refuses_unknown_options
from cooma.declare.limits import short
from cooma.declare.model import Model
from cooma.results.summary import printable
from cooma.sql.binding import Binding, Bound, bind, near_misses
from cooma.sql.catalog import catalog_for
from cooma.sql.changes import cells_at
from cooma.sql.fetching import Fetcher
from cooma.sql.origins import ORIGIN, Origin, origin_of
from cooma.sql.schema import Column, Entity, Listing, Reference
from cooma.sql.sources import Source, opened

T = TypeVar("T", bound=BaseModel)


@refuses_unknown_options
def read(
    cls: type[T],
    source: Source,
    table: Any = None,
    *,
    columns: Mapping[str, str] | None = None,
    using: Iterable[BaseModel] = (),
    reopen: bool = False,
) -> list[T]:
    """Read rows as validated objects of your own class.

    A field that holds a model, or a list of them, is filled along the foreign keys. A variable
    is left open where its cell is NULL, and `sql.save` writes what the solver puts there.

    Args:
        cls: The class of the rows.
        source: A URL, the path of a SQLite file, an `Engine`, a `Connection` or a `Session`.
        table: A table name, a mapped class or a `select`; by default `cls.__tablename__`.
        columns: The column of each field whose name does not resemble it.
        using: Objects that were read before, to which references are to lead.
        reopen: Leave the variables of these rows open even where they have a value.

    Raises:
        DataError: The table cannot be read, lacks a column or holds a bad cell.
    """
    if not (isinstance(cls, type) and issubclass(cls, BaseModel)):
        raise OptionError(f"sql.read takes a Model class first, not {short(cls)}.")
    made_for: Entity | None = getattr(cls, "__cooma_entity__", None)
    mapper = made_for and made_for.mapper
    if table is None:
        table = mapper or getattr(cls, "__tablename__", None)
    if table is None:
        raise OptionError(f"Name the table to read, or give {cls.__name__} a __tablename__.")
    with opened(source) as database:
        catalog = catalog_for(database, [table, mapper] if mapper else [table])
        fetcher = Fetcher(database)
        entity, origins = fetcher.select(table, catalog, f"the query for {cls.__name__}")
        reader = _Reader(fetcher, cls, columns or {}, using)
        # A missing column is an error even if there are no rows.
        for message in near_misses(cls, entity, bind(cls, entity, columns or {})):
            warnings.warn(printable(message), stacklevel=3)
        drafts = [reader.draft(cls, origin, reopen) for origin in origins]
        reader.gather()
    for draft in _referred_first(reader.drafts):
        draft.finish()
    return [draft.instance for draft in drafts]


@dataclass(eq=False, slots=True)
class _Draft:
    """An object that exists, so that others can refer to it, but has no values yet."""

    instance: Any
    origin: Origin
    binding: Binding
    reopen: bool = False
    values: dict[str, Any] = field(default_factory=dict)
    needs: list["_Draft"] = field(default_factory=list)
    opened: dict[str, Any] = field(default_factory=dict)
    links: dict[str, list[Origin]] = field(default_factory=dict)

    def give(self, bound: Bound, value: Any, *, is_empty: bool) -> None:
        if bound.is_variable and (is_empty or self.reopen):
            self.opened[bound.name] = bound.attribute
        elif value is not None or bound.takes_none:
            self.values[bound.name] = value

    def finish(self) -> None:
        instance, origin = self.instance, self.origin
        try:
            type(instance).__pydantic_validator__.validate_python(
                self.values, self_instance=instance, by_name=True, by_alias=False
            )
        except ValidationError as error:
            fault = error.errors()[0]
            labels = {b.name: getattr(b.attribute, "label", b.name) for b in self.binding.fields}
            name = str(fault["loc"][0]) if fault["loc"] else None
            column = f", column {labels.get(name, name)}" if name else ""
            reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
            raise DataError(f"{origin.title}{column}: {reason}.") from None
        # Plain pydantic objects compare their private attributes, so they are left without.
        if isinstance(instance, Model):
            own, unbound = origin, self.binding.unbound
            if self.opened or unbound:
                own = replace(origin, opened=self.opened, links=self.links, unbound=unbound)
            private = (instance.__pydantic_private__ or {}) | {ORIGIN: own}
            object.__setattr__(instance, "__pydantic_private__", private)


class _Reader:
    def __init__(
        self, fetcher: Fetcher, top: type, columns: Mapping[str, str], using: Iterable[BaseModel]
    ) -> None:
        self.drafts: list[_Draft] = []
        self._fetcher = fetcher
        self._columns = {top: columns}
        self._bindings: dict[tuple[type, Entity], tuple[type[Any], Binding]] = {}
        self._made: dict[tuple[type, Origin], _Draft] = {}
        self._earlier = {}
        for instance in using:
            if (origin := origin_of(instance)) is None:
                raise OptionError(f"using takes Models from sql.read, not {short(instance)}.")
            self._earlier[_identity(origin)] = instance

    def draft(self, cls: type[BaseModel], origin: Origin, reopen: bool = False) -> _Draft:
        if (cls, origin.entity) not in self._bindings:
            own = _class_for(cls, origin.entity)
            binding = bind(own, origin.entity, self._columns.get(cls, {}))
            self._bindings[cls, origin.entity] = own, binding
        own, binding = self._bindings[cls, origin.entity]
        if (own, origin) not in self._made:
            self._made[own, origin] = _Draft(object.__new__(own), origin, binding, reopen)
            self.drafts.append(self._made[own, origin])
        return self._made[own, origin]

    def gather(self) -> None:
        """Find every value, with one round of queries for each level of references."""
        done = 0
        while done < len(self.drafts):
            groups: dict[int, list[_Draft]] = {}
            for draft in self.drafts[done:]:
                groups.setdefault(id(draft.binding), []).append(draft)
            done = len(self.drafts)
            for drafts in groups.values():
                for bound in drafts[0].binding.fields:
                    self._fill(bound, drafts)

    def _fill(self, bound: Bound, drafts: list[_Draft]) -> None:
        attribute, origins = bound.attribute, [draft.origin for draft in drafts]
        if isinstance(attribute, Column):
            for draft in drafts:
                value = draft.origin.cells[attribute.index]
                draft.give(bound, value, is_empty=value is None)
        elif isinstance(attribute, Reference):
            targets = self._fetcher.referred(attribute, origins)
            for draft, target in zip(drafts, targets, strict=True):
                related = self._related(draft, bound, [target] if target else [])
                draft.give(bound, related[0] if related else None, is_empty=target is None)
        else:
            self._fill_lists(bound, attribute, drafts)

    def _fill_lists(self, bound: Bound, listing: Listing, drafts: list[_Draft]) -> None:
        lists = self._fetcher.listed(listing, [draft.origin for draft in drafts]) or {}
        links = [link for own in lists.values() for link in own]
        far = self._fetcher.referred(listing.far, links) if listing.far else links
        targets = dict(zip(links, far, strict=True))
        for draft in drafts:
            rows = list(filter(None, map(targets.get, lists[draft.origin])))
            rows = listing.in_order(rows, lambda row, column: row.cells[column.index])
            related = self._related(draft, bound, rows)
            value = related if bound.many else next(iter(related), None)
            draft.give(bound, value, is_empty=not rows)
            if bound.name in draft.opened:
                draft.links[bound.name] = lists[draft.origin]

    def _related(self, holder: _Draft, bound: Bound, origins: list[Origin]) -> list[Any]:
        if bound.target is None or (bound.is_variable and holder.reopen):
            return []
        found = []
        for origin in origins:
            earlier = self._earlier.get(_identity(origin)) if self._earlier else None
            if isinstance(earlier, bound.target):
                found.append(earlier)
            else:
                holder.needs.append(self.draft(bound.target, origin))
                found.append(holder.needs[-1].instance)
        return found


def _identity(origin: Origin) -> tuple[Any, ...]:
    return origin.entity.root.table, cells_at(origin, origin.entity.key)


def _class_for(cls: type[BaseModel], entity: Entity) -> type[BaseModel]:
    """The subclass that has the name of the row's own mapped class, if there is one."""
    pending = [cls] if entity.parent else []
    for candidate in pending:
        if candidate.__name__ == entity.name:
            return candidate
        pending += candidate.__subclasses__()
    return _class_for(cls, entity.parent) if entity.parent else cls


def _referred_first(drafts: list[_Draft]) -> Iterator[_Draft]:
    """Each after those that it holds, as far as cycles allow, since validators may read them."""
    seen: set[_Draft] = set()
    for first in drafts:
        stack = [] if first in seen else [(first, iter(first.needs))]
        seen.add(first)
        while stack:
            following = next((draft for draft in stack[-1][1] if draft not in seen), None)
            if following is None:
                yield stack.pop()[0]
            else:
                seen.add(following)
                stack.append((following, iter(following.needs)))
