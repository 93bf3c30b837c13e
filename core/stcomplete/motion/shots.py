"""Shot detection, from what lies outside the holes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.planes import Frame, luma_weights
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.imgproc.resize import resize, shrink
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    thumbnail: tuple[int, int] = (48, 64)
    least_known: float = 0.1  # a frame that shows less than this share says nothing about its shot
    # mean change in grey levels; a cut stands this far above the change around it
    least_jump: float = 8.0
    jump_ratio: float = 1.8
    nearby: int = 4  # frames on each side that set the usual change
    same_scene: float = 0.7  # correlation after following the motion, above which a jump is no cut


PARAMS = _Params()


def find_shots(frames: Sequence[Frame], holes: Sequence[Array], scale: SampleScale) -> list[range]:
    """Split the frames into shots. A lost frame stays with the shot before it."""
    pairs = zip(frames, holes, strict=True)
    small = (small_luma(frame, hole, scale, PARAMS.thumbnail) for frame, hole in pairs)
    return split_at_cuts(small, [frame.cut for frame in frames])


def split_at_cuts(pictures: Iterable[tuple[Array, Array]], cuts: Sequence[bool]) -> list[range]:
    """`find_shots`, from each frame's `small_luma` at any size, and the cuts that are known."""
    small = [
        (shrink(grey, PARAMS.thumbnail), shrink(shown, PARAMS.thumbnail) > 0.5)
        for grey, shown in pictures
    ]
    shown = [index for index, (_, known) in enumerate(small) if known.mean() > PARAMS.least_known]
    changes = [_change(*small[a], *small[b]) for a, b in pairwise(shown)]
    starts = {0, len(cuts), *(index for index, cut in enumerate(cuts) if cut)}
    for place, (before, after) in enumerate(pairwise(shown)):
        nearby = (
            changes[max(place - PARAMS.nearby, 0) : place] + changes[place + 1 :][: PARAMS.nearby]
        )
        usual = float(np.median(nearby)) if nearby else 0.0
        jumps = changes[place] > max(usual + PARAMS.least_jump, usual * PARAMS.jump_ratio)
        if jumps and _likeness(*small[before], *small[after]) < PARAMS.same_scene:
            starts.add(after)
    return [range(start, stop) for start, stop in pairwise(sorted(starts))]


def small_luma(
    frame: Frame, hole: Array, scale: SampleScale, size: tuple[int, int]
) -> tuple[Array, Array]:
    """The brightness outside the hole at this size, and the share of each pixel that is known."""
    stride = max(min(hole.shape) // (2 * min(size)), 1)
    grid = np.s_[::stride, ::stride]
    hidden = hole[grid].copy()
    grey = np.zeros(hidden.shape, np.float32)
    for index, (plane, weight) in enumerate(zip(frame.planes, luma_weights(frame), strict=True)):
        if weight and plane.shape == hole.shape:
            grey += weight * scale.to_grey_levels(plane[grid], index)
    grey[hidden] = 0
    shown = shrink((~hidden).astype(np.float32), size)
    total = shrink(grey.clip(0, 255), size)
    return total / np.maximum(shown, np.float32(0.01)), shown


def _change(first: Array, first_known: Array, second: Array, second_known: Array) -> float:
    both = first_known & second_known
    return float(np.abs(first - second)[both].mean()) if both.any() else 0.0


def _likeness(first: Array, first_known: Array, second: Array, second_known: Array) -> float:
    """How well one picture, shifted to fit, predicts the other. A flash or a jolt is alike."""
    from stcomplete.imgproc.push_pull import push_pull  # loads numba, and is seldom needed

    first, second = push_pull(first, first_known), push_pull(second, second_known)
    if min(first.std(), second.std()) < 1:
        return 0.0
    height, width = PARAMS.thumbnail
    down, across = height // 5, width // 5
    scores = []
    for a, b in ((first, second), (second, first)):
        # Broad shading is alike in many scenes, so half of it is taken out.
        a, b = (
            picture - 0.5 * resize(shrink(picture, (3, 4)), PARAMS.thumbnail) for picture in (a, b)
        )
        middle = a[down:-down, across:-across]
        scores.append(float(cv2.matchTemplate(b, middle, cv2.TM_CCOEFF_NORMED).max()))
    return max(scores)
