"""What each video container is called, what it can store, and which codecs go into it."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import av
from av.container import OutputContainer

from stcomplete import InputError

_H26X = ("libx264", "libx265")
_LOSSLESS_H26X = (*_H26X, "libx264rgb")


@dataclass(frozen=True)
class Container:
    video: tuple[str, ...] = ()  # the encoders to choose from; by default, FFmpeg's one
    lossless: tuple[str, ...] = ()  # the same for --lossless
    in_kind: tuple[str, ...] = ()  # encoders that are preferred for an input that has their codec
    sound: tuple[str, ...] = ("aac", "libopus")  # encoders for sound that cannot be copied
    lossless_sound: tuple[str, ...] = ("alac", "flac")  # the same, if that sound is lossless
    copies: tuple[str, ...] | None = None  # the sound that may be copied, if FFmpeg allows too much
    is_for_players: bool = False  # by default it gets only what browsers and phones play
    has_rotation: bool = False
    has_timestamps: bool = True  # or else frames and sound just follow one another
    is_picture_only: bool = False


_PICTURE_ONLY = Container(is_picture_only=True)
_RAW = Container(("rawvideo",), ("rawvideo",), has_timestamps=False, is_picture_only=True)
_MP4 = Container(
    _H26X, (*_LOSSLESS_H26X, "png", "libvpx-vp9"), is_for_players=True, has_rotation=True
)
_3GP = Container(("libx264",), ("libx264",), is_for_players=True, has_rotation=True)
_FLASH = Container(
    ("libx264",), ("libx264",), copies=("aac", "mp3", "nellymoser", "speex"), lossless_sound=()
)
_PROGRAM = Container(
    ("mpeg2video",),
    in_kind=("mpeg1video",),
    sound=("mp2", "ac3"),
    lossless_sound=(),
    copies=("mp2", "mp3", "ac3", "dts", "pcm_dvd"),
)
_DVD = Container(
    ("mpeg2video",),
    sound=("ac3",),
    lossless_sound=(),
    copies=("mp2", "ac3", "dts", "pcm_dvd"),
)
_PCM = ("pcm_s16le", "pcm_s24le")
_CONTAINERS = {
    **dict.fromkeys(("gif", "apng", "ivf", "webp"), _PICTURE_ONLY),
    **dict.fromkeys(("h264", "hevc", "mpeg1video", "mpeg2video", "m4v", "mjpeg"), _PICTURE_ONLY),
    **dict.fromkeys(("yuv4mpegpipe", "rawvideo"), _RAW),
    **dict.fromkeys(("mp4", "ipod"), _MP4),
    **dict.fromkeys(("3gp", "3g2"), _3GP),
    **dict.fromkeys(("flv", "f4v"), _FLASH),
    **dict.fromkeys(("dvd", "vob", "svcd"), _DVD),
    "mpeg": _PROGRAM,
    "avif": Container(("libsvtav1",), is_picture_only=True),
    "nut": Container(("rawvideo",), ("rawvideo",)),
    "mov": Container(
        (*_H26X, "prores_ks", "png"),
        (*_LOSSLESS_H26X, "png"),
        in_kind=("prores_ks", "dnxhd"),
        has_rotation=True,
    ),
    "matroska": Container((*_H26X, "ffv1"), ("ffv1",), has_rotation=True),
    "webm": Container(("libvpx-vp9",), ("libvpx-vp9",), has_rotation=True),
    "mpegts": Container(
        _H26X,
        _LOSSLESS_H26X,
        lossless_sound=(),
        copies=("aac", "aac_latm", "mp2", "mp3", "ac3", "eac3", "dts", "opus", "s302m"),
    ),
    "avi": Container(
        ("ffv1",),
        ("ffv1",),
        in_kind=("mjpeg",),
        sound=("pcm_s16le",),
        lossless_sound=_PCM,
        has_timestamps=False,
    ),
    "asf": Container(
        ("wmv2",),
        sound=("wmav2", "pcm_s16le"),
        lossless_sound=(),
        copies=("wmav1", "wmav2", "wmapro", "wmalossless", "wmavoice", "mp3"),
    ),
    "mxf": Container(
        ("mpeg2video", "dnxhd"),
        ("ffv1",),
        in_kind=("dnxhd", "prores_ks"),
        sound=("pcm_s16le",),
        lossless_sound=_PCM,
        copies=(),
        has_timestamps=False,
    ),
    "dv": Container(
        ("dvvideo",), sound=("pcm_s16le",), lossless_sound=(), copies=(), has_timestamps=False
    ),
    "ogv": Container(("libvpx",), sound=("libopus",), lossless_sound=("flac",)),
}
# Suffixes that are not the container's name, or that FFmpeg takes for another.
_NAMES = {
    **{"mkv": "matroska", "y4m": "yuv4mpegpipe", "m4v": "mp4", "qt": "mov", "divx": "avi"},
    **{"vob": "dvd", "vro": "dvd", "dif": "dv"},
    **dict.fromkeys(("ts", "trp", "tod"), "mpegts"),
    **dict.fromkeys(("mpe", "mod", "m2p"), "mpeg"),
    **dict.fromkeys(("raw", "yuv", "rgb", "gray"), "rawvideo"),
}
VIDEO_SUFFIXES = {
    *(f".{word}" for word, name in _NAMES.items() if name != "rawvideo"),
    *(".mp4", ".mov", ".webm", ".avi", ".nut", ".mts", ".m2ts", ".m2t", ".mpg", ".mpeg", ".m2v"),
    *(".wmv", ".asf", ".mxf", ".dv", ".flv", ".f4v", ".3gp", ".3g2", ".ogv", ".gif", ".apng"),
}


def about(kind: str) -> Container:
    return _CONTAINERS.get(kind, Container())


@contextmanager
def trial(kind: str) -> Iterator[OutputContainer]:
    """A file in memory, to find out what the container takes."""
    output = av.open(io.BytesIO(), "w", kind, container_options={"strict": "unofficial"})
    try:
        yield output
    finally:
        with suppress(av.FFmpegError):  # MXF cannot be closed without a frame
            output.close()


def suffix_of(asked: str) -> str:
    """For a container or a type of picture."""
    return "." + {"matroska": "mkv", "mpegts": "ts", "yuv4mpegpipe": "y4m"}.get(asked, asked)


def kind_of(name: str, asked: str | None, suffix: str) -> str:
    """FFmpeg's name for the container that was asked for, or else for that of the suffix."""
    word = (asked or suffix[1:]).lower()
    word = _NAMES.get(word, word)
    file = io.BytesIO()
    file.name = f"output.{word}"
    for kind in (word, None):  # a container's name, or else its suffix
        try:
            with av.open(file, "w", kind) as output:
                if output.default_video_codec != "none" and not output.format.no_file:
                    return output.format.name
        except (ValueError, av.FFmpegError):
            continue
    raise InputError(
        f"{name}: {asked or suffix!r} is no video container that can be written; use one such as "
        ".mp4, .mkv, .mov or .nut"
    )
