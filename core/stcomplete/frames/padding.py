"""Widens a frame, for the option `pad`."""

from dataclasses import replace
from typing import Any

import numpy as np

from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame, as_frame, has_fields, size_of, subsampling

Borders = tuple[int, int, int, int]  # left, top, right and bottom, in pixels


def pad_array(array: Array, borders: Borders, value: bool = False) -> Array:
    """(H, W) or (H, W, C)."""
    left, top, right, bottom = borders
    widths = [(top, bottom), (left, right), (0, 0)][: array.ndim]
    return np.pad(array, widths, constant_values=value)


def pad_picture(picture: Any, borders: Borders) -> Any:
    """An array or a Frame, with a border of zeros."""
    if not isinstance(picture, Frame):
        return pad_array(picture, borders)
    left, top, right, bottom = borders
    planes = []
    for plane in picture.planes:
        tall, wide = map(subsampling, size_of(picture), plane.shape)
        planes.append(pad_array(plane, (left // wide, top // tall, right // wide, bottom // tall)))
    return replace(picture, planes=tuple(planes))


def check_borders(picture: Any, borders: Borders) -> None:
    """A border must be whole chroma samples wide, and leave each field on its own rows."""
    frame = as_frame(picture)
    tall, wide = map(subsampling, size_of(frame), frame.planes[min(1, len(frame.planes) - 1)].shape)
    tall *= 1 + has_fields(frame)
    if any(border % step for border, step in zip(borders, (wide, tall, wide, tall), strict=True)):
        kind = "fields and chroma" if has_fields(frame) else "chroma"
        raise InputError(
            f"pad is {','.join(map(str, borders))}, but this clip's {kind} need left and right to "
            f"be multiples of {wide}, and top and bottom of {tall}"
        )
