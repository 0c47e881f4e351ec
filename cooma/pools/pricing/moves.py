"""Small random changes to a member's genes."""

import random

import numpy as np

from cooma.space.genes import Floats, Genes, Strand

_REACHES = (1.0, 0.3, 0.1, 0.01)
"""How far a float moves, as a share of its range."""


class Mover:
    """Makes neighbours of rows of genes, one at a time, which suits their varied shapes."""

    def __init__(self, genes: Genes, rng: np.random.Generator) -> None:
        self._genes = genes
        self._random = random.Random(int(rng.integers(2**63)))
        self._lower, self._upper = genes.lower.tolist(), genes.upper.tolist()
        self._lists = [s for s in genes.strands if s.uniform and s.length is not None]
        loose = genes.free.copy()
        for strand in self._lists:
            loose[strand.start : strand.stop] = loose[strand.length] = False
        self._loose = np.flatnonzero(loose).tolist()
        self._rows = [
            s for s in genes.strands if s.uniform and s.length is None and s.stop - s.start > 1
        ]

    def neighbours(self, rows: Floats, partners: Floats) -> Floats:
        """Each row changed in one or two ways, some of which borrow from its partner."""
        changed, chance = rows.tolist(), self._random.random
        parts = len(self._lists) + bool(self._loose)
        for row, partner in zip(changed, partners.tolist(), strict=True) if parts else ():
            for _ in range(1 + (chance() < 0.3)):
                if (part := int(chance() * parts)) < len(self._lists):
                    self._change_list(row, partner, self._lists[part])
                else:
                    self._change_genes(row, partner)
        genes = self._genes
        within = np.clip(np.array(changed).reshape(rows.shape), genes.lower, genes.upper)
        return genes.settle(genes.points(within), rows)

    def _change_genes(self, row: list[float], partner: list[float]) -> None:
        draw, pick = self._random.random(), self._random.choice
        if draw < 0.25 and self._rows:
            strand = pick(self._rows)
            row[strand.start : strand.stop] = self._reordered(row[strand.start : strand.stop])
        elif 0.25 <= draw < 0.35:
            first, last = sorted((pick(self._loose), pick(self._loose)))
            row[first : last + 1] = partner[first : last + 1]
        else:
            # Where most genes are at their lowest, giving one up is what makes room for another.
            held = [column for column in self._loose if row[column] > self._lower[column]]
            if held and draw > 0.55:
                self._step(row, pick(held), -1)
            if not held or draw < 0.9:
                self._step(row, pick(self._loose), 1)

    def _step(self, row: list[float], column: int, direction: int) -> None:
        lower, upper, chance = self._lower[column], self._upper[column], self._random.random
        if row[column] == (upper if direction > 0 else lower):
            direction = -direction
        reach = (upper - lower) * chance() * self._random.choice(_REACHES)
        if self._genes.continuous[column]:
            row[column] += direction * reach
        elif self._genes.categorical[column]:
            shift = 1 + int(chance() * (upper - lower))
            row[column] = lower + (row[column] - lower + shift) % (upper - lower + 1)
        else:
            row[column] += direction * max(1, round(reach))

    def _change_list(self, row: list[float], partner: list[float], strand: Strand) -> None:
        start, gate, chance = strand.start, strand.length, self._random.random
        assert gate is not None
        items, draw = row[start : start + int(row[gate])], chance()
        if draw < 0.15:
            theirs = partner[start : start + int(partner[gate])]
            items = (
                items[: int(chance() * (len(items) + 1))] + theirs[int(chance() * len(theirs)) :]
            )
        elif draw < 0.35 and len(items) > 1:
            items = self._reordered(items)
        else:
            place = int(chance() * (len(items) + 1))
            if items and draw < 0.75:
                gone = int(chance() * len(items))
                del items[gone]
                place = gone if chance() < 0.5 else place
            if draw > 0.5 or not row[gate]:
                lower, upper = self._lower[start], self._upper[start]
                whole = not self._genes.continuous[start]
                value = chance() * (upper - lower + whole)
                items.insert(place, lower + (int(value) if whole else value))
        filled = items + row[start : strand.stop]
        if strand.distinct:
            items, filled = list(dict.fromkeys(items)), list(dict.fromkeys(filled))
        row[start : strand.stop], row[gate] = filled[: strand.stop - start], len(items)

    def _reordered(self, items: list[float]) -> list[float]:
        """The items with two exchanged, or with a stretch reversed or turned by one place."""
        first, last = sorted(self._random.sample(range(len(items)), 2))
        part = items[first : last + 1]
        forms = (
            [part[-1], *part[1:-1], part[0]],
            part[::-1],
            part[1:] + part[:1],
            part[-1:] + part[:-1],
        )
        return items[:first] + self._random.choice(forms) + items[last + 1 :]
