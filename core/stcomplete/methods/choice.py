"""Chooses between flow and patches, place by place, from evidence in the footage.

Patches are for where flow has nothing good to bring, and the scene will not keep still.
Places are on a canvas on which the background stands still, so a seam does too.
"""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.flow.chains import Route
from stcomplete.flow.evidence import restlessness, shortfall
from stcomplete.flow.gather import Gathered
from stcomplete.flow.scene import Scene
from stcomplete.flow.steady import Layout, camera_steps, middle_steps
from stcomplete.pyramid import spread
from stcomplete.threads import Work

_FAIR_RISK = 30.0  # a gathered pixel with this risk is half poor
_POOR = 0.7  # the shortfall above which patches do better in a whole hole
_HOPELESS = 0.96  # and in a part of one, where they must also fit flow's fill
_POOR_IF_CHURNING = 0.2  # the same in moving texture, or where patches take most of the hole
_RESTLESS = 0.01, 0.03, 0.6, 0.85  # still; something passes now and then; and often; churning
# Under a still camera there is no parallax, so mild unrest all round a hole is moving texture.
_STILL_CAMERA = 0.25  # cells a frame
_RIPPLING, _ALL_ROUND = 0.3, 0.88
_LASTING = 0.7  # of a hole, that is still hidden some frames later
_UNEXPLAINED = 0.6  # restlessness along the front flow, without which nothing churns
_DECISIVE = 0.3  # a shortfall this far from the limit leaves no doubt
_LEAST_SHARE = 0.3  # of the hole, for a method to be worth its time
_LAG = 4  # frames over which the scene is compared with itself
_FEW, _MANY = 6, 40  # frames compared
_SMOOTHING = 3.0  # sigma, in cells


class Choice(NamedTuple):
    layout: Layout  # of cells
    prefer: Array  # on its canvas: from -1 for flow to 1 for patches
    share: float  # of the hole, that goes to patches
    reason: str


def choose(scene: Scene, gathered: Gathered, work: Work) -> Choice:
    """`gathered` is flow's attempt at some of the frames."""
    cell, known = scene.reduced.cell, scene.reduced.known
    layout = Layout.of(camera_steps(scene.motion, cell) / cell, known.shape[1:])
    tried = ((t, *shortfall(scene, t, parts, _FAIR_RISK)) for t, parts in gathered.items())
    poor, hidden = _average(layout, tried)

    def mean(values: Array) -> float:
        return float(np.average(values, weights=hidden))

    reason, prefer = f"flow falls short on {mean(poor):.0%} of the hole", poor - 1
    if mean(poor > _POOR_IF_CHURNING) >= _LEAST_SHARE:
        behind, in_front = Route.bare(scene.motion), Route.in_front(scene.motion)
        restless = _restless(scene, behind, layout, work, often=mean(poor) > _POOR)
        # Parallax looks restless too, but the flow of what is in front explains it.
        unexplained = _restless(scene, in_front, layout, work, often=False) > _UNEXPLAINED
        restless = np.where(unexplained, restless, np.minimum(restless, _RESTLESS[2]))
        reason += f", and the scene round it is {mean(restless):.0%} restless"
        limit = np.interp(restless, _RESTLESS, (1.1, _HOPELESS, _HOPELESS, _POOR_IF_CHURNING))
        ripples = mean(restless > _RIPPLING) > _ALL_ROUND and _would_freeze(scene)
        if ripples or (mean(poor) > _POOR and mean(restless) > _RESTLESS[1]):
            limit = np.minimum(limit, _POOR_IF_CHURNING)
        prefer = ((poor - limit) / _DECISIVE).astype(np.float32)
    share = mean(prefer > 0)
    if not _LEAST_SHARE <= share <= 1 - _LEAST_SHARE:
        share = round(share)
    return Choice(layout, prefer.clip(-1, 1), share, reason)


def _would_freeze(scene: Scene) -> bool:
    """Whether the camera is still and the hole lasts, so that flow would show one moment long."""
    hidden = scene.reduced.known < 0.5
    lasting = (hidden[_LAG:] & hidden[:-_LAG]).sum() > _LASTING * hidden.sum()
    steps = middle_steps(scene.motion)
    return bool(lasting and np.abs(steps.mean(axis=0)).max() < _STILL_CAMERA)


def _restless(scene: Scene, route: Route, layout: Layout, work: Work, *, often: bool) -> Array:
    lag = min(_LAG, len(scene.reduced.known) - 1)
    frames = np.flatnonzero(scene.reduced.known[:-lag].min(axis=(1, 2)) < 1).tolist()
    frames = frames[:: -(-(len(frames) + lag) // (_MANY if often else _FEW))]
    compared = work.map(lambda t: (t, *restlessness(scene, route, t, t + lag)), frames)
    return _average(layout, compared)[0]


def _average(layout: Layout, samples: Iterable[tuple[int, Array, Array]]) -> tuple[Array, Array]:
    """The smoothed mean of (frame, values, weights) over the canvas, and the summed weights."""
    total, weight = np.zeros((2, *layout.canvas), np.float32)
    for frame, values, weights in samples:
        total += layout.lay(values * weights, frame)
        weight += layout.lay(weights, frame)
    total, smooth = (cv2.GaussianBlur(part, (0, 0), _SMOOTHING) for part in (total, weight))
    return spread(total / np.maximum(smooth, 1e-6), smooth > 0.02 * smooth.max()), weight
