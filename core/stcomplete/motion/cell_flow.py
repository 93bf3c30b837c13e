"""Measures the flow again beside the hole, with a small patch for each cell, on finer luma.

That is the flow which is carried into the hole. Its errors add up along each trajectory, and a
large patch smears the edges of near things.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.luma import luma_of
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.resize import shrink
from stcomplete.motion.directions import DX, DY
from stcomplete.motion.lucas_kanade import (
    NOISE,
    STRIDE,
    WEIGHT,
    align,
    compare,
    corner,
    locate,
    weighted_luma,
)
from stcomplete.motion.masked_dis import match_confidence, patch_variance
from stcomplete.motion.proxy import Proxy
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import load4, store, vec4
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    margin: int = 5  # cells around the hole
    reach: int = 6  # cells beyond those, to which their flow may lead
    blur: float = 0.6  # sigma, in samples
    least_overlap: float = 6.0  # samples of a patch that both frames must show
    unseen_cost: float = 0.25  # as in `masked_dis`
    prior_cost: float = 0.3
    half_confidence: float = 0.02  # with so little, a cell keeps half of its first flow
    steps: int = 3


PARAMS = _Params()
# Whose flow a cell tries, in rows and columns: its own, and that of cells on every side.
_CANDIDATES = np.array([(0, 0), (0, -1), (-1, 0), (0, 2), (2, 0), (0, -3), (-3, 0), (0, 5), (5, 0)])


class FineLuma(NamedTuple):
    """A box of a frame's cells, with `STRIDE` samples to a cell's side."""

    image: Array  # weighted luma
    top: int
    left: int

    @classmethod
    def around_hole(cls, clip: Clip, proxy: Proxy, frame: int) -> Self | None:
        """None if no hole is near in time, or if the proxy has all the detail already."""
        hidden, cell = (proxy.known[max(frame - 1, 0) : frame + 2] < 1).any(axis=0), proxy.cell
        if cell < STRIDE or not hidden.any():
            return None
        cells = Box.around(hidden).padded(PARAMS.margin + PARAMS.reach, hidden.shape)
        box = cells.scaled(cell)
        shown = (~clip.hole[frame][box.slices]).view(np.uint8) * np.uint8(255)
        parts = [luma_of(clip.pixels[frame][box.slices], clip.luma), shown]
        if any(beyond := (0, box.shape[0] - shown.shape[0], 0, box.shape[1] - shown.shape[1])):
            parts = [cv2.copyMakeBorder(part, *beyond, cv2.BORDER_CONSTANT) for part in parts]
        if cell != STRIDE:
            parts = [shrink(part, cells.scaled(STRIDE).shape) for part in parts]
        # The hole holds zeros. The samples next to it matter most, so the blur is normalised.
        seen = parts[1] * np.float32(1 / 255)
        grey, weight = (cv2.GaussianBlur(part, (3, 3), PARAMS.blur) for part in (parts[0], seen))
        image = weighted_luma(cv2.divide(grey, weight + np.float32(1e-6)), seen)
        return cls(image, cells.top, cells.left)


def refine_flows(
    first: FineLuma, second: FineLuma, known: Array, there: Array, back: Array
) -> None:
    """The flow each way between two frames. `known` is theirs, as in a `Proxy`."""
    wanted = dilate((known < 1).any(axis=0), PARAMS.margin)
    _refine(first, second, wanted, there)
    _refine(second, first, wanted, back)


@kernel_noalloc
def _refine(own: FineLuma, other: FineLuma, wanted: Array, flow: Array) -> None:
    """Change `flow`, (1, h, w, 4) as in `masked_dis`, at the `wanted` cells, which `own` covers.

    A cell takes the candidate of least cost, as a patch does in `masked_dis._search`, and refines
    that by Lucas-Kanade. The result replaces the first flow as far as it is confident.
    """
    _, rows, columns, _ = flow.shape
    offset = vec4(own.left - other.left, own.top - other.top, 0, 0)
    for i in range(own.top, rows):
        for j in range(own.left, columns):
            if not wanted[i, j]:
                continue
            x, y, at = corner(j - own.left), corner(i - own.top), 4 * (i * columns + j)
            variance, weight = patch_variance(own.image, x, y)
            if weight < PARAMS.least_overlap:
                continue
            first = (load4(flow, at) + offset) * STRIDE
            best, least, shown = first, np.inf, 0.0
            for option in range(len(_CANDIDATES)):
                row = min(max(i + _CANDIDATES[option, 0], 0), rows - 1)
                column = min(max(j + _CANDIDATES[option, 1], 0), columns - 1)
                shift = (load4(flow, 4 * (row * columns + column)) + offset) * STRIDE
                if option and abs(shift[DX] - best[DX]) + abs(shift[DY] - best[DY]) < 0.6:
                    continue
                dx, dy = float(shift[DX]), float(shift[DY])
                error, overlap = compare(own.image, other.image, x, y, dx, dy)
                unseen = max(weight - overlap, 0.0) * (PARAMS.unseen_cost * variance + NOISE)
                moved = min(abs(dx - first[DX]) + abs(dy - first[DY]), 4.0)
                cost = (error + unseen) / max(weight, overlap) + PARAMS.prior_cost * moved
                if cost < least:
                    least, best, shown = cost, shift, overlap
            if shown < PARAMS.least_overlap:
                continue
            dx, dy = float(best[DX]), float(best[DY])
            dx, dy, xx, xy, yy = align(own.image, other.image, x, y, dx, dy, PARAMS.steps)
            error, overlap = compare(own.image, other.image, x, y, dx, dy)
            confidence = match_confidence(error, overlap, variance, xx, xy, yy)
            share = confidence / (confidence + PARAMS.half_confidence)
            both = _both_show(own.image, other.image, x, y, dx, dy)
            found = vec4(dx, dy, 0, 0) / STRIDE - offset + vec4(0, 0, confidence * both, 0)
            store(flow, at, load4(flow, at) + (found - load4(flow, at)) * share)


@inline
def _both_show(own: Array, other: Array, x: int, y: int, dx: float, dy: float) -> float:
    """The product of both frames' weights at the middle of a patch."""
    shown = locate(other, x + dx, y + dy)[3] + 3 * other.shape[2] + 3
    return float(
        (own[WEIGHT, y + 3, x + 3] + own[WEIGHT, y + 4, x + 4]) / 2 * load4(other, shown)[0]
    )
