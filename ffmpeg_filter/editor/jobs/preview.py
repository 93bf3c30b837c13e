"""Fills the frames around one frame, with the masks and the options of the export."""

import logging
import threading
from typing import TYPE_CHECKING, Any

import stcomplete
from ffmpeg_filter.cli.arguments import engine_options
from ffmpeg_filter.cli.progress import Notices
from ffmpeg_filter.editor import pictures
from ffmpeg_filter.editor.frames import Frames, Range
from ffmpeg_filter.editor.jobs.job import Job
from ffmpeg_filter.inputs.side_inputs import SideInputs
from ffmpeg_filter.media.convert import Repainter
from ffmpeg_filter.media.pixels import Array
from stcomplete import InputError

if TYPE_CHECKING:
    from ffmpeg_filter.editor.masks import Masks

_WINDOWS = range(12, 21)  # shorter than the export's, to answer sooner
_MOST_AROUND = 24  # frames that are shown on each side
_ONE_AT_A_TIME = threading.Lock()  # a window that is being solved cannot be cancelled


class Preview(Job):
    def __init__(self, number: int, masks: "Masks", frames: Frames) -> None:
        super().__init__()
        if number not in masks.arguments.frames:
            raise InputError(f"frame {number} is outside the range from In to Out")
        self._number, self._masks, self._frames = number, masks, frames
        self.pictures: dict[int, bytes] = {}  # JPEG, by frame
        self._middle = 0.5

    def work(self) -> None:
        for job in self._masks.jobs():
            self.wait_for(job)
        self.begin("filling", None)
        log, handler, own = logging.getLogger("stcomplete"), Notices(self), threading.get_ident()
        handler.addFilter(lambda record: record.thread == own and record.name == log.name)
        with _ONE_AT_A_TIME:
            log.addHandler(handler)
            try:
                self._fill(Range(self._frames, self._masks.arguments.frames, self.check))
            finally:
                log.removeHandler(handler)

    def _fill(self, frames: Range) -> None:
        arguments, source = self._masks.arguments, self._frames.source
        options = engine_options(arguments) | {"grow": 0}
        own = frames.numbers.index(self._number)
        options.setdefault("window", _window_around(own, frames))
        side = SideInputs(arguments, source)
        windows = stcomplete.Windows(
            frames[0], len(frames), reference=side.references or None, plates=side.plates, **options
        )

        def prepared(index: int) -> tuple[stcomplete.Frame, Array, Array | None]:
            return self._masks.prepare(frames.numbers[index], frames[index])

        solved = {}
        for window in windows.needed(own):
            request = windows.request(window)
            while indices := request.wanted():
                for index in indices:
                    request.give(index, *prepared(index))
            solved[window] = request.result()
        repaint, made = Repainter(), {}
        for index in range(max(own - _MOST_AROUND, 0), min(own + _MOST_AROUND + 1, len(frames))):
            if set(windows.needed(index)) <= set(solved):
                picture, hole, keep = prepared(index)
                samples = {w: solved[w][index] for w in windows.needed(index) if index in solved[w]}
                filled = windows.join(index, picture, hole, samples, keep)
                frame = repaint(self._frames.get(frames.numbers[index]), filled.planes)
                made[frames.numbers[index]] = pictures.jpeg(frame, source)
        self._middle = _middle_of(source.orientation.apply(prepared(own)[1]))
        self.pictures = made

    def status(self) -> dict[str, Any]:
        status, numbers = super().status(), list(self.pictures)
        frames = [numbers[0], numbers[-1]] if numbers else None
        return status | {"frames": frames, "middle": self._middle}


def _window_around(index: int, frames: Range) -> int:
    """Windows lie at fixed places, so this takes the length that has the frame nearest a middle."""

    def room(length: int) -> int:
        windows = stcomplete.Windows(frames[0], len(frames), window=length)
        near = range(max(index - length, 0), min(index + length + 1, len(frames)))
        others = (n for n in near if windows.needed(n) != windows.needed(index)[:1])
        return min((abs(n - index) for n in others), default=length)

    return max(_WINDOWS, key=room)


def _middle_of(hole: Array) -> float:
    """As a share of the width: where the line between before and after should start."""
    columns = hole.sum(axis=0).cumsum()
    return float(columns.searchsorted(columns[-1] / 2) / len(columns)) if columns[-1] else 0.5
