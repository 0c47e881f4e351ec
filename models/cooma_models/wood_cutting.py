"""Cutting parts from boards at the least cost."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, model_validator

import cooma
from cooma import Model, at_least, at_most, var


class Board(Model):
    length: PositiveInt
    price: NonNegativeFloat


class Part(Model):
    length: PositiveInt
    quantity: NonNegativeInt


class Pattern(Model):
    """One way to cut a board."""

    board: Board
    parts: list[Part]
    counts: list[int] = var(
        size=lambda p: len(p.parts),
        ge=0,
        le=lambda p: [min(part.quantity, p.board.length // part.length) for part in p.parts],
    )

    @cooma.maximize
    def used(self) -> int:
        return sum(n * part.length for n, part in zip(self.counts, self.parts, strict=True))

    @cooma.constraint
    def fits(self) -> Any:
        return at_most(self.used(), self.board.length)


class WoodCutting(Model):
    """Cut an order of parts from boards at the least cost."""

    boards: list[Board] = Field(default_factory=list)
    parts: list[Part] = Field(default_factory=list)
    cuts: list[Pattern] = var(
        max_length=lambda plan: sum(part.quantity for part in plan.parts),
        templates=lambda plan: [Pattern(board=board, parts=plan.parts) for board in plan.boards],
    )

    @model_validator(mode="before")
    @classmethod
    def _published_order(cls, data: Any) -> Any:
        if "boards" in data or "parts" in data:
            return data
        boards = [Board(length=n, price=p) for n, p in ((200, 1), (300, 1.25), (600, 1.75))]
        parts = [Part(length=n, quantity=q) for n, q in ((120, 36), (300, 25), (500, 14))]
        return {"boards": boards, "parts": parts, **data}

    @cooma.minimize
    def cost(self) -> float:
        return sum(cut.board.price for cut in self.cuts)

    @cooma.constraint
    def demand(self) -> Iterator[Any]:
        for i, part in enumerate(self.parts):
            yield at_least(sum(cut.counts[i] for cut in self.cuts), part.quantity)

    def cooma_summary(self) -> str:
        lines = []
        for cut, times in Counter(self.cuts).most_common():
            pieces = zip(cut.counts, cut.parts, strict=True)
            pattern = " + ".join(f"{n} x {part.length}" for n, part in pieces if n)
            offcut = cut.board.length - cut.used()
            lines.append(f"{times:>4} x board {cut.board.length}: {pattern}, offcut {offcut}")
        return "\n".join([*lines, f"Total: {len(self.cuts)} boards, cost {self.cost():g}"])
