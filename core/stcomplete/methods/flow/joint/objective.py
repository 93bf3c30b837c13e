"""Huang's objective (equation 1), as a mean over the hole's pixels, with colours from 0 to 1."""

from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.remap import grid, sample
from stcomplete.imgproc.resize import resize
from stcomplete.methods.flow.refinement.levels import level_of, update_grey
from stcomplete.methods.flow.refinement.patch_refinement import find_tiles, nearest_distances
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.directions import BACKWARD, FORWARD
from stcomplete.motion.flow_field import total_flow
from stcomplete.runtime.threads import Context

ALPHA, BETA = 0.5, 0.1  # the paper's weights
_EPSILON = 1e-6
_PATCH_WEIGHT = 2 * np.pi  # the sum of the paper's window, a Gaussian with a sigma of 1
_WHITE = 255
_SPAN = 3  # frames each way in which a patch's nearest neighbour is looked for
_EVERY = 7  # one tile in so many is searched; the mean is an estimate


class Objective(NamedTuple):
    colour_spatial: float  # equation 2: how unlike each patch is to its nearest neighbour
    colour_temporal: float  # equation 3: how much each pixel changes along the flow
    flow_spatial: float  # equation 4: how rough the flow is

    @property
    def total(self) -> float:
        return self.colour_spatial + self.colour_temporal + self.flow_spatial


def objective(state: FlowState, context: Context) -> Objective:
    """Of a state whose hole is filled."""
    clip, cell, space = state.clip, state.proxy.cell, level_of(state, 1, None, context)
    context.map(partial(update_grey, space, state.proxy.luma), range(len(space.grey)))

    def of_frame(frame: int) -> Array:
        hole = clip.hole[frame]
        cells = cells_around(hole, cell, 1)
        box, hidden = cells.scaled(cell), hole[cells.scaled(cell).slices]
        distances = nearest_distances(space, frame, find_tiles(hole)[::_EVERY], _SPAN)
        terms = np.zeros(3)
        if len(distances):
            squares = _PATCH_WEIGHT * clip.pixels.shape[3] * distances.mean() / _WHITE**2
            terms[0] = squares * np.count_nonzero(hidden)
        for direction, other in neighbours(frame, len(clip.hole)):
            flow = total_flow(state.motion, direction, frame, cells)
            in_pixels = resize(flow * cell, box.shape)[: len(hidden), : hidden.shape[1]]
            rough = resize(flow_cost(flow), box.shape)[: len(hidden), : hidden.shape[1]]
            change = temporal_cost(clip.pixels[frame], clip.pixels[other], in_pixels, box)
            terms[1:] += change[hidden].sum(), rough[hidden].sum()
        return terms

    sums = np.sum(context.map(of_frame, state.frames), axis=0)
    return Objective(*(sums / np.count_nonzero(clip.hole)).tolist())


def temporal_cost(picture: Array, other: Array, flow: Array, box: Box) -> Array:
    """alpha * phi(|I(p) - I'(p + flow)|^2) on a box of a picture. The flow is in its pixels."""
    places = grid(flow.shape) + flow + np.array([box.left, box.top], np.float32)
    change = (picture[box.slices] - sample(other, places)).reshape(*flow.shape[:2], -1)
    return ALPHA * _charbonnier(np.einsum("yxc,yxc->yx", change, change) / _WHITE**2)


def flow_cost(flow: Array) -> Array:
    """beta * phi(|grad U_x|^2 + |grad U_y|^2) for an (h, w, 2) flow, by forward differences."""
    padded = cv2.copyMakeBorder(flow, 0, 1, 0, 1, cv2.BORDER_REPLICATE)
    squares = np.square(padded[1:, :-1] - flow) + np.square(padded[:-1, 1:] - flow)
    return BETA * _charbonnier(squares[..., 0] + squares[..., 1])


def _charbonnier(squares: Array) -> Array:
    return np.asarray(np.sqrt(squares + _EPSILON))


def neighbours(frame: int, count: int) -> list[tuple[int, int]]:
    """Each direction in which there is a frame, and that frame."""
    return [(way, t) for way, t in ((FORWARD, frame + 1), (BACKWARD, frame - 1)) if 0 <= t < count]


def cells_around(hole: Array, cell: int, margin: int) -> Box:
    top, bottom, left, right = Box.around(hole)
    cells = Box(top // cell, -(-bottom // cell), left // cell, -(-right // cell))
    return cells.padded(margin, (-(-hole.shape[0] // cell), -(-hole.shape[1] // cell)))
