"""Rectangles, which are given on the picture as a player shows it."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ffmpeg_filter.cli.boxes import Box
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.source import Source
from stcomplete import Click, InputError


def stored_box(box: Box, source: Source, flag: str) -> Box:
    """The part of the box that is in the picture, the way up that the source is stored."""
    width, height = source.upright_size
    left, top = max(box.x, 0), max(box.y, 0)
    across, down = min(box.x + box.width, width) - left, min(box.y + box.height, height) - top
    if across < 1 or down < 1:
        raise InputError(f"{flag} {box} lies outside the {width}x{height} picture")
    source.check_frame(box.frames.start, f"{flag} {box}")
    left = width - left - across if source.orientation.flip_x else left
    top = height - top - down if source.orientation.flip_y else top
    place = (top, left, down, across) if source.orientation.swap else (left, top, across, down)
    return Box(*place, box.frames)


def stored_click(x: int, y: int, include: bool, source: Source, flag: str) -> Click:
    width, height = source.upright_size
    if not (0 <= x < width and 0 <= y < height):
        raise InputError(f"{flag} {x},{y} lies outside the {width}x{height} picture")
    stored = stored_box(Box(x, y, 1, 1), source, flag)
    return Click(stored.x, stored.y, include)


def box_masks(boxes: list[Box], source: Source, start: int) -> Iterator[Array]:
    """A mask for each frame from `start`. While the boxes stay, it is the same array."""
    drawn = None
    for number in count(start):
        showing = [box for box in boxes if number in box.frames]
        if showing != drawn:
            mask, drawn = np.zeros((source.first.height, source.first.width), bool), showing
            for x, y, width, height, _ in showing:
                mask[y : y + height, x : x + width] = True
        yield mask
