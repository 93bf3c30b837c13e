# SPDX-License-Identifier: GPL-3.0-or-later
"""What a strip's file is like, and which of its frames shows when."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import bpy

from .. import strips
from ..errors import FillError
from ..strips import Strip


class Footage(NamedTuple):
    size: tuple[int, int]
    is_deep: bool  # more than 8 bits
    has_alpha: bool
    length: int


def probe(path: Path) -> Footage:
    try:
        image = bpy.data.images.load(str(path))
    except RuntimeError:
        image = None
    if image is None or not all(image.size):
        raise FillError(f"Blender cannot read {path}. Replace it, or convert it to another format")
    width, height = image.size
    has_alpha = image.depth in (16, 32, 64, 128)  # bits to a pixel
    footage = Footage((width, height), image.is_float, has_alpha, image.frame_duration)
    bpy.data.images.remove(image)
    return footage


def footage_of(strip: Strip, frames: range) -> Footage:
    return probe(strips.source_files(strip, frames[:1])[0])


def frame_finder(strip: Strip, footage: Footage) -> Callable[[int], int]:
    """A function from a scene frame to the frame of the footage that it shows, counted from 0."""
    if strip.type == "IMAGE":
        numbers = {element.as_pointer(): n for n, element in enumerate(strip.elements)}
        shown = {
            f: numbers[strip.strip_elem_from_frame(f).as_pointer()] for f in strips.span(strip)
        }
        return shown.__getitem__
    start, duration, skipped, dropped = (
        strips.get_time(strip, f"content_{name}")
        for name in ("start", "duration", "trim_start", "trim_end")
    )
    # A movie of another rate either plays at its own speed or frame for frame; no property tells.
    length, render = footage.length - skipped - dropped, strip.id_data.render
    rate = strip.fps * render.fps_base / render.fps
    step = min((1, rate), key=lambda step: abs(length / step - duration))
    if len(strip.retiming_keys) > 2 or abs(length / step - duration) > 1:
        raise FillError(
            f'"{strip.name}" is retimed, so a mask that follows its footage cannot be lined up. '
            "Use a mask drawn over the preview, or reset the retiming"
        )
    is_reversed, strobe = strip.use_reverse_frames, strip.strobe

    def find(frame: int) -> int:
        elapsed = start + duration - 1 - frame if is_reversed else frame - start
        number = min(max(elapsed, 0) * step, length - 1)
        if strobe > 1:
            number -= number % strobe
        return skipped + math.floor(number + 0.5)

    return find
