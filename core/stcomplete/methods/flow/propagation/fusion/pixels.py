"""Fuses one pixel, whatever its sources are like."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.sampling import bicubic, bilinear, is_inside, squared_norm, straddle
from stcomplete.methods.flow.propagation.confidence import SOURCE_WEIGHT
from stcomplete.methods.flow.propagation.fusion.stack import (
    Place,
    Stack,
    in_cells,
    is_negligible,
    snap,
)
from stcomplete.methods.flow.state import CLEAR
from stcomplete.motion.directions import DX, DY
from stcomplete.runtime.jit import inline
from stcomplete.runtime.simd import Vector, hsum, load4, store, vec4
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    dissent: float = 80.0  # grey levels from the consensus that cut a sample's weight to a quarter
    mixed: float = 0.7  # the least share of a sample that must come from outside a hole
    torn: float = 0.25  # cells


PARAMS = _Params()


@inline
def fuse_pixel(
    stack: Stack,
    pixels: Array,
    clearance: Array,
    place: Place,
    y: int,
    x: int,
    room: tuple[Array, Array],
) -> tuple[Vector, Vector]:
    """Its colour, and its main source as in `Propagated`, whose uncertainty is 0 if it has none.

    It takes bicubic samples from its sources, heaviest first, until it has the `wanted` number. A
    sample's weight w is its source's, times `_clear_share`. The colour is their `_consensus` under
    the weights sqrt(w), and the uncertainty is 1 / sqrt(sum(w)).

    room: float32, for a colour and a weight from each visit.
    """
    _, height, width = clearance.shape
    samples, weights = room
    (u, v), main = in_cells(place, float(y), float(x)), vec4(0, 0, 0, 0)
    taken, summed, heaviest, enough = 0, 0.0, 0.0, 0.0
    for rank in range(place.ranked):
        if enough >= place.wanted or is_negligible(stack, rank, summed):
            break
        visit = stack.order[rank]
        end = _trajectory_end(stack.cells, visit, place.i, place.j, u, v)
        source = stack.sources[visit]
        to_x, to_y = x + snap(place.cell * end[DX]), y + snap(place.cell * end[DY])
        share = _clear_share(clearance, source, to_x, to_y)
        if share > 0 and end[SOURCE_WEIGHT] > 0 and is_inside(to_x, to_y, height, width):
            weight = end[SOURCE_WEIGHT] * share
            weights[taken] = np.sqrt(np.float32(weight))  # so that no one source rules
            light = bilinear(stack.light, visit, u / 2 - 0.25, v / 2 - 0.25)
            store(samples, 4 * taken, bicubic(pixels, source, to_x, to_y) + light)
            taken, summed, enough = taken + 1, summed + weight, enough + share
            if weight > heaviest:
                heaviest, main = weight, vec4(source, to_y, to_x, 0)
    if not taken:
        return main, main
    uncertainty = 1 / np.sqrt(np.float32(summed))
    return _consensus(samples, weights, taken), main + vec4(0, 0, 0, uncertainty)


@inline
def _trajectory_end(cells: Array, visit: int, i: int, j: int, u: float, v: float) -> Vector:
    """Between cells. Beside a tear the mean would lead to neither side, so the cell's own holds."""
    _, rows, columns, _ = cells.shape
    end, own = bilinear(cells, visit, u, v), load4(cells, 4 * ((visit * rows + i) * columns + j))
    difference = (end - own) * vec4(1, 1, 0, 0)
    return end - difference if squared_norm(difference) > PARAMS.torn**2 else end


@inline
def _clear_share(clearance: Array, source: int, x: float, y: float) -> float:
    """From 0 for a sample that is much mixed with a hole, to 1 for one well clear of any."""
    _, height, width = clearance.shape
    row, down, v = straddle(y, height)
    column, right, u = straddle(x, width)
    at = np.uintp((source * height + row) * width + column)  # unsigned indices are not wrapped
    flat, below, beside = clearance.flat, at + np.uintp(down * width), np.uintp(right)
    a, b, c, d = flat[at], flat[at + beside], flat[below], flat[below + beside]
    if min(a, b, c, d) >= CLEAR:
        return 1.0
    if a | b | c | d == 0:
        return 0.0
    around = vec4(min(a, CLEAR), min(b, CLEAR), min(c, CLEAR), min(d, CLEAR))
    clear = hsum(around * vec4((1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v))
    return float(
        (clear / CLEAR) ** 2 * min(max(clear - PARAMS.mixed, 0.0) / (1 - PARAMS.mixed), 1.0) ** 4
    )


@inline
def _consensus(samples: Array, weights: Array, count: int) -> Vector:
    """A robust mean of the first `count` colours, so that a passer-by in one source is outvoted.

    With m their weighted medoid, each weighs w / (1 + |c - m|^2 / dissent^2)^2.
    """
    medoid, least = load4(samples, 0), np.inf
    if count == 2 and weights[1] > weights[0]:
        medoid = load4(samples, 4)
    for one in range(count if count > 2 else 0):
        colour, distance = load4(samples, 4 * one), 0.0
        for other in range(count):
            distance += weights[other] * np.sqrt(
                np.float32(squared_norm(load4(samples, 4 * other) - colour))
            )
        if distance < least:
            medoid, least = colour, distance
    summed, weight = vec4(0, 0, 0, 0), 0.0
    for one in range(count):
        difference = load4(samples, 4 * one) - medoid
        influence = weights[one] / (1 + squared_norm(difference) / PARAMS.dissent**2) ** 2
        summed += difference * influence
        weight += influence
    return medoid + summed / max(weight, 1e-30)
