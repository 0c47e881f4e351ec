"""From complete objects back to candidates."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
from pydantic import BaseModel

from cooma.declare.errors import ModelError
from cooma.declare.limits import LimitsError, equals, short
from cooma.declare.variable import annotation_of, holds_list, variables_of
from cooma.space.candidates import Batch, Member, Picks
from cooma.space.layout import Layout, OpenField
from cooma.space.objects import field_values, held_objects, rebound
from cooma.space.rehearsal import SCALARS
from cooma.space.scorer import Scorer
from cooma.space.slots import Link, Sink


def encode_start(start: Any, scorer: Scorer) -> Batch:
    """A start solution as a batch of one, with its pooled members scored."""
    root = scorer.space.root
    if not isinstance(start, type(root.top)):
        raise ModelError(
            f"start must hold complete {root.name} objects, not {short(start)}. Give a result's "
            f".best, or problem.model_copy(update={{...}}) with a value for each variable."
        )
    try:
        return _encode(root, start, scorer, {})
    except LimitsError as error:
        raise ModelError(f"This start solution does not fit the problem: {error}.") from None


def _encode(layout: Layout, given: BaseModel, scorer: Scorer, outer: dict[int, Any]) -> Batch:
    originals = dict(outer)
    counterparts = _match(layout.top, given, originals, strict=layout is not scorer.space.root)
    # Hidden genes need valid values, and these must not depend on the run's seed.
    sink = Sink(layout.genes.sample(1, np.random.default_rng(0))[0], originals)
    for field in layout.fields:
        holder = counterparts.get(id(field.place.value))
        if holder is None or field.name not in holder.__dict__:
            raise LimitsError(f"{field.path} has no value. Give a complete object")
        _write(field, holder.__dict__[field.name], sink)
        genes = sink.genes[field.columns]
        if (genes < layout.genes.lower[field.columns]).any() or (
            genes > layout.genes.upper[field.columns]
        ).any():
            raise LimitsError(
                f"{field.path}: {short(holder.__dict__[field.name])} is out of bounds"
            )
    # The hidden end of a distinct list may now repeat what was written before it.
    genes = sink.genes[None]
    if any(strand.distinct and strand.length is not None for strand in layout.genes.strands):
        settled = layout.genes.settle(layout.genes.points(genes))
        genes = np.where(layout.genes.active(genes), genes, settled)
    links = tuple(
        _picks(link, sink.members.get(index), scorer, originals)
        for index, link in enumerate(layout.links)
    )
    return Batch.of(genes, links)


def _write(field: OpenField, value: Any, sink: Sink) -> None:
    annotation = annotation_of(type(field.place.value).model_fields[field.name])
    try:
        own = rebound(value, sink.originals)
        if fault := field.limits.fault(own, is_list=holds_list(annotation, field.limits)):
            raise LimitsError(fault)
        field.slot.write(value, sink)
    except LimitsError as error:
        raise LimitsError(f"{field.path}: {error}") from None


def _picks(link: Link, given: list[Any] | None, scorer: Scorer, outer: dict[int, Any]) -> Picks:
    members: dict[int, Member] = {}
    for instance in given or ():
        if id(instance) not in members:
            members[id(instance)] = _member(link, instance, scorer, outer)
    return link.picks(members[id(instance)] for instance in given or ())


def _member(link: Link, given: BaseModel, scorer: Scorer, outer: dict[int, Any]) -> Member:
    reason = "none is of its class"
    for index in link.subpool.templates:
        layout = scorer.space.layouts[index]
        if type(layout.top) is type(given):
            try:
                return scorer.score(layout, _encode(layout, given, scorer, outer)).member(0)
            except LimitsError as error:
                reason = str(error)
    raise LimitsError(f"{link.path}: {short(given)} fits no template ({reason})")


def _match(
    top: BaseModel, given: BaseModel, originals: dict[int, Any], *, strict: bool
) -> dict[int, BaseModel]:
    """Pair the problem's objects with the start's by their places, adding to `originals`.

    Args:
        strict: Parameters must be equal too, which is how a member's template is recognised.
            A root's may differ, so that yesterday's answer can start today's problem.

    Returns:
        The start's object for each of the problem's, by the latter's id.
    """
    counterparts = {id(top): given}
    originals[id(given)] = top
    pending = deque([(top, given)])
    while pending:
        own, other = pending.popleft()
        variables = variables_of(type(own))
        for name, value in field_values(own).items():
            theirs = other.__dict__.get(name)
            held = [instance for instance, _ in held_objects(value)]
            held_there = [instance for instance, _ in held_objects(theirs)]
            if not held and (strict or name in variables) and not equals(value, theirs):
                raise LimitsError(
                    f"{type(own).__name__}.{name} is given as {short(value)}, not {short(theirs)}"
                )
            pairs = zip(held, held_there, strict=False) if strict else _paired(value, theirs)
            for mine, yours in pairs:
                if id(yours) in originals:
                    if strict and originals[id(yours)] is not mine:
                        raise LimitsError(f"{type(own).__name__}.{name} is another object")
                elif id(mine) not in counterparts:
                    counterparts[id(mine)], originals[id(yours)] = yours, mine
                    pending.append((mine, yours))
    return counterparts


def _paired(own: Any, other: Any) -> Iterable[tuple[BaseModel, BaseModel]]:
    """The objects of two fields, side by side even if some were added, dropped or moved."""
    mine, yours = list(held_objects(own)), list(held_objects(other))
    tokens: list[Callable[[BaseModel, str], Hashable]] = [lambda held, _: id(held)]
    if isinstance(own, dict):
        tokens.append(lambda _, path: path)
    tokens.append(lambda held, _: _parameters(held))
    for token in tokens:
        waiting: dict[Hashable, deque[BaseModel]] = defaultdict(deque)
        for held, path in yours:
            waiting[token(held, path)].append(held)
        pairs = [
            (held, alike.popleft()) for held, path in mine if (alike := waiting[token(held, path)])
        ]
        if len(pairs) == min(len(mine), len(yours)):
            return pairs
    # Some have changed. The very objects that are still there are at least taken for themselves.
    kept = {id(held) for held, _ in mine} & {id(held) for held, _ in yours}
    changed = ([held for held, _ in side if id(held) not in kept] for side in (mine, yours))
    return [*((held, held) for held, _ in mine if id(held) in kept), *zip(*changed, strict=False)]


def _parameters(instance: BaseModel) -> Hashable:
    variables = variables_of(type(instance))
    values = field_values(instance).items()
    return type(instance), *(
        value for name, value in values if name not in variables and isinstance(value, SCALARS)
    )
