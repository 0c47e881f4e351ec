"""The cache of recent scores."""

from collections.abc import Sequence
from typing import Any

from cooma.space.genes import Floats
from cooma.space.reading import Reading
from cooma.space.sheet import Sheet

_CAPACITY = 250_000
_ENTRY = 10
"""An entry weighs this, plus one for each of its rows."""
Known = tuple[Reading, float]
"""A reading and its penalty."""


class _Page:
    """A sheet, which is the one entry for all of its keys."""

    __slots__ = ("_keys", "_penalty", "_rows", "_sheet")

    def __init__(self, keys: list[bytes], sheet: Sheet, penalty: Floats) -> None:
        self._keys, self._sheet, self._penalty = keys, sheet, penalty.copy()
        self._rows: dict[bytes, int] = {}

    def look_up(self, key: bytes) -> Known:
        self._rows = self._rows or dict(zip(self._keys, range(len(self._keys)), strict=True))
        row = self._rows[key]
        return self._sheet[row], float(self._penalty[row])


class Recent:
    """A cache of bounded size that forgets its older half when it is full.

    What it forgets is the same for a sheet as for a list, so workers do not change a run.
    """

    def __init__(self) -> None:
        self._new: dict[bytes, tuple[Any, ...] | _Page] = {}
        self._old: dict[bytes, tuple[Any, ...] | _Page] = {}
        self._weight = 0

    def count(self) -> int | None:
        """How many entries there are, as long as none has been forgotten."""
        return None if self._old else len(self._new)

    def find(self, keys: list[bytes]) -> dict[int, Known]:
        """What is known of these keys, by their places."""
        new, old = self._new, self._old
        found: dict[int, Known] = {}
        if new.keys().isdisjoint(keys) and old.keys().isdisjoint(keys):
            return found
        for row in [row for row, key in enumerate(keys) if key in new or key in old]:
            key = keys[row]
            entry = new.get(key) or old[key]
            if isinstance(entry, _Page):
                found[row] = entry.look_up(key)
            else:
                found[row] = Reading._make(entry[:-1]), entry[-1]
        for row, (reading, penalty) in found.items():
            if keys[row] not in new:
                new[keys[row]] = (*reading, penalty)
                self._weight += _ENTRY + len(reading.gaps)
        return found

    def put(self, keys: list[bytes], readings: Sequence[Reading], penalty: Floats) -> None:
        if self._weight > _CAPACITY:
            self._old, self._new, self._weight = self._new, {}, 0
        self._weight += _ENTRY * len(keys)
        if isinstance(readings, Sheet):
            self._new.update(dict.fromkeys(keys, _Page(keys, readings, penalty)))
            self._weight += len(readings.marks) * (len(keys) - len(readings.apart))
            self._weight += sum([len(reading.gaps) for reading in readings.apart.values()])
            return
        for key, reading, own in zip(keys, readings, penalty.tolist(), strict=True):
            # As a plain tuple, which the garbage collector soon stops visiting, unlike a named one.
            self._new[key] = (*reading, own)
            self._weight += len(reading.gaps)
