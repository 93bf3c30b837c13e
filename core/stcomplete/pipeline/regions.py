"""Finds the parts of the picture that a shot's holes need, so that the rest costs nothing."""

from itertools import combinations

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import WIDER
from stcomplete.imgproc.morphology import connected_components, dilate

_CELL = 8  # boxes lie on this grid, which every chroma subsampling divides
_LEAST_MARGIN = 56
# For flow, in frames above 720p. More helps a little, but takes too much memory.
_MOST_MARGIN, _LARGE_FRAME = 256, 720


def find_regions(ever_hidden: Array, *, for_patches: bool, frame_side: int = 0) -> list[Box]:
    """Boxes that do not overlap, and hold each hole with enough around it to fill it from.

    frame_side: the shorter side of the whole frame, if the mask is a crop of it.
    """
    height, width = ever_hidden.shape
    cells = dilate(ever_hidden, _CELL // 2)[_CELL // 2 - 1 :: _CELL, _CELL // 2 - 1 :: _CELL]
    if min(height, width) < 2 * _LEAST_MARGIN:
        return [Box(0, height, 0, width)]
    padded = np.zeros((-(-height // _CELL), -(-width // _CELL)), np.uint8)
    padded[: cells.shape[0], : cells.shape[1]] = cells
    padded[-1, np.flatnonzero(ever_hidden[-_CELL:].any(axis=0)) // _CELL] = 1
    padded[np.flatnonzero(ever_hidden[:, -_CELL:].any(axis=1)) // _CELL, -1] = 1
    side = frame_side or min(height, width)
    least = max(WIDER if for_patches else _LEAST_MARGIN, side // 10)
    most = _MOST_MARGIN if side > _LARGE_FRAME else side
    boxes = []
    for box in connected_components(padded)[1]:
        wanted = 4 * min(box.shape) if for_patches else min(*box.shape, most // _CELL)
        margin = max(least // _CELL, wanted)
        boxes.append(box.scaled(_CELL).padded(margin * _CELL, (height, width)))
    return merged(boxes)


def merged(boxes: list[Box]) -> list[Box]:
    while pair := next((pair for pair in combinations(boxes, 2) if Box.overlap(*pair).area), None):
        boxes = [Box.union(pair), *(box for box in boxes if box not in pair)]
    return sorted(boxes)
