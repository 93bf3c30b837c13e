"""Turns a mask as somebody saved it into a hole."""

from dataclasses import replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame, as_frame, sample_index, size_of
from stcomplete.masks.painted import find_paint, is_plain_mask

# Levels are on a scale of 0 to 255.
_LIGHTEST_BLACK = 24  # limited-range black is 16, and codecs add noise to it
_NOISE = 20  # the ringing of a poor JPEG or H.264 mask stays below this
_FLAT_NOISE = 12  # the same, in a mask that has only a few levels
_FEW_LEVELS = 16
_SAMPLED_ROWS = 128  # enough to tell a plain mask, at little cost
_OPAQUE = 240  # the soft edge of an eraser is below this
_SOFT_EDGE = 0.25  # of the brightest level: too wide a hole does less harm than too tight a one


def read_mask(picture: Array | Frame, *, footage: Array | Frame | None = None) -> Array:
    """The hole that a picture of a mask shows, as (H, W) bool.

    picture: an (H, W) or (H, W, C) array, or a `Frame`, with alpha last.
    footage: the frame that the mask is for, of the same size. If the mask turns out to be a copy
        of it, the hole is what was painted over, or erased to transparent.

    Otherwise, where part of the picture is transparent, the hole is what was drawn. Failing that,
    it is whatever is not black: white, any colour, or small numbers that label objects. Limited
    range, soft edges and the noise of lossy codecs are allowed for.

    >>> frame = np.full((8, 8, 3), (90, 120, 160), np.uint8)
    >>> painted = frame.copy()
    >>> painted[2:4, 2:5] = 255, 0, 0
    >>> int(read_mask(painted, footage=frame).sum())
    6
    """
    frame = _checked("picture", picture)
    under = None if footage is None else _checked("footage", footage)
    if under is not None and size_of(under) != size_of(frame):
        raise InputError("footage must have the size of the picture of the mask")
    planes = frame.planes
    if len(planes) % 2 == 0:
        *colour, alpha = planes
        if under is not None and (erased := _erased(frame, under)) is not None:
            return erased
        drawn = to_hole(alpha, frame.bits)
        if not drawn.all():
            return drawn
        planes = tuple(colour)
    if under is not None and (paint := _painted(frame, under)) is not None:
        return paint
    if frame.yuv and len(planes) == 3:
        return _above_black(_brightest_primary(frame), lossy=True)
    return to_hole(planes[0] if len(planes) == 1 else np.maximum.reduce(planes), frame.bits)


def _checked(name: str, picture: Array | Frame) -> Frame:
    is_array = isinstance(picture, np.ndarray) and picture.ndim in (2, 3)
    if not (is_array or isinstance(picture, Frame)):
        raise InputError(f"{name} must be a Frame, or an array of shape (H, W) or (H, W, C)")
    frame = as_frame(picture)
    planes = frame.planes
    if not 1 <= len(planes) <= 4 or any(p.dtype.kind not in "buif" or not p.size for p in planes):
        raise InputError(f"{name} must have 1 to 4 channels of bool or numbers, and not be empty")
    return frame


def _painted(frame: Frame, footage: Frame) -> Array | None:
    step = max(min(size_of(frame)) // _SAMPLED_ROWS, 1)
    sample = replace(frame, planes=tuple(plane[::step, ::step] for plane in frame.planes))
    return None if is_plain_mask(_rgb(sample)) else find_paint(_rgb(frame), _rgb(footage))


def _erased(frame: Frame, footage: Frame) -> Array | None:
    """What is not opaque, if the rest is the footage. A cut-out object is the reverse of this:
    it is the smaller part, or leaves most of the border clear."""
    clear = _levels(frame.planes[-1], frame.bits) < _OPAQUE
    border = np.concatenate([clear[0], clear[-1], clear[:, 0], clear[:, -1]])
    if not 0 < clear.mean() < 0.5 or border.mean() > 0.5:
        return None
    under = _rgb(footage)
    paint = find_paint(np.where(clear[..., None], under, _rgb(frame)), under)
    return None if paint is None else clear


def _rgb(frame: Frame) -> Array:
    """(H, W, 3) uint8. YUV is taken as limited-range BT.601, which is near enough to compare."""
    if len(frame.planes) < 3:
        return np.dstack([_levels(frame.planes[0], frame.bits)] * 3)
    if not frame.yuv:
        return np.dstack([_levels(plane, frame.bits) for plane in frame.planes[:3]])
    luma = _levels(frame.planes[0], frame.bits).astype(np.float32)
    is_float = frame.planes[0].dtype.kind == "f"
    luma, gain = (luma, 1.0) if is_float else ((luma - 16) * (255 / 219), 255 / 224)
    down, across = map(sample_index, size_of(frame), frame.planes[1].shape)
    primaries = [luma + gain * extra[down][:, across] for extra in _primaries_over_luma(frame)]
    return np.asarray(np.dstack(primaries).round().clip(0, 255), np.uint8)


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
    if plane.dtype.kind in "bf":
        plane = np.nan_to_num(plane.astype(np.float32), nan=0, posinf=1, neginf=0)
        if plane.max() < _LIGHTEST_BLACK:  # white is 1, and may overshoot
            plane = plane * 255
        bits = None
    bits = bits or max(int(plane.max()).bit_length(), 8)
    return np.asarray(np.clip(plane / 2.0 ** (bits - 8), 0, 255), np.uint8)


def _primaries_over_luma(frame: Frame) -> tuple[Array, Array, Array]:
    """R - Y, G - Y and B - Y by ITU-R BT.601, at the size of the chroma."""
    chroma = frame.planes[1:3]
    if chroma[0].dtype.kind != "f":
        u, v = (_levels(plane, frame.bits).astype(np.float32) - 128 for plane in chroma)
    else:
        u, v = (np.nan_to_num(plane) * 255 for plane in chroma)
    return 1.402 * v, -0.344 * u - 0.714 * v, 1.772 * u


def _brightest_primary(frame: Frame) -> Array:
    """The largest of red, green and blue, since a blue mask has hardly any luma."""
    luma = _levels(frame.planes[0], frame.bits)
    extra = np.maximum.reduce(_primaries_over_luma(frame))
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
