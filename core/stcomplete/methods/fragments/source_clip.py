"""Footage to take fragments from, with the small copy of it that is searched."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.methods.fragments.geometry import SPAN, grown, slices
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

# A coarse pixel's bytes. The first three are colour.
GRADIENT_X, GRADIENT_Y, CHANGE, MOVING, MISSING = range(3, 8)
FEATURES = 8
ROW = (SPAN + 1) * FEATURES  # bytes in a row of a fragment, padded to whole vectors


@dataclass(frozen=True)
class _Params(Tuning):
    texture_gain: float = 4.0
    frames_in_background: int = 25
    least_contrast: float = 12.0  # grey levels between an object and its background
    deviations: float = 4.0  # an object also stands this far out of the background's own variation


PARAMS = _Params()


@dataclass(frozen=True)
class SourceClip:
    pixels: Array  # (T, H, W, C) float32
    missing: Array  # (T, H, W) bool: never a source
    coarse: Array  # (T, h, w, FEATURES) uint8
    flat: Array  # the same bytes, and a row to spare at the end

    @classmethod
    def of(cls, pixels: Array, missing: Array, scale: int, context: Context) -> Self:
        count, height, width = missing.shape
        shape = count, -(-height // scale), -(-width // scale), FEATURES
        flat = np.zeros(np.prod(shape) + ROW, np.uint8)
        coarse = flat[:-ROW].reshape(shape)

        def one(frame: int) -> None:
            before = frame - 1 if frame else min(1, count - 1)
            coarse_features(pixels, missing, frame, before, scale, coarse[frame])

        context.map(one, range(count))
        _mark_moving(coarse, context)
        return cls(pixels, missing, coarse, flat)

    def take(self, corner: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """A box's pixels, and which of them are shown; the rest are zero.

        The box may reach beyond the footage. In time, its first and last frames stand in there.
        """
        frames = np.arange(corner[0], corner[0] + shape[0]).clip(0, len(self.pixels) - 1)
        _, rows, columns = grown(slices(corner, shape), (0, 0, 0))
        found = ~self.missing[frames, rows, columns]
        inside = slices((0, rows.start - corner[1], columns.start - corner[2]), found.shape)
        pixels, shown = np.zeros((*shape, self.pixels.shape[3]), np.float32), np.zeros(shape, bool)
        pixels[inside], shown[inside] = self.pixels[frames, rows, columns], found
        pixels[~shown] = 0
        return pixels, shown


@kernel
def coarse_features(
    pixels: Array, missing: Array, t: int, before: int, scale: int, out: Array
) -> None:
    """One coarse frame: each block's mean colour, and its mean change along x, y and t.

    The changes keep a smooth or still source from passing for a rough or changing one.
    """
    _, height, width, channels = pixels.shape
    colours = min(channels, 3)
    sums = np.zeros((2, FEATURES), np.float32)
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            for feature in range(FEATURES):
                sums[0, feature] = sums[1, feature] = 0
            for y in range(row * scale, min((row + 1) * scale, height)):
                for x in range(column * scale, min((column + 1) * scale, width)):
                    sums[1, MISSING] += 1
                    if missing[t, y, x]:
                        sums[0, MISSING] += 255
                        continue
                    for c in range(3):
                        sums[0, c] += pixels[t, y, x, min(c, colours - 1)]
                        sums[1, c] += 1
                    for feature, u, v, w in (
                        (GRADIENT_X, t, y, abs(x - 1) if width > 1 else x),
                        (GRADIENT_Y, t, abs(y - 1) if height > 1 else y, x),
                        (CHANGE, before, y, x),
                    ):
                        if not missing[u, v, w]:
                            change = np.float32(0)
                            for c in range(colours):
                                change += abs(pixels[t, y, x, c] - pixels[u, v, w, c])
                            sums[0, feature] += change * np.float32(PARAMS.texture_gain)
                            sums[1, feature] += colours
            for feature in range(FEATURES):
                mean = sums[0, feature] / max(sums[1, feature], 1)
                out[row, column, feature] = min(max(mean + 0.5, 0), 255)


def _mark_moving(coarse: Array, context: Context) -> None:
    """Mark objects: what stands out from the colour that a place usually has."""
    some = coarse[:: -(-len(coarse) // PARAMS.frames_in_background)]
    seen = some[..., MISSING] < 128
    usual = _median(some[..., :3], seen[..., None])
    variation = _median(_distance(some, usual), seen)
    limit = np.maximum(
        PARAMS.deviations * cv2.blur(variation.astype(np.float32), (3, 3)), PARAMS.least_contrast
    )
    limit[seen.sum(axis=0) < 3] = np.inf

    def one(frame: Array) -> None:
        excess = (_distance(frame, usual) / limit - 0.5).clip(0, 1)
        frame[..., MOVING] = 255 * excess * (frame[..., MISSING] < 255)

    context.map(one, coarse)


def _distance(coarse: Array, colours: Array) -> Array:
    red, green, blue = (np.abs(coarse[..., c] - colours[..., c]) for c in range(3))
    return np.asarray(np.maximum(np.maximum(red, green), blue))


def _median(values: Array, seen: Array) -> Array:
    """Along the first axis, as int16, of those bytes that are seen."""
    ordered = np.sort(np.where(seen, values, np.int16(255)).astype(np.int16), axis=0)
    return np.asarray(np.take_along_axis(ordered, seen.sum(axis=0, keepdims=True) // 2, axis=0)[0])
