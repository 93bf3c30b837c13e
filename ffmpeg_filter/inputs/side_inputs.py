"""Reads --reference and --plate, in the input's own planes."""

from argparse import Namespace
from pathlib import Path

import av

import stcomplete
from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.inputs.masks.generated import index_in
from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.pixels import byte_count, layout
from ffmpeg_filter.media.read.opening import open_source
from ffmpeg_filter.media.read.source import Source
from stcomplete import InputError

_REFERENCE_BYTES = 256 << 20  # every window holds every reference


class SideInputs:
    def __init__(self, arguments: Namespace, source: Source) -> None:
        self._source = source
        self.files: list[Path] = []
        self.references = [self._reference(name) for name in arguments.reference]
        self.plates = {
            index_in(arguments.frames, number, source, "--plate"): self._plate(name)
            for number, name in arguments.plate
        }

    def _reference(self, name: str) -> list[stcomplete.Frame]:
        other, size = self._open(name), 0
        frames: list[stcomplete.Frame] = []
        for decoded in other.read():
            if size > _REFERENCE_BYTES:
                notice(f"{name} is long, so only its first {len(frames)} frames are used")
                break
            frames.append(self._like_the_input(decoded.frame, other))
            size += byte_count(decoded.frame)
        return frames

    def _plate(self, name: str) -> stcomplete.Frame:
        other = self._open(name)
        if other.upright_size != self._source.upright_size:
            raise InputError(
                "--plate: {} is {}x{}; it must be the picture's size, {}x{}".format(
                    name, *other.upright_size, *self._source.upright_size
                )
            )
        return self._like_the_input(other.first, other)

    def _open(self, name: str) -> Source:
        other = open_source(name)
        self.files += other.files
        return other

    def _like_the_input(self, frame: av.VideoFrame, other: Source) -> stcomplete.Frame:
        like = self._source.first
        held = layout(like.format.name)
        # Untagged video is exported as BT.601 by FFmpeg, so that is how a plate goes back.
        matrix = (
            colour_tags.BT601 if like.colorspace == colour_tags.UNSPECIFIED else like.colorspace
        )
        is_full = colour_tags.is_full_range(like)
        levels = colour_tags.FULL_RANGE if is_full else colour_tags.LIMITED_RANGE
        convert = Converter(
            "rgba" if held.palette else like.format.name,
            self._source.orientation.reversed(),
            (matrix, levels) if held.model == "yuv" else None,
        )
        upright = (
            Converter(orientation=other.orientation)(frame) if any(other.orientation) else frame
        )
        return self._source.picture(convert(upright))
