"""What a method is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stcomplete.arrays import Array, Box

NO_ORIGIN = -1  # in `Clip.origins`: blended or interpolated, so from no one place
FROM_REFERENCE = -2  # in place of a frame number: from reference footage


@dataclass
class Clip:
    """Part of one shot, cropped to a hole and its surroundings. A method fills it in place.

    Something is in the hole, and something is not; a frame may be all hole, or have none.
    """

    pixels: Array  # (T, H, W, C) float32, C from 1 to 4. White is about 255; the hole holds zeros
    hole: Array  # (T, H, W) bool
    luma: Array  # (C,) float32: each channel's share of brightness
    references: tuple[Array, ...] = ()  # more footage, each like `pixels` but of any T, H and W
    origins: Array | None = None  # (T, H, W, 3) int16. If given, takes each fill's (frame, y, x)
    frame_side: int = 0  # the shorter side of the whole frame, if the clip is a crop of it
    # Reads some frames afresh and less tightly cropped, and says where this clip lies in them.
    read_wider: Callable[[Sequence[int]], tuple["Clip", Box]] | None = None

    def wider(self, frames: Sequence[int]) -> tuple["Clip", Box]:
        """A copy of these frames as they are now, with more around them to take patches from."""
        chosen = list(frames)
        if self.read_wider is None:
            origins = None if self.origins is None else self.origins[chosen]
            copy = replace(
                self, pixels=self.pixels[chosen], hole=self.hole[chosen], origins=origins
            )
            return copy, Box(0, self.hole.shape[1], 0, self.hole.shape[2])
        wide, box = self.read_wider(chosen)
        for pixels, hole, frame in zip(wide.pixels, wide.hole, chosen, strict=True):
            pixels[box.slices], hole[box.slices] = self.pixels[frame], self.hole[frame]
        return wide, box

    def grey(self, frame: int) -> Array:
        """One frame's brightness, (H, W) float32."""
        import cv2

        pixels = self.pixels[frame]
        weighted = cv2.transform(pixels, self.luma[None])
        return np.asarray(weighted).reshape(pixels.shape[:2])
