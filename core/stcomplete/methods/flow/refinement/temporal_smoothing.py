"""Motion-compensated temporal smoothing of uncertain pixels.

It is one reweighted Jacobi step on the temporal colour cost, Huang's equation 3.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.pixel_list import COLUMN, ROW, PixelList
from stcomplete.imgproc.sampling import bicubic, bilinear, is_inside, nearest, squared_norm
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.directions import (
    BACKWARD,
    FORWARD,
    flow_at,
    next_frame,
    towards,
)
from stcomplete.motion.flow_field import Motion
from stcomplete.motion.homography import project
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import Vector, load4, load_first, store, vec4
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    pull: float = 3.0  # of each neighbour on a pixel whose own colour is wholly in doubt
    outlier: float = (
        80.0  # grey levels of difference beyond which the penalty is linear (Charbonnier)
    )
    light_range: float = 20.0


PARAMS = _Params()


class Smoothing(NamedTuple):
    half_uncertainty: float  # at which a pixel is pulled half as hard
    least_pull: float  # less is not worth the time


def smooth_in_time(
    state: FlowState, smoothing: Smoothing, context: Context
) -> dict[int, PixelList]:
    pixels, hole, proxy = state.clip.pixels, state.clip.hole, state.proxy

    def smooth(frame: int) -> PixelList:
        variance = state.uncertainty[frame] ** 2
        pulls = PARAMS.pull * variance / (variance + smoothing.half_uncertainty**2)
        places = _places(hole[frame], np.flatnonzero(pulls > smoothing.least_pull), proxy.cell)
        given = pixels, hole, frame, state.motion, proxy.colour, proxy.cell
        return PixelList(places, _pull(places, pulls, *given))

    frames = state.wanted()
    return dict(zip(frames, context.map(smooth, frames, "smoothing"), strict=True))


@kernel
def _places(hole: Array, cells: Array, cell: int) -> Array:
    """The hole's pixels in some cells, given by flat index, cell by cell."""
    height, width = hole.shape
    columns = -(-width // cell)
    places, count = np.empty((len(cells) * cell * cell, 2), np.int32), 0
    for at in cells:
        top, left = at // columns * cell, at % columns * cell
        for y in range(top, min(top + cell, height)):
            for x in range(left, min(left + cell, width)):
                if hole[y, x]:
                    places[count, ROW], places[count, COLUMN] = y, x
                    count += 1
    return places[:count]


@kernel
def _pull(
    places: Array,
    pulls: Array,
    pixels: Array,
    hole: Array,
    frame: int,
    motion: Motion,
    colour: Array,
    cell: int,
) -> Array:
    """New colours, (N, 4), for some pixels of a frame. `pulls` is (h, w), for each cell.

    Each is the mean of its own colour c, with the weight 1, and of its filled neighbours n along
    the flow, with the Charbonnier weight pull / sqrt(1 + |n - c|^2 / outlier^2). A cell follows the
    front flow or the background's, whichever fits its colour better.
    """
    frames, height, width, channels = pixels.shape
    cameras, residual, _, background, _ = motion
    has_next, has_last = frame + 1 < frames, frame > 0
    light_next = _light(motion, colour, pulls, frame, FORWARD) if has_next else vec4(0, 0, 0, 0)
    light_last = _light(motion, colour, pulls, frame, BACKWARD) if has_last else vec4(0, 0, 0, 0)
    result, i, j, behind = np.empty((len(places), 4), np.float32), -1, -1, False
    for pixel in range(len(places)):
        y, x = places[pixel, ROW], places[pixel, COLUMN]
        if not (0 <= y - i * cell < cell and 0 <= x - j * cell < cell):
            i, j = y // cell, x // cell
            in_front = _misfit(cameras, residual, colour, frame, i, j)
            behind = _misfit(cameras, background, colour, frame, i, j) < in_front
        u, v = (x + 0.5) / cell - 0.5, (y + 0.5) / cell - 0.5
        flow = bilinear(background, frame, u, v) if behind else bilinear(residual, frame, u, v)
        now = load_first(pixels, ((frame * height + y) * width + x) * channels, channels)
        summed, weight = now, 1.0
        for direction in range(1 - has_next, 1 + has_last):
            to_x, to_y = project(cameras, direction, frame, u, v)
            dx, dy = towards(flow, direction)
            to_x = (to_x + dx + 0.5) * cell - 0.5
            to_y = (to_y + dy + 0.5) * cell - 0.5
            # A neighbour that shows the place has been used already, with better alignment.
            hidden = hole[next_frame(frame, direction), nearest(to_y, height), nearest(to_x, width)]
            if hidden and is_inside(to_x, to_y, height, width):
                other = bicubic(pixels, next_frame(frame, direction), to_x, to_y)
                other += light_last if direction else light_next
                influence = pulls[i, j] / np.sqrt(1 + squared_norm(other - now) / PARAMS.outlier**2)
                summed, weight = summed + other * influence, weight + influence
        store(result, 4 * pixel, summed / weight)
    return result


@inline
def _change(
    cameras: Array, residual: Array, colour: Array, frame: int, direction: int, i: int, j: int
) -> Vector:
    """A cell's colour, less that of where its flow leads."""
    _, rows, columns, _ = colour.shape
    x, y = project(cameras, direction, frame, float(j), float(i))
    dx, dy = flow_at(residual, direction, frame, i, j)
    x, y = x + dx, y + dy
    own = load4(colour, 4 * ((frame * rows + i) * columns + j))
    return own - bilinear(colour, next_frame(frame, direction), x, y)


@inline
def _misfit(cameras: Array, residual: Array, colour: Array, frame: int, i: int, j: int) -> float:
    misfit = 0.0
    for direction in range(int(frame + 1 == len(colour)), 1 + (frame > 0)):
        misfit += squared_norm(_change(cameras, residual, colour, frame, direction, i, j))
    return misfit


@inline
def _light(motion: Motion, colour: Array, pulls: Array, frame: int, direction: int) -> Vector:
    """How much brighter the frame is than its neighbour, so that flicker in the footage stays."""
    summed, weight = vec4(0, 0, 0, 0), 1e-9
    for i in range(0, colour.shape[1], 3):
        for j in range(0, colour.shape[2], 3):
            if pulls[i, j] == 0:
                change = _change(motion.cameras, motion.residual, colour, frame, direction, i, j)
                influence = motion.confidence[direction, frame, i, j] / (
                    1 + squared_norm(change) / PARAMS.light_range**2
                )
                summed, weight = summed + change * influence, weight + influence
    return summed / weight
