"""Patches headers as they are written, because PyAV cannot set a stream's sample aspect.

Y4M, NUT, Matroska and AVI take the aspect from the stream alone. MP4 takes the encoder's.
"""

import re
import struct
import zlib
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path

BUFFER_BYTES = 1 << 20  # so that a header arrives in one piece
HEADER_BYTES = 1 << 12  # within which that piece starts

_SITING = re.compile(rb" (C420(jpeg|mpeg2|paldv)|XYSCSS=420(JPEG|MPEG2|PALDV))")
_NUT_STREAM, _NUT_POLYNOMIAL = b"NS\x11\x40\x5b\xf2\xf9\xdb", 0x104C11DB7
_TRACKS, _CHECKSUM, _TRACK, _VIDEO = b"\x16\x54\xae\x6b", b"\xbf", b"\xae", b"\xe0"
_PIXEL_WIDTH, _DISPLAY_WIDTH, _DISPLAY_HEIGHT = b"\xb0", b"\x54\xb0", b"\x54\xba"
_PIXEL_HEIGHT, _DISPLAY_UNIT, _VOID = b"\xba", b"\x54\xb2", b"\xec"
_TRACK_DEFAULTS = {(b"\x9c", b"\0"), (b"\x55\xee", b"\0")}  # no lacing, no additions: not needed

HeaderPatch = Callable[[bytes], bytes]


def sar_patcher(kind: str, aspect: Fraction, given: bytes) -> HeaderPatch | None:
    """What patches this container's header, if anything must. `given` is the input's header."""
    if kind == "yuv4mpegpipe":
        return partial(_y4m, aspect, given)
    if aspect in (0, 1) or kind not in ("nut", "matroska", "webm"):
        return None
    return partial(_nut if kind == "nut" else _matroska, aspect)


def patch_avi(path: Path, aspect: Fraction, rate: Fraction) -> None:
    """Adds OpenDML's video properties to a finished file, out of the padding after its headers."""
    with path.open("r+b") as file:
        head = bytearray(file.read(1 << 16))
        width, height = struct.unpack_from("<II", head, head.index(b"avih") + 40)
        shown = (aspect * width / height).limit_denominator(1000)
        frame = (0, 0, round(rate), width, height, shown.numerator << 16 | shown.denominator)
        field = (height, width, height, width, 0, 0, 0, 0)
        added = b"vprp" + struct.pack("<18I", 68, *frame, width, height, 1, *field)
        lists = [head.index(name) - 4 for name in (b"hdrl", b"strl")]  # where their sizes are
        headers_end, video_end = (at + 4 + struct.unpack_from("<I", head, at)[0] for at in lists)
        padding = head.find(b"JUNK", headers_end, head.find(b"movi", headers_end))
        if padding < 0:
            return
        for at, change in (*((at, len(added)) for at in lists), (padding + 4, -len(added))):
            struct.pack_into("<I", head, at, struct.unpack_from("<I", head, at)[0] + change)
        file.seek(0)
        file.write(head[:video_end] + added + head[video_end : padding + 8])


def _y4m(aspect: Fraction, given: bytes, data: bytes) -> bytes:
    """It also keeps the place of the input's chroma, which PyAV 18 does not know."""
    if not data.startswith(b"YUV4MPEG2"):
        return data
    header, newline, rest = data.partition(b"\n")
    if aspect:
        header = header.replace(b" A0:0", b" A%d:%d" % aspect.as_integer_ratio())
    siting = [found[0] for found in _SITING.finditer(given.partition(b"\n")[0])]
    if siting and _SITING.search(header):
        header = _SITING.sub(b"", header) + b"".join(siting)
    return header + newline + rest


def _nut(aspect: Fraction, data: bytes) -> bytes:
    """The video's header ends with the aspect, a colour space and a checksum."""
    start = data.find(_NUT_STREAM) + len(_NUT_STREAM) if data.startswith(b"nut/") else 0
    if start < len(_NUT_STREAM):
        return data
    length = data[start]
    if length >= 0x80:
        start += 1
        length = (length & 0x7F) << 7 | data[start]
    start, end = start + 1, start + 1 + length
    if data[end - 7 : end - 4] != bytes(3) or _nut_checksum(data[start:end]):
        return data
    # Each term must fit the one byte that it has, or the index would be wrong.
    ratios = [
        (across, down) for down in range(1, 128) if 0 < (across := round(down * aspect)) < 128
    ]
    terms = min(ratios, key=lambda ratio: abs(Fraction(*ratio) - aspect), default=(0, 0))
    header = data[start : end - 7] + bytes([*terms, 0])
    return data[:start] + header + _nut_checksum(header).to_bytes(4) + data[end:]


def _nut_checksum(data: bytes) -> int:
    remainder = 0
    for byte in data:
        remainder ^= byte << 24
        for _ in range(8):
            remainder = remainder << 1 ^ (_NUT_POLYNOMIAL if remainder >> 31 else 0)
    return remainder


def _matroska(aspect: Fraction, data: bytes) -> bytes:
    """Gives the first track a display size, in the room that FFmpeg's wide size fields leave."""
    for found in re.finditer(re.escape(_TRACKS), data[:HEADER_BYTES]):  # the first is in an index
        _, tracks, end = next(_elements(data, found.start()))
        children = list(_elements(tracks)) if tracks[:1] in (_CHECKSUM, _TRACK) else []
        if entries := [body for name, body, _ in children if name == _TRACK]:
            first = _with_display_size(entries[0], aspect)
            body = b"".join(_element(_TRACK, entry) for entry in (first, *entries[1:]))
            spare = len(tracks) - len(body) - 6 * tracks.startswith(_CHECKSUM)
            if spare < 0 or end > len(data):
                break
            body = _padded(body, spare)
            if tracks.startswith(_CHECKSUM):
                body = _element(_CHECKSUM, zlib.crc32(body).to_bytes(4, "little")) + body
            return data[: end - len(tracks)] + body + data[end:]
    return data


def _with_display_size(track: bytes, aspect: Fraction) -> bytes:
    parts = []
    for name, body, _ in _elements(track):
        if name == _VIDEO:
            video = {key: value for key, value, _ in _elements(body) if key != _DISPLAY_UNIT}
            width, height = (int.from_bytes(video[key]) for key in (_PIXEL_WIDTH, _PIXEL_HEIGHT))
            shown = aspect * width / height
            shown = Fraction(round(aspect * width), height) if shown.numerator >> 16 else shown
            video[_DISPLAY_WIDTH] = shown.numerator.to_bytes(2)
            video[_DISPLAY_HEIGHT] = shown.denominator.to_bytes(2)
            video[_DISPLAY_UNIT] = b"\3"  # the two are a ratio
            body = b"".join(_element(*pair) for pair in video.items())
        if name != _VOID and (name, body) not in _TRACK_DEFAULTS:
            parts.append(_element(name, body))
    return b"".join(parts)


def _elements(data: bytes, at: int = 0) -> Iterator[tuple[bytes, bytes, int]]:
    """The name, body and end of each EBML element."""
    while at < len(data):
        size_at = at + 9 - data[at].bit_length()
        width = 9 - data[size_at].bit_length()
        start = size_at + width
        end = start + (int.from_bytes(data[size_at:start]) & (1 << 7 * width) - 1)
        yield data[at:size_at], data[start:end], end
        at = end


def _element(name: bytes, body: bytes, width: int = 0) -> bytes:
    width = width or -(-(len(body) + 1).bit_length() // 7)
    return name + (len(body) | 1 << 7 * width).to_bytes(width) + body


def _padded(tracks: bytes, spare: int) -> bytes:
    """Longer by `spare` bytes. One byte is too few for a void, so it widens a size field."""
    if spare == 1:
        name, body, end = next(_elements(tracks))
        return _element(name, body, end - len(body)) + tracks[end:]
    width = 1 if spare < 128 else 4
    return tracks + (_element(_VOID, bytes(spare - 1 - width), width) if spare else b"")
