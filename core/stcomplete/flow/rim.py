"""Hides the rim of a fill: what it misses by just outside the hole is carried a little way in."""

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.flow.membrane import stretch
from stcomplete.jit import kernel
from stcomplete.lanes import four, load4, load_first, store

RIM = 1  # pixels outside the hole that are filled too, to be compared
_DEPTH = 3.0  # cells into the hole at which the correction has died away
_SWEEPS = 2


def blend_rim(
    colours: Array, found: Array, places: Array, pixels: Array, hole: Array, cell: int
) -> None:
    """Correct (N, 4) colours in place. They lie at `places` in a frame, in its hole and rim."""
    top, left = int(places[0, 0]), int(places[:, 1].min())
    box = np.s_[top : places[-1, 0] + 1, left : places[:, 1].max() + 1]
    depth = cv2.distanceTransform(
        np.ascontiguousarray(hole[box]).view(np.uint8), cv2.DIST_L1, 3, dstType=cv2.CV_8U
    )
    _blend(colours, found, places, pixels, depth, top, left, _DEPTH * cell)


@kernel
def _blend(
    colours: Array,
    found: Array,
    places: Array,
    pixels: Array,
    depth: Array,
    top: int,
    left: int,
    deepest: float,
) -> None:
    height, width = depth.shape
    channels = pixels.shape[2]
    misses = np.empty((1, height, width, 4), np.float32)
    trust = np.zeros((height, width), np.float32)
    for pixel in range(len(places)):
        y, x = places[pixel, 0] - top, places[pixel, 1] - left
        if depth[y, x] > deepest:
            store(misses, 4 * (y * width + x), four(0, 0, 0, 0))
            trust[y, x] = 1
        elif depth[y, x] == 0 and found[pixel]:
            shown = load_first(
                pixels, ((top + y) * pixels.shape[1] + left + x) * channels, channels
            )
            store(misses, 4 * (y * width + x), shown - load4(colours, 4 * pixel))
            trust[y, x] = 1
    stretch(misses, trust, _SWEEPS)
    for pixel in range(len(places)):
        miss = load4(misses, 4 * ((places[pixel, 0] - top) * width + places[pixel, 1] - left))
        store(colours, 4 * pixel, load4(colours, 4 * pixel) + miss)
