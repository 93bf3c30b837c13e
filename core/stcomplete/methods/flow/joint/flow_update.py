"""The flow update of Huang's Algorithm 1: with the colours held, measure the flow on the fill."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.resize import resize, shrink
from stcomplete.methods.flow.joint.objective import flow_cost, temporal_cost
from stcomplete.motion.directions import BACKWARD, FORWARD
from stcomplete.motion.flow_field import Motion, total_flow
from stcomplete.motion.masked_dis import CONFIDENCE, dense_inverse_search, luma_pyramid
from stcomplete.motion.proxy import Proxy, make_proxy
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    margin: int = 8  # cells around the hole that are searched too
    window: float = 1.5  # sigma, in cells, over which the two flows' costs are compared
    least_confidence: float = 0.1


PARAMS = _Params()


def update_flow(clip: Clip, motion: Motion, cell: int, context: Context, bar: float = 0.8) -> None:
    """The clip's hole holds a fill. `motion.residual` is changed in place, in and beside the hole.

    A cell takes the measured flow only where that leaves at most the share `bar` of equations 3 and
    4 around it.
    """
    fill = make_proxy(clip, cell, context, is_filled=True)
    count = len(fill.known)

    def update_pair(frame: int) -> None:
        hidden = dilate((fill.known[frame : frame + 2] < 1).any(axis=0), 1)
        if not hidden.any():
            return
        cells = Box.around(hidden).padded(PARAMS.margin, hidden.shape)
        samples, wanted = cells.scaled(2).slices, np.ascontiguousarray(hidden[cells.slices])
        first, second = (
            luma_pyramid(fill.grey[t][samples], fill.seen[t][samples]) for t in (frame, frame + 1)
        )
        hint = total_flow(motion, FORWARD, frame, cells)
        there, back = dense_inverse_search(first, second, wanted, np.dstack([hint, 0 * hint])[None])
        _take_if_cheaper(there[0], wanted, fill, motion, FORWARD, frame, frame + 1, cells, bar)
        _take_if_cheaper(back[0], wanted, fill, motion, BACKWARD, frame + 1, frame, cells, bar)

    context.map(update_pair, range(count - 1), "measuring motion")


def _take_if_cheaper(
    measured: Array,
    wanted: Array,
    fill: Proxy,
    motion: Motion,
    direction: int,
    frame: int,
    other: int,
    cells: Box,
    bar: float,
) -> None:
    old, samples = total_flow(motion, direction, frame, cells), cells.scaled(2)
    is_usable = wanted & (measured[..., CONFIDENCE] > PARAMS.least_confidence)
    new = np.where(is_usable[..., None], measured[..., :2], old)

    def cost(flow: Array) -> Array:
        change = temporal_cost(
            fill.grey[frame], fill.grey[other], resize(2 * flow, samples.shape), samples
        )
        # Luma stands for three channels that change alike.
        both = 3**0.5 * shrink(change, cells.shape) + flow_cost(flow)
        return np.asarray(cv2.GaussianBlur(both, (0, 0), PARAMS.window))

    is_cheaper = cost(new) < bar * cost(old)
    lanes = motion.residual[frame][cells.slices][..., 2 * direction : 2 * direction + 2]
    lanes += (new - old) * is_cheaper[..., None]
