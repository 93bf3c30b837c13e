"""Puts windows' results back into frames."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.planes import Frame, as_frame, plane_holes

Picture = TypeVar("Picture", Array, Frame)


def crossfade(shares: Mapping[int, float], samples: Mapping[int, Array]) -> Array:
    """Cross-fade the samples that one or two windows made for a frame."""
    if len(shares) == 1:
        return samples[next(iter(shares))]
    (earlier, _), (later, share) = shares.items()
    start = samples[earlier].astype(np.float64)
    mixed = start + share * (samples[later] - start)
    dtype = samples[later].dtype
    return np.asarray(np.rint(mixed) if dtype.kind == "u" else mixed, dtype)


def paste(picture: Picture, hole: Array, samples: Array) -> Picture:
    """A copy of the picture with the hole's samples replaced."""
    result = _copy(picture)
    frame, start = as_frame(result), 0
    for plane, mask in zip(frame.planes, plane_holes(frame, hole), strict=True):
        if mask.any():
            box = Box.around(mask).slices
            stop = start + int(np.count_nonzero(mask[box]))
            plane[box][mask[box]], start = samples[start:stop], stop
    return result


def _copy(picture: Picture) -> Picture:
    if isinstance(picture, Frame):
        return replace(picture, planes=tuple(plane.copy() for plane in picture.planes))
    return picture.copy()
