"""Puts metadata into an encoded JPEG, PNG, TIFF or WebP, whichever encoder made it."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from PIL import Image, TiffImagePlugin, TiffTags

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media.pictures import pillow, webp
from ffmpeg_filter.media.pictures.metadata import EXIF_PREFIX, Metadata, Tag, descriptive_tags
from ffmpeg_filter.media.read import sniffing

_APP0, _APP1, _APP2, _APP13, _COMMENT = 0xE0, 0xE1, 0xE2, 0xED, 0xFE
_SEGMENT_BYTES, _PROFILE_PIECE = 65533, 65519
_INCHES_IN_A_METRE = 1 / 0.0254
_TIFF_ENTRY = 12  # bytes
KINDS = ("jpg", "png", "tiff", "webp")


def with_metadata(file: bytes, metadata: Metadata) -> bytes:
    embed = {"jpg": _jpeg, "png": _png, "tiff": _tiff, "webp": webp.with_metadata}
    kind = sniffing.kind_of_content(file[:32])
    return embed[kind](file, metadata) if kind in embed and any(metadata) else file


def _jpeg(file: bytes, metadata: Metadata) -> bytes:
    segments, at = [], 2
    while _APP0 <= file[at + 1] <= _COMMENT:
        end = at + 2 + int.from_bytes(file[at + 2 : at + 4])
        if file[at + 1] not in (_APP1, _APP2) and not (file[at + 1] == _APP0 and metadata.dpi):
            segments.append((file[at + 1], file[at + 4 : end]))
        at = end
    if metadata.dpi:
        density = struct.pack(">BHH", 1, *(round(value) for value in metadata.dpi))
        segments.append((_APP0, b"JFIF\0\1\1" + density + bytes(2)))
    if metadata.exif:
        segments.append((_APP1, EXIF_PREFIX + metadata.exif))
    if metadata.xmp:
        segments.append((_APP1, b"http://ns.adobe.com/xap/1.0/\0" + metadata.xmp))
    starts = range(0, len(metadata.profile), _PROFILE_PIECE)
    for number, start in enumerate(starts, 1):
        piece = metadata.profile[start : start + _PROFILE_PIECE]
        segments.append((_APP2, b"ICC_PROFILE\0" + bytes([number, len(starts)]) + piece))
    if iptc := metadata.iptc:
        resource = b"8BIM\4\4\0\0" + len(iptc).to_bytes(4) + iptc + bytes(len(iptc) % 2)
        segments.append((_APP13, b"Photoshop 3.0\0" + resource))
    head = b""
    for marker, body in sorted(segments, key=lambda segment: segment[0]):
        if len(body) > _SEGMENT_BYTES:
            notice("a JPEG holds at most 64 kB of EXIF and of XMP, so what is larger is left out")
        else:
            head += struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body
    return file[:2] + head + file[at:]


def _png(file: bytes, metadata: Metadata) -> bytes:
    added = {}
    if metadata.profile:
        added[b"iCCP"] = b"icc\0\0" + zlib.compress(metadata.profile)
    if metadata.exif:
        added[b"eXIf"] = metadata.exif
    if metadata.xmp:
        added[b"iTXt"] = b"XML:com.adobe.xmp" + bytes(5) + metadata.xmp
    if metadata.dpi:
        added[b"pHYs"] = struct.pack(
            ">IIB", *(round(v * _INCHES_IN_A_METRE) for v in metadata.dpi), 1
        )
    replaced = {*added, *([b"sRGB"] if metadata.profile else [])}
    header, *chunks = (chunk for chunk in _png_chunks(file) if chunk[4:8] not in replaced)
    made = (
        len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)
        for name, body in added.items()
    )
    return b"".join([file[:8], header, *made, *chunks])


def _png_chunks(file: bytes) -> Iterator[bytes]:
    at = 8
    while at < len(file):
        end = at + 12 + int.from_bytes(file[at : at + 4])
        yield file[at:end]
        at = end


def _tiff(file: bytes, metadata: Metadata) -> bytes:
    """Pillow lays out the new tags, and the directory is written again at the end, with them."""
    added = TiffImagePlugin.ImageFileDirectory_v2(prefix=b"II")
    tags: dict[int, Any] = {}
    with suppress(*pillow.ERRORS, struct.error):
        exif = Image.Exif()
        exif.load(metadata.exif)
        tags = descriptive_tags(exif)
    tags |= {Tag.InterColorProfile: metadata.profile, Tag.XMLPacket: metadata.xmp}
    if metadata.dpi:
        across, down = metadata.dpi
        tags |= {Tag.XResolution: across, Tag.YResolution: down, Tag.ResolutionUnit: 2}
    for tag, value in tags.items():
        if isinstance(value, dict):
            added.tagtype[tag] = TiffTags.LONG
        if value:
            added[tag] = value
    entries = _tiff_entries(file, int.from_bytes(file[4:8], "little"))
    file += bytes(len(file) % 2)
    start = len(file)
    file += added.tobytes(start)
    entries |= _tiff_entries(file, start)
    file += bytes(len(file) % 2)
    directory = struct.pack("<H", len(entries)) + b"".join(entries[tag] for tag in sorted(entries))
    return file[:4] + struct.pack("<I", len(file)) + file[8:] + directory + bytes(4)


def _tiff_entries(file: bytes, start: int) -> dict[int, bytes]:
    (count,) = struct.unpack_from("<H", file, start)
    places = range(start + 2, start + 2 + count * _TIFF_ENTRY, _TIFF_ENTRY)
    return {struct.unpack_from("<H", file, at)[0]: file[at : at + _TIFF_ENTRY] for at in places}
