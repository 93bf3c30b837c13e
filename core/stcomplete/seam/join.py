"""Joins a source fragment to its target: along the best seam, then without a step."""

import numpy as np

from stcomplete.arrays import Array
from stcomplete.jit import kernel
from stcomplete.seam.cut import min_cut

_KAPPA, _SIGMA = 10.0, 5.0  # the paper's equation 5
_IN_TIME = 0.3
_FADE = 0.002
_CLIP = 1000.0


def find_seam(difference: Array, compared: Array, needed: Array, free: Array) -> Array:
    """Which pixels to take from the source: all those `needed`, and some of those `free`.

    `difference` (T, H, W, C) is the target less the source, and has meaning where `compared`.
    """
    if not free.any():
        return needed
    apart = np.sqrt(np.einsum("tyxc,tyxc->tyx", difference, difference))
    links = np.zeros((3, *apart.shape), np.float32)
    for axis, link in enumerate(links):
        size, known = apart.swapaxes(0, axis), compared.swapaxes(0, axis)
        # Where only one end is known, it speaks for both.
        pair = (size[:-1] + size[1:]) * (np.float32(2) - (known[:-1] & known[1:]))
        link.swapaxes(0, axis)[:-1] = _KAPPA * (1 - np.exp(-pair / (2 * _SIGMA**2)))
    terminal = np.where(needed, np.float32(np.inf), np.float32(-np.inf))
    terminal[free] = 0
    return min_cut(terminal, links)


def blend(difference: Array, compared: Array, taken: Array) -> Array:
    """(N, C): what to add to the `taken` pixels so that they meet their neighbours without a step.

    It is a membrane, held to `difference` at the compared pixels that stay, and slack elsewhere.
    """
    edge = ((1, 1),) * 3
    membrane = np.pad(difference.clip(-_CLIP, _CLIP) * ~taken[..., None], (*edge, (0, 0)))
    counts = np.pad(compared | taken, edge).astype(np.float32)
    nodes = np.flatnonzero(np.pad(taken, edge))
    flat = membrane.reshape(-1, membrane.shape[3])
    _, height, width = counts.shape
    _relax(
        flat, counts.ravel(), nodes, width, height * width, max(height, width) // 2, _IN_TIME, _FADE
    )
    return flat[nodes]


@kernel
def _relax(
    values: Array,
    counts: Array,
    nodes: Array,
    row: int,
    frame: int,
    sweeps: int,
    time: float,
    fade: float,
) -> None:
    """Successive over-relaxation. `values` is zero wherever `counts` is."""
    gains = np.empty(len(nodes), np.float32)
    in_time = np.float32(time)
    for i, n in enumerate(nodes):
        beside = counts[n - 1] + counts[n + 1] + counts[n - row] + counts[n + row]
        gains[i] = 1.7 / (beside + in_time * (counts[n - frame] + counts[n + frame]) + fade)
    for sweep in range(sweeps):
        for k in range(len(nodes)):
            i = k if sweep % 2 else len(nodes) - 1 - k
            n = nodes[i]
            at, left, right = np.uint64(n), np.uint64(n - 1), np.uint64(n + 1)
            up, down = np.uint64(n - row), np.uint64(n + row)
            before, after = np.uint64(n - frame), np.uint64(n + frame)
            for c in range(values.shape[1]):
                total = values[left, c] + values[right, c] + values[up, c] + values[down, c]
                total += in_time * (values[before, c] + values[after, c])
                values[at, c] = gains[i] * total - np.float32(0.7) * values[at, c]
