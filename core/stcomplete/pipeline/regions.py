"""Finds the parts of the picture that a shot's holes need, so that the rest costs nothing."""

from itertools import combinations

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate

_CELL = 8  # boxes lie on this grid, which every chroma subsampling divides
_LEAST_MARGIN = 56
PATCH_MARGIN = 192  # patches come from anywhere; flow leaves a hole just beside it


def find_regions(ever_hidden: Array, *, for_patches: bool) -> list[Box]:
    """Boxes that do not overlap, and hold each hole with enough around it to fill it from."""
    height, width = ever_hidden.shape
    cells = dilate(ever_hidden, _CELL // 2)[_CELL // 2 - 1 :: _CELL, _CELL // 2 - 1 :: _CELL]
    if min(height, width) < 2 * _LEAST_MARGIN:
        return [Box(0, height, 0, width)]
    padded = np.zeros((-(-height // _CELL), -(-width // _CELL)), np.uint8)
    padded[: cells.shape[0], : cells.shape[1]] = cells
    padded[-1, np.flatnonzero(ever_hidden[-_CELL:].any(axis=0)) // _CELL] = 1
    padded[np.flatnonzero(ever_hidden[:, -_CELL:].any(axis=1)) // _CELL, -1] = 1
    least = max(PATCH_MARGIN if for_patches else _LEAST_MARGIN, min(height, width) // 10)
    boxes = []
    for left, top, across, down, _ in cv2.connectedComponentsWithStats(padded)[2][1:].tolist():
        margin = max(least // _CELL, min(across, down) * (4 if for_patches else 1))
        box = Box(top, top + down, left, left + across)
        boxes.append(Box(*(side * _CELL for side in box)).padded(margin * _CELL, (height, width)))
    return _merged(boxes)


def _merged(boxes: list[Box]) -> list[Box]:
    while pair := next((pair for pair in combinations(boxes, 2) if _overlap(*pair)), None):
        tops, bottoms, lefts, rights = zip(*pair, strict=True)
        union = Box(min(tops), max(bottoms), min(lefts), max(rights))
        boxes = [union, *(box for box in boxes if box not in pair)]
    return sorted(boxes)


def _overlap(a: Box, b: Box) -> bool:
    return a.top < b.bottom and b.top < a.bottom and a.left < b.right and b.left < a.right
