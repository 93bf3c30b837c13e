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
    SIDE,
    Query,
    SearchSpace,
    find_neighbours,
    new_query,
)
from stcomplete.methods.flow.refinement.lle_blend import Workspace, lle_blend, new_workspace
from stcomplete.methods.flow.state import FRAME, FlowState, X, Y
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import hsum, load4, load_first, load_flags, store, vec4, zeros8
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

_TILE = 8  # pixels on the side of a tile, which has a patch around it
_MARGIN = (SIDE - _TILE) // 2
_BELL = np.exp(-0.5 * ((np.arange(SIDE) - (SIDE - 1) / 2) / 4.5) ** 2)
_WINDOW = np.outer(_BELL, _BELL).astype(np.float32)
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


def refine_patches(state: FlowState, span: int, context: Context) -> dict[int, PixelList]:
    """Neighbours are looked for along the flow for `span` frames, and where the fill came from."""
    clip = state.clip
    if min(clip.hole.shape[1:]) < SIDE:
        return {}
    found = state.uncertainty, state.source_offsets, state.motion, state.proxy.cell
    space = SearchSpace(state.sources.pixels, state.sources.hole, *found)

    def refine(frame: int) -> PixelList:
        hole = clip.hole[frame]
        box = Box.around(hole).padded(SIDE + _TILE, hole.shape)
        sums = np.zeros((*box.shape, 4), np.float32), np.zeros(box.shape, np.float32)
        votes, tiles = _Votes(*sums, box.top, box.left), _tiles(hole, *box)
        query = new_query(clip.pixels.shape[3])
        _vote_tiles(space, frame, tiles, span, query, new_workspace(), votes)
        pixels, boundary = _mean_votes(clip.pixels[frame], hole, tiles, votes)
        relax_membrane(votes.changes[None], boundary[None], hole[box.slices][None], PARAMS.decay)
        _subtract(*pixels, votes)
        return pixels

    return dict(zip(state.frames, context.map(refine, state.frames, "refining"), strict=True))


@kernel
def _tiles(hole: Array, top: int, bottom: int, left: int, right: int) -> Array:
    """The corners of the tiles in a box that touch the hole, row by row."""
    height, width = hole.shape
    most = ((bottom - top) // _TILE + 2) * ((right - left) // _TILE + 2)
    tiles, count = np.empty((most, 2), np.int64), 0
    for y in range(top // _TILE * _TILE, bottom, _TILE):
        for x in range(left // _TILE * _TILE, right, _TILE):
            flags = zeros8()
            for row in range(y, min(y + _TILE, height)):
                flags += load_flags(hole, row * width + min(x, width - _TILE))
            if hsum(flags) > 0:
                tiles[count, ROW], tiles[count, COLUMN] = y, x
                count += 1
    return tiles[:count]


@kernel
def _vote_tiles(
    space: SearchSpace,
    frame: int,
    tiles: Array,
    span: int,
    query: Query,
    workspace: Workspace,
    votes: _Votes,
) -> None:
    """Add each tile's change to the votes, with the weight taper / sqrt(its blend's error)."""
    _, height, width = space.hole.shape
    steps = np.zeros(
        ((width // _TILE + 2) * PARAMS.shared, 3), np.int64
    )  # the latest in each column
    for tile in range(len(tiles)):
        y, x = tiles[tile, ROW], tiles[tile, COLUMN]
        query.place[FRAME] = frame
        query.place[Y] = min(max(y - _MARGIN, 0), height - SIDE)
        query.place[X] = min(max(x - _MARGIN, 0), width - SIDE)
        uncertainty, own = _read(space, query), (x // _TILE + 1) * PARAMS.shared
        found = find_neighbours(
            space, query, span, steps[own - PARAMS.shared : own + PARAMS.shared]
        )
        for rank in range(min(found, PARAMS.shared)):
            for axis in range(3):
                steps[own + rank, axis] = query.neighbours[rank, axis] - query.place[axis]
        if found:
            error = lle_blend(space.pixels, query, found, uncertainty, workspace)
            _cast(votes, query.place[Y], query.place[X], workspace.change, 1 / np.sqrt(error))


@inline
def _read(space: SearchSpace, query: Query) -> float:
    """Take the patch's colours and weights from its place, and give its mean uncertainty."""
    pixels, hole, cell = space.pixels, space.hole, space.cell
    frame, top, left = query.place[FRAME], query.place[Y], query.place[X]
    channels = pixels.shape[3]
    shown, hidden, uncertainty = 0.0, 1e-9, 1e-9
    for y in range(SIDE):
        uncertainties = space.uncertainty[frame, (top + y) // cell]
        for x in range(SIDE):
            if hole[frame, top + y, left + x]:
                hidden += _WINDOW[y, x]
                uncertainty += _WINDOW[y, x] * uncertainties[np.uint32(left + x) // np.uint32(cell)]
            else:
                shown += _WINDOW[y, x]
    scale = 1 / (channels * (shown + PARAMS.belief * hidden))
    for y in range(SIDE):
        for x in range(SIDE):
            is_hidden = hole[frame, top + y, left + x]
            query.hidden[y, x] = is_hidden * _WINDOW[y, x] / hidden
            weight = _WINDOW[y, x] * scale * (PARAMS.belief if is_hidden else 1.0)
            for channel in range(channels):
                query.colours[y, x, channel] = pixels[frame, top + y, left + x, channel]
                query.weights[y, x, channel] = weight
    return uncertainty / hidden


@inline
def _cast(votes: _Votes, top: int, left: int, change: Array, influence: float) -> None:
    changes, weights = votes.changes, votes.weights
    for y in range(SIDE):
        for x in range(SIDE):
            row, column, weight = (
                top + y - votes.top,
                left + x - votes.left,
                _TAPER[y, x] * influence,
            )
            at = 4 * (row * weights.shape[1] + column)
            store(changes, at, load4(changes, at) + load4(change, 4 * (y * SIDE + x)) * weight)
            weights[row, column] += weight


@kernel
def _mean_votes(
    picture: Array, hole: Array, tiles: Array, votes: _Votes
) -> tuple[PixelList, Array]:
    """The hole's pixels with their mean change, and the boundary, (h, w) bool in the votes' box.

    `votes.changes` is left with the mean change on the boundary, where it is an error, and with
    zeros in the hole.
    """
    height, width, channels = picture.shape
    changes, weights, top, left = votes
    places, count = np.empty((len(tiles) * _TILE**2, 2), np.int32), 0
    colours, boundary = np.empty((len(places), 4), np.float32), np.zeros(weights.shape, np.bool_)
    for pixel in range(len(places)):
        tile, within = pixel // _TILE**2, pixel % _TILE**2
        y, x = tiles[tile, ROW] + within // _TILE, tiles[tile, COLUMN] + within % _TILE
        if y >= height or x >= width or not hole[y, x] or weights[y - top, x - left] == 0:
            continue
        at = 4 * ((y - top) * weights.shape[1] + x - left)
        own = load_first(picture, (y * width + x) * channels, channels)
        places[count, ROW], places[count, COLUMN] = y, x
        store(colours, 4 * count, own + load4(changes, at) / weights[y - top, x - left])
        store(changes, at, vec4(0, 0, 0, 0))
        count += 1
        for row, column in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            i, j = row - top, column - left
            is_known = 0 <= row < height and 0 <= column < width and not hole[row, column]
            if is_known and weights[i, j] > 0 and not boundary[i, j]:
                boundary[i, j], at = True, 4 * (i * weights.shape[1] + j)
                store(changes, at, load4(changes, at) / weights[i, j])
    return PixelList(places[:count].copy(), colours[:count].copy()), boundary


@kernel
def _subtract(places: Array, colours: Array, votes: _Votes) -> None:
    changes, weights, top, left = votes
    for n in range(len(places)):
        at = 4 * ((places[n, ROW] - top) * weights.shape[1] + places[n, COLUMN] - left)
        store(colours, 4 * n, load4(colours, 4 * n) - load4(changes, at))
