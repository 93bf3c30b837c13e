"""Finds a patch's k nearest neighbours: the places in other frames that look most like it.

A match is handed on along the flow from each frame to the next, and descends to a local minimum
there, so it recovers where the flow is wrong. Unlike PatchMatch, it has no random search.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.methods.flow.state import FRAME, X, Y
from stcomplete.motion.directions import (
    flow_at,
    next_frame,
)
from stcomplete.motion.flow_field import Motion
from stcomplete.motion.homography import project
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import hsum, load8, load_flags, zeros8
from stcomplete.runtime.tuning import Tuning

SIDE = 16  # of a patch, in pixels
K = 8
ROW_STEP = 2  # the search compares every second row of a patch, which is twice as quick
OFFSET_SHARE = 0.95  # the share of an even change of light that is forgiven


@dataclass(frozen=True)
class _Params(Tuning):
    noise: float = 2.0  # variance, in squared grey levels, that even a true match leaves
    # how much more a match costs if it is itself filled, where the patch is
    filled_cost: float = 3.0
    frame_cost: float = 0.1  # and for each frame away, up to this many
    most_frames: int = 4
    descent_steps: int = 4  # steps
    far_off: float = 50.0  # a first match that differs more starts its walk in long strides


PARAMS = _Params()
_REMEMBERED = 24  # places, so that none is tried twice


class SearchSpace(NamedTuple):
    """One level of the pyramid. The other fields are as in `FlowState`, on its grid of cells."""

    pixels: Array
    hole: Array
    uncertainty: Array
    source_offsets: Array
    motion: Motion
    cell: float  # this level's pixels to a cell's side
    scale: float  # and to a pixel of the clip


@inline
def cell_at(space: SearchSpace, y: int, x: int) -> tuple[int, int]:
    _, rows, columns = space.uncertainty.shape
    return min(int(y / space.cell), rows - 1), min(int(x / space.cell), columns - 1)


class Query(NamedTuple):
    """The patch being matched, and its search so far."""

    place: Array  # (3,) int64: frame, top and left
    colours: Array  # (SIDE, SIDE, C)
    weights: Array  # the same: the weight of each sample. Those in the compared rows sum to 1
    hidden: Array  # (SIDE, SIDE): weights of the hole alone
    neighbours: Array  # (K, 3) int64: places, best first
    costs: Array  # (K,)
    tried: Array  # (_REMEMBERED + 1,) int64: how many places follow, then their flat indices


def new_query(channels: int) -> Query:
    return Query(
        np.zeros(3, np.int64),
        np.zeros((SIDE, SIDE, channels), np.float32),
        np.zeros((SIDE, SIDE, channels), np.float32),
        np.zeros((SIDE, SIDE), np.float32),
        np.zeros((K, 3), np.int64),
        np.zeros(K),
        np.zeros(_REMEMBERED + 1, np.int64),
    )


@kernel_noalloc
def find_neighbours(space: SearchSpace, query: Query, span: int, beside: Array) -> int:
    """Fill `query.neighbours`, and give their number.

    The flow is followed for `span` frames each way. `beside`, (N, 3), holds steps from
    adjacent patches to their matches.
    """
    pixels, hole = space.pixels, space.hole
    top, left = query.place[Y], query.place[X]
    query.costs[:] = np.inf
    for direction in range(2):
        _follow(space, query, direction, span)
    query.tried[0] = 0
    for spot in range(9):
        i, j = cell_at(space, top + 2 + spot // 3 * 6, left + 2 + spot % 3 * 6)
        offset = space.source_offsets[query.place[FRAME], i, j]
        down, across = round(offset[Y] * space.scale), round(offset[X] * space.scale)
        _try_offset(pixels, hole, query, int(offset[FRAME]), down, across, K - 1)
    for k in range(len(beside)):
        _try_offset(pixels, hole, query, beside[k, FRAME], beside[k, Y], beside[k, X], K // 2)
    count = 0
    while count < K and query.costs[count] < np.inf:
        count += 1
    return count


@inline
def _follow(space: SearchSpace, query: Query, direction: int, span: int) -> None:
    """Hand the best match on: by the front flow, the background's, or its own last step."""
    pixels, hole, motion = space.pixels, space.hole, space.motion
    frame, top, left = query.place[FRAME], query.place[Y], query.place[X]
    last = 0, 0
    for steps in range(min(span, frame if direction else len(space.uncertainty) - 1 - frame)):
        after, least, y, x = next_frame(frame, direction), np.inf, top, left
        query.tried[0] = 0
        i, j = cell_at(space, top + SIDE // 2, left + SIDE // 2)
        front = _flow_at(motion.cameras, motion.residual, space.cell, direction, frame, i, j)
        behind = _flow_at(motion.cameras, motion.background, space.cell, direction, frame, i, j)
        for down, across in (front, behind, last):
            difference = _try(pixels, hole, query, after, top + down, left + across)
            if difference < least:
                least, y, x = difference, top + down, left + across
        if least == np.inf:
            return
        stride = 4 if least > PARAMS.far_off and steps == 0 else 1
        y, x = _descend(pixels, hole, query, after, y, x, least, stride)
        frame, top, left, last = after, y, x, (y - top, x - left)


@inline
def _flow_at(
    cameras: Array, own_flow: Array, cell: float, direction: int, frame: int, i: int, j: int
) -> tuple[int, int]:
    """Of a cell, in whole pixels down and across."""
    to_x, to_y = project(cameras, direction, frame, float(j), float(i))
    dx, dy = flow_at(own_flow, direction, frame, i, j)
    return round(cell * (to_y + dy - i)), round(cell * (to_x + dx - j))


@inline
def _try_offset(
    pixels: Array, hole: Array, query: Query, later: int, down: int, across: int, rank: int
) -> None:
    """Try a step, and walk on from there if it beats the neighbour of this rank."""
    frame, top, left = query.place[FRAME] + later, query.place[Y] + down, query.place[X] + across
    if later:
        difference = _try(pixels, hole, query, frame, top, left)
        if difference < query.costs[rank]:
            _descend(pixels, hole, query, frame, top, left, difference, 1)


@inline
def _descend(
    pixels: Array,
    hole: Array,
    query: Query,
    frame: int,
    top: int,
    left: int,
    least: float,
    stride: int,
) -> tuple[int, int]:
    """Downhill from a place that has been tried, in ever shorter strides."""
    for _ in range(PARAMS.descent_steps):
        y, x = top, left
        for down, right in ((0, 1), (1, 0), (0, -1), (-1, 0)):
            difference = _try(pixels, hole, query, frame, y + stride * down, x + stride * right)
            if difference < least:
                least, top, left = difference, y + stride * down, x + stride * right
        if y == top and x == left:
            if stride == 1:
                break
            stride //= 2
    return top, left


@kernel_noalloc
def _try(pixels: Array, hole: Array, query: Query, frame: int, top: int, left: int) -> float:
    """The distance to a place, which joins the neighbours if its cost is low enough.

    With d the colour differences and w the query's weights, in squared grey levels:

        distance = sum(w d^2) - OFFSET_SHARE * sum(w d)^2 + noise
        cost = distance * (1 + frame_cost * frames away) * (1 + filled_cost * share that is filled)
    """
    _, height, width, channels = pixels.shape
    place, colours, weights, hidden, neighbours, costs, tried = query
    if not (0 <= top <= height - SIDE and 0 <= left <= width - SIDE):
        return np.inf
    at = (frame * height + top) * width + left
    for slot in range(min(tried[0], _REMEMBERED)):
        if tried[1 + slot] == at:
            return np.inf
    tried[1 + tried[0] % _REMEMBERED] = at
    tried[0] += 1
    first, second, run = zeros8(), zeros8(), SIDE * channels
    third, fourth = zeros8(), zeros8()  # two chains of sums keep the CPU's adders busy
    for row in range(0, SIDE, ROW_STEP):
        there, here = (at + row * width) * channels, row * run
        for lane in range(0, run, 16):
            one = load8(pixels, there + lane) - load8(colours, here + lane)
            other = load8(pixels, there + lane + 8) - load8(colours, here + lane + 8)
            weighted, also = (
                one * load8(weights, here + lane),
                other * load8(weights, here + lane + 8),
            )
            first, second = first + weighted, second + weighted * one
            third, fourth = third + also, fourth + also * other
    first, second = first + third, second + fourth
    difference: float = max(hsum(second) - OFFSET_SHARE * hsum(first) ** 2, 0.0) + PARAMS.noise
    cost = difference * (1 + PARAMS.frame_cost * min(abs(frame - place[FRAME]), PARAMS.most_frames))
    if cost < costs[K - 1]:
        filled = zeros8()
        for row in range(0, SIDE, ROW_STEP):
            for lane in (0, 8):
                flags = load_flags(hole, at + row * width + lane)
                filled += flags * load8(hidden, row * SIDE + lane)
        _insert(neighbours, costs, frame, top, left, cost * (1 + PARAMS.filled_cost * hsum(filled)))
    return difference


@inline
def _insert(neighbours: Array, costs: Array, frame: int, top: int, left: int, cost: float) -> None:
    for rank in range(K):
        if costs[rank] == cost:  # the same place, or a copy of it
            return
    for rank in range(K - 1, -1, -1):
        if costs[rank] < cost:
            return
        if rank + 1 < K:
            costs[rank + 1] = costs[rank]
            for axis in range(3):
                neighbours[rank + 1, axis] = neighbours[rank, axis]
        costs[rank], neighbours[rank, FRAME], neighbours[rank, Y], neighbours[rank, X] = (
            cost,
            frame,
            top,
            left,
        )
