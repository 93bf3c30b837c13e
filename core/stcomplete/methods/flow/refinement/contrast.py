"""Gives a fill the fine contrast of the places that it came from.

Every mean along the way takes some. What is left is steady in time, so it is raised, and
nothing is added to it.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.resize import resize
from stcomplete.methods.flow.state import FlowState
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import Vector, hsum, load4, load_first
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    fine: float = 1.5  # sigma, in pixels
    judged: float = 6.0  # and that over which contrast is compared
    boost: float = 3.5  # the gain for a share of contrast lost, and its limit
    most: float = 4.0
    tolerance: float = 1.03  # sampling between pixels loses this much, and nobody sees it
    flat: float = 0.5  # grey levels of slope that are not worth restoring
    edge: float = 16.0  # grey levels; stronger detail would get a halo
    rim: float = 2.0  # pixels into the hole at which the gain starts, and is full
    deep: float = 6.0


PARAMS = _Params()


def restore_contrast(state: FlowState, frames: list[int], context: Context) -> None:
    """Only brightness is changed: raised colour would look like noise."""
    clip, cell, luma = state.clip, state.proxy.cell, state.proxy.luma

    def measure(frame: int) -> tuple[Box, Array]:
        cells = Box.around(state.uncertainty[frame] > 0).padded(2, state.uncertainty.shape[1:])
        gradients = _gradients(clip.pixels, luma, state.source_offsets, frame, cell, *cells)
        found, wanted = cv2.split(cv2.GaussianBlur(gradients, (0, 0), PARAMS.judged / cell))
        return cells, (
            PARAMS.boost * ((wanted + PARAMS.flat) / (found + PARAMS.flat) - PARAMS.tolerance)
        ).clip(0, PARAMS.most)

    def restore(frame: int) -> None:
        cells, gains = measured[frame]
        box = cells.scaled(cell)
        hole = clip.hole[frame][box.slices].astype(np.uint8)
        grey = cv2.transform(clip.pixels[frame][box.slices], clip.luma[None]).reshape(hole.shape)
        detail = grey - cv2.GaussianBlur(grey, (7, 7), PARAMS.fine)
        depth = cv2.distanceTransform(hole, cv2.DIST_L1, 3, dstType=cv2.CV_8U)
        _raise(clip.pixels[frame], luma, detail, resize(gains, box.shape), depth, box.top, box.left)

    measured = dict(zip(frames, context.map(measure, frames), strict=True))
    context.map(restore, [frame for frame in frames if measured[frame][1].any()])


@kernel
def _gradients(
    pixels: Array,
    luma: Array,
    source_offsets: Array,
    frame: int,
    cell: int,
    top: int,
    bottom: int,
    left: int,
    right: int,
) -> Array:
    """For each cell of a box: the fill's slope and its source's, or zeros if it has no source."""
    _, height, width, _ = pixels.shape
    gradients = np.zeros((bottom - top, right - left, 2), np.float32)
    for i in range(top, bottom):
        for j in range(left, right):
            y, x, later = i * cell + cell // 2, j * cell + cell // 2, source_offsets[frame, i, j, 0]
            row, column = y + source_offsets[frame, i, j, 1], x + source_offsets[frame, i, j, 2]
            is_inner = max(y, row) < height - 1 and max(x, column) < width - 1
            if later and is_inner and min(row, column) > 0:
                shares = load4(luma, 0)
                gradients[i - top, j - left, 0] = _gradient(pixels, shares, frame, y, x)
                gradients[i - top, j - left, 1] = _gradient(
                    pixels, shares, frame + later, row, column
                )
    return gradients


@inline
def _gradient(pixels: Array, luma: Vector, frame: int, y: int, x: int) -> float:
    _, height, width, count = pixels.shape
    at, line = ((frame * height + y) * width + x) * count, width * count
    across = load_first(pixels, at + count, count) - load_first(pixels, at - count, count)
    down = load_first(pixels, at + line, count) - load_first(pixels, at - line, count)
    return float(np.sqrt(hsum(across * luma) ** 2 + hsum(down * luma) ** 2))


@kernel
def _raise(
    pixels: Array, luma: Array, detail: Array, gains: Array, depth: Array, top: int, left: int
) -> None:
    for y in range(depth.shape[0]):
        for x in range(depth.shape[1]):
            if depth[y, x] > PARAMS.rim:
                gain = gains[y, x] * min(
                    (depth[y, x] - PARAMS.rim) / (PARAMS.deep - PARAMS.rim), 1.0
                )
                added = detail[y, x] * gain / (1 + (detail[y, x] / PARAMS.edge) ** 2)
                for channel in range(pixels.shape[2]):
                    pixels[top + y, left + x, channel] += added * (luma[channel] > 0)
