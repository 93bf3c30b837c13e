"""Runs a space-time method on a clip in bounded memory.

Patches and fragments hold many bytes for each pixel of a stabilised canvas, which a pan makes up to
four times as large as the picture. So a large clip is filled in segments, one after another. Each
overlaps the last, so the fill runs on without a jump.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import Clip
from stcomplete.motion.stabilize import Canvas, measure_camera_steps, stabilized
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    # For frames up to 1080p. They grow with the frame's side.
    memory: float = 1.0e9  # bytes for the clip and a segment together
    least_memory: float = 0.3e9  # for a segment, however large the clip
    most_memory: float = 0.8e9
    pixel_bytes: int = 50  # that a method holds for each pixel of the canvas,
    hole_bytes: int = 100  # and for each that it fills
    overlap: int = 3  # frames
    # From the most wanted to the least: pixels around the hole, and the fewest frames to go with
    # them.
    margins: tuple[int, ...] = (4096, 160, 96, 48)
    lengths: tuple[int, ...] = (40, 24, 12, 2)


PARAMS = _Params()


def fill_in_segments(
    clip: Clip,
    fill: Callable[[Clip, Context], None],
    context: Context,
    steps: Array | None = None,
) -> None:
    """Have `fill` do each segment, with the camera's motion taken out.

    steps: (T - 1, 2), that motion in pixels down and across, if it is known already.
    """
    if steps is None:
        steps = measure_camera_steps(clip, context)
    segments = _plan(clip, steps)
    if len(segments) > 1:
        context.notes.append(f"filled in {len(segments)} segments, to save memory")
        clip = replace(clip, hole=clip.hole.copy())
    # Start where something is known. A run of lost frames then has its neighbours' fill to go by.
    first = next((n for n, (own, _) in enumerate(segments) if not clip.hole[own].all()), 0)
    order = [*segments[first:], *segments[:first][::-1]]
    for (own, box), part in zip(order, context.split([1] * len(order)), strict=True):
        frames = _with_overlap(own, len(clip.hole))
        segment = clip.recropped(frames, box)
        with stabilized(segment, steps[frames.start : frames.stop - 1]) as still:
            fill(still, part)
        _copy_back(segment, frames, box, clip, own)
        if len(segments) > 1:
            clip.hole[own] = False


def _plan(clip: Clip, steps: Array) -> list[tuple[slice, Box]]:
    """Each segment's own frames, and its box. As few as fit, with as wide a margin as fits."""
    count, scale = len(clip.hole), max(clip.frame_side / 1080, 1)
    spare = PARAMS.memory * scale - clip.pixels.nbytes - clip.hole.nbytes
    budget = min(max(spare, PARAMS.least_memory * scale), PARAMS.most_memory * scale)
    boxes = [Box.around(hole) if hole.any() else None for hole in clip.hole]
    areas = [np.count_nonzero(hole) for hole in clip.hole]

    def segments(parts: int, margin: int) -> Iterator[tuple[slice, Box, float]]:
        for start, stop in pairwise(np.linspace(0, count, parts + 1).round().astype(int).tolist()):
            if holes := [box for box in boxes[start:stop] if box]:
                box = Box.union(holes).grown(margin).overlap(clip.widest)
                frames = _with_overlap(slice(start, stop), count)
                canvas = Canvas.of(steps[frames.start : frames.stop - 1], box.shape)
                size = len(frames) * float(np.prod(canvas.shape)) * PARAMS.pixel_bytes
                yield slice(start, stop), box, size + sum(areas[start:stop]) * PARAMS.hole_bytes

    for margin, length in zip(PARAMS.margins, PARAMS.lengths, strict=True):
        for parts in range(1, max(count // length, 1) + 1):
            plan = list(segments(parts, margin))
            if max(size for *_, size in plan) <= budget or count == 1:
                return [(own, box) for own, box, _ in plan]
    return [(own, box) for own, box, _ in plan]


def _with_overlap(own: slice, count: int) -> range:
    return range(max(own.start - PARAMS.overlap, 0), min(own.stop + PARAMS.overlap, count))


def _copy_back(segment: Clip, frames: range, box: Box, clip: Clip, own: slice) -> None:
    shared = box.overlap(clip.box)
    for frame in range(own.start, own.stop):
        here, there = (frame, *shared.slices), (frame - frames.start, *shared.within(box).slices)
        hole = clip.hole[here]
        np.copyto(clip.pixels[here], segment.pixels[there], where=hole[..., None])
        if segment.origins is not None and clip.origins is not None:
            origins = segment.origins[there][hole]
            origins[origins[:, 0] >= 0] += np.array([frames.start, box.top, box.left], np.int16)
            clip.origins[here][hole] = origins
