"""Names for array types, and the rectangle that everything crops with."""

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
        down, across = outer.top, outer.left
        return Box(self.top - down, self.bottom - down, self.left - across, self.right - across)

    def padded(self, margin: int, within: tuple[int, ...]) -> "Box":
        """Grown by `margin` on each side, but kept within a picture of shape (H, W, ...)."""
        return Box(
            max(self.top - margin, 0),
            min(self.bottom + margin, within[0]),
            max(self.left - margin, 0),
            min(self.right + margin, within[1]),
        )
