# SPDX-License-Identifier: GPL-3.0-or-later
"""What a strip's file is like."""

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
