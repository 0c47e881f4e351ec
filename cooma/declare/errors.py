"""The errors and warnings that users meet."""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


class CoomaError(Exception):
    """The root of every error that cooma raises.

    Attributes:
        result: The best so far, if the error ended a search that had scored something; else None.
    """

    result: Any = None


class ModelError(CoomaError, ValueError):
    """The model, or the way it was asked to be solved, is faulty."""


class OptionError(ModelError, TypeError):
    """An option is unknown or has a value that makes no sense."""


class DataError(CoomaError, ValueError):
    """A file or database holds something that cannot be read."""


class EvaluationError(CoomaError):
    """The user's code raised an exception, which is this error's `__cause__`.

    Attributes:
        candidate: The object that was being scored.
    """

    candidate: Any

    def __init__(self, message: str, candidate: Any = None) -> None:
        super().__init__(message)
        self.candidate = candidate


class OpenVariableError(AttributeError):
    """A variable was read before it had a value."""


class InfeasibleWarning(UserWarning):
    """No solution that meets every constraint was found."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name or lists them."""
    names = list(known)
    folded = {option.casefold(): option for option in names}
    if nearest := difflib.get_close_matches(name.casefold(), folded, n=1):
        return f" Did you mean {folded[nearest[0]]!r}?"
    if not names:
        return ""
    return f" Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."


def refuses_unknown_options(function: F) -> F:
    """Offer the nearest real keyword for a mistyped one, keeping the typed signature."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: Any, **options: Any) -> Any:
        for name in options:
            if name not in known:
                caller = function.__qualname__.removesuffix(".__init__")
                raise OptionError(f"{caller}() has no option {name!r}.{suggestion(name, known)}")
        return function(*args, **options)

    return cast(F, checked)
