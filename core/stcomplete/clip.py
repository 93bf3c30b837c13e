"""What a method is given."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array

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

    def grey(self, frame: int) -> Array:
        """One frame's brightness, (H, W) float32."""
        import cv2

        pixels = self.pixels[frame]
        weighted = cv2.transform(pixels, self.luma[None])
        return np.asarray(weighted).reshape(pixels.shape[:2])
