"""Gives a fill the fine contrast of the places that it came from.

Every mean along the way takes some. What is left is steady in time, so it is raised, and
nothing is added to it.
"""

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.flow.scene import Scene
from stcomplete.jit import kernel, step
from stcomplete.lanes import Lanes, load4, load_first, total
from stcomplete.pyramid import resize
from stcomplete.threads import Work

_FINE = 1.5  # sigma, in pixels
_JUDGED = 6.0  # and that over which contrast is compared
_BOOST, _MOST = 3.5, 4.0  # the gain for a share of contrast lost, and its limit
_TOLERANCE = 1.03  # sampling between pixels loses this much, and nobody sees it
_FLAT = 0.5  # levels of slope that are not worth restoring
_EDGE = 16.0  # levels; stronger detail would get a halo
_RIM, _DEEP = 2.0, 6.0  # pixels into the hole at which the gain starts, and is full


def restore_contrast(scene: Scene, frames: list[int], work: Work) -> None:
    """Only brightness is changed: raised colour would look like noise."""
    clip, cell, luma = scene.clip, scene.reduced.cell, scene.reduced.luma

    def measure(frame: int) -> tuple[Box, Array]:
        cells = Box.around(scene.risk[frame] > 0).padded(2, scene.risk.shape[1:])
        slopes = _slopes(clip.pixels, luma, scene.leads, frame, cell, *cells)
        found, wanted = cv2.split(cv2.GaussianBlur(slopes, (0, 0), _JUDGED / cell))
        return cells, (_BOOST * ((wanted + _FLAT) / (found + _FLAT) - _TOLERANCE)).clip(0, _MOST)

    def restore(frame: int) -> None:
        cells, gains = measured[frame]
        box = cells.scaled(cell)
        hole = clip.hole[frame][box.slices].astype(np.uint8)
        grey = cv2.transform(clip.pixels[frame][box.slices], clip.luma[None]).reshape(hole.shape)
        detail = grey - cv2.GaussianBlur(grey, (7, 7), _FINE)
        depth = cv2.distanceTransform(hole, cv2.DIST_L1, 3, dstType=cv2.CV_8U)
        _raise(clip.pixels[frame], luma, detail, resize(gains, box.shape), depth, box.top, box.left)

    measured = dict(zip(frames, work.map(measure, frames), strict=True))
    work.map(restore, [frame for frame in frames if measured[frame][1].any()])


@kernel
def _slopes(
    pixels: Array,
    luma: Array,
    leads: Array,
    frame: int,
    cell: int,
    top: int,
    bottom: int,
    left: int,
    right: int,
) -> Array:
    """For each cell of a box: the fill's slope and its source's, or zeros if it has no source."""
    _, height, width, _ = pixels.shape
    slopes = np.zeros((bottom - top, right - left, 2), np.float32)
    for i in range(top, bottom):
        for j in range(left, right):
            y, x, later = i * cell + cell // 2, j * cell + cell // 2, leads[frame, i, j, 0]
            row, column = y + leads[frame, i, j, 1], x + leads[frame, i, j, 2]
            is_inner = max(y, row) < height - 1 and max(x, column) < width - 1
            if later and is_inner and min(row, column) > 0:
                shares = load4(luma, 0)
                slopes[i - top, j - left, 0] = _slope(pixels, shares, frame, y, x)
                slopes[i - top, j - left, 1] = _slope(pixels, shares, frame + later, row, column)
    return slopes


@step
def _slope(pixels: Array, luma: Lanes, frame: int, y: int, x: int) -> float:
    _, height, width, count = pixels.shape
    at, line = ((frame * height + y) * width + x) * count, width * count
    across = load_first(pixels, at + count, count) - load_first(pixels, at - count, count)
    down = load_first(pixels, at + line, count) - load_first(pixels, at - line, count)
    return float(np.sqrt(total(across * luma) ** 2 + total(down * luma) ** 2))


@kernel
def _raise(
    pixels: Array, luma: Array, detail: Array, gains: Array, depth: Array, top: int, left: int
) -> None:
    for y in range(depth.shape[0]):
        for x in range(depth.shape[1]):
            if depth[y, x] > _RIM:
                gain = gains[y, x] * min((depth[y, x] - _RIM) / (_DEEP - _RIM), 1.0)
                added = detail[y, x] * gain / (1 + (detail[y, x] / _EDGE) ** 2)
                for channel in range(pixels.shape[2]):
                    pixels[top + y, left + x, channel] += added * (luma[channel] > 0)
