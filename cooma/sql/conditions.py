"""The conditions of CHECK constraints and partial indexes, and their values on a row."""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from cooma.declare.comparisons import at_most, equal
from cooma.sql.schema import Column


@dataclass(frozen=True)
class Node:
    """An operator with its operands: nodes, columns or constants.

    Conditions hold no NOT, which was pushed into the comparisons. SQL's unknown can thus be
    settled at each comparison: as true in a CHECK, and as false in a WHERE.
    """

    operator: str
    operands: tuple[Any, ...]


def _divide(a: Any, b: Any) -> Any:
    """SQL rounds the quotient of two integers towards zero, and Python downwards."""
    if isinstance(a, int) and isinstance(b, int):
        return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
    return a / b


def _remainder(a: int, b: int) -> int:
    return abs(a) % abs(b) * (-1 if a < 0 else 1)


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    "in": lambda value, *options: value in options,
    "not in": lambda value, *options: value not in options,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "%": _remainder,
    "abs": abs,
    "len": len,
    "float": float,
    "decimal": lambda number: Decimal(str(number)),
}


def value_of(term: Any, row: Mapping[str, Any]) -> Any:
    """A term's value, or None where SQL has NULL."""
    if isinstance(term, Column):
        return row[term.name]
    if not isinstance(term, Node):
        return term
    values = [value_of(operand, row) for operand in term.operands]
    if term.operator == "coalesce":
        return next((value for value in values if value is not None), None)
    if term.operator in ("is None", "is not None"):
        return (values[0] is None) == (term.operator == "is None")
    return None if None in values else _OPERATIONS[term.operator](*values)


def holds(condition: Node, row: Mapping[str, Any], *, unknown: bool) -> bool:
    if condition.operator in ("and", "or"):
        combine = all if condition.operator == "and" else any
        return combine(holds(part, row, unknown=unknown) for part in condition.operands)
    value = value_of(condition, row)
    return unknown if value is None else bool(value)


def verdict(condition: Node, row: Mapping[str, Any]) -> Any:
    """A CHECK as a constraint's rows: with margins where it has them, to guide the search."""
    if condition.operator not in ("<", "<=", "=="):
        return holds(condition, row, unknown=True)
    left, right = (value_of(operand, row) for operand in condition.operands)
    if left is None or right is None or not isinstance(left, _MEASURABLE):
        return holds(condition, row, unknown=True)
    if condition.operator == "==":
        return equal(left, right, tol=0)
    if condition.operator == "<=":
        return at_most(left, right)
    if isinstance(left, int) and isinstance(right, int):
        return at_most(left + 1, right)
    return at_most(left, right), left != right


def columns_in(term: Any) -> Iterator[Column]:
    if isinstance(term, Column):
        yield term
    elif isinstance(term, Node):
        for operand in term.operands:
            yield from columns_in(operand)


_MEASURABLE = (int, float, Decimal, date, timedelta)
