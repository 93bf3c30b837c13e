"""A target fragment, and how unlike it a source is."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.distance_transform import space_time_depth
from stcomplete.methods.fragments.geometry import Slices, block_sums, corner_of
from stcomplete.methods.fragments.source_clip import (
    FEATURES,
    MISSING,
    MOVING,
    ROW,
    SourceClip,
    coarse_features,
)
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    filled_weight: float = 0.3  # what a filled pixel counts for, where a true one counts for 1
    moving_weight: float = 3.0  # extra weight of a moving object
    # coarse pixels from the unknown ones, over which a pixel's weight falls to 1 / e
    falloff: float = 1.2
    per_frame: float = 3.0  # coarse pixels that a frame counts for in that distance
    missing_needed: float = 0.3  # weights of a source's own hole, by where it falls
    missing_compared: float = 0.1
    samples: int = 1000  # pixels compared at full size
    # share of a difference in brightness that does not count: blending removes it
    offset_share: float = 0.5
    contrast_power: float = 1.5
    flat_contrast: float = (
        2.0  # grey levels from pixel to pixel, below which contrast hardly counts
    )


PARAMS = _Params()
_FEATURE_WEIGHTS = np.array([1, 1, 1, 2, 2, 1.5, 0.02, 0], np.float32)
_FULL = 127  # the largest weight that, times a difference, fits 16 bits
_GOLDEN = 0.618  # multiples of it, modulo 1, are evenly scattered


class TargetFragment:
    def __init__(
        self, box: Slices, pixels: Array, hole: Array, unknown: Array, moving: Array, scale: int
    ) -> None:
        """Arrays are the fragment's own. `moving` is coarse; `unknown` is the rest of `hole`."""
        self.corner, self.shape, self.scale = corner_of(box), hole.shape, scale
        self.coarse = np.empty((*moving.shape, FEATURES), np.uint8)
        for t, frame in enumerate(self.coarse):
            coarse_features(pixels, unknown, t, t - 1 if t else min(1, len(hole) - 1), scale, frame)
        self.coarse[..., MOVING] = moving
        needed = self.coarse[..., MISSING] / np.float32(255)
        true = block_sums(~hole, scale) / scale**2
        near = np.exp(space_time_depth(needed == 0, PARAMS.per_frame) / -PARAMS.falloff)
        near *= 1 + np.float32(PARAMS.moving_weight / 255) * moving
        self._make_rows(near * (true + PARAMS.filled_weight * (1 - needed - true).clip(0)), needed)
        confidence = np.where(hole, np.float32(PARAMS.filled_weight), np.float32(1))
        confidence[unknown] = 0
        confidence *= near.repeat(scale, 1).repeat(scale, 2)[:, : hole.shape[1], : hole.shape[2]]
        self._places = _sample(confidence, PARAMS.samples)
        self._colours = pixels[tuple(self._places.T)]
        self._contrast = self._compare(pixels, unknown, np.zeros((1, 3), np.int64))[1, 0]

    def _make_rows(self, confidence: Array, needed: Array) -> None:
        """Lay the coarse fragment out for `_compare_rows`: each row's values, then its weights."""
        weights = confidence[..., None] * _FEATURE_WEIGHTS
        weights[..., MISSING] = (
            PARAMS.missing_compared * confidence
            + PARAMS.missing_needed * needed * confidence.sum() / max(needed.sum(), 1)
        )
        gain = _FULL / max(float(weights.max()), 1e-6)
        self._unit = 1 / max(3 * gain * confidence.sum(), 1e-6)
        count, height, width = confidence.shape
        rows = np.zeros((count * height, 2, ROW), np.int16)
        rows[:, 0, : width * FEATURES] = self.coarse.reshape(count * height, -1)
        rows[:, 0, MISSING::FEATURES] = 0
        rows[:, 1, : width * FEATURES] = np.rint(weights * gain).reshape(count * height, -1)
        # Weighty rows first, and well scattered, so that a poor source is dropped early.
        scatter = 1 + np.arange(len(rows)) * _GOLDEN % 1
        order = np.argsort(-rows[:, 1].sum(axis=1) * scatter**2, kind="stable")
        self._rows, self._row_places = rows[order], np.divmod(order, height)

    def coarse_costs(self, source_clip: SourceClip, corners: Array, keep: int) -> Array:
        """For (N, 3) coarse corners. A cost that is not among the `keep` least may be infinite."""
        strides = np.array(source_clip.coarse.strides[:3])
        frames, rows = self._row_places
        steps = np.minimum(frames, len(source_clip.coarse) - 1) * strides[0] + rows * strides[1]
        costs = np.empty(len(corners))
        _compare_rows(
            source_clip.flat, corners, strides, steps, self._rows, np.full(keep, np.inf), costs
        )
        return costs * self._unit

    def fine_costs(self, source_clip: SourceClip, corners: Array) -> Array:
        """The mean squared difference from sources at (N, 3) corners, raised for unlike contrast.

        By the difference alone a smooth source beats a rough one, wherever neither really fits.
        """
        costs, contrast = self._compare(source_clip.pixels, source_clip.missing, corners)
        ratio = (contrast + PARAMS.flat_contrast) / (self._contrast + PARAMS.flat_contrast)
        return np.asarray(costs * np.maximum(ratio, 1 / ratio) ** PARAMS.contrast_power)

    def _compare(self, pixels: Array, missing: Array, corners: Array) -> Array:
        found = np.empty((2, len(corners)))
        _compare_samples(pixels, missing, corners, self._places, self._colours, found)
        return found


def _sample(weight: Array, count: int) -> Array:
    """(N, 3) places, spread evenly by weight."""
    total = np.cumsum(weight, dtype=np.float64)
    picks = (np.arange(count) + np.arange(count) * _GOLDEN % 1) * (total[-1] / count)
    found = np.minimum(np.searchsorted(total, picks, side="right"), weight.size - 1)
    return np.column_stack(np.unravel_index(found, weight.shape))


@kernel
def _compare_rows(
    flat: Array,
    corners: Array,
    strides: Array,
    steps: Array,
    rows: Array,
    least: Array,
    costs: Array,
) -> None:
    """Write sum(weight * (source - target)^2) over the coarse features, for each of (N, 3) corners.

    `rows` is (rows, 2, ROW) int16: values, then weights. `steps` holds their offsets in `flat`.
    `least` keeps the smallest costs so far, in rising order, so that a poor source is dropped
    early.
    """
    for n in range(len(corners)):
        start = corners[n, 0] * strides[0] + corners[n, 1] * strides[1] + corners[n, 2] * strides[2]
        total = 0.0
        for row in range(len(steps)):
            at = np.uint64(start + steps[row])
            part = np.int32(0)
            for i in range(ROW):
                difference = np.int16(np.int16(flat[at + np.uint64(i)]) - rows[row, 0, i])
                weighted = np.int16(difference * rows[row, 1, i])
                part = np.int32(part + np.int32(np.int32(weighted) * np.int32(difference)))
            total += float(part)
            # A source that is far behind at this point is not likely to catch up.
            if total > least[-1] * min(0.1 + 2.0 * (row + 1) / len(steps), 1.0):
                total = np.inf
                break
        costs[n] = total
        place = len(least) - 1
        if total < least[place]:
            while place and least[place - 1] > total:
                least[place] = least[place - 1]
                place -= 1
            least[place] = total


@kernel
def _compare_samples(
    pixels: Array, missing: Array, corners: Array, places: Array, colours: Array, found: Array
) -> None:
    """At the sampled `places`, write two rows to `found`, with a column for each corner.

    The first is mean(d^2) - offset_share * mean(d)^2 for the colour differences d. The second is
    the source's contrast: its mean step to the next pixel.
    """
    channels = colours.shape[1]
    for n in range(len(corners)):
        squares = sums = steps = np.float32(0)
        count = pairs = 0
        for i in range(len(places)):
            t = np.uint64(min(corners[n, 0] + places[i, 0], len(pixels) - 1))
            row, column = corners[n, 1] + places[i, 1], corners[n, 2] + places[i, 2]
            y, x = np.uint64(row), np.uint64(column)
            if missing[t, y, x]:
                continue
            # The neighbour is above and to the left by turns.
            v, u = np.uint64(max(row - i % 2, 0)), np.uint64(max(column - 1 + i % 2, 0))
            paired = not missing[t, v, u]
            count, pairs = count + channels, pairs + channels * paired
            for c in range(channels):
                difference = pixels[t, y, x, c] - colours[i, c]
                squares, sums = squares + difference * difference, sums + difference
                if paired:
                    steps += abs(pixels[t, y, x, c] - pixels[t, v, u, c])
        cost = (
            max(squares / count - PARAMS.offset_share * (sums / count) ** 2, 0) if count else np.inf
        )
        found[0, n], found[1, n] = cost, steps / max(pairs, 1)
