"""Rebuilds a patch as the mix of its kin that best explains what is believed of it.

The mix is a ridge regression, as in locally linear embedding (Roweis and Saul 2000). Kin a pixel
apart make up a fraction of a pixel, or a blur; what only one of them shows cancels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.methods.flow.refinement.knn_search import OFFSET_SHARE, SIDE, K, Query
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import hsum, load4, load8, load_first, store, vec4, zeros8
from stcomplete.runtime.tuning import Tuning

_AREA = SIDE * SIDE
_SIZE = 4 * _AREA  # floats in a patch of four lanes


@dataclass(frozen=True)
class _Params(Tuning):
    ridge: float = 0.25  # of a kin's cost
    exact: float = 1e-4  # variance, in squared grey levels, under which a kin is the patch itself
    share: float = 0.95  # of the mix in the result, at most
    keep: float = 0.1  # and half of that when its error is the patch's squared risk over this
    boost: float = 1.6  # the sharpening for a share of contrast lost, and its limit
    most_lost: float = 0.5


PARAMS = _Params()


class Workspace(NamedTuple):
    """Room to work in. Pictures have four lanes."""

    difference: Array  # (KIN, SIDE, SIDE, 4): each of the kin less the patch
    belief: Array  # (SIDE, SIDE, 4): the patch's weights
    system: Array  # (KIN, KIN + 1) float64
    change: Array  # (SIDE, SIDE, 4): what to add to the patch
    best: Array  # and the best of the kin
    mixed: Array  # and the patch with the change


def new_workspace() -> Workspace:
    belief, change, best, mixed = np.zeros((4, SIDE, SIDE, 4), np.float32)
    difference = np.zeros((K, SIDE, SIDE, 4), np.float32)
    return Workspace(difference, belief, np.zeros((K, K + 1)), change, best, mixed)


@kernel_noalloc
def lle_blend(
    pixels: Array, patch: Query, found: int, uncertainty: float, workspace: Workspace
) -> float:
    """Set `bench.change`, and give the squared error that the mix leaves."""
    difference, system, change = workspace.difference, workspace.system, workspace.change
    _subtract(pixels, patch, found, workspace.belief, difference)
    if _correlate(difference, workspace.belief, found, system) < PARAMS.exact:
        change[:] = 0
        return PARAMS.exact
    for rank in range(found):
        system[rank, rank] += PARAMS.ridge * patch.costs[rank]
    error = 1 / _solve_for_ones(system, found)
    share = PARAMS.share / (1 + PARAMS.keep * error / uncertainty**2)
    for at in range(0, _SIZE, 8):
        summed = zeros8()
        for rank in range(found):
            summed += load8(difference, rank * _SIZE + at) * system[rank, K]
        store(change, at, summed * (error * share))
    _sharpen(patch, workspace)
    return error


@inline
def _subtract(pixels: Array, patch: Query, found: int, belief: Array, difference: Array) -> None:
    """Each of the kin less the patch, and less the change of light."""
    _, height, width, channels = pixels.shape
    for at in range(_AREA):
        weight = patch.weights[at // SIDE, at % SIDE, 0]
        store(belief, 4 * at, vec4(weight, weight, weight, weight))
    for rank in range(found):
        start = (
            patch.neighbours[rank, 0] * height + patch.neighbours[rank, 1]
        ) * width + patch.neighbours[rank, 2]
        light = vec4(0, 0, 0, 0)
        for at in range(_AREA):
            source = start + at // SIDE * width + at % SIDE
            colour = load_first(pixels, source * channels, channels)
            colour -= load_first(patch.colours, at * channels, channels)
            store(difference, rank * _SIZE + 4 * at, colour)
            light += colour * load4(belief, 4 * at)
        light *= OFFSET_SHARE * channels
        for at in range(rank * _SIZE, (rank + 1) * _SIZE, 4):
            store(difference, at, load4(difference, at) - light)


@inline
def _correlate(difference: Array, belief: Array, found: int, system: Array) -> float:
    """Fill the system with weighted products, and give the least on its diagonal."""
    least = np.inf
    for one in range(found):
        for other in range(one + 1):
            even, odd, a, b = zeros8(), zeros8(), one * _SIZE, other * _SIZE
            for at in range(0, _SIZE, 16):
                even += load8(difference, a + at) * load8(belief, at) * load8(difference, b + at)
                odd += (
                    load8(difference, a + at + 8)
                    * load8(belief, at + 8)
                    * load8(difference, b + at + 8)
                )
            system[one, other] = system[other, one] = hsum(even + odd)
        least = min(least, system[one, one])
    return least


@inline
def _solve_for_ones(system: Array, count: int) -> float:
    """Put the solution in the last column, and give its sum."""
    system[:, K] = 1
    for pivot in range(count):
        for row in range(count):
            factor = (row != pivot) * system[row, pivot] / system[pivot, pivot]
            for column in range(pivot, count):
                system[row, column] -= factor * system[pivot, column]
            system[row, K] -= factor * system[pivot, K]
    summed = 0.0
    for row in range(count):
        system[row, K] /= system[row, row]
        summed += system[row, K]
    return summed


@inline
def _sharpen(patch: Query, workspace: Workspace) -> None:
    """A mix is softer than its parts, so it gets the contrast of the best of them back."""
    change, best, mixed, channels = (
        workspace.change,
        workspace.best,
        workspace.mixed,
        patch.colours.shape[2],
    )
    for at in range(_AREA):
        own = load_first(patch.colours, at * channels, channels)
        store(best, 4 * at, own + load4(workspace.difference, 4 * at))
        store(mixed, 4 * at, own + load4(change, 4 * at))
    lost = _contrast(best, patch.hidden) / _contrast(mixed, patch.hidden) - 1
    gain = PARAMS.boost * min(max(lost, 0.0), PARAMS.most_lost)
    for y in range(1, SIDE - 1 if gain else 0):
        for at in range(4 * (y * SIDE + 1), 4 * (y * SIDE + SIDE - 1), 4):
            around = vec4(0, 0, 0, 0)
            for line in (at - 4 * SIDE, at, at + 4 * SIDE):
                around += load4(mixed, line - 4) + load4(mixed, line) + load4(mixed, line + 4)
            store(change, at, load4(change, at) + (load4(mixed, at) - around / 9) * gain)


@inline
def _contrast(picture: Array, hidden: Array) -> float:
    """The weighted slope, at every other pixel."""
    summed = 1e-3
    for y in range(2, SIDE - 2):
        for x in range(2 + y % 2, SIDE - 2, 2):
            at = 4 * (y * SIDE + x)
            across = load4(picture, at + 4) - load4(picture, at - 4)
            down = load4(picture, at + 4 * SIDE) - load4(picture, at - 4 * SIDE)
            summed += (hidden[y, x] + 1e-3) * np.sqrt(hsum(across * across + down * down))
    return summed
