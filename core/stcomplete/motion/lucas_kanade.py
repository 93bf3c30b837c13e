"""Aligns one 8x8 patch of brightness with another picture, using only what both show.

This is the inverse search of Kroeger et al. 2016, with a weight on every sample, and blind to
an even change of brightness. A `plate` is (2, H, W): brightness, then how far it is believed,
with a border that is not believed at all.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.jit import inline
from stcomplete.runtime.simd import Vector, hsum, load4, load8, vec4, zeros8
from stcomplete.runtime.tuning import Tuning

SIDE = 8
STRIDE = 4  # samples between patches: two cells
BORDER = 12
NOISE = 2.0  # variance, in levels squared, that even a true match leaves


@dataclass(frozen=True)
class _Params(Tuning):
    damping: float = 8.0  # holds a patch still along a direction in which it shows no detail
    lag: float = 0.2  # a sixth of typical detail's squared frequency, in radians a sample
    settled: float = 0.02**2  # squared step, in samples, that ends the search


PARAMS = _Params()


def make_plate(grey: Array, seen: Array) -> Array:
    plate = np.empty((2, grey.shape[0] + 2 * BORDER, grey.shape[1] + 2 * BORDER), np.float32)
    cv2.copyMakeBorder(grey, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_REPLICATE, plate[0])
    cv2.copyMakeBorder(seen, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_CONSTANT, plate[1])
    return plate


@inline
def square(picture: Array, at: int, width: int) -> Vector:
    """Two samples from a flat index on, and the two below them."""
    above, below = load4(picture, at), load4(picture, at + width)
    return vec4(above[0], above[1], below[0], below[1])


@inline
def get_cell(plate: Array, layer: int, x: int, y: int) -> Vector:
    _, height, width = plate.shape
    return square(plate, (layer * height + BORDER + 2 * y) * width + BORDER + 2 * x, width)


@inline
def set_cell(plate: Array, layer: int, x: int, y: int, samples: Vector) -> None:
    for lane in range(4):
        plate[layer, BORDER + 2 * y + lane // 2, BORDER + 2 * x + lane % 2] = samples[lane]


@inline
def patch_count(samples: int) -> int:
    return (samples + STRIDE - 1) // STRIDE


@inline
def corner(index: int) -> int:
    """Where a patch starts in its plate. Patch i is centred between cells 2i and 2i + 1."""
    return BORDER + index * STRIDE - (SIDE - STRIDE) // 2


@inline
def unlock(share: float) -> float:
    """The share that moves fine detail this far. A plain linear mix leaves it behind."""
    return share + PARAMS.lag * share * (1 - share) * (1 - 2 * share)


@inline
def locate(plate: Array, x: float, y: float) -> tuple[int, float, float, int]:
    """For a patch that starts here: its flat index, its fractions, and its weights' index."""
    _, height, width = plate.shape
    x = min(x, width - SIDE - 2.0) if x > 0 else 0.0
    y = min(y, height - SIDE - 2.0) if y > 0 else 0.0
    column, row = int(x), int(y)
    return (
        row * width + column,
        unlock(x - column),
        unlock(y - row),
        (height + int(y + 0.5)) * width + int(x + 0.5),
    )


@inline
def _row(plate: Array, at: int, u: float) -> Vector:
    left = load8(plate, at)
    return left + (load8(plate, at + 1) - left) * u


@inline
def compare(own: Array, other: Array, x: int, y: int, dx: float, dy: float) -> tuple[float, float]:
    """The summed squared difference at this shift, and the weight of what both show."""
    _, height, width = own.shape
    here = y * width + x
    there, u, v, shown = locate(other, x + dx, y + dy)
    count, first, second = zeros8(), zeros8(), zeros8()
    above = _row(other, there, u)
    for line in range(0, SIDE * width, width):
        below = _row(other, there + line + width, u)
        error = above + (below - above) * v - load8(own, here + line)
        weight = load8(own, height * width + here + line) * load8(other, shown + line)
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
    """Gauss-Newton from a shift: the better shift, and the xx, xy and yy of the patch's detail."""
    width = own.shape[2]
    here = y * width + x
    shown = locate(other, x + dx, y + dy)[3]
    count, sx, sy, sxx, sxy, syy = zeros8(), zeros8(), zeros8(), zeros8(), zeros8(), zeros8()
    for line in range(0, SIDE * width, width):
        weight, gx, gy = _slopes(own, other, here + line, shown + line)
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
        for line in range(0, SIDE * width, width):
            below = _row(other, there + line + width, u)
            weight, gx, gy = _slopes(own, other, here + line, shown + line)
            error = weight * (above + (below - above) * v - load8(own, here + line))
            sx += error * (gx - mean_x)
            sy += error * (gy - mean_y)
            above = below
        bx, by = hsum(sx), hsum(sy)
        step_x = min(max(((yy + damping) * bx - xy * by) * scale, -1.0), 1.0)
        step_y = min(max(((xx + damping) * by - xy * bx) * scale, -1.0), 1.0)
        dx, dy = dx - step_x, dy - step_y
        if step_x * step_x + step_y * step_y < PARAMS.settled:
            break
    return dx, dy, xx, xy, yy


@inline
def _slopes(own: Array, other: Array, at: int, shown: int) -> tuple[Vector, Vector, Vector]:
    _, height, width = own.shape
    return (
        load8(own, height * width + at) * load8(other, shown),
        (load8(own, at + 1) - load8(own, at - 1)) * 0.5,
        (load8(own, at + width) - load8(own, at - width)) * 0.5,
    )
