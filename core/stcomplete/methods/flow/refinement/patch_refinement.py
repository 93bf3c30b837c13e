"""Rebuilds a fill from overlapping patches, each a mix of its kin in other frames.

What the frame shows of a patch counts far more than what was filled, so this mends thin holes
and rims where the flow was wrong, and steadies the rest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.methods.flow.refinement.knn_search import (
    SIDE,
    Query,
    SearchSpace,
    find_neighbours,
    new_query,
)
from stcomplete.methods.flow.refinement.lle_blend import Workspace, lle_blend, new_workspace
from stcomplete.methods.flow.state import FlowState, put_pixels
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
    belief: float = 0.03  # in a filled pixel, against one that the frame shows
    shared: int = 3  # of a patch's kin, whose steps its neighbours try
    boundary_damping: float = 0.2


PARAMS = _Params()
_BOUNDARY_WEIGHTS = np.exp(-np.arange(9) / (2 * 0.7**2))  # by squared distance


class _Votes(NamedTuple):
    """For a box of a frame."""

    changes: Array  # (h, w, 4): weighted sums
    weights: Array  # (h, w)
    top: int
    left: int


def refine_patches(state: FlowState, frames: list[int], reach: int, context: Context) -> None:
    """Kin are looked for along the flow for `reach` frames, and where the fill came from."""
    clip, cell = state.clip, state.proxy.cell
    if min(clip.hole.shape[1:]) < SIDE:
        return
    space = SearchSpace(
        clip.pixels, clip.hole, state.uncertainty, state.source_offsets, state.motion, cell
    )

    def solve(frame: int) -> tuple[Array, Array]:
        box = Box.around(clip.hole[frame]).padded(SIDE + _TILE, clip.hole.shape[1:])
        sums = np.zeros((*box.shape, 4), np.float32), np.zeros(box.shape, np.float32)
        votes, tiles = _Votes(*sums, box.top, box.left), _tiles(clip.hole[frame], *box)
        patch = new_query(clip.pixels.shape[3])
        _vote_tiles(space, frame, tiles, reach, patch, new_workspace(), votes)
        return _merge(clip.pixels[frame], clip.hole[frame], tiles, votes)

    solved = dict(zip(frames, context.map(solve, frames, "polishing"), strict=True))
    context.map(lambda frame: put_pixels(*solved[frame], clip.pixels[frame]), frames)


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
                tiles[count, 0], tiles[count, 1] = y, x
                count += 1
    return tiles[:count]


@kernel
def _vote_tiles(
    space: SearchSpace,
    frame: int,
    tiles: Array,
    reach: int,
    patch: Query,
    workspace: Workspace,
    votes: _Votes,
) -> None:
    _, height, width = space.hole.shape
    steps = np.zeros(
        ((width // _TILE + 2) * PARAMS.shared, 3), np.int64
    )  # the latest in each column
    for tile in range(len(tiles)):
        y, x = tiles[tile, 0], tiles[tile, 1]
        patch.place[0] = frame
        patch.place[1] = min(max(y - _MARGIN, 0), height - SIDE)
        patch.place[2] = min(max(x - _MARGIN, 0), width - SIDE)
        uncertainty, own = _read(space, patch), (x // _TILE + 1) * PARAMS.shared
        found = find_neighbours(
            space, patch, reach, steps[own - PARAMS.shared : own + PARAMS.shared]
        )
        for rank in range(min(found, PARAMS.shared)):
            for axis in range(3):
                steps[own + rank, axis] = patch.neighbours[rank, axis] - patch.place[axis]
        if found:
            error = lle_blend(space.pixels, patch, found, uncertainty, workspace)
            _cast(votes, patch.place[1], patch.place[2], workspace.change, 1 / np.sqrt(error))


@inline
def _read(space: SearchSpace, patch: Query) -> float:
    """Take the patch's colours and weights from its place, and give its mean risk."""
    pixels, hole, cell = space.pixels, space.hole, space.cell
    frame, top, left = patch.place[0], patch.place[1], patch.place[2]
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
            patch.hidden[y, x] = is_hidden * _WINDOW[y, x] / hidden
            weight = _WINDOW[y, x] * scale * (PARAMS.belief if is_hidden else 1.0)
            for channel in range(channels):
                patch.colours[y, x, channel] = pixels[frame, top + y, left + x, channel]
                patch.weights[y, x, channel] = weight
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
def _merge(pixels: Array, hole: Array, tiles: Array, votes: _Votes) -> tuple[Array, Array]:
    """The hole's places and new colours. What the votes miss by on the rim is taken off."""
    height, width, channels = pixels.shape
    changes, weights, top, left = votes
    places, count = np.empty((len(tiles) * _TILE**2, 2), np.int32), 0
    colours = np.empty((len(places), 4), np.float32)
    for pixel in range(len(places)):
        tile, within = pixel // _TILE**2, pixel % _TILE**2
        y, x = tiles[tile, 0] + within // _TILE, tiles[tile, 1] + within % _TILE
        if y >= height or x >= width or not hole[y, x] or weights[y - top, x - left] == 0:
            continue
        mismatch, summed = vec4(0, 0, 0, 0), PARAMS.boundary_damping
        for row in range(max(y - 2, 0), min(y + 3, height)):
            for column in range(max(x - 2, 0), min(x + 3, width)):
                if not hole[row, column] and weights[row - top, column - left] > 0:
                    influence = _BOUNDARY_WEIGHTS[(row - y) ** 2 + (column - x) ** 2]
                    at = 4 * ((row - top) * weights.shape[1] + column - left)
                    mismatch += load4(changes, at) * (influence / weights[row - top, column - left])
                    summed += influence
        at = 4 * ((y - top) * weights.shape[1] + x - left)
        change = load4(changes, at) / weights[y - top, x - left] - mismatch / summed
        places[count, 0], places[count, 1] = y, x
        store(colours, 4 * count, load_first(pixels, (y * width + x) * channels, channels) + change)
        count += 1
    return places[:count].copy(), colours[:count].copy()
