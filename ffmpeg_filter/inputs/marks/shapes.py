"""Turns the items of a marks file into what the engine takes, the way up that a clip is stored."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ffmpeg_filter.cli.boxes import Box
from ffmpeg_filter.cli.times import EVERY_FRAME
from ffmpeg_filter.inputs.marks.model import DETECTED, Item, Mark, Marks
from ffmpeg_filter.inputs.masks.boxes import stored_box, stored_click
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.source import Source
from stcomplete import InputError, grow_mask

_CLICKS = ("click", "not")


def check_fits(marks: Marks, source: Source, name: str) -> None:
    if marks.size != source.upright_size:
        raise InputError(
            "{} marks a picture of {}x{}, but {} is {}x{}".format(
                name, *marks.size, source.name, *source.upright_size
            )
        )
    for item in marks.items:
        where = f"{name}: {item.name}"
        source.check_frame(item.frames.start, where)
        for mark in item.marks:
            source.check_frame(mark.frame or 0, where)
            if mark.shape in _CLICKS:
                _click(mark, source, f"{where}: the click")
            elif mark.shape == "box":
                _box(mark, source, f"{where}: the box")


def searches(marks: Marks, source: Source) -> dict[str, list[Box]]:
    """For each kind to detect, the upright boxes to look in. No box means everywhere."""
    found = {}
    for item in (item for item in marks.items if item.kind in DETECTED):
        whole = [] if item.frames == EVERY_FRAME else [(0, 0, *source.upright_size)]
        places = [mark.paths[0] for mark in item.marks] or whole
        found[item.kind] = [Box(x, y, width, height, item.frames) for x, y, width, height in places]
    return found


def draw(marks: Iterable[Mark], source: Source, erased: bool = False) -> Array:
    """What these boxes, outlines and strokes cover, in their order; or what stays `erased`."""
    import cv2

    canvas = np.zeros(source.upright_size[::-1], np.uint8)
    for mark in marks:
        ink = int((mark.shape == "erase") == erased)
        lines = [np.array(path, np.int32).reshape(-1, 2) for path in mark.paths]
        if mark.shape == "box":
            (left, top), (right, bottom) = np.cumsum(lines[0], axis=0).clip(0)
            canvas[top:bottom, left:right] = ink
        elif mark.shape == "outline" and lines:
            cv2.fillPoly(canvas, lines, (ink,))
        elif mark.radius:  # the first point twice, so that a dab is drawn too
            cv2.polylines(
                canvas, [np.vstack([lines[0][:1], *lines])], False, (ink,), 2 * mark.radius
            )
    return source.orientation.reversed().apply(canvas.view(np.bool_))


def object_marks(item: Item, source: Source, frames: range) -> dict[int, list[Any]]:
    """For `stcomplete.track` on these frames. It is empty if no mark there shows the object."""
    found, is_shown = {}, False
    for number, marks in _by_frame(item.marks, frames).items():
        clicks = [_click(mark, source) for mark in marks if mark.shape in _CLICKS]
        drawn = [mark for mark in marks if mark.shape not in _CLICKS]
        outlines: list[Any] = []
        if [mark.shape for mark in drawn] == ["box"]:
            outlines = [_box(drawn[0], source)[:4]]
        elif drawn:
            outlines = [draw(drawn, source)]
        is_shown = is_shown or any(map(np.any, outlines)) or any(each.include for each in clicks)
        found[number - frames.start] = [*outlines, *clicks]
    return found if is_shown else {}


def erased(items: Iterable[Item], number: int, source: Source) -> Array | None:
    """What was rubbed out of these objects in one frame. No margin or shadow may return there."""
    each = ([mark for mark in item.marks if mark.frame == number] for item in items)
    rubbed = [marks for marks in each if any(mark.shape == "erase" for mark in marks)]
    return union([draw(marks, source, erased=True) for marks in rubbed])


def without_erased(mask: Array, items: Iterable[Item], number: int, source: Source) -> Array:
    rubbed = erased(items, number, source)
    return mask if rubbed is None else mask & ~rubbed


def union(masks: Iterable[Array | None]) -> Array | None:
    given = [mask for mask in masks if mask is not None]
    return reduce(np.logical_or, given) if given else None


class Areas:
    """The mask of some areas in any frame. While they stay, it is the same array."""

    def __init__(self, items: Sequence[Item], source: Source, grow: int | None) -> None:
        self._items, self._source, self._grow = items, source, grow
        self._latest: tuple[list[Item], Array] | None = None

    def mask(self, number: int) -> Array:
        showing, latest = [item for item in self._items if number in item.frames], self._latest
        if latest is None or latest[0] != showing:
            drawn = (draw(item.marks, self._source) for item in showing)
            mask = reduce(np.logical_or, drawn, draw((), self._source))
            self._latest = latest = showing, grow_mask(mask, self._grow)
        return latest[1]


def _by_frame(marks: Iterable[Mark], frames: range) -> dict[int, list[Mark]]:
    found: dict[int, list[Mark]] = {}
    for mark in marks:
        if mark.frame is not None and mark.frame in frames:
            found.setdefault(mark.frame, []).append(mark)
    return found


def _click(mark: Mark, source: Source, what: str = "--marks") -> Any:
    x, y = mark.paths[0]
    return stored_click(x, y, mark.shape == "click", source, what)


def _box(mark: Mark, source: Source, what: str = "--marks") -> Box:
    x, y, width, height = mark.paths[0]
    return stored_box(Box(x, y, width, height), source, what)
