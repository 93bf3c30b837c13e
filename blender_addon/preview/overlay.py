# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the mask, the marks and the box that is being dragged over the preview."""

import zlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from .. import request, result, strips
from ..errors import FillError
from ..export.raw import read_tiff
from ..placement import Array
from ..strips import Strip
from . import marks, view

_TINT, _EDGE = (1, 0, 0.6, 0.35), (1, 0, 0.6, 1)
_INCLUDED, _EXCLUDED, _OUTLINE = (0.2, 1, 0.3, 1), (0.3, 0.7, 1, 1), (0, 0, 0, 0.7)
_LARGEST_TEXTURE = 1024  # pixels on a side; a larger mask is drawn coarser
_ARM = 6  # of the cross that shows a click, in pixels of the interface

dragged: list[Any] = []  # two corners in the scene's picture, during a drag
_handlers: list[Any] = []


class Patch(NamedTuple):
    """The part of a mask that is not empty, in pixels of the footage, with y upwards."""

    hole: Array
    low: tuple[int, int]
    high: tuple[int, int]


def mask_file(strip: Strip) -> Path | None:
    """The mask of the current frame, if one is to be shown."""
    scene = strip.id_data
    is_tried = any(scene.frame_current in strips.span(s) for s in result.trial_strips(scene))
    masks = None if is_tried else request.found_masks(strip)
    offset = scene.frame_current - strips.get_time(strip, "content_start")
    return masks.files.get(offset) if masks else None


def read_patch(path: Path, shown: tuple[marks.Point, marks.Point]) -> Patch | None:
    """Within the two corners of what is not cropped."""
    (left, bottom), (right, top) = np.maximum(shown, 0).astype(int)
    hole = read_tiff(path)[::-1, :, 0][bottom:top, left:right] > 0
    rows, columns = np.flatnonzero(hole.any(axis=1)), np.flatnonzero(hole.any(axis=0))
    if not len(rows):
        return None
    low, high = (columns[0], rows[0]), (columns[-1] + 1, rows[-1] + 1)
    hole = hole[low[1] : high[1], low[0] : high[0]]
    return Patch(hole, (left + low[0], bottom + low[1]), (left + high[0], bottom + high[1]))


def _draw() -> None:
    context = bpy.context
    scene, space = strips.edited_scene(context), context.space_data
    if space.display_mode != "IMAGE":
        return
    gpu.state.blend_set("ALPHA")
    if scene.stcomplete.show_mask and space.show_overlays:
        with suppress(FillError):  # no strip is active
            _draw_strip(context.region, request.active_strip(scene))
    if dragged:
        _draw_box(view.to_region(context.region, scene, marks.corners(*dragged)), _INCLUDED)
    gpu.state.blend_set("NONE")


def _draw_strip(region: Any, strip: Strip) -> None:
    scene = strip.id_data
    is_shown = strips.timeline(strip) == strips.open_timeline(scene)
    if not is_shown or scene.frame_current not in strips.span(strip):
        return
    if (size := marks.known_size(strip)) is None:
        return
    placement = marks.placement_of(strip, size)

    def on_screen(low: marks.Point, high: marks.Point) -> Array:
        return view.to_region(region, scene, placement.in_preview(marks.corners(low, high)))

    with suppress(OSError, zlib.error):  # another Blender may have dropped it from the cache
        path = mask_file(strip)
        if path and (found := _texture(path, path.stat().st_mtime, marks.uncropped(strip, size))):
            patch, texture = found
            _draw_texture(on_screen(patch.low, patch.high), texture)
    for mark in marks.in_use(strip).values():
        if mark.kind == "SEARCH" or marks.frame_of(mark, strip) == scene.frame_current:
            top = size[1] - mark.y
            box = on_screen((mark.x, top - mark.height), (mark.x + mark.width, top))
            if mark.kind in ("BOX", "SEARCH"):
                _draw_box(box, _INCLUDED)
            else:
                _draw_click(box.mean(axis=0), is_excluded=mark.kind == "NOT")


@lru_cache(maxsize=2)
def _texture(path: Path, modified: float, shown: Any) -> tuple[Patch, Any] | None:
    if (patch := read_patch(path, shown)) is None:
        return None
    step = -(-max(patch.hole.shape) // _LARGEST_TEXTURE)
    hole = patch.hole[::step, ::step]
    wider = np.pad(hole, 1)
    inside = hole & wider[2:, 1:-1] & wider[:-2, 1:-1] & wider[1:-1, 2:] & wider[1:-1, :-2]
    colours = np.array([(*_TINT[:3], 0), _EDGE, _TINT], np.float32)[hole.astype(np.uint8) + inside]
    samples = gpu.types.Buffer("FLOAT", colours.size, colours.ravel())
    return patch, gpu.types.GPUTexture(hole.shape[::-1], format="RGBA16F", data=samples)


def _draw_texture(corners: Array, texture: Any) -> None:
    shader = gpu.shader.from_builtin("IMAGE")
    content = {"pos": corners.tolist(), "texCoord": marks.corners((0, 0), (1, 1))}
    shader.uniform_sampler("image", texture)
    batch_for_shader(shader, "TRIS", content, indices=((0, 1, 2), (0, 2, 3))).draw(shader)


def _draw_box(corners: Array, colour: tuple[float, ...]) -> None:
    _draw_lines(corners[[0, 1, 1, 2, 2, 3, 3, 0]], colour)


def _draw_click(centre: Array, is_excluded: bool) -> None:
    """A plus, or for "not this" an x."""
    arms = marks.corners((-1, -1), (1, 1)) if is_excluded else [(-1, 0), (0, -1), (1, 0), (0, 1)]
    ends = centre + np.array(arms)[[0, 2, 1, 3]] * _ARM * bpy.context.preferences.system.ui_scale
    _draw_lines(ends, _EXCLUDED if is_excluded else _INCLUDED)


def _draw_lines(ends: Array, colour: tuple[float, ...]) -> None:
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    batch = batch_for_shader(shader, "LINES", {"pos": np.pad(ends, ((0, 0), (0, 1))).tolist()})
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    for width, each in ((4, _OUTLINE), (2, colour)):
        shader.uniform_float("lineWidth", width * bpy.context.preferences.system.ui_scale)
        shader.uniform_float("color", each)
        batch.draw(shader)


def register() -> None:
    space = bpy.types.SpaceSequenceEditor
    _handlers.append(space.draw_handler_add(_draw, (), "PREVIEW", "POST_PIXEL"))


def unregister() -> None:
    bpy.types.SpaceSequenceEditor.draw_handler_remove(_handlers.pop(), "PREVIEW")
    _texture.cache_clear()  # while the GPU's context still exists
