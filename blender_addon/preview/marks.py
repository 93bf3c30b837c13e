# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a drag or a click in the preview into a mark on a strip's footage.

Points of the preview are in pixels of the scene's picture, from its bottom left corner.
"""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import strips
from ..errors import FillError
from ..export.footage import footage_of
from ..order import TRIAL, Shape
from ..placement import Array, Placement
from ..settings import DETECTED
from ..strips import Scene, Strip

# A custom property of a marked strip. Unlike the name it lasts, and both parts of a split have it.
_STRIP_ID = "stcomplete_id"
_SMALLEST_BOX = 3  # pixels of footage on each side; less is a click

Point = Sequence[float]


def add(scene: Scene, start: Point, end: Point, exclude: bool) -> Strip:
    """Mark the current frame with a box, or with a click if the two points are one."""
    settings = scene.stcomplete
    is_search = settings.mask_source in DETECTED
    end = start if exclude else end
    strip, size, covered = _strip_under(scene, start, end)
    low = np.minimum(np.floor(covered.min(axis=0)), np.subtract(size, 1)).astype(int)
    high = np.maximum(np.ceil(covered.max(axis=0)), low + 1).astype(int)
    is_box = (high - low).min() >= _SMALLEST_BOX
    if is_search and not is_box:
        raise FillError("Drag a box around the place to search, or set Source to Track")
    if not is_box:
        low = (low + high - 1) // 2
        high = low + 1

    if _STRIP_ID not in strip:
        strip[_STRIP_ID] = os.urandom(8).hex()
    mark = settings.preview_marks.add()
    mark.kind = "SEARCH" if is_search else "NOT" if exclude else "BOX" if is_box else "CLICK"
    mark.strip, mark.timing, mark.target = strip[_STRIP_ID], strips.timing(strip), settings.target
    mark.offset = scene.frame_current - strips.get_time(strip, "content_start")
    mark.x, mark.y = int(low[0]), int(size[1] - high[1])
    mark.width, mark.height = map(int, high - low)
    if not is_search:
        settings.mask_source = "TRACK"
    scene.sequence_editor.active_strip = strip
    return strip


def in_use(strip: Strip) -> dict[int, Any]:
    """The strip's marks that the source takes, by their place in the scene's list.

    A mark on a frame that was trimmed away, or on the other part of a split, is not one.
    """
    settings, shown = strip.id_data.stcomplete, strips.span(strip)

    def is_used(mark: Any) -> bool:
        if mark.kind == "SEARCH":
            return settings.mask_source in DETECTED
        return settings.mask_source == "TRACK" and frame_of(mark, strip) in shown

    marks = enumerate(settings.preview_marks)
    return {n: mark for n, mark in marks if mark.strip == strip.get(_STRIP_ID) and is_used(mark)}


def frame_of(mark: Any, strip: Strip) -> int:
    return int(strips.get_time(strip, "content_start") + mark.offset)


def shape(mark: Any, frame: int) -> Shape:
    point, sides = f"{mark.x},{mark.y}", f"{mark.width},{mark.height}"
    value = {"CLICK": point, "NOT": f"not:{point}"}.get(mark.kind, f"{point},{sides}")
    flag = "box" if mark.kind == "SEARCH" else "track"
    return Shape(flag, "PIXELS", value, frame, target=mark.target)


def known_size(strip: Strip) -> tuple[int, int] | None:
    """The footage's, once the preview has shown it."""
    frame = strip.id_data.frame_current
    element = strip.elements[0] if strip.type == "MOVIE" else strip.strip_elem_from_frame(frame)
    return (element.orig_width, element.orig_height) if element and element.orig_width else None


def placement_of(strip: Strip, size: tuple[int, int]) -> Placement:
    render = strip.id_data.render
    return Placement.of(strip, size, (render.resolution_x, render.resolution_y))


def uncropped(strip: Strip, size: tuple[int, int]) -> tuple[Point, Point]:
    """The bottom left and top right corners of the footage that shows."""
    crop = strip.crop
    return (crop.min_x, crop.min_y), (size[0] - crop.max_x, size[1] - crop.max_y)


def corners(one: Point, other: Point) -> list[Point]:
    return [(one[0], one[1]), (other[0], one[1]), (other[0], other[1]), (one[0], other[1])]


def _strip_under(scene: Scene, start: Point, end: Point) -> tuple[Strip, tuple[int, int], Array]:
    """The active strip if it has this frame, and otherwise the top one under the box.

    Also gives the footage's size, and the outline of the box in it.
    """
    timeline, frame = strips.open_timeline(scene), scene.frame_current
    here = [s for s in (timeline.strips if timeline else ()) if frame in strips.span(s)]
    footage = [s for s in here if s.type in ("MOVIE", "IMAGE") and not s.get(TRIAL)]
    active = [strip for strip in footage if strip == scene.sequence_editor.active_strip]
    showing = [s for s in footage if not (s.mute or timeline.channels[s.channel].mute)]
    candidates = active or sorted(showing, key=lambda strip: -strip.channel)
    if not candidates:
        is_in_meta = any(strip.type == "META" for strip in here)
        advice = "Enter the meta strip with Tab" if is_in_meta else "Move the playhead to one"
        raise FillError(f"There is no movie or image strip on frame {frame}. {advice}")
    for strip in candidates:
        strips.check_files(strip, range(frame, frame + 1))
        # Until a picture of a sequence is rendered, the size that Blender holds for it is junk.
        size = known_size(strip) if strip.type == "MOVIE" else None
        size = size or footage_of(strip, range(frame, frame + 1)).size
        placement = placement_of(strip, size)
        if not placement.is_flat():
            outline = placement.in_footage(corners(start, end))
            if len(covered := _clip(outline, *uncropped(strip, size))):
                return strip, size, covered
    what = "click" if tuple(start) == tuple(end) else "box"
    raise FillError(
        f'The {what} is outside "{candidates[0].name}". Mark its picture, or select another strip'
    )


def _clip(outline: Array, low: Point, high: Point) -> Array:
    """The part of a convex polygon that lies in a box (Sutherland and Hodgman)."""
    for axis in (0, 1):
        for sign, edge in ((1, low[axis]), (-1, high[axis])):
            kept = []
            for point, after in zip(outline, np.roll(outline, -1, axis=0), strict=True):
                depth, next_depth = sign * (point[axis] - edge), sign * (after[axis] - edge)
                if depth >= 0:
                    kept.append(point)
                if depth * next_depth < 0:
                    kept.append(point + (after - point) * depth / (depth - next_depth))
            outline = np.round(np.reshape(kept, (-1, 2)), 6)  # or rounding would cross the edge
    return outline
