"""A journal seen as one problem's scored candidates."""

import math
import os
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any

from cooma.declare.errors import OptionError
from cooma.declare.limits import LimitsError, short
from cooma.run.checkpoint.forms import Candidates, as_json
from cooma.run.checkpoint.journal import Journal, ScoreRow
from cooma.run.errors import CheckpointError
from cooma.run.fingerprint import fingerprint
from cooma.space.batching import is_vectorized
from cooma.space.candidates import Batch, Member
from cooma.space.layout import Layout
from cooma.space.meter import Meter
from cooma.space.objects import joined
from cooma.space.reading import ROW_KINDS, Reading
from cooma.space.scorer import Scorer
from cooma.space.space import Space

_SAMPLE = 15


class Archive:
    """The open journal of one space, whose candidates it can bring back."""

    def __init__(self, path: Any, space: Space) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise OptionError(f"checkpoint must be a file's path, as 'run.db', not {short(path)}.")
        self.space = space
        self.candidates = Candidates(space)
        root = space.root
        kinds = [
            [layout.name, _goal(layout), [joined(r.place.path, r.name) for r in layout.constraints]]
            for layout in self.candidates.layouts
        ]
        problem = {"name": root.name, "goal": _goal(root), **fingerprint(space)._asdict()}
        self.journal = Journal(Path(path).expanduser(), problem | {"kinds": as_json(kinds)})

    def restore(self, row: ScoreRow | None, scorer: Scorer) -> Member | None:
        """Give the scorer a stored root with its members. None if it is no longer allowed."""
        members: dict[str, Member] = {}

        def made(row: ScoreRow | None) -> Member:
            if row is None:
                raise LimitsError("it is not in the journal")
            layout = self.candidates.layouts[row.kind]
            batch = self.candidates.read(layout, row.candidate, member_of)
            return scorer.adopt(layout, batch, row.verdict.reading(layout))

        def member_of(key: str) -> Member:
            if key not in members:
                members[key] = made(*self.journal.find([key]))
            return members[key]

        try:
            return made(row)
        except LimitsError:
            return None

    def verify(self, meter: Meter, scratch: Scorer) -> None:
        """Score one stored root again, and one of its members of each class.

        Raises:
            CheckpointError: The scores differ, so the user's methods have changed.
        """
        # An early, middling one. At the best, terms vanish; the worst may be a flat penalty.
        rows = sorted(self.journal.first(_SAMPLE), key=lambda row: row.objective or 0.0)
        root = self.restore(rows[len(rows) // 2], scratch) if rows else None
        by_class = {type(self.space.layouts[m.layout].top): m for m in _family(root)}
        for member in by_class.values():
            layout = self.space.layouts[member.layout]
            batch = Batch.of(member.genes[None], member.links)
            (now,) = (
                r for part in meter.arrivals(layout, batch, [member.key]) for r in part.values()
            )
            if difference := _difference(layout, member.reading, now):
                raise CheckpointError(
                    f"The checkpoint {self.journal.path} holds scores that the model no longer "
                    f"gives: for one stored candidate, {difference}. It was left as it is. If the "
                    f"model was edited, name another file. If its scores are noisy, pass "
                    f"cache=False."
                )


def _goal(layout: Layout) -> str:
    if layout.objective is None:
        return "feasible"
    return "minimize" if layout.sign > 0 else "maximize"


def _family(member: Member | None) -> Iterator[Member]:
    if member is not None and member.reading.fault is None:
        yield member
        for picks in member.links:
            for below in picks.members:
                yield from _family(below)


def _difference(layout: Layout, then: Reading, now: Reading) -> str | None:
    # Another processor, or a batch of another size, may round in another way.
    tolerance = 1e-6 if is_vectorized(layout) else 1e-10
    if now.fault is not None:
        return f"scoring now fails ({now.fault})"
    if layout.objective and not math.isclose(then.cost, now.cost, rel_tol=tolerance):
        was, is_now = layout.sign * then.cost, layout.sign * now.cost
        return f"{layout.objective.title} was {was} and is now {is_now}"
    if then.marks != now.marks:
        return f"the constraints of {layout.name} now give other rows"
    for row, mark in enumerate(now.marks):
        sides = [abs(float(s)) for s in now.sides[2 * row : 2 * row + 2] if isinstance(s, Real)]
        slack = tolerance * max(filter(math.isfinite, sides), default=0.0)
        if not math.isclose(then.gaps[row], now.gaps[row], rel_tol=tolerance, abs_tol=slack):
            margins = f"{0 - then.gaps[row]} and is now {0 - now.gaps[row]}"
            return f"the margin of {layout.constraints[mark // ROW_KINDS].title} was {margins}"
    return None
