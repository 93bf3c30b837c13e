"""Checks on arguments. Each error names the argument, and says what to pass."""

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame, as_frame, size_of, subsampling
from stcomplete.masks.binarize import to_hole

LONGEST_SIDE = 16384
MOST_PIXELS = 16384 * 8704  # four times full-aperture 8K
_SAMPLE_TYPES = (np.uint8, np.uint16, np.float32)


def check_array(name: str, value: object, ranks: tuple[int, ...], shapes: str) -> Array:
    if not isinstance(value, np.ndarray):
        raise InputError(f"{name} must be a numpy array of shape {shapes}, not {_kind(value)}")
    if value.ndim not in ranks or not value.size:
        raise InputError(f"{name} must have shape {shapes}, none of them 0, not {value.shape}")
    return value


def check_picture(name: str, picture: object) -> Frame:
    """One frame, as an array or a Frame."""
    if not isinstance(picture, Frame):
        picture = check_array(name, picture, (2, 3), "(H, W, C) or (H, W)")
        if picture.ndim == 3 and picture.shape[2] > 4:
            raise InputError(f"{name} must have 1 to 4 channels, last, not {picture.shape[2]}")
    frame = as_frame(picture)
    if not 1 <= len(frame.planes) <= 4 or (frame.yuv and len(frame.planes) < 3):
        raise InputError(f"{name} must have 1 to 4 planes (YUV: 3 or 4), not {len(frame.planes)}")
    planes = [check_array(f"a plane of {name}", plane, (2,), "(H, W)") for plane in frame.planes]
    height, width = size_of(frame)
    for index, plane in enumerate(planes):
        if plane.dtype not in _SAMPLE_TYPES or plane.dtype != planes[0].dtype:
            raise InputError(
                f"{name} must be all uint8, uint16 or float32, not {plane.dtype}: use astype()"
            )
        fits = all(map(_is_subsampled, (height, width), plane.shape))
        if plane.shape != (height, width) and not (fits and frame.yuv and index in (1, 2)):
            raise InputError(
                f"plane {index} of {name} is {plane.shape}; it must be {(height, width)}, or for "
                "the chroma of a Frame with yuv=True a half or a quarter of that"
            )
    if frame.bits is not None and planes[0].dtype == np.uint16 and not 8 <= frame.bits <= 16:
        raise InputError(f"bits of {name} must be from 8 to 16, not {frame.bits}")
    if max(height, width) > LONGEST_SIDE or height * width > MOST_PIXELS:
        raise InputError(f"{name} is {width}x{height}; the limit is {LONGEST_SIDE}x8704")
    return frame


def _is_subsampled(full: int, length: int) -> bool:
    return -(-full // subsampling(full, length)) == length


def describe(frame: Frame) -> str:
    """All that must be the same in every frame of a clip."""
    sizes = dict.fromkeys(f"{plane.shape[1]}x{plane.shape[0]}" for plane in frame.planes)
    model = "YUV " if frame.yuv else ""
    return f"{' and '.join(sizes)}, {len(frame.planes)} {model}planes of {frame.planes[0].dtype}"


def check_mask(name: str, mask: object, size: tuple[int, int]) -> Array:
    """One frame's mask, as bool."""
    mask = check_array(name, mask, (2,), "(H, W)")
    if mask.shape != size:
        raise InputError(f"{name} has shape {mask.shape}; it must match the frame's, {size}")
    if mask.dtype.kind not in "buif":
        raise InputError(f"{name} must be bool or numbers, not {mask.dtype}")
    return to_hole(mask)


def is_single(masks: object) -> bool:
    return masks is None or (isinstance(masks, np.ndarray) and masks.ndim == 2)


def each_mask(name: str, masks: Any) -> Iterator[Any]:
    """A mask for each frame: one (H, W) mask, or None, serves for all."""
    return repeat(masks) if is_single(masks) else iterate(name, masks)


def iterate(name: str, values: Any) -> Iterator[Any]:
    if not isinstance(values, Iterable) or isinstance(values, str | bytes):
        raise InputError(f"{name} must be an array or an iterable of arrays, not {_kind(values)}")
    return iter(values)


def check_references(reference: Any) -> tuple[Sequence[Frame], ...]:
    """A picture, a clip or a list of either, as clips. Pictures of one size in a row are a clip."""
    if reference is None:
        return ()
    if _is_picture(reference):
        return ([check_picture("reference", reference)],)
    clips: list[list[Frame]] = []
    in_a_row = False
    for part in iterate("reference", reference):
        if not _is_picture(part):
            clips.extend(list(clip) for clip in check_references(part))
        else:
            frame = check_picture("reference", part)
            if not (in_a_row and describe(clips[-1][0]) == describe(frame)):
                clips.append([])
            clips[-1].append(frame)
        in_a_row = _is_picture(part)
    return tuple(clips)


def _is_picture(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim < 3 or (value.ndim == 3 and value.shape[2] <= 4)
    return isinstance(value, Frame)


def check_plates(plates: Any) -> dict[int, Frame]:
    if plates is None:
        return {}
    if not isinstance(plates, Mapping):
        raise InputError(f"plates must map frame numbers to pictures, not be {_kind(plates)}")
    for number in plates:
        if not hasattr(number, "__index__") or number < 0:
            raise InputError(f"plates must be keyed by frame numbers from 0, not {number!r}")
    return {operator.index(n): check_picture(f"plates[{n}]", p) for n, p in plates.items()}


def check_side_inputs(
    frame: Frame, references: Iterable[Sequence[Frame]], plates: Mapping[int, Frame]
) -> None:
    """References and plates must be in the clip's colour model, and plates of its size."""
    others = {"reference": [clip[0] for clip in references], "plates": list(plates.values())}
    for name, pictures in others.items():
        for other in pictures:
            if min(len(other.planes), len(frame.planes)) > 2 and other.yuv != frame.yuv:
                model = "YUV" if frame.yuv else "RGB"
                raise InputError(f"{name} must be {model}, as the clip is: convert it first")
    for number, plate in plates.items():
        if size_of(plate) != size_of(frame):
            (height, width), (wanted_height, wanted_width) = size_of(plate), size_of(frame)
            raise InputError(
                f"plates[{number}] is {width}x{height}; it must be the frame's size, "
                f"{wanted_width}x{wanted_height}"
            )


def _kind(value: object) -> str:
    return type(value).__name__
