"""The model: patterns that fit their boards, and a plan that meets the order."""

from collections import Counter
from decimal import Decimal
from itertools import compress
from typing import Any

from pydantic import Field

import cooma
from cooma import Model, at_least, at_most, var
from cooma_models.wood_cutting import order, picture, sheet
from cooma_models.wood_cutting.lengths import Length, Unit
from cooma_models.wood_cutting.pieces import Board, Part


class Pattern(Model):
    """One way to cut a board: how many of each part come out of it."""

    board: Board
    parts: list[Part]
    kerf: Decimal = Decimal(0)
    counts: list[int] = var(size=lambda p: len(p.parts), ge=0, le=lambda p: map(p.most, p.parts))

    def most(self, part: Part) -> int:
        room = (self.board.length + self.kerf) // (part.length + self.kerf)
        return min(part.quantity, int(room)) if self.board.suits(part) else 0

    @cooma.maximize
    def used(self) -> Decimal:
        pieces = compress(zip(self.counts, self.parts, strict=True), self.counts)
        return sum((n * part.length for n, part in pieces), Decimal(0))

    @cooma.constraint
    def fits(self) -> Any:
        # The saw runs between pieces: the one that ends the board needs no cut after it.
        return at_most(self.used() + self.kerf * (sum(self.counts) - 1), self.board.length)


class WoodCutting(Model):
    """Cut an order of parts from boards at the least cost."""

    boards: list[Board] = Field(default_factory=list)
    parts: list[Part] = Field(default_factory=list)
    kerf: Length = Field(default=Decimal(0), description="The width of the saw's cut.")
    unit: Unit | None = Field(
        default=None, description="The unit of the plan, and of bare numbers."
    )
    cuts: list[Pattern] = var(
        max_length=lambda plan: sum(part.quantity for part in plan.parts),
        templates=lambda p: [Pattern(board=b, parts=p.parts, kerf=p.kerf) for b in p.boards],
    )
    _limited: tuple[Board, ...] = ()

    def model_post_init(self, context: Any, /) -> None:
        order.prepare(self)
        self._limited = tuple(board for board in self.boards if board.stock is not None)

    @cooma.minimize
    def cost(self) -> float:
        return sum(times * cut.board.price for cut, times in Counter(self.cuts).items())

    @cooma.constraint
    def demand(self) -> dict[Part, Any]:
        made = [0] * len(self.parts)
        for cut, times in Counter(self.cuts).items():
            for i, n in compress(enumerate(cut.counts), cut.counts):
                made[i] += times * n
        return {part: at_least(n, part.quantity) for n, part in zip(made, self.parts, strict=True)}

    @cooma.constraint
    def stock(self) -> dict[Board, Any]:
        taken: Counter[Board] = Counter()
        for cut, times in Counter(self.cuts if self._limited else ()).items():
            taken[cut.board] += times
        return {board: at_most(taken[board], board.stock) for board in self._limited}

    def cooma_summary(self) -> str:
        return sheet.summary(self)

    def cooma_table(self) -> list[dict[str, object]]:
        return sheet.table(self)

    def cooma_picture(self) -> list[str]:
        return picture.drawings(self)
