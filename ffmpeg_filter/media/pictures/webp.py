"""WebP's RIFF container: metadata, the frames of an animation, and the quality of a file."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import Image

from ffmpeg_filter.media.pictures import pillow
from ffmpeg_filter.media.pictures.metadata import Metadata

HEADER_BYTES, FRAME_HEADER_BYTES = 12, 16
LOSSLESS: dict[str, Any] = {"lossless": True, "exact": True, "quality": 50}
_HAS_PROFILE, HAS_ALPHA, _HAS_EXIF, _HAS_XMP, IS_ANIMATED = 0x20, 0x10, 0x08, 0x04, 0x02
_PICTURE = (b"ALPH", b"VP8 ", b"VP8L")
_LOWEST_QUALITY = 20


def chunk(name: bytes, data: bytes) -> bytes:
    return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def chunks(data: bytes, at: int = HEADER_BYTES) -> Iterator[tuple[bytes, bytes]]:
    while at + 8 <= len(data):
        length = int.from_bytes(data[at + 4 : at + 8], "little")
        yield data[at : at + 4], data[at + 8 : at + 8 + length]
        at += 8 + length + length % 2


def triples(*numbers: int) -> bytes:
    return b"".join(number.to_bytes(3, "little") for number in numbers)


def picture_chunks(file: bytes) -> bytes:
    return b"".join(chunk(name, body) for name, body in chunks(file) if name in _PICTURE)


def durations(file: bytes) -> list[int]:
    """Of each frame, in milliseconds."""
    return [int.from_bytes(body[12:15], "little") for name, body in chunks(file) if name == b"ANMF"]


def around(metadata: Metadata, size: tuple[int, int], flags: int) -> tuple[bytes, bytes]:
    """The chunks that go before the pictures, and those that go after them."""
    parts = {_HAS_PROFILE: metadata.profile, _HAS_EXIF: metadata.exif, _HAS_XMP: metadata.xmp}
    flags |= sum(flag for flag, part in parts.items() if part)
    profile, exif, xmp = (
        chunk(name, part) if part else b""
        for name, part in zip((b"ICCP", b"EXIF", b"XMP "), parts.values(), strict=True)
    )
    header = chunk(b"VP8X", struct.pack("<I", flags) + triples(size[0] - 1, size[1] - 1))
    return header + profile, exif + xmp


def with_metadata(file: bytes, metadata: Metadata) -> bytes:
    with Image.open(io.BytesIO(file)) as image:
        before, after = around(metadata, image.size, HAS_ALPHA * image.has_transparency_data)
    return chunk(b"RIFF", b"WEBP" + before + picture_chunks(file) + after)


def settings_like(original: Path, image: Image.Image) -> dict[str, Any]:
    """Pillow's settings that make the original's first picture about as large as it was.

    A WebP does not record its quality, so that is found by bisection.
    """
    found = dict(reversed(list(chunks(original.read_bytes()))))
    found = dict(chunks(found[b"ANMF"], FRAME_HEADER_BYTES)) if b"ANMF" in found else found
    if b"VP8 " not in found:
        return LOSSLESS
    low, high = _LOWEST_QUALITY, 100
    while high - low > 1:
        middle = (low + high) // 2
        size = len(dict(chunks(pillow.encoded(image, "WEBP", quality=middle)))[b"VP8 "])
        low, high = (middle, high) if size < len(found[b"VP8 "]) else (low, middle)
    return {"quality": high}
