"""Joins a source fragment to its target: along the best seam, then without a step."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.graph_cut import min_cut
from stcomplete.methods.fragments.geometry import distance_from
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    kappa: float = 10.0  # the paper's equation 5
    sigma: float = 5.0
    feather_frames: int = 5  # beyond the seam, over which a source fades out
    feather_pixels: int = 6
    in_time: float = 0.6  # the membrane's stiffness along time, where it is 1 in space
    slack: float = 0.002  # lets the membrane sink to nothing far from a seam
    least_sweeps: int = 6
    overshoot: float = 1.75


PARAMS = _Params()


def find_seam(difference: Array, compared: Array, needed: Array, free: Array) -> Array:
    """Which pixels to take from the source: all those `needed`, and some of those `free`.

    `difference` (T, H, W, C) is the target less the source where `compared`, and else zero. The
    seam is the minimum cut with the weights kappa (1 - exp(-(|c_i| + |c_j|) / (2 sigma^2))),
    equations 4 and 5.
    """
    if not free.any():
        return needed
    distance_in_colour = np.sqrt(np.einsum("tyxc,tyxc->tyx", difference, difference))
    links = np.zeros((3, *distance_in_colour.shape), np.float32)
    for axis, link in enumerate(links):
        size, known = distance_in_colour.swapaxes(0, axis), compared.swapaxes(0, axis)
        # Where only one end is known, it speaks for both.
        pair = (size[:-1] + size[1:]) * (np.float32(2) - (known[:-1] & known[1:]))
        link.swapaxes(0, axis)[:-1] = PARAMS.kappa * (1 - np.exp(-pair / (2 * PARAMS.sigma**2)))
    terminal = np.where(needed, np.float32(np.inf), np.float32(-np.inf))
    terminal[free] = 0
    return min_cut(terminal, links)


def feather(taken: Array, free: Array, fixed: Array) -> Array:
    """The source's share of each pixel. It fades over the `free` ones, to none at the `fixed`."""
    if not free.any():
        return taken.astype(np.float32)
    width = PARAMS.feather_pixels + 1
    gone, left = (
        distance_from(mask, width / (PARAMS.feather_frames + 1)) for mask in (taken, fixed)
    )
    share = 1 - gone / np.minimum(gone + left, width)
    return np.asarray(share.clip(0) * (taken | free))


def blend(difference: Array, compared: Array, taken: Array) -> Array:
    """(N, C): what to add to the `taken` pixels so that they meet their neighbours without a step.

    It is a membrane, held to `difference` at the compared pixels that stay, and loose elsewhere.
    """
    inner = (slice(1, -1),) * 3
    shape = tuple(side + 2 for side in taken.shape)
    membrane = np.zeros((*shape, difference.shape[3]), np.float32)
    counts, moves = np.zeros(shape, np.float32), np.zeros(shape, bool)
    membrane[inner], counts[inner], moves[inner] = (
        difference,
        compared | taken,
        taken,
    )
    nodes, flat = np.flatnonzero(moves), membrane.reshape(counts.size, -1)
    flat[nodes] = 0
    _relax(
        flat,
        counts.ravel(),
        nodes,
        shape[2],
        shape[1] * shape[2],
        PARAMS.least_sweeps + max(shape[1:]) // 2,
    )
    return flat[nodes]


@kernel
def _relax(values: Array, counts: Array, nodes: Array, row: int, frame: int, sweeps: int) -> None:
    """Successive over-relaxation. `values` is zero wherever `counts` is."""
    gains = np.empty(len(nodes), np.float32)
    in_time = np.float32(PARAMS.in_time)
    for i, n in enumerate(nodes):
        beside = counts[n - 1] + counts[n + 1] + counts[n - row] + counts[n + row]
        gains[i] = PARAMS.overshoot / (
            beside + in_time * (counts[n - frame] + counts[n + frame]) + PARAMS.slack
        )
    for _ in range(sweeps):
        for i, n in enumerate(nodes):
            # Unsigned indices spare numba its test for negative ones.
            at, left, right = np.uint64(n), np.uint64(n - 1), np.uint64(n + 1)
            up, down = np.uint64(n - row), np.uint64(n + row)
            before, after = np.uint64(n - frame), np.uint64(n + frame)
            for c in range(values.shape[1]):
                total = values[left, c] + values[right, c] + values[up, c] + values[down, c]
                total += in_time * (values[before, c] + values[after, c])
                values[at, c] = gains[i] * total - np.float32(PARAMS.overshoot - 1) * values[at, c]
