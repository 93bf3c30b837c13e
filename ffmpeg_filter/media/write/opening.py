"""Opens whatever the name of an output refers to."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media import containers, paths
from ffmpeg_filter.media.pixels import Array, layout
from ffmpeg_filter.media.read import sequences, sniffing
from ffmpeg_filter.media.read.pictures import Pages
from ffmpeg_filter.media.read.pipe import widen_pipe
from ffmpeg_filter.media.read.source import Decoded, Source
from ffmpeg_filter.media.write.encoding import EncoderSettings
from ffmpeg_filter.media.write.picture_sink import PagesSink, PictureSink, too_many_frames
from ffmpeg_filter.media.write.sink import Clip, Sink
from ffmpeg_filter.media.write.video_sink import VideoSink
from ffmpeg_filter.media.write.webp_sink import WebpSink
from ffmpeg_filter.outputs.atomic import AtomicOutputs
from stcomplete import InputError

_PIPED = ("yuv4mpegpipe", "nut", "matroska", "rawvideo")
_LOSSLESS_SUFFIXES = (".png", ".tif", ".tiff", ".exr", ".dpx")


def open_sink(name: str, clip: Clip, settings: EncoderSettings, atomic: AtomicOutputs) -> Sink:
    """A name is a path, never a URL; `-` is standard output."""
    path = paths.any_length(name)
    if not name:
        raise InputError("an output's name is empty: name a file or a folder")
    if name == "-":
        if _is_terminal():
            raise InputError("standard output is a terminal: pipe it into a player, or name a file")
        widen_pipe(1)
        return VideoSink("standard output", "pipe:1", _piped(clip, settings), clip, settings)
    if paths.is_windows_pipe(name):
        return VideoSink(
            name, f"file:{path}", _container(name, True, clip, settings), clip, settings
        )
    is_named_like_input = any(path.stem == file.stem for file in _pictures(clip)[:1])
    if not is_named_like_input and (pattern := sequences.as_pattern(path)):
        part = atomic.folder(pattern.folder, path.name, pattern.files())
        number = _numbering(clip)
        return PictureSink(
            name, lambda n: part / pattern.name(number(n)), path.suffix, clip, settings
        )
    is_picture_format = f".{settings.format}" in sequences.PICTURE_SUFFIXES
    is_bare = not path.suffix and not path.exists() and (is_picture_format or not settings.format)
    if name.endswith(("/", os.sep)) or path.is_dir() or is_bare:
        return _open_folder(name, clip, settings, atomic)
    if is_picture_format or (sequences.is_picture(path) and not settings.format):
        return _open_picture_file(name, atomic.file(path), clip, settings)
    kind = _container(name, paths.is_pipe_or_device(path), clip, settings)
    return VideoSink(name, f"file:{atomic.file(path).absolute()}", kind, clip, settings)


def _is_terminal() -> bool:
    try:
        os.get_terminal_size(sys.stdout.fileno())  # on Windows, `isatty` is true of NUL too
    except OSError:
        return False
    return True


def _container(name: str, is_device: bool, clip: Clip, settings: EncoderSettings) -> str:
    suffix = Path(name).suffix
    if is_device and not suffix:
        return _piped(clip, settings)
    return containers.kind_of(name, settings.format, suffix)


def _open_picture_file(name: str, path: Path, clip: Clip, settings: EncoderSettings) -> Sink:
    """Some formats can hold a clip, too."""
    source, kind = clip.source, sniffing.kind_of_suffix(settings.format or path.suffix)
    is_clip = source is None or (source.expected(clip.frames) or 2) > 1
    if kind == "webp" and is_clip and not settings.quietly:
        return WebpSink(name, path, clip, settings)
    if kind == "tiff" and is_clip and isinstance(source, Pages) and not settings.quietly:
        return PagesSink(name, path, clip, settings)
    if (
        kind == "png"
        and is_clip
        and clip.is_main
        and source
        and source.container
        and source.container.format.name == "apng"
    ):
        return VideoSink(name, f"file:{path.absolute()}", "apng", clip, settings)
    is_set = settings.codec or settings.crf is not None or settings.pix_fmt or settings.options
    if kind == "avif" and (is_clip or is_set or layout(clip.like.format.name).bits > 8):
        if clip.photo(0):
            notice(f"{name}: EXIF, XMP and an ICC profile are kept only in an 8-bit AVIF")
        return VideoSink(name, f"file:{path.absolute()}", kind, clip, settings)
    return PictureSink(name, path, kind, clip, settings)


def check_room(sink: Sink, source: Source, frames: range, added: int | None = None) -> None:
    """Refuse to write many frames as one picture, where that can be known."""
    if sink.holds_one and (added or (source.expected(frames) or 1) > 1):
        raise too_many_frames(sink.name)


@contextmanager
def open_preview(
    name: str, clip: Clip, atomic: AtomicOutputs
) -> Iterator[Callable[[Decoded, Array], None]]:
    """An output that is only for looking at. One picture shows the frame with the largest hole."""
    is_h264 = Path(name).suffix.lower() in (".mp4", ".mov", ".mkv", ".m4v")
    settings = EncoderSettings(pix_fmt="yuv420p" if is_h264 else None, quietly=True)
    largest: list[tuple[int, Decoded]] = []

    def keep_largest(decoded: Decoded, hole: Array) -> None:
        largest[:] = [max([*largest, (int(hole.sum()), decoded)], key=lambda pair: pair[0])]

    with open_sink(name, clip, settings, atomic) as sink:
        yield keep_largest if sink.holds_one else lambda decoded, _: sink.write(decoded)
        for _, decoded in largest:
            sink.write(decoded)


def _piped(clip: Clip, settings: EncoderSettings) -> str:
    """A pipe is answered in kind. All else becomes NUT, which holds raw video and sound."""
    if settings.format:
        return containers.kind_of("standard output", settings.format, "")
    given = clip.source.container if clip.source else None
    kind = given.format.name.split(",")[0] if given else ""
    return kind if kind in _PIPED else "nut"


def _open_folder(name: str, clip: Clip, settings: EncoderSettings, atomic: AtomicOutputs) -> Sink:
    """Pictures keep their names. Frames of a video are named by their numbers."""
    folder, files = paths.any_length(name), _pictures(clip)
    suffix = ".exr" if layout(clip.like.format.name).is_float else ".png"
    if clip.is_main and files and files[0].suffix.lower() in _LOSSLESS_SUFFIXES:
        suffix = files[0].suffix
    if clip.is_main and isinstance(clip.source, Pages):
        suffix = ".tif"
    suffix = f".{settings.format}" if settings.format else suffix
    if suffix.lower() not in sequences.PICTURE_SUFFIXES:
        raise InputError(f"{name} is a folder, so --format must be png, tiff, exr, dpx or jpg")
    number = _numbering(clip)
    before = re.sub(r"\d+$", "", files[0].stem) if files else ""
    digits = max(len(files[0].stem) - len(before), 1) if files else 5

    def file_name(n: int) -> str:
        return (files[n].stem if n < len(files) else f"{before}{number(n):0{digits}d}") + suffix

    shapes = {sequences.shape_of(file_name(n)) for n in range(len(files) + 1)}
    found = sorted(folder.iterdir()) if folder.is_dir() else []
    old = [path for path in found if sequences.shape_of(path.name) in shapes]
    if files and paths.resolved(folder) == paths.resolved(files[0].parent) and len(files) > 1:
        raise InputError(f"{name} holds the input, so it cannot be an output: name another")
    part = atomic.folder(folder, f"*{suffix}", old)
    return PictureSink(name, lambda n: part / file_name(n), suffix, clip, settings)


def _pictures(clip: Clip) -> list[Path]:
    return clip.source.files if clip.source and clip.source.is_sequence else []


def _numbering(clip: Clip) -> Callable[[int], int]:
    """Numbered pictures keep their numbers. Other frames count from 0."""
    matches = [re.search(r"(\d+)\D*$", path.stem) for path in _pictures(clip)]
    numbers = [int(match[1]) for match in matches if match]
    if not numbers or len(set(numbers)) < len(matches):
        return lambda n: n
    return lambda n: numbers[n] if n < len(numbers) else max(numbers) + 1 + n - len(numbers)
