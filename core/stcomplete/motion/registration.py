"""Registers a clean plate to a frame that may be far from its own: in place, and in lighting."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.luma import luma_of
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.imgproc.remap import grid, is_inside, sample
from stcomplete.imgproc.resize import resize, shrink, shrink_hole
from stcomplete.motion.opencv_flow import affine_flow, flow_between
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    side: int = 540  # a plate is aligned with its shorter side at most this
    fewest_matches: int = 8
    ratio: float = 0.8  # Lowe's test: a match is this much nearer than the next best
    window: tuple[int, int] = (15, 15)  # over which two pictures are compared
    flat: float = (
        2.0  # standard deviation, in grey levels, under which a window has nothing to compare
    )
    alike: float = 0.7  # correlation, above which a window matches
    same_scene: float = 0.3  # share of the windows that must match
    # grey levels; by this a place without lasting detail, such as water, is recognised
    same_shade: float = 5.0
    ring: int = 16


PARAMS = _Params()


class Registered(NamedTuple):
    pixels: Array  # the plate, moved and lit as the frame is
    covered: Array  # (H, W) bool: where it has something to show
    closeness: float  # the share of the ring around the hole that it matches


class Plate:
    """A whole (H, W, C) picture in grey levels, for frames that are the `box` of such pictures."""

    def __init__(self, pixels: Array, box: Box, luma: Array) -> None:
        self.clean = np.ones(pixels.shape[:2], bool)  # what may be used
        self._pixels, self._box, self._luma = pixels, box, luma
        self._step = max(min(pixels.shape[:2]) / PARAMS.side, 1)

    def fit(self, pixels: Array, hole: Array) -> Registered | None:
        """None if the plate shows another scene."""
        grey = self._small_grey(push_pull(pixels, ~hole))
        known = ~dilate(shrink_hole(hole, grey.shape), 2)
        if not known.any():
            return None
        unmoved = grid(hole.shape) + np.array([self._box.left, self._box.top], np.float32)
        best, places = PARAMS.same_scene, None
        for guess in self._guesses(unmoved, grey, known):
            refined = self._refined(guess, grey, known, rigid=True)
            share = matching_share(grey, *self._seen_from(refined, known))
            if share > best:
                best, places = share, refined
        if places is not None:
            places = self._refined(places, grey, known, rigid=False)
        elif _same_shade(grey, *self._seen_from(unmoved, known)):
            places = unmoved
        else:
            return None
        covered = self._covers(places)
        moved = sample(self._pixels, places, cv2.INTER_CUBIC)
        closeness = matching_share(
            grey, *self._seen_from(places, known & dilate(~known, PARAMS.ring))
        )
        return Registered(_relit(moved, pixels, covered & ~hole), covered, closeness)

    def _small_grey(self, pixels: Array) -> Array:
        grey = luma_of(pixels, self._luma)
        shape = tuple(max(round(side / self._step), 1) for side in pixels.shape[:2])
        return np.asarray(np.rint(shrink(grey, shape)).clip(0, 255), np.uint8)

    def _covers(self, places: Array) -> Array:
        clean = sample(self.clean.astype(np.float32), places) > 0.99
        return np.asarray(clean & is_inside(places, self.clean.shape))

    def _seen_from(self, places: Array, known: Array) -> tuple[Array, Array]:
        """The small grey plate at these places, and where it can be compared."""
        moved = self._small_grey(sample(self._pixels, places))
        return moved, known & ~shrink_hole(~self._covers(places), known.shape)

    @cached_property
    def _features(self) -> tuple[Array, Any]:
        return _features_of(self._small_grey(self._pixels), None, self.clean.shape)

    def _guesses(self, unmoved: Array, grey: Array, known: Array) -> Iterator[Array]:
        """For each pixel of the frame, its place in the plate: if the camera stood, or moved."""
        yield unmoved
        own, own_looks = _features_of(grey, known, unmoved.shape)
        theirs, their_looks = self._features
        if min(len(own), len(theirs)) < PARAMS.fewest_matches:
            return
        nearest = cv2.BFMatcher().knnMatch(own_looks, their_looks, 2)
        matches = [
            best for best, second in nearest if best.distance < PARAMS.ratio * second.distance
        ]
        if len(matches) < PARAMS.fewest_matches:
            return
        starts, ends = own[[m.queryIdx for m in matches]], theirs[[m.trainIdx for m in matches]]
        affine = cv2.estimateAffine2D(starts, ends, ransacReprojThreshold=2 * self._step)[0]
        if affine is not None and np.isfinite(affine).all():
            yield cv2.transform(grid(unmoved.shape), affine)
        homography, fits = cv2.findHomography(starts, ends, cv2.RANSAC, 2 * self._step)
        if homography is not None and fits.sum() >= 3 * PARAMS.fewest_matches:
            yield cv2.perspectiveTransform(grid(unmoved.shape), homography)

    def _refined(self, places: Array, grey: Array, known: Array, *, rigid: bool) -> Array:
        """Corrected by the flow that is left around the hole; unless rigid, by its parallax too."""
        moved, shared = self._seen_from(places, known)
        if not shared.any():
            return places
        moved = _relit(
            moved[..., None].astype(np.float32), grey[..., None], shared, PARAMS.window[0]
        )
        moved = np.rint(moved[..., 0]).clip(0, 255).astype(np.uint8)
        flow = flow_between(np.where(shared, grey, moved), moved)
        usable = shared & ~dilate(~shared, 4)
        if rigid:
            flow = affine_flow(flow, usable)
        else:
            alike = (
                _correlation(grey, sample(moved, grid(grey.shape) + flow), shared)[0] > PARAMS.alike
            )
            flow = cv2.blur(push_pull(flow, usable & alike), PARAMS.window)
        flow = resize(flow, places.shape) * np.float32(self._step)
        return _shifted(places, flow)


def _shifted(places: Array, flow: Array) -> Array:
    """The places of the pixels that the flow leads to, which may lie beyond the edge."""
    own = grid(flow.shape)
    return np.asarray(sample(places - own, own + flow) + own + flow)


def _features_of(grey: Array, where: Array | None, size: tuple[int, ...]) -> tuple[Array, Any]:
    """SIFT points, as (x, y) in a picture of this size, and their descriptors."""
    mask: Any = None if where is None else where.view(np.uint8)
    points, looks = cv2.SIFT.create(3000, contrastThreshold=0.02).detectAndCompute(grey, mask)
    places = np.array([point.pt for point in points]).reshape(-1, 2)
    scale = size[1] / grey.shape[1], size[0] / grey.shape[0]
    return ((places + 0.5) * scale - 0.5).astype(np.float32), looks


def _correlation(first: Array, second: Array, where: Array) -> tuple[Array, Array]:
    """In the window around each pixel; and whether either picture has detail there."""
    weight = where.astype(np.float32)
    total = cv2.blur(weight, PARAMS.window) + 1e-6

    def mean(values: Array) -> Array:
        return np.asarray(cv2.blur(values * weight, PARAMS.window) / total)

    # Without shading, which any two pictures may share, or grain, which no two do.
    a, b = (cv2.blur(picture.astype(np.float32), (3, 3)) for picture in (first, second))
    a, b = a - mean(a), b - mean(b)
    powers = mean(a * a), mean(b * b)
    return mean(a * b) / np.sqrt(powers[0] * powers[1] + 1e-3), np.maximum(*powers) > PARAMS.flat**2


def matching_share(grey: Array, moved: Array, where: Array) -> float:
    """The share of the detail that both pictures show."""
    correlation, detailed = _correlation(grey, moved, where)
    judged = where & detailed
    return float(
        np.sum(correlation[judged] > PARAMS.alike) / (judged.sum() + np.prod(PARAMS.window) / 2)
    )


def _same_shade(grey: Array, moved: Array, where: Array) -> bool:
    difference = cv2.blur((grey.astype(np.float32) - moved) * where, PARAMS.window)
    return bool(where.any() and np.percentile(np.abs(difference[where]), 75) < PARAMS.same_shade)


def _relit(moved: Array, pixels: Array, shared: Array, softness: int = 7) -> Array:
    """With the frame's contrast, and with what still differs around the hole carried inward."""
    if not shared.any():
        return moved
    theirs, own = (np.percentile(p[shared][::3], (20, 50, 80), axis=0) for p in (moved, pixels))
    gain = np.clip((own[2] - own[0] + 4) / (theirs[2] - theirs[0] + 4), 0.4, 2.5)
    moved = ((moved - theirs[1]) * gain + own[1]).astype(np.float32)
    difference = pixels - moved
    error = np.abs(difference).max(axis=2)
    confidence = shared & (error <= 4 * np.median(error[shared]) + 4)  # not a passer-by
    smooth = cv2.blur(push_pull(difference, confidence), (softness, softness))
    return np.asarray(moved + smooth.reshape(moved.shape))
