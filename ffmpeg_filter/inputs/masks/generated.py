"""Masks that the engine finds: --track and --detect."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import stcomplete
from ffmpeg_filter.cli.boxes import Box
from ffmpeg_filter.cli.progress import Reporter, notice
from ffmpeg_filter.inputs.masks.boxes import stored_box
from ffmpeg_filter.inputs.masks.files import read_mark
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.seekable import SeekableFrames
from ffmpeg_filter.media.read.source import Source
from stcomplete import InputError


class Finders:
    """Checks the flags at once, and works only in `find`."""

    def __init__(self, arguments: Namespace, source: Source) -> None:
        self._arguments, self._source, self._frames = arguments, source, arguments.frames
        self.files: list[Path] = []
        self._marks: dict[int, Any] = {}
        for number, mark in arguments.track:
            index = index_in(self._frames, number, source, "--track")
            if index in self._marks:
                raise InputError(f"--track marks frame {number} twice: paint both on one picture")
            self._marks[index] = self._read_mark(mark, number)
        searched = arguments.box if arguments.detect else []
        self._areas = [stored_box(box, source, "--box") for box in searched]

    def _read_mark(self, mark: str | Box, number: int) -> Any:
        if isinstance(mark, Box):
            return stored_box(mark, self._source, "--track")[:4]
        if not Path(mark).is_file():
            raise InputError(f"--track: {mark} is neither a picture nor X,Y,WIDTH,HEIGHT")
        self.files.append(Path(mark))
        return read_mark(mark, self._source, number)

    def find(self, reporter: Reporter) -> list[Iterator[Array]]:
        """For each finder, its masks with their margin."""
        arguments, found = self._arguments, []
        if not (self._marks or arguments.detect):
            return []
        frames = SeekableFrames(self._source, self._frames)
        shared = {"grow": arguments.grow, "threads": arguments.threads}
        shared["progress"] = reporter.progress
        if self._marks:
            reporter.begin("tracking", len(frames))
            found.append(iter(stcomplete.track(frames, self._marks, **shared)))
        boxes = self._boxes(len(frames))
        for kind in dict.fromkeys(arguments.detect if boxes or not self._areas else ()):
            reporter.begin("detecting", len(frames))
            masks = stcomplete.detect(frames, kind, boxes=boxes, **shared)
            found.append(_telling_of_none(masks, f"found no {kind} in {self._source.name}"))
        return found

    def _boxes(self, count: int) -> list[tuple[int, ...]]:
        """With their frames counted from the start of the range."""
        start = self._frames.start
        spans = [
            (*box[:4], max(box.frames.start - start, 0), min(box.frames.stop - start, count) - 1)
            for box in self._areas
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
