"""A frame as planes of samples, and which samples a hole covers."""

from dataclasses import dataclass, replace

import numpy as np

from stcomplete.arrays import Array, Box


@dataclass(frozen=True, eq=False)
class Frame:
    """A frame in its own planes, for footage that one (H, W, C) array cannot describe.

    planes: 1 to 4 two-dimensional arrays of one type (uint8, uint16 or float32), in the order
        R, G, B or Y, U, V or grey, with alpha last. Those after the first may be subsampled.
    yuv: whether the first plane is luma and the next two are chroma.
    bits: how many of a uint16's bits are used. By default, as many as the footage needs.
    interlaced: whether to fill the two fields apart.
    cut: whether a new shot is known to start here. Cuts are also found without it.

    >>> import numpy as np
    >>> y, u, v = np.zeros((4, 6), np.uint16), *np.full((2, 2, 3), 512, np.uint16)
    >>> Frame((y, u, v), yuv=True, bits=10).planes[1].shape
    (2, 3)
    """

    planes: tuple[Array, ...]
    yuv: bool = False
    bits: int | None = None
    interlaced: bool = False
    cut: bool = False


def as_frame(picture: Array | Frame) -> Frame:
    if isinstance(picture, Frame):
        return picture
    if picture.ndim == 2:
        return Frame((picture,))
    return Frame(tuple(picture[..., channel] for channel in range(picture.shape[2])))


def interleaved(frame: Frame) -> Array | None:
    """The reverse of `as_frame`, where the planes' samples lie side by side in memory."""
    first = frame.planes[0]
    for index, plane in enumerate(frame.planes):
        is_alike = (plane.shape, plane.strides) == (first.shape, first.strides)
        if not is_alike or plane.ctypes.data != first.ctypes.data + index * first.itemsize:
            return None
    shape, strides = (*first.shape, len(frame.planes)), (*first.strides, first.itemsize)
    return np.lib.stride_tricks.as_strided(first, shape, strides, writeable=False)


def size_of(frame: Frame) -> tuple[int, int]:
    height, width = frame.planes[0].shape
    return height, width


def plane_box(frame: Frame, plane: Array, box: Box) -> Box:
    """The samples of a plane that a box covers. Its corner lies on whole samples."""
    tall, wide = map(subsampling, size_of(frame), plane.shape)
    return Box(box.top // tall, -(-box.bottom // tall), box.left // wide, -(-box.right // wide))


def crop_frame(frame: Frame, box: Box) -> Frame:
    planes = (plane[plane_box(frame, plane, box).slices].copy() for plane in frame.planes)
    return replace(frame, planes=tuple(planes))


def luma_weights(frame: Frame) -> Array:
    """Each plane's share of brightness."""
    weights = np.zeros(len(frame.planes), np.float32)
    if frame.yuv or len(weights) < 3:
        weights[0] = 1
    else:
        weights[:3] = 0.299, 0.587, 0.114  # ITU-R BT.601
    return weights


def subsampling(full: int, length: int) -> int:
    """How many luma pixels, along one axis, share a sample of a plane this long."""
    return min((1, 2, 4), key=lambda factor: abs(-(-full // factor) - length))


def sample_index(full: int, length: int) -> Array:
    """For each luma pixel along one axis, its sample in a plane this long."""
    return np.minimum(np.arange(full) // subsampling(full, length), length - 1)


def has_fields(frame: Frame) -> bool:
    return frame.interlaced and all(len(plane) > 1 for plane in frame.planes)


def plane_holes(frame: Frame, hole: Array) -> list[Array]:
    """The hole in each plane. A subsampled sample is in it if any of its luma pixels is."""
    by_shape = {hole.shape: hole}
    for plane in frame.planes:
        if plane.shape not in by_shape:
            small = by_shape[plane.shape] = np.zeros(plane.shape, bool)
            step = 2 if has_fields(frame) else 1
            for parity in range(step):
                _mark_samples(hole[parity::step], small[parity::step])
    return [by_shape[plane.shape] for plane in frame.planes]


def _mark_samples(hole: Array, small: Array) -> None:
    if hole.any():
        box = Box.around(hole)
        tall, wide = map(subsampling, hole.shape, small.shape)
        top, left = min(box.top // tall, len(small) - 1), min(box.left // wide, small.shape[1] - 1)
        marks = hole[top * tall : box.bottom, left * wide : box.right]
        marks = _pool_rows(marks, tall, len(small) - top)
        marks = _pool_rows(marks.T, wide, small.shape[1] - left).T
        small[top : top + len(marks), left : left + marks.shape[1]] = marks


def _pool_rows(mask: Array, factor: int, most: int) -> Array:
    """Join each `factor` rows. Those beyond the `most` join the last, as in `sample_index`."""
    pooled = mask[::factor][:most].copy(order="K")
    for first in range(1, factor):
        part = mask[first::factor][:most]
        pooled[: len(part)] |= part
    pooled[-1] |= mask[most * factor :].any(axis=0)
    return pooled
