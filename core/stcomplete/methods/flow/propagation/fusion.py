"""Fusion: samples each pixel from its best few sources, at full size, and combines them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.pixel_list import COLUMN, ROW
from stcomplete.imgproc.sampling import bicubic, bilinear, is_inside, squared_norm, straddle
from stcomplete.methods.flow.propagation.confidence import SHOWN, SOURCE_WEIGHT, ScoredSource
from stcomplete.methods.flow.state import CLEAR, UNCERTAINTY, FlowState, Propagated
from stcomplete.motion.directions import (
    DX,
    DY,
)
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import Vector, hsum, load4, store, vec4
from stcomplete.runtime.tuning import Tuning

BOUNDARY = 1  # pixels outside the hole that are filled too, to be compared


@dataclass(frozen=True)
class _Params(Tuning):
    dissent: float = (
        80.0  # grey levels from the consensus at which a sample's weight falls to a quarter
    )
    mixed: float = 0.7  # the least share of a sample that must come from outside a hole
    still: float = 0.03  # pixels
    torn: float = 0.25  # cells
    # a source with less than this share of the weight so far is not sampled
    negligible: float = 0.03


PARAMS = _Params()


class _Stack(NamedTuple):
    """Scored sources, stacked."""

    sources: Array
    cells: Array
    light: Array


def fuse(
    state: FlowState,
    frame: int,
    box: Box,
    followed: Array,
    scored: Sequence[ScoredSource],
    wanted: int,
) -> Propagated:
    """The missing pixels of a box of cells, and their boundary, as far as any source shows them."""
    sources, *fields = zip(*scored, strict=True)
    stack = _Stack(np.array(sources), *map(np.concatenate, fields))
    cell, pixels = state.proxy.cell, state.sources.pixels
    return Propagated(
        *_fuse(stack, pixels, state.clearance, frame, box.top, box.left, followed, cell, wanted)
    )


@kernel
def _fuse(
    stack: _Stack,
    pixels: Array,
    clearance: Array,
    frame: int,
    top: int,
    left: int,
    followed: Array,
    cell: int,
    wanted: int,
) -> tuple[Array, Array, Array]:
    """The fields of `Propagated`, for the `followed` cells of a box at (`top`, `left`).

    A pixel takes bicubic samples from its sources, heaviest first, until it has the `wanted`
    number. A sample's weight w is its source's, times `_clear_share`. The colour is their
    `_consensus` under the weights sqrt(w), and the uncertainty is 1 / sqrt(sum(w)).
    """
    _, height, width = clearance.shape
    rows, columns = followed.shape
    most, count = rows * columns * cell * cell, 0
    places = np.empty((most, 2), np.int32)
    colours, main = np.empty((most, 4), np.float32), np.empty((most, 4), np.float32)
    order, bounds = np.empty(len(stack.sources), np.int64), np.empty(len(stack.sources))
    samples, weights = np.empty((len(order), 4), np.float32), np.empty(len(order))
    for at in range(rows * columns):
        i, j, ranked = at // columns, at % columns, -1
        if not followed[i, j]:
            continue
        for y in range((top + i) * cell, min((top + i + 1) * cell, height)):
            for x in range((left + j) * cell, min((left + j + 1) * cell, width)):
                if clearance[frame, y, x] > BOUNDARY:
                    continue
                if ranked < 0:
                    ranked = _rank(stack.cells, i, j, order, bounds)
                u, v = (x + 0.5) / cell - 0.5 - left, (y + 0.5) / cell - 0.5 - top
                taken, summed, heaviest, enough = 0, 0.0, 0.0, 0.0
                for place in range(ranked):
                    if enough >= wanted or bounds[place] < PARAMS.negligible * summed:
                        break
                    visit = order[place]
                    end, source = (
                        _trajectory_end(stack.cells, visit, i, j, u, v),
                        stack.sources[visit],
                    )
                    to_x, to_y = x + _snap(cell * end[DX]), y + _snap(cell * end[DY])
                    share = _clear_share(clearance, source, to_x, to_y)
                    if (
                        share > 0
                        and end[SOURCE_WEIGHT] > 0
                        and is_inside(to_x, to_y, height, width)
                    ):
                        weight = end[SOURCE_WEIGHT] * share
                        weights[taken] = np.sqrt(weight)  # so that no one source rules
                        light = bilinear(stack.light, visit, u / 2 - 0.25, v / 2 - 0.25)
                        store(samples, 4 * taken, bicubic(pixels, source, to_x, to_y) + light)
                        taken, summed, enough = taken + 1, summed + weight, enough + share
                        if weight > heaviest:
                            heaviest = weight
                            store(main, 4 * count, vec4(source, to_y, to_x, 0))
                if taken:
                    places[count, ROW], places[count, COLUMN] = y, x
                    store(colours, 4 * count, _consensus(samples, weights, taken))
                    main[count, UNCERTAINTY] = 1 / np.sqrt(summed)
                    count += 1
    return places[:count], colours[:count], main[:count]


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
def _snap(shift: float) -> float:
    """On a still camera, pixels are copied exactly."""
    return float(shift) if abs(shift) > PARAMS.still else 0.0


@inline
def _rank(cells: Array, i: int, j: int, order: Array, bounds: Array) -> int:
    """List the visits that may show some of a cell, heaviest first, with their weights."""
    visits, rows, columns, _ = cells.shape
    count = 0
    for visit in range(visits):
        weight, shown = cells[visit, i, j, SOURCE_WEIGHT], cells[visit, i, j, SHOWN]
        shown += (
            cells[visit, max(i - 1, 0), j, SHOWN] + cells[visit, min(i + 1, rows - 1), j, SHOWN]
        )
        shown += (
            cells[visit, i, max(j - 1, 0), SHOWN] + cells[visit, i, min(j + 1, columns - 1), SHOWN]
        )
        if weight > 0 and shown > 0:
            place, count = count, count + 1
            while place and bounds[place - 1] < weight:
                order[place], bounds[place] = order[place - 1], bounds[place - 1]
                place -= 1
            order[place], bounds[place] = visit, weight
    return count


@inline
def _consensus(samples: Array, weights: Array, count: int) -> Vector:
    """A robust mean of the first `count` colours, so that a passer-by in one source is outvoted.

    With m their weighted medoid, each weighs w / (1 + |c - m|^2 / dissent^2)^2.
    """
    medoid, least = load4(samples, 0), np.inf
    for one in range(count if count > 1 else 0):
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
