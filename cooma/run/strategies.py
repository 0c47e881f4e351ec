"""Finding a strategy by its name, and starting it."""

from typing import Any

from cooma.declare.errors import OptionError, suggestion
from cooma.declare.limits import short
from cooma.pools.engine import Engine
from cooma.pools.settings import Cooma
from cooma.space.job import Job, Searcher

_BUILT_IN = {
    "auto": "The pool hierarchy with every improvement. Start here.",
    "cooma": "The published COOMA algorithm and nothing more.",
}


def known_strategies() -> dict[str, str]:
    """Each name, with a line that says what it is."""
    return dict(_BUILT_IN)


def settings_of(strategy: Any) -> Any:
    """The settings object of a strategy that is given by name, or as one already."""
    if isinstance(strategy, Cooma):
        return strategy
    if not isinstance(strategy, str):
        raise OptionError(f"strategy must be a name or a settings object, not {short(strategy)}.")
    if strategy not in _BUILT_IN:
        hint = suggestion(strategy, known_strategies())
        raise OptionError(f"There is no strategy {strategy!r}.{hint}")
    return Cooma() if strategy == "auto" else Cooma.published()


def begin(settings: Any, job: Job) -> Searcher:
    """Start one run. Nothing is scored until its first step."""
    return Engine(job, settings)
