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

# What each cue adds to a pixel's log odds, from a logistic regression (see docs/masks.md). Cues
# overlap, so one may have a negative weight that only tempers another.
_WEIGHTS = {
    "expected": -0.28,
    "expected, where the flow fits": 0.14,
    "distance outside": 0.37,
    "like its close neighbours": 0.12,
    "like its far neighbours": 0.15,
    "marked colour": 0.11,
    "marked colour, against the marked surroundings": 0.23,
    "marked colour, round about": 0.57,
    "marked colour, of late": 0.03,
    "recent colour": -0.26,
    "object's motion": 0.08,
    "speed": -0.54,
    "moves": 1.16,
    "moves, round about": 1.56,
    "moves, of late": -0.5,
    "background known": -0.85,
    "unlike the background": 0.77,
    "more so than usual": 0.14,
    "prior": 0.26,
}


@dataclass(frozen=True)
class _Params(Tuning):
    smoothness: float = 2.0
    learning: float = 0.1  # share of the colour models that each frame replaces
    forgetting: float = 0.25  # the same, for what a pixel has been like of late
    patience: int = 24  # frames for which a hidden object is waited for
    # with less than this share of its last sighting, the rest of it is looked for
    whole: float = 0.85
    # an object that shrinks faster than this, each frame, is going into hiding
    shrinking: float = 0.97
    hidden: float = 0.1  # an object is hidden if less than this share of its usual area shows


PARAMS = _Params()


class MaskPropagator:
    """What is known of an object, and of the background behind it."""

    def __init__(self, picture: Array, mask: Array) -> None:
        self._mask, self._picture = mask, picture
        self._area = float(mask.sum())
        self._hidden_for = 0
        self._velocity = np.zeros(2)
        self._sighting = Template(picture, mask, self._velocity)
        self._of_late = np.zeros((*mask.shape, 2), np.float32)
        self._background, self._seen = picture.copy(), ~dilate(mask, 2)
        self._grid = grid(mask.shape)
        near = Box.around(mask).padded(2 * self._reach, mask.shape).slices
        bins = cues.colour_bins(picture[near])
        self._marked_colours = self._colours = cues.colour_shares(bins[mask[near]])
        self._marked_surroundings = self._surroundings = cues.colour_shares(bins[~mask[near]])

    @property
    def _reach(self) -> int:
        """How far from where the flow puts it a piece of the object is looked for."""
        return int(8 + 0.35 * np.sqrt(self._area))

    def advance(self, picture: Array, flow: Array) -> Array | None:
        """The mask in the next picture, given its flow to the last; None if the object is gone."""
        places = self._grid + flow
        expected = sample(self._mask.astype(np.float32), places) > 0.5
        expected &= is_inside(places, flow.shape) | self._mask
        self._sighting.pass_frame()
        if self._mask.sum() < PARAMS.whole * self._sighting.area:
            expected |= self._sighting.find(picture, self._reach)
        mask = self._segment(picture, flow, places, expected) if expected.any() else expected
        self._picture, self._mask = picture, mask
        if mask.sum() >= PARAMS.hidden * self._area:
            self._learn(picture, mask, flow)
            return mask
        self._hidden_for += 1
        self._seen[:] = False
        gone = self._hidden_for > PARAMS.patience or self._sighting.has_left(mask.shape)
        return None if gone and not mask.any() else mask

    def _segment(self, picture: Array, flow: Array, places: Array, expected: Array) -> Array:
        box = Box.around(expected | self._mask).padded(self._reach, flow.shape)
        near = box.slices
        camera = self._move_background(flow, box, expected)
        colours, bins = cues.weighted(picture[near]), cues.colour_bins(picture[near])
        outside = distance_to(expected[near])
        clear = outside > 4
        found = (
            self._shape_cues(colours, places[near], expected[near], outside)
            | self._colour_cues(bins, clear)
            | _motion_cues(flow[near] - camera[near], expected[near], clear)
            | self._background_cues(box, colours, clear)
        )
        found |= self._lasting_cues(box, places[near], found)
        evidence = np.full(box.shape, _WEIGHTS["prior"], np.float32)
        for name, cue in found.items():
            evidence += np.float32(_WEIGHTS[name]) * cue
        mask = np.zeros_like(expected)
        mask[near] = reconstruct(cues.cut_out(evidence, colours, PARAMS.smoothness), outside <= 4)
        return mask

    def _move_background(self, flow: Array, box: Box, expected: Array) -> Array:
        """Move it as the picture round the object moves. Returns that flow."""
        around = np.zeros_like(expected)
        around[box.padded(self._reach, expected.shape).slices] = True
        camera = affine_flow(flow, around & ~dilate(expected | self._mask, 5))
        behind = self._grid + camera
        self._background = sample(self._background, behind, cv2.INTER_CUBIC)
        self._seen = sample(self._seen.view(np.uint8), behind, cv2.INTER_NEAREST) > 0
        self._seen &= is_inside(behind, flow.shape)
        return camera

    def _shape_cues(
        self, colours: Array, places: Array, expected: Array, outside: Array
    ) -> dict[str, Array]:
        before = cues.weighted(sample(self._picture, places))
        fits = np.exp(cv2.blur(length(colours - before), (3, 3)) / -12)
        close, far = cues.neighbour_odds(colours, before, expected, (2, 6))
        return {
            "expected": np.tanh((distance_to(~expected) - outside) / 4),
            "expected, where the flow fits": np.where(expected, fits, -fits),
            "distance outside": outside * (-4 / self._reach),
            "like its close neighbours": close,
            "like its far neighbours": far,
        }

    def _colour_cues(self, bins: Array, clear: Array) -> dict[str, Array]:
        surroundings = 0.5 * (self._surroundings + cues.colour_shares(bins[clear]))
        marked = cues.odds(bins, self._marked_colours, surroundings)
        at_first = cues.odds(bins, self._marked_colours, self._marked_surroundings)
        return {
            "marked colour": marked,
            "marked colour, against the marked surroundings": at_first,
            "marked colour, round about": cv2.blur(marked, (9, 9)),
            "recent colour": cues.odds(bins, self._colours, surroundings),
        }

    def _background_cues(self, box: Box, colours: Array, clear: Array) -> dict[str, Array]:
        change = length(colours - cues.weighted(self._background[box.slices]))
        change = np.log(cv2.blur(change, (3, 3)) + 3) - 3  # zero at about 17 levels
        seen = self._seen[box.slices]
        usual = change[clear & seen].mean() if (clear & seen).any() else 0.0
        return {
            "background known": seen,
            "unlike the background": seen * change,
            "more so than usual": seen * (change - usual),
        }

    def _lasting_cues(self, box: Box, places: Array, found: dict[str, Array]) -> dict[str, Array]:
        of_late = sample(self._of_late, places)
        of_late += PARAMS.forgetting * (
            np.dstack([found["moves"], found["marked colour"]]) - of_late
        )
        self._of_late[:] = 0
        self._of_late[box.slices] = of_late
        return {"moves, of late": of_late[..., 0], "marked colour, of late": of_late[..., 1]}

    def _learn(self, picture: Array, mask: Array, flow: Array) -> None:
        area, self._hidden_for = int(mask.sum()), 0
        self._area += 0.2 * (area - self._area)
        self._velocity = 0.5 * (self._velocity - np.median(flow[mask], axis=0)[::-1])
        if area > self._sighting.area * PARAMS.shrinking**self._sighting.age:
            self._sighting = Template(picture, mask, self._velocity)
        clear = ~dilate(mask, 2)
        cv2.copyTo(picture, clear.view(np.uint8), self._background)
        self._seen |= clear
        near = Box.around(mask).padded(self._reach, mask.shape).slices
        bins = cues.colour_bins(picture[near])
        inside, outside = (cues.colour_shares(bins[where[near]]) for where in (mask, clear))
        self._colours = self._colours + PARAMS.learning * (inside - self._colours)
        self._surroundings = self._surroundings + PARAMS.learning * (outside - self._surroundings)


def _motion_cues(own_motion: Array, expected: Array, clear: Array) -> dict[str, Array]:
    """From the motion that the camera does not explain. A still object gets no say from it."""
    speed = np.log(length(own_motion) + 0.5)
    speed -= speed[clear].mean() if clear.any() else 0.0
    lead = float(np.percentile(speed[expected], 60))
    moves = min(max(lead, 0), 1) * np.tanh(speed - lead / 2)
    return {
        "object's motion": cues.motion_odds(own_motion, expected, clear),
        "speed": speed,
        "moves": moves,
        "moves, round about": cv2.blur(moves, (9, 9)),
    }
