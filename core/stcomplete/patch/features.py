"""What patches are matched on: eight bytes a pixel, of colour, texture and motion."""

from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.lanes import total, zeros8
from stcomplete.patch.vectors import LANES, eight, kernel, read, step, write
from stcomplete.threads import Work

WHOLE = 255  # in `Volume.cover`: all of the pixel is known
COLOURS = 3  # the first lanes; then |dx|, |dy|, |dt| (or alpha), and the motion u and v

_POOLED = (5, 5)  # texture and motion are means over this square
_FLAT = 30.0  # added to a squared gradient, so that a flat area has no motion


class Gains(NamedTuple):
    """How much each feature counts beside colour."""

    texture: float
    change: float
    motion: float
    turning: bool  # whether patches rotate, so that texture must have no direction


class Volume(NamedTuple):
    features: Array  # (T, H, W, 8) uint8
    cover: Array  # (T, H, W) uint8: how much of each pixel is known

    @property
    def known(self) -> Array:
        return self.cover > WHOLE // 2


def describe(pixels: Array, known: Array, luma: Array, gains: Gains, work: Work) -> Volume:
    """The features of (T, H, W, C) float32 pixels. Unknown pixels take no part."""
    pixels, known = np.ascontiguousarray(pixels), np.ascontiguousarray(known)
    features = np.empty((*known.shape, LANES), np.uint8)
    shares = np.zeros(LANES, np.float32)
    shares[: len(luma)] = luma

    def one(frame: int) -> None:
        _differences(pixels, known, frame, shares, gains, features[frame])
        pooled = cv2.blur(features[frame].reshape(*known.shape[1:], LANES), _POOLED)
        _pack(pixels[frame], known[frame], pooled, features[frame])

    work.map(one, range(len(pixels)))
    return Volume(features, known.view(np.uint8) * np.uint8(WHOLE))


@step
def _beside(known: Array, pixel: int, stride: int, before: bool, after: bool) -> int:
    """A known neighbour along one axis, as an offset: the next, else the last, else none."""
    if after and known.flat[pixel + stride]:
        return stride
    return -stride if before and known.flat[pixel - stride] else 0


@kernel
def _differences(
    pixels: Array, known: Array, frame: int, luma: Array, gains: Gains, out: Array
) -> None:
    """Lanes 0 and 1 say whether the spatial and the temporal features could be measured."""
    count, height, width = known.shape
    shares = read(luma, 0)
    moves = gains.change > 0 or gains.motion > 0
    for y in range(height):
        for x in range(width):
            at = (frame * height + y) * width + x
            if not known[frame, y, x]:
                write(out, y * width + x, zeros8())
                continue
            across = _beside(known, at, 1, x > 0, x < width - 1)
            down = _beside(known, at, width, y > 0, y < height - 1)
            here = read(pixels, at)
            dx = total((read(pixels, at + across) - here) * shares) * np.sign(across)
            dy = total((read(pixels, at + down) - here) * shares) * np.sign(down)
            rough_x, rough_y = gains.texture * abs(dx), gains.texture * abs(dy)
            if gains.turning:
                rough_x = rough_y = gains.texture * np.sqrt((dx * dx + dy * dy) / 2)
            later, change, u, v = 0, 0.0, 0.0, 0.0
            if moves:
                later = _beside(known, at, height * width, frame > 0, frame < count - 1)
                dt = total((read(pixels, at + later) - here) * shares) * np.sign(later)
                # Wexler's Yt/Yx and Yt/Yy, as normal flow so that they stay finite.
                speed = gains.motion * dt / (dx * dx + dy * dy + _FLAT)
                change, u, v = gains.change * abs(dt), speed * dx, speed * dy
            middle = 128.0 if later else 0.0
            lanes = (
                WHOLE,
                WHOLE * (later != 0),
                0,
                rough_x,
                rough_y,
                change,
                middle + u,
                middle + v,
            )
            write(out, y * width + x, eight(lanes))


@kernel
def _pack(pixels: Array, known: Array, pooled: Array, out: Array) -> None:
    has_alpha = pixels.shape[2] > COLOURS
    for at in range(known.size):
        packed = zeros8()
        if known.flat[at]:
            means, colour = read(pooled, at), read(pixels, at)
            space, time = WHOLE / max(means[0], 1), WHOLE / max(means[1], 1)
            packed = means * eight((0, 0, 0, space, space, 0 if has_alpha else time, time, time))
            still = 0 if means[1] else 128
            packed += eight((colour[0], colour[1], colour[2], 0, 0, colour[3], still, still))
        write(out, at, packed)


def halve(volume: Volume, frames: int, work: Work) -> Volume:
    """Half the height and width, with every `frames` frames (1 or 2) made one."""
    count, height, width = volume.cover.shape
    shape = (-(-count // frames), -(-height // 2), -(-width // 2))
    small = Volume(np.empty((*shape, LANES), np.uint8), np.empty(shape, np.uint8))
    work.map(lambda frame: _halve(volume, frames, frame, small), range(shape[0]))
    return small


@kernel
def _halve(large: Volume, frames: int, frame: int, small: Volume) -> None:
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
                summed += read(large.features, (t * height + y) * width + x) * large.cover[t, y, x]
                cover += large.cover[t, y, x]
            write(small.features, (frame * rows + row) * columns + column, summed / max(cover, 1))
            small.cover[frame, row, column] = cover // (4 * frames)
