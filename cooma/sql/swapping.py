"""Updates in an order that no UNIQUE constraint objects to.

Both SQLite and PostgreSQL check a UNIQUE after each row. A row therefore moves only once its new
key is free, and where rows go round in a circle, one of them first steps aside to a spare value.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc

from cooma.sql.rules import Rules, Unique
from cooma.sql.schema import Column, Entity
from cooma.sql.storing import Storer
from cooma.sql.writing import Update, write_updates

Claim = tuple[Unique, tuple[Any, ...]]
_SPARES_TRIED = 50


def write_in_order(storer: Storer, updates: Sequence[Update], rules: dict[Entity, Rules]) -> None:
    mover = _Mover(storer, updates, rules)
    write_updates(storer, [update for update in updates if update not in mover.pending])
    for update in updates:
        mover.move(update)


class _Mover:
    def __init__(
        self, storer: Storer, updates: Sequence[Update], rules: dict[Entity, Rules]
    ) -> None:
        self._storer = storer
        self._connection = storer.connection
        self._rules = rules
        self._wanted = {update: self._claims(update, update.values) for update in updates}
        self._holders = {claim: update for update in updates for claim in self._claims(update, {})}
        self._all_wanted = {claim for claims in self._wanted.values() for claim in claims}
        self.pending: set[Update] = set()
        for update in updates:
            for _, holder in self._blockers(update):
                self.pending |= {update, holder}

    def move(self, update: Update) -> None:
        waiting = {update: None} if update in self.pending else {}
        while waiting:
            latest = next(reversed(waiting))
            claim, holder = next(self._blockers(latest), (None, None))
            if claim is None or holder is None:
                write_updates(self._storer, [latest])
                self.pending.remove(latest)
                del waiting[latest]
                for held in self._claims(latest, {}):
                    self._holders.pop(held, None)
            elif holder in waiting:
                self._step_aside(holder, claim[0])
                del self._holders[claim]
            else:
                waiting[holder] = None

    def _claims(self, update: Update, values: dict[Column, Any]) -> list[Claim]:
        origin = update.origin
        if not (uniques := self._rules[origin.entity].uniques):
            return []
        row = {c.name: values.get(c, origin.cells[c.index]) for c in origin.entity.columns}
        touched = [unique for unique in uniques if update.values.keys() & unique.deciding]
        return [(unique, key) for unique in touched if (key := unique.claim(row)) is not None]

    def _blockers(self, update: Update) -> Iterator[tuple[Claim, Update]]:
        for claim in self._wanted[update]:
            if (holder := self._holders.get(claim, update)) is not update:
                yield claim, holder

    def _step_aside(self, update: Update, unique: Unique) -> None:
        """If nothing is spare, the moves go ahead: a deferred constraint allows them."""
        for column in (column for column in unique.deciding if column in update.values):
            for spare in self._spares(update, column):
                claims = self._claims(update, {column: spare})
                if any(claim in self._all_wanted and claim[0] == unique for claim in claims):
                    continue
                try:
                    with self._connection.begin_nested():
                        write_updates(self._storer, [Update(update.origin, {column: spare})])
                except exc.DBAPIError:
                    continue  # A CHECK, a foreign key or another row is in the way.
                return

    def _spares(self, update: Update, column: Column) -> Iterator[Any]:
        entity, source = update.origin.entity, column.sources[0]
        if column.nullable:
            yield None
        limits = self._rules[entity].settings(column)
        yield from limits.get("among", ())
        for reference in entity.references:
            if column in reference.columns:
                table = reference.target.tables[-1].alias()
                target = reference.target_columns[reference.columns.index(column)].sources[-1]
                if (key := table.corresponding_column(target)) is not None:
                    used = sa.select(source).where(source.is_not(None))
                    query = sa.select(key).order_by(key.in_(used), key).limit(_SPARES_TRIED)
                    yield from self._connection.scalars(query).all()
        present = self._connection.scalars(sa.select(source).distinct()).all()
        values = [value for value in present if type(value) is type(update.values[column])]
        if column.kind is str and not column.choices:
            yield from (chr(code) for code in range(ord("!"), ord("!") + _SPARES_TRIED))
        elif values and isinstance(values[0], int | float | Decimal | date | timedelta):
            yield from _unused(sorted(values), column)


def _unused(values: list[Any], column: Column) -> list[Any]:
    """Values just outside those in use, and then in the gaps between them."""
    step: Any = timedelta(days=1) if isinstance(values[0], date | timedelta) else 1
    if isinstance(values[0], Decimal):
        step = column.step or step
    near = [values[-1] + step, values[0] - step, *(value + step for value in values)]
    if isinstance(values[0], float) and len(values) > 1:
        near.insert(0, (values[0] + values[1]) / 2)
    used = set(values)
    return [value for value in dict.fromkeys(near) if value not in used][:_SPARES_TRIED]
