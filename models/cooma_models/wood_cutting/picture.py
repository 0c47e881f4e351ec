"""The plan as a drawing: each pattern to scale, with every piece labelled."""

import textwrap
from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING

from cooma_models.wood_cutting.lengths import figure
from cooma_models.wood_cutting.pieces import Part
from cooma_models.wood_cutting.sheet import Batch, batches, board_title, total

if TYPE_CHECKING:
    from cooma_models.wood_cutting.model import WoodCutting

_WIDTH, _MARGIN, _BAR, _LINE = 860, 2, 38, 17
_LETTER = 7.2
"""A generous width for one character, since a drawing cannot measure its text."""
_NARROWEST = 3
"""Pieces narrower than this would blur into their outlines, so they are drawn as one block."""
_BOLD = 'font-weight="bold"'
_INK, _GREY = "#1c1917", "#57534e"
# Pale enough for black labels, also from a printer without colour.
_FILLS = ("#f5d9a8", "#bfdcef", "#c9e4bd", "#f3c6c0", "#d9cdec", "#f4eeaa", "#b9e3dc", "#e3d0c0")


def drawings(plan: "WoodCutting") -> list[str]:
    """An SVG for each pattern, so that a printed page can end between them. All share a scale."""
    found = batches(plan)
    longest = max((batch.board.length for batch in found), default=1)
    scale = (_WIDTH - 2 * _MARGIN) / float(longest)
    fills = {part: _FILLS[index % len(_FILLS)] for index, part in enumerate(plan.parts)}
    bands = [
        _pattern(number, batch, float(plan.kerf), scale, fills)
        for number, batch in enumerate(found, start=1)
    ]
    bands.append((_LINE + 8, _text(_MARGIN, _LINE, total(plan, found), _BOLD)))
    return [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" '
        f'width="{_WIDTH}" height="{height}" font-family="sans-serif" font-size="13" '
        f'fill="{_INK}">{shapes}</svg>'
        for height, shapes in bands
    ]


def _pattern(
    number: int, batch: Batch, kerf: float, scale: float, fills: dict[Part, str]
) -> tuple[int, str]:
    """The height and the shapes of a heading, a board, and the list of its pieces."""
    heading = f"Pattern {number}: {batch.times:,} \u00d7 board {board_title(batch.board)}"
    pieces = ", ".join(_unbroken(f"{n} \u00d7 {part}") for n, part in batch.pieces)
    shapes, y = [], 0
    for line in _wrapped(heading):
        y += _LINE
        shapes.append(_text(_MARGIN, y, line, _BOLD))
    shapes += _bar(batch, kerf, scale, y + 6, fills)
    y += 6 + _BAR
    for line in _wrapped(f"{pieces}; {_unbroken(batch.ending())}"):
        y += _LINE
        shapes.append(_text(_MARGIN, y, line, f'fill="{_GREY}"'))
    return y + 14, "".join(shapes)


def _bar(batch: Batch, kerf: float, scale: float, y: int, fills: dict[Part, str]) -> Iterator[str]:
    """A board, whose bare end is the offcut, and the pieces on it."""
    whole = float(batch.board.length) * scale
    yield _box(_MARGIN, y, whole, "#fff", 'stroke-dasharray="3 3"')
    x = float(_MARGIN)
    for n, part in batch.pieces:
        width, step = float(part.length) * scale, (float(part.length) + kerf) * scale
        size = figure(part.length, part.unit)
        if width < _NARROWEST:
            n, width, step, size = 1, width + (n - 1) * step, n * step, f"{n} \u00d7 {size}"
        for _ in range(n):
            yield _box(x, y, width, fills[part])
            yield from _label(x, y, width, size, part.name)
            x += step
    if batch.offcut > 0:
        size = figure(batch.offcut, batch.board.unit)
        yield from _label(x, y, _MARGIN + whole - x, size, "offcut", _GREY)


def _label(
    x: float, y: int, width: float, size: str, name: str | None, ink: str = _INK
) -> Iterator[str]:
    """As much as fits on a piece. The line below the board always has it all."""
    middle, style = x + width / 2, f'text-anchor="middle" fill="{ink}"'
    room = int((width - 4) / _LETTER)
    if len(size) > room:
        if width >= 10 and len(size) <= 7:
            turned = f'transform="rotate(-90 {middle:.1f} {y + _BAR / 2})" font-size="10"'
            yield _text(middle, y + _BAR / 2 + 3.5, size, f"{style} {turned}")
    elif name and room >= min(len(name), 6):
        yield _text(middle, y + 16, size, style)
        name = name if len(name) <= room else name[: room - 1] + "\u2026"
        yield _text(middle, y + 31, name, f'{style} font-size="11"')
    else:
        yield _text(middle, y + 24, size, style)


def _box(x: float, y: int, width: float, fill: str, style: str = "") -> str:
    return (
        f'<rect x="{x:.2f}" y="{y}" width="{width:.2f}" height="{_BAR}" fill="{fill}" '
        f'stroke="{_GREY}" {style}/>'
    )


def _text(x: float, y: float, text: str, style: str) -> str:
    # XML has no way to write most control characters.
    legible = "".join(c if c.isprintable() or c == "\u00a0" else " " for c in text)
    return f'<text x="{x:.1f}" y="{y}" {style}>{escape(legible)}</text>'


def _unbroken(words: str) -> str:
    return words.replace(" ", "\u00a0")


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, int(_WIDTH / _LETTER), break_on_hyphens=False)
