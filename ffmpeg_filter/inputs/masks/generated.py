"""Masks that the engine finds: --detect."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import stcomplete
from ffmpeg_filter.cli.boxes import Box
from ffmpeg_filter.cli.progress import Reporter, notice
from ffmpeg_filter.inputs.masks.boxes import stored_box
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.seekable import SeekableFrames
from ffmpeg_filter.media.read.source import Source
from stcomplete import Frame, InputError


class Finders:
    """Checks the flags at once, and works only in `find`."""

    def __init__(self, arguments: Namespace, source: Source) -> None:
        self._arguments, self._source, self._frames = arguments, source, arguments.frames
        self._areas = search_areas(arguments, source)

    def find(self, reporter: Reporter) -> list[Iterator[Array]]:
        """For each finder, its masks with their margin."""
        if not self._areas:
            return []
        frames, found = SeekableFrames(self._source, self._frames), []
        for kind in self._areas:
            if masks := self.search(kind, frames, reporter):
                for line in masks.notices():
                    notice(line)
                found.append(_telling_of_none(masks, f"found no {kind} in {self._source.name}"))
        return found

    def search(self, kind: str, frames: Sequence[Frame], reporter: Reporter) -> Any:
        """The engine's masks of one kind, or None if all of its boxes are in other frames."""
        boxes = boxes_in(self._areas[kind], self._frames.start, len(frames))
        if self._areas[kind] and not boxes:
            return None
        reporter.begin("detecting", len(frames))
        shared = {"grow": self._arguments.grow, "threads": self._arguments.threads}
        return stcomplete.detect(frames, kind, boxes=boxes, progress=reporter.progress, **shared)


def search_areas(arguments: Namespace, source: Source) -> dict[str, list[Box]]:
    """For each kind to detect, where to look in the picture as it is stored."""
    searches = arguments.searches.items()
    return {kind: [stored_box(box, source, "--box") for box in boxes] for kind, boxes in searches}


def boxes_in(boxes: Sequence[Box], start: int, count: int) -> list[tuple[int, ...]]:
    """Those that fall in a range of frames, with their own frames counted from its start."""
    spans = [
        (*box[:4], max(box.frames.start - start, 0), min(box.frames.stop - start, count) - 1)
        for box in boxes
    ]
    return [span for span in spans if span[4] <= span[5]]


def _telling_of_none(masks: Sequence[Array], message: str) -> Iterator[Array]:
    is_found = False
    for number, mask in enumerate(masks, 1):
        is_found = is_found or bool(mask.any())
        if number == len(masks) and not is_found:
            notice(message)
        yield mask


def index_in(frames: range, number: int, source: Source, flag: str) -> int:
    """Where a frame of the source lies in the range that is read."""
    source.check_frame(number, flag)
    if number not in frames:
        raise InputError(f"{flag} names frame {number}, which --frames leaves out")
    return number - frames.start
