"""Names for array types, and the rectangle that everything crops with."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

# Shapes and sample types are in the docstrings: numba and OpenCV hide them from a type checker.
Array = NDArray[Any]


class Box(NamedTuple):
    """A rectangle that includes `top` and `left`, and excludes `bottom` and `right`."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def around(cls, mask: Array) -> Self:
        """The smallest box that holds every set pixel of a non-empty (H, W) mask."""
        rows = np.flatnonzero(mask.any(axis=1))
        columns = np.flatnonzero(mask[rows[0] : rows[-1] + 1].any(axis=0))
        return cls(int(rows[0]), int(rows[-1]) + 1, int(columns[0]), int(columns[-1]) + 1)

    @classmethod
    def of_points(cls, points: Array) -> Self:
        """The smallest box that holds some (x, y), given as (N, 2)."""
        (left, top), (right, bottom) = np.floor(points.min(axis=0)), np.floor(points.max(axis=0))
        return cls(int(top), int(bottom) + 1, int(left), int(right) + 1)

    @classmethod
    def union(cls, boxes: Iterable["Box"]) -> Self:
        """The smallest box that holds one box or more."""
        tops, bottoms, lefts, rights = zip(*boxes, strict=True)
        return cls(min(tops), max(bottoms), min(lefts), max(rights))

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> Self:
        """All of a picture of shape (H, W, ...)."""
        return cls(0, shape[0], 0, shape[1])

    @property
    def area(self) -> int:
        return max(self.bottom - self.top, 0) * max(self.right - self.left, 0)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def scaled(self, factor: int) -> "Box":
        return Box(*(side * factor for side in self))

    def within(self, outer: "Box") -> "Box":
        """The same rectangle, counted from the corner of another."""
        return self.moved(-outer.top, -outer.left)

    def overlap(self, other: "Box") -> "Box":
        """The part that both hold. Its shape is 0 or less if there is none."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        return Box(top, min(self.bottom, other.bottom), left, min(self.right, other.right))

    def moved(self, down: int, across: int) -> "Box":
        return Box(self.top + down, self.bottom + down, self.left + across, self.right + across)

    def transformed(self, matrix: Array) -> "Box":
        """The box around its image under a 3x3 affine matrix of (x, y, 1)."""
        corners = [
            (x, y, 1) for x in (self.left, self.right - 1) for y in (self.top, self.bottom - 1)
        ]
        return Box.of_points(np.array(corners) @ matrix[:2].T)

    def snapped(self, step: int) -> "Box":
        """Grown to the next multiples of `step`."""
        top, bottom, left, right = self
        return Box(
            top - top % step, bottom + -bottom % step, left - left % step, right + -right % step
        )

    def grown(self, margin: int) -> "Box":
        return Box(self.top - margin, self.bottom + margin, self.left - margin, self.right + margin)

    def padded(self, margin: int, within: tuple[int, ...]) -> "Box":
        """Grown by `margin` on each side, but kept within a picture of shape (H, W, ...)."""
        return self.grown(margin).overlap(Box.whole(within))
