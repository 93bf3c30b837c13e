"""Rebuilds frames that are lost whole, between the frames on either side.

Each pixel follows a cubic path that fits its motion before, across and after the gap.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.resize import resize, shrink
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    least_shown: float = 0.03  # a frame that shows a smaller share of itself is lost
    # the shorter side at which flow is measured lies between these
    sides: tuple[int, int] = (32, 540)
    bending: float = 0.7  # how far the motion beside the gap is believed to go on within it
    plausible: float = 12.0  # pixels by which a path may bend before that belief halves
    round_trip: float = 2.0  # pixels by which flow may miss the way back before its weight halves
    searches: int = 6  # for where each pixel's path starts
    smoothness: float = 8.0  # of the flow; OpenCV's 20 drags the ground along with a walker


PARAMS = _Params()


@contextmanager
def without_lost_frames(clip: Clip, context: Context) -> Iterator[Clip]:
    """The frames that show something, to be filled. The lost ones are then made from them."""
    shares = np.array([1 - np.count_nonzero(hole) / hole.size for hole in clip.hole])
    shown = np.flatnonzero(shares >= min(PARAMS.least_shown, shares.max()))
    if len(shown) == len(shares):
        yield clip
        return
    origins = None if clip.origins is None else clip.origins[shown]
    rest = replace(clip, pixels=clip.pixels[shown], hole=clip.hole[shown], origins=origins)
    if (read_wider := clip.read_wider) is not None:
        rest.read_wider = lambda frames: read_wider(shown[list(frames)].tolist())
    yield rest
    clip.pixels[shown] = rest.pixels
    if origins is not None and clip.origins is not None:
        origins[..., 0] = np.where(
            origins[..., 0] < 0, origins[..., 0], shown[origins[..., 0].clip(0)]
        )
        clip.origins[shown] = origins
    for frames, nearest in (
        (range(shown[0]), shown[0]),
        (range(shown[-1] + 1, len(shares)), shown[-1]),
    ):
        for frame in frames:
            np.copyto(clip.pixels[frame], clip.pixels[nearest], where=clip.hole[frame, ..., None])
    gaps = [(before, after) for before, after in pairwise(shown.tolist()) if after > before + 1]
    context.map(lambda gap: _interpolate(clip, *gap, set(shown.tolist())), gaps)
    context.notes.append(f"{len(shares) - len(shown)} lost frames, made from their neighbours")


def _interpolate(clip: Clip, before: int, after: int, shown: set[int]) -> None:
    span = after - before
    across = _flow(clip, before, after), _flow(clip, after, before)
    # Each end's speed towards the other, over the whole gap, less the straight path's.
    bends = [
        -span * _flow(clip, end, outer) - flow if outer in shown else 0 * flow
        for end, outer, flow in zip((before, after), (before - 1, after + 1), across, strict=True)
    ]
    bends = [
        PARAMS.bending * bend / (1 + _squared(bend) / (span * PARAMS.plausible) ** 2)
        for bend in bends
    ]
    grid = np.indices(clip.hole.shape[1:], np.float32)[::-1].transpose(1, 2, 0).copy()
    for frame in range(before + 1, after):
        summed, weights = np.zeros_like(clip.pixels[frame]), np.zeros_like(grid[..., :1])
        for near, end in enumerate((before, after)):
            time, flow, far = abs(frame - end) / span, across[near], 1 - near
            far_bend = _read(bends[far], grid + flow)
            path = time * flow + time * (1 - time) * ((1 - time) * bends[near] + time * far_bend)
            mismatch = _squared(flow + _read(across[far], grid + flow))
            start = grid
            for _ in range(PARAMS.searches):
                start = grid - _read(path, start)
            inside = ((start > -1) & (start < grid[-1, -1] + 1)).all(axis=2, keepdims=True)
            weight = (1 - time) * (inside + np.float32(1e-3))
            weight *= 1 + 1 / (1 + _read(mismatch, start) / PARAMS.round_trip**2)
            summed += weight * _read(clip.pixels[end], start, cv2.INTER_CUBIC)
            weights += weight
        np.copyto(clip.pixels[frame], summed / weights, where=clip.hole[frame, ..., None])


def _flow(clip: Clip, start: int, end: int) -> Array:
    """(H, W, 2) in pixels, by OpenCV's dense inverse search."""
    size = clip.hole.shape[1:]
    scale = min(PARAMS.sides[1] / min(size), 1)
    small = [max(round(side * scale), PARAMS.sides[0]) for side in size]
    greys = (shrink(clip.grey(frame), tuple(small)).clip(0, 255) for frame in (start, end))
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(0)
    search.setVariationalRefinementAlpha(PARAMS.smoothness)
    first, second = (np.rint(grey).astype(np.uint8) for grey in greys)
    flow = search.calc(first, second, None)  # type: ignore[call-overload]
    return np.asarray(resize(flow, size) * np.divide(size, small, dtype=np.float32)[::-1])


def _read(picture: Array, places: Array, how: int = cv2.INTER_LINEAR) -> Array:
    remap: Any = cv2.remap  # older stubs insist on a second map
    read = remap(picture, places, None, how, borderMode=cv2.BORDER_REPLICATE)
    return np.asarray(read).reshape(picture.shape)


def _squared(vectors: Array) -> Array:
    return np.asarray(vectors[..., :1] ** 2 + vectors[..., 1:] ** 2)
