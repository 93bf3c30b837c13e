"""Notices files that end too soon, where FFmpeg would just stop."""

import av
from av.container import InputContainer

HEAD_BYTES = 256
_EBML, _SEGMENT = b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67"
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
