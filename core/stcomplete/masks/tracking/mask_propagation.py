"""Carries an object's mask from one picture to the next."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate, distance_to, reconstruct
from stcomplete.imgproc.remap import grid, is_inside, length, sample
from stcomplete.masks.tracking import cues
from stcomplete.masks.tracking.redetection import Template
from stcomplete.motion.opencv_flow import affine_flow
from stcomplete.runtime.tuning import Tuning

# What each cue adds to a pixel's log odds, from a logistic regression (benchmarks/fit_tracker.py).
# Cues overlap, so one may have a negative weight that only tempers another.
WEIGHTS = {
    "predicted": -0.28,
    "predicted, where the flow fits": 0.14,
    "distance outside": 0.37,
    "like its close neighbours": 0.12,
    "like its far neighbours": 0.15,
    "marked colour": 0.11,
    "marked colour, against the marked surroundings": 0.23,
    "marked colour, blurred": 0.57,
    "marked colour, running mean": 0.03,
    "recent colour": -0.26,
    "object's motion": 0.08,
    "speed": -0.54,
    "moves": 1.16,
    "moves, blurred": 1.56,
    "moves, running mean": -0.5,
    "background known": -0.85,
    "unlike the background": 0.77,
    "more so than usual": 0.14,
    "prior": 0.26,
}


@dataclass(frozen=True)
class _Params(Tuning):
    smoothness: float = 2.0
    # The share of each running mean that a frame replaces.
    colour_rate: float = 0.1
    history_rate: float = 0.25
    area_rate: float = 0.2
    occlusion_frames: int = 24  # for which a hidden object is waited for
    redetect_below: float = 0.85  # of the template's area: the rest of the object is looked for
    occlusion_shrink: float = 0.97  # an area that falls faster, each frame, is being occluded
    hidden_below: float = 0.1  # of the object's usual area
    # The search radius is this many pixels, and this share of the root of the object's area.
    search_pixels: int = 8
    search_share: float = 0.35
    boundary_width: int = 4  # pixels around the predicted mask that may be either
    warp_tolerance: float = 12.0  # levels of warping error at which the flow is trusted by 1/e
    # A separate piece with less identity than this share of the best piece's is another object.
    least_identity: float = 0.4
    identity_rate: float = 0.01
    vote_strides: tuple[int, int] = (2, 6)
    blur_side: int = 9
    flow_noise: float = 0.5  # pixels
    fast_percentile: float = 60  # of the speeds in the predicted mask: taken for the object's


PARAMS = _Params()


class MaskPropagator:
    """What is known of an object, and of the background behind it."""

    def __init__(self, picture: Array, mask: Array) -> None:
        self._mask, self._picture = mask, picture
        self._area = float(mask.sum())
        self._hidden_for = 0
        self._velocity = np.zeros(2)
        self._template = Template(picture, mask, self._velocity)
        self._history = np.zeros((*mask.shape, 2), np.float32)
        self._background, self._seen = picture.copy(), ~dilate(mask, 2)
        self._identity = mask.astype(np.float32)
        self._grid = grid(mask.shape)
        near = Box.around(mask).padded(2 * self._search_radius, mask.shape).slices
        bins = cues.colour_bins(picture[near])
        self._marked_colours = self._colours = cues.colour_histogram(bins[mask[near]])
        self._marked_surroundings = self._surroundings = cues.colour_histogram(bins[~mask[near]])

    @property
    def _search_radius(self) -> int:
        """How far from where the flow puts it a piece of the object is looked for."""
        return int(PARAMS.search_pixels + PARAMS.search_share * np.sqrt(self._area))

    def advance(self, picture: Array, flow: Array) -> Array | None:
        """The mask in the next picture, given its flow to the last; None if the object is gone."""
        places = self._grid + flow
        predicted = sample(self._mask.astype(np.float32), places) > 0.5
        predicted &= is_inside(places, flow.shape) | self._mask
        identity = sample(self._identity, places)
        self._template.predict()
        if self._mask.sum() < PARAMS.redetect_below * self._template.area:
            found = self._template.find(picture, self._search_radius)
            predicted |= found
            identity[found] = 1
        mask = self._segment(picture, flow, places, predicted) if predicted.any() else predicted
        mask = self._without_strays(picture, mask, identity)
        self._picture, self._mask = picture, mask
        if mask.sum() >= PARAMS.hidden_below * self._area:
            self._update_models(picture, mask, flow)
            return mask
        self._hidden_for += 1
        self._seen[:] = False
        gone = self._hidden_for > PARAMS.occlusion_frames or self._template.has_left(mask.shape)
        return None if gone and not mask.any() else mask

    def weigh(self, box: Box, found: dict[str, Array]) -> Array:
        """The log odds of each pixel in the box: the weighted sum of its cues."""
        evidence = np.full(box.shape, WEIGHTS["prior"], np.float32)
        for name, cue in found.items():
            evidence += np.float32(WEIGHTS[name]) * cue
        return evidence

    def _segment(self, picture: Array, flow: Array, places: Array, predicted: Array) -> Array:
        """Weigh the cues near the predicted mask, cut, and keep the pieces that touch it.

        `places` is (H, W, 2): each pixel's (x, y) in the last picture.
        """
        box = Box.around(predicted | self._mask).padded(self._search_radius, flow.shape)
        near = box.slices
        camera = self._move_background(flow, box, predicted)
        colours, bins = cues.to_colours(picture[near]), cues.colour_bins(picture[near])
        outside = distance_to(predicted[near])
        clear = outside > PARAMS.boundary_width
        found = (
            self._shape_cues(colours, places[near], predicted[near], outside)
            | self._colour_cues(bins, clear)
            | _motion_cues(flow[near] - camera[near], predicted[near], clear)
            | self._background_cues(box, colours, clear)
        )
        found |= self._history_cues(box, places[near], found)
        evidence = self.weigh(box, found)
        mask = np.zeros_like(predicted)
        mask[near] = reconstruct(cues.graph_cut(evidence, colours, PARAMS.smoothness), ~clear)
        return mask

    def _without_strays(self, picture: Array, mask: Array, identity: Array) -> Array:
        """Let go of another object that the mask spread to, once the two have parted.

        A pixel's identity is 1 in the marked mask, and moves with the flow. Pixels that joined
        later gain it slowly, so a piece that is made mostly of them has a low mean.
        """
        count, labels = cv2.connectedComponents(dilate(mask, self._search_radius // 4).view("u1"))
        if count > 2:
            pieces: Array = labels[mask]
            masses = np.bincount(pieces, identity[mask], count)
            means = masses / np.maximum(np.bincount(pieces, minlength=count), 1)
            kept = mask & (means >= PARAMS.least_identity * means[masses.argmax()])[labels]
            if kept.sum() < PARAMS.redetect_below * mask.sum():
                self._template = Template(picture, kept, self._velocity)
            mask = kept
        if mask.any():
            identity = (identity + PARAMS.identity_rate) * mask
            identity = np.minimum(identity / identity[mask].mean(), 1)
        self._identity = identity
        return mask

    def _move_background(self, flow: Array, box: Box, predicted: Array) -> Array:
        """Move it as the picture around the object moves. Returns that flow."""
        around = np.zeros_like(predicted)
        around[box.padded(self._search_radius, predicted.shape).slices] = True
        camera = affine_flow(flow, around & ~dilate(predicted | self._mask, 5))
        behind = self._grid + camera
        self._background = sample(self._background, behind, cv2.INTER_CUBIC)
        self._seen = sample(self._seen.view(np.uint8), behind, cv2.INTER_NEAREST) > 0
        self._seen &= is_inside(behind, flow.shape)
        return camera

    def _shape_cues(
        self, colours: Array, places: Array, predicted: Array, outside: Array
    ) -> dict[str, Array]:
        before = cues.to_colours(sample(self._picture, places))
        fits = np.exp(cv2.blur(length(colours - before), (3, 3)) / -PARAMS.warp_tolerance)
        close, far = cues.neighbour_odds(colours, before, predicted, PARAMS.vote_strides)
        return {
            "predicted": np.tanh((distance_to(~predicted) - outside) / 4),
            "predicted, where the flow fits": np.where(predicted, fits, -fits),
            "distance outside": outside * (-4 / self._search_radius),
            "like its close neighbours": close,
            "like its far neighbours": far,
        }

    def _colour_cues(self, bins: Array, clear: Array) -> dict[str, Array]:
        surroundings = 0.5 * (self._surroundings + cues.colour_histogram(bins[clear]))
        marked = cues.log_odds(bins, self._marked_colours, surroundings)
        at_first = cues.log_odds(bins, self._marked_colours, self._marked_surroundings)
        return {
            "marked colour": marked,
            "marked colour, against the marked surroundings": at_first,
            "marked colour, blurred": cv2.blur(marked, (PARAMS.blur_side,) * 2),
            "recent colour": cues.log_odds(bins, self._colours, surroundings),
        }

    def _background_cues(self, box: Box, colours: Array, clear: Array) -> dict[str, Array]:
        change = length(colours - cues.to_colours(self._background[box.slices]))
        change = np.log(cv2.blur(change, (3, 3)) + 3) - 3  # zero at about 17 levels
        seen = self._seen[box.slices]
        usual = change[clear & seen].mean() if (clear & seen).any() else 0.0
        return {
            "background known": seen,
            "unlike the background": seen * change,
            "more so than usual": seen * (change - usual),
        }

    def _history_cues(self, box: Box, places: Array, found: dict[str, Array]) -> dict[str, Array]:
        history = sample(self._history, places)
        history += PARAMS.history_rate * (
            np.dstack([found["moves"], found["marked colour"]]) - history
        )
        self._history[:] = 0
        self._history[box.slices] = history
        return {
            "moves, running mean": history[..., 0],
            "marked colour, running mean": history[..., 1],
        }

    def _update_models(self, picture: Array, mask: Array, flow: Array) -> None:
        area, self._hidden_for = int(mask.sum()), 0
        self._area += PARAMS.area_rate * (area - self._area)
        self._velocity = 0.5 * (self._velocity - np.median(flow[mask], axis=0)[::-1])
        if area > self._template.area * PARAMS.occlusion_shrink**self._template.age:
            self._template = Template(picture, mask, self._velocity)
        clear = ~dilate(mask, 2)
        cv2.copyTo(picture, clear.view(np.uint8), self._background)
        self._seen |= clear
        near = Box.around(mask).padded(self._search_radius, mask.shape).slices
        bins = cues.colour_bins(picture[near])
        inside, outside = (cues.colour_histogram(bins[where[near]]) for where in (mask, clear))
        self._colours = self._colours + PARAMS.colour_rate * (inside - self._colours)
        self._surroundings = self._surroundings + PARAMS.colour_rate * (
            outside - self._surroundings
        )


def _motion_cues(residual_flow: Array, predicted: Array, clear: Array) -> dict[str, Array]:
    """From the motion that the camera does not explain. It says nothing about a still object."""
    speed = np.log(length(residual_flow) + PARAMS.flow_noise)
    speed -= speed[clear].mean() if clear.any() else 0.0
    lead = float(np.percentile(speed[predicted], PARAMS.fast_percentile))
    moves = min(max(lead, 0), 1) * np.tanh(speed - lead / 2)
    return {
        "object's motion": cues.motion_odds(residual_flow, predicted, clear),
        "speed": speed,
        "moves": moves,
        "moves, blurred": cv2.blur(moves, (PARAMS.blur_side,) * 2),
    }
