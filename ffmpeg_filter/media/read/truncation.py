"""Notices files that end too soon, where FFmpeg would just stop."""

import struct
from pathlib import Path

import av
from av.container import InputContainer

HEAD_BYTES = 256
_EBML, _SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
_NUT_INDEX = b"NX\xdd\x67\x2f\x23\xe6\x4e"
_TS_PACKETS = (188, 192, 204)  # bytes
_EXR_TILED, _EXR_DEEP_OR_PARTS = 0x200, 0x1800
_UNKNOWN_RIFF = (0, 0xFFFFFFFF)


def promised_bytes(head: bytes, container: InputContainer, stream: av.VideoStream) -> int:
    """How long the input must at least be, by its header or its index."""
    if head.startswith(_EBML) and _SEGMENT in head[:-12]:
        start = head.index(_SEGMENT) + len(_SEGMENT)
        width = 9 - head[start].bit_length()
        unknown = (1 << 7 * width) - 1
        length = int.from_bytes(head[start : start + width]) & unknown
        return 0 if length == unknown else start + width + length
    if head.startswith(b"RIFF"):
        length = int.from_bytes(head[4:8], "little")
        return 0 if length in _UNKNOWN_RIFF else length
    if "mp4" in container.format.name and len(stream.index_entries):
        last = stream.index_entries[len(stream.index_entries) - 1]
        return last.pos + last.size
    return 0


def has_partial_frame(container: InputContainer, last_packet_end: int, length: int) -> bool:
    """Y4M holds nothing but frames, so bytes after the last one are part of another."""
    return container.format.name == "yuv4mpegpipe" and length > last_packet_end


def lacks_its_end(path: Path, container: InputContainer, stream: av.VideoStream) -> bool:
    """Whether the file ends as none of its kind does."""
    length = path.stat().st_size
    if container.format.name == "mpegts":
        return all(length % packet for packet in _TS_PACKETS)
    # NUT ends with an index, unless it was streamed. Raw frames show by themselves if they are cut.
    if container.format.name == "nut" and stream.codec_context.name != "rawvideo":
        with path.open("rb") as file:
            file.seek(length - 12)
            file.seek(max(length - int.from_bytes(file.read(8)), 0))
            return file.read(8) != _NUT_INDEX
    return False


def is_short_exr(data: bytes) -> bool:
    """Whether a block that the table after the header names runs past the end."""
    try:
        (flags,), at = struct.unpack_from("<I", data, 4), 8
        if flags & _EXR_DEEP_OR_PARTS:
            return False
        while data[at]:  # an attribute is a name, a type, a size and a value
            at = data.index(0, data.index(0, at) + 1) + 1
            at += 4 + struct.unpack_from("<I", data, at)[0]
        at, starts = at + 1, list[int]()
        while not starts or at < min(starts[0], starts[-1]):
            starts += struct.unpack_from("<Q", data, at)
            at += 8
        at = max(starts) + (16 if flags & _EXR_TILED else 4)
        return bool(at + 4 + struct.unpack_from("<I", data, at)[0] > len(data))
    except (struct.error, IndexError, ValueError, OverflowError):
        return True
