"""Follows cells from one frame through the flow, to the frames that show them.

A followed cell has its own motion. Where the flow under it says otherwise, something passes in
front: it is not seen there, and goes on until the flow agrees with it again.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.sampling import bilinear, is_inside, nearest
from stcomplete.motion.flow_field import Motion
from stcomplete.motion.homography import project
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import load4, store, vec4
from stcomplete.runtime.tuning import Tuning

_DROPPED = -1.0  # in the clear lane, for a cell that is not followed


@dataclass(frozen=True)
class _Params(Tuning):
    agreement: float = 0.3  # cells by which two motions may differ and be one thing's
    speed_slack: float = 0.15  # more, squared, for each squared cell of motion
    layer_odds: float = 0.4  # against the front flow, which fits more closely where it holds
    least_odds: float = 0.1  # that a cell is in a layer although it seems to move otherwise
    # a cell's only source so far counts this much more, if the next frame hides it
    fleeting: float = 10.0
    forgiveness: float = 0.1  # and for each unit of doubt
    # the doubt that a step in which the flow disagrees adds; others add 1
    doubt_of_mismatch: float = 10.0


PARAMS = _Params()


class MotionLayer(NamedTuple):
    """What chains follow. The fields are as in `Motion`."""

    cameras: Array
    residual: Array  # the flow of what is in front
    own_flow: Array  # the flow of the layer that cells keep to
    keeps_to_layer: (
        bool  # if not, each cell takes up the front flow wherever it agrees with its own
    )

    @classmethod
    def in_front(cls, motion: Motion) -> Self:
        return cls(motion.cameras, motion.residual, motion.residual, False)

    @classmethod
    def behind(cls, motion: Motion) -> Self:
        """Along the background, which what is in front may hide."""
        return cls(motion.cameras, motion.residual, motion.background, True)

    @classmethod
    def bare(cls, motion: Motion) -> Self:
        """Along the background, as if nothing were in front."""
        return cls(motion.cameras, motion.background, motion.background, True)


class Trajectories(NamedTuple):
    """A box of cells, followed to one side."""

    ends: Array  # (1, h, w, 4): x and y moved so far, how clear of other things (0 to 1), doubt
    own: Array  # (h, w, 2): the residual of the next step
    odds: Array  # (h, w): how likely the route suits each cell, from 0 to 1
    direction: int
    top: int
    left: int


def start_trajectories(
    layer: MotionLayer, frame: int, direction: int, top: int, left: int, shape: tuple[int, ...]
) -> Trajectories:
    rows, columns = shape
    box = frame, slice(top, top + rows), slice(left, left + columns)
    own = layer.own_flow[box][..., 2 * direction : 2 * direction + 2].copy()
    odds = np.ones(shape, np.float32)
    if layer.keeps_to_layer:
        difference = layer.residual[box] - layer.own_flow[box]
        mismatch = np.einsum("yxk,yxk->yx", difference, difference) / (2 * PARAMS.agreement**2)
        odds[...] = PARAMS.layer_odds * (
            PARAMS.least_odds + (1 - PARAMS.least_odds) / (1 + mismatch * mismatch)
        )
    return Trajectories(
        np.zeros((1, rows, columns, 4), np.float32), own, odds, direction, top, left
    )


@kernel
def advance(
    trajectories: Trajectories,
    layer: MotionLayer,
    frame: int,
    last: int,
    followed: Array,
    need: Array,
    share: float,
    least: float,
    offered: Array,
) -> int:
    """Step on to the next frame that is worth a visit, or give -1 if none is, up to `last`.

    A frame is worth one if it `offered`, (T, h, w), this `share` of the cells' `need`, and
    the `least` more. The longer the last visit is past, the less will do.
    """
    ends, own, _, direction, top, left = trajectories
    cameras, residual, own_flow, keeps_to_layer = layer
    count, height, width = offered.shape
    rows, columns = need.shape
    wanted, steps = 1.0, 0
    while frame != last and wanted > 0:
        after, gain, wanted, steps = frame + 1 - 2 * direction, 0.0, 0.0, steps + 1
        beyond = min(max(2 * after - frame, 0), count - 1)
        for y in range(rows):
            for x in range(columns):
                at = 4 * (y * columns + x)
                end = load4(ends, at)
                if end[2] < 0 or not followed[y, x]:
                    ends[0, y, x, 2] = _DROPPED
                    continue
                rx, ry = own[y, x, 0], own[y, x, 1]
                to_x, to_y = project(cameras, direction, frame, left + x + end[0], top + y + end[1])
                to_x, to_y = to_x + rx, to_y + ry
                clear, doubt = 0.0, end[3] + 1.0
                if is_inside(to_x, to_y, height, width):
                    row, column = nearest(to_y, height), nearest(to_x, width)
                    there = bilinear(residual, after, to_x, to_y)
                    on_x, on_y = there[2 * direction] - rx, there[2 * direction + 1] - ry
                    mismatch = (there[2 - 2 * direction] + rx) ** 2 + (
                        there[3 - 2 * direction] + ry
                    ) ** 2
                    if 0 < after < count - 1:
                        mismatch = min(mismatch, on_x * on_x + on_y * on_y)
                    allowed = PARAMS.agreement**2 * (
                        1 + PARAMS.forgiveness * doubt * (not keeps_to_layer)
                    )
                    clear = 1 / (
                        1 + (mismatch / (allowed + PARAMS.speed_slack * (rx * rx + ry * ry))) ** 2
                    )
                    if keeps_to_layer:
                        own[y, x, 0] = own_flow[after, row, column, 2 * direction]
                        own[y, x, 1] = own_flow[after, row, column, 2 * direction + 1]
                    else:
                        own[y, x, 0], own[y, x, 1] = rx + clear * on_x, ry + clear * on_y
                    doubt += PARAMS.doubt_of_mismatch * (1 - clear)
                    shown = offered[after, row, column]
                    if need[y, x] == 1 and shown > offered[beyond, row, column]:
                        shown *= PARAMS.fleeting
                    gain += need[y, x] * clear * shown
                elif not is_inside(to_x + width / 2, to_y + height / 2, 2 * height, 2 * width):
                    ends[0, y, x, 2] = _DROPPED  # too far out to come back true
                    continue
                wanted += need[y, x]
                store(ends, at, vec4(to_x - left - x, to_y - top - y, clear, doubt))
        frame = after
        if gain > 0.05 and (gain * steps * steps >= share * wanted + least or frame == last):
            return frame
    return -1
