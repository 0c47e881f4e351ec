"""The base classes of a loaded problem and of its rows.

The solver copies each object that reaches a variable through its fields, for every candidate.
References are fields. Lists are not: they are worked out from a candidate when they are read, so
they follow the varied keys, and a list that nobody reads costs nothing.
"""

import functools
from collections.abc import Iterable
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from cooma.declare.model import Model
from cooma.sql.changes import describe_changes
from cooma.sql.origins import ORIGIN
from cooma.sql.schema import Listing, Reference
from cooma.sql.start import start_of
from cooma.sql.world import SNAPSHOT, World, world_of

_MOST_LINES = 60


class Row(Model):
    """A row of a loaded problem."""

    cooma_problem: Any = Field(default=None, exclude=True, repr=False)
    """Set on rows that variables touch. Because it is a field, each candidate copies them."""

    __cooma_lists__: ClassVar[dict[str, Listing]] = {}
    __cooma_references__: ClassVar[tuple[Reference, ...]] = ()
    __cooma_synonyms__: ClassVar[dict[str, str]] = {}
    __cooma_mirrors__: ClassVar[tuple[tuple[str, str, str], ...]] = ()
    """For each column of a varied key: the reference, the column, and the column referred to."""

    @property
    def cooma_stored(self) -> Any:
        """The columns as they were in the database, whatever the solver has made of them."""
        origin = self.__pydantic_private__[ORIGIN]  # type: ignore[index]
        return SimpleNamespace(**{c.name: origin.cells[c.index] for c in origin.entity.columns})

    def __getattr__(self, name: str) -> Any:
        cls = type(self)
        if name in cls.__cooma_lists__:
            return world_of(self).listed(self, cls.__cooma_lists__[name])
        if name in cls.__cooma_synonyms__:
            return getattr(self, cls.__cooma_synonyms__[name])
        for reference, column, _ in cls.__cooma_mirrors__:
            if column == name:
                return getattr(self, reference)  # It is open, as its column is, and says so.
        return super().__getattr__(name)  # type: ignore[misc]

    def __setattr__(self, name: str, value: Any) -> None:
        """An answer that is edited by hand keeps its keys, references and lists in step too."""
        name = self.__cooma_synonyms__.get(name, name)
        world, values = world_of(self), dict(self.__dict__)
        values[name] = value
        for reference in self.__cooma_references__:
            own = [column.name for column in reference.columns]
            if name == reference.name:
                for column, target in zip(own, reference.target_columns, strict=True):
                    values[column] = value and getattr(value, target.name)
            elif name in own:
                key = tuple(values.get(column) for column in own)
                values[reference.name] = None if None in key else world.row_with(reference, key)
        super().__setattr__(name, value)
        self.__dict__.update(values)
        world.forget()

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *self.__cooma_lists__]


class Problem(Model):
    """A loaded problem, with a list of rows under each name that was given."""

    __cooma_varied__: ClassVar[tuple[str, ...]] = ()

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def model_post_init(self, context: Any, /) -> None:
        """Runs once for each candidate, and puts the columns of varied keys in step."""
        for name in self.__cooma_varied__:
            for row in self.__dict__[name]:
                values = row.__dict__
                for reference, column, target in row.__cooma_mirrors__:
                    chosen = getattr(row, reference)
                    values[column] = None if chosen is None else chosen.__dict__[target]

    @functools.cached_property
    def _cooma_world(self) -> World:
        return World(self, self.__pydantic_private__[SNAPSHOT])  # type: ignore[index]

    def cooma_start(self) -> Any:
        """The problem with today's values, which `solve` starts from; None if there are none."""
        return start_of(self, self._cooma_world.snapshot.today)

    def cooma_summary(self) -> str:
        """What differs from the database."""
        rows = {row: None for name in self.__cooma_varied__ for row in getattr(self, name)}
        lines = [line for row in rows if (line := describe_changes(row))]
        more = [f"... and {len(lines) - _MOST_LINES:,} more"] * (len(lines) > _MOST_LINES)
        heading = f"{len(lines):,} of {len(rows):,} rows change{':' if lines else '.'}"
        return "\n  ".join([heading, *lines[:_MOST_LINES], *more])
