"""Fuses a square of pixels at once, where that gives nearly the same as one by one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.sampling import ROW_FLOATS, SQUARE, bicubic_square, bilinear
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
from stcomplete.runtime.simd import Vector, hsum, load4, load8, store, vec4, zeros8
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    agreeing: float = 60.0  # squares that differ by less, as an RMS, need no consensus
    rigid: float = 0.4  # pixels by which a source may be stretched across a square


PARAMS = _Params()


class Squares(NamedTuple):
    """Scratch buffers, laid out as `bicubic_square` writes."""

    square: Array  # of one source
    mean: Array  # of those so far
    lights: Array  # one row of the colour to add
    inside: Array  # one row: 1 for the lanes that belong to the square


def new_squares(side: int, channels: int) -> Squares:
    squares = Squares(*np.zeros((4, (SQUARE + 1) * ROW_FLOATS), np.float32))
    squares.inside[: side * channels] = 1
    return squares


@inline
def fuse_square(
    stack: Stack,
    pixels: Array,
    clearance: Array,
    place: Place,
    y: int,
    x: int,
    side: int,
    scratch: Squares,
) -> Vector:
    """As `fuse_pixel` for a square at (y, x), with one shift and one weight for each source.

    That holds if the sources are hardly stretched, are clear of any hole, and agree. Then it sets
    `scratch.mean`, and gives the main source's frame, its shift and the uncertainty. Else: zeros.
    """
    _, height, width, channels = pixels.shape
    u, v = in_cells(place, y + (side - 1) / 2, x + (side - 1) / 2)
    main, taken, summed, roots = vec4(0, 0, 0, 0), 0, 0.0, 0.0
    for rank in range(place.ranked):
        if taken >= place.wanted or is_negligible(stack, rank, summed):
            break
        visit = stack.order[rank]
        end, source = bilinear(stack.cells, visit, u, v), stack.sources[visit]
        dx, dy = snap(place.cell * end[DX]), snap(place.cell * end[DY])
        row, column = int(np.floor(y + dy)), int(np.floor(x + dx))
        fits = 0 < row < height - SQUARE - 2 and 0 < column < width - SQUARE - 2
        if not fits or _strain(stack.cells, visit, place.i, place.j) * side > PARAMS.rigid:
            return vec4(0, 0, 0, 0)
        least, most = clearance_range(clearance, source, row, column, side + 1, side + 1)
        if most == 0:
            continue
        if least < CLEAR:
            return vec4(0, 0, 0, 0)
        bicubic_square(pixels, source, x + dx, y + dy, side, scratch.square)
        root = np.sqrt(np.float32(end[SOURCE_WEIGHT]))
        roots, summed = roots + root, summed + end[SOURCE_WEIGHT]
        light = bilinear(stack.light, visit, u / 2 - 0.25, v / 2 - 0.25)
        if not _mix(scratch, light, side, channels, root / roots if taken else 1.0):
            return vec4(0, 0, 0, 0)
        main, taken = main if taken else vec4(source, dy, dx, 0), taken + 1
    return main + vec4(0, 0, 0, 1 / np.sqrt(summed) if taken else 0.0)


@inline
def _mix(scratch: Squares, light: Vector, side: int, channels: int, share: float) -> bool:
    """Move the mean towards the relit square by this share. Tells whether the two agree."""
    square, mean, lights, inside = scratch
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
    line = 4 * columns
    down = load4(cells, at + line * (i + 1 < rows)) - load4(cells, at - line * (i > 0))
    squares = across * across + down * down
    return float(np.sqrt(squares[DX] + squares[DY]) / 2)


@inline
def clearance_range(
    clearance: Array, frame: int, top: int, left: int, rows: int, columns: int
) -> tuple[int, int]:
    """The least and the most in a box."""
    _, height, width = clearance.shape
    least, most = CLEAR, 0
    for y in range(top, top + rows):
        for x in range(left, left + columns):
            value = clearance.flat[np.uintp((frame * height + y) * width + x)]
            least, most = min(least, value), max(most, value)
    return least, most
