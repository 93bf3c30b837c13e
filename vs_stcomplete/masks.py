"""`Detect`: a mask made from the clip itself."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import vapoursynth as vs

import stcomplete
from stcomplete import Frame
from vs_stcomplete import checks, frames, graph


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
        footage = Footage(checks.check_clip("clip", clip))
        areas = checks.check_boxes(boxes)
        masks = stcomplete.detect(footage, kind, boxes=areas, grow=grow, threads=threads)
    for line in masks.notices():
        vs.core.log_message(vs.MESSAGE_TYPE_WARNING, f"Detect: {line}")
    writer = graph.MaskWriter(len(clip), f"Detect: found no {kind} in any frame")
    reach = len(masks.inputs(len(clip) // 2))
    source = graph.cached(clip, reach + 2 * vs.core.num_threads)

    def make(number: int, blank: vs.VideoFrame, given: graph.Frames) -> vs.VideoFrame:
        with footage.lending(masks.inputs(number), given), checks.errors_of("Detect"):
            return writer.write(number, blank, masks[number])

    return graph.per_frame(
        graph.blank_mask(clip), lambda number: graph.pick(source, masks.inputs(number)), make
    )


class Footage(Sequence[Frame]):
    """A clip's frames: fetched on the script's thread, but lent in advance within a callback."""

    def __init__(self, clip: vs.VideoNode) -> None:
        self._clip = clip
        self._fetch = lru_cache(1)(clip.get_frame)
        self._lent = threading.local()

    @contextmanager
    def lending(self, numbers: range, given: graph.Frames) -> Iterator[None]:
        self._lent.frames = dict(zip(numbers, frames.read_run(given), strict=True))
        try:
            yield
        finally:
            del self._lent.frames

    def __len__(self) -> int:
        return len(self._clip)

    def __getitem__(self, number: Any) -> Any:
        if hasattr(self._lent, "frames"):
            return self._lent.frames[number]
        previous = self._fetch(number - 1) if number else None
        return frames.read_after(self._fetch(number), previous)
