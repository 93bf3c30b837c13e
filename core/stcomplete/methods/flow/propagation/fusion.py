"""Fusion: samples each pixel from its best few sources, at full size, and combines them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.pixel_list import COLUMN, ROW
from stcomplete.imgproc.sampling import (
    ROW_FLOATS,
    SQUARE,
    bicubic,
    bicubic_square,
    bilinear,
    is_inside,
    squared_norm,
    straddle,
)
from stcomplete.methods.flow.propagation.confidence import SHOWN, SOURCE_WEIGHT, ScoredSource
from stcomplete.methods.flow.state import CLEAR, UNCERTAINTY, FlowState, Propagated
from stcomplete.motion.directions import DX, DY
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import Vector, hsum, load4, load8, load_first, store, vec4, zeros8
from stcomplete.runtime.tuning import Tuning

BOUNDARY = 1  # pixels outside the hole that are filled too, to be compared


@dataclass(frozen=True)
class _Params(Tuning):
    dissent: float = 80.0  # grey levels from the consensus that cut a sample's weight to a quarter
    agreeing: float = 30.0  # squares that differ by less, as an RMS, need no consensus
    rigid: float = 0.4  # pixels by which a source may be stretched across a square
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


class _Scratch(NamedTuple):
    order: Array  # the visits that a cell has, heaviest first,
    bounds: Array  # and their weights
    samples: Array  # (visits, 4): a pixel's colours,
    weights: Array  # and theirs
    square: Array  # from `bicubic_square`
    mean: Array  # of such squares
    lights: Array  # one row of the colour to add
    inside: Array  # one row: 1 for the lanes that belong to the square


def _new_scratch(visits: int, lanes: int) -> _Scratch:
    square, mean, lights, inside = np.zeros((4, (SQUARE + 1) * ROW_FLOATS), np.float32)
    inside[:lanes] = 1
    ranking = np.empty(visits, np.int64), np.empty(visits)
    pixel = np.empty((visits, 4), np.float32), np.empty(visits, np.float32)
    return _Scratch(*ranking, *pixel, square, mean, lights, inside)


class _Place(NamedTuple):
    """The cell that is being fused."""

    i: int
    j: int
    top: int  # of its box
    left: int
    cell: int
    ranked: int  # visits in `_Scratch.order`
    wanted: int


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
    side, most = min(cell, SQUARE), int(np.count_nonzero(followed)) * cell * cell + 1
    scratch = _new_scratch(len(sources), side * pixels.shape[3])
    out = Propagated(np.empty((most, 2), np.int32), *np.empty((2, most, 4), np.float32))
    where = frame, box.top, box.left, followed
    count = _fuse(stack, pixels, state.clearance, *where, cell, wanted, scratch, out)
    return Propagated(*(part[:count] for part in out))


@kernel_noalloc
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
    scratch: _Scratch,
    out: Propagated,
) -> int:
    """Write the `followed` cells of a box at (`top`, `left`) to `out`, and give the pixels' number.

    Each square of a cell is fused at once if it can be, and else pixel by pixel.
    """
    _, height, width = clearance.shape
    rows, columns = followed.shape
    side, count = min(cell, SQUARE), 0
    for i in range(rows):
        for j in range(columns):
            ranked = -1
            for y in range(
                (top + i) * cell, min((top + i + 1) * cell, height) * followed[i, j], side
            ):
                for x in range((left + j) * cell, min((left + j + 1) * cell, width), side):
                    bottom = min(y + side, (top + i + 1) * cell, height)
                    right = min(x + side, (left + j + 1) * cell, width)
                    if _least(clearance, frame, y, bottom, x, right) > BOUNDARY:
                        continue
                    if ranked < 0:
                        ranked = _rank(stack.cells, i, j, scratch.order, scratch.bounds)
                    place = _Place(i, j, top, left, cell, ranked, wanted)
                    main = _fuse_square(stack, pixels, clearance, place, y, x, side, scratch)
                    for row in range(y, bottom if ranked else y):
                        for column in range(x, right):
                            if clearance[frame, np.uintp(row), np.uintp(column)] > BOUNDARY:
                                continue
                            if main[UNCERTAINTY]:
                                at = (row - y) * ROW_FLOATS + (column - x) * pixels.shape[3]
                                colour = load_first(scratch.mean, at, pixels.shape[3])
                                source = main + vec4(0, row, column, 0)
                            else:
                                colour, source = _fuse_pixel(
                                    stack, pixels, clearance, place, row, column, scratch
                                )
                            out.places[count, ROW], out.places[count, COLUMN] = row, column
                            store(out.colours, 4 * count, colour)
                            store(out.sources, 4 * count, source)
                            count += source[UNCERTAINTY] > 0
    return count


@inline
def _in_cells(place: _Place, y: float, x: float) -> tuple[float, float]:
    """A pixel's (u, v) in the box of cells."""
    scale = 1 / place.cell
    return (x + 0.5) * scale - 0.5 - place.left, (y + 0.5) * scale - 0.5 - place.top


@inline
def _fuse_pixel(
    stack: _Stack, pixels: Array, clearance: Array, place: _Place, y: int, x: int, scratch: _Scratch
) -> tuple[Vector, Vector]:
    """Its colour, and its main source as in `Propagated`, whose uncertainty is 0 if it has none.

    It takes bicubic samples from its sources, heaviest first, until it has the `wanted` number. A
    sample's weight w is its source's, times `_clear_share`. The colour is their `_consensus` under
    the weights sqrt(w), and the uncertainty is 1 / sqrt(sum(w)).
    """
    _, height, width = clearance.shape
    (u, v), main = _in_cells(place, float(y), float(x)), vec4(0, 0, 0, 0)
    taken, summed, heaviest, enough = 0, 0.0, 0.0, 0.0
    for rank in range(place.ranked):
        if enough >= place.wanted or scratch.bounds[rank] < PARAMS.negligible * summed:
            break
        visit = scratch.order[rank]
        end, source = (
            _trajectory_end(stack.cells, visit, place.i, place.j, u, v),
            stack.sources[visit],
        )
        to_x, to_y = x + _snap(place.cell * end[DX]), y + _snap(place.cell * end[DY])
        share = _clear_share(clearance, source, to_x, to_y)
        if share > 0 and end[SOURCE_WEIGHT] > 0 and is_inside(to_x, to_y, height, width):
            weight = end[SOURCE_WEIGHT] * share
            scratch.weights[taken] = np.sqrt(np.float32(weight))  # so that no one source rules
            light = bilinear(stack.light, visit, u / 2 - 0.25, v / 2 - 0.25)
            store(scratch.samples, 4 * taken, bicubic(pixels, source, to_x, to_y) + light)
            taken, summed, enough = taken + 1, summed + weight, enough + share
            if weight > heaviest:
                heaviest, main = weight, vec4(source, to_y, to_x, 0)
    if not taken:
        return main, main
    uncertainty = 1 / np.sqrt(np.float32(summed))
    return _consensus(scratch.samples, scratch.weights, taken), main + vec4(0, 0, 0, uncertainty)


@inline
def _fuse_square(
    stack: _Stack,
    pixels: Array,
    clearance: Array,
    place: _Place,
    y: int,
    x: int,
    side: int,
    scratch: _Scratch,
) -> Vector:
    """As `_fuse_pixel` for a square at (y, x), with one shift and one weight for each source.

    That holds if the sources are hardly stretched, are clear of any hole, and agree. Then it sets
    `scratch.mean`, and gives the main source's frame, its shift and the uncertainty. Else: zeros.
    """
    _, height, width, channels = pixels.shape
    u, v = _in_cells(place, y + (side - 1) / 2, x + (side - 1) / 2)
    main, taken, summed, roots = vec4(0, 0, 0, 0), 0, 0.0, 0.0
    for rank in range(place.ranked):
        if taken >= place.wanted or scratch.bounds[rank] < PARAMS.negligible * summed:
            break
        visit = scratch.order[rank]
        end, source = bilinear(stack.cells, visit, u, v), stack.sources[visit]
        dx, dy = _snap(place.cell * end[DX]), _snap(place.cell * end[DY])
        row, column = int(np.floor(y + dy)), int(np.floor(x + dx))
        fits = 0 < row < height - SQUARE - 2 and 0 < column < width - SQUARE - 2
        if not fits or _strain(stack.cells, visit, place.i, place.j) * side > PARAMS.rigid:
            return vec4(0, 0, 0, 0)
        if _least(clearance, source, row, row + side + 1, column, column + side + 1) < CLEAR:
            if _most(clearance, source, row, row + side + 1, column, column + side + 1):
                return vec4(0, 0, 0, 0)
            continue
        bicubic_square(pixels, source, x + dx, y + dy, side, scratch.square)
        root = np.sqrt(np.float32(end[SOURCE_WEIGHT]))
        roots, summed = roots + root, summed + end[SOURCE_WEIGHT]
        light = bilinear(stack.light, visit, u / 2 - 0.25, v / 2 - 0.25)
        if not _mix(scratch, light, side, channels, root / roots if taken else 1.0):
            return vec4(0, 0, 0, 0)
        main, taken = main if taken else vec4(source, dy, dx, 0), taken + 1
    return main + vec4(0, 0, 0, 1 / np.sqrt(summed) if taken else 0.0)


@inline
def _mix(scratch: _Scratch, light: Vector, side: int, channels: int, share: float) -> bool:
    """Move the mean towards the relit square by this share. Tells whether the two agree."""
    mean, square, lights, inside = scratch.mean, scratch.square, scratch.lights, scratch.inside
    for x in range(side):
        store(lights, x * channels, light)
    squares = zeros8()
    for row in range(side):
        for lane in range(0, side * channels, 8):
            at = row * ROW_FLOATS + lane
            sample = (load8(square, at) + load8(lights, lane)) * load8(inside, lane)
            difference = sample - load8(mean, at)
            squares += difference * difference
            store(mean, at, sample - difference * (1 - share) if share < 1 else sample)
    return bool(share == 1 or hsum(squares) < (PARAMS.agreeing * side) ** 2)


@inline
def _strain(cells: Array, visit: int, i: int, j: int) -> float:
    """How much a cell's shift differs from those beside it, in cells, for each cell of distance."""
    _, rows, columns, _ = cells.shape
    at = 4 * ((visit * rows + i) * columns + j)
    across = load4(cells, at + 4 * (j + 1 < columns)) - load4(cells, at - 4 * (j > 0))
    down = load4(cells, at + 4 * columns * (i + 1 < rows)) - load4(
        cells, at - 4 * columns * (i > 0)
    )
    squares = across * across + down * down
    return float(np.sqrt(squares[DX] + squares[DY]) / 2)


@inline
def _least(clearance: Array, frame: int, top: int, bottom: int, left: int, right: int) -> int:
    _, height, width = clearance.shape
    least = CLEAR
    for y in range(top, bottom):
        for x in range(left, right):
            least = min(least, clearance.flat[np.uintp((frame * height + y) * width + x)])
    return least


@inline
def _most(clearance: Array, frame: int, top: int, bottom: int, left: int, right: int) -> int:
    _, height, width = clearance.shape
    most = 0
    for y in range(top, bottom):
        for x in range(left, right):
            most = max(most, clearance.flat[np.uintp((frame * height + y) * width + x)])
    return most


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
