"""Holds a panning camera still, for the methods that compare patches in space and time.

Frames move by whole pixels, so nothing is resampled.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.clip import NO_ORIGIN, Clip
from stcomplete.flow.motion import FORWARD, measure_motion
from stcomplete.flow.reduced import cell_for, reduce
from stcomplete.threads import Work

_PAIRS_TRIED = 6
_WITH_CAMERA = 0.15  # cells by which a motion may differ from the camera's and be the same
_LEAST_SHARE = 0.25  # of the measured cells, which must move with the camera
_LEAST_SPEED = 0.15  # pixels a frame


@contextmanager
def steady(clip: Clip, work: Work) -> Iterator[Clip]:
    """The clip with its background held still, to be filled. If it is still, the clip itself."""
    offsets = _offsets(clip, work)
    if not offsets.any():
        yield clip
        return
    size = np.array(clip.hole.shape[1:])
    # After a frame's width the canvas wraps round, so a long pan costs no more memory.
    canvas = size + np.minimum(offsets.max(axis=0), size)
    spare = [(0, int(more)) for more in canvas - size]

    def lay(frames: Array) -> Array:
        laid = np.empty((len(frames), *canvas, *frames.shape[3:]), frames.dtype)
        for frame, offset in enumerate(offsets):
            padded = np.pad(frames[frame], spare + [(0, 0)] * (frames.ndim - 3), "symmetric")
            laid[frame] = np.roll(padded, offset, (0, 1))
        return laid

    origins = None if clip.origins is None else np.full_like(lay(clip.origins), NO_ORIGIN)
    held = replace(clip, pixels=lay(clip.pixels), hole=lay(clip.hole), origins=origins)
    yield held
    for frame, hole in enumerate(clip.hole):
        there = (frame, *((np.argwhere(hole) + offsets[frame]) % canvas).T)
        clip.pixels[frame][hole] = held.pixels[there]
        if origins is not None and clip.origins is not None:
            found = origins[there]
            own = found[:, 0] >= 0
            place = (found[own, 1:] - offsets[found[own, 0]]) % canvas
            found[own, 1:] = np.where(place < size, place, 2 * size - 1 - place)
            clip.origins[frame][hole] = found


def _offsets(clip: Clip, work: Work) -> Array:
    """(T, 2): how far down and across to lay each frame."""
    count = len(clip.hole)
    offsets = np.zeros((count, 2))
    starts = sorted({pair * (count - 1) // _PAIRS_TRIED for pair in range(_PAIRS_TRIED)})
    pairs = [np.s_[start : start + 2] for start in starts if count > 1]
    tried = [_steps(replace(clip, pixels=clip.pixels[p], hole=clip.hole[p]), work) for p in pairs]
    if tried and np.median(np.abs(tried).max(axis=(1, 2))) > _LEAST_SPEED:
        offsets[1:] = -_steps(clip, work).cumsum(axis=0)
    return np.asarray(np.rint(offsets - offsets.min(axis=0)), int)


def _steps(clip: Clip, work: Work) -> Array:
    """(T - 1, 2): how far down and across the background moves in the middle of the clip."""
    reduced = reduce(clip, cell_for(clip, 2), work)
    cameras, residual, trust, _ = measure_motion(reduced, work.part(0, 0))
    middle = np.array([reduced.known.shape[2] / 2, reduced.known.shape[1] / 2, 1])
    moved = cameras[FORWARD, :-1] @ middle
    steps = (moved[:, :2] / np.maximum(moved[:, 2:], 0.2) - middle[:2])[:, ::-1] * reduced.cell
    with_camera = np.abs(residual[..., :2]).max(axis=3) < _WITH_CAMERA
    share = (trust[FORWARD] * with_camera).sum() / max(trust[FORWARD].sum(), 1e-6)
    return np.asarray(steps * (share > _LEAST_SHARE))
