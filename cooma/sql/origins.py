"""Where an object came from, which it keeps through the search so that it can be saved."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cooma.sql.schema import Attribute, Cells, Entity, row_title

ORIGIN = "_cooma_origin"
"""The private attribute. Every copy that the solver makes of an object shares its value."""


@dataclass(eq=False, slots=True)
class Origin:
    """A row as it was read."""

    entity: Entity
    cells: Cells
    opened: Mapping[str, Attribute] | None = None
    """What each of the object's open variables is in the database."""
    links: "dict[str, list[Origin]] | None" = None
    """For each open list, the rows of the association table that it had."""
    unbound: tuple[str, ...] = ()
    """The object's variables for which the table has nothing."""

    @property
    def title(self) -> str:
        return row_title(self.entity, self.cells)

    def __deepcopy__(self, memo: Any) -> "Origin":
        return self


def origin_of(instance: Any) -> Origin | None:
    private = getattr(instance, "__pydantic_private__", None)
    return private.get(ORIGIN) if private else None
