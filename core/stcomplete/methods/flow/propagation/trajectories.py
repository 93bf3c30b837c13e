"""Trajectories: follows cells along the flow to the frames that show them, as Huang's transitive
neighbours do.

A followed cell has its own motion. Where the flow under it says otherwise, something passes in
front: it is not visible there, and goes on until the flow agrees with it again.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.sampling import bilinear, is_inside, nearest
from stcomplete.motion.directions import (
    DX,
    DY,
    flow_at,
    next_frame,
    opposite,
    towards,
)
from stcomplete.motion.flow_field import Motion
from stcomplete.motion.homography import project
from stcomplete.motion.subject_layers import subject_flow_at
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import load4, store, vec4
from stcomplete.runtime.tuning import Tuning

# The lanes of a trajectory's end, after DX and DY: how clear it is of what passes in front, from 0
# to 1, and the doubt that it has gathered.
VISIBILITY, _DOUBT = 2, 3
_DROPPED = -1.0  # the visibility of a cell that is no longer followed
_NO_SUBJECTS = np.zeros((0, 0, 3, 4), np.float32)


@dataclass(frozen=True)
class _Params(Tuning):
    agreement: float = 0.3  # cells by which two motions may differ and be one thing's
    speed_slack: float = 0.15  # more, squared, for each squared cell of motion
    # a cell's only source so far counts this much more, if the next frame hides it
    fleeting: float = 10.0
    forgiveness: float = 0.1  # each unit of doubt widens `agreement` squared by this share
    # the doubt that a step in which the flow disagrees adds; others add 1
    doubt_of_mismatch: float = 10.0


PARAMS = _Params()


class MotionLayer(NamedTuple):
    """What trajectories follow. The fields are as in `Motion`."""

    cameras: Array
    residual: Array  # the flow of what is in front
    own_flow: Array  # the flow of the layer that cells keep to
    keeps_to_layer: bool  # if not, a cell takes up the front flow wherever it agrees with its own
    subjects: Array = _NO_SUBJECTS  # `Motion.subjects`; if given, they take `own_flow`'s place

    @classmethod
    def of_subjects(cls, motion: Motion) -> Self:
        """Along the subject that each cell starts with."""
        return cls(motion.cameras, motion.residual, motion.residual, True, motion.subjects)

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
    """A box of cells, followed in one direction."""

    ends: Array  # (1, h, w, 4): how far each cell has moved, in cells, and the lanes above
    own: Array  # (h, w, 2): the residual of the next step
    odds: Array  # (h, w): how likely the layer suits each cell, from 0 to 1
    direction: int
    top: int
    left: int

    @classmethod
    def start(cls, flow: Array, odds: Array, direction: int, box: Box) -> Self:
        """`flow`, (h, w, 4), is the cells' residual both ways."""
        own = flow.reshape(*box.shape, 2, 2)[:, :, direction].copy()
        ends = np.zeros((1, *box.shape, 4), np.float32)
        return cls(ends, own, odds, direction, box.top, box.left)


def agreement(flow: Array, other: Array) -> Array:
    """How likely two (h, w, 4) flows are those of one thing, from 0 to 1."""
    difference = flow - other
    mismatch = np.einsum("yxk,yxk->yx", difference, difference) / (2 * PARAMS.agreement**2)
    return np.asarray(1 / (1 + mismatch * mismatch))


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
    """Step on from `frame` to the next one worth a visit, or give -1 if none is, up to `last`.

    followed: (h, w) bool, the cells to move. need: (h, w), how far each still wants a source.
    offered: (T, H, W) in cells, the share of each cell that a frame shows.

    A cell moves by the camera's homography plus its own residual r. With m the squared difference
    between r and the flow where it lands, its visibility is 1 / (1 + (m / allowed)^2).

    A frame's gain is sum(need * visibility * offered). A visit has a fixed cost, so one is made
    when gain * steps^2 >= share * sum(need) + least. The bar falls with the `steps` since the last
    visit, so a slowly uncovered strip is collected in a few wide pieces.
    """
    ends, own, _, direction, top, left = trajectories
    cameras, residual, own_flow, keeps_to_layer, subjects = layer
    count, height, width = offered.shape
    rows, columns = need.shape
    wanted, steps = 1.0, 0
    while frame != last and wanted > 0:
        after, gain, wanted, steps = next_frame(frame, direction), 0.0, 0.0, steps + 1
        beyond = min(max(2 * after - frame, 0), count - 1)
        for y in range(rows):
            for x in range(columns):
                at = 4 * (y * columns + x)
                end = load4(ends, at)
                if end[VISIBILITY] < 0 or not followed[y, x]:
                    ends[0, y, x, VISIBILITY] = _DROPPED
                    continue
                rx, ry = own[y, x, DX], own[y, x, DY]
                to_x, to_y = project(
                    cameras, direction, frame, left + x + end[DX], top + y + end[DY]
                )
                to_x, to_y = to_x + rx, to_y + ry
                visibility, doubt = 0.0, end[_DOUBT] + 1.0
                if is_inside(to_x, to_y, height, width):
                    row, column = nearest(to_y, height), nearest(to_x, width)
                    there = bilinear(residual, after, to_x, to_y)
                    on_x, on_y = towards(there, direction)
                    back_x, back_y = towards(there, opposite(direction))
                    on_x, on_y = on_x - rx, on_y - ry
                    mismatch = (back_x + rx) ** 2 + (back_y + ry) ** 2
                    if 0 < after < count - 1:
                        mismatch = min(mismatch, on_x * on_x + on_y * on_y)
                    widened = 1 + PARAMS.forgiveness * doubt * (not keeps_to_layer)
                    allowed = PARAMS.agreement**2 * widened + PARAMS.speed_slack * (rx**2 + ry**2)
                    visibility = 1 / (1 + (mismatch / allowed) ** 2)
                    if subjects.size:
                        flow = _follow_subject(subjects, after, direction, to_x, to_y, rx, ry)
                        own[y, x, DX], own[y, x, DY] = flow
                    elif keeps_to_layer:
                        flow = flow_at(own_flow, direction, after, row, column)
                        own[y, x, DX], own[y, x, DY] = flow
                    else:
                        own[y, x, DX], own[y, x, DY] = (
                            rx + visibility * on_x,
                            ry + visibility * on_y,
                        )
                    doubt += PARAMS.doubt_of_mismatch * (1 - visibility)
                    shown = offered[after, row, column]
                    if need[y, x] == 1 and shown > offered[beyond, row, column]:
                        shown *= PARAMS.fleeting
                    gain += need[y, x] * visibility * shown
                elif not is_inside(to_x + width / 2, to_y + height / 2, 2 * height, 2 * width):
                    ends[0, y, x, VISIBILITY] = _DROPPED  # too far out to come back true
                    continue
                wanted += need[y, x]
                store(ends, at, vec4(to_x - left - x, to_y - top - y, visibility, doubt))
        frame = after
        if gain > 0.05 and (gain * steps * steps >= share * wanted + least or frame == last):
            return frame
    return -1


@inline
def _follow_subject(
    subjects: Array, frame: int, direction: int, x: float, y: float, rx: float, ry: float
) -> tuple[float, float]:
    """The next residual, from the subject whose flow leads back the way that the cell came.

    So subjects need not keep their order from frame to frame. If none does, the cell coasts.
    """
    least, onward = PARAMS.agreement**2 + PARAMS.speed_slack * (rx**2 + ry**2), (rx, ry)
    for index in range(subjects.shape[1]):
        flows = subject_flow_at(subjects, frame, index, x, y)
        back_x, back_y = towards(flows, opposite(direction))
        mismatch = (back_x + rx) ** 2 + (back_y + ry) ** 2
        if mismatch < least:
            least, onward = mismatch, towards(flows, direction)
    return onward
