"""Membrane interpolation, which hides the step where a fill meets known pixels.

As in Poisson editing (Perez et al. 2003), what the fill misses by at the boundary is carried
smoothly inward and added to it. Here it also dies away, so that one bad boundary pixel stays local.
"""

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import load4, store, vec4

_DECAYS = 2.5  # from the known pixels, beyond which the membrane is taken to be zero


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
        apart = [cv2.distanceTransform(f.view(np.uint8), cv2.DIST_L1, 3, None, 0) for f in ~known]
        moves = free & (np.array(apart) <= int(width + 1))
    overshoot = min(2 / (1 + np.pi / (width + 2)), 1.75)
    nodes, sweeps = np.flatnonzero(moves), int(min(width, 0.6 * max(known.shape[1:]))) + 4
    _relax(values, known | free, nodes, 1 / decay**2, in_time, max(overshoot, 1.0), sweeps)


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

    q runs over the six neighbours that are `linked`. w is 1 in space, and `in_time` in time.
    """
    _, height, width = linked.shape
    strides = 1, width, height * width
    arcs = 6 if in_time else 4
    ends, weights = np.empty((len(nodes), arcs), np.int64), np.empty((len(nodes), arcs), np.float32)
    for n, node in enumerate(nodes):
        place = node % width, node // width % height, node // (height * width)
        total = leak
        for arc in range(arcs):
            axis, sign = arc // 2, 1 - 2 * (arc % 2)
            is_inside = 0 <= place[axis] + sign < linked.shape[2 - axis]
            other = node + sign * strides[axis] * is_inside
            is_linked = is_inside and linked.flat[other]
            ends[n, arc] = 4 * (other if is_linked else node)
            weights[n, arc] = is_linked * (in_time if axis == 2 else 1.0)
            total += weights[n, arc]
        for arc in range(arcs):
            weights[n, arc] *= overshoot / total
    for _ in range(sweeps):
        for n in range(len(nodes)):
            value = vec4(0, 0, 0, 0)
            for arc in range(arcs):
                value += load4(values, ends[n, arc]) * weights[n, arc]
            store(values, 4 * nodes[n], value - load4(values, 4 * nodes[n]) * (overshoot - 1))
