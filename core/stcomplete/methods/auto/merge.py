"""Merges two fills of one clip along a seam that holds still in time."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.graph_cut import min_cut
from stcomplete.imgproc.resize import resize, shrink
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    frames_compared: int = 16
    largest_graph: int = 60_000  # nodes; a larger hole is cut at a smaller scale
    base_cost: float = 0.5  # of a seam where the fills agree, which keeps it short
    # a typical seam costs what overruling a full preference this deep does
    seam_weight: float = 4.0
    feather: float = 1.5  # sigma, in nodes


PARAMS = _Params()


def merge(first: Array, second: Array, prefer: Array, region: Array) -> Array:
    """The share of `second` in the merged fill, (T, H, W) float32 and read-only.

    `first` and `second` are (T, H, W, C), and differ only in `region`, (T, H, W) bool. `prefer`
    is (H, W), from -1 for `first` to 1 for `second`. The seam runs where the two agree.
    """
    ever = region.any(axis=0)
    share = (prefer > 0).astype(np.float32)
    wishes = share[ever]
    if wishes.size and wishes.min() != wishes.max():
        box = Box.around(ever).slices
        crop = (slice(None), *box)
        disagreement = _disagreement(first[crop], second[crop], region[crop])
        share[box] = _cut(
            disagreement, prefer[box].astype(np.float32), ever[box].astype(np.float32)
        )
    return np.broadcast_to(share, region.shape)


def _disagreement(first: Array, second: Array, region: Array) -> Array:
    """(H, W): the fills' mean distance over some of the frames in which each pixel is filled."""
    frames = np.flatnonzero(region.any(axis=(1, 2)))
    frames = frames[:: -(-len(frames) // PARAMS.frames_compared)]
    total, count = np.zeros((2, *region.shape[1:]), np.float32)
    for frame in frames:
        difference = first[frame].astype(np.float32) - second[frame]
        total += np.sqrt(np.einsum("yxc,yxc->yx", difference, difference)) * region[frame]
        count += region[frame]
    typical = max(total.sum() / count.sum(), 1.0)
    return np.where(count > 0, total / np.maximum(count, 1) / typical, np.float32(1))


def _cut(disagreement: Array, prefer: Array, inside: Array) -> Array:
    """Feathered labels. All three are (H, W) float32; a seam outside the hole costs nothing."""
    full = disagreement.shape
    scale = max(np.sqrt(inside.sum() / PARAMS.largest_graph), 1)
    shape = tuple(max(round(side / scale), 1) for side in full)
    disagreement, prefer, inside = (
        shrink(plane, shape) for plane in (disagreement, prefer * inside, inside)
    )
    cost = PARAMS.seam_weight * (disagreement + PARAMS.base_cost) / (1 + PARAMS.base_cost) * inside
    ends = np.zeros((3, 1, *shape), np.float32)
    ends[1, 0, :-1] = np.sqrt(cost[:-1] * cost[1:])
    ends[2, 0, :, :-1] = np.sqrt(cost[:, :-1] * cost[:, 1:])
    labels = min_cut(prefer[None], ends)[0]
    chosen, weight = (
        cv2.GaussianBlur(p, (0, 0), PARAMS.feather) for p in (labels * inside, inside)
    )
    chosen, weight = resize(chosen, full), resize(weight, full)
    return np.asarray(chosen / np.maximum(weight, np.float32(1e-12))).clip(0, 1)
