"""Tracks the objects to remove, or those to keep, as `fill` does, and shows the masks early."""

from argparse import Namespace
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

import stcomplete
from ffmpeg_filter.editor.frames import Frames, Range
from ffmpeg_filter.editor.jobs.job import Job
from ffmpeg_filter.editor.pictures import PackedMask
from ffmpeg_filter.inputs.marks import shapes
from ffmpeg_filter.inputs.marks.model import Item
from ffmpeg_filter.inputs.masks.tracked import Tracks
from ffmpeg_filter.media.pixels import Array
from stcomplete import Click, InputError

_ByFrame = dict[int, PackedMask]


class _Enough(Exception):
    pass


class Tracking(Job):
    """Until it reaches a frame, it shows the mask that the `earlier` job had there."""

    def __init__(
        self,
        items: tuple[Item, ...],
        arguments: Namespace,
        frames: Frames,
        earlier: "Tracking | None",
    ) -> None:
        super().__init__()
        self.items, self._arguments, self._frames = items, arguments, frames
        self._source, self._start = frames.source, arguments.frames.start
        self._shape = self._source.first.height, self._source.first.width
        self._tracked: list[_ByFrame] = [{} for _ in items]
        self._stale = [earlier._latest(item.name) if earlier else {} for item in items]
        self._known = {mark for item in earlier.items for mark in item.marks} if earlier else set()
        self._result: stcomplete.ObjectMasks | None = None
        self.latest: int | None = None  # the frame that it has just tracked
        self._tracks = Tracks(arguments, self._source)

    def work(self) -> None:
        self.begin("tracking", None)
        frames = Range(self._frames, self._arguments.frames, self.check)
        marks = [shapes.object_marks(item, self._source, frames.numbers) for item in self.items]
        shown = [place for place, own in enumerate(marks) if own]
        if sum(map(len, marks)) > 1:
            self._show_newest_mark(frames, marks)

        def on_mask(index: int, number: int, mask: Array) -> None:
            self.check()
            self._tracked[shown[index]][self._start + number] = PackedMask.of(mask)
            self.latest = self._start + number

        if shown:
            objects = [marks[place] for place in shown]
            self._result = self._tracks.track(frames, objects, self.items[0].keep, self, on_mask)
        self._stale = [{} for _ in self.items]

    def _show_newest_mark(self, frames: Range, marks: list[dict[int, list[Any]]]) -> None:
        """The track starts at the first mark, and may take long to reach the one just made."""
        new = [
            (p, m.frame) for p, i in enumerate(self.items) for m in i.marks if m not in self._known
        ]
        place, number = new[-1] if new else (0, None)
        if number is None or not (own := marks[place].get(number - self._start)):
            return
        if number in self._stale[place] and all(isinstance(each, Click) for each in own):
            own = [self._stale[place][number].unpack(self._shape), *own]

        def on_mask(_: int, __: int, mask: Array) -> None:
            self._stale[place][number] = PackedMask.of(mask)
            raise _Enough

        with suppress(_Enough, InputError):  # the track itself tells of a bad mark
            alone = [{number - self._start: own}]
            self._tracks.track(frames, alone, self.items[0].keep, Job(), on_mask)

    def mask(self, number: int) -> Array | None:
        """Once the job is done, this is the mask that `fill` uses."""
        if self._result is None:
            packed = (self._packed(place, number) for place in range(len(self.items)))
            return shapes.union(each and each.unpack(self._shape) for each in packed)
        if not 0 <= number - self._start < len(self._result):
            return None
        mask = self._result[number - self._start]
        return shapes.without_erased(mask, self.items, number, self._source)

    def of_object(self, place: int, number: int) -> Array | None:
        """Without margin and shadow."""
        packed = self._packed(place, number)
        return packed and packed.unpack(self._shape)

    def stamp(self, number: int) -> object:
        """It changes whenever the frame's mask does."""
        return self.serial, self.state, *(self._packed(p, number) for p in range(len(self.items)))

    def spans(self, place: int) -> list[list[int]]:
        """The first and last frame of each run that an object has been tracked through."""
        return runs(np.sort(list(self._tracked[place].copy())))

    def doubtful(self) -> list[dict[str, Any]]:
        if self._result is None:
            return []
        named = (("doubt", self._result.least_sure), ("runaway", self._result.runaways))
        return [{"frame": self._start + n, "why": why} for why, found in named for n in found]

    def _packed(self, place: int, number: int) -> PackedMask | None:
        return self._tracked[place].get(number) or self._stale[place].get(number)

    def _latest(self, name: str) -> _ByFrame:
        places = [place for place, item in enumerate(self.items) if item.name == name]
        return self._stale[places[0]] | self._tracked[places[0]] if places else {}


def runs(numbers: Array) -> list[list[int]]:
    """The first and last of each run in rising numbers."""
    parts = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [[int(part[0]), int(part[-1])] for part in parts if len(part)]


@cache
def warm_up() -> None:
    """Load the tracker's libraries and kernels before the first click needs them."""
    frames = np.random.default_rng(0).integers(0, 40, (6, 64, 96, 3), np.uint8)
    for number, frame in enumerate(frames):
        frame[20:44, 20 + 3 * number : 44 + 3 * number] += 180
    stcomplete.track(frames, {2: Click(38, 32)}, tracker="classic", shadows=True, threads=1)
