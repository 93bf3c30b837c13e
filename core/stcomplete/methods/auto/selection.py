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
from stcomplete.methods.auto.evidence import restlessness, shortfall
from stcomplete.methods.flow.propagation.driver import Gathered
from stcomplete.methods.flow.propagation.trajectories import Route
from stcomplete.methods.flow.state import Scene
from stcomplete.motion.stabilize import Layout, camera_steps, middle_steps
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    fair_risk: float = 30.0  # a gathered pixel with this risk is half poor
    poor: float = 0.7  # the shortfall above which patches do better in a whole hole
    hopeless: float = 0.96  # and in a part of one, where they must also fit flow's fill
    # the same in moving texture, or where patches take most of the hole
    poor_if_churning: float = 0.2
    # still; something passes now and then; and often; churning
    restless: tuple[float, ...] = (0.01, 0.03, 0.6, 0.85)
    # Under a still camera there is no parallax, so mild unrest all round a hole is moving texture.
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


class Choice(NamedTuple):
    layout: Layout  # of cells
    prefer: Array  # on its canvas: from -1 for flow to 1 for patches
    share: float  # of the hole, that goes to patches
    reason: str


def choose(scene: Scene, gathered: Gathered, context: Context) -> Choice:
    """`gathered` is flow's attempt at some of the frames."""
    cell, known = scene.reduced.cell, scene.reduced.known
    layout = Layout.of(camera_steps(scene.motion, cell) / cell, known.shape[1:])
    tried = ((t, *shortfall(scene, t, parts, PARAMS.fair_risk)) for t, parts in gathered.items())
    poor, hidden = _average(layout, tried)

    def mean(values: Array) -> float:
        return float(np.average(values, weights=hidden))

    reason, prefer = f"flow falls short on {mean(poor):.0%} of the hole", poor - 1
    if mean(poor > PARAMS.poor_if_churning) >= PARAMS.least_share:
        behind, in_front = Route.bare(scene.motion), Route.in_front(scene.motion)
        restless = _restless(scene, behind, layout, context, often=mean(poor) > PARAMS.poor)
        # Parallax looks restless too, but the flow of what is in front explains it.
        unexplained = _restless(scene, in_front, layout, context, often=False) > PARAMS.unexplained
        restless = np.where(unexplained, restless, np.minimum(restless, PARAMS.restless[2]))
        reason += f", and the scene round it is {mean(restless):.0%} restless"
        limit = np.interp(
            restless,
            PARAMS.restless,
            (1.1, PARAMS.hopeless, PARAMS.hopeless, PARAMS.poor_if_churning),
        )
        ripples = mean(restless > PARAMS.rippling) > PARAMS.all_round and _would_freeze(scene)
        if ripples or (mean(poor) > PARAMS.poor and mean(restless) > PARAMS.restless[1]):
            limit = np.minimum(limit, PARAMS.poor_if_churning)
        prefer = ((poor - limit) / PARAMS.decisive).astype(np.float32)
    share = mean(prefer > 0)
    if not PARAMS.least_share <= share <= 1 - PARAMS.least_share:
        share = round(share)
    return Choice(layout, prefer.clip(-1, 1), share, reason)


def _would_freeze(scene: Scene) -> bool:
    """Whether the camera is still and the hole lasts, so that flow would show one moment long."""
    hidden = scene.reduced.known < 0.5
    lasting = (hidden[PARAMS.lag :] & hidden[: -PARAMS.lag]).sum() > PARAMS.lasting * hidden.sum()
    steps = middle_steps(scene.motion)
    return bool(lasting and np.abs(steps.mean(axis=0)).max() < PARAMS.still_camera)


def _restless(
    scene: Scene, route: Route, layout: Layout, context: Context, *, often: bool
) -> Array:
    lag = min(PARAMS.lag, len(scene.reduced.known) - 1)
    frames = np.flatnonzero(scene.reduced.known[:-lag].min(axis=(1, 2)) < 1).tolist()
    frames = frames[:: -(-(len(frames) + lag) // (PARAMS.many if often else PARAMS.few))]
    compared = context.map(lambda t: (t, *restlessness(scene, route, t, t + lag)), frames)
    return _average(layout, compared)[0]


def _average(layout: Layout, samples: Iterable[tuple[int, Array, Array]]) -> tuple[Array, Array]:
    """The smoothed mean of (frame, values, weights) over the canvas, and the summed weights."""
    total, weight = np.zeros((2, *layout.canvas), np.float32)
    for frame, values, weights in samples:
        total += layout.lay(values * weights, frame)
        weight += layout.lay(weights, frame)
    total, smooth = (cv2.GaussianBlur(part, (0, 0), PARAMS.smoothing) for part in (total, weight))
    return push_pull(total / np.maximum(smooth, 1e-6), smooth > 0.02 * smooth.max()), weight
