"""Making the parent's program whole, by fixing members and pricing again."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cooma.pools.pricing.generation import Generation, Node
from cooma.pools.pricing.master import Counts
from cooma.pools.pricing.pricer import Wants
from cooma.pools.pricing.source import Column, Key
from cooma.space.genes import Floats

_WHOLE = 1e-5
_HASTY_ROUNDS = 1
_HASTY_SHARE = 0.2
"""A hasty dive fixes this share of the columns in use at once."""


class _Branch(NamedTuple):
    counts: list[tuple[Column, int]]
    shunned: frozenset[Key]
    """The columns that were tried first at some step above, and are not fixed below it."""
    detours: int


class Diver:
    """Dives with limited backtracking (Sadykov and others, 2019)."""

    def __init__(
        self,
        generation: Generation,
        rng: np.random.Generator,
        propose: Callable[[Counts], None],
        cutoff: Callable[[], float],
    ) -> None:
        self._generation, self._rng, self._propose, self._cutoff = generation, rng, propose, cutoff

    def hasten(self, rounds: int) -> None:
        """Reach some whole solution soon, even one that breaks rows, after `rounds` of pricing."""
        counts: list[tuple[Column, int]] = []
        node = self._generation.solve(counts, rounds)
        while step := self._step(node, self._ranked(node, frozenset(), 0), _HASTY_SHARE):
            counts = counts + step
            node = self._generation.solve(counts, _HASTY_ROUNDS)
            if node.relaxation.short:
                node = self._generation.solve(counts, rounds)
        self._propose(counts)

    def search(self, work: int, detours: int, rounds: int, noise: float, goal: float) -> None:
        """Look for better solutions, depth first, until one costs no more than `goal`.

        Args:
            work: How many linear programs may be solved once the first dive has ended.
            detours: How many times one dive may pass over the column that looks best.
            rounds: The most rounds of pricing for each program.
            noise: How far chance may change the order in which columns are tried.
        """
        pending = [_Branch([], frozenset(), detours)]
        generation, end = self._generation, math.inf
        while pending and generation.work < end and self._cutoff() >= goal:
            branch, cutoff = pending.pop(), self._cutoff()
            node = generation.solve(branch.counts, rounds, cutoff)
            relaxation = node.relaxation
            if relaxation.short or relaxation.value > cutoff:
                end = min(end, generation.work + work)
            elif all(abs(x - round(x)) < _WHOLE for _, x in relaxation.used):
                self._propose(branch.counts + [(c, round(x)) for c, x in relaxation.used])
                end = min(end, generation.work + work)
            else:
                pending += reversed(self._branches(branch, node, noise))

    def _branches(self, branch: _Branch, node: Node, noise: float) -> list[_Branch]:
        ranked = self._ranked(node, branch.shunned, noise)
        branches = []
        shunned = branch.shunned
        for detour in range(min(branch.detours + 1, len(ranked))):
            if step := self._step(node, ranked[detour:], 0):
                branches.append(_Branch(branch.counts + step, shunned, branch.detours - detour))
            shunned |= {ranked[detour][0].key}
        return branches

    def _ranked(
        self, node: Node, shunned: frozenset[Key], noise: float
    ) -> list[tuple[Column, float]]:
        """The columns in use, those nearest to a whole number above zero first."""
        used = [(column, x) for column, x in node.relaxation.used if column.key not in shunned]
        amounts = np.array([x for _, x in used])
        distance = np.abs(amounts - np.maximum(np.rint(amounts), 1))
        distance += noise * self._rng.random(len(used))
        return [used[place] for place in np.argsort(distance, kind="stable").tolist()]

    def _step(
        self, node: Node, ranked: list[tuple[Column, float]], share: float
    ) -> list[tuple[Column, int]]:
        """The first column rounded, with those after it that are whole or within `share`."""
        step: list[tuple[Column, int]] = []
        taken = np.zeros(len(node.wants.low))
        room = node.room.copy()
        for place, (column, amount) in enumerate(ranked):
            sure = abs(amount - round(amount)) < _WHOLE
            if step and not sure and place >= share * len(ranked):
                break
            most = min(_times_that_fit(column, node.wants, taken), room[column.source.link])
            count = int(min(max(round(amount), 1), most))
            if step and not sure:
                # Beside other columns, one is only rounded up if all that it covers is needed.
                count = min(count, max(int(amount), _times_needed(column, node.wants, taken)))
            if count > 0:
                step.append((column, count))
                taken += count * column.term[1:]
                room[column.source.link] -= count
        return step


def _times_that_fit(column: Column, wants: Wants, taken: Floats) -> float:
    """How many of a column the rows have room for, where nothing else could make more room."""
    term = column.term[1:]
    up, down = wants.rising & (term > 0), wants.falling & (term < 0)
    shares = np.concatenate(
        [(wants.high - taken)[up] / term[up], (wants.low - taken)[down] / term[down]]
    )
    return float(np.floor(shares.min(initial=math.inf) + _WHOLE))


def _times_needed(column: Column, wants: Wants, taken: Floats) -> int:
    term = column.term[1:]
    covers = wants.falling & (term < 0)
    return int(((wants.high - taken)[covers] / term[covers]).min(initial=1e9) + _WHOLE)
