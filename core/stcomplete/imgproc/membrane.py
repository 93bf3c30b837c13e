"""Membrane interpolation, which hides the step where a fill meets known pixels.

As in Poisson editing (Perez et al. 2003), what the fill misses by at the boundary is carried
smoothly inward and added to it. Here it also dies away, so that one bad boundary pixel stays local.
"""

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import load4, store, vec4

_DECAYS = 2.5  # from the known pixels, beyond which the membrane is taken to be zero
_ALL_IN_SPACE = 0b1111


def relax_membrane(
    values: Array, known: Array, free: Array, decay: float, in_time: float = 0.0
) -> None:
    """Solve `values`, (T, H, W, 4) float32, in place at the `free` pixels, which start at zero.

    known: (T, H, W) bool, like `free`: the pixels whose values hold the membrane.
    decay: the distance, in pixels, over which a value falls to 1 / e.
    in_time: the stiffness between frames, where that between pixels is 1.
    """
    width = min(_DECAYS * decay, max(known.shape[1:]))
    moves = free
    if not in_time:
        moves = free & np.array([dilate(frame, int(width + 0.5)) for frame in known])
    overshoot = min(2 / (1 + np.pi / (width + 2)), 1.75)
    sweeps = int(min(width, 0.6 * max(known.shape[1:]))) + 4
    nodes, linked = np.flatnonzero(moves), known | free
    _relax(values, linked, nodes, 1 / decay**2, in_time, max(overshoot, 1.0), sweeps)


@kernel
def _relax(
    values: Array,
    linked: Array,
    nodes: Array,
    leak: float,
    in_time: float,
    overshoot: float,
    sweeps: int,
) -> None:
    """Successive over-relaxation of sum_q w_q (v_q - v_p) = leak * v_p at each node p.

    q runs over the six neighbours that are `linked`. w is 1 in space, and `in_time` in time. Nodes
    go in red-black order, so that none waits for the one before it.
    """
    frames, height, width = linked.shape
    row, plane = width, height * width
    order, gains = np.empty(len(nodes), np.int64), np.empty(len(nodes), np.float32)
    links = np.empty(len(nodes), np.uint8)  # a bit for each neighbour
    red, black, line, y, t = 0, len(nodes), 0, 0, 0
    for node in nodes:
        while node >= line + width:
            line, y, t = line + width, (y + 1) * (y + 1 < height), t + (y + 1 == height)
        x = node - line
        bits = _link(linked, node - 1, x > 0) | _link(linked, node + 1, x + 1 < width) << 1
        bits |= _link(linked, node - row, y > 0) << 2
        bits |= _link(linked, node + row, y + 1 < height) << 3
        total = leak + (bits & 1) + (bits >> 1 & 1) + (bits >> 2 & 1) + (bits >> 3)
        if in_time:
            before = _link(linked, node - plane, t > 0)
            after = _link(linked, node + plane, t + 1 < frames)
            bits, total = bits | before << 4 | after << 5, total + in_time * (before + after)
        is_black = (x + y + t) & 1
        slot, red, black = black - 1 if is_black else red, red + 1 - is_black, black - is_black
        order[slot], gains[slot], links[slot] = 4 * node, overshoot / total, bits
    steps = -4, 4, -4 * row, 4 * row, -4 * plane, 4 * plane
    for _ in range(sweeps):
        for n in range(len(order)):
            at = order[n]
            if links[n] == _ALL_IN_SPACE:
                summed = load4(values, at - 4) + load4(values, at + 4)
                summed += load4(values, at - 4 * row) + load4(values, at + 4 * row)
            else:
                summed = vec4(0, 0, 0, 0)
                for arc in range(6):
                    if links[n] >> arc & 1:
                        summed += load4(values, at + steps[arc]) * (in_time if arc > 3 else 1.0)
            store(values, at, summed * gains[n] - load4(values, at) * (overshoot - 1))


@inline
def _link(linked: Array, node: int, is_inside: bool) -> int:
    return int(is_inside and linked.flat[np.uintp(node)])
