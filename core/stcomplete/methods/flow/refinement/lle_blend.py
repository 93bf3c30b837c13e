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
from stcomplete.methods.flow.refinement.knn_search import OFFSET_SHARE, ROW_STEP, SIDE, K, Query
from stcomplete.methods.flow.state import FRAME, X, Y
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import hsum, load4, load8, load_first, store, vec4, zeros8
from stcomplete.runtime.tuning import Tuning

_MIDDLE = (SIDE - 1) / 2
_SLOT = 4 * SIDE * SIDE + 8  # floats for a patch; the spare ones keep slots apart in the cache
_LEAST_COST = 0.05  # of G: luma is clipped for the search, so a highlight may seem to cost nothing
_SPARE = K  # the slot for a neighbour that is turned


@dataclass(frozen=True)
class _Params(Tuning):
    ridge: float = 0.25  # of a neighbour's cost
    exact: float = 1e-4  # squared grey levels, under which a neighbour is the patch itself
    share: float = 0.95  # of the blend in the result, at most
    keep: float = 0.1  # half of that when its error is the patch's squared uncertainty over this


PARAMS = _Params()


class Workspace(NamedTuple):
    """Scratch buffers. A patch lies flat in a slot, in the order of (SIDE, SIDE, C)."""

    roots: Array  # square roots of the patch's weights, which sum to 1. Odd rows only, packed
    differences: Array  # (K + 1) slots: each of the neighbours less the patch
    weighted: Array  # the same: the odd rows of those, times the roots
    lights: Array  # (K + 1, 4): each difference's weighted sum in each channel
    system: Array  # (K, K + 1) float64
    shares: Array  # (K,): of each difference in the change
    row: Array  # one row of a patch
    change: Array  # a slot: what to add to the patch


def new_workspace() -> Workspace:
    roots, shares, row, change = np.zeros((4, _SLOT), np.float32)
    differences, weighted = np.zeros((2, K + 1, _SLOT), np.float32)
    lights, system = np.zeros((K + 1, 4), np.float32), np.zeros((K, K + 1))
    return Workspace(roots, differences, weighted, lights, system, shares[:K], row, change)


@kernel_noalloc
def lle_blend(
    pixels: Array, warps: Array, query: Query, found: int, uncertainty: float, workspace: Workspace
) -> float:
    """Set `workspace.change`, and give the squared error that the blend leaves.

    warps: (T, 2), how each frame is turned and scaled against the patch's; see `patch_transforms`.

    Let d_k be each of the `found` neighbours less the patch, and less most of the change of light.
    G_kl = sum(w d_k d_l) is taken on the odd rows, which the search did not choose by. The shares a
    minimise a^T (G + ridge * diag(cost)) a with sum(a) = 1. The change is sum(a d).
    """
    _, differences, _, lights, system, shares, row, change = workspace
    channels, least = pixels.shape[3], np.inf
    for rank in range(found):
        _take_neighbour(pixels, warps, query, rank, workspace)
        for other in range(rank + 1):
            system[rank, other] = system[other, rank] = _product(workspace, rank, other, channels)
        least = min(least, system[rank, rank])
        system[rank, rank] += PARAMS.ridge * max(
            query.costs[rank], _LEAST_COST * system[rank, rank]
        )
        system[rank, K] = 1
    gauss_jordan(system, found)
    summed_shares = 0.0
    for rank in range(found):
        summed_shares += system[rank, K]
    error = 1 / summed_shares if least > PARAMS.exact else PARAMS.exact
    share = (least > PARAMS.exact) * PARAMS.share / (1 + PARAMS.keep * error / uncertainty**2)
    light = vec4(0, 0, 0, 0)
    for rank in range(found):
        shares[rank] = system[rank, K] * error * share
        light += load4(lights, 4 * rank) * shares[rank]
    run = SIDE * channels
    for x in range(SIDE):
        store(row, x * channels, light * (-OFFSET_SHARE * channels))
    for start in range(0, SIDE * run, run):
        for lane in range(0, run, 16):
            one, other = load8(row, lane), load8(row, lane + 8)
            for rank in range(found):
                one += load8(differences, rank * _SLOT + start + lane) * shares[rank]
                other += load8(differences, rank * _SLOT + start + lane + 8) * shares[rank]
            store(change, start + lane, one)
            store(change, start + lane + 8, other)
    return error


@inline
def _take_neighbour(
    pixels: Array, warps: Array, query: Query, rank: int, workspace: Workspace
) -> None:
    """Fill its slot. It is turned and scaled if it then fits better."""
    _, height, width, channels = pixels.shape
    own, place, run = query.place, query.neighbours[rank], SIDE * channels
    here = ((own[FRAME] * height + own[Y]) * width + own[X]) * channels
    there = ((place[FRAME] * height + place[Y]) * width + place[X]) * channels
    for y in range(SIDE):
        for lane in range(0, run, 8):
            at = y * width * channels + lane
            difference = load8(pixels, there + at) - load8(pixels, here + at)
            store(workspace.differences, rank * _SLOT + y * run + lane, difference)
    _weigh(workspace, rank, channels)
    cos, sin = warps[place[FRAME], 0], warps[place[FRAME], 1]
    if cos == 1 and sin == 0:
        return
    for y in range(SIDE):
        for x in range(SIDE):
            u, v = x - _MIDDLE, y - _MIDDLE
            to_x = place[X] + _MIDDLE + cos * u - sin * v
            to_y = place[Y] + _MIDDLE + sin * u + cos * v
            colour = bicubic(pixels, place[FRAME], to_x, to_y)
            colour -= load_first(pixels, here + (y * width + x) * channels, channels)
            store(workspace.differences, _SPARE * _SLOT + y * run + x * channels, colour)
    _weigh(workspace, _SPARE, channels)
    if _product(workspace, _SPARE, _SPARE, channels) < _product(workspace, rank, rank, channels):
        for at in range(0, SIDE * run, 8):
            turned = load8(workspace.differences, _SPARE * _SLOT + at)
            store(workspace.differences, rank * _SLOT + at, turned)
        _weigh(workspace, rank, channels)


@inline
def _weigh(workspace: Workspace, slot: int, channels: int) -> None:
    """Set a slot's `weighted` and `lights` from its `differences`."""
    roots, differences, weighted, lights, _, _, column_sums, _ = workspace
    run, start = SIDE * channels, slot * _SLOT
    for lane in range(0, run, 8):
        summed = zeros8()
        for row in range(SIDE // ROW_STEP):
            root = load8(roots, row * run + lane)
            value = load8(differences, start + (ROW_STEP * row + 1) * run + lane) * root
            store(weighted, start + row * run + lane, value)
            summed += value * root
        store(column_sums, lane, summed)
    light = vec4(0, 0, 0, 0)
    for x in range(SIDE):
        light += load_first(column_sums, x * channels, channels)
    store(lights, 4 * slot, light)


@inline
def _product(workspace: Workspace, one: int, other: int, channels: int) -> float:
    """G for two slots. With l their lights and s the OFFSET_SHARE, the light's part of it is
    (2 s - s^2) * channels * sum(l l')."""
    weighted, lights, a, b = workspace.weighted, workspace.lights, one * _SLOT, other * _SLOT
    first, second, third, fourth = zeros8(), zeros8(), zeros8(), zeros8()
    for at in range(0, SIDE * SIDE // ROW_STEP * channels, 32):
        first += load8(weighted, a + at) * load8(weighted, b + at)
        second += load8(weighted, a + at + 8) * load8(weighted, b + at + 8)
        third += load8(weighted, a + at + 16) * load8(weighted, b + at + 16)
        fourth += load8(weighted, a + at + 24) * load8(weighted, b + at + 24)
    light = hsum(load4(lights, 4 * one) * load4(lights, 4 * other)) * channels
    whole = hsum(first + second + third + fourth)
    return float(whole - OFFSET_SHARE * (2 - OFFSET_SHARE) * light)
