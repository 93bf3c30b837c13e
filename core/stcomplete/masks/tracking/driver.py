"""Follows a marked object both ways through its shot."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.imgproc.resize import shrink, shrink_hole
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.proxy_clip import ProxyClip, brightness, enlarge, scale_of, to_picture
from stcomplete.masks.sequence import Masks, Packed
from stcomplete.masks.tracking.grabcut import object_in
from stcomplete.masks.tracking.mask_propagation import MaskPropagator
from stcomplete.motion.opencv_flow import flow_between
from stcomplete.options import Options
from stcomplete.runtime.threads import Context, open_context
from stcomplete.runtime.tuning import Tuning

_LOG = logging.getLogger("stcomplete")


@dataclass(frozen=True)
class _Params(Tuning):
    # The proxy's shorter side: the least, and the most for small objects.
    proxy_sides: tuple[int, int] = (240, 480)
    object_side: int = 32  # proxy pixels that the root of an object's area should span
    run_frames: int = 24  # read at a time
    cut_context_frames: int = 4  # beyond a run, to tell a cut from fast motion
    side_per_margin_pixel: int = 48  # the default margin: 10 pixels at 480p


PARAMS = _Params()


def follow(
    clip: ProxyClip,
    marks: Mapping[int, Array | Box],
    options: Options,
    progress: Callable[[str, float], None] | None,
) -> Masks:
    small = clip.reduced(_proxy_side(marks, clip.size))
    found = Packed(small.size)
    with open_context(options.threads, progress) as context:
        tracker = _Tracker(small, context)
        for number in sorted(marks):
            found[number] = tracker.mark(number, marks[number], clip.size)
        for before, after in pairwise([-1, *sorted(marks), clip.count]):
            tracker.fill_between(before, after, found)
        context.report("tracking", clip.count)
    painted = Packed(clip.size)
    for number, mark in marks.items():
        if not isinstance(mark, Box):
            painted[number] = mark
    margin = (
        round(min(clip.size) / PARAMS.side_per_margin_pixel)
        if options.grow is None
        else options.grow
    )
    size = clip.size

    def make(number: int) -> Array:
        mask = painted[number] if number in painted else enlarge(found[number], size)
        return grow_mask(mask, margin)

    return Masks(clip.count, make)


def _proxy_side(marks: Mapping[int, Array | Box], size: tuple[int, int]) -> float:
    areas = [np.prod(m.shape) / 2 if isinstance(m, Box) else m.sum() for m in marks.values()]
    return float(np.clip(min(size) * PARAMS.object_side / np.sqrt(max(areas)), *PARAMS.proxy_sides))


class _Tracker:
    def __init__(self, clip: ProxyClip, context: Context) -> None:
        self._clip, self._context, self._done = clip, context, 0

    def mark(self, number: int, mark: Array | Box, full_size: tuple[int, int]) -> Array:
        """The object's mask at the proxy's size."""
        clip = self._clip
        if not isinstance(mark, Box):
            share = shrink(mark.astype(np.float32), clip.size)
            return np.asarray(share > 0.4 * share.max())
        boxed = np.zeros(full_size, bool)
        boxed[mark.slices] = True
        box = Box.around(shrink_hole(boxed, clip.size))
        near = clip.near(number, 2)
        frames = clip.frames(near)
        scale, own = scale_of(frames), near.index(number)
        others = [to_picture(frames[i], scale) for i in clip.shot(frames, own) if i != own]
        return object_in(box, to_picture(frames[own], scale), others)

    def fill_between(self, before: int, after: int, found: Packed) -> None:
        """Track inward from two marks. The nearer one decides; in the middle third, both do."""
        third = (after - before) // 3
        reached = before
        for reached, mask in self._track(found[before], range(before + 1, after)):
            found[reached] = mask
        back_to = min(before + third, reached)
        for number, mask in self._track(found[after], range(after - 1, back_to, -1)):
            found[number] = mask if number >= after - third else mask | found[number]

    def _track(self, mark: Array, numbers: range) -> Iterator[tuple[int, Array]]:
        if not numbers or not mark.any():
            return
        start = numbers[0] - numbers.step
        frame = self._clip.read(start)
        scale = scale_of([frame])
        propagator = MaskPropagator(to_picture(frame, scale), mark)
        for number, picture, flow in self._steps(numbers, scale):
            mask = propagator.advance(picture, flow)
            if mask is None:
                _LOG.info("tracking from frame %d stops at %d: the object is gone", start, number)
                return
            self._done = min(self._done + 1, self._clip.count)
            self._context.report("tracking", self._done)
            yield number, mask

    def _steps(self, numbers: range, scale: SampleScale) -> Iterator[tuple[int, Array, Array]]:
        """Up to the first cut: each frame's number, its picture, and its flow to the one before."""
        for offset in range(0, len(numbers), PARAMS.run_frames):
            run = numbers[offset : offset + PARAMS.run_frames]
            last = run[0] - run.step
            low, high = sorted((last, run[-1]))
            read = range(
                max(low - PARAMS.cut_context_frames + 1, 0),
                min(high + PARAMS.cut_context_frames, self._clip.count),
            )
            frames = self._clip.frames(read)
            shot = self._clip.shot(frames, read.index(last))
            same = [number for number in (last, *run) if read.index(number) in shot]
            pictures = [to_picture(frames[read.index(number)], scale) for number in same]
            pairs = pairwise(map(brightness, pictures))
            flows = self._context.map(lambda pair: flow_between(pair[1], pair[0]), pairs)
            yield from zip(same[1:], pictures[1:], flows, strict=True)
            if len(flows) < len(run):
                start = numbers[0] - run.step
                _LOG.info("tracking from frame %d stops at %d: a cut", start, run[len(flows)])
                return
