"""Notices files that end too soon, where FFmpeg would just stop."""

from pathlib import Path

import av
from av.container import InputContainer

HEAD_BYTES = 1024
_EBML, _SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
_NUT_INDEX = b"NX\xdd\x67\x2f\x23\xe6\x4e"
_TS_PACKETS = {188: 188, 192: 188, 204: 204}  # a packet's bytes, and those from its sync byte on
_TS_SYNC = 0x47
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
        with path.open("rb") as file:  # a capture may also start in the middle of a packet
            file.seek(max(length - 2 * max(_TS_PACKETS), 0))
            tail = file.read().rjust(2 * max(_TS_PACKETS), b"G")
        return not any(
            tail[-last] == tail[-last - size] == _TS_SYNC for size, last in _TS_PACKETS.items()
        )
    # NUT ends with an index, unless it was streamed. Raw frames show by themselves if they are cut.
    if container.format.name == "nut" and stream.codec_context.name != "rawvideo":
        with path.open("rb") as file:
            file.seek(length - 12)
            file.seek(max(length - int.from_bytes(file.read(8)), 0))
            return file.read(8) != _NUT_INDEX
    return False
