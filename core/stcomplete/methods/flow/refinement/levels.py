"""The levels of the pyramid on which patches are refined."""

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.pixel_list import COLUMN, ROW
from stcomplete.methods.flow.refinement.knn_search import SearchSpace
from stcomplete.methods.flow.state import FlowState
from stcomplete.runtime.jit import inline, kernel, kernel_noalloc
from stcomplete.runtime.simd import hsum, load4, load_first, store, vec4
from stcomplete.runtime.threads import Context


def level_of(
    state: FlowState, factor: int, finer: SearchSpace | None, context: Context
) -> SearchSpace:
    """The fill, shrunk from a `finer` level. A small pixel is in the hole if any large one is.

    Its `grey` is not set yet: see `update_grey`.
    """
    pixels, hole = state.sources.pixels, state.sources.hole
    if finer is not None:
        step = round(finer.scale * factor)
        shape = len(hole), finer.hole.shape[1] // step, finer.hole.shape[2] // step
        pixels, hole = np.empty((*shape, pixels.shape[3]), np.float32), np.empty(shape, bool)
        context.map(
            lambda t: _shrink(finer.pixels[t], finer.hole[t], step, pixels[t], hole[t]),
            range(len(hole)),
        )
    grey = np.empty(hole.shape, np.uint8)
    found = state.uncertainty, state.source_offsets, state.motion
    return SearchSpace(pixels, grey, hole, *found, state.proxy.cell / factor, 1 / factor)


def update_grey(space: SearchSpace, luma: Array, frame: int) -> None:
    """From a frame's pixels. `luma` is as in a `Proxy`."""
    _to_grey(space.pixels[frame].ravel(), luma, space.grey[frame].ravel())


@kernel_noalloc
def put_grey(places: Array, colours: Array, luma: Array, grey: Array) -> None:
    """As `put_pixels`, for a frame's `grey`."""
    for n in range(len(places)):
        grey[places[n, ROW], places[n, COLUMN]] = _byte(
            hsum(load4(colours, 4 * n) * load4(luma, 0))
        )


@kernel_noalloc
def _to_grey(samples: Array, luma: Array, grey: Array) -> None:
    channels, shares = len(samples) // len(grey), load4(luma, 0)
    if channels == 3:  # a fixed stride vectorises
        for at in range(len(grey)):
            first, second, third = samples[3 * at], samples[3 * at + 1], samples[3 * at + 2]
            grey[at] = _byte(first * shares[0] + second * shares[1] + third * shares[2])
    else:
        for at in range(len(grey)):
            grey[at] = _byte(hsum(load_first(samples, at * channels, channels) * shares))


@inline
def _byte(level: float) -> np.int32:
    return np.int32(min(max(level + np.float32(0.5), np.float32(0)), np.float32(255)))


@kernel
def _shrink(picture: Array, hole: Array, step: int, small: Array, small_hole: Array) -> None:
    """Means of `step` x `step` pixels, from (H, W, C) into `small`. Rows are summed first."""
    _, width, channels = picture.shape
    rows, columns = small_hole.shape
    flat, run = picture.reshape(-1, width * channels), columns * channels
    line, hidden = np.zeros(width * channels + 4, np.float32), np.empty(width, np.bool_)
    means, small_flat = np.empty(run + 4, np.float32), small.reshape(rows, run)
    for y in range(rows):
        line[:], hidden[:] = 0, False
        for row in range(y * step, (y + 1) * step):
            for at in range(width * channels):
                line[at] += flat[row, at]
            for column in range(width):
                hidden[column] |= hole[row, column]
        for x in range(columns):
            summed, is_hidden = vec4(0, 0, 0, 0), False
            for column in range(x * step, (x + 1) * step):
                summed += load4(line, column * channels)
                is_hidden |= hidden[np.uintp(column)]
            store(means, x * channels, summed * (1 / step**2))
            small_hole[y, x] = is_hidden
        for at in range(run):
            small_flat[y, at] = means[at]
