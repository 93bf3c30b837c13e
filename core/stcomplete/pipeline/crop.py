"""Between frames in their own planes and the full-resolution volume that methods fill."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.planes import (
    Frame,
    interleaved,
    luma_weights,
    plane_holes,
    sample_index,
    size_of,
    subsampling,
)
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.imgproc.morphology import clear

_CHROMA_GREY = 128.0


class Located(NamedTuple):
    slots: slice | Array  # which of the samples lie in the box
    pixels: Array  # (pixels to a sample, N): their flat indices in the box

    def mean(self, picture: Array, channel: int) -> Array:
        """Each sample's level in an (H, W, C) picture of the box."""
        scale = picture.ravel().take(self.pixels * picture.shape[2] + channel)
        return np.asarray(scale[0] if len(scale) == 1 else scale.mean(axis=0))


@dataclass(frozen=True)
class Crop:
    """A box in a frame, or in one field of it."""

    box: Box  # in the field's own rows
    parity: int = 0
    step: int = 1  # 2 for a field

    def rows(self, plane: Array) -> Array:
        return plane[self.parity :: self.step]

    def field_size(self, size: tuple[int, int]) -> tuple[int, int]:
        return len(range(self.parity, size[0], self.step)), size[1]

    def to_frame(self, top: int, left: int) -> Array:
        """The 3x3 matrix from the box's (x, y) to those of a frame in which ours lies here."""
        down = top + self.box.top * self.step + self.parity
        return np.array([[1, 0, left + self.box.left], [0, self.step, down], [0, 0, 1]])

    def _samples(self, size: tuple[int, int], plane: Array) -> tuple[Array, Array]:
        """For the box's rows and columns, those of the plane that they lie in."""
        down, across = self.box.slices
        height = len(range(self.parity, size[0], self.step))
        return (
            sample_index(height, len(self.rows(plane)))[down],
            sample_index(size[1], plane.shape[1])[across],
        )

    def crop(self, size: tuple[int, int], plane: Array) -> Array:
        """The box from a plane of a frame of this size, with subsampled samples repeated."""
        if plane.shape == size:
            return self.rows(plane)[self.box.slices]
        down, across = self._samples(size, plane)
        rows = self.rows(plane)[down[0] : down[-1] + 1]
        return np.asarray(rows.take(across, 1).take(down - down[0], 0))

    def read(self, frame: Frame, scale: SampleScale, out: Array) -> None:
        """Write the box's levels to `out`, (H, W, C) float32."""
        packed = interleaved(frame)
        if packed is not None and len(set(scale.offsets)) == 1:
            out[...] = scale.to_grey_levels(self.rows(packed)[self.box.slices], 0)
            return
        size = size_of(frame)
        planes = [scale.to_grey_levels(self.crop(size, p), i) for i, p in enumerate(frame.planes)]
        out[...] = cv2.merge([np.ascontiguousarray(p) for p in planes]).reshape(out.shape)

    def read_masked(
        self, frame: Frame, hidden: Array, scale: SampleScale, pixels: Array, hole: Array
    ) -> None:
        """As `read`, with zeros where any plane is hidden. That is marked in `hole`, (H, W)."""
        self.read(frame, scale, pixels)
        for mask in {id(mask): mask for mask in plane_holes(frame, hidden)}.values():
            hole |= self.crop(size_of(frame), mask)
        if hole.any():
            box = Box.around(hole).slices
            clear(pixels[box], hole[box])

    def locate(self, size: tuple[int, int], shape: tuple[int, ...], places: Array) -> Located:
        """Find samples of a plane of this `shape`, given by flat index, in the box."""
        height, width = self.box.shape
        tall = subsampling(*(len(range(self.parity, n, self.step)) for n in (size[0], shape[0])))
        wide = subsampling(size[1], shape[1])
        rows = places // shape[1]
        x = (places - rows * shape[1]) * wide - self.box.left
        y = (rows >> (self.step - 1)) * tall - self.box.top
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        if self.step > 1:
            inside &= rows % self.step == self.parity
        slots = slice(None) if inside.all() else np.flatnonzero(inside)
        x, y = x[slots], y[slots]
        pixels = [
            np.minimum(y + down, height - 1) * width + np.minimum(x + across, width - 1)
            for down in range(tall)
            for across in range(wide)
        ]
        return Located(slots, np.array(pixels, np.intp))


def whole_volume(frames: Sequence[Frame], like: Frame, scale: SampleScale) -> Array:
    """Other footage as (T, H, W, C) levels, in the channels of a clip with these `scale`."""
    first = frames[0]
    if first.planes[0].dtype != scale.dtype or first.bits != like.bits:
        scale = SampleScale.of(frames, [None] * len(frames))
    height, width = size_of(first)
    volume = np.empty((len(frames), height, width, len(first.planes)), np.float32)
    for frame, out in zip(frames, volume, strict=True):
        Crop(Box(0, height, 0, width)).read(frame, scale, out)
    if len(first.planes) == len(like.planes):
        return volume
    return _in_channels(volume, first, like)


def _in_channels(volume: Array, source: Frame, like: Frame) -> Array:
    have, want = volume.shape[3], len(like.planes)
    result = np.full((*volume.shape[:3], want), 255, np.float32)  # opaque, unless it has alpha
    if want % 2 == 0 and have % 2 == 0:
        result[..., -1] = volume[..., -1]
    if want < 3:
        result[..., 0] = (volume * luma_weights(source)).sum(axis=3)
    elif have >= 3:
        result[..., :3] = volume[..., :3]
    else:
        result[..., :3] = volume[..., :1]
        if like.yuv:
            result[..., 1:3] = _CHROMA_GREY
    return result
