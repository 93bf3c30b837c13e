"""The flow between two pictures without holes, by OpenCV's DIS."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.remap import grid
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    least_side: int = 32  # DIS refuses pictures much smaller than this
    samples: int = 600  # flow vectors that the camera's motion is fitted to


PARAMS = _Params()


def flow_between(
    first: Array,
    second: Array,
    finest: int = 0,
    *,
    thorough: bool = False,
    start: Array | None = None,
) -> Array:
    """For each pixel of one uint8 grey picture, the (x, y) step to its place in the other.

    It is measured on pictures halved `finest` times. `thorough` is slower, and keeps the edges of
    moving things: OpenCV's usual smoothness drags the ground along with a walker.
    `start` is a flow from which the search begins.
    """
    height, width = first.shape
    least = PARAMS.least_side << finest
    padding = (0, max(least - height, 0)), (0, max(least - width, 0))
    solver = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    solver.setFinestScale(finest)
    if thorough:
        solver.setVariationalRefinementAlpha(8.0)
    else:
        solver.setPatchStride(4)
        solver.setGradientDescentIterations(12)
        solver.setVariationalRefinementIterations(3)
    padded = [np.pad(picture, padding, mode="edge") for picture in (first, second)]
    if start is not None:
        start = np.pad(start, (*padding, (0, 0)), mode="edge")
    return np.asarray(solver.calc(padded[0], padded[1], start))[:height, :width]  # type: ignore[arg-type,call-overload,unused-ignore]


def affine_flow(flow: Array, usable: Array) -> Array:
    """The affine motion that most of the usable flow agrees with, at every pixel."""
    stride = max(int(np.sqrt(np.count_nonzero(usable) / PARAMS.samples)), 1)
    some = np.s_[::stride, ::stride]
    places = grid(flow.shape)
    starts = places[some][usable[some]]
    if len(starts) >= 3:
        ends = starts + flow[some][usable[some]]
        matrix = cv2.estimateAffine2D(starts, ends, ransacReprojThreshold=1.0, maxIters=200)[0]
        if matrix is not None and np.isfinite(matrix).all():
            return np.asarray(cv2.transform(places, matrix) - places)
    return np.zeros_like(places)
