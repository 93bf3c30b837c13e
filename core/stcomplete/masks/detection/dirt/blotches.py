"""Finds what neither neighbouring frame shows, once motion and flicker are undone.

The test is the rank-ordered difference of Nadenau and Mitra, 1996. Each spot that fails it is then
given the chance to be something that moves too fast for the flow.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import (
    closed,
    connected_components,
    dilate,
    fill_holes,
    reconstruct,
)
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.imgproc.remap import grid, is_inside, sample
from stcomplete.imgproc.resize import halved, resize, shrink
from stcomplete.masks.detection.dirt.spots import MIN_UNIFORM_AREA, is_dirt
from stcomplete.motion.opencv_flow import flow_between
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    min_contrast: float = 12.0  # levels
    grain_factor: float = 5.0  # a blotch stands out by this many times the usual residual
    weak_change: float = 0.6  # the lower thresholds of hysteresis, over the upper one
    weak_excess: float = 0.4
    flow_outlier: float = 1.5  # a residual, over `min_contrast`, at which the flow is not trusted
    flicker_gain_range: tuple[float, float] = (0.6, 1.6)
    max_area: float = 0.02  # of the picture's area
    max_candidates: int = 200  # more than this means that the flow has failed
    # Each over the spot's contrast: the residual around it, and deviations around and within it.
    max_residual: float = 0.3
    max_residual_small: float = 0.2
    max_residual_small_textured: float = 0.08
    textured_deviation: float = 0.4
    uniform_deviation: float = 0.35


PARAMS = _Params()
_MOTION_TOLERANCE = np.ones((3, 3), np.uint8)


def find_blotches(grey: Array, others: Sequence[Array], repaired: Array) -> Array:
    """The (H, W) bool mask of blotches.

    grey: (H, W) uint8. others: the two nearest frames of its shot. repaired: (H, W) bool, where
    scratches have been painted over. With I the frame and P1, P2 its motion-compensated
    predictions, a light blotch has I - max(P1, P2) > T, the maximum taken over 3x3 pixels, and a
    dark one likewise. T = max(min_contrast, grain_factor * median(min |I - P|)), in levels.
    """
    found = np.zeros(grey.shape, bool)
    if len(others) < 2:
        return found
    own = grey.astype(np.float32)
    predictions = _predictions(grey, others)
    residual = np.minimum(*(cv2.absdiff(own, prediction) for prediction in predictions))
    threshold = max(PARAMS.min_contrast, PARAMS.grain_factor * float(np.median(residual[::4, ::4])))
    lighter = own - cv2.dilate(np.maximum(*predictions), _MOTION_TOLERANCE)
    darker = cv2.erode(np.minimum(*predictions), _MOTION_TOLERANCE) - own
    for sign, excess in ((1, lighter), (-1, darker)):
        change = np.minimum(*(sign * (own - prediction) for prediction in predictions))
        likely = (change > PARAMS.weak_change * threshold) & dilate(
            excess > PARAMS.weak_excess * threshold, 1
        )
        labels, boxes, _ = connected_components(
            reconstruct(likely, (excess > threshold) & ~repaired)
        )
        for index in _candidates(labels, own, residual):
            box = boxes[index].padded(8 + max(boxes[index].shape) // 2, own.shape)
            near = box.slices
            spot = _whole_spot(labels[near] == index + 1, sign * own[near], change[near])
            if is_dirt(spot, box, own, predictions):
                found[near] |= spot
    return found


def _predictions(grey: Array, others: Sequence[Array]) -> list[Array]:
    """The motion-compensated prediction of this picture from each of the others."""
    flows = [flow_between(grey, other, 1) for other in others]
    pairs, own = list(zip(others, flows, strict=True)), grey.astype(np.float32)
    # A blotch drags the flow toward whatever looks like it, so the flow is interpolated there.
    residual = np.minimum(*(cv2.absdiff(own, _predict(own, *pair)) for pair in pairs))
    clear = ~dilate(cv2.blur(residual, (3, 3)) > PARAMS.flow_outlier * PARAMS.min_contrast, 5)
    pairs = [(other, _complete_flow(flow, clear)) for other, flow in pairs]
    shown = np.logical_or(*(is_inside(grid(own.shape) + flow, own.shape) for _, flow in pairs))
    return [np.where(shown, _predict(own, *pair), own) for pair in pairs]


def _candidates(labels: Array, own: Array, residual: Array) -> Array:
    """Indices of spots that are uniform or lie where prediction works, strongest first."""
    inside = labels > 0
    outside = (~dilate(inside, 1)).astype(np.float32)
    spots = labels[inside] - 1
    areas = np.bincount(spots)

    def within(values: Array) -> Array:
        return np.asarray(np.bincount(spots, values[inside]) / areas)

    def beside(values: Array) -> Array:
        return np.asarray(within(cv2.blur(values * outside, (13, 13))) / share)

    share = within(cv2.blur(outside, (13, 13))) + 1e-6
    contrast, around, small = within(residual), beside(residual), areas < MIN_UNIFORM_AREA
    textured = beside(own * own) - beside(own) ** 2 > (PARAMS.textured_deviation * contrast) ** 2
    limit = np.where(textured, PARAMS.max_residual_small_textured, PARAMS.max_residual_small)
    predictable = around < np.where(small, limit, PARAMS.max_residual) * contrast
    uniform = within(own * own) - within(own) ** 2 < (PARAMS.uniform_deviation * contrast) ** 2
    worth = (predictable | (uniform & ~small)) & (areas < PARAMS.max_area * labels.size)
    order = np.argsort(-areas * contrast, kind="stable")
    return np.asarray(order[worth[order]][: PARAMS.max_candidates])


def _complete_flow(flow: Array, clear: Array) -> Array:
    shape = halved(halved(clear.shape))
    trust = shrink(clear.astype(np.float32), shape) > 0.9
    if not trust.any():
        return flow
    completed = resize(push_pull(shrink(flow, shape), trust), clear.shape)
    cv2.copyTo(flow, clear.view(np.uint8), completed)
    return completed


def _predict(own: Array, other: Array, flow: Array) -> Array:
    """Another picture, moved and lit as this one is."""
    places = grid(flow.shape) + flow
    moved = sample(other, places).astype(np.float32)
    shape = max(len(own) // 8, 1), max(own.shape[1] // 8, 1)
    mine, theirs = shrink(own, shape), shrink(moved, shape)
    gain = np.clip((mine.std() + 1) / (theirs.std() + 1), *PARAMS.flicker_gain_range)
    offset = mine - gain * theirs
    usual = np.median(offset)
    uneven = cv2.medianBlur((offset - usual + 128.5).clip(0, 255).astype(np.uint8), 13)
    offset = resize(uneven.astype(np.float32) + (usual - 128), own.shape)
    return np.asarray(gain * moved + offset)


def _whole_spot(seed: Array, height: Array, change: Array) -> Array:
    """A blotch goes on where the picture behind it happens to be of its shade."""
    strong = seed & (change >= 0.5 * np.percentile(change[seed], 90))
    shade, contrast = np.median(height[strong]), np.median(change[strong])
    alike = np.abs(height - shade) < max(0.2 * contrast, 5)
    whole = reconstruct((alike & (change > -3)) | strong, strong)
    if whole.sum() > 3 * strong.sum() or whole[[0, -1]].any() or whole[:, [0, -1]].any():
        whole = reconstruct((alike & (change > 4)) | strong, strong)
    return fill_holes(closed(whole | (seed & dilate(whole, 2)), 1, 1))
