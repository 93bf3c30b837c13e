"""What the footage says about how well flow can fill a hole, cell by cell."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.resize import shrink
from stcomplete.methods.flow.propagation.alignment import correct_drift, warp_source
from stcomplete.methods.flow.propagation.trajectories import (
    MotionLayer,
    Trajectories,
    advance,
)
from stcomplete.methods.flow.state import UNCERTAINTY, FlowState, Propagated
from stcomplete.motion.directions import FORWARD
from stcomplete.motion.lucas_kanade import BORDER, LUMA, WEIGHT, weighted_luma
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    ring: int = 6  # cells
    grain: float = 4.0  # grey levels of change that are not motion
    alike: float = 1.0  # nor is a squared change of this share of the detail's


PARAMS = _Params()


def warping_error(
    state: FlowState, layer: MotionLayer, frame: int, later: int
) -> tuple[Array, Array]:
    """Around the hole: how unlike a later frame the scene is, from 0 to 1, and its weight."""
    proxy = state.proxy
    shape = proxy.known.shape[1:]
    ones, ring = np.ones(shape, np.float32), dilate(proxy.known[frame] < 1, PARAMS.ring)
    trajectories = Trajectories.start(layer.own_flow[frame], ones, FORWARD, Box.whole(shape))
    advance(trajectories, layer, frame, later, ring, ones, np.inf, 0.0, proxy.known)
    own = weighted_luma(proxy.grey[frame], proxy.seen[frame])
    other = np.zeros_like(own)
    warp_source(trajectories, later, proxy.grey, proxy.seen, other)
    correct_drift(trajectories, own, other)
    warp_source(trajectories, later, proxy.grey, proxy.seen, other)
    own, other = (image[:, BORDER:-BORDER, BORDER:-BORDER] for image in (own, other))
    both, change = own[WEIGHT] * other[WEIGHT], own[LUMA] - other[LUMA]
    change -= (change * both).sum() / (both.sum() + 1e-6)
    weight = shrink(both, shape)
    spread = (own[LUMA] - cv2.blur(own[LUMA], (5, 5))) ** 2
    error, usual = (
        shrink(both * part, shape) for part in (change**2, PARAMS.grain**2 + PARAMS.alike * spread)
    )
    return error**2 / (error**2 + usual**2 + 1e-6), weight


def unfilled_share(
    state: FlowState, frame: int, parts: list[Propagated], fair_uncertainty: float
) -> tuple[Array, Array]:
    """In the hole: how unfilled each cell is, from 0 to 1 for no source at all, and its weight."""
    hidden = 1 - state.proxy.known[frame]
    unfilled = np.ones_like(hidden)
    for places, _, sources in parts:
        rows, columns = (places // state.proxy.cell).T
        variance = sources[:, UNCERTAINTY] ** 2
        unfilled[rows, columns] = variance / (variance + fair_uncertainty**2)
    return unfilled, hidden
