"""Finding a strategy by its name, and starting it."""

import inspect
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from cooma.declare.annotations import is_subclass
from cooma.declare.errors import OptionError, suggestion
from cooma.declare.limits import short
from cooma.pools.engine import Engine
from cooma.pools.settings import Cooma
from cooma.run.flat import FlatRun
from cooma.space.job import Job, Searcher
from cooma.space.strategy import Strategy

_BUILT_IN = {
    "auto": "The pool hierarchy with every improvement. Start here.",
    "cooma": "The published COOMA algorithm and nothing more.",
}


def known_strategies() -> dict[str, str]:
    """Each name, with a line that says what it is."""
    known = dict(_BUILT_IN)
    for name, points in _registered().items():
        try:
            known[name] = (inspect.getdoc(type(_loaded(points))) or "").partition("\n")[0]
        except OptionError as error:  # One broken plug-in should not hide the others.
            known[name] = f"({error})"
    return known


def settings_of(strategy: Any) -> Cooma | Strategy:
    """The settings object of a strategy that is given by name, or as one already."""
    if isinstance(strategy, Cooma | Strategy):
        return strategy
    if is_subclass(strategy, Cooma) or is_subclass(strategy, Strategy):
        raise OptionError(f"strategy takes an object, not its class. Write {strategy.__name__}().")
    if not isinstance(strategy, str):
        raise OptionError(f"strategy must be a name or a settings object, not {short(strategy)}.")
    if strategy in _BUILT_IN:
        return Cooma() if strategy == "auto" else Cooma.published()
    registered = _registered()
    if strategy not in registered:
        hint = suggestion(strategy, [*_BUILT_IN, *registered])
        raise OptionError(f"There is no strategy {strategy!r}.{hint}")
    return _loaded(registered[strategy])


def begin(settings: Cooma | Strategy, job: Job) -> Searcher:
    """Start one run. Nothing is scored until its first step."""
    return Engine(job, settings) if isinstance(settings, Cooma) else FlatRun(job, settings)


def _registered() -> dict[str, list[EntryPoint]]:
    found: dict[str, list[EntryPoint]] = {}
    for point in sorted(entry_points(group="cooma.strategies"), key=lambda p: (p.name, p.value)):
        if point.name not in _BUILT_IN:
            found.setdefault(point.name, []).append(point)
    return found


def _loaded(points: list[EntryPoint]) -> Cooma | Strategy:
    """The settings behind one name. An entry point names a class, or an object with options set."""
    point, rival = points[0], points[-1]
    if rival.value != point.value:
        raise OptionError(
            f"Both {point.value} and {rival.value} are registered as the strategy {point.name!r}. "
            f"Uninstall one, or pass a settings object instead of the name."
        )
    try:
        target = point.load()
        settings = target() if is_subclass(target, Strategy) else target
    except Exception as error:
        raise OptionError(
            f"The strategy {point.name!r} cannot be loaded from {point.value}: "
            f"{type(error).__name__}: {error}"
        ) from error
    if not isinstance(settings, Cooma | Strategy):
        raise OptionError(
            f"The strategy {point.name!r} is registered as {point.value}, which must be a "
            f"subclass of cooma.strategy.Strategy or a settings object."
        )
    return settings
