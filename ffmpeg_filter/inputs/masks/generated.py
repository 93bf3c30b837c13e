"""Masks that the engine finds: --detect."""

from argparse import Namespace
from collections.abc import Iterator, Sequence

import stcomplete
from ffmpeg_filter.cli.boxes import Box
from ffmpeg_filter.cli.progress import Reporter, notice
from ffmpeg_filter.inputs.masks.boxes import stored_box
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.seekable import SeekableFrames
from ffmpeg_filter.media.read.source import Source
from stcomplete import InputError


class Finders:
    """Checks the flags at once, and works only in `find`."""

    def __init__(self, arguments: Namespace, source: Source) -> None:
        self._arguments, self._source, self._frames = arguments, source, arguments.frames
        searched = arguments.box if arguments.detect else []
        self._areas = [stored_box(box, source, "--box") for box in searched]

    def find(self, reporter: Reporter) -> list[Iterator[Array]]:
        """For each finder, its masks with their margin."""
        arguments, found = self._arguments, []
        if not arguments.detect:
            return []
        frames = SeekableFrames(self._source, self._frames)
        shared = {"grow": arguments.grow, "threads": arguments.threads}
        shared["progress"] = reporter.progress
        boxes = boxes_in(self._areas, self._frames.start, len(frames))
        for kind in dict.fromkeys(arguments.detect if boxes or not self._areas else ()):
            reporter.begin("detecting", len(frames))
            masks = stcomplete.detect(frames, kind, boxes=boxes, **shared)
            for line in masks.notices():
                notice(line)
            found.append(_telling_of_none(masks, f"found no {kind} in {self._source.name}"))
        return found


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
