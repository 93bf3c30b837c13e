"""Finds scene cuts, from what lies outside the holes."""

from collections.abc import Sequence
from itertools import pairwise

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.levels import Levels
from stcomplete.planes import Frame, luma_weights
from stcomplete.pyramid import resize, shrink, spread

_THUMBNAIL = (48, 64)
_LEAST_KNOWN = 0.1  # a frame that shows less than this share says nothing about its shot
_LEAST_JUMP = 8.0  # mean change in levels; a cut stands this far above the change round it
_JUMP_RATIO = 1.8
_NEARBY = 4  # frames on each side that set the usual change
_SAME_SCENE = 0.7  # correlation after following the motion, above which a jump is no cut


def find_shots(frames: Sequence[Frame], holes: Sequence[Array], levels: Levels) -> list[range]:
    """Split the frames into shots. A lost frame stays with the shot before it."""
    small = [_thumbnail(frame, hole, levels) for frame, hole in zip(frames, holes, strict=True)]
    shown = [index for index, (_, known) in enumerate(small) if known.mean() > _LEAST_KNOWN]
    changes = [_change(*small[a], *small[b]) for a, b in pairwise(shown)]
    starts = {0, len(frames), *(index for index, frame in enumerate(frames) if frame.cut)}
    for place, (before, after) in enumerate(pairwise(shown)):
        nearby = changes[max(place - _NEARBY, 0) : place] + changes[place + 1 :][:_NEARBY]
        usual = float(np.median(nearby)) if nearby else 0.0
        jumps = changes[place] > max(usual + _LEAST_JUMP, usual * _JUMP_RATIO)
        if jumps and _likeness(*small[before], *small[after]) < _SAME_SCENE:
            starts.add(after)
    return [range(start, stop) for start, stop in pairwise(sorted(starts))]


def _thumbnail(frame: Frame, hole: Array, levels: Levels) -> tuple[Array, Array]:
    """Brightness, and where it is known."""
    stride = max(min(hole.shape) // (2 * _THUMBNAIL[0]), 1)
    grid = np.s_[::stride, ::stride]
    hidden = hole[grid].copy()
    grey = np.zeros(hidden.shape, np.float32)
    for index, (plane, weight) in enumerate(zip(frame.planes, luma_weights(frame), strict=True)):
        if weight and plane.shape == hole.shape:
            grey += weight * levels.to_levels(plane[grid], index)
    grey[hidden] = 0
    shown = shrink((~hidden).astype(np.float32), _THUMBNAIL)
    total = shrink(grey.clip(0, 255), _THUMBNAIL)
    return total / np.maximum(shown, np.float32(0.5)), shown > 0.5


def _change(first: Array, first_known: Array, second: Array, second_known: Array) -> float:
    both = first_known & second_known
    return float(np.abs(first - second)[both].mean()) if both.any() else 0.0


def _likeness(first: Array, first_known: Array, second: Array, second_known: Array) -> float:
    """How well one picture, shifted to fit, predicts the other. A flash or a jolt is alike."""
    first, second = spread(first, first_known), spread(second, second_known)
    if min(first.std(), second.std()) < 1:
        return 0.0
    height, width = _THUMBNAIL
    down, across = height // 5, width // 5
    scores = []
    for a, b in ((first, second), (second, first)):
        # Broad shading is alike in many scenes, so half of it is taken out.
        a, b = (picture - 0.5 * resize(shrink(picture, (3, 4)), _THUMBNAIL) for picture in (a, b))
        middle = a[down:-down, across:-across]
        scores.append(float(cv2.matchTemplate(b, middle, cv2.TM_CCOEFF_NORMED).max()))
    return max(scores)
