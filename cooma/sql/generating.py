"""The source of a module of classes for a database.

A database's own text reaches the module only as a checked identifier or as a string literal.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import networkx as nx

from cooma.declare.errors import DataError, suggestion
from cooma.sql.classes import decimal_places, describe_schema, remaining_checks
from cooma.sql.columns import fills_itself, plain_default
from cooma.sql.conditions import Node, columns_in
from cooma.sql.names import class_name, field_name
from cooma.sql.rules import Rules
from cooma.sql.schema import Column, Entity

_WIDTH = 88
_HEADER = '''"""Classes for the tables of a database, made by `cooma generate`, and yours to edit.

Make a field a variable with `cooma.var`, and mark objectives and constraints.
`cooma.sql.read` fills every reference and list, so drop those that you do not need.
"""

from __future__ import annotations
'''
_ROWS = """# Pydantic would follow each list in turn, and run out of stack on a large schema.
T = TypeVar("T")
Rows = Annotated[list[T], GetPydanticSchema(lambda _, handler: handler(list))]"""
_IMPORTS = {
    "datetime": ["date", "datetime", "time", "timedelta"],
    "decimal": ["Decimal"],
    "typing": ["Annotated", "Any", "Literal", "TypeVar"],
    "pydantic": ["Field", "GetPydanticSchema"],
    "cooma": ["Model", "at_most", "constraint", "equal"],
}
# To an import sorter, cooma is a third party in one folder and the project itself in another.
_BEFORE_IMPORT = {"pydantic": "\n", "cooma": "\n# isort: split\n"}
_OWN_NAMES = {"T", "Rows", *(name for names in _IMPORTS.values() for name in names)}


class _UnwritableError(Exception):
    """A condition that plain Python operators would not state faithfully."""


def generate(source: Any, tables: Iterable[str] = ()) -> str:
    """The module for every table, or for these and the tables that they refer to."""
    described = describe_schema(source)
    by_table = {entity.table: entity for entity in described}
    for table in tables:
        if table not in by_table:
            raise DataError(f"There is no table {table!r}.{suggestion(table, by_table)}")
    if not described:
        raise DataError("The database has no tables.")
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(by_table)
    graph.add_edges_from((r.target.table, e.table) for e in described for r in e.references)
    wanted = {t for table in tables for t in (table, *nx.ancestors(graph, table))} or set(by_table)
    # Each class stands after those that it refers to, as far as cycles allow.
    groups = nx.condensation(graph.subgraph(wanted))
    members = {group: sorted(groups.nodes[group]["members"]) for group in groups}
    order = nx.lexicographical_topological_sort(groups, key=lambda group: members[group][0])
    entities = [by_table[table] for group in order for table in members[group]]
    return _Module({entity: described[entity] for entity in entities}).text()


class _Module:
    def __init__(self, described: Mapping[Entity, Rules]) -> None:
        self._described = described
        self._classes: dict[Entity, str] = {}
        for entity in described:
            others = {other.name for other in described if other is not entity}
            taken = {*_OWN_NAMES, *others, *self._classes.values()}
            self._classes[entity] = class_name(entity.name, taken)
        self._used = {"Model"}
        self._hidden: set[str] = set()
        self._fields: set[str] = set()

    def text(self) -> str:
        bodies = {name: self._class(entity) for entity, name in self._classes.items()}
        if "Rows" in self._used:
            self._used |= {"Annotated", "TypeVar", "GetPydanticSchema"}
        imports = "".join(
            f"{_BEFORE_IMPORT.get(module, '')}from {module} import {', '.join(used)}\n"
            for module, names in _IMPORTS.items()
            if (used := [name for name in names if name in self._used])
        )
        head = [_HEADER, imports.lstrip()]
        head += [f"{_ROWS}\n"] if "Rows" in self._used else []
        if others := sorted(self._hidden - bodies.keys()):
            head.append("".join(f"_{name} = {name}\n" for name in others))
        blocks = ["\n".join(head).rstrip()]
        for name, body in bodies.items():
            blocks += [body, f"_{name} = {name}"] if name in self._hidden else [body]
        blocks.append("\n".join(f"{name}.model_rebuild()" for name in bodies))
        return "\n\n\n".join(blocks) + "\n"

    def _name(self, name: str) -> str:
        """A global name, by its second name where a field of this class hides the first."""
        self._used.add(name)
        if name not in self._fields:
            return name
        self._hidden.add(name)
        return f"_{name}"

    def _class(self, entity: Entity) -> str:
        rules = self._described[entity]
        self._fields = {attribute.name for attribute in entity.attributes}
        lines = [f"class {self._classes[entity]}(Model):"]
        if comment := entity.tables[0].comment:
            lines += [f'    """{_quoted(comment.strip() or "-")[1:-1]}"""', ""]
        lines += [f"    __tablename__ = {_quoted(entity.table)}", ""]
        lines += [self._column(column, rules.settings(column)) for column in entity.columns]
        related = [
            self._field(
                r.name, f"{self._name(self._classes[r.target])} | None", "None", "repr=False"
            )
            for r in entity.references
        ] + [
            self._field(one.name, f"{self._name('Rows')}[{self._name(name)}]", "[]", "repr=False")
            for one in entity.listings
            if (name := self._classes.get(one.target)) and one.via in self._classes
        ]
        lines += ["", *related] if related else []
        return "\n".join([*lines, *self._rules(entity, rules)])

    def _column(self, column: Column, settings: Mapping[str, Any]) -> str:
        options = settings.get("among", ())
        arguments = [] if column.label == column.name else [f"alias={_quoted(column.label)}"]
        if options and column.kind in (str, int, bool):
            kind = f"{self._name('Literal')}[{', '.join(map(self._constant, options))}]"
        else:
            kind = self._name(column.kind.__name__)
            bounds = [name for name in ("ge", "gt", "le", "lt") if name in settings]
            arguments += [f"{name}={self._constant(settings[name])}" for name in bounds]
            if (places := decimal_places(column)) is not None:
                arguments.append(f"decimal_places={places}")
        if column.comment:
            arguments.append(f"description={_quoted(column.comment)}")
        default = self._constant(plain_default(column)) if fills_itself(column) else None
        if _may_be_none(column) and column.kind is not Any:
            kind += " | None"
        return self._field(column.name, kind, default, *arguments)

    def _field(self, name: str, kind: str, default: str | None, *arguments: str) -> str:
        start = f"    {name}: {kind}"
        note = "  # noqa: E741, RUF100" if name in ("l", "I", "O") else ""
        if not arguments:
            return (start if default is None else f"{start} = {default}") + note
        listed = [*[f"default={default}"] * (default is not None), *arguments]
        call = f"{start} = {self._name('Field')}("
        if len(line := f"{call}{', '.join(listed)}){note}") <= _WIDTH:
            return line
        return "\n".join([call + note, *(f"        {argument}," for argument in listed), "    )"])

    def _constant(self, value: Any) -> str:
        if isinstance(value, str):
            return _quoted(value)
        if isinstance(value, Decimal):
            whole = value.is_finite() and value == int(value)
            return f"{self._name('Decimal')}({int(value) if whole else _quoted(str(value))})"
        if isinstance(value, timedelta):
            return f"{self._name('timedelta')}(seconds={value.total_seconds()!r})"
        if isinstance(value, datetime | date | time):
            return f"{self._name(type(value).__name__)}.fromisoformat({_quoted(value.isoformat())})"
        if isinstance(value, float) and value - value != 0:
            return f"{self._name('float')}({_quoted(str(value))})"
        return repr(value)

    def _rules(self, entity: Entity, rules: Rules) -> Iterator[str]:
        unstated = list(rules.unreadable)
        as_fields = [c for c in rules.checks if c not in remaining_checks(rules)]
        # `Literal` is for text and whole numbers, so other choices need a method.
        listed = [
            condition
            for condition in as_fields
            if condition.operator in ("in", "==", "or")
            and (column := next(columns_in(condition))).kind not in (str, int, bool)
            and "among" in rules.settings(column)
        ]
        for condition in remaining_checks(rules) + listed:
            title, used, hidden = rules.checks[condition], set(self._used), set(self._hidden)
            try:
                body = self._verdict(condition)
            except _UnwritableError:
                self._used, self._hidden = used, hidden
                unstated.append(f"CHECK {title}")
                continue
            name = field_name(f"check_{title if title.isidentifier() else 'row'}", self._fields)
            yield from ["", f"    @{self._name('constraint')}", f"    def {name}(self):", *body]
            self._fields.add(name)
        unstated += [f"UNIQUE {u.name}" for u in rules.uniques if {*u.columns} != {*entity.key}]
        if unstated:
            yield from ["", "    # Also binding in the database:"]
            yield from (
                f"    # {_quoted(title)[1:-1][: _WIDTH - 6].rstrip()}" for title in unstated
            )

    def _verdict(self, condition: Node) -> list[str]:
        nulls = _null_tests(condition) if condition.operator not in ("and", "or") else []
        guard = [f"        if {' or '.join(nulls)}:", "            return True"] if nulls else []
        numeric = all(column.kind in (int, float, Decimal) for column in columns_in(condition))
        if condition.operator in ("<=", "==") and numeric:
            sides = ", ".join(self._term(operand, top=True) for operand in condition.operands)
            function, more = ("at_most", "") if condition.operator == "<=" else ("equal", ", tol=0")
            self._used.add(function)
            return [*guard, f"        return {function}({sides}{more})"]
        text = self._term(condition, top=True) if nulls else self._condition(condition)
        return [*guard, f"        return {text}"]

    def _condition(self, condition: Node) -> str:
        if condition.operator not in ("and", "or"):
            return " or ".join([*_null_tests(condition), self._term(condition, top=True)])
        parts = [self._condition(part) for part in condition.operands]
        other = " or " if condition.operator == "and" else " and "
        parts = [f"({part})" if other in part else part for part in parts]
        return f" {condition.operator} ".join(dict.fromkeys(parts))

    def _term(self, term: Any, *, top: bool = False) -> str:
        if isinstance(term, Column):
            return f"self.{term.name}"
        if not isinstance(term, Node):
            return self._constant(term)
        operator, parts = term.operator, [self._term(operand) for operand in term.operands]
        if operator in ("abs", "len", "float"):
            return f"{operator}({self._term(term.operands[0], top=True)})"
        if operator in ("/", "%", "decimal", "coalesce"):
            raise _UnwritableError
        if operator in ("in", "not in"):
            text = f"{parts[0]} {operator} [{', '.join(parts[1:])}]"
        elif len(parts) == 1:
            if not isinstance(term.operands[0], Column):
                raise _UnwritableError
            text = f"{parts[0]} {operator}"
        elif operator in ("==", "!=") and isinstance(term.operands[1], bool):
            text = parts[0] if (operator == "==") == term.operands[1] else f"not {parts[0]}"
        elif operator in ("<", "<=") and not isinstance(term.operands[0], Column | Node):
            text = f"{parts[1]} {operator.replace('<', '>')} {parts[0]}"
        else:
            text = f" {operator} ".join(parts)
        return text if top else f"({text})"


def _may_be_none(column: Column) -> bool:
    return column.nullable or (fills_itself(column) and plain_default(column) is None)


def _null_tests(term: Any) -> list[str]:
    """The tests for the NULLs that leave a comparison unknown, which a CHECK lets pass."""
    if isinstance(term, Column):
        return [f"self.{term.name} is None"] if _may_be_none(term) else []
    if not isinstance(term, Node) or term.operator in ("is None", "is not None"):
        return []
    return list(dict.fromkeys(test for operand in term.operands for test in _null_tests(operand)))


def _quoted(text: str) -> str:
    """A string literal in double quotes, on one line, with nothing in it that cannot be seen."""
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in escaped)
