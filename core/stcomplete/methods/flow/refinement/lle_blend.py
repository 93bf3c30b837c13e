"""Rebuilds a patch as the blend of its nearest neighbours that best explains it.

The blend is a ridge regression, as in locally linear embedding (Roweis and Saul 2000). Neighbours a
pixel apart make up a fraction of a pixel, and what only one of them shows cancels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.linear_solve import gauss_jordan
from stcomplete.methods.flow.refinement.knn_search import OFFSET_SHARE, SIDE, K, Query
from stcomplete.methods.flow.state import FRAME, X, Y
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import hsum, load4, load8, load_first, store, vec4, zeros8
from stcomplete.runtime.tuning import Tuning

_AREA = SIDE * SIDE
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
    pixels: Array, query: Query, found: int, uncertainty: float, workspace: Workspace
) -> float:
    """Set `workspace.change`, and give the squared error that the blend leaves.

    With d_k each of the `found` neighbours less the patch, G_kl = sum(w d_k d_l) over the pixels.
    The shares a minimise a^T (G + ridge * diag(cost)) a with sum(a) = 1, and the change is sum(a
    d).
    """
    difference, system, change = workspace.difference, workspace.system, workspace.change
    _subtract(pixels, query, found, workspace.weights, difference)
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
def _subtract(pixels: Array, query: Query, found: int, weights: Array, difference: Array) -> None:
    """Each of the neighbours less the patch, and less the change of light."""
    _, height, width, channels = pixels.shape
    for at in range(_AREA):
        weight = query.weights[at // SIDE, at % SIDE, 0]
        store(weights, 4 * at, vec4(weight, weight, weight, weight))
    for rank in range(found):
        start = (
            query.neighbours[rank, FRAME] * height + query.neighbours[rank, Y]
        ) * width + query.neighbours[rank, X]
        light = vec4(0, 0, 0, 0)
        for at in range(_AREA):
            source = start + at // SIDE * width + at % SIDE
            colour = load_first(pixels, source * channels, channels)
            colour -= load_first(query.colours, at * channels, channels)
            store(difference, rank * _SIZE + 4 * at, colour)
            light += colour * load4(weights, 4 * at)
        light *= OFFSET_SHARE * channels
        for at in range(rank * _SIZE, (rank + 1) * _SIZE, 4):
            store(difference, at, load4(difference, at) - light)


@inline
def _correlate(difference: Array, weights: Array, found: int, system: Array) -> float:
    """Fill the system with weighted products, and give the least on its diagonal."""
    least = np.inf
    for one in range(found):
        for other in range(one + 1):
            even, odd, a, b = zeros8(), zeros8(), one * _SIZE, other * _SIZE
            for at in range(0, _SIZE, 16):
                even += load8(difference, a + at) * load8(weights, at) * load8(difference, b + at)
                odd += (
                    load8(difference, a + at + 8)
                    * load8(weights, at + 8)
                    * load8(difference, b + at + 8)
                )
            system[one, other] = system[other, one] = hsum(even + odd)
        least = min(least, system[one, one])
    return least
