"""Finds a patch's k nearest neighbours: the places in other frames that look most like it.

A match is handed on along the flow from each frame to the next, and descends to a local minimum
there, so it recovers where the flow is wrong. Unlike PatchMatch, it has no random search.
It compares only 8-bit luma, which is quick. The blend that follows sees all the colours in full.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.methods.flow.state import FRAME, X, Y
from stcomplete.motion.directions import flow_at, next_frame
from stcomplete.motion.flow_field import Motion
from stcomplete.motion.homography import project
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd_bytes import weighted_moments
from stcomplete.runtime.tuning import Tuning

SIDE = 16  # of a patch, in pixels
K = 16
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
FULL_WEIGHT = 127  # what `weighted_moments` takes
_REMEMBERED = 128  # places, in a hash table, so that few are tried twice
_SPOTS = 9  # of a patch, whose main sources are tried
_WAYS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])


class SearchSpace(NamedTuple):
    """One level of the pyramid. The other fields are as in `FlowState`, on its grid of cells."""

    pixels: Array
    grey: Array  # (T, H, W) uint8: their luma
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
    grey: Array  # (2, 8, SIDE) int16: the compared rows, and their weights up to FULL_WEIGHT
    hidden: Array  # the same: zeros, and the weights of the hole alone
    scales: Array  # (2,): one over the sum of each of those weights
    neighbours: Array  # (K, 3) int64: places, best first
    costs: Array  # (K,)
    tried: Array  # (_REMEMBERED,) int64: flat indices


def new_query() -> Query:
    grey, hidden = np.zeros((2, 2, SIDE // ROW_STEP, SIDE), np.int16)
    found = np.zeros((K, 3), np.int64), np.zeros(K), np.full(_REMEMBERED, -1, np.int64)
    return Query(np.zeros(3, np.int64), grey, hidden, np.zeros(2), *found)


@kernel_noalloc
def find_neighbours(space: SearchSpace, query: Query, span: int, beside: Array) -> int:
    """Fill `query.neighbours`, and give their number.

    The flow is followed for `span` frames each way. Then the places that the fill came from are
    tried, and `beside`, (N, 3): the steps from adjacent patches to their matches.
    """
    frame, top, left = query.place[FRAME], query.place[Y], query.place[X]
    for rank in range(K):
        query.costs[rank] = np.inf
    for slot in range(_REMEMBERED):
        query.tried[slot] = -1
    for direction in range(2):
        _follow(space, query, direction, span)
    for spot in range(_SPOTS + len(beside)):
        if spot < _SPOTS:
            i, j = cell_at(space, top + 2 + spot // 3 * 6, left + 2 + spot % 3 * 6)
            offset, to_beat = space.source_offsets[frame, i, j], K - 1
            later = np.int64(offset[FRAME])
            down, across = round(offset[Y] * space.scale), round(offset[X] * space.scale)
        else:
            step, to_beat = beside[spot - _SPOTS], K // 2
            later, down, across = step[FRAME], step[Y], step[X]
        if later:
            distance = _try(space, query, frame + later, top + down, left + across)
            if distance < query.costs[to_beat]:
                _descend(space, query, frame + later, top + down, left + across, distance, 1)
    count = 0
    while count < K and query.costs[count] < np.inf:
        count += 1
    return count


@inline
def _follow(space: SearchSpace, query: Query, direction: int, span: int) -> None:
    """Hand the best match on: by the front flow, the background's, or its own last step."""
    motion, last = space.motion, (0, 0)
    frame, top, left = query.place[FRAME], query.place[Y], query.place[X]
    for steps in range(min(span, frame if direction else len(space.uncertainty) - 1 - frame)):
        after, least, y, x = next_frame(frame, direction), np.inf, top, left
        i, j = cell_at(space, top + SIDE // 2, left + SIDE // 2)
        front = _flow_at(motion.cameras, motion.residual, space.cell, direction, frame, i, j)
        behind = _flow_at(motion.cameras, motion.background, space.cell, direction, frame, i, j)
        for down, across in (front, behind, last):
            distance = _try(space, query, after, top + down, left + across)
            if distance < least:
                least, y, x = distance, top + down, left + across
        if least == np.inf:
            return
        stride = 4 if least > PARAMS.far_off and steps == 0 else 1
        y, x = _descend(space, query, after, y, x, least, stride)
        frame, top, left, last = after, y, x, (y - top, x - left)


@inline
def _flow_at(
    cameras: Array, own_flow: Array, cell: float, direction: int, frame: int, i: int, j: int
) -> tuple[int, int]:
    """Of a cell, in whole pixels down and across."""
    to_x, to_y = project(cameras, direction, frame, float(j), float(i))
    dx, dy = flow_at(own_flow, direction, frame, i, j)
    return int(np.rint(cell * (to_y + dy - i))), int(np.rint(cell * (to_x + dx - j)))


@inline
def _descend(
    space: SearchSpace, query: Query, frame: int, top: int, left: int, least: float, stride: int
) -> tuple[int, int]:
    """Downhill from a place that has been tried, in ever shorter strides."""
    for _ in range(PARAMS.descent_steps):
        y, x = top, left
        for way in range(len(_WAYS)):
            row, column = y + stride * _WAYS[way, 0], x + stride * _WAYS[way, 1]
            distance = _try(space, query, frame, row, column)
            if distance < least:
                least, top, left = distance, row, column
        if y == top and x == left:
            if stride == 1:
                break
            stride //= 2
    return top, left


@inline
def _try(space: SearchSpace, query: Query, frame: int, top: int, left: int) -> float:
    """The distance to a place, which joins the neighbours if its cost is low enough.

    With d the differences of luma and w the query's weights, in squared grey levels:

        distance = sum(w d^2) - OFFSET_SHARE * sum(w d)^2 + noise
        cost = distance * (1 + frame_cost * frames away) * (1 + filled_cost * share that is filled)
    """
    _, height, width = space.grey.shape
    place, grey, hidden, scales, neighbours, costs, tried = query
    at, slot = (frame * height + top) * width + left, (41 * frame + 11 * top + left) % _REMEMBERED
    if not (0 <= top <= height - SIDE and 0 <= left <= width - SIDE) or tried[slot] == at:
        return np.inf
    tried[slot] = at
    first, second = weighted_moments(space.grey, at, ROW_STEP * width, grey)
    distance: float = (second - OFFSET_SHARE * first * first * scales[0]) * scales[0] + PARAMS.noise
    cost = distance * (1 + PARAMS.frame_cost * min(abs(frame - place[FRAME]), PARAMS.most_frames))
    if cost < costs[K - 1]:
        filled = weighted_moments(space.hole, at, ROW_STEP * width, hidden)[0] * scales[1]
        _insert(neighbours, costs, frame, top, left, cost * (1 + PARAMS.filled_cost * filled))
    return distance


@inline
def _insert(neighbours: Array, costs: Array, frame: int, top: int, left: int, cost: float) -> None:
    rank = 0
    for other in range(K):
        rank += costs[other] < cost
    if rank == K or costs[rank] == cost:  # the same place, or a copy of it
        return
    for later in range(K - 1, rank, -1):
        costs[later] = costs[later - 1]
        for axis in range(3):
            neighbours[later, axis] = neighbours[later - 1, axis]
    costs[rank] = cost
    neighbours[rank, FRAME], neighbours[rank, Y], neighbours[rank, X] = frame, top, left
