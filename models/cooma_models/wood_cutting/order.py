"""Making an order ready to solve: one unit, no empty rows, and a board for every part."""

import warnings
from collections.abc import Sequence
from decimal import Decimal
from itertools import compress
from typing import TYPE_CHECKING, Any, TypeVar

from cooma_models.wood_cutting.lengths import MILLIMETRES, Stated, UnitName, converted, shown
from cooma_models.wood_cutting.pieces import Board, Part, Piece

if TYPE_CHECKING:
    from cooma_models.wood_cutting.model import WoodCutting

P = TypeVar("P", bound=Piece)
_MOST_NAMED = 8
_WORDS = {"in": "inches", "ft": "feet", "m": "metres"}


def prepare(plan: "WoodCutting") -> None:
    """Settle a new plan's lists. A board or part that has to change is copied."""
    given = plan.model_fields_set
    if not given & {"boards", "parts"}:
        plan.boards, plan.parts = _published_order()
    for name in ("boards", "parts"):
        if name not in given:
            raise ValueError(
                f"the list of {name} is missing. Give it too, as with --table {name}=FILE"
            )
    plan.boards = _without_zeros("boards", plan.boards, "stock")
    plan.parts = _without_zeros("parts", plan.parts, "quantity")
    unpriced = ["price" not in board.model_fields_set for board in plan.boards]
    _settle_units(plan)
    if any(unpriced) and not all(unpriced):
        _price_by_length(plan, unpriced)
    if faults := [fault for part in plan.parts if (fault := _obstacle(part, plan.boards))]:
        raise ValueError(_listed(faults, ";\n  "))
    if "cuts" in given:
        _check_cuts(plan)


def _published_order() -> tuple[list[Board], list[Part]]:
    boards = ((200, 1), (300, 1.25), (600, 1.75))
    parts = ((120, 36), (300, 25), (500, 14))
    return (
        [Board(length=Decimal(length), price=price) for length, price in boards],
        [Part(length=Decimal(length), quantity=quantity) for length, quantity in parts],
    )


def _without_zeros(title: str, pieces: list[P], count: str) -> list[P]:
    # A piece that is listed twice is wanted twice, so each mention must be an object of its own.
    kept: dict[P, None] = {}
    skipped = []
    for piece in pieces:
        if piece.length and getattr(piece, count) != 0:
            kept[piece.model_copy() if piece in kept else piece] = None
        else:
            skipped.append(piece)
    if not kept:
        raise ValueError(f"there are no {title} with a length and a {count} above zero")
    if skipped:
        names = _listed([piece.name for piece in skipped if piece.name], ", ")
        _note(
            f"Skipped {len(skipped)} of the {title}, with zero length or {count}"
            f"{': ' * bool(names)}{names}."
        )
    return list(kept)


def _settle_units(plan: "WoodCutting") -> None:
    """Put every length in one unit: the plan's own, or else the finest of the parts."""
    of_parts, of_boards = _units(plan.parts), _units(plan.boards)
    of_kerf = [plan.kerf.unit] if isinstance(plan.kerf, Stated) else []
    stated = of_parts or of_boards or of_kerf
    if not (unit := plan.unit or (stated[0] if stated else None)):
        return
    bare_parts = plan.unit or _assumed("parts", plan.parts, of_boards, of_kerf)
    bare_boards = plan.unit or _assumed("boards", plan.boards, of_parts, of_kerf)
    if plan.kerf and not (of_kerf or plan.unit) and len({*of_parts, *of_boards}) > 1:
        _note(f"The kerf has no unit, so it is assumed to be in {_word(unit)}, as the parts are.")
    plan.parts = [_in_unit(part, bare_parts or unit, unit) for part in plan.parts]
    plan.boards = [_in_unit(board, bare_boards or unit, unit) for board in plan.boards]
    plan.kerf = converted(plan.kerf, of_kerf[0] if of_kerf else unit, unit)
    plan.unit = unit


def _units(pieces: Sequence[Piece]) -> list[UnitName]:
    """The units that are stated, finest first."""
    stated = {piece.unit for piece in pieces}
    return [unit for unit in MILLIMETRES if unit in stated]


def _assumed(
    title: str, pieces: Sequence[Piece], of_others: list[UnitName], of_kerf: list[UnitName]
) -> UnitName | None:
    """The unit of a list's bare numbers, if it has any."""
    if all(piece.unit for piece in pieces):
        return None
    others = "parts" if title == "boards" else "boards"
    sources = {f"other {title}": _units(pieces), others: of_others, "kerf": of_kerf}
    source, units = next(item for item in sources.items() if item[1])
    if len(units) > 1:
        raise ValueError(
            f"some {title} have no unit, and the {source} are in "
            f"{' and '.join(map(_word, units))}. Write their unit, "
            f"or give it as with --set unit={units[0]}"
        )
    _note(
        f"Lengths of {title} without a unit are assumed to be in {_word(units[0])}, like the "
        f"{source}. If they are not, state their unit in the header, as in 'Length (cm)'."
    )
    return units[0]


def _in_unit(piece: P, bare: UnitName, unit: UnitName) -> P:
    if piece.unit == unit:
        return piece
    own = piece.unit or bare
    changes: dict[str, Any] = {"length": converted(piece.length, own, unit), "unit": unit}
    if own != unit:
        # It is bought or ordered by the length that was written.
        changes["name"] = piece.name or shown(piece.length, own)
        if isinstance(piece, Board) and "price" not in piece.model_fields_set:
            changes["price"] = float(changes["length"])
    return piece.model_copy(update=changes)


def _price_by_length(plan: "WoodCutting", unpriced: list[bool]) -> None:
    """Beside real prices, a length is most likely a cell that was left empty by mistake."""
    names = _listed([str(board) for board in compress(plan.boards, unpriced)], ", ")
    _note(f"Some boards have no price, so their length counts as one: {names}. Write 0 if free.")
    plan.boards = [
        board.model_copy(update={"price": board.price}) if is_unpriced else board
        for board, is_unpriced in zip(plan.boards, unpriced, strict=True)
    ]


def _obstacle(part: Part, boards: list[Board]) -> str | None:
    """Why no board gives this part."""
    suited = [board for board in boards if board.suits(part)]
    if not suited:
        offered = _listed(list({board.material: 0 for board in boards if board.material}), ", ")
        mend = f"the boards are of {offered}" if offered else "give the boards a material too"
        return f"the part {part} needs {part.material}, but no board is of that: {mend}"
    longest = max(board.length for board in suited)
    if part.length > longest:
        kind = f"{part.material} board" if part.material else "board"
        return (
            f"the part {part} is longer than every {kind}: "
            f"the longest is {shown(longest, part.unit)}"
        )
    return None


def _check_cuts(plan: "WoodCutting") -> None:
    """Cuts that were given must be about this order, or the constraints would judge another."""
    for cut in dict.fromkeys(plan.cuts):
        if cut.board not in plan.boards or cut.parts != plan.parts or cut.kerf != plan.kerf:
            raise ValueError(
                "the given cuts were made for other boards, parts or kerf than this plan's. "
                "Leave the cuts out to have new ones found"
            )


def _word(unit: UnitName) -> str:
    return _WORDS.get(unit, unit)


def _listed(items: Sequence[str], separator: str) -> str:
    more = [f"and {len(items) - _MOST_NAMED} more"] * (len(items) > _MOST_NAMED)
    return separator.join([*items[:_MOST_NAMED], *more])


def _note(text: str) -> None:
    warnings.warn(text, stacklevel=2)
