"""COOMA's operators on genes. Each takes a whole pool of points and returns a new array."""

import numpy as np

from cooma.space.genes import Bools, Floats, Genes, Ints

_DRAWS_PER_TOURNAMENT = 2


def move(points: Floats, velocity: Floats, chance: Floats, rng: np.random.Generator) -> Floats:
    """Add each object's last accepted change again, with its own chance."""
    moving = rng.random(len(points)) < chance
    moved: Floats = points + velocity * moving[:, None]
    return moved


def in_scope(points: Floats, rows: Ints, scope: Floats, genes: Genes) -> Bools:
    """For each of `rows`, the other objects that are near enough on every ordered attribute.

    `scope` has a row for each of them, with a share of each gene's range.
    """
    columns = np.flatnonzero(~genes.categorical & genes.free)
    ordered = points[:, columns]
    limits = (scope * genes.span)[:, columns]
    near = np.empty((len(rows), len(points)), dtype=bool)
    # In slices, so that the table of all differences stays small with thousands of variables.
    step = max(1, 1_000_000 // max(1, ordered.size))
    for first in range(0, len(rows), step):
        part = slice(first, first + step)
        distance = np.abs(ordered[rows[part], None] - ordered)
        near[part] = (distance <= limits[part, None]).all(axis=2)
    near[np.arange(len(rows)), rows] = False
    return near


def roulette(allowed: Bools, places: Ints, rng: np.random.Generator) -> Ints:
    """One allowed partner for each row, with a chance that falls evenly with its place.

    The wheel goes by place, not by fitness, so that it serves infeasible objects too and a
    constant added to the objective changes nothing.
    """
    wheel = np.cumsum(allowed * (len(places) - places), axis=1)
    spin = rng.random(len(allowed)) * wheel[:, -1]
    partners: Ints = (wheel <= spin[:, None]).sum(axis=1)
    return partners


def tournament(allowed: Bools, places: Ints, rng: np.random.Generator) -> Ints:
    """For each row, the better placed of two allowed partners drawn at random."""
    lots = (1 + rng.random((_DRAWS_PER_TOURNAMENT, *allowed.shape))) * allowed
    first, second = lots.argmax(axis=2)
    return np.where(places[first] <= places[second], first, second)


def partner_mask(mode: str, shape: tuple[int, int], rng: np.random.Generator) -> Bools:
    """Which positions come from the partner, for the three modes that copy values."""
    rows, width = shape
    if mode == "uniform":
        return rng.random(shape) < 0.5
    columns = np.arange(width)
    first = rng.integers(max(1, width), size=(rows, 1))
    if mode == "one_point":
        # Either side may be taken, so that no end of the object is favoured.
        return np.where(rng.random((rows, 1)) < 0.5, columns >= first, columns <= first)
    second = rng.integers(max(1, width), size=(rows, 1))
    return (columns >= np.minimum(first, second)) & (columns <= np.maximum(first, second))


def superpose(
    own: Floats, partner: Floats, share: Floats, genes: Genes, rng: np.random.Generator
) -> Floats:
    """Numbers move `share` of the way to the partner; choices are the partner's that often."""
    taken = rng.random(own.shape) < share[:, None]
    between = own + share[:, None] * (partner - own)
    return np.where(genes.categorical, np.where(taken, partner, own), between)


def mutate(
    points: Floats, chosen: Bools, scope: Floats, genes: Genes, rng: np.random.Generator
) -> Floats:
    """Change the chosen genes.

    A number moves evenly within `scope`, a share of its range that is given for each chosen gene
    in row order. An ordinal moves at least one step, and a choice becomes any other.
    """
    rows, columns = np.nonzero(chosen)
    mutated = points.copy()
    old = points[rows, columns]
    draw = rng.random(len(old))
    lower, upper = genes.lower[columns], genes.upper[columns]
    new = old + (2 * draw - 1) * scope * genes.span[columns]
    if (ordinal := genes.ordinal[columns]).any():
        new[ordinal] = _at_least_one_step(
            old[ordinal], new[ordinal], lower[ordinal], upper[ordinal], genes.log[columns][ordinal]
        )
    if (choice := genes.categorical[columns]).any():
        others = (upper - lower)[choice]
        shifted = old[choice] - lower[choice] + 1 + np.floor(draw[choice] * others)
        new[choice] = lower[choice] + shifted % (others + 1)
    mutated[rows, columns] = new
    return mutated


def _at_least_one_step(
    old: Floats, new: Floats, lower: Floats, upper: Floats, log: Bools
) -> Floats:
    if log.any():
        old, new = old.copy(), new.copy()
        old[log], new[log] = np.exp(old[log]), np.exp(np.minimum(new[log], 700))
    start = np.clip(np.rint(old), lower, upper)
    step = np.copysign(np.maximum(1, np.rint(np.abs(new - old))), new - old)
    # On a bound, a step outward would be no step at all.
    outward = np.where(step < 0, start <= lower, start >= upper)
    moved: Floats = np.clip(start + np.where(outward, -step, step), lower, upper)
    moved[log] = np.log(moved[log])
    return moved
