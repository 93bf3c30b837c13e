"""Adds an ICC profile to TIFF and WebP, as FFmpeg does only for PNG and JPEG."""

import struct

import av

from ffmpeg_filter.media.pixels import layout

_TIFF_PROFILE, _TIFF_UNDEFINED, _TIFF_ENTRY = 34675, 7, 12  # a tag, its type, an entry's bytes
_WEBP_HAS_PROFILE, _WEBP_HAS_ALPHA = 0x20, 0x10


def with_profile(file: bytes, profile: bytes, frame: av.VideoFrame) -> bytes:
    """The file of an encoded frame, with the profile."""
    if profile and file.startswith(b"II*\0"):
        return _tiff(file, profile)
    if profile and file[8:12] == b"WEBP":
        return _webp(file, profile, frame)
    return file


def _tiff(file: bytes, profile: bytes) -> bytes:
    """The directory is written again at the end, with one more entry."""
    (start,) = struct.unpack_from("<I", file, 4)
    (count,) = struct.unpack_from("<H", file, start)
    places = range(start + 2, start + 2 + count * _TIFF_ENTRY, _TIFF_ENTRY)
    entries = {struct.unpack_from("<H", file, at)[0]: file[at : at + _TIFF_ENTRY] for at in places}
    file = _even(file)
    entry = struct.pack("<HHII", _TIFF_PROFILE, _TIFF_UNDEFINED, len(profile), len(file))
    entries[_TIFF_PROFILE] = entry
    file += _even(profile)
    directory = struct.pack("<H", len(entries)) + b"".join(entries[tag] for tag in sorted(entries))
    return file[:4] + struct.pack("<I", len(file)) + file[8:] + directory + bytes(4)


def _webp(file: bytes, profile: bytes, frame: av.VideoFrame) -> bytes:
    """The profile follows a VP8X chunk, which a plain file lacks."""
    chunks, flags = file[12:], _WEBP_HAS_ALPHA * layout(frame.format.name).alpha
    if chunks.startswith(b"VP8X"):
        chunks, flags = chunks[18:], chunks[8]
    size = b"".join((side - 1).to_bytes(3, "little") for side in (frame.width, frame.height))
    header = _chunk(b"VP8X", struct.pack("<I", flags | _WEBP_HAS_PROFILE) + size)
    return _chunk(b"RIFF", b"WEBP" + header + _chunk(b"ICCP", profile) + chunks)


def _chunk(name: bytes, data: bytes) -> bytes:
    return name + struct.pack("<I", len(data)) + _even(data)


def _even(data: bytes) -> bytes:
    return data + bytes(len(data) % 2)
