"""The `among` of a loaded row's variable."""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from cooma.declare.errors import DataError, suggestion
from cooma.declare.limits import Limits, LimitsError, short
from cooma.sql.origins import origin_of
from cooma.sql.schema import Column, Reference
from cooma.sql.world import World, world_of


@dataclass(eq=False)
class Choices:
    """Turns what the user listed into what the database allows: rows for keys, and so on."""

    given: Any
    """Values, rows or keys, or a name or function that gives them; None for the whole table."""
    allows_null: bool
    allowed: Sequence[Any] | None
    """The values that the column's type or a CHECK leaves."""
    reference: Reference | None = None
    fixed: Sequence[Column] = ()
    """The columns of a composite key that keep their values."""
    bounds: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self, row: Any, root: Any) -> list[Any]:
        world = world_of(row)
        source = self._source(row, root, world)
        fixed = tuple(row.__dict__[column.name] for column in self.fixed)
        # Rows that get the very same list share one domain, which is then made once.
        last = world.memo.get((self, fixed))
        if last is None or last[0] is not source:
            last = world.memo[self, fixed] = source, self._options(source, fixed, world)
        return last[1]

    def _source(self, row: Any, root: Any, world: World) -> Any:
        given = self.given
        if isinstance(given, str):
            own = [*type(row).model_fields, *row.__cooma_lists__]
            lists = type(world.problem).model_fields
            # The problem's lists go first: a row's own `tasks` depend on the very choice.
            if given not in lists and given not in own:
                hint = suggestion(given, [*lists, *own]).rstrip(".")
                raise LimitsError(f"among names {given!r}, but there is no such list.{hint}")
            return getattr(world.problem if given in lists else row, given)
        if not callable(given) or isinstance(given, type):
            return given
        try:
            inspect.signature(given).bind(row)
        except TypeError:
            return given(row, root)
        return given(row)

    def _options(self, source: Any, fixed: tuple[Any, ...], world: World) -> list[Any]:
        if self.given is None and self.reference is not None:
            source = world.rows_of(self.reference.target, referenced=True)
        if isinstance(source, str) or not isinstance(source, Iterable):
            raise LimitsError(f"among must be a list, not {short(source)}")
        options = sorted(source, key=repr) if isinstance(source, set | frozenset) else list(source)
        present = [option for option in options if option is not None]
        if self.reference is not None:
            rows = [self._row(option, self.reference, world) for option in present]
            kept = [row for row in rows if self._fits(row, self.reference, fixed)]
        else:
            kept = [option for option in present if self._is_allowed(option)]
        if present and not kept and not self.allows_null:
            raise LimitsError("the database allows none of the choices here. Add one that it does")
        return kept + [None] * (self.allows_null or len(present) < len(options))

    def _is_allowed(self, option: Any) -> bool:
        if self.allowed is None:
            return True
        values = [value.value for value in self.allowed if isinstance(value, Enum)]
        return option in self.allowed or option in values

    def _row(self, option: Any, reference: Reference, world: World) -> Any:
        if (origin := origin_of(option)) is None:
            try:
                return world.row_with(reference, option if type(option) is tuple else (option,))
            except DataError as error:
                raise LimitsError(f"among has {short(option)}. {error}") from None
        if origin.entity.root is not reference.target.root:
            raise LimitsError(
                f"among has {origin.title}, but the key refers to {reference.target.table}. "
                f"Give rows of that table from the same sql.load, or their keys"
            )
        return option

    def _fits(self, row: Any, reference: Reference, fixed: tuple[Any, ...]) -> bool:
        origin = origin_of(row)
        if origin is None or not origin.entity.is_a(reference.target):
            return False
        pairs = zip(reference.columns, reference.target_columns, strict=True)
        key = {own: origin.cells[target.index] for own, target in pairs}
        if None in key.values() or tuple(key[column] for column in self.fixed) != fixed:
            return False
        return not self.bounds or not Limits(**self.bounds).fault(key[reference.columns[0]])
