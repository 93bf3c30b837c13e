"""What patches are matched on: eight bytes a pixel, of colour, texture and motion."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.luma import luma_of
from stcomplete.runtime.jit import kernel_noalloc
from stcomplete.runtime.simd import zeros8
from stcomplete.runtime.simd_bytes import LANES, load_pixel, store_pixel
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

WHOLE = 255  # in `Features.cover`: all of the pixel is known
COLOURS = 3  # the first lanes
CHANGE, TEXTURE, MOTION = (
    3,
    4,
    6,
)  # the lanes of |dt|; |dx| then |dy|; the motion u, then v or alpha


@dataclass(frozen=True)
class _Params(Tuning):
    window: tuple[int, int] = (5, 5)  # texture and motion are means over this square
    flat: float = 30.0  # added to a squared gradient, so that a flat area has no motion


PARAMS = _Params()
_AT_REST = 128


class Gains(NamedTuple):
    """How much each feature counts beside colour."""

    texture: float
    change: float
    motion: float
    rotating: bool = False  # whether patches may rotate, so that texture must have no direction

    def for_channels(self, luma: Array) -> "Gains":
        """The gains suit RGB, where brightness counts three times."""
        share = (np.count_nonzero(luma) / COLOURS) ** 0.5
        return Gains(self.texture * share, self.change * share, self.motion * share, self.rotating)


class Features(NamedTuple):
    features: Array  # (T, H, W, 8) uint8
    cover: Array  # (T, H, W) uint8: how much of each pixel is known

    @property
    def known(self) -> Array:
        return self.cover > WHOLE // 2


def compute_features(
    pixels: Array, known: Array, luma: Array, gains: Gains, context: Context
) -> Features:
    """The features of (T, H, W, C) float32 pixels. Unknown pixels take no part."""
    cover = np.ascontiguousarray(known).view(np.uint8) * np.uint8(WHOLE)
    features = np.empty((*known.shape, LANES), np.uint8)
    gains = gains.for_channels(luma)
    greys = context.map(lambda frame: luma_of(frame, luma), pixels)

    def one(frame: int) -> None:
        dx, dy, sloped = _gradients(greys[frame], cover[frame])
        rough = [_pooled(slope, sloped, gains.texture) for slope in _directions(dx, dy, gains)]
        change = np.zeros_like(sloped)
        u = v = np.full_like(sloped, _AT_REST)
        if len(pixels) > 1:
            dt, timed = _change(greys, cover, frame)
            change = _pooled(dt, timed, gains.change)
            # Wexler's Yt/Yx and Yt/Yy, as normal flow so that they stay finite.
            speed, timed = dt * gains.motion / (dx * dx + dy * dy + PARAMS.flat), timed & sloped
            u, v = (_pooled(speed * slope, timed, 1.0, _AT_REST) for slope in (dx, dy))
        colour = cv2.convertScaleAbs(np.maximum(pixels[frame], 0))
        planes = [*cv2.split(colour)]
        last = planes.pop() if len(planes) > COLOURS else v
        planes += [np.zeros_like(change)] * (COLOURS - len(planes))
        halves = cv2.merge([*planes, change]), cv2.merge([*rough, u, last])
        both = cv2.merge([half.view(np.int32) for half in halves])
        features[frame] = both.view(np.uint8)

    context.map(one, range(len(pixels)))
    return Features(features, cover)


def texture_energy(grey: Array, gains: Gains) -> Array:
    """The sum of a whole picture's two texture lanes, before their gain."""
    dx, dy, _ = _gradients(grey, np.zeros(grey.shape, np.uint8))
    first, second = _directions(dx, dy, gains)
    return np.asarray(cv2.blur(np.abs(first) + np.abs(second), PARAMS.window))


def _directions(dx: Array, dy: Array, gains: Gains) -> list[Array]:
    return [np.sqrt((dx * dx + dy * dy) / 2)] * 2 if gains.rotating else [dx, dy]


def _gradients(grey: Array, cover: Array) -> tuple[Array, Array, Array]:
    """The differences across and down, and where both are between known pixels."""
    dx, dy, measured = np.zeros_like(grey), np.zeros_like(grey), np.zeros_like(cover)
    np.subtract(grey[:, 1:], grey[:, :-1], out=dx[:, :-1])
    np.subtract(grey[1:], grey[:-1], out=dy[:-1])
    measured[:-1, :-1] = cover[:-1, :-1] & cover[1:, :-1] & cover[:-1, 1:]
    return dx, dy, measured


def _change(greys: list[Array], cover: Array, frame: int) -> tuple[Array, Array]:
    """The difference to the next frame, or else from the last, and where there is one."""
    dt, measured = np.zeros_like(greys[frame]), np.zeros_like(cover[frame])
    for earlier in range(max(frame - 1, 0), min(frame + 1, len(greys) - 1)):
        both = cover[earlier] & cover[earlier + 1]
        cv2.copyTo(greys[earlier + 1] - greys[earlier], both, dt)
        measured |= both
    return dt, measured


def _pooled(values: Array, measured: Array, gain: float, zero: int = 0) -> Array:
    """The local mean of |gain * values + zero| where measured, as uint8."""
    summed = cv2.blur(cv2.convertScaleAbs(values, alpha=gain, beta=zero) & measured, PARAMS.window)
    share = cv2.blur(measured, PARAMS.window)
    means: Array = cv2.divide(summed, share, scale=WHOLE)
    means[share == 0] = zero
    return means


def halve(volume: Features, frames: int, context: Context) -> Features:
    """Half the height and width, with every `frames` frames (1 or 2) made one."""
    count, height, width = volume.cover.shape
    shape = (-(-count // frames), -(-height // 2), -(-width // 2))
    small = Features(np.empty((*shape, LANES), np.uint8), np.empty(shape, np.uint8))
    context.map(lambda frame: _halve(volume, frames, frame, small), range(shape[0]))
    return small


@kernel_noalloc
def _halve(large: Features, frames: int, frame: int, small: Features) -> None:
    count, height, width = large.cover.shape
    _, rows, columns = small.cover.shape
    for row in range(rows):
        for column in range(columns):
            summed, cover = zeros8(), 0
            for part in range(4 * frames):
                t = min(frames * frame + (part >> 2), count - 1)
                y, x = (
                    min(2 * row + (part >> 1 & 1), height - 1),
                    min(2 * column + (part & 1), width - 1),
                )
                summed += (
                    load_pixel(large.features, (t * height + y) * width + x) * large.cover[t, y, x]
                )
                cover += large.cover[t, y, x]
            store_pixel(
                small.features, (frame * rows + row) * columns + column, summed / max(cover, 1)
            )
            small.cover[frame, row, column] = cover // (4 * frames)
