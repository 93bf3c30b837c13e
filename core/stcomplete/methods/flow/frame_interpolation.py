"""Frame interpolation: rebuilds frames that are lost whole, from the frames on either side.

Each pixel follows a cubic path that fits its motion before, across and after the gap.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.luma import luma_of
from stcomplete.imgproc.remap import grid, sample
from stcomplete.imgproc.resize import resize, shrink
from stcomplete.motion.opencv_flow import flow_between
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    flow_side: int = 540  # the shorter side at which flow is measured, at most
    bending: float = 0.7  # how far the motion beside the gap is believed to go on within it
    plausible: float = 12.0  # pixels by which a path may bend before that belief halves
    round_trip: float = 2.0  # pixels by which flow may miss the way back before its weight halves
    searches: int = 6  # for where each pixel's path starts


PARAMS = _Params()


@contextmanager
def without_lost_frames(clip: Clip, context: Context) -> Iterator[Clip]:
    """The frames that show something, to be filled. The lost ones are then made from them."""
    shown, count = clip.shown_frames(), len(clip.hole)
    if len(shown) == count:
        yield clip
        return
    rest = clip.subset(shown)
    origins = rest.origins
    yield rest
    clip.pixels[shown], clip.unseen = rest.pixels, rest.unseen
    if origins is not None and clip.origins is not None:
        indices, frames = np.r_[shown, count : len(clip.sources().hole)], origins[..., 0]
        origins[..., 0] = np.where(frames < 0, frames, indices[frames.clip(0)])
        clip.origins[shown] = origins
    for lost, nearest in (
        (range(shown[0]), shown[0]),
        (range(shown[-1] + 1, count), shown[-1]),
    ):
        for frame in lost:
            np.copyto(clip.pixels[frame], clip.pixels[nearest], where=clip.hole[frame, ..., None])
    gaps = [(before, after) for before, after in pairwise(shown.tolist()) if after > before + 1]
    context.map(lambda gap: _interpolate(clip, *gap, set(shown.tolist())), gaps)
    context.notes.append(f"{count - len(shown)} lost frames, made from their neighbours")


def _interpolate(clip: Clip, before: int, after: int, shown: set[int]) -> None:
    """Make the frames between two shown ones, as the mean of both ends moved along their paths.

    At the share t of the gap, a pixel has moved t f + t (1 - t) ((1 - t) b0 + t b1), where f is the
    flow across the gap, and b0 and b1 are the bends at its own end and at the other.
    """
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
    places = grid(clip.hole.shape[1:])
    for frame in range(before + 1, after):
        summed, weights = np.zeros_like(clip.pixels[frame]), np.zeros_like(places[..., :1])
        for near, end in enumerate((before, after)):
            time, flow, far = abs(frame - end) / span, across[near], 1 - near
            far_bend = sample(bends[far], places + flow)
            path = time * flow + time * (1 - time) * ((1 - time) * bends[near] + time * far_bend)
            mismatch = _squared(flow + sample(across[far], places + flow))
            start = places
            for _ in range(PARAMS.searches):
                start = places - sample(path, start)
            inside = ((start > -1) & (start < places[-1, -1] + 1)).all(axis=2, keepdims=True)
            weight = (1 - time) * (inside + np.float32(1e-3))
            weight *= 1 + 1 / (1 + sample(mismatch, start) / PARAMS.round_trip**2)
            summed += weight * sample(clip.pixels[end], start, cv2.INTER_CUBIC)
            weights += weight
        np.copyto(clip.pixels[frame], summed / weights, where=clip.hole[frame, ..., None])


def _flow(clip: Clip, start: int, end: int) -> Array:
    """(H, W, 2) in pixels."""
    size = clip.hole.shape[1:]
    small = tuple(max(round(side * min(PARAMS.flow_side / min(size), 1)), 1) for side in size)
    greys = (shrink(luma_of(clip.pixels[frame], clip.luma), small) for frame in (start, end))
    first, second = (np.rint(grey).clip(0, 255).astype(np.uint8) for grey in greys)
    flow = np.ascontiguousarray(flow_between(first, second, thorough=True))
    return np.asarray(resize(flow, size) * np.divide(size, small, dtype=np.float32)[::-1])


def _squared(vectors: Array) -> Array:
    return np.asarray(vectors[..., :1] ** 2 + vectors[..., 1:] ** 2)
