"""Reads masks from pictures and videos, and fits them to the input."""

from collections.abc import Iterator
from itertools import islice, repeat
from pathlib import Path

import av
import numpy as np

import stcomplete
from ffmpeg_filter.cli.arg_types import END
from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media.pixels import Array, read_planes
from ffmpeg_filter.media.read.opening import open_source
from ffmpeg_filter.media.read.source import Source
from stcomplete import InputError

_SAME_SHAPE = 0.02  # how far two aspect ratios may differ, as 854x480 does from 1920x1088
_MOST_COUNTED = 2000  # frames read only for a message; a pipe may never end
_COVERED = 0.25  # of a scaled pixel: too wide a hole does less harm than too tight a one


class MaskFile:
    """A mask for each of some frames of a source, the way up that the source is stored."""

    def __init__(self, name: str, source: Source, frames: range, invert: bool = False) -> None:
        self._masks = masks = open_source(name)
        self._source, self._frames, self._invert = source, frames, invert
        self.files = masks.files
        self._check_shape()
        is_one_file = masks.files == [Path(name)] and not masks.is_pipe
        self.is_still = is_one_file and (masks.estimate or 1) <= 1 and masks.count() == 1
        self._start = 0 if self.is_still else self._find_start()

    def _check_shape(self) -> None:
        (width, height), (across, down) = self._source.upright_size, self._masks.upright_size
        if (across, down) == (width, height):
            return
        aspect = float(self._source.sample_aspect or 1)
        shown = width / height * (1 / aspect if self._source.orientation.swap else aspect)
        slack = _SAME_SHAPE + 1 / min(across, down, width, height)
        sizes = f"{self._masks.name} is {across}x{down}, and the picture {width}x{height}"
        if all(abs(across / down / shape - 1) > slack for shape in (width / height, shown)):
            raise InputError(
                f"{sizes}: they differ in shape; crop or pad the mask, or draw it on a frame"
            )
        notice(f"{sizes}: scaling the mask")

    def _find_start(self) -> int:
        """Masks go with the whole clip, or with just the range that is asked for."""
        masks, source, frames = self._masks, self._source, self._frames
        if masks.is_pipe or (masks.estimate and masks.estimate == source.estimate):
            return frames.start  # what is wrong will show when one of the two ends
        total = None if source.is_pipe else source.count()
        count, wanted = masks.count(), range(frames.start, min(frames.stop, total or END))
        if count == total:
            return frames.start
        if count == len(wanted):
            return 0
        if total is None or frames.stop <= min(count, total):
            return frames.start
        raise self._mismatch(count, total)

    def _mismatch(self, count: int, total: int | str) -> InputError:
        return InputError(
            f"{self._masks.name} has {count} masks, but {self._source.name} has {total} frames: "
            "pass a mask for each frame, one picture for all, or choose frames with --frames"
        )

    def __iter__(self) -> Iterator[Array]:
        if self.is_still:
            return repeat(self.first())
        stop = END if self._frames.stop == END else self._start + len(self._frames)
        return (self._fit(each.frame) for each in self._masks.read(range(self._start, stop)))

    def first(self) -> Array:
        return self._fit(self._masks.first)

    def too_few(self, paired: int, later_frames: Iterator[object]) -> InputError:
        """The error for a frame that is left without a mask."""
        more = sum(1 for _ in islice(later_frames, _MOST_COUNTED))
        total = self._frames.start + paired + 1 + more
        is_all = more < _MOST_COUNTED and total < self._frames.stop
        return self._mismatch(self._start + paired, total if is_all else f"at least {total}")

    def too_many(self, paired: int, extra: int) -> InputError:
        return self._mismatch(self._start + paired + extra, self._frames.start + paired)

    def _fit(self, frame: av.VideoFrame) -> Array:
        hole = self._masks.orientation.apply(stcomplete.read_mask(read_planes(frame)))
        hole = ~hole if self._invert else hole
        if hole.shape[::-1] != self._source.upright_size:
            hole = _scaled(hole, self._source.upright_size)
        return self._source.orientation.reversed().apply(hole)


def _scaled(hole: Array, size: tuple[int, int]) -> Array:
    import cv2

    if size[0] < hole.shape[1]:  # a thin line must not vanish
        return cv2.resize(hole.astype(np.float32), size, interpolation=cv2.INTER_AREA) > 0
    return cv2.resize(hole.astype(np.float32), size, interpolation=cv2.INTER_LINEAR) > _COVERED
