"""Finds a logo, subtitles or dirt as `fill` does, in the frames around the one that is shown."""

import threading
from argparse import Namespace
from itertools import chain
from typing import Any

import numpy as np

from ffmpeg_filter.editor.frames import Frames, Range
from ffmpeg_filter.editor.jobs.job import Job
from ffmpeg_filter.editor.jobs.tracking import runs
from ffmpeg_filter.editor.pictures import PackedMask
from ffmpeg_filter.inputs import overlays
from ffmpeg_filter.inputs.masks.generated import Finders
from ffmpeg_filter.media.pixels import Array
from stcomplete import Frame

_AHEAD, _BEHIND = 100, 25  # frames around the one that is shown
_MOST_KEPT = 1000  # frames whose masks are held
_UNSEEN, _NOTHING, _FOUND = range(3)


class Detection(Job):
    """It is "done" once any frame can be asked for, and then follows the viewer until cancelled."""

    def __init__(self, kind: str, arguments: Namespace, frames: Frames) -> None:
        super().__init__()
        self._kind, self._arguments, self._frames = kind, arguments, frames
        self._unblends = kind in overlays.unblended_kinds(arguments)
        self._start = self._wanted = arguments.frames.start
        self._moved = threading.Event()
        self._found: Any = None
        self._masks: dict[int, tuple[PackedMask, PackedMask]] = {}
        self._seen = np.zeros(0, np.uint8)
        self._has_work = True

    def work(self) -> None:
        self.begin("detecting", None)
        frames = Range(self._frames, self._arguments.frames, self.check)
        self.begin("detecting", len(frames))
        searcher = overlays.Overlays if self._unblends else Finders
        self._found = searcher(self._arguments, self._frames.source).search(
            self._kind, frames, self
        )
        self.notices += self._found.notices() if self._found else []
        self._seen, self.state = np.zeros(frames.numbers.stop, np.uint8), "done"
        while True:
            self._moved.clear()
            self.check()
            near = chain(range(_AHEAD), range(-_BEHIND, 0))
            numbers = (self._wanted + offset for offset in near)
            number = next(
                (n for n in numbers if n in frames.numbers and n not in self._masks), None
            )
            self._has_work = number is not None
            if number is None:
                self._moved.wait()
            else:
                self._look(number, frames[number - self._start])

    @property
    def is_looking(self) -> bool:
        return self.state == "done" and self._has_work

    def follow(self, number: int) -> None:
        if number != self._wanted:
            self._wanted, self._has_work = number, True
            self._moved.set()

    def cancel(self) -> None:
        super().cancel()
        self._moved.set()

    def apply(self, number: int, picture: Frame, keep: Array | None) -> tuple[Frame, Array | None]:
        """The picture unblended, and what is left to fill."""
        if not self._found:
            return picture, None
        if not self._unblends:
            return picture, self._found[number - self._start]
        picture, hole = self._found.apply(number - self._start, picture, keep)
        return picture, hole

    def masks(self, number: int) -> tuple[Array | None, Array | None]:
        """What is unblended and what is filled, if this frame has been looked at."""
        packed = self._masks.get(number)
        return (packed[0].unpack(), packed[1].unpack()) if packed else (None, None)

    def stamp(self, number: int) -> object:
        return self.serial, number in self._masks

    def spans(self) -> dict[str, list[list[int]]]:
        seen, found = self._seen != _UNSEEN, self._seen == _FOUND
        return {"seen": runs(np.flatnonzero(seen)), "spans": runs(np.flatnonzero(found))}

    def _look(self, number: int, original: Frame) -> None:
        picture, hole = self.apply(number, original, None)
        hole = np.zeros(original.planes[0].shape, bool) if hole is None else hole
        changed = hole if picture is original else overlays.changed(original, picture, hole)
        self._masks[number] = PackedMask.of(changed), PackedMask.of(hole)
        self._seen[number] = _FOUND if changed.any() else _NOTHING
        if len(self._masks) > _MOST_KEPT:
            del self._masks[next(iter(self._masks))]
