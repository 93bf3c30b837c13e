"""What a user says about an object in one frame."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from stcomplete.arrays import Array, Box


@dataclass(frozen=True)
class Click:
    """A point on the object, or with `include=False` on something that is not part of it.

    `x` and `y` are in pixels from the top left corner.

    >>> Click(340, 200, include=False)
    Click(x=340, y=200, include=False)
    """

    x: int
    y: int
    include: bool = True


@dataclass(frozen=True)
class Mark:
    """All that is said about one object in one frame, in the pixels of the full frame."""

    outline: Array | Box | None = None  # a painted mask, or a box
    clicks: tuple[Click, ...] = ()

    @property
    def includes(self) -> list[Click]:
        return [click for click in self.clicks if click.include]

    @property
    def excludes(self) -> list[Click]:
        return [click for click in self.clicks if not click.include]

    @property
    def shows_object(self) -> bool:
        if isinstance(self.outline, np.ndarray):
            return bool(self.includes or self.outline.any())
        return bool(self.includes or self.outline)

    def reduced(self, full: tuple[int, int], size: tuple[int, int]) -> "Mark":
        """The same in a smaller picture."""
        from stcomplete.masks.proxy_clip import shrink_mask  # loads OpenCV

        down, across = size[0] / full[0], size[1] / full[1]
        outline = self.outline
        if isinstance(outline, Box):
            top, left = int(outline.top * down), int(outline.left * across)
            box = Box(top, ceil(outline.bottom * down), left, ceil(outline.right * across))
            outline = box.padded(0, size)
        elif outline is not None:
            outline = shrink_mask(outline, size)
        clicks = (Click(int(c.x * across), int(c.y * down), c.include) for c in self.clicks)
        return Mark(outline, tuple(clicks))
