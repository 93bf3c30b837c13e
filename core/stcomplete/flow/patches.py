"""Aligns one 8x8 patch of brightness with another picture, using only what both show.

This is the inverse search of Kroeger et al. 2016, with a weight on every sample, and blind to
an even change of brightness. A `plate` is (2, H, W): brightness, then how far it is believed,
with a border that is not believed at all.
"""

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.jit import step
from stcomplete.lanes import Lanes, four, load4, load8, total, zeros8

SIDE = 8
STRIDE = 4  # samples between patches: two cells
BORDER = 12
NOISE = 2.0  # variance, in levels squared, that even a true match leaves
_DAMPING = 8.0  # holds a patch still along a direction in which it shows no detail
_LAG = 0.2  # a sixth of typical detail's squared frequency, in radians a sample
_SETTLED = 0.02**2  # squared step, in samples, that ends the search


def make_plate(grey: Array, seen: Array) -> Array:
    plate = np.empty((2, grey.shape[0] + 2 * BORDER, grey.shape[1] + 2 * BORDER), np.float32)
    cv2.copyMakeBorder(grey, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_REPLICATE, plate[0])
    cv2.copyMakeBorder(seen, BORDER, BORDER, BORDER, BORDER, cv2.BORDER_CONSTANT, plate[1])
    return plate


@step
def square(picture: Array, at: int, width: int) -> Lanes:
    """Two samples from a flat index on, and the two below them."""
    above, below = load4(picture, at), load4(picture, at + width)
    return four(above[0], above[1], below[0], below[1])


@step
def get_cell(plate: Array, layer: int, x: int, y: int) -> Lanes:
    _, height, width = plate.shape
    return square(plate, (layer * height + BORDER + 2 * y) * width + BORDER + 2 * x, width)


@step
def set_cell(plate: Array, layer: int, x: int, y: int, samples: Lanes) -> None:
    for lane in range(4):
        plate[layer, BORDER + 2 * y + lane // 2, BORDER + 2 * x + lane % 2] = samples[lane]


@step
def patch_count(samples: int) -> int:
    return (samples + STRIDE - 1) // STRIDE


@step
def corner(index: int) -> int:
    """Where a patch starts in its plate. Patch i is centred between cells 2i and 2i + 1."""
    return BORDER + index * STRIDE - (SIDE - STRIDE) // 2


@step
def unlock(share: float) -> float:
    """The share that moves fine detail this far. A plain linear mix leaves it behind."""
    return share + _LAG * share * (1 - share) * (1 - 2 * share)


@step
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


@step
def _row(plate: Array, at: int, u: float) -> Lanes:
    left = load8(plate, at)
    return left + (load8(plate, at + 1) - left) * u


@step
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
    overlap = total(count)
    return max(total(second) - total(first) ** 2 / (overlap + 1e-6), 0.0), overlap


@step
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
    overlap = total(count) + 1e-6
    mean_x, mean_y = total(sx) / overlap, total(sy) / overlap
    xx = max(total(sxx) - mean_x * mean_x * overlap, 0.0)
    yy = max(total(syy) - mean_y * mean_y * overlap, 0.0)
    xy = total(sxy) - mean_x * mean_y * overlap
    damping = _DAMPING + 0.02 * (xx + yy)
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
        bx, by = total(sx), total(sy)
        step_x = min(max(((yy + damping) * bx - xy * by) * scale, -1.0), 1.0)
        step_y = min(max(((xx + damping) * by - xy * bx) * scale, -1.0), 1.0)
        dx, dy = dx - step_x, dy - step_y
        if step_x * step_x + step_y * step_y < _SETTLED:
            break
    return dx, dy, xx, xy, yy


@step
def _slopes(own: Array, other: Array, at: int, shown: int) -> tuple[Lanes, Lanes, Lanes]:
    _, height, width = own.shape
    return (
        load8(own, height * width + at) * load8(other, shown),
        (load8(own, at + 1) - load8(own, at - 1)) * 0.5,
        (load8(own, at + width) - load8(own, at - width)) * 0.5,
    )
