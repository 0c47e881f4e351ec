"""From the text of a condition to its tree. The text is parsed by sqlglot, and never run."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import accumulate
from typing import Any

import sqlglot
from sqlglot import exp

from cooma.sql.conditions import Node, columns_in, value_of
from cooma.sql.schema import Column

_DIALECTS = {"postgresql": "postgres", "mssql": "tsql", "mariadb": "mysql"}
_NUMBERS = (bool, int, Decimal, float)
"""Arithmetic on two of them gives the later."""
_ARITHMETIC = {exp.Add: "+", exp.Sub: "-", exp.Mul: "*", exp.Div: "/", exp.Mod: "%"}
_COMPARISONS = {
    exp.LT: ("<", False),
    exp.LTE: ("<=", False),
    exp.GT: ("<", True),
    exp.GTE: ("<=", True),
    exp.EQ: ("==", False),
    exp.NEQ: ("!=", False),
}
"""The operator, and whether the sides change places."""
_TIME_ARITHMETIC: dict[tuple[type, str, type], type] = {
    (datetime, "-", datetime): timedelta,
    **{(kind, sign, timedelta): kind for kind in (datetime, timedelta) for sign in "+-"},
}
_INTERVAL = re.compile(r"(?:(\d+) days? ?)?(?:(\d+):(\d\d):(\d\d(?:\.\d+)?))?")

Typed = tuple[Any, Any]
"""A term and its Python type."""


class _UnreadableError(Exception):
    """The condition uses something whose meaning in the database we cannot be sure to match."""


def parse_condition(
    text: str, columns: Mapping[str, Column], dialect: str
) -> tuple[list[Node], set[Column]]:
    """The parts of `a AND b AND ...` that can be read, and the columns that the others touch."""
    try:
        # Older SQLAlchemy takes the outermost brackets off "(a) = (b)" as well.
        tree = sqlglot.parse_one(
            f"({text}\n)", read=_DIALECTS.get(dialect, dialect), into=exp.Condition
        )
    except (sqlglot.errors.SqlglotError, ValueError, RecursionError):
        return [], mentioned(text, columns)
    translator = _Translator(columns, dialect)
    readable: list[Node] = []
    touched: set[Column] = set()
    whole = tree.unnest()
    for part in whole.flatten() if isinstance(whole, exp.And) else [whole]:
        try:
            readable += _conjuncts(translator.condition(part, negated=False))
        except (_UnreadableError, ValueError, ArithmeticError, RecursionError):
            found = (translator.column(column) for column in part.find_all(exp.Column))
            touched.update(filter(None, found))
    return readable, touched


def sqlite_checks(definition: str) -> list[tuple[str | None, str]]:
    """The name and text of each CHECK in a CREATE TABLE, which is all that SQLite keeps of them.

    SQLAlchemy looks for them with a pattern, which comments and, in 2.0, long lines mislead.
    """
    tokens = sqlglot.Dialect.get_or_raise("sqlite").tokenize(definition)
    words = [definition[token.start : token.end + 1].upper() for token in tokens]
    checks = []
    for first in range(2, len(words)):
        if words[first : first + 2] == ["CHECK", "("]:
            depths = accumulate({"(": 1, ")": -1}.get(word, 0) for word in words[first + 1 :])
            last = first + 1 + list(depths).index(0)
            name = tokens[first - 1].text if words[first - 2] == "CONSTRAINT" else None
            checks.append(
                (name, definition[tokens[first + 1].end + 1 : tokens[last].start].strip())
            )
    return checks


def mentioned(text: str, columns: Mapping[str, Column]) -> set[Column]:
    """The columns whose names stand in a text that cannot be parsed."""
    return {
        column
        for label, column in columns.items()
        if re.search(rf"(?<!\w){re.escape(label)}(?!\w)", text, re.IGNORECASE)
    }


def _conjuncts(node: Node) -> list[Node]:
    if node.operator != "and":
        return [node]
    return [part for operand in node.operands for part in _conjuncts(operand)]


class _Translator:
    def __init__(self, columns: Mapping[str, Column], dialect: str) -> None:
        self._columns = {label.casefold(): column for label, column in columns.items()}
        self._columns |= columns
        self._is_sqlite = dialect == "sqlite"

    def column(self, tree: exp.Column) -> Column | None:
        return self._columns.get(tree.name) or self._columns.get(tree.name.casefold())

    def condition(self, tree: Any, *, negated: bool) -> Node:
        tree = tree.unnest()
        negated ^= bool(tree.args.get("negate"))
        if isinstance(tree, exp.Not):
            return self.condition(tree.this, negated=not negated)
        if isinstance(tree, exp.And | exp.Or):
            parts = tuple(self.condition(part, negated=negated) for part in tree.flatten())
            return Node("and" if isinstance(tree, exp.And) != negated else "or", parts)
        if isinstance(tree, exp.Between) and not tree.args.get("symmetric"):
            low = self._comparison("<=", tree.args["low"], tree.this, negated)
            high = self._comparison("<=", tree.this, tree.args["high"], negated)
            return Node("or" if negated else "and", (low, high))
        if isinstance(tree, exp.Is) and isinstance(tree.expression, exp.Null):
            return Node("is not None" if negated else "is None", (self._term(tree.this)[0],))
        if isinstance(tree, exp.In) and tree.expressions:
            return self._membership(tree.this, tree.expressions, negated)
        if type(tree) in _COMPARISONS:
            # PostgreSQL gives IN back as = ANY (ARRAY[...]), and NOT IN as <> ALL (ARRAY[...]).
            if (options := _quantified(tree)) is not None:
                return self._membership(tree.this, options, negated != isinstance(tree, exp.NEQ))
            sign, swapped = _COMPARISONS[type(tree)]
            sides = (tree.expression, tree.this) if swapped else (tree.this, tree.expression)
            return self._comparison(sign, *sides, negated)
        term, kind = self._term(tree) if isinstance(tree, exp.Column) else (None, None)
        if kind is not bool:
            raise _UnreadableError
        return Node("==", (term, not negated))

    def _comparison(self, sign: str, first: Any, second: Any, negated: bool) -> Node:
        (left, right), kind = _alike([self._term(first), self._term(second)])
        if kind is datetime and not self._is_sqlite and _has_zone(left) != _has_zone(right):
            raise _UnreadableError
        # The order of text depends on the collation, and that of an enum on the database.
        if sign in ("<", "<=") and kind not in (*_NUMBERS, date, datetime, time, timedelta):
            raise _UnreadableError
        if not negated:
            return Node(sign, (left, right))
        if sign in ("==", "!="):
            return Node("!=" if sign == "==" else "==", (left, right))
        return Node("<=" if sign == "<" else "<", (right, left))

    def _membership(self, tree: Any, options: list[Any], negated: bool) -> Node:
        terms, _ = _alike([self._term(part) for part in (tree, *options)])
        if not all(map(_is_constant, terms[1:])):
            raise _UnreadableError
        return Node("not in" if negated else "in", terms)

    def _term(self, tree: Any) -> Typed:
        term, kind = self._unfolded(tree.unnest())
        return (value_of(term, {}) if _is_constant(term) else term), kind

    def _unfolded(self, tree: Any) -> Typed:
        if isinstance(tree, exp.Column):
            if column := self.column(tree):
                return column, column.kind
            # SQLite takes a word in double quotes for text if no column has that name.
            if self._is_sqlite and tree.this.args.get("quoted"):
                return tree.name, str
        elif isinstance(tree, exp.Literal):
            return (tree.this, str) if tree.is_string else _number(tree.this)
        elif isinstance(tree, exp.Boolean):
            return tree.this, bool
        elif isinstance(tree, exp.Cast):
            return _cast(self._term(tree.this), tree.to)
        elif isinstance(tree, exp.Neg):
            return self._arithmetic("-", (0, int), self._term(tree.this))
        elif type(tree) in _ARITHMETIC:
            sides = self._term(tree.this), self._term(tree.expression)
            return self._arithmetic(_ARITHMETIC[type(tree)], *sides)
        elif isinstance(tree, exp.Abs | exp.Length):
            term, kind = self._term(tree.this)
            if kind in (_NUMBERS if isinstance(tree, exp.Abs) else (str,)):
                return (Node("len", (term,)), int) if kind is str else (Node("abs", (term,)), kind)
        elif isinstance(tree, exp.Coalesce):
            terms, kind = _alike([self._term(part) for part in (tree.this, *tree.expressions)])
            return Node("coalesce", terms), kind
        elif isinstance(tree, (exp.Is, exp.Not, *_COMPARISONS)):
            inner = self.condition(tree, negated=False)
            if inner.operator not in ("and", "or"):
                return inner, bool
        raise _UnreadableError

    def _arithmetic(self, sign: str, left: Typed, right: Typed) -> Typed:
        if left[1] in _NUMBERS and right[1] in _NUMBERS:
            terms, kind = _alike([left, right])
            if sign == "/" and kind is Decimal:
                terms = (Node("decimal", terms[:1]), terms[1])
            if sign != "%" or kind in (bool, int):
                return Node(sign, terms), int if kind is bool else kind
        # SQLite holds times as text, on which arithmetic means something else.
        elif not self._is_sqlite and (left[1], sign, right[1]) in _TIME_ARITHMETIC:
            return Node(sign, (left[0], right[0])), _TIME_ARITHMETIC[left[1], sign, right[1]]
        raise _UnreadableError


def _is_constant(term: Any) -> bool:
    return next(columns_in(term), None) is None


def _has_zone(term: Any) -> bool:
    if isinstance(term, datetime):
        return term.tzinfo is not None
    return any(getattr(c.sources[0].type, "timezone", False) for c in columns_in(term))


def _quantified(tree: Any) -> list[Any] | None:
    inner = tree.expression
    word = inner.name.lower() if isinstance(inner, exp.Anonymous) else inner.key
    if (type(tree), word) not in ((exp.EQ, "any"), (exp.NEQ, "all")):
        return None
    inner = inner.expressions[0] if isinstance(inner, exp.Anonymous) else inner.this
    while isinstance(inner, exp.Paren | exp.Cast):
        inner = inner.this
    if not isinstance(inner, exp.Array):
        raise _UnreadableError
    return list(inner.expressions)


def _number(text: str) -> Typed:
    return (int(text), int) if text.lstrip("-").isdigit() else (Decimal(text), Decimal)


def _interval(text: str) -> timedelta:
    if not (match := _INTERVAL.fullmatch(text)):
        raise _UnreadableError
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)


_FROM_TEXT: dict[Any, Callable[[str], Any]] = {
    **{kind: kind.fromisoformat for kind in (date, datetime, time)},
    **{kind: kind for kind in (str, int, float, Decimal)},
    timedelta: _interval,
}


def _cast(typed: Typed, to: exp.DataType) -> Typed:
    """Only casts that lose nothing, as are those that PostgreSQL adds by itself."""
    term, kind = typed
    is_number = to.is_type(*exp.DataType.NUMERIC_TYPES)
    if isinstance(term, str):
        if to.is_type("interval"):
            return _interval(term), timedelta
        if not is_number:
            return typed  # It takes the type of whatever it is compared with.
        term, kind = _number(term)
    if is_number and kind in _NUMBERS and not to.expressions:
        wider: Any = int if to.is_type(*exp.DataType.INTEGER_TYPES) else Decimal
        wider = float if to.is_type("double", "float") else wider
        if _NUMBERS.index(kind) <= _NUMBERS.index(wider):
            return (Node("float", (term,)) if wider is float else term), wider
    if to.is_type("text") and (kind is str or getattr(term, "choices", None)):
        return typed
    raise _UnreadableError


def _alike(parts: list[Typed]) -> tuple[tuple[Any, ...], Any]:
    """The terms as one type, so that Python compares and adds them as the database does."""
    kinds = [kind for term, kind in parts if not isinstance(term, str)] or [str]
    kind = kinds[0]
    if all(other in _NUMBERS for other in kinds):
        kind = max(kinds, key=_NUMBERS.index)
    elif kind is Any or any(other is not kind for other in kinds):
        raise _UnreadableError
    choices = next((t.choices for t, _ in parts if isinstance(t, Column) and t.choices), {})
    terms = []
    for term, own in parts:
        if isinstance(term, str):
            if term not in choices and kind not in _FROM_TEXT:
                raise _UnreadableError
            term = choices[term] if term in choices else _FROM_TEXT[kind](term)
        elif kind is float and own is Decimal:
            term = float(term) if _is_constant(term) else Node("float", (term,))
        terms.append(term)
    return tuple(terms), kind
