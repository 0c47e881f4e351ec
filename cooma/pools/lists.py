"""COOMA's operators on lists. Lists differ in length, so these take one at a time."""

import math
from collections.abc import Callable

import numpy as np

from cooma.pools.operators import partner_mask
from cooma.space.candidates import Member, Picks
from cooma.space.genes import Floats, Genes, Strand
from cooma.space.slots import Link

Draw = Callable[[int], list[Member]]
"""Gives that many members of a link's subpool, at random."""

_MOST_EDITS = 30
_TRIES_FOR_DISTINCT = 20
_LONGEST_FIRST_LIST = 10_000


def sample_picks(link: Link, draw: Draw, rng: np.random.Generator) -> Picks:
    """A list of random length and members."""
    # A max_length that only means "no limit" should not cost a million members a candidate.
    longest = min(link.longest, link.shortest + _LONGEST_FIRST_LIST)
    return _fitted(draw(int(rng.integers(link.shortest, longest + 1))), link, draw, rng)


def mutate_picks(
    picks: Picks, link: Link, scope: float, draw: Draw, rng: np.random.Generator
) -> Picks:
    """Insert, remove and replace members: at least one, and up to `scope` of the list's length.

    Each different member is as likely to go as any other, however often it appears: in a list
    that is nearly right, the odd ones out are those worth changing.
    """
    if link.longest == 0:
        return picks
    members = picks.expand()
    most = min(math.ceil(min(scope, 1.0) * len(members)), _MOST_EDITS)
    edits = 1 + int(rng.random() * most)
    for newcomer, (kind, which, where) in zip(
        draw(edits), rng.random((edits, 3)).tolist(), strict=True
    ):
        size = len(members)
        possible = "i" * (size < link.longest) + "d" * (size > link.shortest) + "r" * (size > 0)
        edit = possible[int(kind * len(possible))]
        if edit == "i":
            members.insert(int(where * (size + 1)), newcomer)
            continue
        keys = [member.key for member in members]
        different = list(dict.fromkeys(keys))
        leaving = different[int(which * len(different))]
        places = [place for place, key in enumerate(keys) if key == leaving]
        place = places[int(where * len(places))]
        members[place : place + 1] = [newcomer] if edit == "r" else []
    return _fitted(members, link, draw, rng)


def replicate_picks(
    own: Picks,
    partner: Picks,
    link: Link,
    mode: str,
    share: float,
    draw: Draw,
    rng: np.random.Generator,
) -> Picks:
    """Mix two lists. In a superposition the partner's members stay with chance `share`."""
    mine, theirs = own.expand(), partner.expand()
    width = max(len(mine), len(theirs))
    if mode != "superposition":
        taken = partner_mask(mode, (1, width), rng)[0]
        kept = ~taken
    else:
        taken = rng.random(width) < share
        kept = ~taken if link.shortest == link.longest else rng.random(width) >= share
    members = []
    for place, (keep, take) in enumerate(zip(kept.tolist(), taken.tolist(), strict=True)):
        if keep and place < len(mine):
            members.append(mine[place])
        if take and place < len(theirs):
            members.append(theirs[place])
    return _fitted(members, link, draw, rng)


def are_near(own: Picks, other: Picks, share: float) -> bool:
    """Whether the other list lacks at most `share` of the longer one's members."""
    longer = max(own.size, other.size)
    if own.key == other.key or share >= 1:
        return True
    if abs(own.size - other.size) > share * longer:
        return False
    mine, theirs = own.tally(), other.tally()
    common = sum([min(mine[key], theirs[key]) for key in mine.keys() & theirs.keys()])
    return longer - common <= share * longer


def _fitted(members: list[Member], link: Link, draw: Draw, rng: np.random.Generator) -> Picks:
    """The members as a list of an allowed length, without repeats where the link forbids them."""
    if link.distinct:
        unique = {member.key: member for member in members}
        for _ in range(_TRIES_FOR_DISTINCT):
            if len(unique) >= link.shortest:
                break
            unique.update((member.key, member) for member in draw(link.shortest - len(unique)))
        members = list(unique.values())
    if len(members) < link.shortest:
        members = members + draw(link.shortest - len(members))
    elif len(members) > link.longest:
        kept = np.sort(rng.choice(len(members), link.longest, replace=False))
        members = [members[place] for place in kept]
    return link.picks(members)


def resize_strand(
    point: Floats, before: Floats, strand: Strand, genes: Genes, rng: np.random.Generator
) -> None:
    """Make a change of length happen at random places in the list, instead of at its end.

    `point` is changed in place. The hidden elements supply the insertions and take the removals.
    """
    column = strand.length
    assert column is not None
    length, wanted = (
        round(min(max(row[column], genes.lower[column]), genes.upper[column]))
        for row in (before, point)
    )
    elements = point[strand.start : strand.stop].tolist()
    for size in range(length, wanted, -1):
        elements.append(elements.pop(int(rng.integers(size))))
    for size in range(length, wanted):
        newcomer = elements.pop(int(rng.integers(size, len(elements))))
        if not strand.distinct:
            newcomer = genes.low[strand.start] + genes.span[strand.start] * rng.random()
        elements.insert(int(rng.integers(size + 1)), newcomer)
    point[strand.start : strand.stop] = elements
