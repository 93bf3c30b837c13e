"""Chooses between flow and patches, place by place, from evidence in the footage.

Patches are for where flow has nothing good to bring, and the scene will not keep still.
Places are on a canvas on which the background stands still, so a seam does too.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.methods.auto.evidence import unfilled_share, warping_error
from stcomplete.methods.flow.propagation.driver import PropagatedFrames
from stcomplete.methods.flow.propagation.trajectories import MotionLayer
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.stabilize import Canvas, camera_steps, middle_steps
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    fair_uncertainty: float = 30.0  # a gathered pixel with this risk is half poor
    poor: float = 0.7  # the shortfall above which patches do better in a whole hole
    hopeless: float = 0.96  # and in a part of one, where they must also fit flow's fill
    # the same in moving texture, or where patches take most of the hole
    poor_if_churning: float = 0.2
    # still; something passes now and then; and often; churning
    error: tuple[float, ...] = (0.01, 0.03, 0.6, 0.85)
    # Under a still camera there is no parallax, so mild unrest all around a hole is moving texture.
    still_camera: float = 0.25  # cells a frame
    rippling: float = 0.3
    all_round: float = 0.88
    lasting: float = 0.7  # of a hole, that is still hidden some frames later
    unexplained: float = 0.6  # restlessness along the front flow, without which nothing churns
    decisive: float = 0.3  # a shortfall this far from the limit leaves no doubt
    least_share: float = 0.3  # of the hole, for a method to be worth its time
    lag: int = 4  # frames over which the scene is compared with itself
    few: int = 6  # frames compared
    many: int = 40
    smoothing: float = 3.0  # sigma, in cells


PARAMS = _Params()


class Selection(NamedTuple):
    canvas: Canvas  # of cells
    prefer: Array  # on its canvas: from -1 for flow to 1 for patches
    share: float  # of the hole, that goes to patches
    reason: str


def select_method(state: FlowState, propagated: PropagatedFrames, context: Context) -> Selection:
    """`propagated` is flow's attempt at some of the frames."""
    cell, known = state.proxy.cell, state.proxy.known
    canvas = Canvas.of(camera_steps(state.motion, cell) / cell, known.shape[1:])
    tried = (
        (t, *unfilled_share(state, t, parts, PARAMS.fair_uncertainty))
        for t, parts in propagated.items()
    )
    poor, hidden = _average(canvas, tried)

    def mean(values: Array) -> float:
        return float(np.average(values, weights=hidden))

    reason, prefer = f"flow falls short on {mean(poor):.0%} of the hole", poor - 1
    if mean(poor > PARAMS.poor_if_churning) >= PARAMS.least_share:
        behind, in_front = MotionLayer.bare(state.motion), MotionLayer.in_front(state.motion)
        error = _mean_warping_error(state, behind, canvas, context, often=mean(poor) > PARAMS.poor)
        # Parallax looks restless too, but the flow of what is in front explains it.
        unexplained = (
            _mean_warping_error(state, in_front, canvas, context, often=False) > PARAMS.unexplained
        )
        error = np.where(unexplained, error, np.minimum(error, PARAMS.error[2]))
        reason += f", and the scene around it is {mean(error):.0%} restless"
        limit = np.interp(
            error,
            PARAMS.error,
            (1.1, PARAMS.hopeless, PARAMS.hopeless, PARAMS.poor_if_churning),
        )
        ripples = mean(error > PARAMS.rippling) > PARAMS.all_round and _would_freeze(state)
        if ripples or (mean(poor) > PARAMS.poor and mean(error) > PARAMS.error[1]):
            limit = np.minimum(limit, PARAMS.poor_if_churning)
        prefer = ((poor - limit) / PARAMS.decisive).astype(np.float32)
    share = mean(prefer > 0)
    if not PARAMS.least_share <= share <= 1 - PARAMS.least_share:
        share = round(share)
    return Selection(canvas, prefer.clip(-1, 1), share, reason)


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
    frames = frames[:: -(-(len(frames) + lag) // (PARAMS.many if often else PARAMS.few))]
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
