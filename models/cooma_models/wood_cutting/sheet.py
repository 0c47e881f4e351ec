"""The plan as it goes to the saw: exactly the pieces that were ordered, in words and rows."""

from collections import Counter
from decimal import Decimal
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

from cooma_models.wood_cutting.lengths import rounded, shown
from cooma_models.wood_cutting.pieces import Board, Part

if TYPE_CHECKING:
    from cooma_models.wood_cutting.model import WoodCutting


class Batch(NamedTuple):
    """Boards that are all cut alike."""

    times: int
    board: Board
    pieces: list[tuple[int, Part]]
    """How many of which part each board gives, longest first."""
    offcut: Decimal
    """What is left of each board after the last cut. Negative if the pieces do not fit."""

    def ending(self) -> str:
        word = "offcut" if self.offcut >= 0 else "TOO LONG by"
        return f"{word} {shown(abs(self.offcut), self.board.unit)}"


def batches(plan: "WoodCutting") -> list[Batch]:
    """The plan's cuts without their surplus pieces, by board and then commonest first."""
    alike: Counter[tuple[Board, tuple[int, ...]]] = Counter()
    for cut, times in Counter(plan.cuts).items():
        alike[cut.board, tuple(cut.counts)] += times
    for index, part in enumerate(plan.parts):
        _drop_surplus(alike, index, part.quantity)
    found = []
    for (board, counts), times in alike.items():
        pieces = list(compress(zip(counts, plan.parts, strict=True), counts))
        if times and pieces:
            pieces.sort(key=lambda piece: -piece[1].length)
            left = board.length - sum(n * (part.length + plan.kerf) for n, part in pieces)
            # The last cut may take less than a whole kerf, or not be needed.
            offcut = left if left > 0 else min(left + plan.kerf, Decimal(0))
            found.append(Batch(times, board, pieces, offcut))
    place = {board: number for number, board in enumerate(plan.boards)}
    return sorted(found, key=lambda batch: (place[batch.board], -batch.times, batch.offcut))


def _drop_surplus(alike: Counter[tuple[Board, tuple[int, ...]]], index: int, wanted: int) -> None:
    """Leave a part's surplus uncut, on as few boards as will do, so that offcuts are long."""
    holding = [key for key, times in alike.items() if times and key[1][index]]
    surplus = sum(alike[key] * key[1][index] for key in holding) - wanted
    for board, counts in sorted(holding, key=lambda key: (-key[1][index], alike[key])):
        while surplus > 0 and alike[board, counts]:
            dropped = min(counts[index], surplus)
            times = min(alike[board, counts], surplus // dropped)
            alike[board, counts] -= times
            alike[board, (*counts[:index], counts[index] - dropped, *counts[index + 1 :])] += times
            surplus -= times * dropped


def board_title(board: Board) -> str:
    return f"{board} {board.material or ''}".rstrip()


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def total(plan: "WoodCutting", found: list[Batch]) -> str:
    boards = sum(batch.times for batch in found)
    pieces = sum(batch.times * n for batch in found for n, _ in batch.pieces)
    cost = sum(batch.times * batch.board.price for batch in found)
    bought = sum(batch.times * batch.board.length for batch in found)
    used = sum(batch.times * n * part.length for batch in found for n, part in batch.pieces)
    text = f"Total: {counted(boards, 'board')}, {counted(pieces, 'piece')}, cost {cost:.10g}"
    if bought and used <= bought:
        text += f", waste {1 - used / bought:.1%}"
    return text + (f", kerf {shown(plan.kerf, plan.unit)}" if plan.kerf else "")


def summary(plan: "WoodCutting") -> str:
    """For each kind of board, how many to take and how to cut them."""
    found = batches(plan)
    width = max((len(f"{batch.times:,}") for batch in found), default=0)
    lines = []
    for board in dict.fromkeys(batch.board for batch in found):
        own = [batch for batch in found if batch.board is board]
        taken = counted(sum(batch.times for batch in own), "board")
        lines.append(f"{taken} of {board_title(board)}, at {board.price:.10g} each")
        for batch in own:
            pattern = " + ".join(f"{n} x {part}" for n, part in batch.pieces)
            lines.append(f"  {batch.times:>{width},} cut as {pattern}, {batch.ending()}")
    if spare := len(plan.cuts) - sum(batch.times for batch in found):
        lines.append(f"Left out: {counted(spare, 'board')} that gave only surplus pieces")
    return "\n".join([*lines, total(plan, found)])


def table(plan: "WoodCutting") -> list[dict[str, object]]:
    """A row for each part of each pattern. A column that would be empty is left out."""
    rows: list[dict[str, object]] = [
        {
            "pattern": number,
            "boards": batch.times,
            "board": batch.board.name,
            "material": batch.board.material,
            "board_length": batch.board.length,
            "part": part.name,
            "part_length": part.length,
            "per_board": n,
            "pieces": n * batch.times,
            "offcut": rounded(batch.offcut),
            "unit": plan.unit,
        }
        for number, batch in enumerate(batches(plan), start=1)
        for n, part in batch.pieces
    ]
    filled = {key for row in rows for key, value in row.items() if value is not None}
    return [{key: value for key, value in row.items() if key in filled} for row in rows]
