"""Measures how much more blurred each frame is than the others, in each direction.

The same places are compared in each pair of frames, so what the scene holds cancels out.
"""

import math
from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate
from stcomplete.motion.directions import FORWARD
from stcomplete.motion.flow_field import Motion, total_flow
from stcomplete.motion.proxy import Proxy
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    ring: int = 12  # cells around the hole
    most_places: int = 1500
    fewest_places: int = 60
    least_confidence: float = 0.003
    flat: float = 4.0  # squared grey levels over the long lag, under which there is no edge
    texture: float = 1.5  # blur changes texture this many times less than it does a lone edge


PARAMS = _Params()
_LAG = 3  # samples; the short lag is 1
_DIRECTIONS = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])  # x and y


def _edge_response(lag: int, sigma: float) -> float:
    """The summed squared difference over a lag, across a step that a Gaussian has blurred."""
    z = lag / (2 * sigma)
    return lag * math.erf(z) + 2 * sigma / math.sqrt(math.pi) * (math.exp(-z * z) - 1)


_SIGMAS = np.geomspace(0.2, 3, 40)
_RATIOS = np.array([_edge_response(_LAG, s) / _edge_response(1, s) for s in _SIGMAS])


def relative_blur(proxy: Proxy, motion: Motion, hidden: Array, context: Context) -> Array:
    """(T, 2, 2): the covariance of each frame's blur less the first frame's, in squared pixels.

    hidden: (T, h, w) bool, the hole's cells. Blur is measured around them.
    """

    def change(frame: int) -> Array:
        hole, shape = hidden[frame : frame + 2].any(axis=0), hidden.shape[1:]
        cells = Box.around(hole).padded(PARAMS.ring, shape) if hole.any() else Box.whole(shape)
        usable = motion.confidence[FORWARD, frame][cells.slices] > PARAMS.least_confidence
        rows, columns = np.nonzero(usable & ~dilate(hole[cells.slices], 2))
        some = slice(None, None, len(rows) // PARAMS.most_places + 1)
        starts = 2 * np.c_[columns + cells.left, rows + cells.top][some]
        flow = total_flow(motion, FORWARD, frame, cells)[rows[some], columns[some]]
        ends = starts + np.rint(2 * flow).astype(int)
        limit = np.multiply(shape[::-1], 2) - _LAG
        inside = ((np.minimum(starts, ends) >= _LAG) & (np.maximum(starts, ends) < limit)).all(
            axis=1
        )
        if np.count_nonzero(inside) < PARAMS.fewest_places:
            return np.zeros(len(_DIRECTIONS))
        after, before = (
            _variances(proxy.grey[frame + 1], ends[inside]),
            _variances(proxy.grey[frame], starts[inside]),
        )
        return np.asarray(np.nan_to_num(after - before))

    changes = [np.zeros(len(_DIRECTIONS)), *context.map(change, range(len(hidden) - 1))]
    xx, yy, falling, rising = np.cumsum(changes, axis=0).T * PARAMS.texture * (proxy.cell / 2) ** 2
    xy = (falling - rising) / 2
    return np.array([[xx, xy], [xy, yy]]).transpose(2, 0, 1)


def _variances(grey: Array, places: Array) -> Array:
    """Of the blur along each direction, in squared samples; NaN where the picture has no edges.

    A sharp edge changes little more over a long lag than over a short one. A blurred one does.
    """
    at, steps = places @ (1, grey.shape[1]), (_DIRECTIONS @ (1, grey.shape[1]))[:, None]
    first, second, third, fourth = (grey.take(at + k * steps) for k in (-1, 0, 1, 2))
    long = np.square(fourth - first).mean(axis=1)
    short = np.square([second - first, third - second, fourth - third]).mean(axis=(0, 2))
    sigmas = np.interp(long / (short + 1e-6), _RATIOS, _SIGMAS)
    return np.where(long > PARAMS.flat, sigmas**2 * np.square(_DIRECTIONS).sum(axis=1), np.nan)
