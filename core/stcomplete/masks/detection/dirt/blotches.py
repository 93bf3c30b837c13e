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
from stcomplete.masks.detection.dirt.spots import LEAST_EVEN, is_dirt
from stcomplete.motion.opencv_flow import flow_between
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    least_contrast: float = 12.0  # levels
    grain_factor: float = 5.0  # a blotch stands out by this many times the usual difference
    largest: float = 0.02  # of the picture's area
    # the strongest are judged; more than this is a picture that the flow has lost
    most_spots: int = 200


PARAMS = _Params()
_SLACK = np.ones((3, 3), np.uint8)


def find_blotches(grey: Array, others: Sequence[Array], repaired: Array) -> Array:
    """Given a uint8 picture, the two nearest in its shot, and where it has been painted over."""
    found = np.zeros(grey.shape, bool)
    if len(others) < 2:
        return found
    own = grey.astype(np.float32)
    guesses = _guesses(grey, others)
    misfit = np.minimum(*(cv2.absdiff(own, guess) for guess in guesses))
    least = max(PARAMS.least_contrast, PARAMS.grain_factor * float(np.median(misfit[::4, ::4])))
    lighter = own - cv2.dilate(np.maximum(*guesses), _SLACK)
    darker = cv2.erode(np.minimum(*guesses), _SLACK) - own
    for sign, excess in ((1, lighter), (-1, darker)):
        change = np.minimum(*(sign * (own - guess) for guess in guesses))
        likely = (change > 0.6 * least) & dilate(excess > 0.4 * least, 1)
        labels, boxes, _ = connected_components(reconstruct(likely, (excess > least) & ~repaired))
        for index in _worth_judging(labels, own, misfit):
            box = boxes[index].padded(8 + max(boxes[index].shape) // 2, own.shape)
            near = box.slices
            spot = _whole_spot(labels[near] == index + 1, sign * own[near], change[near])
            if is_dirt(spot, box, own, guesses):
                found[near] |= spot
    return found


def _guesses(grey: Array, others: Sequence[Array]) -> list[Array]:
    """What each of the other pictures says that this one should be."""
    flows = [flow_between(grey, other, 1) for other in others]
    pairs, own = list(zip(others, flows, strict=True)), grey.astype(np.float32)
    # A blotch drags the flow toward whatever looks like it, so there the flow comes from round it.
    misfit = np.minimum(*(cv2.absdiff(own, _predict(own, *pair)) for pair in pairs))
    clear = ~dilate(cv2.blur(misfit, (3, 3)) > 1.5 * PARAMS.least_contrast, 5)
    pairs = [(other, _bridge(flow, clear)) for other, flow in pairs]
    shown = np.logical_or(*(is_inside(grid(own.shape) + flow, own.shape) for _, flow in pairs))
    return [np.where(shown, _predict(own, *pair), own) for pair in pairs]


def _worth_judging(labels: Array, own: Array, misfit: Array) -> Array:
    """The indices of the spots that lie in a calm place or are of one shade, strongest first."""
    inside = labels > 0
    outside = (~dilate(inside, 1)).astype(np.float32)
    spots = labels[inside] - 1
    areas = np.bincount(spots)

    def within(values: Array) -> Array:
        return np.asarray(np.bincount(spots, values[inside]) / areas)

    def beside(values: Array) -> Array:
        return np.asarray(within(cv2.blur(values * outside, (13, 13))) / share)

    share = within(cv2.blur(outside, (13, 13))) + 1e-6
    contrast, around, small = within(misfit), beside(misfit), areas < LEAST_EVEN
    textured = beside(own * own) - beside(own) ** 2 > (0.4 * contrast) ** 2
    calm = around < np.where(small, np.where(textured, 0.08, 0.2), 0.3) * contrast
    even = within(own * own) - within(own) ** 2 < (0.35 * contrast) ** 2
    worth = (calm | (even & ~small)) & (areas < PARAMS.largest * labels.size)
    order = np.argsort(-areas * contrast, kind="stable")
    return np.asarray(order[worth[order]][: PARAMS.most_spots])


def _bridge(flow: Array, clear: Array) -> Array:
    shape = halved(halved(clear.shape))
    trust = shrink(clear.astype(np.float32), shape) > 0.9
    if not trust.any():
        return flow
    bridged = resize(push_pull(shrink(flow, shape), trust), clear.shape)
    cv2.copyTo(flow, clear.view(np.uint8), bridged)
    return bridged


def _predict(own: Array, other: Array, flow: Array) -> Array:
    """Another picture, moved and lit as this one is."""
    places = grid(flow.shape) + flow
    moved = sample(other, places).astype(np.float32)
    shape = max(len(own) // 8, 1), max(own.shape[1] // 8, 1)
    mine, theirs = shrink(own, shape), shrink(moved, shape)
    gain = np.clip((mine.std() + 1) / (theirs.std() + 1), 0.6, 1.6)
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
