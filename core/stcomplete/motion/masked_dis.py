"""Measures the flow between two frames where both show the scene, coarse to fine."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.push_pull_vec4 import push_pull_vec4
from stcomplete.imgproc.sampling import bilinear, is_inside, nearest
from stcomplete.motion.lucas_kanade import (
    BORDER,
    NOISE,
    SIDE,
    align,
    compare,
    corner,
    locate,
    make_plate,
    patch_count,
)
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import load4, store, vec4
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    smallest: int = 12  # samples on the coarsest level's shorter side
    least_overlap: float = 6.0  # samples of a patch that both frames must show
    # of a sample that the other frame hides, as a share of the patch's variance
    unseen_cost: float = 0.25
    # the cost of a shift one sample from the coarser level's, in levels squared
    loyalty: float = 0.3
    precise: float = 0.15  # a shift whose variance is this, in samples squared, is half trusted
    misfit: float = 0.25  # as is one that leaves this share of the patch's variance
    cell_noise: float = 20.0  # squared error at which a cell halves a patch's say
    round_trip: float = 0.25  # Huang's sigma of one pixel, in cells at 480p


PARAMS = _Params()
_STEPS = 5


def pyramid(grey: Array, seen: Array) -> list[Array]:
    """Plates of a frame, finest first."""
    plates = [make_plate(grey, seen)]
    while min(grey.shape) >= 2 * PARAMS.smallest:
        size = (grey.shape[1] + 1) // 2, (grey.shape[0] + 1) // 2
        grey, seen = (_halve(picture, size) for picture in (grey, seen))
        plates.append(make_plate(cv2.GaussianBlur(grey, (3, 3), 0.6), seen * seen))
    return plates


def _halve(picture: Array, size: tuple[int, int]) -> Array:
    below, beside = 2 * size[1] - picture.shape[0], 2 * size[0] - picture.shape[1]
    if below or beside:
        picture = cv2.copyMakeBorder(picture, 0, below, 0, beside, cv2.BORDER_REPLICATE)
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def measure(
    first: list[Array], second: list[Array], wanted: Array, hint: Array | None = None
) -> tuple[Array, Array]:
    """The flow each way, as (1, h, w, 4): x and y in cells, trust from 0 to 1, and nothing.

    The finest level is searched only at the cells that are `wanted`, (h, w) bool. A `hint` is a
    likely flow from the first frame. It is tried on every level, which finds the right one of
    a row of like things.
    """
    hint = np.zeros((1, 1, 1, 4), np.float32) if hint is None else hint
    there = _one_way(first, second, wanted, hint)
    back = _one_way(second, first, wanted, -hint)
    _doubt(there, back)
    _doubt(back, there)
    return there, back


def _one_way(own: list[Array], other: list[Array], wanted: Array, hint: Array) -> Array:
    shifts = np.zeros((1, 1, 1, 4), np.float32)
    everywhere = np.ones((1, 1), bool)
    for level in reversed(range(len(own))):
        where = everywhere if level else wanted
        shifts = _search(own[level], other[level], shifts, hint, where, level)
    return _to_cells(own[0], other[0], shifts, wanted)


@inline
def _variance(plate: Array, x: int, y: int) -> tuple[float, float]:
    """A patch's variance, and its weight. The border is flat, so the difference is the patch."""
    count, first, second = 0.0, 0.0, 0.0
    for row in range(y, y + SIDE, 2):
        for column in range(x + (row - y) // 2 % 2, x + SIDE, 2):
            weight, value = plate[1, row, column], plate[0, row, column]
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
    """Each patch's shift in samples, and its trust, given those of the level above."""
    rows, columns = patch_count(own.shape[1] - 2 * BORDER), patch_count(own.shape[2] - 2 * BORDER)
    shifts = np.empty((1, rows, columns, 4), np.float32)
    trust = np.zeros((rows, columns), np.float32)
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
                trust[i, j] = 1
                continue
            x, y = corner(j), corner(i)
            variance, weight = _variance(own, x, y)
            if weight < PARAMS.least_overlap:
                continue
            first, best = load4(start, 4 * at), load4(shifts, 4 * at)
            least, shown, winner = np.inf, 0.0, 0
            for option in range(5 + (hint.size > 4 and not sweep)):
                reach = toward if option < 3 else -3 * toward
                row = min(max(i - reach * (option % 2), 0), rows - 1)
                column = min(max(j - reach * (option > 0) * (1 - option % 2), 0), columns - 1)
                shift = load4(shifts, 4 * (row * columns + column))
                if option == 5:
                    shift = bilinear(hint, 0, (2.0 * j + 1) * 2**level, (2.0 * i + 1) * 2**level)
                    shift = shift * (2 / 2**level)
                if option and abs(shift[0] - best[0]) + abs(shift[1] - best[1]) < 0.4:
                    continue
                error, overlap = compare(own, other, x, y, float(shift[0]), float(shift[1]))
                unseen = max(weight - overlap, 0.0) * (PARAMS.unseen_cost * variance + NOISE)
                moved = min(abs(shift[0] - first[0]) + abs(shift[1] - first[1]), 4.0)
                cost = (error + unseen) / max(weight, overlap) + PARAMS.loyalty * moved
                if cost < least:
                    least, best, shown, winner = cost, shift, overlap, option
            if sweep and not winner:
                continue
            trust[i, j] = 0
            store(shifts, 4 * at, best)
            if shown >= PARAMS.least_overlap:
                dx, dy, xx, xy, yy = align(own, other, x, y, float(best[0]), float(best[1]), _STEPS)
                error, overlap = compare(own, other, x, y, dx, dy)
                sure = _trust(error, overlap, variance, xx, xy, yy)
                store(shifts, 4 * at, vec4(dx, dy, sure, 0))
                trust[i, j] = min(4 * sure, 1.0)
    if level:
        _settle(shifts, start, trust)
    else:
        for at in range(rows * columns):
            if trust[at // columns, at % columns] == 0:
                shifts[0, at // columns, at % columns, 2] = 0
    return shifts


@inline
def _trust(error: float, overlap: float, variance: float, xx: float, xy: float, yy: float) -> float:
    if overlap < PARAMS.least_overlap:
        return 0.0
    left = error / overlap
    weakest = max(xx * yy - xy * xy, 0.0) / (xx + yy + 1e-6) + 0.03 * (xx + yy)
    precise = weakest / (weakest + 8 * (left + NOISE) / PARAMS.precise)
    return precise / (1 + (left / (PARAMS.misfit * variance + NOISE)) ** 2)


@kernel
def _settle(shifts: Array, start: Array, trust: Array) -> None:
    """Doubtful patches keep the coarser level's shift, changed as their neighbours' was."""
    rows, columns = trust.shape
    change = np.empty_like(shifts)
    for at in range(0, shifts.size, 4):
        store(change, at, load4(shifts, at) - load4(start, at))
    push_pull_vec4(change, trust, 0)
    for at in range(rows * columns):
        shift = load4(start, 4 * at) + load4(change, 4 * at)
        sure = shifts[0, at // columns, at % columns, 2] * (trust[at // columns, at % columns] > 0)
        store(shifts, 4 * at, vec4(shift[0], shift[1], sure, 0))


@kernel
def _to_cells(own: Array, other: Array, shifts: Array, wanted: Array) -> Array:
    """Each cell follows whichever of the four patches over it fit it best."""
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
                    there, u, v, _ = locate(other, left - 1.0 + shift[0], top + float(shift[1]))
                    error = 0.0
                    for line in range(0, 2 * width, width):
                        at = there + line
                        above = load4(other, at) * (1 - u) + load4(other, at + 1) * u
                        below = (
                            load4(other, at + width) * (1 - u) + load4(other, at + width + 1) * u
                        )
                        miss = (
                            above + (below - above) * v - load4(own, top * width + left - 1 + line)
                        )
                        miss *= miss
                        error += (miss[0] + miss[3]) / 12 + (miss[1] + miss[2]) / 6
                    say = shift[2] / (1 + error / PARAMS.cell_noise) ** 2
                    summed += shift * say
                    weight += say
                mean = summed / weight
            shown = locate(other, left + float(mean[0]), top + float(mean[1]))[3]
            both = (own[1, top, left] + own[1, top + 1, left + 1]) * load4(other, shown)[0] / 2
            store(flow, 4 * (y * columns + x), mean * vec4(0.5, 0.5, both, 0))
    return flow


@kernel
def _doubt(flow: Array, back: Array) -> None:
    """Lower the trust of flow that the way back does not undo (Huang, equation 8)."""
    _, rows, columns, _ = flow.shape
    for y in range(rows):
        for x in range(columns):
            dx, dy = flow[0, y, x, 0], flow[0, y, x, 1]
            if not is_inside(float(x + dx), float(y + dy), rows, columns):
                flow[0, y, x, 2] = 0
            elif flow[0, y, x, 2] > 0:
                row, column = nearest(float(y + dy), rows), nearest(float(x + dx), columns)
                miss = (dx + back[0, row, column, 0]) ** 2 + (dy + back[0, row, column, 1]) ** 2
                allowed = PARAMS.round_trip**2 + 0.002 * (dx * dx + dy * dy)
                flow[0, y, x, 2] *= np.exp(-min(miss / (2 * allowed), 20.0))
