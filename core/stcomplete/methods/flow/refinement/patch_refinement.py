"""Non-local patch refinement: rebuilds a fill from overlapping patches of other frames.

Each patch becomes a blend (`lle_blend`) of its nearest neighbours (`knn_search`). What the frame
shows of a patch weighs far more than what was filled, so this mends thin holes and boundaries
where the flow was wrong.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.membrane import relax_membrane
from stcomplete.imgproc.pixel_list import COLUMN, ROW, PixelList
from stcomplete.methods.flow.refinement.knn_search import (
    FULL_WEIGHT,
    ROW_STEP,
    SIDE,
    Query,
    SearchSpace,
    cell_at,
    find_neighbours,
    new_query,
)
from stcomplete.methods.flow.refinement.lle_blend import Workspace, lle_blend, new_workspace
from stcomplete.methods.flow.state import FRAME, X, Y
from stcomplete.runtime.jit import inline, kernel, kernel_noalloc
from stcomplete.runtime.simd import hsum, load4, load8, load_first, load_flags, store, vec4, zeros8
from stcomplete.runtime.tuning import Tuning

TILE = 8  # pixels on the side of a tile, which has a patch around it
_MARGIN = (SIDE - TILE) // 2
_BELL = np.exp(-0.5 * ((np.arange(SIDE) - (SIDE - 1) / 2) / 4.5) ** 2)
_WINDOW = np.outer(_BELL, _BELL).astype(np.float32)
_ROOTS = np.sqrt(_WINDOW)
_UNKNOWN = 1e3  # the uncertainty of a hole so thin that no sampled cell has any
_ARCH = np.sin(np.pi * (np.arange(SIDE) + 0.25) / (SIDE - 0.5))
_TAPER = np.outer(_ARCH, _ARCH).astype(np.float32)  # of a vote, so that no patch's edge shows


@dataclass(frozen=True)
class _Params(Tuning):
    belief: float = 0.03  # the weight of a filled pixel, beside one that the frame shows
    shared: int = 3  # of a patch's neighbours, whose offsets the adjacent patches try
    decay: float = 2.0  # of the membrane, in pixels


PARAMS = _Params()


class _Votes(NamedTuple):
    """For a box of a frame."""

    changes: Array  # (h, w, 4): weighted sums
    weights: Array  # (h, w)
    top: int
    left: int


class Refined(NamedTuple):
    """The result for some tiles of a frame."""

    pixels: PixelList
    changes: Array  # (N,): the mean squared change of each tile's pixels


def find_tiles(hole: Array) -> Array:
    """(N, 2): the corners of the tiles that touch a frame's hole, row by row."""
    return _tiles(hole, *Box.around(hole))


def refine_tiles(space: SearchSpace, frame: int, tiles: Array, span: int, warps: Array) -> Refined:
    """Neighbours are looked for along the flow for `span` frames, and where the fill came from."""
    hole, (top, left), (bottom, right) = space.hole[frame], tiles.min(axis=0), tiles.max(axis=0)
    box = Box(int(top), int(bottom), int(left), int(right)).padded(SIDE + TILE, hole.shape)
    sums = np.zeros((*box.shape, 4), np.float32), np.zeros(box.shape, np.float32)
    votes, query = _Votes(*sums, box.top, box.left), new_query()
    steps = np.zeros(((hole.shape[1] // TILE + 2) * PARAMS.shared, 3), np.int64)
    _vote_tiles(space, frame, tiles, span, warps, steps, query, new_workspace(), votes)
    pixels, boundary, changes = _mean_votes(space.pixels[frame], hole, tiles, votes)
    relax_membrane(votes.changes[None], boundary[None], hole[box.slices][None], PARAMS.decay)
    _subtract(*pixels, votes)
    return Refined(pixels, changes)


def nearest_distances(space: SearchSpace, frame: int, tiles: Array, span: int) -> Array:
    """The cost of each tile's nearest neighbour, for those that have one."""
    if min(space.hole.shape[1:]) < SIDE:
        return np.zeros(0)
    costs = _nearest_costs(space, frame, np.ascontiguousarray(tiles), span, new_query())
    return np.asarray(costs[costs < np.inf])


@kernel
def _nearest_costs(space: SearchSpace, frame: int, tiles: Array, span: int, query: Query) -> Array:
    costs, no_steps = np.empty(len(tiles)), np.zeros((0, 3), np.int64)
    for tile in range(len(tiles)):
        _read(space, query, frame, tiles[tile, ROW], tiles[tile, COLUMN])
        find_neighbours(space, query, span, no_steps)
        costs[tile] = query.costs[0]
    return costs


@kernel
def _tiles(hole: Array, top: int, bottom: int, left: int, right: int) -> Array:
    """The corners of the tiles in a box that touch the hole, row by row."""
    height, width = hole.shape
    most = ((bottom - top) // TILE + 2) * ((right - left) // TILE + 2)
    tiles, count = np.empty((most, 2), np.int64), 0
    for y in range(top // TILE * TILE, bottom, TILE):
        for x in range(left // TILE * TILE, right, TILE):
            flags = zeros8()
            for row in range(y, min(y + TILE, height)):
                flags += load_flags(hole, row * width + min(x, width - TILE))
            if hsum(flags) > 0:
                tiles[count, ROW], tiles[count, COLUMN] = y, x
                count += 1
    return tiles[:count]


@kernel_noalloc
def _vote_tiles(
    space: SearchSpace,
    frame: int,
    tiles: Array,
    span: int,
    warps: Array,
    steps: Array,
    query: Query,
    workspace: Workspace,
    votes: _Votes,
) -> None:
    """Add each tile's change to the votes, with the weight taper / sqrt(its blend's error).

    steps: zeros at first; then, for each column of tiles, the steps to its latest matches.
    """
    channels = space.pixels.shape[3]
    for tile in range(len(tiles)):
        y, x = tiles[tile, ROW], tiles[tile, COLUMN]
        _read(space, query, frame, y, x)
        own = (x // TILE + 1) * PARAMS.shared
        beside = steps[own - PARAMS.shared : own + PARAMS.shared]
        found = find_neighbours(space, query, span, beside)
        for rank in range(min(found, PARAMS.shared)):
            for axis in range(3):
                steps[own + rank, axis] = query.neighbours[rank, axis] - query.place[axis]
        if found:
            uncertainty = _weigh_patch(space, query.place, workspace.roots)
            error = lle_blend(space.pixels, warps, query, found, uncertainty, workspace)
            _cast(votes, query.place, workspace.change, channels, 1 / np.sqrt(error))


@kernel_noalloc
def _read(space: SearchSpace, query: Query, frame: int, row: int, column: int) -> None:
    """Make the query the patch around a tile. The heaviest of its weights is about the fullest."""
    _, height, width = space.hole.shape
    top = min(max(row - _MARGIN, 0), height - SIDE)
    left = min(max(column - _MARGIN, 0), width - SIDE)
    query.place[FRAME], query.place[Y], query.place[X] = frame, top, left
    start, most = np.uintp((frame * height + top) * width + left), np.float32(PARAMS.belief)
    hole, grey = space.hole.flat, space.grey.flat
    for y in range(0, SIDE, ROW_STEP):
        for x in range(SIDE):
            is_shown = not hole[start + np.uintp(y * width + x)]
            most = max(most, _WINDOW[y, x] * is_shown)
    of_shown, of_hidden = np.float32(FULL_WEIGHT / most), np.float32(FULL_WEIGHT * PARAMS.belief)
    all_weights, hidden_weights, half = np.int64(0), np.int64(0), np.float32(0.5)
    for row in range(SIDE // ROW_STEP):
        for x in range(SIDE):
            at, window = start + np.uintp(ROW_STEP * row * width + x), _WINDOW[ROW_STEP * row, x]
            weight = np.int16(window * (of_hidden / most if hole[at] else of_shown) + half)
            hidden = np.int16(window * np.float32(FULL_WEIGHT * hole[at]) + half)
            query.grey[0, row, x], query.grey[1, row, x] = grey[at], weight
            query.hidden[1, row, x] = hidden
            all_weights, hidden_weights = all_weights + weight, hidden_weights + hidden
    query.scales[0], query.scales[1] = 1 / all_weights, 1 / max(float(hidden_weights), 1.0)


@inline
def _weigh_patch(space: SearchSpace, place: Array, roots: Array) -> float:
    """Set the `roots` of a `Workspace`, and give the patch's mean uncertainty."""
    _, height, width, channels = space.pixels.shape
    frame, top, left = place[FRAME], place[Y], place[X]
    start, summed = (frame * height + top) * width + left, zeros8()
    for y in range(1, SIDE, ROW_STEP):
        for x in range(0, SIDE, 8):
            is_hidden = load_flags(space.hole, start + y * width + x)
            summed += load8(_WINDOW, y * SIDE + x) * (1 - is_hidden * (1 - PARAMS.belief))
    of_shown = np.float32(1 / np.sqrt(channels * hsum(summed)))
    of_hidden = np.float32(of_shown * PARAMS.belief**0.5)
    for row in range(SIDE // ROW_STEP):
        y = ROW_STEP * row + 1
        for x in range(SIDE):
            is_hidden = space.hole.flat[np.uintp(start + y * width + x)]
            root = _ROOTS[y, x] * (of_hidden if is_hidden else of_shown)
            store(roots, (row * SIDE + x) * channels, vec4(root, root, root, root))
    uncertainty, counted = 1e-9, 1e-9
    for y in range(2, SIDE, 4):
        for x in range(2, SIDE, 4):
            i, j = cell_at(space, top + y, left + x)
            uncertainty += _WINDOW[y, x] * space.uncertainty[frame, i, j]
            counted += _WINDOW[y, x] * (space.uncertainty[frame, i, j] > 0)
    return uncertainty / counted if counted > 1e-9 else _UNKNOWN


@inline
def _cast(votes: _Votes, place: Array, change: Array, channels: int, influence: float) -> None:
    changes, weights, top, left = votes
    for y in range(SIDE):
        start = (place[Y] + y - top) * weights.shape[1] + place[X] - left
        for x in range(0, SIDE, 8):
            taper = load8(_TAPER, y * SIDE + x) * influence
            store(weights, start + x, load8(weights, start + x) + taper)
        for x in range(SIDE):
            own = load_first(change, (y * SIDE + x) * channels, channels) * influence
            store(changes, 4 * (start + x), load4(changes, 4 * (start + x)) + own * _TAPER[y, x])


@kernel
def _mean_votes(
    picture: Array, hole: Array, tiles: Array, votes: _Votes
) -> tuple[PixelList, Array, Array]:
    """The tiles' hole pixels with their mean change; the boundary, (h, w) bool in the votes' box;
    and each tile's mean squared change.

    `votes.changes` is left with the mean change on the boundary, where it is an error, and with
    zeros in the hole.
    """
    height, width, channels = picture.shape
    changes, weights, top, left = votes
    places, count = np.empty((len(tiles) * TILE**2, 2), np.int32), 0
    colours, boundary = np.empty((len(places), 4), np.float32), np.zeros(weights.shape, np.bool_)
    moved = np.zeros(len(tiles))
    for pixel in range(len(places)):
        tile, within = pixel // TILE**2, pixel % TILE**2
        y, x = tiles[tile, ROW] + within // TILE, tiles[tile, COLUMN] + within % TILE
        if y >= height or x >= width or not hole[y, x] or weights[y - top, x - left] == 0:
            continue
        at = 4 * ((y - top) * weights.shape[1] + x - left)
        own = load_first(picture, (y * width + x) * channels, channels)
        places[count, ROW], places[count, COLUMN] = y, x
        change = load4(changes, at) / weights[y - top, x - left]
        store(colours, 4 * count, own + change)
        moved[tile] += hsum(change * change) / (channels * TILE**2)
        count += 1
        for row, column in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            i, j = row - top, column - left
            is_known = 0 <= row < height and 0 <= column < width and not hole[row, column]
            if is_known and weights[i, j] > 0 and not boundary[i, j]:
                boundary[i, j], at = True, 4 * (i * weights.shape[1] + j)
                store(changes, at, load4(changes, at) / weights[i, j])
    for i in range(weights.shape[0]):
        for j in range(weights.shape[1]):
            if weights[i, j] > 0 and not boundary[i, j]:
                store(changes, 4 * (i * weights.shape[1] + j), vec4(0, 0, 0, 0))
    return PixelList(places[:count].copy(), colours[:count].copy()), boundary, moved


@kernel
def _subtract(places: Array, colours: Array, votes: _Votes) -> None:
    changes, weights, top, left = votes
    for n in range(len(places)):
        at = 4 * ((places[n, ROW] - top) * weights.shape[1] + places[n, COLUMN] - left)
        store(colours, 4 * n, load4(colours, 4 * n) - load4(changes, at))
