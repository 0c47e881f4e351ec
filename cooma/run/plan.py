"""The options that steer a search, checked once for `solve` and `Search` alike."""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cooma.declare.errors import OptionError
from cooma.run.options import number, several, switch, whole
from cooma.run.progress import Progress
from cooma.space.layout import Layout
from cooma.space.scorer import Budget


@dataclass(frozen=True)
class Plan:
    """The checked options of a run."""

    settings: Any
    seed: int
    seed_was_given: bool
    starts: list[Any]
    starts_were_given: bool
    """If not, they are those that the problem brings along."""
    solutions: int
    patience: int | None
    budget: Budget
    cache: bool
    began: float
    """On the clock of `time.monotonic`."""
    progress: bool | None
    callback: Callable[[Progress], object] | None
    by_hand: bool
    """The user tells the roots' scores, so none can be taken again as a check."""


def plan_of(
    root: Layout,
    settings: Any,
    began: float,
    *,
    seed: Any,
    start: Any,
    solutions: Any,
    target: Any,
    max_evaluations: Any,
    max_iterations: Any,
    patience: Any,
    cache: Any,
    max_time: Any = None,
    progress: Any = False,
    callback: Any = None,
    by_hand: bool = False,
) -> Plan:
    """Check the options as the user gave them."""
    if callback is not None and not callable(callback):
        raise OptionError(f"callback must be a function of the progress, not {callback!r}.")
    if max_time is not None and number("max_time", max_time) < 0:
        raise OptionError(f"max_time must be zero or more seconds, not {max_time}.")
    if root.objective is None and target is not None:
        raise OptionError(f"target needs an objective, and {root.name} has none. Drop it.")
    given, own = several(start), getattr(root.top, "cooma_start", None)
    return Plan(
        settings=settings,
        seed=secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0),
        seed_was_given=seed is not None,
        starts=given if given or own is None else several(own()),
        starts_were_given=bool(given),
        solutions=whole("solutions", solutions, 1),
        patience=None if patience is None else whole("patience", patience, 1),
        budget=Budget(
            math.inf if max_evaluations is None else whole("max_evaluations", max_evaluations, 1),
            math.inf if max_iterations is None else whole("max_iterations", max_iterations, 1),
            math.inf if max_time is None else began + number("max_time", max_time),
            -math.inf if target is None else root.sign * number("target", target),
        ),
        cache=switch("cache", cache),
        began=began,
        progress=None if progress is None else switch("progress", progress),
        callback=callback,
        by_hand=by_hand,
    )
