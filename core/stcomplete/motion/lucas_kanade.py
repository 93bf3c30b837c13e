"""Inverse-compositional Lucas-Kanade for one 8x8 patch, with a weight on every sample.

This is the inverse search of Kroeger et al. 2016, made to ignore a hole. An `image` here is
weighted luma: (2, H, W) float32 with the planes `LUMA` and `WEIGHT`, and a border of no weight.
Positions and shifts are in its samples.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.jit import inline
from stcomplete.runtime.simd import Vector, hsum, load4, load8, vec4, zeros8
from stcomplete.runtime.tuning import Tuning

LUMA, WEIGHT = 0, 1
SIDE = 8
STRIDE = 4  # samples between patches: two cells
BORDER = 12
NOISE = 2.0  # variance, in squared grey levels, that even a true match leaves


@dataclass(frozen=True)
class _Params(Tuning):
    damping: float = 8.0  # holds a patch still along a direction in which it shows no detail
    locking: float = 0.2  # a sixth of typical detail's squared frequency, in radians a sample
    converged: float = 0.02**2  # squared step, in samples, that ends the search


PARAMS = _Params()


def weighted_luma(grey: Array, seen: Array) -> Array:
    image = np.empty((2, grey.shape[0] + 2 * BORDER, grey.shape[1] + 2 * BORDER), np.float32)
    cv2.copyMakeBorder(grey, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_REPLICATE, image[LUMA])
    cv2.copyMakeBorder(seen, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_CONSTANT, image[WEIGHT])
    return image


@inline
def load_2x2(picture: Array, at: int, width: int) -> Vector:
    """Two samples from a flat index on, and the two below them."""
    above, below = load4(picture, at), load4(picture, at + width)
    return vec4(above[0], above[1], below[0], below[1])


@inline
def get_cell(image: Array, plane: int, x: int, y: int) -> Vector:
    """The four samples of a cell, from the plane `LUMA` or `WEIGHT`."""
    _, height, width = image.shape
    return load_2x2(image, (plane * height + BORDER + 2 * y) * width + BORDER + 2 * x, width)


@inline
def set_cell(image: Array, plane: int, x: int, y: int, samples: Vector) -> None:
    for lane in range(4):
        image[plane, BORDER + 2 * y + lane // 2, BORDER + 2 * x + lane % 2] = samples[lane]


@inline
def patch_count(samples: int) -> int:
    return (samples + STRIDE - 1) // STRIDE


@inline
def corner(index: int) -> int:
    """Where a patch starts in its image. Patch i is centred between cells 2i and 2i + 1."""
    return BORDER + index * STRIDE - (SIDE - STRIDE) // 2


@inline
def debias_subpixel(share: float) -> float:
    """Linear interpolation moves fine detail too little (pixel locking). This corrects its share:

    s' = s + k s (1 - s) (1 - 2 s), with k = `locking`.
    """
    return share + PARAMS.locking * share * (1 - share) * (1 - 2 * share)


@inline
def locate(image: Array, x: float, y: float) -> tuple[int, float, float, int]:
    """For a patch that starts here: its flat index, its fractions, and its weights' index."""
    _, height, width = image.shape
    x = min(x, width - SIDE - 2.0) if x > 0 else 0.0
    y = min(y, height - SIDE - 2.0) if y > 0 else 0.0
    column, row = int(x), int(y)
    return (
        row * width + column,
        debias_subpixel(x - column),
        debias_subpixel(y - row),
        (height + int(y + 0.5)) * width + int(x + 0.5),
    )


@inline
def _row(image: Array, at: int, u: float) -> Vector:
    left = load8(image, at)
    return left + (load8(image, at + 1) - left) * u


@inline
def compare(own: Array, other: Array, x: int, y: int, dx: float, dy: float) -> tuple[float, float]:
    """The zero-mean squared difference of the patch at (x, y) from `other` at a shift (dx, dy).

    With e = other(p + d) - own(p), and w the product of both weights, it returns
    sum(w e^2) - sum(w e)^2 / sum(w), in squared grey levels, and sum(w).
    """
    _, height, width = own.shape
    here, pitch = y * width + x, other.shape[2]
    there, u, v, shown = locate(other, x + dx, y + dy)
    count, first, second = zeros8(), zeros8(), zeros8()
    above = _row(other, there, u)
    for row in range(SIDE):
        below = _row(other, there + (row + 1) * pitch, u)
        error = above + (below - above) * v - load8(own, here + row * width)
        weight = load8(own, here + (height + row) * width) * load8(other, shown + row * pitch)
        count += weight
        first += weight * error
        second += weight * error * error
        above = below
    overlap = hsum(count)
    return max(hsum(second) - hsum(first) ** 2 / (overlap + 1e-6), 0.0), overlap


@inline
def align(
    own: Array, other: Array, x: int, y: int, dx: float, dy: float, steps: int
) -> tuple[float, float, float, float, float]:
    """Minimise `compare` by at most `steps` Gauss-Newton steps from the shift (dx, dy).

    With g the gradient of `own` less its weighted mean, H = sum(w g g^T), and each step is
    d -= (H + damping I)^-1 sum(w g e), held to one sample. Returns dx, dy and H's xx, xy and yy.
    """
    width, pitch = own.shape[2], other.shape[2]
    here = y * width + x
    shown = locate(other, x + dx, y + dy)[3]
    count, sx, sy, sxx, sxy, syy = zeros8(), zeros8(), zeros8(), zeros8(), zeros8(), zeros8()
    for row in range(SIDE):
        weight, gx, gy = _gradients(own, other, here + row * width, shown + row * pitch)
        count += weight
        sx += weight * gx
        sy += weight * gy
        sxx += weight * gx * gx
        sxy += weight * gx * gy
        syy += weight * gy * gy
    overlap = hsum(count) + 1e-6
    mean_x, mean_y = hsum(sx) / overlap, hsum(sy) / overlap
    xx = max(hsum(sxx) - mean_x * mean_x * overlap, 0.0)
    yy = max(hsum(syy) - mean_y * mean_y * overlap, 0.0)
    xy = hsum(sxy) - mean_x * mean_y * overlap
    damping = PARAMS.damping + 0.02 * (xx + yy)
    scale = 1 / max((xx + damping) * (yy + damping) - xy * xy, 1.0)
    for _ in range(steps):
        there, u, v, _ = locate(other, x + dx, y + dy)
        sx, sy = zeros8(), zeros8()
        above = _row(other, there, u)
        for row in range(SIDE):
            below = _row(other, there + (row + 1) * pitch, u)
            weight, gx, gy = _gradients(own, other, here + row * width, shown + row * pitch)
            error = weight * (above + (below - above) * v - load8(own, here + row * width))
            sx += error * (gx - mean_x)
            sy += error * (gy - mean_y)
            above = below
        bx, by = hsum(sx), hsum(sy)
        step_x = min(max(((yy + damping) * bx - xy * by) * scale, -1.0), 1.0)
        step_y = min(max(((xx + damping) * by - xy * bx) * scale, -1.0), 1.0)
        dx, dy = dx - step_x, dy - step_y
        if step_x * step_x + step_y * step_y < PARAMS.converged:
            break
    return dx, dy, xx, xy, yy


@inline
def _gradients(own: Array, other: Array, at: int, shown: int) -> tuple[Vector, Vector, Vector]:
    _, height, width = own.shape
    return (
        load8(own, height * width + at) * load8(other, shown),
        (load8(own, at + 1) - load8(own, at - 1)) * 0.5,
        (load8(own, at + width) - load8(own, at - width)) * 0.5,
    )
