"""Ties each filled pixel to its neighbours in time: the colour step of Huang's equation 5."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.sampling import bicubic, bilinear, is_inside, nearest, squared_norm
from stcomplete.methods.flow.state import FlowState, put_pixels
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
    steps: int
    half_uncertainty: float  # at which a pixel is pulled half as hard
    least_pull: float = 0.05  # less is not worth the time


class _Smoothed(NamedTuple):
    """The pixels of a frame that are pulled, cell by cell."""

    pulls: Array  # (h, w) float32
    places: Array  # (N, 2) int32
    anchors: Array  # (N, 4) float32: their colours at the start


def smooth_in_time(
    state: FlowState, frames: list[int], smoothing: Smoothing, context: Context
) -> None:
    """Reweighted Jacobi steps, each of which holds on to the colours that the hole has now."""
    pixels, hole = state.clip.pixels, state.clip.hole
    colour, cell = state.proxy.colour, state.proxy.cell

    def loosen(frame: int) -> _Smoothed:
        doubt = state.uncertainty[frame] ** 2
        pulls = PARAMS.pull * doubt / (doubt + smoothing.half_uncertainty**2)
        cells = np.flatnonzero(pulls > smoothing.least_pull)
        return _Smoothed(pulls, *_pulled(pixels[frame], hole[frame], cells, cell))

    def solve(frame: int) -> Array:
        return _pull(loose[frame], pixels, hole, frame, state.motion, colour, cell)

    def put(frame: int) -> None:
        put_pixels(loose[frame].places, solved.pop(frame), pixels[frame])

    loose = dict(zip(frames, context.map(loosen, frames), strict=True))
    for part in context.split([1] * smoothing.steps):
        solved = dict(zip(frames, part.map(solve, frames, "settling"), strict=True))
        context.map(put, frames)


@kernel
def _pulled(pixels: Array, hole: Array, cells: Array, cell: int) -> tuple[Array, Array]:
    """The places and colours of the hole's pixels in some cells, given by flat index."""
    height, width, channels = pixels.shape
    columns = -(-width // cell)
    places, count = np.empty((len(cells) * cell * cell, 2), np.int32), 0
    colours = np.empty((len(places), 4), np.float32)
    for at in cells:
        top, left = at // columns * cell, at % columns * cell
        for y in range(top, min(top + cell, height)):
            for x in range(left, min(left + cell, width)):
                if hole[y, x]:
                    places[count, 0], places[count, 1] = y, x
                    own = load_first(pixels, (y * width + x) * channels, channels)
                    store(colours, 4 * count, own)
                    count += 1
    return places[:count], colours[:count]


@kernel
def _pull(
    loose: _Smoothed,
    pixels: Array,
    hole: Array,
    frame: int,
    motion: Motion,
    colour: Array,
    cell: int,
) -> Array:
    frames, height, width, channels = pixels.shape
    pulls, places, anchors = loose
    cameras, residual, _, background = motion
    has_next, has_last = frame + 1 < frames, frame > 0
    light_next = _light(motion, colour, pulls, frame, 0) if has_next else vec4(0, 0, 0, 0)
    light_last = _light(motion, colour, pulls, frame, 1) if has_last else vec4(0, 0, 0, 0)
    result, i, j, behind = np.empty(anchors.shape, np.float32), -1, -1, False
    for pixel in range(len(places)):
        y, x = places[pixel, 0], places[pixel, 1]
        if not (0 <= y - i * cell < cell and 0 <= x - j * cell < cell):
            i, j = y // cell, x // cell
            in_front = _misfit(cameras, residual, colour, frame, i, j)
            behind = _misfit(cameras, background, colour, frame, i, j) < in_front
        u, v = (x + 0.5) / cell - 0.5, (y + 0.5) / cell - 0.5
        flow = bilinear(background, frame, u, v) if behind else bilinear(residual, frame, u, v)
        now = load_first(pixels, ((frame * height + y) * width + x) * channels, channels)
        summed, weight = load4(anchors, 4 * pixel), 1.0
        for direction in range(1 - has_next, 1 + has_last):
            to_x, to_y = project(cameras, direction, frame, u, v)
            to_x = (to_x + flow[2 * direction] + 0.5) * cell - 0.5
            to_y = (to_y + flow[2 * direction + 1] + 0.5) * cell - 0.5
            # A neighbour that shows the place has had its say, and was aligned first.
            hidden = hole[frame + 1 - 2 * direction, nearest(to_y, height), nearest(to_x, width)]
            if hidden and is_inside(to_x, to_y, height, width):
                other = bicubic(pixels, frame + 1 - 2 * direction, to_x, to_y)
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
    x, y = x + residual[frame, i, j, 2 * direction], y + residual[frame, i, j, 2 * direction + 1]
    own = load4(colour, 4 * ((frame * rows + i) * columns + j))
    return own - bilinear(colour, frame + 1 - 2 * direction, x, y)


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
