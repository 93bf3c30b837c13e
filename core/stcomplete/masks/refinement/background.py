"""The background behind an object in one frame, from the frames in which it has moved away."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import distance_to
from stcomplete.imgproc.resize import resize
from stcomplete.masks.refinement.alignment import View, align, warp
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    references_per_side: int = 4
    nearest_offset: int = 3  # frames
    offset_growth: float = 2.3  # each reference is this much farther in time than the last
    retry_growth: float = 1.3  # the same, after one that was skipped
    mask_padding: int = 4  # pixels
    most_overlap: float = 0.85  # a reference whose object covers more of the last one's is skipped
    least_in_view: float = 0.3  # of the area around the object
    clear_distance: float = 0.5  # in object sizes: a sample this far from the object counts in full
    least_weight: float = 0.15  # of a sample right beside the object
    chroma_weight: float = 2.0
    median_share: float = 0.45  # of the weight, which lies on brighter samples than the median
    most_scatter: float = 30.0  # levels that one stray sample can add


PARAMS = _Params()


class Background(NamedTuple):
    """What other frames show in a box of one frame. All but the picture are (H, W) float32."""

    picture: Array  # (H, W, 3) uint8: the weighted median of the samples
    support: Array  # the samples' total weight; 0 where the background was never seen
    scatter: Array  # levels by which the samples differ from their median, on average
    distance: Array  # levels by which the frame differs from the median
    nearest: Array  # levels by which it differs from the closest sample


def choose_references(
    number: int, mask: Array, views: Mapping[int, View], cameras: Mapping[int, Array]
) -> Iterator[tuple[View, Array]]:
    """On each side, views at growing distances in time, in each of which the object has moved on.

    Near ones align best, and far ones are free of a slow object and its shadow. `mask` is where
    the object is, and `cameras` holds the homography from the shot's first frame to each frame.
    Each view comes with the homography from this frame to it.
    """
    box = Box.around(mask).padded(PARAMS.mask_padding, mask.shape)
    inverse = np.linalg.pinv(cameras[number])
    for side in (-1, 1):
        distances = sorted(each for other in views if (each := (other - number) * side) > 0)
        covered, least, last, count = mask[box.slices], float(PARAMS.nearest_offset), 0, 0
        for distance in distances:
            is_last_chance = distance == distances[-1] and distance > PARAMS.retry_growth * last
            if distance < least and not is_last_chance:
                continue
            other = number + side * distance
            homography = cameras[other] @ inverse
            state = warp(views[other].mask.view(np.uint8), homography, box, outside=2)
            if np.mean(state < 2) < PARAMS.least_in_view:
                break
            if np.count_nonzero((state == 1) & covered) > PARAMS.most_overlap * covered.sum():
                least = distance * PARAMS.retry_growth
                continue
            yield views[other], homography
            covered, least, last = state == 1, distance * PARAMS.offset_growth, distance
            count += 1
            if count == PARAMS.references_per_side:
                break


def reconstruct_background(
    own: View, box: Box, references: Sequence[tuple[View, Array]], object_size: float
) -> Background:
    """Align the references, and sum up their samples. `object_size` is the root of its area.

    A sample counts for less the nearer it lay to the object, where shadows and missed parts are.
    """
    picture = np.ascontiguousarray(own.picture[box.slices])
    samples = np.empty((len(references), *picture.shape), np.uint8)
    weights = np.empty((len(references), *box.shape), np.float32)
    lows, highs = np.empty_like(samples), np.empty_like(samples)
    square = np.ones((3, 3), np.uint8)
    for index, (view, homography) in enumerate(references):
        samples[index], unknown = align(own, box, view, homography)
        there = warp(view.mask.view(np.uint8), homography, box, outside=0)[::2, ::2] > 0
        clear = distance_to(there) * (2 / (PARAMS.clear_distance * object_size))
        weights[index] = resize(clear.clip(PARAMS.least_weight, 1), box.shape) * ~unknown
        lows[index], highs[index] = (f(samples[index], square) for f in (cv2.erode, cv2.dilate))
    median, maps = picture.copy(), np.zeros((4, *box.shape), np.float32)
    _summarise(picture, samples, lows, highs, weights, median, maps)
    return Background(median, *maps)


@kernel
def _summarise(
    picture: Array,
    samples: Array,
    lows: Array,
    highs: Array,
    weights: Array,
    median: Array,
    maps: Array,
) -> None:
    """Write `Background`'s fields to `median` (H, W, 3) and `maps` (4, H, W).

    `samples` is (K, H, W, 3) and `weights` (K, H, W). `lows` and `highs` hold each sample's range
    over 3 x 3 pixels. The median is taken by luma, and leans to the brighter of two samples, since
    the darker may lie in the object's shadow.
    """
    order = np.empty(len(samples), np.int64)
    for y in range(picture.shape[0]):
        for x in range(picture.shape[1]):
            used, total = 0, np.float32(0)
            for k in range(len(samples)):
                if weights[k, y, x] > 0:
                    place = used
                    while place and samples[order[place - 1], y, x, 0] < samples[k, y, x, 0]:
                        order[place] = order[place - 1]
                        place -= 1
                    order[place] = k
                    used += 1
                    total += weights[k, y, x]
            if not used:
                continue
            middle, brighter = order[0], np.float32(0)
            for place in range(used):
                middle = order[place]
                brighter += weights[middle, y, x]
                if brighter >= PARAMS.median_share * total:
                    break
            for channel in range(3):
                median[y, x, channel] = samples[middle, y, x, channel]
            nearest, scatter = np.float32(np.inf), np.float32(0)
            for place in range(used):
                k = order[place]
                nearest = min(nearest, _difference(picture, lows, highs, k, y, x))
                apart = _difference(median, lows, highs, k, y, x)
                scatter += weights[k, y, x] * min(apart, np.float32(PARAMS.most_scatter))
            maps[0, y, x], maps[1, y, x] = total, scatter / total
            maps[2, y, x], maps[3, y, x] = _difference(picture, lows, highs, middle, y, x), nearest


@inline
def _difference(picture: Array, lows: Array, highs: Array, k: int, y: int, x: int) -> np.float32:
    """Levels by which a pixel lies outside a sample's range, so a pixel of misalignment is free."""
    total = np.float32(0)
    for channel in range(3):
        level = np.float32(picture[y, x, channel])
        low, high = np.float32(lows[k, y, x, channel]), np.float32(highs[k, y, x, channel])
        weight = np.float32(PARAMS.chroma_weight if channel else 1)
        total += weight * max(low - level, level - high, np.float32(0))
    return total
