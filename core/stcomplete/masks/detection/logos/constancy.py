"""Finds groups of edges that stay the same while the picture changes.

The picture's edges cancel out over time and an overlay's do not, even if it is translucent (Dekel
et al., "On the effectiveness of visible watermarks", 2017).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import (
    connected_components,
    dilate,
    distance_to,
    fill_holes,
    reconstruct,
)
from stcomplete.imgproc.resize import shrink, shrink_hole
from stcomplete.masks.unblending.template import group_gap
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    min_samples: int = 4
    half_weight_gradient: float = 2.0  # levels a pixel
    strong_constancy: float = 0.66  # the two thresholds of hysteresis, from 0 to 1
    weak_constancy: float = 0.45
    min_deviation: float = 3.5  # standard deviation over time, in levels
    min_changing_share: float = 0.3  # of the picture
    max_constant_share: float = 0.3  # of its cells, that may hold constant edges
    cell_size: int = 16
    min_edge_pixels: int = 40
    min_strong_share: float = 0.25  # of a logo's edges
    weak_run_constancy: float = 0.53
    min_run_strong_share: float = 0.53
    max_run_area: float = 0.15  # of the picture's, with a cell around the logo
    min_isotropy: float = 0.12  # ratio of the structure tensor's eigenvalues; a pan leaves lines
    ring: tuple[int, int] = (3, 12)  # pixels from a logo, where the picture must change
    max_constant_in_ring: float = 0.15
    ringing_share: float = 0.08  # of a strong edge nearby: a fainter edge is its ringing
    bar_level: float = 32.0  # a black bar is darker than this
    bar_share: float = 0.7  # of a row or a column


PARAMS = _Params()


class TemporalStats(NamedTuple):
    """Means over time, for each pixel."""

    samples: int
    levels: Array  # (H, W, 3) float32
    squares: Array  # (H, W): of luma
    across: Array  # (H, W, 3): each channel's gradient, cut to a length below 1 in each frame
    down: Array

    @classmethod
    def of(cls, pictures: Sequence[Array]) -> Self:
        """From (H, W, 3) uint8 pictures."""
        across, down, total = np.zeros((3, *pictures[0].shape), np.float32)
        squares = np.zeros(total.shape[:2], np.float32)
        for picture in pictures:
            x, y = (cv2.Sobel(picture, cv2.CV_32F, 1 - axis, axis, scale=1 / 8) for axis in (0, 1))
            length: Array = cv2.magnitude(x, y)
            length += PARAMS.half_weight_gradient
            across += np.divide(x, length, out=x)
            down += np.divide(y, length, out=y)
            cv2.accumulate(picture, total)
            cv2.accumulateSquare(cv2.extractChannel(picture, 0), squares)
        return cls(len(pictures), *(a / len(pictures) for a in (total, squares, across, down)))

    def joined(self, other: "TemporalStats") -> "TemporalStats":
        count = self.samples + other.samples
        pairs = zip(self[1:], other[1:], strict=True)
        share = other.samples / count
        return TemporalStats(count, *(cv2.addWeighted(a, 1 - share, b, share, 0) for a, b in pairs))

    def deviation(self) -> Array:
        return np.asarray(np.sqrt(np.maximum(self.squares - self.levels[..., 0] ** 2, 0)))

    def bar_edges(self) -> Array:
        """(H, W) bool: where black bars meet the picture."""
        black = (self.deviation() < 2) & (self.levels[..., 0] < PARAMS.bar_level)
        rows, columns = (black.mean(axis=axis) > PARAMS.bar_share for axis in (1, 0))
        bars = rows[:, None] | columns
        return np.asarray(dilate(bars, 3) & dilate(~bars, 3))


def find_constant_edges(stats: TemporalStats, where: Array, is_run: bool) -> list[Array] | None:
    """An (H, W) bool mask of each logo's edges, or None if the picture changes too little.

    An edge's constancy is the length of its mean gradient direction, in the channel where that is
    longest: 1 if it is the same in every sample, and near 0 if it is there by chance. In one
    short run of samples chance does more, so there a logo must be clearer, and compact.
    """
    deviation, picture = stats.deviation(), ~stats.bar_edges()
    constancy = _largest_channel(cv2.magnitude(stats.across, stats.down)) * picture
    strong = constancy > PARAMS.strong_constancy
    weak = constancy > (PARAMS.weak_run_constancy if is_run else PARAMS.weak_constancy)
    judged = dilate(where, 2 * PARAMS.cell_size) & ~where
    judged = judged if judged.any() else where
    changing = np.mean(deviation[judged] > PARAMS.min_deviation) > PARAMS.min_changing_share
    if stats.samples < PARAMS.min_samples or not changing or _are_everywhere(strong, judged):
        return None
    gap = max(min(where.shape) // 80, 2)
    edges = reconstruct(weak & where & ~_ringing(stats.levels), strong)
    edges |= _opaque_outline(deviation) & dilate(edges, 2 * gap) & where
    logos = np.zeros_like(where)
    labels, boxes, areas = connected_components(dilate(edges, gap))
    for index in np.flatnonzero(areas > PARAMS.min_edge_pixels):
        near = boxes[index].padded(PARAMS.cell_size, edges.shape).slices
        own = edges[near] & (labels[near] == index + 1)
        directions = np.stack([a[near][own & strong[near]].ravel() for a in stats[3:]])
        is_compact = own.size < PARAMS.max_run_area * edges.size
        is_clear = strong[near][own].mean() > PARAMS.min_run_strong_share
        if (not is_run or (is_compact and is_clear)) and _is_logo(
            own, directions, weak[near], deviation[near]
        ):
            logos[near] |= own
    labels, boxes, _ = connected_components(dilate(logos, group_gap(where.shape)))
    # A dot or a short word is no logo by itself, but it belongs to the one beside it.
    return [reconstruct(edges, (labels == n + 1) & strong) for n in range(len(boxes))]


def _largest_channel(picture: Array) -> Array:
    first, second, third = cv2.split(picture)
    return cv2.max(cv2.max(first, second), third)


def _are_everywhere(edges: Array, judged: Array) -> bool:
    cells = -(-edges.shape[0] // PARAMS.cell_size), -(-edges.shape[1] // PARAMS.cell_size)
    holding = shrink(edges.astype(np.float32), cells) > 0.03
    return bool(holding[shrink_hole(judged, cells)].mean() > PARAMS.max_constant_share)


def _opaque_outline(deviation: Array) -> Array:
    """It is found even where the picture is now lighter than the logo and now darker."""
    beside = cv2.dilate(deviation, np.ones((5, 5), np.uint8))
    is_frozen = (deviation < 0.2 * beside) & (deviation < 4)
    return np.asarray(is_frozen & (beside > 4 * PARAMS.min_deviation))


def _ringing(mean: Array) -> Array:
    """Compression leaves faint, constant ripples beside a strong edge."""
    step = _largest_channel(cv2.morphologyEx(mean, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)))
    return np.asarray(step < PARAMS.ringing_share * cv2.dilate(step, np.ones((13, 13), np.uint8)))


def _is_logo(edges: Array, directions: Array, constant: Array, deviation: Array) -> bool:
    """`directions` is (2, 3 N): x and y in each channel of the N strong pixels."""
    strong_count = directions.shape[1] // 3
    if strong_count < max(PARAMS.min_edge_pixels, PARAMS.min_strong_share * edges.sum()):
        return False
    least, most = np.linalg.eigvalsh(directions @ directions.T)
    distance = distance_to(fill_holes(edges))
    ring = (distance > PARAMS.ring[0]) & (distance < PARAMS.ring[1])
    if least < PARAMS.min_isotropy * most or not ring.any():
        return False
    is_alone = constant[ring].mean() < PARAMS.max_constant_in_ring
    return bool(is_alone and np.median(deviation[ring]) > PARAMS.min_deviation / 2)
