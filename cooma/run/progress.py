"""What a run shows of itself while it goes on."""

import math
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import Any

_FIRST_AFTER = 0.5
_EVERY = 0.2


@dataclass(frozen=True)
class Progress:
    """The state of a run after an iteration, as a `callback` is given it."""

    iterations: int
    evaluations: int
    seconds: float
    objective: float
    violation: float
    """The sum of the best solution's scaled violations: 0 once it is feasible."""
    _make_best: Callable[[], Any] = field(repr=False)

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @cached_property
    def best(self) -> Any:
        """The best solution so far. It is made only if it is asked for."""
        return self._make_best()

    def __str__(self) -> str:
        rate = self.evaluations / max(self.seconds, 1e-9)
        best = f"best {self.objective:.8g}  violation {self.violation:.3g}"
        return (
            f"{'nothing scored yet' if math.isnan(self.objective) else best}  "
            f"{self.evaluations:,} evaluations  {rate:,.{0 if rate >= 10 else 2}f}/s  "
            f"{timedelta(seconds=int(self.seconds))}"
        )


class ProgressLine:
    """One line on standard error that rewrites itself, and is wiped at the end."""

    def __init__(self, wanted: bool | None) -> None:
        """None shows it on a terminal only, and only once the run has taken a while."""
        terminal = sys.stderr is not None and sys.stderr.isatty()
        self._shown = terminal if wanted is None else wanted
        self._due = 0.0 if wanted else _FIRST_AFTER
        self._width = 0

    def is_due(self, seconds: float) -> bool:
        return self._shown and seconds >= self._due

    def show(self, progress: Progress) -> None:
        self._due = progress.seconds + _EVERY
        text = str(progress)[: shutil.get_terminal_size().columns - 1]
        print(f"\r{text:<{self._width}}", end="", file=sys.stderr, flush=True)
        self._width = len(text)

    def wipe(self) -> None:
        if self._width:
            print(f"\r{'':<{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0
