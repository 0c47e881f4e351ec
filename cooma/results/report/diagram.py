"""The geometry of the diagram of classes and pools.

Classes stand in one column and each association runs in a lane of its own beside them, so that
no line crosses text however the classes refer to each other, and the picture fits a phone.
"""

from collections.abc import Sequence
from typing import NamedTuple

from cooma.results.outline import Entry, PoolOutline

_WIDTH, _INDENT, _PADDING, _LINE, _HEADER, _LANE = 372, 14, 10, 19, 26, 11
_CHARACTER = 6.7
_MOST_CLASSES, _MOST_LINES = 40, 24


class Line(NamedTuple):
    y: int
    role: str
    text: str
    whole: str


class Box(NamedTuple):
    title: str
    x: int
    y: int
    width: int
    height: int
    lines: list[Line]


class Diagram(NamedTuple):
    width: int
    height: int
    pools: list[Box]
    classes: list[Box]
    arrows: list[tuple[str, str]]
    """The kind and the outline of each association."""


def diagram(outline: Sequence[PoolOutline]) -> Diagram:
    pools: list[Box] = []
    classes: list[Box] = []
    links: list[tuple[str, int, str]] = []
    y = 1
    for pool in outline:
        shown = list(pool.classes.items())[: _MOST_CLASSES - len(classes)]
        if not shown:
            continue
        left, top = 1 + _INDENT * min(pool.depth or 0, 6), y
        y += _HEADER
        for name, entries in shown:
            box = _class_box(name, entries, left + _PADDING, y)
            classes.append(box)
            links += [
                (entry.role, line.y - 4, target)
                for entry, line in zip(entries[:_MOST_LINES], box.lines, strict=False)
                for target in entry.targets
            ]
            y += box.height + _PADDING
        pools.append(Box(pool.title, left, top, _WIDTH - left, y - top, []))
        y += _PADDING
    # Arrows of one kind to one class share a lane, and the shortest lie innermost.
    ends = {box.title: box.y + _HEADER // 2 for box in reversed(classes)}
    links = sorted((k for k in links if k[2] in ends), key=lambda k: abs(ends[k[2]] - k[1]))
    lanes = list(dict.fromkeys((kind, target) for kind, _, target in links))
    edge, arrows = _WIDTH - _PADDING, []
    for kind, start, target in links:
        lane = _WIDTH + _LANE * (1 + lanes.index((kind, target)))
        end = ends[target] + {"chosen": 7, "pooled": -7}.get(kind, 0)
        arrows.append((kind, f"M{edge} {start}H{lane}V{end}H{edge + 1}m7 -4l-7 4l7 4"))
    return Diagram(_WIDTH + _LANE * (len(lanes) + 1), y - _PADDING + 2, pools, classes, arrows)


def _class_box(name: str, entries: list[Entry], x: int, y: int) -> Box:
    width = _WIDTH - _PADDING - x
    room = int((width - 84) / _CHARACTER)
    texts = [(e.role, f"{e.name}: {e.detail}" if e.detail else e.name) for e in entries]
    if len(texts) > _MOST_LINES:
        texts[_MOST_LINES:] = [("", f"and {len(texts) - _MOST_LINES} more")]
    lines = [
        Line(y + _HEADER + _LINE * number + 12, role, _fitted(text, room), text)
        for number, (role, text) in enumerate(texts)
    ]
    height = _HEADER + _LINE * len(lines) + 3 * bool(lines)
    return Box(_fitted(name, room + 6), x, y, width, height, lines)


def _fitted(text: str, room: int) -> str:
    return text if len(text) <= room else f"{text[: room - 1]}…"
