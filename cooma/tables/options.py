"""Naming an option in a message as the reader of that message would write it."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_field: ContextVar[str | None] = ContextVar("field", default=None)


@contextmanager
def on_command_line(field: str = "FIELD") -> Iterator[None]:
    """Meanwhile, messages name flags and not keywords. `field` is the one that a table fills."""
    token = _field.set(field)
    try:
        yield
    finally:
        _field.reset(token)


def option(name: str, value: str) -> str:
    if (field := _field.get()) is None:
        return f"{name}={value!r}"
    return f"--{name.replace('_', '-')} {f'{field}=' * (name == 'sheet')}{shlex.quote(value)}"


def column_option(name: str, title: str | None) -> str:
    if (field := _field.get()) is None:
        return f"columns={ {name: title} }"
    return f"--column {field}.{name}={'' if title is None else shlex.quote(title)}"
