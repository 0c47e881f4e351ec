"""An entity's CHECK and UNIQUE constraints, as declared and as the database has them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import sqlalchemy as sa
from sqlalchemy import exc

from cooma.sql.catalog import quiet_reflection
from cooma.sql.conditions import Node, columns_in, holds
from cooma.sql.schema import Column, Entity

_BOUNDS = {("<=", 0): "le", ("<", 0): "lt", ("<=", 1): "ge", ("<", 1): "gt"}
"""By the operator and the column's side."""


@dataclass(frozen=True)
class Unique:
    name: str
    columns: tuple[Column, ...]
    where: tuple[Node, ...] = ()
    """The rows that a partial index covers."""
    nulls_distinct: bool = True

    @property
    def deciding(self) -> list[Column]:
        """Every column that decides whether two rows clash."""
        covering = (column for part in self.where for column in columns_in(part))
        return list(dict.fromkeys([*self.columns, *covering]))

    def claim(self, values: Mapping[str, Any]) -> tuple[Any, ...] | None:
        """The key that a row takes for itself; None if the rule does not cover it."""
        key = tuple([values[column.name] for column in self.columns])
        if self.nulls_distinct and None in key:
            return None
        if self.where and not all(holds(part, values, unknown=False) for part in self.where):
            return None
        return key


@dataclass
class Rules:
    checks: dict[Node, str] = field(default_factory=dict)
    """Each part of each CHECK, with the constraint's name."""
    uniques: list[Unique] = field(default_factory=list)
    unreadable: dict[str, set[Column]] = field(default_factory=dict)
    """The columns that each rule touches, by its title."""

    def settings(self, column: Column) -> dict[str, Any]:
        """The bounds, and the choices as `among`, that the column's type and CHECKs give it."""
        found: dict[str, Any] = {"among": list(column.choices.values())} if column.choices else {}
        for condition in self.checks:
            if (setting := as_setting(condition)) is None or setting[0] is not column:
                continue
            _, name, value = setting
            if name == "among":
                found[name] = [option for option in found.get(name, value) if option in value]
            else:
                found[name] = (max if name[0] == "g" else min)(found.get(name, value), value)
        return found


def as_setting(condition: Node) -> tuple[Column, str, Any] | None:
    """A condition as a setting of `var` for one column, if it is no more than that."""
    operator, operands = condition.operator, condition.operands
    if operator == "or":
        return _either(operands)
    sides = [side for side, term in enumerate(operands) if isinstance(term, Column | Node)]
    if len(sides) != 1 or not isinstance(column := operands[sides[0]], Column):
        return None
    values = [term for term in operands if term is not column]
    if column.kind is int and not all(isinstance(value, int) for value in values):
        if operator not in ("<", "<="):
            return None
        # The whole number just inside a bound such as 2.5.
        if (floor := math.floor(values[0])) != values[0]:
            return (column, "ge", floor + 1) if sides[0] else (column, "le", floor)
    if column.kind in (bool, int, float, Decimal):
        if column.kind is bool and not all(value in (0, 1) for value in values):
            return None
        values = [column.kind(value) for value in values]
    if operator in ("in", "=="):
        return column, "among", values
    if (operator, sides[0]) in _BOUNDS and column.kind is not bool:
        return column, _BOUNDS[operator, sides[0]], values[0]
    return None


def _either(parts: tuple[Node, ...]) -> tuple[Column, str, Any] | None:
    """`x = 1 OR x = 2`, and `x IS NULL OR x > 0`, which says no more than `x > 0`."""
    nullable = {part.operands[0] for part in parts if part.operator == "is None"}
    found = [as_setting(part) for part in parts if part.operator != "is None"]
    settings = [setting for setting in found if setting]
    if not settings or len(settings) < len(found):
        return None
    if len(nullable | {column for column, _, _ in settings}) > 1:
        return None
    if all(name == "among" for _, name, _ in settings):
        return settings[0][0], "among", [value for _, _, values in settings for value in values]
    return settings[0] if len(settings) == 1 else None


def rules_of(entity: Entity, connection: sa.Connection | None) -> Rules:
    """The rules of each of the entity's tables. Classes often leave some of them unsaid."""
    rules = Rules()
    inspector = None if connection is None else sa.inspect(connection)
    dialect = "postgresql" if connection is None else connection.dialect.name
    for table in entity.tables:
        columns = {str(s.name): c for c in entity.columns for s in c.sources if s.table is table}
        reader = _Reader(rules, columns, dialect)
        if inspector is not None and inspector.has_table(table.name, table.schema):
            with quiet_reflection():
                reader.add_reflected(table, inspector)
        if not table.info.get("reflected"):
            unreadable = dict(rules.unreadable) if rules.checks or rules.unreadable else None
            reader.add_declared(table)
            # The database has the same rules in its own words, and one warning is enough.
            if inspector is not None and unreadable is not None:
                rules.unreadable = unreadable
    return rules


class _Reader:
    def __init__(self, rules: Rules, columns: Mapping[str, Column], dialect: str) -> None:
        self._rules = rules
        self._columns = columns
        self._dialect = dialect

    def add_declared(self, table: sa.Table) -> None:
        declared = [*table.constraints, *(rule for c in table.columns for rule in c.constraints)]
        checks = [
            (_name(rule), _text(rule.sqltext))
            for rule in declared
            # Those that Enum and Boolean make say what the attribute's type says already.
            if isinstance(rule, sa.CheckConstraint) and not rule._type_bound
        ]
        for name, text in sorted(checks):
            self._add_check(name, text, self._columns)
        uniques = [
            (rule, list(rule.columns)) for rule in declared if isinstance(rule, sa.UniqueConstraint)
        ] + [(index, list(index.expressions)) for index in table.indexes if index.unique]
        described = [
            (_name(rule), [p.name if isinstance(p, sa.Column) else _text(p) for p in parts])
            for rule, parts in uniques
        ]
        for place in sorted(range(len(uniques)), key=described.__getitem__):
            self._add_unique(*described[place], dict(uniques[place][0].dialect_kwargs))

    def add_reflected(self, table: sa.Table, inspector: sa.Inspector) -> None:
        place = table.name, table.schema
        for name, stated in _stored_checks(table, inspector):
            self._add_check(name, stated, self._columns)
        for label, column in self._columns.items():
            if (text := getattr(column.sources[0].type, "check", None)) is not None:
                self._add_check(f"the domain of {label}", _text(text), {"VALUE": column})
        for rule in _supported(inspector.get_unique_constraints, *place):
            self._add_unique(rule["name"], rule["column_names"], rule.get("dialect_options", {}))
        # SQLAlchemy misses some of SQLite's inline UNIQUEs, but never the index behind one.
        for index in inspector.get_indexes(*place, include_auto_indexes=True):
            if index["unique"]:
                name = None if str(index["name"]).startswith("sqlite_auto") else index["name"]
                parts = index.get("expressions") or index["column_names"]
                self._add_unique(name, parts, index.get("dialect_options", {}))

    def _add_check(self, name: str | None, text: str, columns: Mapping[str, Column]) -> None:
        from cooma.sql.parsing import parse_condition

        parts, touched = parse_condition(text, columns, self._dialect)
        for part in parts:
            self._rules.checks.setdefault(part, name or text)
        if touched:
            self._rules.unreadable[f"CHECK {name}" if name else f"CHECK ({text})"] = touched

    def _add_unique(self, name: str | None, parts: list[Any], options: Mapping[str, Any]) -> None:
        name = name or ", ".join(map(str, parts))
        columns = tuple(self._columns[part] for part in parts if part in self._columns)
        predicate = options.get(f"{self._dialect}_where")
        where: list[Node] = []
        if predicate is not None or len(columns) < len(parts):
            from cooma.sql.parsing import mentioned, parse_condition

            text = "" if predicate is None else _text(predicate)
            where, unread = parse_condition(text, self._columns, self._dialect)
            if unread or len(columns) < len(parts):
                whole = " ".join(map(str, (*parts, text)))
                self._rules.unreadable[f"UNIQUE {name}"] = mentioned(whole, self._columns)
                return
        same = (u for u in self._rules.uniques if set(u.columns) == set(columns))
        if all(known.where != tuple(where) for known in same):
            distinct = not options.get("postgresql_nulls_not_distinct")
            self._rules.uniques.append(Unique(name, columns, tuple(where), distinct))


def _stored_checks(table: sa.Table, inspector: sa.Inspector) -> list[tuple[str | None, str]]:
    connection = inspector.bind
    if inspector.dialect.name == "sqlite" and isinstance(connection, sa.Connection):
        master = sa.table("sqlite_master", sa.column("name"), sa.column("sql"), schema=table.schema)
        query = sa.select(master.c.sql).where(master.c.name.collate("NOCASE") == table.name)
        if "CHECK" in (definition := connection.scalar(query) or "").upper():
            from cooma.sql.parsing import sqlite_checks

            return sqlite_checks(definition)
    found = _supported(inspector.get_check_constraints, table.name, table.schema)
    return [(check["name"], check["sqltext"]) for check in found]


def _name(rule: sa.Constraint | sa.Index) -> str:
    return str(rule.name) if isinstance(rule.name, str) else ""


def _text(clause: Any) -> str:
    if isinstance(clause, str | sa.TextClause):
        return getattr(clause, "text", str(clause))
    try:
        return str(clause.compile(compile_kwargs={"literal_binds": True, "include_table": False}))
    except exc.CompileError:
        return str(clause)


def _supported(method: Any, *arguments: Any) -> Iterator[Any]:
    try:
        yield from method(*arguments)
    except NotImplementedError:  # Some dialects cannot reflect this kind of constraint.
        return
