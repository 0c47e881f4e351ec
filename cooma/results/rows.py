"""Constraint rows as users read them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cooma.space.candidates import Member
from cooma.space.layout import Rule
from cooma.space.objects import joined
from cooma.space.reading import ROW_KINDS, Reading, Row
from cooma.space.space import Space

_RELATIONS = {Row.AT_MOST: "<=", Row.AT_LEAST: ">=", Row.EQUAL: "==", Row.TRUTH: "is"}


@dataclass(frozen=True)
class ConstraintRow:
    """One comparison of one constraint of one object."""

    path: str
    """Where the object is, such as `cuts[2]`. Empty for the root."""
    name: str
    """The constraint's method or function, or the validator or field that refused."""
    label: str | None
    """The dict key, or the row's number if the constraint gave several."""
    left: Any
    relation: str
    """`<=`, `>=`, `==`, or `is` for a bool."""
    right: Any
    margin: float
    """The room that is left, tolerance included; negative if broken. Times are in seconds."""
    message: str | None = None
    """A validator's own words."""

    @property
    def amount(self) -> float:
        """By how much it is broken; 0 if it holds."""
        return max(0.0, -self.margin)

    @property
    def title(self) -> str:
        """Path, name and label together, such as `cuts[2].fits` or `demand[1]`."""
        return joined(self.path, self.name) + ("" if self.label is None else f"[{self.label}]")

    def __str__(self) -> str:
        if self.message is not None:
            return f"{self.title}: {self.message}"
        if self.relation == "is":
            return f"{self.title}: {'holds' if self.left else 'does not hold'}"
        sides = f"{brief(self.left)} {self.relation} {brief(self.right)}"
        verdict = f"fails by {brief(self.amount)}" if self.amount else "holds"
        return f"{self.title}: {sides} {verdict}"


def brief(value: Any) -> str:
    """A value for reading: floats to eight digits."""
    return f"{value:.8g}" if isinstance(value, float) else str(value)


def refusal(path: str, name: str, message: str) -> ConstraintRow:
    """The row of something that was refused or failed, and so has no two sides."""
    return ConstraintRow(path, name, None, False, "is", True, -1.0, message)


def rows_of(reading: Reading, rules: Sequence[Rule], prefix: str = "") -> Iterator[ConstraintRow]:
    """The rows of one reading, for the object at the path `prefix`."""
    if reading.fault is not None:
        path, name = reading.rejected_by or ("", "evaluation")
        yield refusal(joined(prefix, path), name, reading.fault)
    whole = [row for row, mark in enumerate(reading.marks) if mark % ROW_KINDS != Row.EQUAL_BELOW]
    totals = Counter(reading.marks[row] // ROW_KINDS for row in whole)
    seen: Counter[int] = Counter()
    labels = dict(reading.labels)
    for row in whole:
        index, kind = divmod(reading.marks[row], ROW_KINDS)
        gap = max(reading.gaps[row : row + 1 + (kind == Row.EQUAL)])
        left, right = (
            side.item() if isinstance(side, np.generic) else side
            for side in reading.sides[2 * row : 2 * row + 2]
        )
        label = labels.get(row, str(seen[index]) if totals[index] > 1 else None)
        seen[index] += 1
        path = joined(prefix, rules[index].place.path)
        yield ConstraintRow(
            path, rules[index].name, label, left, _RELATIONS[Row(kind)], right, 0 - gap
        )


def solution_rows(space: Space, root: Member) -> list[ConstraintRow]:
    """The rows of a root and of its pooled members, each member at its first place."""
    rows: list[ConstraintRow] = []
    seen: set[bytes] = set()

    def add(member: Member, path: str) -> None:
        seen.add(member.key)
        layout = space.layouts[member.layout]
        rows.extend(rows_of(member.reading, layout.constraints, path))
        for link, picks in zip(layout.links, member.links, strict=True):
            place = 0
            for below, count in zip(picks.members, picks.counts, strict=True):
                if below.key not in seen:
                    add(below, joined(path, link.path) + f"[{place}]" * link.is_list)
                place += count

    add(root, "")
    return rows
