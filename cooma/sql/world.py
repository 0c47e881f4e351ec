"""One candidate's view of the loaded rows: its lists, worked out when they are first read."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from cooma.declare.errors import DataError, ModelError
from cooma.sql.origins import ORIGIN, Origin
from cooma.sql.schema import Entity, Listing, Reference

PROBLEM = "cooma_problem"
"""The field by which a row finds its candidate, and the private attribute of a shared row."""
SNAPSHOT = "_cooma_snapshot"
REFERENCED = "referenced"
"""The problem's list of rows that variables may choose, but that no other list holds."""
_set = object.__setattr__


class ListNotLoadedError(ModelError, AttributeError):
    """A list was read whose rows did not come along."""


@dataclass(eq=False)
class Snapshot:
    """What all candidates of one load share."""

    named: dict[Entity, list[str]]
    """The problem's lists, by the family of their rows."""
    lists: dict[Listing, dict[Origin, list[Any]]] = field(default_factory=dict)
    """The lists whose table is not named, which came along with their owners."""
    opposites: dict[Listing, Listing] = field(default_factory=dict)
    """For a list whose association is varied from the other side, that side."""
    live: set[Entity] = field(default_factory=set)
    """The families from whose rows a variable can be reached."""
    today: dict[Origin, dict[str, Any]] = field(default_factory=dict)
    """The stored value of each open variable."""

    def __deepcopy__(self, memo: Any) -> "Snapshot":
        return self


def world_of(row: Any) -> "World":
    return (row.__dict__.get(PROBLEM) or row.__pydantic_private__[PROBLEM])._cooma_world


def _origin(row: Any) -> Origin:
    return row.__pydantic_private__[ORIGIN]


class World:
    def __init__(self, problem: Any, snapshot: Snapshot) -> None:
        self.problem = problem
        self.snapshot = snapshot
        self.memo: dict[Any, Any] = {}
        self._lists: dict[Listing, dict[Any, Any]] = defaultdict(dict)
        self._copies: dict[Origin, Any] = {}

    def forget(self) -> None:
        self.memo.clear()
        self._lists.clear()

    def listed(self, row: Any, listing: Listing) -> Any:
        """The value of one row's list."""
        known = self._lists[listing]
        if row not in known:
            items = self._items(row, listing)
            if (opposite := self.snapshot.opposites.get(listing)) is not None:
                fixed = [
                    item for item in items if opposite.name not in (_origin(item).opened or ())
                ]
                items = fixed + self._holders(opposite).get(row, [])
            items = listing.in_order(items, lambda item, column: getattr(item, column.name))
            known[row] = next(iter(items), None) if listing.single else items
        return known[row]

    def rows_of(self, entity: Entity, *, referenced: bool = False) -> list[Any]:
        """The rows of an entity that the problem's lists hold."""
        names = [*self.snapshot.named.get(entity.root, ()), *[REFERENCED] * referenced]
        lists = [self.problem.__dict__.get(name, ()) for name in names]
        if len(lists) == 1 and entity is entity.root and not referenced:
            return lists[0]
        return list(
            {row: None for rows in lists for row in rows if _origin(row).entity.is_a(entity)}
        )

    def row_with(self, reference: Reference, key: tuple[Any, ...]) -> Any:
        """The row that a foreign key with this value refers to."""
        if reference not in self.memo:
            names = [column.name for column in reference.target_columns]
            self.memo[reference] = {
                tuple(row.__dict__[name] for name in names): row
                for origin, row in self._all().items()
                if origin.entity.is_a(reference.target)
            }
        if key not in self.memo[reference]:
            labels = [column.label for column in reference.target_columns]
            wanted = ", ".join(
                f"{label}={part!r}" for label, part in zip(labels, key, strict=False)
            )
            raise DataError(f"No loaded row of {reference.target.table} has {wanted}.")
        return self.memo[reference][key]

    def _items(self, row: Any, listing: Listing) -> list[Any]:
        if listing.via.root in self.snapshot.named:
            items = self._referrers(listing).get(row, [])
            if listing.far is None:
                return items
            return list(filter(None, (getattr(link, listing.far.name) for link in items)))
        stored = self.snapshot.lists.get(listing, {}).get(_origin(row))
        if stored is None:
            raise ListNotLoadedError(
                f"{type(row).__name__}.{listing.name} was not loaded: lists come along only with "
                f"the rows that you name, and only if they are not very long. "
                f"Add the table {listing.via.table!r} to sql.load(rows=...)."
            )
        if listing.target.root not in self.snapshot.live:
            return list(stored)
        return self._own(stored)

    def _referrers(self, listing: Listing) -> dict[Any, list[Any]]:
        key = listing.via, listing.near
        if key not in self.memo:
            groups, name = defaultdict(list), listing.near.name
            for row in self.rows_of(listing.via):
                groups[getattr(row, name)].append(row)
            self.memo[key] = groups
        return self.memo[key]

    def _holders(self, varied: Listing) -> dict[Any, list[Any]]:
        if varied not in self.memo:
            groups = defaultdict(list)
            for row in self.rows_of(varied.near.target):
                if varied.name in (_origin(row).opened or ()):
                    for item in getattr(row, varied.name):
                        groups[item].append(row)
            self.memo[varied] = groups
        return self.memo[varied]

    def _all(self) -> dict[Origin, Any]:
        """The rows that the candidate's fields reach, and those that were copied for it since."""
        if not self._copies:
            values = self.problem.__dict__
            pending = [row for name in type(self.problem).model_fields for row in values[name]]
            while pending:
                row = pending.pop()
                if (origin := _origin(row)) not in self._copies:
                    self._copies[origin] = row
                    held = (row.__dict__.get(key.name) for key in row.__cooma_references__)
                    pending += filter(None, held)
        return self._copies

    def _own(self, originals: list[Any]) -> list[Any]:
        """The candidate's versions of rows. Those that only a list leads to are copied here."""
        copies, live, made = self._all(), self.snapshot.live, []

        def version(row: Any) -> Any:
            private = row.__pydantic_private__
            origin = private[ORIGIN]
            if origin not in copies and origin.entity.root in live:
                copy = copies[origin] = object.__new__(type(row))
                _set(copy, "__dict__", row.__dict__ | {PROBLEM: self.problem})
                _set(copy, "__pydantic_fields_set__", row.__pydantic_fields_set__)
                _set(copy, "__pydantic_extra__", None)
                _set(copy, "__pydantic_private__", private)
                made.append(copy)
            return copies.get(origin, row)

        own = list(map(version, originals))
        for copy in made:  # It grows as references lead to more rows.
            values = copy.__dict__
            for reference in copy.__cooma_references__:
                if (held := values[reference.name]) is not None:
                    values[reference.name] = version(held)
        return own
