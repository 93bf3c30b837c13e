"""Chooses between flow and patches, place by place, from evidence in the footage.

Patches are for where flow leaves the hole unfilled, and the scene is a dynamic texture.
Places are on a canvas on which the background stands still, so the line between the methods
does too.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.methods.auto.evidence import unfilled_share, warping_error
from stcomplete.methods.flow.propagation.trajectories import MotionLayer
from stcomplete.methods.flow.state import FlowState, PropagatedFrames
from stcomplete.motion.stabilize import Canvas, camera_steps, middle_steps
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    fair_uncertainty: float = 25.0  # a propagated pixel with this much counts as half unfilled
    # Unfilled shares above which patches win:
    whole_hole: float = 0.7  # over a whole hole in which anything moves
    beside_flow: float = 0.96  # in a part of a hole, where they must also fit flow's fill
    in_dynamic_texture: float = 0.2
    # Warping errors:
    still: float = 0.01
    passers_by: float = 0.03  # something passes now and then
    ripples: float = 0.3
    busy: float = 0.6  # something passes often, or there is parallax
    dynamic: float = 0.85  # a dynamic texture
    all_around: float = 0.88  # the share of a hole that must lie among ripples
    still_camera: float = 0.25  # cells a frame
    lasting: float = 0.7  # the share of a hole that is still hidden `lag` frames later
    decisive: float = 0.3  # an unfilled share this far from its limit leaves no doubt
    least_share: float = 0.3  # of the hole, for a method to be worth its time
    lag: int = 4  # frames over which the warping error is measured
    few_frames: int = 6  # on which it is measured
    many_frames: int = 40
    smoothing: float = 3.0  # sigma, in cells


PARAMS = _Params()


class Selection(NamedTuple):
    cell: int
    canvas: Canvas  # of cells
    prefer: Array  # on its canvas: from -1 for flow to 1 for patches
    share: float  # of the hole, that goes to patches
    reason: str


def select_method(state: FlowState, propagated: PropagatedFrames, context: Context) -> Selection:
    """`propagated` is flow's attempt at some of the frames."""
    cell, known = state.proxy.cell, state.proxy.known
    canvas = Canvas.of(camera_steps(state.motion, cell) / cell, known.shape[1:])
    fair = PARAMS.fair_uncertainty
    tried = ((t, *unfilled_share(state, t, parts, fair)) for t, parts in propagated.items())
    unfilled, hidden = _average(canvas, tried)

    def mean(values: Array) -> float:
        return float(np.average(values, weights=hidden))

    reason, prefer = f"flow falls short on {mean(unfilled):.0%} of the hole", unfilled - 1
    if mean(unfilled > PARAMS.in_dynamic_texture) >= PARAMS.least_share:
        flow_fails = mean(unfilled) > PARAMS.whole_hole
        error = _unexplained_motion(state, canvas, context, often=flow_fails)
        reason += f", and the warping error around it is {mean(error):.0%}"
        # Under a still camera there is no parallax, so even a mild error all around is ripples.
        ripples = mean(error > PARAMS.ripples) > PARAMS.all_around and _would_freeze(state)
        limit = _limit(error)
        if ripples or (flow_fails and mean(error) > PARAMS.passers_by):
            limit = np.minimum(limit, PARAMS.in_dynamic_texture)
        prefer = ((unfilled - limit) / PARAMS.decisive).astype(np.float32)
    share = mean(prefer > 0)
    if not PARAMS.least_share <= share <= 1 - PARAMS.least_share:
        share = round(share)
    return Selection(cell, canvas, prefer.clip(-1, 1), share, reason)


def _limit(error: Array) -> Array:
    """The unfilled share above which patches win. In a still scene they never do."""
    errors = PARAMS.still, PARAMS.passers_by, PARAMS.busy, PARAMS.dynamic
    limits = 1.1, PARAMS.beside_flow, PARAMS.beside_flow, PARAMS.in_dynamic_texture
    return np.asarray(np.interp(error, errors, limits))


def _unexplained_motion(
    state: FlowState, canvas: Canvas, context: Context, *, often: bool
) -> Array:
    """The warping error along the background's flow.

    Parallax raises that too, so it is held at `busy` wherever the front flow explains it.
    """
    behind, in_front = MotionLayer.bare(state.motion), MotionLayer.in_front(state.motion)
    error = _mean_warping_error(state, behind, canvas, context, often=often)
    remains = _mean_warping_error(state, in_front, canvas, context, often=False) > PARAMS.busy
    return np.where(remains, error, np.minimum(error, PARAMS.busy))


def _would_freeze(state: FlowState) -> bool:
    """Whether the camera is still and the hole lasts, so that flow would show one moment long."""
    hidden = state.proxy.known < 0.5
    lasting = (hidden[PARAMS.lag :] & hidden[: -PARAMS.lag]).sum() > PARAMS.lasting * hidden.sum()
    steps = middle_steps(state.motion)
    return bool(lasting and np.abs(steps.mean(axis=0)).max() < PARAMS.still_camera)


def _mean_warping_error(
    state: FlowState, layer: MotionLayer, canvas: Canvas, context: Context, *, often: bool
) -> Array:
    lag = min(PARAMS.lag, len(state.proxy.known) - 1)
    frames = np.flatnonzero(state.proxy.known[:-lag].min(axis=(1, 2)) < 1).tolist()
    frames = frames[
        :: -(-(len(frames) + lag) // (PARAMS.many_frames if often else PARAMS.few_frames))
    ]
    compared = context.map(lambda t: (t, *warping_error(state, layer, t, t + lag)), frames)
    return _average(canvas, compared)[0]


def _average(canvas: Canvas, samples: Iterable[tuple[int, Array, Array]]) -> tuple[Array, Array]:
    """The smoothed mean of (frame, values, weights) over the canvas, and the summed weights."""
    total, weight = np.zeros((2, *canvas.shape), np.float32)
    for frame, values, weights in samples:
        total += canvas.place(values * weights, frame)
        weight += canvas.place(weights, frame)
    total, smooth = (cv2.GaussianBlur(part, (0, 0), PARAMS.smoothing) for part in (total, weight))
    return push_pull(total / np.maximum(smooth, 1e-6), smooth > 0.02 * smooth.max()), weight
