"""Stabilisation, for the methods that compare patches in space and time.

Frames move by whole pixels onto a canvas on which the background stands still. Nothing is
resampled.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.clip import NO_ORIGIN, Clip
from stcomplete.motion.directions import (
    DX,
    DY,
    FORWARD,
)
from stcomplete.motion.flow_field import Motion, measure_motion
from stcomplete.motion.proxy import cell_size, make_proxy
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    pairs_tried: int = 6
    # cells by which a motion may differ from the camera's and be the same
    with_camera: float = 0.15
    least_share: float = 0.25  # of the measured cells, which must move with the camera
    least_speed: float = 0.15  # pixels a frame


PARAMS = _Params()
_PIXELS_AT_ONCE = 20_000_000  # that are read to measure the camera


@dataclass(frozen=True)
class Canvas:
    """Where frames lie on a canvas that the background stands still on.

    After twice a frame's side it wraps around, so a long pan costs no more memory.
    """

    offsets: Array  # (T, 2): down and across
    size: tuple[int, ...]  # a frame's
    shape: tuple[int, ...]  # the canvas's

    @classmethod
    def of(cls, steps: Array, size: tuple[int, ...]) -> Self:
        """From how far down and across the background moves at each of the T - 1 steps."""
        offsets = np.concatenate([np.zeros((1, 2)), -steps.cumsum(axis=0)])
        offsets = np.rint(offsets - offsets.min(axis=0)).astype(int)
        return cls(offsets, size, tuple((size + np.minimum(offsets.max(axis=0), size)).tolist()))

    def scaled(self, factor: int, size: tuple[int, ...]) -> "Canvas":
        """From cells to pixels, for frames of this size."""
        return Canvas(self.offsets * factor, size, tuple(side * factor for side in self.shape))

    def place(self, picture: Array, frame: int, mirror: bool = False) -> Array:
        """On the canvas, whose rest holds zeros or the picture's mirror image."""
        spare = [(0, more) for more in np.subtract(self.shape, self.size)]
        spare += [(0, 0)] * (picture.ndim - 2)
        padded = np.pad(picture, spare, "symmetric") if mirror else np.pad(picture, spare)
        return np.roll(padded, self.offsets[frame], (0, 1))

    def take(self, placed: Array, frame: int) -> Array:
        return np.roll(placed, -self.offsets[frame], (0, 1))[: self.size[0], : self.size[1]]


@contextmanager
def stabilized(clip: Clip, steps: Array) -> Iterator[Clip]:
    """The clip with its background held still, to be filled. If it is still, the clip itself."""
    canvas = Canvas.of(steps, clip.hole.shape[1:])
    if not canvas.offsets.any():
        yield clip
        return

    def place(frames: Array) -> Array:
        laid = np.empty((len(frames), *canvas.shape, *frames.shape[3:]), frames.dtype)
        for frame, picture in enumerate(frames):
            laid[frame] = canvas.place(picture, frame, mirror=True)
        return laid

    origins = None if clip.origins is None else np.full_like(place(clip.origins), NO_ORIGIN)
    held = replace(clip, pixels=place(clip.pixels), hole=place(clip.hole), origins=origins)
    yield held
    size = np.array(canvas.size)
    for frame, hole in enumerate(clip.hole):
        there = (frame, *((np.argwhere(hole) + canvas.offsets[frame]) % canvas.shape).T)
        clip.pixels[frame][hole] = held.pixels[there]
        if origins is not None and clip.origins is not None:
            found = origins[there]
            own = found[:, 0] >= 0
            point = (found[own, 1:] - canvas.offsets[found[own, 0]]) % canvas.shape
            found[own, 1:] = np.where(point < size, point, 2 * size - 1 - point)
            clip.origins[frame][hole] = found


def middle_steps(motion: Motion) -> Array:
    """(T - 1, 2): how many cells down and across the camera moves the middle of the clip."""
    _, rows, columns, _ = motion.residual.shape
    middle = np.array([columns / 2, rows / 2, 1])
    moved = motion.cameras[FORWARD, :-1] @ middle
    return np.asarray(moved[:, :2] / np.maximum(moved[:, 2:], 0.2) - middle[:2])[:, ::-1]


def camera_steps(motion: Motion, cell: int) -> Array:
    """The same in pixels, or zeros if too little of the picture moves with the camera."""
    residual, confidence = motion.residual[:, ::2, ::2], motion.confidence[..., ::2, ::2]
    steps = middle_steps(motion) * cell
    with_camera = (
        np.maximum(np.abs(residual[..., DX]), np.abs(residual[..., DY])) < PARAMS.with_camera
    )
    share = (confidence[FORWARD] * with_camera).sum() / max(confidence[FORWARD].sum(), 1e-6)
    return np.asarray(steps * (share > PARAMS.least_share))


def measure_camera_steps(clip: Clip, context: Context) -> Array:
    """As `camera_steps`. A few pairs are tried first, so a still camera costs next to nothing.

    It looks at the clip's surroundings too, or water around the hole would pass for a pan.
    """

    def measure(first: int, steps: int) -> Array:
        part = clip.recropped(range(first, min(first + steps, pairs) + 1), clip.widest)
        proxy = make_proxy(part, cell_size(part, 2), context)
        return camera_steps(measure_motion(proxy, context.quiet()), proxy.cell)

    pairs = len(clip.hole) - 1
    starts = sorted(
        {pair * pairs // PARAMS.pairs_tried for pair in range(PARAMS.pairs_tried if pairs else 0)}
    )
    speeds = [np.abs(measure(start, 1)).max() for start in starts]
    if not speeds or np.median(speeds) <= PARAMS.least_speed:
        return np.zeros((pairs, 2))
    runs = -(-pairs * clip.widest.area // _PIXELS_AT_ONCE)
    length = -(-pairs // runs)
    return np.concatenate([measure(first, length) for first in range(0, pairs, length)])
