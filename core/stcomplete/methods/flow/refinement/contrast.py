"""Gives a fill the fine contrast of the places that it came from.

Every mean along the way takes some. What is left is steady in time, so it is raised, and
nothing is added to it.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.contrast import contrast_gain, raise_contrast
from stcomplete.imgproc.pixel_list import PixelList
from stcomplete.imgproc.resize import resize
from stcomplete.methods.flow.state import FRAME, FlowState, X, Y
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import Vector, hsum, load4, load_first
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

_FILL, _SOURCE, _COUNT = range(3)  # the channels of `_gradients`


@dataclass(frozen=True)
class _Params(Tuning):
    window: float = 12.0  # sigma, in pixels, over which contrast is compared
    strength: float = 3.7  # the gain for a share of contrast lost


PARAMS = _Params()


def restore_contrast(state: FlowState, context: Context) -> dict[int, PixelList]:
    clip, cell = state.clip, state.proxy.cell

    def restore(frame: int) -> PixelList:
        hole, offsets = clip.hole[frame], state.source_offsets[frame]
        cells = Box.around(state.uncertainty[frame] > 0).padded(2, offsets.shape)
        sums = _gradients(
            state.sources.pixels, hole, state.proxy.luma, offsets, frame, cell, *cells
        )
        found, wanted, count = cv2.split(cv2.GaussianBlur(sums, (0, 0), PARAMS.window / cell))
        gain = contrast_gain(wanted / (count + 1e-3), found / (count + 1e-3), PARAMS.strength)
        box = cells.scaled(cell)
        return raise_contrast(clip.pixels[frame], hole, box, resize(gain, box.shape), clip.luma)

    frames = state.wanted(1)  # grain is measured against the frame before
    return dict(zip(frames, context.map(restore, frames), strict=True))


@kernel
def _gradients(
    pixels: Array,
    hole: Array,
    luma: Array,
    offsets: Array,
    frame: int,
    cell: int,
    top: int,
    bottom: int,
    left: int,
    right: int,
) -> Array:
    """For each cell of a box, the summed gradients of the fill and of its main source.

    They are taken at the hole's pixels on the cell's diagonal, whose number is the third channel.
    """
    _, height, width, _ = pixels.shape
    sums, weights = np.zeros((bottom - top, right - left, 3), np.float32), load4(luma, 0)
    for i in range(top, bottom):
        for j in range(left, right):
            later = offsets[i, j, FRAME]
            for step in range(cell if later else 0):
                y, x = i * cell + step, j * cell + step
                row, column = y + offsets[i, j, Y], x + offsets[i, j, X]
                is_inner = max(y, row) < height - 1 and max(x, column) < width - 1
                if is_inner and min(y, x, row, column) > 0 and hole[y, x]:
                    own = sums[i - top, j - left]
                    own[_FILL] += _gradient(pixels, weights, frame, y, x)
                    own[_SOURCE] += _gradient(pixels, weights, frame + later, row, column)
                    own[_COUNT] += 1
    return sums


@inline
def _gradient(pixels: Array, luma: Vector, frame: int, y: int, x: int) -> float:
    _, height, width, count = pixels.shape
    at, line = ((frame * height + y) * width + x) * count, width * count
    across = load_first(pixels, at + count, count) - load_first(pixels, at - count, count)
    down = load_first(pixels, at + line, count) - load_first(pixels, at - line, count)
    return float(np.sqrt(hsum(across * luma) ** 2 + hsum(down * luma) ** 2))
