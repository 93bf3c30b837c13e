"""Undoes logos and subtitle panels before the fill: --detect, --unblend, --logo and --save-logo."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import count, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import stcomplete
from ffmpeg_filter.cli.progress import Reporter, notice
from ffmpeg_filter.inputs.masks.boxes import stored_box
from ffmpeg_filter.inputs.masks.combine import Masked
from ffmpeg_filter.inputs.masks.files import MaskFile
from ffmpeg_filter.inputs.masks.generated import boxes_in, search_areas
from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.seekable import SeekableFrames
from ffmpeg_filter.media.read.source import Source
from ffmpeg_filter.outputs.atomic import AtomicOutputs
from stcomplete import Frame, InputError, Logo

_KINDS = ("logo", "subtitles")


class Prepared(NamedTuple):
    masked: Masked
    original: Frame
    picture: Frame  # unblended; the original itself if there was nothing to undo


def changed(original: Frame, picture: Frame, hole: Array) -> Array:
    """The pixels that are unblended or filled."""
    pixels = hole.copy()
    for before, after in zip(original.planes, picture.planes, strict=True):
        down, across = (-(-a // b) for a, b in zip(hole.shape, before.shape, strict=True))
        differs = (before != after).repeat(down, axis=0).repeat(across, axis=1)
        pixels |= differs[: hole.shape[0], : hole.shape[1]]
    return pixels


def check(arguments: Namespace) -> None:
    is_marked = unblends_drawn(arguments)
    if arguments.logo and "logo" in arguments.detect:
        raise InputError("pass --logo or --detect logo, not both")
    if arguments.logo and arguments.unblend is False:
        raise InputError("--logo is undone by unblending, so leave out --no-unblend")
    if is_marked and (arguments.track or not (arguments.box or arguments.mask)):
        raise InputError("--unblend needs --box or --mask to mark the overlay, and no --track")
    if is_marked and arguments.mask == "-":
        raise InputError("--unblend reads --mask twice, so it cannot be -: name a file")
    if (target := arguments.save_logo) is None:
        return
    may_estimate = arguments.unblend is not False and (
        arguments.marks or "logo" in arguments.detect
    )
    if not (is_marked or may_estimate):
        raise InputError("--save-logo needs a logo to be estimated, by --detect logo or --unblend")
    if Path(target).suffix.lower() != ".png":
        raise InputError(f"--save-logo writes a PNG picture, so {target} must end in .png")
    if arguments.batch or len(arguments.inputs) > 1:
        raise InputError("--save-logo takes one clip; then pass the file to the batch as --logo")


def unblends_drawn(arguments: Namespace) -> bool:
    """Whether --box and --mask mark an overlay, and not a hole."""
    return bool(arguments.unblend and not (arguments.detect or arguments.logo or arguments.marks))


def for_holes(arguments: Namespace) -> Namespace:
    """The arguments without what is found here."""
    own = unblended_kinds(arguments)
    others = {kind: boxes for kind, boxes in arguments.searches.items() if kind not in own}
    return Namespace(**vars(arguments) | {"searches": others})


def unblended_kinds(arguments: Namespace) -> list[str]:
    return [
        kind for kind in _KINDS if kind in arguments.searches and arguments.unblend is not False
    ]


class Overlays:
    """Checks the flags at once, and works only in `remove`."""

    def __init__(self, arguments: Namespace, source: Source) -> None:
        self._arguments, self._source = arguments, source
        self._is_marked = unblends_drawn(arguments)
        self._areas = search_areas(arguments, source)
        self._boxes = [stored_box(box, source, "--box") for box in arguments.box]
        self._logo = self._read_logo(Path(arguments.logo)) if arguments.logo else None
        self.files = [Path(arguments.logo)] if arguments.logo else []
        self.is_used = bool(self._is_marked or self._logo or unblended_kinds(arguments))
        first = source.first
        self._settings: dict[str, Any] = {"grow": arguments.grow, "matrix": first.colorspace}
        if source.picture(first).yuv:
            self._settings["full_range"] = colour_tags.is_full_range(first)
        elif first.color_range == colour_tags.LIMITED_RANGE:
            self._settings["full_range"] = False

    def remove(
        self, masked: Iterator[Masked], atomic: AtomicOutputs, reporter: Reporter
    ) -> Iterator[Prepared]:
        """Each frame unblended, with the hole that is left. Logos are estimated at once."""
        arguments, source = self._arguments, self._source
        frames: Iterator[Prepared] = (
            Prepared(each, *[source.picture(each.decoded.frame)] * 2) for each in masked
        )
        target = atomic.file(Path(arguments.save_logo)) if arguments.save_logo else None
        stages: list[tuple[str, Any]] = []
        if self._logo and source.is_pipe:
            return self._streamed(frames, self._logo)
        if self.is_used:
            stages = list(self._find(SeekableFrames(source, arguments.frames), reporter))
        if target:
            logo = next((found.logo for _, found in stages if found.logo), None)
            if logo is None:
                raise InputError(f"--save-logo: no logo could be estimated from {source.name}")
            target.write_bytes(Logo(source.orientation.apply(logo.picture)).to_png())
        for kind, found in stages:
            frames = self._applied(frames, kind, found)
        return frames

    def _find(self, frames: SeekableFrames, reporter: Reporter) -> Iterator[tuple[str, Any]]:
        settings: dict[str, Any] = self._settings | {"progress": reporter.progress}
        boxes = boxes_in(self._boxes, self._arguments.frames.start, len(frames))
        reporter.begin("detecting", len(frames))
        if self._logo:
            yield "logo", stcomplete.unblend(frames, logo=self._logo, **settings)
        if self._is_marked:
            mask = self._whole_mask(len(frames))
            if boxes or mask is not None:
                yield "overlay", stcomplete.unblend(frames, boxes=boxes, mask=mask, **settings)
        for kind in unblended_kinds(self._arguments):
            if found := self.search(kind, frames, reporter):
                yield kind, found

    def search(self, kind: str, frames: Sequence[Frame], reporter: Reporter) -> Any:
        """The engine's result for one kind, or None if all of its boxes are in other frames."""
        boxes = boxes_in(self._areas[kind], self._arguments.frames.start, len(frames))
        if self._areas[kind] and not boxes:
            return None
        settings: dict[str, Any] = self._settings | {"progress": reporter.progress}
        return stcomplete.unblend(frames, kind, boxes=boxes, **settings)

    def _whole_mask(self, length: int) -> Array | None:
        """All that --mask covers in any frame."""
        arguments = self._arguments
        if arguments.mask is None:
            return None
        masks = MaskFile(arguments.mask, self._source, arguments.frames, arguments.invert)
        whole: Array = reduce(np.logical_or, islice(masks, 1 if masks.is_still else length))
        return whole

    def _applied(self, frames: Iterator[Prepared], kind: str, found: Any) -> Iterator[Prepared]:
        for line in found.notices():
            notice(line)
        is_found = False
        for index, (masked, original, given) in enumerate(frames):
            keep = ~masked.hole if self._is_marked else masked.keep
            picture, hole = found.apply(index, given, keep)
            is_found = is_found or picture is not given or bool(hole.any())
            hole = hole if self._is_marked else hole | masked.hole
            yield Prepared(masked._replace(hole=hole), original, picture)
        if not is_found:
            advice = "; to fill all that is marked, leave out --unblend" * self._is_marked
            notice(f"found no {kind} in {self._source.name}{advice}")

    def _streamed(self, frames: Iterator[Prepared], logo: Logo) -> Iterator[Prepared]:
        latest: list[Prepared] = []

        def pictures() -> Iterator[Frame]:
            for frame in frames:
                latest[:] = [frame]
                yield frame.picture

        # The engine asks for a frame's mask just after the frame.
        keep: Any = (latest[0].masked.keep for _ in count()) if self._arguments.keep else None
        for picture, hole in stcomplete.unblend_stream(
            pictures(), logo, keep=keep, **self._settings
        ):
            masked, original, _ = latest[0]
            yield Prepared(masked._replace(hole=hole | masked.hole), original, picture)

    def _read_logo(self, path: Path) -> Logo:
        if not path.is_file():
            raise InputError(f"--logo: there is no file {path}")
        try:
            picture = Logo.from_png(path.read_bytes()).picture
        except InputError as error:
            raise InputError(f"--logo {path}: {error}") from None
        if picture.shape[1::-1] != self._source.upright_size:
            raise InputError(
                "--logo: {} is {}x{}; it must be the picture's size, {}x{}, with the logo in its "
                "place".format(path, *picture.shape[1::-1], *self._source.upright_size)
            )
        return Logo(self._source.orientation.reversed().apply(picture))
