"""Joins every kind of mask into one hole for each frame."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from itertools import count, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

import stcomplete
from ffmpeg_filter.cli.progress import Reporter, notice
from ffmpeg_filter.inputs.marks.shapes import Areas, union
from ffmpeg_filter.inputs.masks.boxes import box_masks, stored_box
from ffmpeg_filter.inputs.masks.files import MaskFile
from ffmpeg_filter.inputs.masks.generated import Finders
from ffmpeg_filter.inputs.masks.tracked import Tracks
from ffmpeg_filter.jobs.queues import queue_length, read_ahead
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.source import Decoded, Source

_NEARLY_ALL = 0.8  # of the picture


class Masked(NamedTuple):
    decoded: Decoded
    hole: Array  # exactly what is to be filled: grown, and without what is kept
    keep: Array | None


class Holes:
    """Checks the flags at once, and works only in `pair`."""

    def __init__(self, arguments: Namespace, source: Source) -> None:
        self._source, self._start, self._grow = source, arguments.frames.start, arguments.grow
        self._mask = self._keep = None
        if arguments.mask is not None:
            self._mask = MaskFile(arguments.mask, source, arguments.frames, arguments.invert)
        if arguments.keep is not None:
            self._keep = MaskFile(arguments.keep, source, arguments.frames, is_keep=True)
        drawn = [] if arguments.detect else arguments.box
        self._boxes = [stored_box(box, source, "--box") for box in drawn]
        self._finders = Finders(arguments, source)
        self._tracks = Tracks(arguments, source)
        readers = (self._mask, self._keep, self._tracks)
        self.files = [path for reader in readers if reader for path in reader.files]
        self.files += [Path(arguments.marks)] if arguments.marks else []
        self._marked = arguments.marked
        self.has_keep = bool(self._keep) or any(item.keep for item in self._marked.items)

    def pair(self, frames: Iterable[Decoded], reporter: Reporter) -> Iterator[Masked]:
        """Each frame with its masks. Tracking is done before this returns."""
        parts = [*self._tracks.follow(reporter), *self._finders.find(reporter)]
        if self._mask and self._tracks.refines:
            parts.append(self._tracks.refine(self._mask, reporter))
            self._mask = None
        if areas := self._marked.of_kind("area"):
            parts.append(map(Areas(areas, self._source, self._grow).mask, count(self._start)))
        if self._boxes or not (parts or self._mask):
            parts.append(self._grown(box_masks(self._boxes, self._source, self._start)))
        keeps = self._tracks.follow(reporter, keep=True)
        if (areas := self._marked.of_kind("area", keep=True)) or (self.has_keep and not self._keep):
            keeps.append(map(Areas(areas, self._source, 0).mask, count(self._start)))
        return self._pair(iter(frames), parts, keeps)

    def _pair(
        self, frames: Iterator[Decoded], parts: list[Iterator[Array]], keeps: list[Iterator[Array]]
    ) -> Iterator[Masked]:
        ahead = queue_length(4 * self._source.first.width * self._source.first.height)
        mask = _Counted(self._mask, self._grown, ahead) if self._mask else None
        keep = _Counted(self._keep, iter, ahead) if self._keep else None
        others = zip(*parts, strict=False) if parts else repeat(())
        is_told, review = False, stcomplete.MaskReview()
        for decoded in frames:
            drawn = [mask.next(frames)] if mask else []
            hole = reduce(np.logical_or, [*drawn, *next(others)])
            if mask:
                picture = self._source.picture(decoded.frame) if review.wants_frame else None
                review.add(picture, hole)
            kept = union([keep.next(frames) if keep else None, *map(next, keeps)])
            hole = hole if kept is None else hole & ~kept
            if not is_told and (share := hole[::7, ::7].mean()) > _NEARLY_ALL:
                is_told = True
                notice(
                    f"the mask covers {share:.0%} of frame {decoded.number}, and all that is "
                    "replaced" + "; if black was meant to be filled, pass --invert" * bool(mask)
                )
            yield Masked(decoded, hole, kept)
        for each in filter(None, (mask, keep)):
            each.check_ended()
        for line in review.notices("--refine", self._start):
            notice(line)

    def _grown(self, masks: Iterable[Array]) -> Iterator[Array]:
        """A mask that stands still is grown once, and shared."""
        last: Array | None = None
        for mask in masks:
            if last is None or not (mask is last or np.array_equal(mask, last)):
                grown = stcomplete.grow_mask(mask, self._grow)
            last = mask
            yield grown


class _Counted:
    """A file's masks, which must last exactly as long as the frames do."""

    def __init__(
        self, file: MaskFile, prepare: Callable[[Iterable[Array]], Iterator[Array]], ahead: int
    ) -> None:
        self._file, self._count = file, 0
        self._masks = prepare(file) if file.is_still else read_ahead(prepare(file), ahead)

    def next(self, later_frames: Iterator[Decoded]) -> Array:
        mask = next(self._masks, None)
        if mask is None:
            raise self._file.too_few(self._count, later_frames)
        self._count += 1
        return mask

    def check_ended(self) -> None:
        if self._file.is_counted and (extra := sum(1 for _ in self._masks)):
            raise self._file.too_many(self._count, extra)
