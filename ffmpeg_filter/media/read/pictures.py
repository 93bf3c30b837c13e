"""Reads single pictures, runs of them, a TIFF's pages and animated WebP, all upright."""

import struct
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from itertools import accumulate
from pathlib import Path

import av
from av.video.codeccontext import VideoCodecContext

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.orientation import Orientation
from ffmpeg_filter.media.pictures import heif, pillow, tiff, webp
from ffmpeg_filter.media.pixels import layout
from ffmpeg_filter.media.read import sequences, sniffing
from ffmpeg_filter.media.read.source import (
    DECODER_OPTIONS,
    SIZE_LIMIT,
    TIME_SLACK,
    Decoded,
    Source,
    check_size,
    make_readable,
)
from stcomplete import InputError

_DECODERS = {"jpg": "mjpeg", "tga": "targa", "jp2": "jpeg2000"}
_SHORTEST_FRAME, _USUAL_FRAME = (
    10,
    100,
)  # ms; browsers show a frame as short as the one for the other


def open_picture_file(name: str, path: Path, rate: Fraction) -> Source | None:
    """None if the file is for FFmpeg to read as a video."""
    head = sniffing.head_of(path)
    kind = sniffing.kind_of_content(head)
    is_picture = sequences.is_picture(path) or kind not in (
        "",
        "jpg",
        "png",
    )  # those can be streams
    if not is_picture or sniffing.is_apng(head) or (head[4:8] == b"ftyp" and not kind):
        return None
    with _reading(path):
        if sniffing.is_animated_webp(head):
            return AnimatedWebp(name, path)
        if kind == "tiff" and len(pages := tiff.pages_of(path)) > 1:
            return Pages(name, path, pages, rate)
    return Pictures(name, [path], rate)


class _Stills(Source):
    """Frames that can each be loaded by themselves."""

    def __init__(self, name: str, files: list[Path], count: int, rate: Fraction) -> None:
        self.name, self.files, self.estimate, self._count = name, files, count, count
        self.rate, self.time_base = rate, 1 / rate
        self.first = self._load(0)

    def count(self) -> int:
        return self._count

    def _load(self, number: int) -> av.VideoFrame:
        return load_picture(self.files[number])

    def _decode(self, frames: range) -> Iterator[Decoded]:
        for number in range(frames.start, min(frames.stop, self._count)):
            yield Decoded(number, self._load(number) if number else self.first, number, 1)


class Pictures(_Stills):
    is_sequence = True

    def __init__(self, name: str, files: list[Path], rate: Fraction) -> None:
        super().__init__(name, files, len(files), rate)


class Pages(_Stills):
    def __init__(self, name: str, path: Path, pages: list[tiff.Page], rate: Fraction) -> None:
        self._pages = pages
        super().__init__(name, [path], len(pages), rate)

    def _load(self, number: int) -> av.VideoFrame:
        with _reading(self.files[0]):
            return tiff.read_page(self.files[0], self._pages[number])


class AnimatedWebp(Source):
    is_timed = True

    def __init__(self, name: str, path: Path) -> None:
        self.name, self.files, self.time_base = name, [path], Fraction(1, 1000)
        lengths = [
            n if n > _SHORTEST_FRAME else _USUAL_FRAME for n in webp.durations(path.read_bytes())
        ]
        self._starts, self.estimate = [0, *accumulate(lengths)], len(lengths)
        with pillow.open_image(path) as image:
            self.first, self.plays = pillow.to_frame(image), image.info.get("loop", 0)
        self.rate = (len(lengths) / self.duration()).limit_denominator(1001)

    def count(self) -> int:
        return len(self._starts) - 1

    def frame_at(self, seconds: Fraction) -> int | None:
        number = bisect_right(self._starts, (seconds + TIME_SLACK / 2) / self.time_base) - 1
        return number if number < self.count() else None

    def time_of(self, number: int) -> Fraction:
        return self._starts[number] * self.time_base

    def _decode(self, frames: range) -> Iterator[Decoded]:
        with _reading(self.files[0]), pillow.open_image(self.files[0]) as image:
            for number in range(frames.start, min(frames.stop, self.count())):
                image.seek(number)
                start, end = self._starts[number : number + 2]
                yield Decoded(number, pillow.to_frame(image), start, end - start)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionError, FileNotFoundError):
        raise
    except (*pillow.ERRORS, av.FFmpegError, struct.error) as error:
        kind = sniffing.kind_of(path).upper()
        raise InputError(
            f"{path}: the {kind} picture is truncated, corrupt or too large ({SIZE_LIMIT})"
        ) from error


def load_picture(path: Path) -> av.VideoFrame:
    """FFmpeg gives a picture's own planes, so it reads all that it reads well."""
    with _reading(path):
        kind = sniffing.kind_of(path)
        if kind == "exr":
            from ffmpeg_filter.media.pictures import exr

            return exr.read(path)
        if kind in ("heic", "avif"):
            return heif.read_heic(path) if kind == "heic" else heif.read_avif(path)
        if kind == "tiff":
            page, *more = tiff.pages_of(path)
            if more:
                notice(f"{path} has {len(more) + 1} pages; in a run, only the first is read")
            if not tiff.suits_ffmpeg(page, sniffing.head_of(path)):
                return tiff.read_page(path, page)
        if kind == "jpg":
            with suppress(av.FFmpegError):  # libjpeg knows more kinds, and puts up with more
                if not layout((frame := _decoded(path, kind)).format.name).alpha:  # that is CMYK
                    return frame
        if kind in ("jpg", "webp"):
            with pillow.open_image(path) as image:
                return pillow.to_frame(image)
        return _decoded(path, kind)


def _decoded(path: Path, kind: str) -> av.VideoFrame:
    data = path.read_bytes()
    if kind == "png" and len(data) >= 24:
        check_size(str(path), *struct.unpack_from(">II", data, 16))
    decoder = av.CodecContext.create(_DECODERS.get(kind, kind), "r")
    assert isinstance(decoder, VideoCodecContext)
    decoder.options, decoder.thread_count = {**DECODER_OPTIONS}, 1
    if kind == "tiff":  # or else any tag that FFmpeg does not know is an error
        del decoder.options["err_detect"]
    packet = av.Packet(len(data))  # unlike one that wraps the bytes, it has FFmpeg's padding
    packet.update(data)
    frames = decoder.decode(packet) or decoder.decode(None)
    if not frames or frames[0].is_corrupt:
        raise EOFError("FFmpeg gives no whole frame")
    frame = frames[0]
    check_size(str(path), frame.width, frame.height)
    colour_tags.drop_impossible(frame)
    orientation = Orientation.of(frame)
    frame = make_readable(frame)
    return Converter(orientation=orientation)(frame) if any(orientation) else frame


def sizes_of(paths: list[Path]) -> set[tuple[int, int]]:
    """Upright, from the headers. It stops at two, and skips what Pillow cannot open."""
    sizes = set()
    for path in paths:
        with suppress(*pillow.ERRORS), pillow.open_image(path) as image:
            code = image.getexif().get(0x0112, 1) if "exif" in image.info else 1
            sizes.add(image.size[::-1] if Orientation.of_exif(code).swap else image.size)
        if len(sizes) > 1:
            break
    return sizes
