"""Turns a mask as somebody saved it into a hole."""

import numpy as np

from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame, as_frame, sample_index, size_of

# Levels are on a scale of 0 to 255.
_LIGHTEST_BLACK = 24  # limited-range black is 16, and codecs add noise to it
_NOISE = 20  # the ringing of a poor JPEG or H.264 mask stays below this
_FLAT_NOISE = 12  # the same, in a mask that has only a few levels
_FEW_LEVELS = 16
_SOFT_EDGE = 0.25  # of the brightest level: too wide a hole does less harm than too tight a one


def read_mask(picture: Array | Frame) -> Array:
    """The hole that a picture of a mask shows, as (H, W) bool.

    picture: an (H, W) or (H, W, C) array, or a `Frame`, with alpha last.

    Where part of the picture is transparent, the hole is what was drawn. Otherwise it is whatever
    is not black: white, any colour, or small numbers that label objects. Limited range, soft edges
    and the noise of lossy codecs are allowed for.
    """
    is_array = isinstance(picture, np.ndarray) and picture.ndim in (2, 3)
    if not (is_array or isinstance(picture, Frame)):
        raise InputError("picture must be a Frame, or an array of shape (H, W) or (H, W, C)")
    frame = as_frame(picture)
    planes = frame.planes
    if not 1 <= len(planes) <= 4 or any(p.dtype.kind not in "buif" or not p.size for p in planes):
        raise InputError("picture must have 1 to 4 channels of bool or numbers, and not be empty")
    if len(planes) % 2 == 0:
        *colour, alpha = planes
        drawn = to_hole(alpha, frame.bits)
        if not drawn.all():
            return drawn
        planes = tuple(colour)
    if frame.yuv and len(planes) == 3:
        return _above_black(_brightest_primary(frame), lossy=True)
    return to_hole(planes[0] if len(planes) == 1 else np.maximum.reduce(planes), frame.bits)


def to_hole(mask: Array, bits: int | None = None) -> Array:
    """An (H, W) mask of any numeric type as bool: white is true."""
    if mask.dtype == bool:
        return mask
    if mask.dtype.kind != "f":
        marked, peak = mask > 0, mask.max(initial=0)
        if peak <= 0:
            return marked
        if not marked.all():  # black is exactly 0
            is_binary = np.count_nonzero(marked) == np.count_nonzero(mask == peak)
            if is_binary or peak <= _LIGHTEST_BLACK:
                return marked
        elif peak == 1:
            return marked
    return _above_black(_levels(mask, bits), lossy=False)


def _levels(plane: Array, bits: int | None) -> Array:
    """The plane as uint8. Without `bits`, white is judged from the brightest sample."""
    if plane.dtype == np.uint8:
        return plane
    if plane.dtype.kind == "f":
        plane = np.nan_to_num(plane.astype(np.float32), nan=0, posinf=1, neginf=0)
        if plane.max() < _LIGHTEST_BLACK:  # white is 1, and may overshoot
            plane = plane * 255
        bits = None
    bits = bits or max(int(plane.max()).bit_length(), 8)
    return np.asarray(np.clip(plane / 2.0 ** (bits - 8), 0, 255), np.uint8)


def _brightest_primary(frame: Frame) -> Array:
    """The largest of red, green and blue, since a blue mask has hardly any luma."""
    luma, chroma = _levels(frame.planes[0], frame.bits), frame.planes[1:3]
    if chroma[0].dtype.kind != "f":
        u, v = (_levels(plane, frame.bits).astype(np.float32) - 128 for plane in chroma)
    else:
        u, v = (np.nan_to_num(plane) * 255 for plane in chroma)
    extra = np.maximum(np.maximum(1.402 * v, 1.772 * u), -0.344 * u - 0.714 * v)  # ITU-R BT.601
    if extra.max() < _FLAT_NOISE:
        return luma
    down, across = map(sample_index, size_of(frame), extra.shape)
    return np.asarray(np.clip(luma + extra[down][:, across], 0, 255), np.uint8)


def _above_black(levels: Array, lossy: bool) -> Array:
    counts = np.bincount(levels.ravel(), minlength=256)
    present = np.flatnonzero(counts)
    black = int(counts[: _LIGHTEST_BLACK + 1].argmax())
    if not lossy and len(present) <= _FEW_LEVELS:  # flat colours: a dark one is an object too
        return levels > black + _FLAT_NOISE
    return levels > black + max(int(_SOFT_EDGE * (present[-1] - black)), _NOISE)
