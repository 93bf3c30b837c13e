"""The camera's motion between two frames, as a homography."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.remap import grid
from stcomplete.motion.masked_dis import CONFIDENCE
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    samples: int = 400
    # in cells, for each round of reweighting
    tolerances: tuple[float, ...] = (4.0, 1.5, 0.6, 0.3, 0.2, 0.15)


PARAMS = _Params()
# Pulls each parameter to "no motion", so that a few samples give a shift and no wild perspective.
_PRIOR = np.diag([0.02, 0.02, 1e-6, 0.02, 0.02, 1e-6, 0.3, 0.3])


def fit_homography(flow: Array) -> Array:
    """The 3x3 matrix, in cells, that best explains a measured flow, (1, h, w, 4).

    It is fitted by reweighted least squares with a shrinking tolerance, so that what moves by
    itself loses its weight.
    """
    _, rows, columns, _ = flow.shape
    stride = max(int((rows * columns / PARAMS.samples) ** 0.5), 1)
    size = max(rows, columns) / 2
    picked = flow[0, stride // 2 :: stride, stride // 2 :: stride]
    change = np.zeros(8)
    if picked[..., CONFIDENCE].any():
        change[[2, 5]] = np.median(
            picked[picked[..., CONFIDENCE] >= picked[..., CONFIDENCE].mean() / 2][:, :2], 0
        )
        change /= size
        for tolerance in PARAMS.tolerances:
            system = _normal_equations(flow, stride, size, change, tolerance / size)
            change = np.linalg.solve(system[:, :8] + _PRIOR * system[2, 2] / 100, system[:, 8])
    to_unit = np.array([[1, 0, -columns / 2], [0, 1, -rows / 2], [0, 0, size]])
    return np.asarray(
        np.linalg.inv(to_unit) @ (np.append(change, 0).reshape(3, 3) + np.eye(3)) @ to_unit
    )


def camera_flow(camera: Array, cells: Box) -> Array:
    """The (h, w, 2) flow that the camera alone makes on a box of cells."""
    places: Array = grid(cells.shape) + np.array([cells.left, cells.top], np.float32)
    return np.asarray(cv2.perspectiveTransform(places, camera) - places)


@kernel
def _normal_equations(
    flow: Array, stride: int, size: float, change: Array, tolerance: float
) -> Array:
    """The (8, 9) system [A^T W A | A^T W b] for h = H - I, in coordinates from -1 to 1.

    A flow (u, v) at (x, y) gives u = h0 x + h1 y + h2 - (x + u) (h6 x + h7 y), and the like for v.
    Its weight is sqrt(confidence) / (1 + |error under `change`|^2 / tolerance^2).
    """
    _, rows, columns, _ = flow.shape
    system, terms = np.zeros((8, 9)), np.zeros((2, 9))
    for row in range(stride // 2, rows, stride):
        for column in range(stride // 2, columns, stride):
            x, y = (column - columns / 2) / size, (row - rows / 2) / size
            mismatch = 0.0
            for axis in range(2):
                moved = flow[0, row, column, axis] / size
                end = (y if axis else x) + moved
                terms[axis, 3 * axis], terms[axis, 3 * axis + 1], terms[axis, 3 * axis + 2] = (
                    x,
                    y,
                    1,
                )
                terms[axis, 6], terms[axis, 7], terms[axis, 8] = -x * end, -y * end, moved
                for k in range(8):
                    moved -= terms[axis, k] * change[k]
                mismatch += moved * moved
            weight = np.sqrt(flow[0, row, column, CONFIDENCE]) / (1 + mismatch / tolerance**2)
            for k in range(8):
                for m in range(9):
                    system[k, m] += weight * (terms[0, k] * terms[0, m] + terms[1, k] * terms[1, m])
    return system


@inline
def project(cameras: Array, direction: int, frame: int, x: float, y: float) -> tuple[float, float]:
    """Where the camera alone takes a point, by one of (2, T, 3, 3) matrices."""
    depth = cameras[direction, frame, 2, 0] * x + cameras[direction, frame, 2, 1] * y
    scale = 1 / max(depth + cameras[direction, frame, 2, 2], 0.2)
    across = cameras[direction, frame, 0, 0] * x + cameras[direction, frame, 0, 1] * y
    down = cameras[direction, frame, 1, 0] * x + cameras[direction, frame, 1, 1] * y
    return (across + cameras[direction, frame, 0, 2]) * scale, (
        down + cameras[direction, frame, 1, 2]
    ) * scale
