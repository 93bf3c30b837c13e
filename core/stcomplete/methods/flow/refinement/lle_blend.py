"""Rebuilds a patch as the blend of its nearest neighbours that best explains it.

The blend is a ridge regression, as in locally linear embedding (Roweis and Saul 2000). Neighbours a
pixel apart make up a fraction of a pixel, and what only one of them shows cancels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.linear_solve import gauss_jordan
from stcomplete.imgproc.sampling import bicubic
from stcomplete.methods.flow.refinement.knn_search import OFFSET_SHARE, SIDE, K, Query
from stcomplete.methods.flow.state import FRAME, X, Y
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import hsum, load4, load8, load_first, store, vec4, zeros8
from stcomplete.runtime.tuning import Tuning

_AREA = SIDE * SIDE
_MIDDLE = (SIDE - 1) / 2
_SIZE = 4 * _AREA  # floats in a patch of four lanes


@dataclass(frozen=True)
class _Params(Tuning):
    ridge: float = 0.25  # of a neighbour's cost
    exact: float = 1e-4  # squared grey levels, under which a neighbour is the patch itself
    share: float = 0.95  # of the blend in the result, at most
    keep: float = (
        0.1  # and half of that when its error is the patch's squared uncertainty over this
    )


PARAMS = _Params()


class Workspace(NamedTuple):
    """Scratch buffers. Pictures have four lanes."""

    difference: Array  # (K, SIDE, SIDE, 4): each of the neighbours less the patch
    weights: Array  # (SIDE, SIDE, 4): the patch's weights
    system: Array  # (K, K + 1) float64
    change: Array  # (SIDE, SIDE, 4): what to add to the patch


def new_workspace() -> Workspace:
    weights, change = np.zeros((2, SIDE, SIDE, 4), np.float32)
    difference = np.zeros((K, SIDE, SIDE, 4), np.float32)
    return Workspace(difference, weights, np.zeros((K, K + 1)), change)


@kernel_noalloc
def lle_blend(
    pixels: Array, warps: Array, query: Query, found: int, uncertainty: float, workspace: Workspace
) -> float:
    """Set `workspace.change`, and give the squared error that the blend leaves.

    warps: (T, 2), how each frame is turned and scaled against the patch's; see `patch_transforms`.

    With d_k each of the `found` neighbours less the patch, G_kl = sum(w d_k d_l) over the pixels.
    The shares a minimise a^T (G + ridge * diag(cost)) a with sum(a) = 1. The change is sum(a d).
    """
    difference, system, change = workspace.difference, workspace.system, workspace.change
    _subtract(pixels, warps, query, found, workspace.weights, difference)
    if _correlate(difference, workspace.weights, found, system) < PARAMS.exact:
        change[:] = 0
        return PARAMS.exact
    for rank in range(found):
        system[rank, rank] += PARAMS.ridge * query.costs[rank]
        system[rank, K] = 1
    gauss_jordan(system, found)
    summed_shares = 0.0
    for rank in range(found):
        summed_shares += system[rank, K]
    error = 1 / summed_shares
    share = PARAMS.share / (1 + PARAMS.keep * error / uncertainty**2)
    for at in range(0, _SIZE, 8):
        summed = zeros8()
        for rank in range(found):
            summed += load8(difference, rank * _SIZE + at) * system[rank, K]
        store(change, at, summed * (error * share))
    return error


@inline
def _subtract(
    pixels: Array, warps: Array, query: Query, found: int, weights: Array, difference: Array
) -> None:
    """Each of the neighbours less the patch. One is turned and scaled if it then fits better."""
    total = 0.0
    for at in range(_AREA):
        total += query.weights[at // SIDE, at % SIDE, 0] * pixels.shape[3]
    for at in range(_AREA):
        weight = query.weights[at // SIDE, at % SIDE, 0] / total
        store(weights, 4 * at, vec4(weight, weight, weight, weight))
    for rank in range(found):
        frame = query.neighbours[rank, FRAME]
        cos, sin = warps[frame, 0], warps[frame, 1]
        plain = _subtract_one(pixels, query, rank, 1.0, 0.0, weights, difference)
        if cos != 1 or sin != 0:
            warped = _subtract_one(pixels, query, rank, cos, sin, weights, difference)
            if warped > plain:
                _subtract_one(pixels, query, rank, 1.0, 0.0, weights, difference)


@kernel_noalloc
def _subtract_one(
    pixels: Array,
    query: Query,
    rank: int,
    cos: float,
    sin: float,
    weights: Array,
    difference: Array,
) -> float:
    """Also takes off the change of light. Gives about the weighted sum of squares that is left."""
    _, height, width, channels = pixels.shape
    place = query.neighbours[rank]
    frame, top, left = place[FRAME], place[Y], place[X]
    light, squares = vec4(0, 0, 0, 0), vec4(0, 0, 0, 0)
    for y in range(SIDE):
        start = ((frame * height + top + y) * width + left) * channels
        in_row, squares_in_row = vec4(0, 0, 0, 0), vec4(0, 0, 0, 0)
        for x in range(SIDE):
            if cos == 1 and sin == 0:
                colour = load_first(pixels, start + x * channels, channels)
            else:
                u, v = x - _MIDDLE, y - _MIDDLE
                to_x, to_y = left + _MIDDLE + cos * u - sin * v, top + _MIDDLE + sin * u + cos * v
                colour = bicubic(pixels, frame, to_x, to_y)
            at = y * SIDE + x
            colour -= load_first(query.colours, at * channels, channels)
            store(difference, rank * _SIZE + 4 * at, colour)
            in_row += colour * load4(weights, 4 * at)
            squares_in_row += colour * colour * load4(weights, 4 * at)
        light, squares = light + in_row, squares + squares_in_row
    light *= OFFSET_SHARE * channels
    for at in range(rank * _SIZE, (rank + 1) * _SIZE, 4):
        store(difference, at, load4(difference, at) - light)
    return float(hsum(squares) - hsum(light * light) / channels)


@inline
def _correlate(difference: Array, weights: Array, found: int, system: Array) -> float:
    """Fill the system with weighted products, and give the least on its diagonal."""
    least = np.inf
    for one in range(found):
        for other in range(one + 1):
            even, odd, a, b = zeros8(), zeros8(), one * _SIZE, other * _SIZE
            for at in range(0, _SIZE, 16):
                even += load8(difference, a + at) * load8(weights, at) * load8(difference, b + at)
                weighted = load8(difference, a + at + 8) * load8(weights, at + 8)
                odd += weighted * load8(difference, b + at + 8)
            system[one, other] = system[other, one] = hsum(even + odd)
        least = min(least, system[one, one])
    return least
