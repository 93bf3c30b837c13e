"""Thumbnails of frames, and the camera's motion between two of them.

They are small and cheap enough to keep for thousands of frames.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.planes import Frame, size_of
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.imgproc.morphology import dilate
from stcomplete.motion.shots import small_luma
from stcomplete.runtime.tuning import Tuning

CLEAR, DEEP, TOUCHED = range(3)  # a thumbnail's masks: nearly all known; mostly hole; any hole


@dataclass(frozen=True)
class _Params(Tuning):
    side: int = 72  # the shorter one
    clear: float = 0.8  # the share of a pixel that must be known
    least_shared: float = 0.05  # of the picture, for two thumbnails to be compared
    unchanged: float = 0.6  # mean grey levels, under which the camera has not moved
    spacing: int = 8  # pixels between the points that are tracked
    window: int = 11  # around each
    tolerance: float = 0.5  # pixels by which a point may miss the camera's motion
    flat: float = 3.0  # grey levels of deviation, under which a picture has nothing to compare


PARAMS = _Params()


class Thumbnail(NamedTuple):
    grey: Array  # (h, w) uint8
    masks: Array  # (3, h, w / 8) uint8: packed bits
    cut: bool  # whether a new shot is known to start here

    def mask(self, which: int) -> Array:
        return np.unpackbits(self.masks[which], 1, self.grey.shape[1]).view(np.bool_)


class Alignment(NamedTuple):
    matrix: Array  # 3x3: from a place in the first thumbnail to the same in the second
    likeness: float  # the correlation after that, up to 1
    change: float  # the median difference that is left after a change of exposure, in grey levels


def thumbnail_step(size: tuple[int, ...]) -> int:
    """Pixels of a frame of this size to the side of a thumbnail's pixel."""
    return -(-min(size) // PARAMS.side)


def to_thumbnail(size: tuple[int, ...]) -> Array:
    """The 3x3 matrix from a frame's (x, y) to its thumbnail's."""
    down, across = (-(-side // thumbnail_step(size)) / side for side in size)
    return np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])


def make_thumbnail(frame: Frame, hole: Array, keep: Array | None) -> Thumbnail:
    (height, width), step = size_of(frame), thumbnail_step(size_of(frame))
    size = -(-height // step), -(-width // step)
    hidden = hole if keep is None else hole | keep
    grey, shown = small_luma(frame, hidden, SampleScale.of([frame], [hidden]), size)
    clear, touched = shown > PARAMS.clear, np.zeros(size, bool)
    if hole.any():
        cells = Box.around(hole)
        top, left = cells.top // step, cells.left // step
        part = hole[top * step : cells.bottom, left * step : cells.right]
        for axis in (0, 1):
            part = np.logical_or.reduceat(part, range(0, part.shape[axis], step), axis)
        touched[top : top + part.shape[0], left : left + part.shape[1]] = part
    if clear.any():  # a hole must not look like an edge
        grey[~clear] = grey[clear].mean()
    masks = np.packbits([clear, touched & (shown < 0.5), touched], axis=2)
    return Thumbnail(np.rint(grey).astype(np.uint8), masks, frame.cut)


def align(first: Thumbnail, second: Thumbnail, guess: Array | None = None) -> Alignment | None:
    """The similarity transform between two thumbnails. None if they share too little.

    Without a `guess`, the frames are neighbours. With one, it may be off by a third of a side.
    """
    matrix = np.eye(3) if guess is None else guess
    moved, shared = _warped(first, second, matrix)
    if shared.mean() < PARAMS.least_shared:
        return None
    if (difference := cv2.mean(cv2.absdiff(first.grey, moved), shared.view(np.uint8))[0]) < (
        PARAMS.unchanged
    ):
        return Alignment(matrix, 1.0, difference)
    found = _refined(first, second, matrix)
    if guess is not None or found.likeness < 0.5:
        a, b = ((picture - picture[shared].mean()) * shared for picture in (first.grey, moved))
        (across, down), _ = cv2.phaseCorrelate(a, b)
        if np.hypot(across, down) > 2:
            shifted = matrix @ np.array([[1, 0, across], [0, 1, down], [0, 0, 1]])
            found = max(found, _refined(first, second, shifted), key=lambda each: each.likeness)
    return found


def _warped(first: Thumbnail, second: Thumbnail, matrix: Array) -> tuple[Array, Array]:
    """The second picture as the first sees it, and where both are known."""
    size, how = first.grey.shape[::-1], cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
    moved = cv2.warpAffine(second.grey, matrix[:2], size, None, how, cv2.BORDER_REPLICATE)
    clear = cv2.warpAffine(second.mask(CLEAR) * np.uint8(255), matrix[:2], size, None, how)
    return moved, (clear > 250) & first.mask(CLEAR)


def _refined(first: Thumbnail, second: Thumbnail, matrix: Array) -> Alignment:
    """By pyramidal Lucas-Kanade on a grid of points, and RANSAC."""
    moved, shared = _warped(first, second, matrix)
    half, usable = PARAMS.spacing // 2, ~dilate(~shared, PARAMS.window // 2 - 1)
    points = np.argwhere(usable[half :: PARAMS.spacing, half :: PARAMS.spacing])[:, ::-1]
    if len(points) >= 4:
        starts = (points * PARAMS.spacing + half).astype(np.float32)
        track: Any = cv2.calcOpticalFlowPyrLK
        lit = np.where(shared, _lit_like(moved, first.grey, shared), first.grey).astype(np.uint8)
        ends, found, _ = track(first.grey, lit, starts, None, None, None, (PARAMS.window,) * 2, 2)
        if np.count_nonzero(found := found.ravel() > 0) >= 4:
            step = cv2.estimateAffinePartial2D(
                starts[found], ends[found], ransacReprojThreshold=PARAMS.tolerance, maxIters=100
            )[0]
            if step is not None and 0.5 < np.linalg.det(step[:, :2]) < 2:
                matrix = matrix @ np.vstack([step, (0, 0, 1)])
                moved, shared = _warped(first, second, matrix)
    if shared.mean() < PARAMS.least_shared:
        return Alignment(matrix, 0.0, np.inf)
    a, b = first.grey[shared].astype(np.float32), _lit_like(moved, first.grey, shared)[shared]
    if max(float(a.std()), float(moved[shared].std())) < PARAMS.flat:
        return Alignment(matrix, float(abs(a.mean() - moved[shared].mean()) < PARAMS.flat), 0.0)
    likeness = float(np.mean((a - a.mean()) * (b - b.mean())) / (a.std() * b.std() + 1e-6))
    return Alignment(matrix, likeness, float(np.median(np.abs(a - b))))


def _lit_like(picture: Array, other: Array, shared: Array) -> Array:
    """With the other's mean and deviation, float32."""
    where = shared.view(np.uint8)
    (mean, spread), (wanted, wanted_spread) = (
        np.ravel(cv2.meanStdDev(each, mask=where)) for each in (picture, other)
    )
    lit = (picture - np.float32(mean)) * np.float32((wanted_spread + 1) / (spread + 1)) + wanted
    return np.asarray(lit.clip(0, 255), np.float32)
