"""Optical flow by dense inverse search (DIS; Kroeger et al. 2016), from known pixels only.

OpenCV's DIS takes no mask, so it would follow the hole's own outline. The flow of a patch or of a
cell is a vec4: `DX`, `DY` and a `CONFIDENCE` from 0 to 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.push_pull import push_pull_vec4
from stcomplete.imgproc.sampling import bilinear, is_inside, nearest
from stcomplete.motion.directions import (
    DX,
    DY,
)
from stcomplete.motion.lucas_kanade import (
    BORDER,
    LUMA,
    NOISE,
    SIDE,
    WEIGHT,
    align,
    compare,
    corner,
    locate,
    patch_count,
    weighted_luma,
)
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import load4, store, vec4
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    coarsest_side: int = 12  # samples on the coarsest level's shorter side
    least_overlap: float = 6.0  # samples of a patch that both frames must show
    # of a sample that the other frame hides, as a share of the patch's variance
    unseen_cost: float = 0.25
    # the cost of a shift one sample from the coarser level's, in squared grey levels
    prior_cost: float = 0.3
    half_variance: float = (
        0.15  # a shift whose variance is this, in samples squared, is half trusted
    )
    half_misfit: float = 0.25  # as is one that leaves this share of the patch's variance
    cell_noise: float = 20.0  # squared error at which a cell halves a patch's say
    round_trip: float = 0.25  # Huang's sigma of one pixel, in cells at 480p


PARAMS = _Params()
CONFIDENCE = 2  # the lane after DX and DY
_STEPS = 5  # of Gauss-Newton
# Whose shift a patch tries, in rows and columns along the sweep: its own, then two patches that
# the sweep has passed, and two that lie further ahead. The hint comes after them.
_CANDIDATES = np.array([(0, 0), (-1, 0), (0, -1), (3, 0), (0, 3)])
_HINT = len(_CANDIDATES)


def luma_pyramid(grey: Array, seen: Array) -> list[Array]:
    """Weighted luma of a frame, finest first."""
    images = [weighted_luma(grey, seen)]
    while min(grey.shape) >= 2 * PARAMS.coarsest_side:
        size = (grey.shape[1] + 1) // 2, (grey.shape[0] + 1) // 2
        grey, seen = (_halve(picture, size) for picture in (grey, seen))
        images.append(weighted_luma(cv2.GaussianBlur(grey, (3, 3), 0.6), seen * seen))
    return images


def _halve(picture: Array, size: tuple[int, int]) -> Array:
    below, beside = 2 * size[1] - picture.shape[0], 2 * size[0] - picture.shape[1]
    if below or beside:
        picture = cv2.copyMakeBorder(picture, 0, below, 0, beside, cv2.BORDER_REPLICATE)
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def dense_inverse_search(
    first: list[Array],
    second: list[Array],
    wanted: Array,
    hint: Array | None = None,
    refine: Callable[[Array, Array], None] | None = None,
) -> tuple[Array, Array]:
    """The flow each way, as (1, h, w, 4) in cells.

    The finest level is searched only at the cells that are `wanted`, (h, w) bool. A `hint` is a
    likely flow from the first frame. It is tried on every level, which finds the right one of
    a row of like things. `refine` may change both flows before they are checked against each other.
    """
    hint = np.zeros((1, 1, 1, 4), np.float32) if hint is None else hint
    there = _one_way(first, second, wanted, hint)
    back = _one_way(second, first, wanted, -hint)
    if refine is not None:
        refine(there, back)
    _check_consistency(there, back)
    _check_consistency(back, there)
    return there, back


def _one_way(own: list[Array], other: list[Array], wanted: Array, hint: Array) -> Array:
    shifts = np.zeros((1, 1, 1, 4), np.float32)
    everywhere = np.ones((1, 1), bool)
    for level in reversed(range(len(own))):
        where = everywhere if level else wanted
        shifts = _search(own[level], other[level], shifts, hint, where, level)
    return _densify(own[0], other[0], shifts, wanted)


@inline
def patch_variance(image: Array, x: int, y: int) -> tuple[float, float]:
    """A patch's variance, and its weight. The border is flat, so the difference is the patch."""
    count, first, second = 0.0, 0.0, 0.0
    for row in range(y, y + SIDE, 2):
        for column in range(x + (row - y) // 2 % 2, x + SIDE, 2):
            weight, value = image[WEIGHT, row, column], image[LUMA, row, column]
            count, first, second = (
                count + weight,
                first + weight * value,
                second + weight * value**2,
            )
    return max(second / (count + 1e-6) - (first / (count + 1e-6)) ** 2, 0.0), 4 * count


@kernel
def _search(
    own: Array, other: Array, coarse: Array, hint: Array, wanted: Array, level: int
) -> Array:
    """One pyramid level: each patch's shift in samples, as (1, rows, columns, 4).

    A patch starts from twice the `coarse` shift, d0. In a forward and a backward sweep it takes the
    candidate d of least cost, and refines that by Lucas-Kanade:

        cost = (difference + hidden weight * (unseen_cost * variance + NOISE)) / weight
               + prior_cost * |d - d0|

    The second term keeps a patch from escaping into the other frame's hole.
    """
    rows, columns = patch_count(own.shape[1] - 2 * BORDER), patch_count(own.shape[2] - 2 * BORDER)
    shifts = np.empty((1, rows, columns, 4), np.float32)
    confidence = np.zeros((rows, columns), np.float32)
    for at in range(rows * columns):
        above = bilinear(coarse, 0, at % columns / 2 - 0.25, at // columns / 2 - 0.25)
        store(shifts, 4 * at, above * vec4(2, 2, 0.5, 0))
    start = shifts.copy()
    for sweep in range(2):
        toward = 1 - 2 * sweep
        for place in range(rows * columns):
            at = rows * columns - 1 - place if sweep else place
            i, j = at // columns, at % columns
            if not wanted[min(2 * i, len(wanted) - 1), min(2 * j, wanted.shape[1] - 1)]:
                confidence[i, j] = 1
                continue
            x, y = corner(j), corner(i)
            variance, weight = patch_variance(own, x, y)
            if weight < PARAMS.least_overlap:
                continue
            first, best = load4(start, 4 * at), load4(shifts, 4 * at)
            least, shown, winner = np.inf, 0.0, 0
            for option in range(_HINT + (hint.size > 4 and not sweep)):
                if option < _HINT:
                    row = min(max(i + toward * _CANDIDATES[option, 0], 0), rows - 1)
                    column = min(max(j + toward * _CANDIDATES[option, 1], 0), columns - 1)
                    shift = load4(shifts, 4 * (row * columns + column))
                else:
                    shift = bilinear(hint, 0, (2.0 * j + 1) * 2**level, (2.0 * i + 1) * 2**level)
                    shift = shift * (2 / 2**level)
                if option and abs(shift[DX] - best[DX]) + abs(shift[DY] - best[DY]) < 0.4:
                    continue
                error, overlap = compare(own, other, x, y, float(shift[DX]), float(shift[DY]))
                unseen = max(weight - overlap, 0.0) * (PARAMS.unseen_cost * variance + NOISE)
                moved = min(abs(shift[DX] - first[DX]) + abs(shift[DY] - first[DY]), 4.0)
                cost = (error + unseen) / max(weight, overlap) + PARAMS.prior_cost * moved
                if cost < least:
                    least, best, shown, winner = cost, shift, overlap, option
            if sweep and not winner:
                continue
            confidence[i, j] = 0
            store(shifts, 4 * at, best)
            if shown >= PARAMS.least_overlap:
                dx, dy, xx, xy, yy = align(
                    own, other, x, y, float(best[DX]), float(best[DY]), _STEPS
                )
                error, overlap = compare(own, other, x, y, dx, dy)
                certainty = match_confidence(error, overlap, variance, xx, xy, yy)
                store(shifts, 4 * at, vec4(dx, dy, certainty, 0))
                confidence[i, j] = min(4 * certainty, 1.0)
    if level:
        _interpolate_failures(shifts, start, confidence)
    else:
        for at in range(rows * columns):
            if confidence[at // columns, at % columns] == 0:
                shifts[0, at // columns, at % columns, CONFIDENCE] = 0
    return shifts


@inline
def match_confidence(
    error: float, overlap: float, variance: float, xx: float, xy: float, yy: float
) -> float:
    """From 0 to 1: high if the patch has detail in both directions, and the match fits.

    With r the mean squared error that is left, and m about the smaller eigenvalue of H, it is
    m / (m + 8 (r + NOISE) / half_variance) / (1 + (r / (half_misfit * variance + NOISE))^2).
    """
    if overlap < PARAMS.least_overlap:
        return 0.0
    left = error / overlap
    weakest = max(xx * yy - xy * xy, 0.0) / (xx + yy + 1e-6) + 0.03 * (xx + yy)
    precise = weakest / (weakest + 8 * (left + NOISE) / PARAMS.half_variance)
    return precise / (1 + (left / (PARAMS.half_misfit * variance + NOISE)) ** 2)


@kernel
def _interpolate_failures(shifts: Array, start: Array, confidence: Array) -> None:
    """Doubtful patches keep the coarser level's shift, changed as their neighbours' was."""
    rows, columns = confidence.shape
    change = np.empty_like(shifts)
    for at in range(0, shifts.size, 4):
        store(change, at, load4(shifts, at) - load4(start, at))
    push_pull_vec4(change, confidence, 0)
    for at in range(rows * columns):
        shift = load4(start, 4 * at) + load4(change, 4 * at)
        certainty = shifts[0, at // columns, at % columns, CONFIDENCE] * (
            confidence[at // columns, at % columns] > 0
        )
        store(shifts, 4 * at, vec4(shift[DX], shift[DY], certainty, 0))


@kernel
def _densify(own: Array, other: Array, shifts: Array, wanted: Array) -> Array:
    """From the patches' shifts in samples to the cells' flow in cells, (1, h, w, 4).

    A cell takes the mean of the four patches over it. Each weighs confidence / (1 + e /
    cell_noise)^2, where e is the squared error of its shift at that cell.
    """
    rows, columns = wanted.shape
    width = own.shape[2]
    flow = np.empty((1, rows, columns, 4), np.float32)
    for y in range(rows):
        for x in range(columns):
            mean = bilinear(shifts, 0, x / 2 - 0.25, y / 2 - 0.25)
            top, left = BORDER + 2 * y, BORDER + 2 * x
            if wanted[y, x]:
                summed, weight = mean * 1e-9, 1e-9
                for quarter in range(4):
                    i = min(max((y - 1) // 2 + quarter // 2, 0), shifts.shape[1] - 1)
                    j = min(max((x - 1) // 2 + quarter % 2, 0), shifts.shape[2] - 1)
                    shift = load4(shifts, 4 * (i * shifts.shape[2] + j))
                    there, u, v, _ = locate(other, left - 1.0 + shift[DX], top + float(shift[DY]))
                    error = 0.0
                    for line in range(0, 2 * width, width):
                        at = there + line
                        above = load4(other, at) * (1 - u) + load4(other, at + 1) * u
                        below = (
                            load4(other, at + width) * (1 - u) + load4(other, at + width + 1) * u
                        )
                        mismatch = (
                            above + (below - above) * v - load4(own, top * width + left - 1 + line)
                        )
                        mismatch *= mismatch
                        error += (mismatch[0] + mismatch[3]) / 12 + (mismatch[1] + mismatch[2]) / 6
                    influence = shift[CONFIDENCE] / (1 + error / PARAMS.cell_noise) ** 2
                    summed += shift * influence
                    weight += influence
                mean = summed / weight
            shown = locate(other, left + float(mean[DX]), top + float(mean[DY]))[3]
            both = (
                (own[WEIGHT, top, left] + own[WEIGHT, top + 1, left + 1])
                * load4(other, shown)[0]
                / 2
            )
            store(flow, 4 * (y * columns + x), mean * vec4(0.5, 0.5, both, 0))
    return flow


@kernel
def _check_consistency(flow: Array, back: Array) -> None:
    """The forward-backward check (Huang's equations 8 and 9), on the confidence in place:

    c *= exp(-|U(p) + V(p + U(p))|^2 / (2 sigma_F^2)), where sigma_F grows a little with the speed.
    """
    _, rows, columns, _ = flow.shape
    for y in range(rows):
        for x in range(columns):
            dx, dy = flow[0, y, x, DX], flow[0, y, x, DY]
            if not is_inside(float(x + dx), float(y + dy), rows, columns):
                flow[0, y, x, CONFIDENCE] = 0
            elif flow[0, y, x, CONFIDENCE] > 0:
                row, column = nearest(float(y + dy), rows), nearest(float(x + dx), columns)
                mismatch = (dx + back[0, row, column, DX]) ** 2 + (
                    dy + back[0, row, column, DY]
                ) ** 2
                allowed = PARAMS.round_trip**2 + 0.002 * (dx * dx + dy * dy)
                flow[0, y, x, CONFIDENCE] *= np.exp(-min(mismatch / (2 * allowed), 20.0))
