"""Masks that follow objects: --track, the objects of --marks, and --refine."""

import os
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

import stcomplete
from ffmpeg_filter.cli.arg_types import Point
from ffmpeg_filter.cli.boxes import Box
from ffmpeg_filter.cli.progress import Reporter, notice
from ffmpeg_filter.inputs.marks import shapes
from ffmpeg_filter.inputs.masks.boxes import stored_box, stored_click
from ffmpeg_filter.inputs.masks.files import MaskFile, read_mark
from ffmpeg_filter.inputs.masks.generated import index_in
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.seekable import SeekableFrames
from ffmpeg_filter.media.read.source import Source
from stcomplete import Click, Frame, InputError

ObjectMarks = dict[int, list[Any]]  # as the engine takes them
_SIDE_PER_KEPT_PIXEL = 240  # the margin of what is kept: 2 pixels at 480p


class Tracks:
    """Checks the flags at once, and works only in `follow` and `refine`."""

    def __init__(self, arguments: Namespace, source: Source) -> None:
        _check(arguments)
        self._arguments, self._source = arguments, source
        self.files: list[Path] = []
        self.refines = arguments.mask is not None and bool(arguments.refine or arguments.shadows)
        self._objects: dict[tuple[str, int], ObjectMarks] = {}
        for mark in arguments.track:
            self._add(*mark)

    def _add(self, name: str, number: int, mark: Box | Point | str) -> None:
        """A second box or picture on one frame is another object, with or without a name."""
        index = index_in(self._arguments.frames, number, self._source, "--track")
        shape, count = self._read(mark, number), 0
        while True:
            others = self._objects.setdefault((name, count), {}).setdefault(index, [])
            if isinstance(shape, Click) or all(isinstance(each, Click) for each in others):
                others.append(shape)
                return
            count += 1

    def _read(self, shape: Box | Point | str, number: int) -> Any:
        if isinstance(shape, Point):
            return stored_click(*shape, self._source, "--track")
        if isinstance(shape, Box):
            return stored_box(shape, self._source, "--track")[:4]
        if not Path(shape).is_file():
            raise InputError(f"--track: {shape} is neither a picture nor X,Y nor X,Y,WIDTH,HEIGHT")
        self.files.append(Path(shape))
        return read_mark(shape, self._source, number)

    def follow(self, reporter: Reporter, keep: bool = False) -> list[Iterator[Array]]:
        """The masks, with their margin, of the objects to remove or to `keep`, if there are any."""
        arguments, source = self._arguments, self._source
        objects = [] if keep else list(self._objects.values())
        items = arguments.marked.of_kind("object", keep)
        for item in items:
            if marks := shapes.object_marks(item, source, arguments.frames):
                objects.append(marks)
            elif item.marks:
                notice(f"{item.name} is left out, since no mark in these frames shows it")
        if not objects:
            return []
        masks = self.track(SeekableFrames(source, arguments.frames), objects, keep, reporter)
        numbered = enumerate(self._reported(masks, reporter), arguments.frames.start)
        return [(shapes.without_erased(mask, items, number, source) for number, mask in numbered)]

    def track(
        self,
        frames: Sequence[Frame],
        objects: list[ObjectMarks],
        keep: bool,
        reporter: Reporter,
        on_mask: Callable[[int, int, Array], None] | None = None,
    ) -> stcomplete.ObjectMasks:
        arguments = self._arguments
        if arguments.quiet or arguments.progress == "json":
            os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
        settings = self._shared(reporter, len(frames)) | track_settings(
            arguments, self._source, keep
        )
        return stcomplete.track(frames, objects, on_mask=on_mask, **settings)

    def refine(self, file: MaskFile, reporter: Reporter) -> Iterator[Array]:
        """The file's masks, mended and with their margin."""
        frames = SeekableFrames(self._source, self._arguments.frames)
        masks = stcomplete.refine(
            frames,
            _InOrder(file, len(frames)),
            shadows=bool(self._arguments.shadows),
            **self._shared(reporter, len(frames)),
        )
        return self._reported(masks, reporter)

    def _shared(self, reporter: Reporter, count: int) -> dict[str, Any]:
        has_begun = False

        def progress(stage: str, done: float) -> None:
            nonlocal has_begun
            if not has_begun:  # not sooner: a model's download draws a bar of its own
                has_begun = True
                reporter.begin("tracking", count)
            reporter.progress(stage, done)

        arguments = self._arguments
        return {"grow": arguments.grow, "threads": arguments.threads, "progress": progress}

    def _reported(self, masks: stcomplete.ObjectMasks, reporter: Reporter) -> Iterator[Array]:
        first = self._arguments.frames.start
        for line in masks.notices(first):
            notice(line)
        reporter.data(
            least_sure=[first + number for number in masks.least_sure],
            runaways=[first + number for number in masks.runaways],
        )
        return iter(masks)


def track_settings(arguments: Namespace, source: Source, keep: bool) -> dict[str, Any]:
    """What is kept has a narrow margin and no shadow, since the fill should come close to it."""
    shadows = arguments.command == "fill" if arguments.shadows is None else arguments.shadows
    margin = round(min(source.upright_size) / _SIDE_PER_KEPT_PIXEL) if keep else arguments.grow
    tracker = {"tracker": arguments.tracker, "model": arguments.model}
    return {"grow": margin, "shadows": shadows and not keep, **tracker}


def _check(arguments: Namespace) -> None:
    may_track = arguments.track or arguments.marks
    if arguments.refine and arguments.mask is None:
        raise InputError("--refine mends --mask, which is missing; --track is always refined")
    if arguments.shadows and not may_track and arguments.mask is None:
        raise InputError("--shadows needs an object: pass --track or --mask")
    if not may_track and (arguments.model is not None or arguments.tracker != "auto"):
        raise InputError("--tracker and --model are for --track, which is missing")


class _InOrder(Sequence[Array]):
    """A file's masks, for a reader that asks for each once, in order."""

    def __init__(self, file: MaskFile, count: int) -> None:
        self._file, self._masks, self._count = file, iter(file), count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        mask = next(self._masks, None)
        if mask is None:
            raise self._file.too_few(index, repeat(None, self._count - index - 1))
        is_last = index == self._count - 1 and self._file.is_counted
        if is_last and (extra := sum(1 for _ in self._masks)):
            raise self._file.too_many(self._count, extra)
        return mask
