"""Frame interpolation: each pixel of the frames on both sides of a gap moves along a path.

A path has the camera's part (`camera_path`), and the pixel's own, which is a cubic that fits its
motion before, across and after the gap.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.luma import luma_of
from stcomplete.imgproc.remap import grid, is_inside, length, sample
from stcomplete.imgproc.resize import resize, shrink
from stcomplete.methods.flow.lost_frames.camera_path import predict_steps
from stcomplete.motion.opencv_flow import flow_between
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    flow_side: int = 540  # the shorter side at which flow is measured, at most
    history: int = 20  # frames on each side from which the camera's rhythm is learnt
    bending: float = 0.85  # how far the motion beside the gap is believed to go on within it
    plausible: float = 12.0  # pixels by which a path may bend before that belief halves
    mismatch: float = 6.0  # grey levels between a path's ends at which its weight halves
    window: float = 4.0  # sigma, in pixels, over which they are compared
    searches: int = 6  # for where each pixel's path starts
    power: float = 0.7  # of that weight; a mean of two fair guesses beats the better one


PARAMS = _Params()
_Moves = dict[tuple[int, int], Array]  # of the camera, from each shown frame to the next


class _Paths(NamedTuple):
    """One guess at how the pixels of a shown frame cross the gap. Pictures are (h, w, ...)."""

    end: int  # the frame
    flow: Array  # across the gap
    bends: tuple[Array, Array]  # at its own end and at the other
    weight: Array


class _Flows:
    """Measured on smaller copies of the frames, in their pixels."""

    def __init__(self, clip: Clip) -> None:
        size = clip.hole.shape[1:]
        self.shape = tuple(max(round(n * min(PARAMS.flow_side / min(size), 1)), 1) for n in size)
        self._clip = clip

    def grey(self, frame: int) -> Array:
        grey = shrink(luma_of(self._clip.pixels[frame], self._clip.luma), self.shape)
        return np.asarray(np.rint(grey).clip(0, 255).astype(np.uint8))

    def between(
        self, first: int, second: int, finest: int = 0, start: Array | None = None
    ) -> Array:
        greys = self.grey(first), self.grey(second)
        return np.ascontiguousarray(flow_between(*greys, finest, thorough=not finest, start=start))

    def camera(self, first: int, second: int) -> Array:
        """Its (x, y) move: the median flow, which parallax upsets less than a fitted plane."""
        return np.asarray(np.median(self.between(first, second, 1)[::4, ::4], axis=(0, 1)))

    def enlarged(self, flow: Array) -> Array:
        """In the clip's own pixels."""
        size = self._clip.hole.shape[1:]
        return np.asarray(resize(flow, size) * np.divide(size, self.shape, dtype=np.float32)[::-1])


def interpolate_gaps(
    clip: Clip, gaps: list[tuple[int, int]], shown: set[int], seed: int, context: Context
) -> None:
    """Fill the frames between each pair of shown ones."""
    flows, order = _Flows(clip), sorted(shown)
    spans = [
        span
        for span in pairwise(order)
        if any(a - PARAMS.history <= span[0] < b + PARAMS.history for a, b in gaps)
    ]
    cameras = dict(zip(spans, context.map(lambda span: flows.camera(*span), spans), strict=True))
    context.map(lambda gap: _interpolate(clip, flows, cameras, *gap, seed), gaps)


def _interpolate(
    clip: Clip, flows: _Flows, cameras: _Moves, before: int, after: int, seed: int
) -> None:
    """Each frame is the weighted mean of both ends, moved along each guess at their paths.

    At the share t of the gap, a pixel has moved t f + t (1 - t) ((1 - t) b0 + t b1) + j, where f is
    the flow across the gap, b0 and b1 are the bends, and j is the camera's jolt.
    """
    span, size = after - before, clip.hole.shape[1:]
    guesses = _guess_paths(flows, cameras, before, after)
    jolts = _jolts(cameras, before, after)
    grain = _grain(clip, flows, cameras, before, after)
    places, small = grid(size), grid(flows.shape)
    for frame, jolt in zip(range(before + 1, after), jolts, strict=True):
        summed = np.zeros_like(clip.pixels[frame])
        shares = {end: np.zeros(size, np.float32) for end in (before, after)}
        for end, flow, (near, far), weight in guesses:
            time = abs(frame - end) / span
            path = time * flow + time * (1 - time) * ((1 - time) * near + time * far) + jolt
            start = small
            for _ in range(PARAMS.searches):
                start = small - sample(path, start)
            weight = (
                (1 - time)
                * sample(weight, start)
                * (is_inside(start, flows.shape) + np.float32(1e-4))
            )
            step = flows.enlarged(start - small)
            weight = resize(weight, size)
            summed += weight[..., None] * sample(clip.pixels[end], places + step, cv2.INTER_CUBIC)
            shares[end] += weight
        total = shares[before] + shares[after]
        # A mean with the shares s and 1 - s has lost the part 2 s (1 - s) of the grain's variance.
        lost = np.sqrt(2 * shares[before] / total * shares[after] / total)
        noise = np.random.default_rng([seed, frame]).standard_normal(summed.shape, np.float32)
        made = summed / total[..., None] + lost[..., None] * (noise @ grain.T)
        np.copyto(clip.pixels[frame], made, where=clip.hole[frame, ..., None])


def _guess_paths(flows: _Flows, cameras: _Moves, before: int, after: int) -> list[_Paths]:
    """From each end: the measured flow, the same from the motion so far, and a smooth one."""
    span, places, ends = after - before, grid(flows.shape), (before, after)
    moved = []  # how far each end's pixels would get at their present speed
    for end, outer, sign in ((before, before - 1, 1), (after, after + 1, -1)):
        step = cameras.get((min(end, outer), max(end, outer)))
        own = None if step is None else -flows.between(end, outer) - sign * step
        moved.append(None if own is None else sign * cameras[before, after] + span * own)
    guesses = []
    for finest, starts in ((0, [None, None]), (0, moved), (2, [None, None])):
        both = [flows.between(ends[i], ends[1 - i], finest, starts[i]) for i in (0, 1)]
        bends = [
            0 * flow if on is None else _believed(on - flow, span)
            for on, flow in zip(moved, both, strict=True)
        ]
        for i, flow in enumerate(both):
            there = sample(flows.grey(ends[1 - i]).astype(np.float32), places + flow)
            error = cv2.GaussianBlur(np.square(there - flows.grey(ends[i])), (0, 0), PARAMS.window)
            weight = (1 + error / PARAMS.mismatch**2) ** -PARAMS.power
            guesses.append(
                _Paths(ends[i], flow, (bends[i], sample(bends[1 - i], places + flow)), weight)
            )
    return guesses


def _believed(bend: Array, span: int) -> Array:
    return np.asarray(
        PARAMS.bending * bend / (1 + (length(bend)[..., None] / (span * PARAMS.plausible)) ** 2)
    )


def _jolts(cameras: _Moves, before: int, after: int) -> Array:
    """(lost frames, 2): how far the camera is off an even path across the gap."""
    near = [s for s in cameras if before - PARAMS.history <= s[0] < after + PARAMS.history]
    moves = np.array([cameras[span] for span in near], float)
    steps = [predict_steps(np.array(near), along, range(before, after)) for along in moves.T]
    even = cameras[before, after] / (after - before)
    return np.cumsum(np.transpose(steps) - even, axis=0, dtype=np.float32)[:-1]


def _grain(clip: Clip, flows: _Flows, cameras: _Moves, before: int, after: int) -> Array:
    """(C, C): turns normal numbers into the footage's grain.

    Grain is what changes along the flow where the picture is flat.
    """
    size = clip.hole.shape[1:]
    other = before - 1 if (before - 1, before) in cameras else after
    flow = flows.enlarged(flows.between(before, other, 1))
    own = clip.pixels[before]
    change = own - sample(clip.pixels[other], grid(size) + flow, cv2.INTER_NEAREST)
    change -= cv2.blur(change, (7, 7)).reshape(change.shape)
    rough = cv2.blur(length(change), (9, 9))[::3, ::3]
    samples = change[::3, ::3][rough <= np.quantile(rough, 0.3)]
    variances, axes = np.linalg.eigh(samples.T @ samples / (2 * len(samples)))
    return np.asarray(axes * np.sqrt(variances.clip(0)), np.float32)
