"""Hides the rim of a fill: what it misses by just outside the hole is carried a little way in."""

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.flow.membrane import stretch
from stcomplete.flow.scene import Found, Scene
from stcomplete.flow.votes import RIM
from stcomplete.jit import kernel
from stcomplete.lanes import four, load4, load_first, store

_DEPTH = 3.0  # cells into the hole at which the correction has died away
_SWEEPS = 2


def blend_rim(found: Found, scene: Scene, frame: int, box: Box) -> Found:
    """The pixels in the hole, corrected by those on its rim. `box` holds them, in cells."""
    cell, pixels = scene.reduced.cell, scene.clip.pixels[frame]
    box = Box(*(side * cell for side in box))
    missing = (scene.clearance[frame][box.slices] == 0).view(np.uint8)
    inner = Box.around(missing).padded(RIM, missing.shape)
    depth = cv2.distanceTransform(missing[inner.slices], cv2.DIST_L1, 3, dstType=cv2.CV_8U)
    count = _blend(found, pixels, depth, box.top + inner.top, box.left + inner.left, _DEPTH * cell)
    return Found(*(part[:count].copy() for part in found))


@kernel
def _blend(found: Found, pixels: Array, depth: Array, top: int, left: int, deepest: float) -> int:
    """Moves the hole's pixels to the front, and gives their number."""
    places, colours, best = found
    height, width = depth.shape
    channels = pixels.shape[2]
    misses = np.empty((1, height, width, 4), np.float32)
    trust = np.zeros((height, width), np.float32)
    for pixel in range(len(places)):
        y, x = places[pixel, 0] - top, places[pixel, 1] - left
        if depth[y, x] > deepest:
            store(misses, 4 * (y * width + x), four(0, 0, 0, 0))
            trust[y, x] = 1
        elif depth[y, x] == 0:
            shown = load_first(
                pixels, ((top + y) * pixels.shape[1] + left + x) * channels, channels
            )
            store(misses, 4 * (y * width + x), shown - load4(colours, 4 * pixel))
            trust[y, x] = 1
    stretch(misses, trust, _SWEEPS)
    count = 0
    for pixel in range(len(places)):
        y, x = places[pixel, 0] - top, places[pixel, 1] - left
        if depth[y, x]:
            places[count, 0], places[count, 1] = y + top, x + left
            store(
                colours, 4 * count, load4(colours, 4 * pixel) + load4(misses, 4 * (y * width + x))
            )
            store(best, 4 * count, load4(best, 4 * pixel))
            count += 1
    return count
