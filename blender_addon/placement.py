# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a strip's transform puts its footage, and the way back for a mask of the preview."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from .strips import Strip

Array = Any

# Pixels of footage by which a mask goes on beyond the preview's edge, since the object does too.
_BEYOND_THE_EDGE = 32


class Placement(NamedTuple):
    """Where a pixel of footage lands in the preview: `linear @ (x, y) + shift`, with y upwards."""

    linear: Array
    shift: Array

    @classmethod
    def of(cls, strip: Strip, footage: tuple[int, int], preview: tuple[int, int]) -> Self:
        """As the strip stands on the current frame. A crop hides pixels, but moves none."""
        transform = strip.transform
        cos, sin = math.cos(transform.rotation), math.sin(transform.rotation)
        linear = np.array([[cos, -sin], [sin, cos]]) * (transform.scale_x, transform.scale_y)
        pivot = np.multiply(footage, transform.origin)
        centred = np.trunc(np.subtract(preview, footage) / 2)  # Blender keeps to whole pixels
        offset = np.array([transform.offset_x, transform.offset_y])
        shift = centred + offset + pivot - linear @ pivot
        flips = np.array([strip.use_flip_x, strip.use_flip_y])
        mirror = np.where(flips, -1, 1)
        return cls(linear * mirror[:, None], shift * mirror + flips * preview)

    def in_preview(self, points: Any) -> Array:
        """Of (N, 2) points of the footage."""
        return np.asarray(points) @ self.linear.T + self.shift

    def in_footage(self, points: Any) -> Array:
        """Of (N, 2) points of the preview. The strip must not be `is_flat`."""
        return (np.asarray(points) - self.shift) @ np.linalg.inv(self.linear).T

    def is_flat(self) -> bool:
        return bool(abs(np.linalg.det(self.linear)) < 1e-12)

    def to_footage(self, mask: Array, size: tuple[int, int]) -> Array:
        """The pixels of footage that lie under an (H, W) bool mask of the preview."""
        width, height = size
        is_unmoved = np.array_equal(self.linear, np.eye(2)) and not self.shift.any()
        if is_unmoved and mask.shape == (height, width):
            return mask
        mask, hole = mask[::-1], np.zeros((height, width), bool)
        if not mask.any() or self.is_flat():
            return hole
        # From each marked pixel to the footage, so that a line finer than the footage is not lost.
        marked = np.stack(np.nonzero(mask)[::-1]) + 0.5
        x, y = np.floor(np.linalg.inv(self.linear) @ (marked - self.shift[:, None])).astype(int)
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        hole[y[inside], x[inside]] = True
        # And back from each pixel of footage near those, so that no gap is left between them.
        reach = _BEYOND_THE_EDGE + math.ceil(np.abs(np.linalg.inv(self.linear)).sum())
        columns = np.arange(max(x.min() - reach, 0), min(x.max() + reach + 1, width))
        rows = np.arange(max(y.min() - reach, 0), min(y.max() + reach + 1, height))[:, None]
        across, up = (
            np.floor(a * (columns + 0.5) + (b * (rows + 0.5) + shift)).clip(0, side - 1).astype(int)
            for (a, b), shift, side in zip(self.linear, self.shift, mask.shape[::-1], strict=True)
        )
        hole[rows, columns] |= mask[up, across]
        return hole[::-1]
