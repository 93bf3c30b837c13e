"""Reads masks from pictures and videos, and gives each frame of the input its own."""

from collections.abc import Iterator
from itertools import islice, repeat

import numpy as np

from ffmpeg_filter.cli.times import END
from ffmpeg_filter.inputs.masks import pairing
from ffmpeg_filter.inputs.masks.styles import MaskReader
from ffmpeg_filter.media.paths import any_length
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.opening import open_source
from ffmpeg_filter.media.read.source import Source
from stcomplete import InputError

_MOST_COUNTED = 2000  # frames read only for a message; a pipe may never end


def read_mark(name: str, source: Source, number: int) -> Array:
    """The object that a picture marks on one frame, the way up that the source is stored."""
    masks = open_source(name, strict=True)
    reader = MaskReader(masks, source)
    reader.guess_for_still(range(number, number + 1))
    return reader.hole(masks.first)


class MaskFile:
    """A mask for each of some frames of a source, the way up that the source is stored.

    Unless `invert` is given, the style of the masks is guessed.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        frames: range,
        invert: bool | None = None,
        is_keep: bool = False,
    ) -> None:
        self._masks = masks = open_source(name, strict=True)
        self._source, self._frames, self.files = source, frames, masks.files
        self._reader = MaskReader(masks, source, bool(invert), may_invert=not is_keep)
        is_one_file = masks.files == [any_length(name)] and not masks.is_pipe
        self.is_still = is_one_file and (masks.estimate or 1) <= 1 and masks.count() == 1
        self._pairing = 0 if self.is_still else pairing.pair(masks, source, frames)
        self.is_counted = not self.is_still and isinstance(self._pairing, int)
        self._start = self._pairing if isinstance(self._pairing, int) else 0
        if invert is None and self.is_still:
            self._reader.guess_for_still(frames)
        elif invert is None:
            self._reader.guess_for_run(*self._first_pair())

    def _first_pair(self) -> tuple[int, int]:
        """The numbers of the first mask that is used, and of its frame."""
        if isinstance(self._pairing, int):
            return self._pairing, self._frames.start
        pairs = enumerate(self._pairing, self._frames.start)
        return next(((mask, n) for n, mask in pairs if mask is not None), (0, self._frames.start))

    def __iter__(self) -> Iterator[Array]:
        if self.is_still:
            return repeat(self._reader.hole(self._masks.first))
        return self._each()

    def _each(self) -> Iterator[Array]:
        footage = self._source.read(self._frames) if self._reader.needs_footage else iter(())
        under = (decoded.frame for decoded in footage)
        if isinstance(self._pairing, int):
            stop = END if self._frames.stop == END else self._start + len(self._frames)
            for decoded in self._masks.read(range(self._start, stop)):
                yield self._reader.hole(decoded.frame, next(under, None))
            return
        empty = np.zeros((self._source.first.height, self._source.first.width), bool)
        masks, read, hole = self._masks.read(range(self._first_pair()[0], END)), None, empty
        for number in self._pairing:
            frame = next(under, None)
            if number is not None and number != read:
                mask = next(decoded for decoded in masks if decoded.number == number)
                read, hole = number, self._reader.hole(mask.frame, frame)
            yield empty if number is None else hole
        yield from repeat(empty)  # a pipe may go on after the last numbered mask

    def too_few(self, paired: int, later_frames: Iterator[object]) -> InputError:
        """The error for a frame that is left without a mask."""
        more = sum(1 for _ in islice(later_frames, _MOST_COUNTED))
        total = self._frames.start + paired + 1 + more
        is_all = more < _MOST_COUNTED and total < self._frames.stop
        return self._mismatch(self._start + paired, total if is_all else f"at least {total}")

    def too_many(self, paired: int, extra: int) -> InputError:
        return self._mismatch(self._start + paired + extra, self._frames.start + paired)

    def _mismatch(self, count: int, total: int | str) -> InputError:
        return pairing.mismatch(self._masks, count, self._source, total)
