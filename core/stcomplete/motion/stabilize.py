"""Holds a panning camera still, for the methods that compare patches in space and time.

Frames move by whole pixels, so nothing is resampled.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.clip import NO_ORIGIN, Clip
from stcomplete.motion.flow_field import FORWARD, Motion, measure_motion
from stcomplete.motion.proxy import cell_for, reduce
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


@dataclass(frozen=True)
class Layout:
    """Where frames lie on a canvas that the background stands still on."""

    offsets: Array  # (T, 2): down and across
    size: tuple[int, ...]  # a frame's

    @classmethod
    def of(cls, steps: Array, size: tuple[int, ...]) -> Self:
        """From how far down and across the background moves at each of the T - 1 steps."""
        offsets = np.concatenate([np.zeros((1, 2)), -steps.cumsum(axis=0)])
        return cls(np.rint(offsets - offsets.min(axis=0)).astype(int), size)

    @property
    def canvas(self) -> Array:
        """After a frame's width it wraps round, so a long pan costs no more memory."""
        return np.asarray(self.size + np.minimum(self.offsets.max(axis=0), self.size))

    def lay(self, picture: Array, frame: int, mirror: bool = False) -> Array:
        """On the canvas, whose rest holds zeros or the picture's mirror image."""
        spare = [(0, more) for more in self.canvas - self.size] + [(0, 0)] * (picture.ndim - 2)
        padded = np.pad(picture, spare, "symmetric") if mirror else np.pad(picture, spare)
        return np.roll(padded, self.offsets[frame], (0, 1))

    def pick(self, laid: Array, frame: int) -> Array:
        return np.roll(laid, -self.offsets[frame], (0, 1))[: self.size[0], : self.size[1]]


@contextmanager
def steady(clip: Clip, context: Context) -> Iterator[Clip]:
    """The clip with its background held still, to be filled. If it is still, the clip itself."""
    layout = Layout.of(_steps(clip, context), clip.hole.shape[1:])
    if not layout.offsets.any():
        yield clip
        return

    def lay(frames: Array) -> Array:
        laid = np.empty((len(frames), *layout.canvas, *frames.shape[3:]), frames.dtype)
        for frame, picture in enumerate(frames):
            laid[frame] = layout.lay(picture, frame, mirror=True)
        return laid

    origins = None if clip.origins is None else np.full_like(lay(clip.origins), NO_ORIGIN)
    held = replace(
        clip, pixels=lay(clip.pixels), hole=lay(clip.hole), origins=origins, read_wider=None
    )
    yield held
    size = np.array(layout.size)
    for frame, hole in enumerate(clip.hole):
        there = (frame, *((np.argwhere(hole) + layout.offsets[frame]) % layout.canvas).T)
        clip.pixels[frame][hole] = held.pixels[there]
        if origins is not None and clip.origins is not None:
            found = origins[there]
            own = found[:, 0] >= 0
            place = (found[own, 1:] - layout.offsets[found[own, 0]]) % layout.canvas
            found[own, 1:] = np.where(place < size, place, 2 * size - 1 - place)
            clip.origins[frame][hole] = found


def middle_steps(motion: Motion) -> Array:
    """(T - 1, 2): how many cells down and across the camera moves the middle of the clip."""
    _, rows, columns, _ = motion.residual.shape
    middle = np.array([columns / 2, rows / 2, 1])
    moved = motion.cameras[FORWARD, :-1] @ middle
    return np.asarray(moved[:, :2] / np.maximum(moved[:, 2:], 0.2) - middle[:2])[:, ::-1]


def camera_steps(motion: Motion, cell: int) -> Array:
    """The same in pixels, or zeros if too little of the picture moves with the camera."""
    _, residual, trust, _ = motion
    steps = middle_steps(motion) * cell
    with_camera = (
        np.maximum(np.abs(residual[..., 0]), np.abs(residual[..., 1])) < PARAMS.with_camera
    )
    share = (trust[FORWARD] * with_camera).sum() / max(trust[FORWARD].sum(), 1e-6)
    return np.asarray(steps * (share > PARAMS.least_share))


def _steps(clip: Clip, context: Context) -> Array:
    """A few pairs of frames are tried first, so that a still camera costs next to nothing."""

    def measure(frames: slice) -> Array:
        part = replace(clip, pixels=clip.pixels[frames], hole=clip.hole[frames])
        reduced = reduce(part, cell_for(clip, 2), context)
        return camera_steps(measure_motion(reduced, context.part(0, 0)), reduced.cell)

    pairs = len(clip.hole) - 1
    starts = sorted(
        {pair * pairs // PARAMS.pairs_tried for pair in range(PARAMS.pairs_tried if pairs else 0)}
    )
    speeds = [np.abs(measure(np.s_[start : start + 2])).max() for start in starts]
    moves = speeds and np.median(speeds) > PARAMS.least_speed
    return measure(np.s_[:]) if moves else np.zeros((pairs, 2))
