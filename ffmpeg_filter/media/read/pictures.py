"""Reads single pictures and runs of them, upright."""

import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
from av.video.codeccontext import VideoCodecContext

from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.orientation import Orientation
from ffmpeg_filter.media.read.source import (
    DECODER_OPTIONS,
    SIZE_LIMIT,
    Decoded,
    Source,
    check_size,
    make_readable,
)
from ffmpeg_filter.media.read.truncation import is_short_exr
from stcomplete import InputError

# By content first, since pictures are often misnamed. Other suffixes name their decoder.
_SIGNATURES = {
    b"\x89PNG": "png",
    b"\xff\xd8\xff": "mjpeg",
    b"II*\0": "tiff",
    b"MM\0*": "tiff",
    b"v/1\x01": "exr",
    b"RIFF": "webp",
    b"BM": "bmp",
}
_SUFFIXES = {"jpg": "mjpeg", "jpeg": "mjpeg", "tif": "tiff", "tga": "targa", "jp2": "jpeg2000"}


class Pictures(Source):
    def __init__(self, name: str, files: list[Path], rate: Fraction) -> None:
        self.name, self.files, self.estimate = name, files, len(files)
        self.rate, self.time_base = rate, 1 / rate
        self.first = load_picture(files[0])

    def count(self) -> int:
        return len(self.files)

    def _decode(self, frames: range) -> Iterator[Decoded]:
        for number in range(frames.start, min(frames.stop, len(self.files))):
            yield Decoded(
                number, load_picture(self.files[number]) if number else self.first, number, 1
            )


def load_picture(path: Path) -> av.VideoFrame:
    data, suffix = path.read_bytes(), path.suffix.lower()[1:]
    by_content = (codec for start, codec in _SIGNATURES.items() if data.startswith(start))
    codec = next(by_content, _SUFFIXES.get(suffix, suffix))
    if data.startswith(b"\x89PNG") and len(data) >= 24:
        check_size(str(path), *struct.unpack_from(">II", data, 16))
    decoder = av.CodecContext.create(codec, "r")
    assert isinstance(decoder, VideoCodecContext)
    decoder.options, decoder.thread_count = {**DECODER_OPTIONS}, 1
    if codec == "tiff":  # or else any tag that FFmpeg does not know is an error
        del decoder.options["err_detect"]
    packet = av.Packet(len(data))  # unlike one that wraps the bytes, it has FFmpeg's padding
    packet.update(data)
    try:
        frames = decoder.decode(packet) or decoder.decode(None)
    except av.FFmpegError:
        frames = []
    if not frames or frames[0].is_corrupt or (codec == "exr" and is_short_exr(data)):
        raise InputError(f"{path}: the picture is truncated, corrupt or too large ({SIZE_LIMIT})")
    frame = frames[0]
    check_size(str(path), frame.width, frame.height)
    orientation = Orientation.of(frame)
    frame = make_readable(frame)
    return Converter(orientation=orientation)(frame) if any(orientation) else frame


def is_animated(path: Path) -> bool:
    """Whether a file with a picture's name is an APNG, and so a video."""
    with path.open("rb") as file:
        head = file.read(4096)
    return head.startswith(b"\x89PNG") and b"acTL" in head.partition(b"IDAT")[0]
