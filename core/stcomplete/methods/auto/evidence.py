"""What the footage says about how well flow can fill a hole, cell by cell."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.resize import shrink
from stcomplete.methods.flow.propagation.alignment import correct, warp
from stcomplete.methods.flow.propagation.trajectories import Route, advance, start_chain
from stcomplete.methods.flow.state import Found, Scene
from stcomplete.motion.flow_field import FORWARD
from stcomplete.motion.lucas_kanade import BORDER, make_plate
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    ring: int = 6  # cells
    grain: float = 4.0  # levels of change that are not motion
    alike: float = 1.0  # nor is a squared change of this share of the detail's


PARAMS = _Params()


def restlessness(scene: Scene, route: Route, frame: int, later: int) -> tuple[Array, Array]:
    """Round the hole: how unlike a later frame the scene is, from 0 to 1, and its weight."""
    reduced = scene.reduced
    shape = reduced.known.shape[1:]
    chain, ring = (
        start_chain(route, frame, FORWARD, 0, 0, shape),
        dilate(reduced.known[frame] < 1, PARAMS.ring),
    )
    advance(
        chain, route, frame, later, ring, np.ones(shape, np.float32), np.inf, 0.0, reduced.known
    )
    own = make_plate(reduced.grey[frame], reduced.seen[frame])
    other = np.zeros_like(own)
    warp(chain, later, reduced.grey, reduced.seen, other)
    correct(chain, own, other)
    warp(chain, later, reduced.grey, reduced.seen, other)
    own, other = (plate[:, BORDER:-BORDER, BORDER:-BORDER] for plate in (own, other))
    both, change = own[1] * other[1], own[0] - other[0]
    change -= (change * both).sum() / (both.sum() + 1e-6)
    weight = shrink(both, shape)
    spread = (own[0] - cv2.blur(own[0], (5, 5))) ** 2
    error, usual = (
        shrink(both * part, shape) for part in (change**2, PARAMS.grain**2 + PARAMS.alike * spread)
    )
    return error**2 / (error**2 + usual**2 + 1e-6), weight


def shortfall(
    scene: Scene, frame: int, parts: list[Found], fair_risk: float
) -> tuple[Array, Array]:
    """In the hole: how poor the gathered pixels are, from 0 to 1 for none, and its weight."""
    hidden = 1 - scene.reduced.known[frame]
    poor = np.ones_like(hidden)
    for places, _, best, _ in parts:
        rows, columns = (places // scene.reduced.cell).T
        poor[rows, columns] = best[:, 3] ** 2 / (best[:, 3] ** 2 + fair_risk**2)
    return poor, hidden
