"""Takes the drift out of trajectories, by aligning what they lead to with what the frame shows."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.sampling import bilinear, is_inside, straddle
from stcomplete.methods.flow.propagation.trajectories import VISIBILITY, Trajectories
from stcomplete.motion.directions import (
    DX,
    DY,
)
from stcomplete.motion.lucas_kanade import (
    LUMA,
    NOISE,
    WEIGHT,
    align,
    compare,
    corner,
    debias_subpixel,
    get_cell,
    load_2x2,
    patch_count,
    set_cell,
)
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import hsum, load4, store, vec4
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    least_overlap: float = 3.0
    overcount: float = 16.0  # a patch's samples are not independent, and patches overlap
    stiffness: float = 30.0  # how firmly each scale's correction holds to the coarser one's
    misfit: float = 0.1  # error, as a share of a patch's squared gradient, that halves its weight


PARAMS = _Params()
_STEPS = 3


@kernel
def warp_source(
    trajectories: Trajectories, source: int, grey: Array, seen: Array, image: Array
) -> None:
    """Draw a source frame's luma into a weighted `image`, as the target frame would see it."""
    ends, top, left = trajectories.ends, trajectories.top, trajectories.left
    _, height, width = grey.shape
    for y in range(ends.shape[1]):
        for x in range(ends.shape[2]):
            end = load4(ends, 4 * (y * ends.shape[2] + x))
            across, down = 2 * (left + x + float(end[DX])), 2 * (top + y + float(end[DY]))
            shown = vec4(0, 0, 0, 0)
            if end[VISIBILITY] > 0 and is_inside(across, down, height - 1, width - 1):
                row, _, v = straddle(down, height - 1)
                column, _, u = straddle(across, width - 1)
                at, u, v = (
                    (source * height + row) * width + column,
                    debias_subpixel(u),
                    debias_subpixel(v),
                )
                near, far = load_2x2(grey, at, width), load_2x2(grey, at + width, width)
                near += (load_2x2(grey, at + 1, width) - near) * u
                far += (load_2x2(grey, at + width + 1, width) - far) * u
                set_cell(image, LUMA, x, y, near + (far - near) * v)
                shown = load_2x2(seen, at + (u > 0.5) + width * (v > 0.5), width) * end[VISIBILITY]
            set_cell(image, WEIGHT, x, y, shown)


@kernel
def correct_drift(trajectories: Trajectories, own: Array, warped: Array) -> None:
    """Shift the trajectories' ends by the smooth field that best lays `warped` over `own`.

    Lucas-Kanade gives each patch a shift d and a 2x2 precision A. The pairs (A, A d) are summed up
    a pyramid. On the way down, each shift is (A + s I)^-1 (A d + s prior), where s is the
    `stiffness` and the prior is the coarser level's shift. So the hole takes the shifts of the ring
    around it.
    """
    ends = trajectories.ends
    _, rows, columns, _ = ends.shape
    equations = np.zeros((patch_count(2 * rows), patch_count(2 * columns), 8), np.float32)
    for i in range(equations.shape[0]):
        for j in range(equations.shape[1]):
            x, y = corner(j), corner(i)
            if _overlap(own, warped, j, i) == 0:
                continue
            dx, dy, xx, xy, yy = align(own, warped, x, y, 0.0, 0.0, _STEPS)
            error, overlap = compare(own, warped, x, y, dx, dy)
            if overlap >= PARAMS.least_overlap:
                left = error / overlap + NOISE
                influence = 1 / (
                    PARAMS.overcount
                    * left
                    * (1 + left / (PARAMS.misfit * (xx + yy) / overlap + NOISE))
                )
                at = 8 * (i * equations.shape[1] + j)
                store(equations, at, vec4(xx, xy, yy, 0) * influence)
                store(
                    equations, at + 4, vec4(xx * dx + xy * dy, xy * dx + yy * dy, 0, 0) * influence
                )
    levels = [equations]
    while levels[-1].size > 8:
        levels.append(_pool(levels[-1]))
    shifts = np.zeros((1, 1, 1, 4), np.float32)
    for level in range(len(levels) - 1, -1, -1):
        shifts = _refine(levels[level], shifts)
    for y in range(rows):
        for x in range(columns):
            shift = bilinear(shifts, 0, x / 2 - 0.25, y / 2 - 0.25)
            at = 4 * (y * columns + x)
            store(ends, at, load4(ends, at) + shift * 0.5)


@inline
def _overlap(own: Array, warped: Array, j: int, i: int) -> float:
    """Of the four cells in the middle of a patch."""
    both = vec4(0, 0, 0, 0)
    for y in range(2 * i, 2 * i + 2):
        for x in range(2 * j, 2 * j + 2):
            both += get_cell(own, WEIGHT, x, y) * get_cell(warped, WEIGHT, x, y)
    return float(hsum(both))


@kernel
def _pool(equations: Array) -> Array:
    """Sum the normal equations of each four patches."""
    rows, columns, _ = equations.shape
    pooled = np.zeros(((rows + 1) // 2, (columns + 1) // 2, 8), np.float32)
    for i in range(rows):
        for j in range(columns):
            for half in (0, 4):
                at = 8 * (i // 2 * pooled.shape[1] + j // 2) + half
                store(
                    pooled, at, load4(pooled, at) + load4(equations, 8 * (i * columns + j) + half)
                )
    return pooled


@kernel
def _refine(equations: Array, coarse: Array) -> Array:
    """Each place's shift: the coarser one, changed as far as its own equations insist."""
    rows, columns, _ = equations.shape
    shifts = np.empty((1, rows, columns, 4), np.float32)
    for i in range(rows):
        for j in range(columns):
            at = i * columns + j
            prior = bilinear(coarse, 0, j / 2 - 0.25, i / 2 - 0.25)
            matrix = load4(equations, 8 * at) + vec4(PARAMS.stiffness, 0, PARAMS.stiffness, 0)
            right = load4(equations, 8 * at + 4) + prior * PARAMS.stiffness
            xx, xy, yy = matrix[0], matrix[1], matrix[2]
            shift = vec4(yy * right[DX] - xy * right[DY], xx * right[DY] - xy * right[DX], 0, 0)
            store(shifts, 4 * at, shift / (xx * yy - xy * xy))
    return shifts
