"""`Track` and `Detect`: masks made from the clip itself."""

import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import vapoursynth as vs

import stcomplete
from stcomplete import Frame, InputError
from vs_stcomplete import checks, frames, graph


def Track(
    clip: vs.VideoNode,
    marks: vs.VideoNode | Sequence[vs.VideoNode] | None = None,
    mark_frames: int | Sequence[int] | None = None,
    boxes: Sequence[int] | None = None,
    box_frames: int | Sequence[int] | None = None,
    grow: int | None = None,
    threads: int | None = None,
) -> vs.VideoNode:
    """Follow a marked object both ways through its shot, at once, and return its GRAY8 mask.

    marks: masks of the object, of the clip's size. `mark_frames` gives each one's frame.
    boxes: x, y, width and height of each box round the object. `box_frames` gives each one's frame.
    grow: pixels added round the object. The default suits tracking, so fill with `grow=0`.
    """
    with checks.errors_of("Track"):
        clip = checks.check_clip("clip", clip)
        pictures = checks.check_pictures("marks", marks, clip)
        painted = checks.by_frame("marks", pictures, "mark_frames", mark_frames)
        boxed = checks.by_frame("boxes", checks.check_boxes(boxes), "box_frames", box_frames)
        if not painted and not boxed:
            raise InputError("pass marks and mark_frames, or boxes and box_frames")
        if both := painted.keys() & boxed.keys():
            raise InputError(f"frame {min(both)} has both a mark and a box: pass one of them")
        read = {
            number: frames.read_mask(
                mark.get_frame(0), clip.get_frame(min(max(number, 0), len(clip) - 1))
            )
            for number, mark in painted.items()
        }
        masks = stcomplete.track(_Footage(clip), {**read, **boxed}, grow=grow, threads=threads)
    writer = graph.MaskWriter(len(clip), "Track: the object was found in no frame")
    return graph.combine(
        graph.blank_mask(clip), [], lambda n, blank, _: writer.write(n, blank, masks[n])
    )


def Detect(
    clip: vs.VideoNode,
    kind: str,
    boxes: Sequence[int] | None = None,
    grow: int | None = None,
    threads: int | None = None,
) -> vs.VideoNode:
    """Find a "logo", "subtitles" or "dirt", and return its GRAY8 mask.

    A logo is looked for at once, in a sample of the frames; the others as frames are asked for.
    boxes: x, y, width and height of each box to look in. By default, everywhere.
    grow: pixels added round what is found. The default suits the kind, so fill with `grow=0`.
    """
    with checks.errors_of("Detect"):
        footage = _Footage(checks.check_clip("clip", clip))
        areas = checks.check_boxes(boxes)
        masks = stcomplete.detect(footage, kind, boxes=areas, grow=grow, threads=threads)
    writer = graph.MaskWriter(len(clip), f"Detect: found no {kind} in any frame")
    reach = len(masks.inputs(len(clip) // 2))
    source = graph.cached(clip, reach + 2 * vs.core.num_threads)

    def make(number: int, blank: vs.VideoFrame, given: graph.Frames) -> vs.VideoFrame:
        footage.lent.frames = dict(zip(masks.inputs(number), frames.read_run(given), strict=True))
        try:
            with checks.errors_of("Detect"):
                return writer.write(number, blank, masks[number])
        finally:
            del footage.lent.frames

    return graph.per_frame(
        graph.blank_mask(clip), lambda number: graph.pick(source, masks.inputs(number)), make
    )


class _Footage(Sequence[Frame]):
    """A clip's frames: fetched on the script's thread, but lent in advance within a callback."""

    def __init__(self, clip: vs.VideoNode) -> None:
        self._clip = clip
        self._fetch = lru_cache(1)(clip.get_frame)
        self.lent = threading.local()

    def __len__(self) -> int:
        return len(self._clip)

    def __getitem__(self, number: Any) -> Any:
        if hasattr(self.lent, "frames"):
            return self.lent.frames[number]
        previous = self._fetch(number - 1) if number else None
        return frames.read_after(self._fetch(number), previous)
