"""Reads HEIC with libheif and AVIF with libavif. FFmpeg would give one tile of a tiled picture."""

import struct
from pathlib import Path
from typing import Any

import av
import numpy as np

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.orientation import Orientation
from ffmpeg_filter.media.pictures import pillow
from ffmpeg_filter.media.pixels import frame_of
from ffmpeg_filter.media.read import sniffing
from ffmpeg_filter.media.read.source import check_size
from stcomplete import InputError

_HIGH_DEPTH = 0x40  # in the third byte of an av1C box
_WIDE_PRIMARIES = (colour_tags.BT2020, 11, 12)  # and the two kinds of P3


def open_heic(path: Path) -> Any:
    """Only the header is read."""
    try:
        import pi_heif
    except ImportError:
        raise InputError(f"{path}: reading HEIC needs pi-heif: pip install pi-heif") from None
    file = pi_heif.open_heif(path.read_bytes(), convert_hdr_to_8bit=False)
    check_size(str(path), *file.size)
    return file


def read_heic(path: Path) -> av.VideoFrame:
    """The primary picture, which libheif has rotated."""
    file = open_heic(path)  # it owns the samples, so it must outlive the array
    return _tagged(frame_of(np.asarray(file)), sniffing.head_of(path))


def read_avif(path: Path) -> av.VideoFrame:
    """Pillow gives only 8 bits, so FFmpeg reads a deeper picture that is all in one piece."""
    head = sniffing.head_of(path)
    flags = head.partition(b"av1C")[2][2:3] or b"\0"
    with pillow.open_image(path) as image:
        if flags[0] & _HIGH_DEPTH:
            with av.open(f"file:{path.absolute()}") as file:
                frame = next(file.decode(video=0), None)
            if frame and (frame.width, frame.height) == image.size and image.mode != "RGBA":
                colour_tags.drop_impossible(frame)
                orientation = Orientation.of_exif(image.getexif().get(0x0112, 1))
                return Converter(orientation=orientation)(frame)
            notice("an AVIF with tiles or alpha is read with 8 bits, though it has more")
        return _tagged(pillow.to_frame(image), head)


def _tagged(frame: av.VideoFrame, head: bytes) -> av.VideoFrame:
    """With the colours that the file names, where they are far from sRGB."""
    numbers = head.partition(b"colrnclx")[2][:4]
    if len(numbers) == 4 and b"colrprof" not in head:
        primaries, transfer = struct.unpack(">HH", numbers)
        if primaries in _WIDE_PRIMARIES or transfer in (colour_tags.PQ, colour_tags.HLG):
            frame.color_primaries, frame.color_trc = primaries, transfer
            colour_tags.drop_impossible(frame)
    return frame
