"""The motion between two pictures, for judging what moves with what."""

import cv2
import numpy as np

from stcomplete.arrays import Array

_LEAST_SIDE = 32  # DIS refuses pictures much smaller than this
_SAMPLES = 600  # flow vectors that the camera's motion is fitted to


def flow_between(first: Array, second: Array, finest: int = 0) -> Array:
    """For each pixel of one uint8 grey picture, the (x, y) step to its place in the other.

    It is measured on pictures halved `finest` times.
    """
    height, width = first.shape
    least = _LEAST_SIDE << finest
    padding = (0, max(least - height, 0)), (0, max(least - width, 0))
    solver = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    solver.setFinestScale(finest)
    solver.setPatchStride(4)
    solver.setGradientDescentIterations(12)
    solver.setVariationalRefinementIterations(3)
    padded = [np.pad(picture, padding, mode="edge") for picture in (first, second)]
    return np.asarray(solver.calc(padded[0], padded[1], None))[:height, :width]  # type: ignore[call-overload,unused-ignore]


def grid(shape: tuple[int, ...]) -> Array:
    """Each pixel's own (x, y), float32."""
    places = np.empty((shape[0], shape[1], 2), np.float32)
    places[..., 0], places[..., 1] = np.arange(shape[1]), np.arange(shape[0])[:, None]
    return places


def sample(picture: Array, places: Array, how: int = cv2.INTER_LINEAR) -> Array:
    """The picture at these (x, y); beyond its edge, the nearest pixel."""
    values = cv2.remap(picture, places, None, how, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload,unused-ignore]
    return np.asarray(values).reshape(*places.shape[:2], *picture.shape[2:])


def is_inside(places: Array, shape: tuple[int, ...]) -> Array:
    low, high = np.full(2, -0.5), np.array([shape[1] - 0.5, shape[0] - 0.5])
    return np.asarray(cv2.inRange(places, low, high) > 0)


def camera_flow(flow: Array, usable: Array) -> Array:
    """The affine motion that most of the usable flow agrees with, at every pixel."""
    stride = max(int(np.sqrt(np.count_nonzero(usable) / _SAMPLES)), 1)
    some = np.s_[::stride, ::stride]
    places = grid(flow.shape)
    starts = places[some][usable[some]]
    if len(starts) >= 3:
        ends = starts + flow[some][usable[some]]
        matrix = cv2.estimateAffine2D(starts, ends, ransacReprojThreshold=1.0, maxIters=200)[0]
        if matrix is not None and np.isfinite(matrix).all():
            return np.asarray(cv2.transform(places, matrix) - places)
    return np.zeros_like(places)


def length(vectors: Array) -> Array:
    """Of (H, W, C) float32 vectors."""
    return np.sqrt(cv2.transform(np.square(vectors), np.ones((1, vectors.shape[2]), np.float32)))
