"""Between frames in their own planes and the full-resolution volume that methods fill."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.levels import Levels
from stcomplete.planes import Frame, luma_weights, sample_index, size_of

_CHROMA_GREY = 128.0


@dataclass(frozen=True)
class View:
    """A box in a frame, or in one field of it."""

    box: Box  # in the field's own rows
    parity: int = 0
    step: int = 1  # 2 for a field

    def rows(self, plane: Array) -> Array:
        return plane[self.parity :: self.step]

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
        return self.rows(plane)[down[0] : down[-1] + 1].take(across, 1).take(down - down[0], 0)

    def read(self, frame: Frame, levels: Levels, out: Array) -> None:
        """Write the box's levels to `out`, (H, W, C) float32."""
        size = size_of(frame)
        planes = [levels.to_levels(self.crop(size, p), i) for i, p in enumerate(frame.planes)]
        out[...] = cv2.merge([np.ascontiguousarray(p) for p in planes]).reshape(out.shape)

    def gather(self, size: tuple[int, int], hole: Array, channel: Array) -> tuple[Array, Array]:
        """A plane's hole samples within the box: their flat indices, and their mean in `channel`."""
        down, across = self._samples(size, hole)
        rows, columns = np.nonzero(self.crop(size, hole))
        indices = (down[rows] * self.step + self.parity) * hole.shape[1] + across[columns]
        values = channel[rows, columns]
        if hole.shape == size:
            return indices, values
        indices, shared, counts = np.unique(indices, return_inverse=True, return_counts=True)
        return indices, (np.bincount(shared, values) / counts).astype(np.float32)


def whole_volume(frames: Sequence[Frame], like: Frame, levels: Levels) -> Array:
    """Other footage as (T, H, W, C) levels, in the channels of a clip with these `levels`."""
    first = frames[0]
    if first.planes[0].dtype != levels.dtype or first.bits != like.bits:
        levels = Levels.of(frames, [None] * len(frames))
    height, width = size_of(first)
    volume = np.empty((len(frames), height, width, len(first.planes)), np.float32)
    for frame, out in zip(frames, volume, strict=True):
        View(Box(0, height, 0, width)).read(frame, levels, out)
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
