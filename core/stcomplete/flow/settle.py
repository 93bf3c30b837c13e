"""Ties each filled pixel to its neighbours in time: the colour step of Huang's equation 5."""

from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.flow.camera import project
from stcomplete.flow.motion import Motion
from stcomplete.flow.sample import cubic, is_inside, linear, nearest, squared
from stcomplete.flow.scene import Scene
from stcomplete.jit import kernel, step
from stcomplete.lanes import Lanes, four, load4, load_first
from stcomplete.threads import Work

_PULL = 3.0  # of each neighbour on a pixel whose own colour is wholly in doubt
_OUTLIER = 80.0  # levels of difference beyond which the penalty is linear (Charbonnier)
_LIGHT_RANGE = 20.0


class Settling(NamedTuple):
    steps: int
    half_risk: float  # at which a pixel is pulled half as hard


def settle(scene: Scene, frames: list[int], settling: Settling, work: Work) -> None:
    """Reweighted Jacobi steps, each of which holds on to the colours that the hole has now."""
    clip, reduced, iterations = scene.clip, scene.reduced, settling.steps
    boxes = {frame: Box.around(clip.hole[frame]) for frame in frames}
    anchors: dict[int, Array] = {}

    def solve(frame: int) -> Array:
        anchor = anchors.get(frame)
        if anchor is None:
            anchor = np.empty(
                (np.count_nonzero(clip.hole[frame]), clip.pixels.shape[3]), np.float32
            )
            _exchange(
                clip.pixels[frame], clip.hole[frame], anchor, reduced.cell, False, *boxes[frame]
            )
            if iterations > 1:
                anchors[frame] = anchor
        pulls = _PULL * scene.risk[frame] / (scene.risk[frame] + settling.half_risk)
        small = reduced.colour, pulls.astype(np.float32), reduced.cell
        return _pull(anchor, clip.pixels, clip.hole, frame, scene.motion, *small, *boxes[frame])

    def lay(frame: int) -> None:
        _exchange(
            clip.pixels[frame], clip.hole[frame], solved[frame], reduced.cell, True, *boxes[frame]
        )

    for iteration in range(iterations):
        part = work.part(iteration / iterations, (iteration + 1) / iterations)
        solved = dict(zip(frames, part.map(solve, frames, "settling"), strict=True))
        work.map(lay, frames)


@kernel
def _exchange(
    pixels: Array,
    hole: Array,
    values: Array,
    cell: int,
    lay: bool,
    top: int,
    bottom: int,
    left: int,
    right: int,
) -> None:
    """Copy the hole's pixels out to a list, cell by cell, or `lay` them in from it."""
    count = 0
    for i in range(top // cell, -(-bottom // cell)):
        for j in range(left // cell, -(-right // cell)):
            for y in range(i * cell, min((i + 1) * cell, bottom)):
                for x in range(j * cell, min((j + 1) * cell, right)):
                    if hole[y, x]:
                        for channel in range(pixels.shape[2]):
                            if lay:
                                pixels[y, x, channel] = values[count, channel]
                            else:
                                values[count, channel] = pixels[y, x, channel]
                        count += 1


@kernel
def _pull(
    anchor: Array,
    pixels: Array,
    hole: Array,
    frame: int,
    motion: Motion,
    colour: Array,
    pulls: Array,
    cell: int,
    top: int,
    bottom: int,
    left: int,
    right: int,
) -> Array:
    frames, height, width, channels = pixels.shape
    result, count = np.empty(anchor.shape, np.float32), 0
    has_next, has_last = frame + 1 < frames, frame > 0
    light_next = _light(motion, colour, pulls, frame, 0) if has_next else four(0, 0, 0, 0)
    light_last = _light(motion, colour, pulls, frame, 1) if has_last else four(0, 0, 0, 0)
    for i in range(top // cell, -(-bottom // cell)):
        for j in range(left // cell, -(-right // cell)):
            pull, chosen, behind = pulls[i, j], False, False
            for y in range(i * cell, min((i + 1) * cell, bottom)):
                for x in range(j * cell, min((j + 1) * cell, right)):
                    if not hole[frame, y, x]:
                        continue
                    if not chosen:
                        front = _misfit(motion.cameras, motion.residual, colour, frame, i, j)
                        back = _misfit(motion.cameras, motion.background, colour, frame, i, j)
                        chosen, behind = True, back < front
                    u, v = (x + 0.5) / cell - 0.5, (y + 0.5) / cell - 0.5
                    flow = (
                        linear(motion.background, frame, u, v)
                        if behind
                        else linear(motion.residual, frame, u, v)
                    )
                    now = load_first(
                        pixels, ((frame * height + y) * width + x) * channels, channels
                    )
                    summed, weight = load_first(anchor, count * channels, channels), 1.0
                    for side in range(1 - has_next, 1 + has_last):
                        to_x, to_y = project(motion.cameras, side, frame, u, v)
                        to_x = (to_x + flow[2 * side] + 0.5) * cell - 0.5
                        to_y = (to_y + flow[2 * side + 1] + 0.5) * cell - 0.5
                        # A neighbour that shows the place has had its say, and was aligned first.
                        row, column = nearest(to_y, height), nearest(to_x, width)
                        hidden = hole[frame + 1 - 2 * side, row, column]
                        if hidden and is_inside(to_x, to_y, height, width):
                            other = cubic(pixels, frame + 1 - 2 * side, to_x, to_y)
                            other += light_last if side else light_next
                            say = pull / np.sqrt(1 + squared(other - now) / _OUTLIER**2)
                            summed, weight = summed + other * say, weight + say
                    for channel in range(channels):
                        result[count, channel] = summed[channel] / weight
                    count += 1
    return result


@step
def _change(
    cameras: Array, residual: Array, colour: Array, frame: int, side: int, i: int, j: int
) -> Lanes:
    """A cell's colour, less that of where its flow leads."""
    _, rows, columns, _ = colour.shape
    x, y = project(cameras, side, frame, float(j), float(i))
    x, y = x + residual[frame, i, j, 2 * side], y + residual[frame, i, j, 2 * side + 1]
    own = load4(colour, 4 * ((frame * rows + i) * columns + j))
    return own - linear(colour, frame + 1 - 2 * side, x, y)


@step
def _misfit(cameras: Array, residual: Array, colour: Array, frame: int, i: int, j: int) -> float:
    misfit = 0.0
    for side in range(int(frame + 1 == len(colour)), 1 + (frame > 0)):
        misfit += squared(_change(cameras, residual, colour, frame, side, i, j))
    return misfit


@step
def _light(motion: Motion, colour: Array, pulls: Array, frame: int, side: int) -> Lanes:
    """How much brighter the frame is than its neighbour, so that flicker in the footage stays."""
    summed, weight = four(0, 0, 0, 0), 1e-9
    for i in range(0, colour.shape[1], 3):
        for j in range(0, colour.shape[2], 3):
            if pulls[i, j] == 0:
                change = _change(motion.cameras, motion.residual, colour, frame, side, i, j)
                say = motion.trust[side, frame, i, j] / (1 + squared(change) / _LIGHT_RANGE**2)
                summed, weight = summed + change * say, weight + say
    return summed / weight
