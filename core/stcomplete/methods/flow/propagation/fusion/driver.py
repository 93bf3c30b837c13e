"""Goes through a box of cells, and fuses each square at once if it can, or else pixel by pixel."""

from collections.abc import Sequence

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.pixel_list import COLUMN, ROW
from stcomplete.imgproc.sampling import ROW_FLOATS, SQUARE
from stcomplete.methods.flow.propagation.confidence import ScoredSource
from stcomplete.methods.flow.propagation.fusion.pixels import fuse_pixel
from stcomplete.methods.flow.propagation.fusion.squares import (
    Squares,
    clearance_range,
    fuse_square,
    new_squares,
)
from stcomplete.methods.flow.propagation.fusion.stack import Place, Stack, rank_visits
from stcomplete.methods.flow.state import UNCERTAINTY, FlowState, Propagated
from stcomplete.runtime.jit import kernel_noalloc
from stcomplete.runtime.simd import load_first, store, vec4

BOUNDARY = 1  # pixels outside the hole that are filled too, to be compared


def fuse(
    state: FlowState,
    frame: int,
    box: Box,
    followed: Array,
    scored: Sequence[ScoredSource],
    wanted: int,
) -> Propagated:
    """The missing pixels of a box of cells, and their boundary, as far as any source shows them."""
    sources, cells, light = zip(*scored, strict=True)
    ranking = np.empty(len(sources), np.int64), np.empty(len(sources))
    stack = Stack(np.array(sources), np.concatenate(cells), np.concatenate(light), *ranking)
    cell, pixels, indices = state.proxy.cell, state.sources.pixels, np.flatnonzero(followed)
    room = np.empty((len(sources), 4), np.float32), np.empty(len(sources), np.float32)
    squares, most = new_squares(min(cell, SQUARE), pixels.shape[3]), len(indices) * cell**2 + 1
    out = Propagated(np.empty((most, 2), np.int32), *np.empty((2, most, 4), np.float32))
    where = frame, box, indices, cell
    count = _fuse(stack, pixels, state.clearance, *where, wanted, room, squares, out)
    return Propagated(*(part[:count] for part in out))


@kernel_noalloc
def _fuse(
    stack: Stack,
    pixels: Array,
    clearance: Array,
    frame: int,
    box: Box,
    indices: Array,
    cell: int,
    wanted: int,
    room: tuple[Array, Array],
    squares: Squares,
    out: Propagated,
) -> int:
    """Write the cells with these flat indices in the box to `out`, and give the pixels' number."""
    _, height, width, channels = pixels.shape
    side, count = min(cell, SQUARE), 0
    for index in indices:
        i, j = divmod(index, box.right - box.left)
        top, left = (box.top + i) * cell, (box.left + j) * cell
        bottom, right = min(top + cell, height), min(left + cell, width)
        if clearance_range(clearance, frame, top, left, bottom - top, right - left)[0] > BOUNDARY:
            continue
        place = Place(i, j, box.top, box.left, cell, rank_visits(stack, i, j), wanted)
        for y in range(top, bottom if place.ranked else top, side):
            for x in range(left, right, side):
                main = fuse_square(stack, pixels, clearance, place, y, x, side, squares)
                for row in range(y, min(y + side, bottom)):
                    for column in range(x, min(x + side, right)):
                        if clearance[frame, np.uintp(row), np.uintp(column)] > BOUNDARY:
                            continue
                        if main[UNCERTAINTY]:
                            at = (row - y) * ROW_FLOATS + (column - x) * channels
                            colour = load_first(squares.mean, at, channels)
                            source = main + vec4(0, row, column, 0)
                        else:
                            colour, source = fuse_pixel(
                                stack, pixels, clearance, place, row, column, room
                            )
                        out.places[count, ROW], out.places[count, COLUMN] = row, column
                        store(out.colours, 4 * count, colour)
                        store(out.sources, 4 * count, source)
                        count += source[UNCERTAINTY] > 0
    return count
