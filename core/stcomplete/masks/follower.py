"""Carries an object's mask from one picture to the next."""

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.masks import cues
from stcomplete.masks.motion import camera_flow, grid, is_inside, length, sample
from stcomplete.masks.shapes import distance_to, touching
from stcomplete.pyramid import dilate

_WEIGHTS = np.array([-0.28,0.14,0.37,0.12,0.15,0.11,-0.26,0.08,0.14,-0.85,-0.54,0.23,0.77,0.26,1.16,-0.5,0.03,0.57,1.56], np.float32)
_SMOOTHNESS = 2.0
_LEARNING = 0.1  # share of the colour models that each frame replaces
_PATIENCE = 12  # frames for which a hidden object is waited for
HOOK = None


class Follower:
    """What is known of an object, and of the background behind it."""

    def __init__(self, picture: Array, mask: Array) -> None:
        self._mask, self._picture = mask, picture
        self._area = float(mask.sum())
        self._hidden_for = 0
        self._history = np.zeros((*mask.shape, 2), np.float32)
        self._background, self._seen = picture.copy(), ~dilate(mask, 2)
        near = Box.around(mask).padded(2 * self._reach, mask.shape).slices
        bins = cues.colour_bins(picture[near])
        self._marked_colours = self._colours = cues.colour_shares(bins[mask[near]])
        self._marked_surroundings = self._surroundings = cues.colour_shares(bins[~mask[near]])

    @property
    def _reach(self) -> int:
        """How far from where the flow puts it a piece of the object is looked for."""
        return int(8 + 0.35 * np.sqrt(self._area))

    def advance(self, picture: Array, flow: Array) -> Array | None:
        """The mask in the next picture, given its flow to the last. None once the object is gone."""
        places = grid(flow.shape) + flow
        expected = sample(self._mask.astype(np.float32), places) > 0.5
        expected &= is_inside(places, flow.shape) | self._mask
        if not expected.any():
            return None
        box = Box.around(expected | self._mask).padded(self._reach, flow.shape)
        near = box.slices
        camera = camera_flow(flow, self._around(box, expected))
        behind = grid(flow.shape) + camera
        self._background = sample(self._background, behind, cv2.INTER_CUBIC)
        self._seen = sample(self._seen.view(np.uint8), behind, cv2.INTER_NEAREST) > 0
        self._seen &= is_inside(behind, flow.shape)

        colours, bins = cues.weighted(picture[near]), cues.colour_bins(picture[near])
        features = self._cues(box, colours, bins, places[near], (flow - camera)[near], expected[near])
        if HOOK:
            HOOK(box, features)
        evidence = np.tensordot(_WEIGHTS, features, 1)
        found = cues.cut_out(evidence, colours, _SMOOTHNESS)
        mask = np.zeros_like(expected)
        mask[near] = touching(found, dilate(expected[near], 3))

        self._picture = picture
        if mask.sum() < 0.1 * self._area:
            self._hidden_for += 1
            self._mask = expected
            at_edge = expected.sum() > expected[1:-1, 1:-1].sum()
            return None if self._hidden_for > _PATIENCE or (at_edge and not mask.any()) else mask
        self._learn(picture, mask, box, bins)
        return mask

    def _around(self, box: Box, expected: Array) -> Array:
        around = np.zeros_like(expected)
        around[box.padded(self._reach, expected.shape).slices] = True
        return np.asarray(around & ~dilate(expected | self._mask, 5))

    def _cues(
        self, box: Box, colours: Array, bins: Array, places: Array, own_motion: Array, expected: Array
    ) -> Array:
        before = cues.weighted(sample(self._picture, places))
        outside = distance_to(expected)
        depth = distance_to(~expected) - outside
        clear = outside > 4
        surroundings = 0.5 * (self._surroundings + cues.colour_shares(bins[clear]))
        followed = np.exp(cv2.blur(length(colours - before), (3, 3)) / -12)
        change = length(colours - cues.weighted(self._background[box.slices]))
        change = np.log(cv2.blur(change, (3, 3)) + 3)
        seen = self._seen[box.slices]
        usual = change[clear & seen].mean() if (clear & seen).any() else 3.0
        speed = np.log(length(own_motion) + 0.5)
        usual_speed = speed[clear].mean() if clear.any() else 0.0
        lead = np.percentile(speed[expected], 60) - usual_speed
        moving = np.clip(lead, 0, 1) * np.tanh(speed - usual_speed - lead / 2)
        marked = cues.odds(bins, self._marked_colours, surroundings)
        history = sample(self._history, places)
        history += 0.25 * (np.dstack([moving, marked]) - history)
        self._history[:] = 0
        self._history[box.slices] = history
        return np.stack([
            np.tanh(depth / 4),
            np.where(expected, followed, -followed),
            np.minimum(depth, 0) * (4 / self._reach),
            cues.neighbour_odds(colours, before, expected, 2),
            cues.neighbour_odds(colours, before, expected, 6),
            marked,
            cues.odds(bins, self._colours, surroundings),
            cues.motion_odds(own_motion, expected, clear),
            seen * (change - usual),
            seen,
            speed - usual_speed,
            cues.odds(bins, self._marked_colours, self._marked_surroundings),
            seen * (change - 3),
            np.ones_like(depth),
            moving,
            history[..., 0],
            history[..., 1],
            cv2.blur(marked, (9, 9)),
            cv2.blur(moving, (9, 9)),
        ], dtype=np.float32)

    def _learn(self, picture: Array, mask: Array, box: Box, bins: Array) -> None:
        self._mask, self._hidden_for = mask, 0
        self._area += 0.2 * (mask.sum() - self._area)
        clear = ~dilate(mask, 2)
        cv2.copyTo(picture, clear.view(np.uint8), self._background)
        self._seen |= clear
        inside, outside = (cues.colour_shares(bins[where[box.slices]]) for where in (mask, clear))
        self._colours = self._colours + _LEARNING * (inside - self._colours)
        self._surroundings = self._surroundings + _LEARNING * (outside - self._surroundings)
