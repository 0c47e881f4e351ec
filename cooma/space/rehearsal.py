"""Trying a validator or `model_post_init` before the search, on stand-ins for the user's objects.

These hooks ran when the objects were made, and run again on candidates. A trial shows whether one
is still waiting for a variable, and whether running it again would alter what was given.
"""

import copy
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import date, timedelta
from enum import Enum
from functools import cached_property
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from cooma.declare.errors import ModelError, OpenVariableError
from cooma.declare.model import Model, open_reads
from cooma.declare.variable import variables_of
from cooma.space.objects import CONTAINERS, Fresh, Place, field_values

SCALARS = (Number, str, bytes, date, timedelta, Enum, type(None))
_COMMON_SCALARS = frozenset((int, float, str, bool))
_DICTS = (dict, defaultdict, Counter, OrderedDict)
_BYPASSES = {"__dict__", "vars", "dict", "model_dump", "model_dump_json", "model_fields_set"}
"""Ways to look at a variable that leave no trace when it is open."""


class Trial(NamedTuple):
    needs_variables: bool
    """It read an open variable, or may have."""
    is_done: bool
    """It has altered the given values, which it must not do twice."""


class Rehearsal:
    """Stand-ins for the objects at some places. They are made only if they are asked for."""

    def __init__(self, places: Mapping[int, Place], *, opened: bool = False) -> None:
        """`opened` leaves out even the variables that were given."""
        self._places = places
        self._opened = opened

    def stand_in(self, original: BaseModel) -> Any:
        return self._stand_ins[id(original)]

    def original_id(self, held: BaseModel) -> int:
        """The id of the object that this stands in for, or else its own."""
        return self._originals.get(id(held), id(held))

    def attempt(self, original: BaseModel, hook: Callable[[Any], Any], name: str) -> Trial:
        """Run a hook on an object's stand-in.

        Raises:
            ModelError: It alters a given value each time, and yet must run on each candidate.
        """
        watched = [
            (held, key, _detached(value, {}))
            for held in map(self.stand_in, self._owned(original))
            for key, value in field_values(held).items()
        ]
        reads, waits, fails = open_reads.count, False, False
        try:
            hook(self.stand_in(original))
        except Exception as error:
            waits, fails = isinstance(error, OpenVariableError), True
        waits |= open_reads.count != reads
        altered = next(
            (
                f"{type(held).__name__}.{key}"
                for held, key, before in watched
                if not _same(before, held.__dict__.get(key), by_identity=not waits)
            ),
            None,
        )
        # A plain pydantic class is not validated before it is filled in.
        if altered is None or not isinstance(original, Model):
            return Trial(waits or fails, is_done=False)
        if waits:
            raise ModelError(
                f"{type(original).__name__}.{name} reads a variable, so it runs on each "
                f"candidate, and it would change the given {altered} each time. Make that change "
                f"in a validator of its own, which reads no variable."
            )
        return Trial(needs_variables=False, is_done=True)

    @cached_property
    def _stand_ins(self) -> Fresh:
        fresh = {key: copy.copy(place.value) for key, place in self._places.items()}
        for stand_in in fresh.values():
            values = field_values(stand_in)
            for name in variables_of(type(stand_in)) if self._opened else ():
                values.pop(name, None)
            object.__setattr__(stand_in, "__dict__", values)
        for stand_in in fresh.values():
            for state in (stand_in.__dict__, stand_in.__pydantic_private__ or {}):
                state.update(_detached(state, fresh))
        return fresh

    @cached_property
    def _originals(self) -> dict[int, int]:
        return {id(stand_in): key for key, stand_in in self._stand_ins.items()}

    @cached_property
    def _children(self) -> dict[int, list[BaseModel]]:
        children = defaultdict(list)
        for place in self._places.values():
            if place.owner is not None:
                children[id(place.owner.value)].append(place.value)
        return children

    def _owned(self, top: BaseModel) -> Iterator[BaseModel]:
        pending = [top]
        while pending:
            yield (held := pending.pop())
            pending += self._children.get(id(held), ())


def looks_unseen(hook: Callable[..., Any]) -> bool:
    """Whether a hook may look at variables in a way that a trial would not notice."""
    code = getattr(hook, "__code__", None)
    return code is None or not _BYPASSES.isdisjoint(code.co_names)


def _detached(value: Any, fresh: Fresh) -> Any:
    """`value` in containers and arrays of its own, with each object replaced by its stand-in."""
    kind = type(value)
    if kind in _COMMON_SCALARS:
        return value
    if kind in _DICTS:
        own = value.copy()
        own.clear()
        for key, item in value.items():
            own[_detached(key, fresh)] = _detached(item, fresh)
        return own
    if kind in CONTAINERS or (isinstance(value, tuple) and hasattr(kind, "_make")):
        plain = _COMMON_SCALARS.issuperset(map(type, value))
        items = value if plain else [_detached(item, fresh) for item in value]
        return getattr(kind, "_make", kind)(items)
    return value.copy() if kind is np.ndarray else fresh.get(id(value), value)


def _same(before: Any, after: Any, *, by_identity: bool) -> bool:
    """Whether a hook left a value alone. One that cannot be compared counts as left alone."""
    if before is after:
        return True
    if isinstance(before, SCALARS):
        return isinstance(after, SCALARS) and (
            before == after or (before != before and after != after)
        )
    if type(before) is not type(after):
        return False
    if type(before) is np.ndarray:
        return before.tobytes() == after.tobytes()
    if isinstance(before, dict):
        before, after = list(before.items()), list(after.items())
    if isinstance(before, set | frozenset):
        return len(before) == len(after)
    if isinstance(before, CONTAINERS):
        return len(before) == len(after) and all(
            one is other or _same(one, other, by_identity=by_identity)
            for one, other in zip(before, after, strict=True)
        )
    return not (by_identity and isinstance(before, Model))
