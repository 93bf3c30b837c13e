# SPDX-License-Identifier: GPL-3.0-or-later
"""Moves frames through files quickly, with numpy and zlib alone.

Blender takes three times as long to write RGB as RGBA, and a distribution's Blender may have no
OpenImageIO module to read either.
"""

import struct
import zlib
from pathlib import Path

import numpy as np

from ..placement import Array

# TIFF 6.0's tags, and some of their values.
_WIDTH, _HEIGHT, _BITS, _COMPRESSION, _STRIP_OFFSETS, _STRIP_SIZES = 256, 257, 258, 259, 273, 279
_SAMPLE_FORMAT, _UNSIGNED, _UNCOMPRESSED = 339, 1, 1
_BYTE_ORDERS = {b"II*\0": "<", b"MM\0*": ">"}
_NUMBER_TYPES = {3: "H", 4: "I"}

_PNG = b"\x89PNG\r\n\x1a\n"
_PNG_COLOUR_TYPES = {1: 0, 3: 2}  # by the number of channels
_PNG_UP_FILTER = 2
_PHOTOSHOP, _PHOTOSHOP_DEPTH = b"8BPS", slice(22, 24)
# How the files begin whose samples are whole numbers: PNG, DPX, Cineon and JPEG 2000.
_NEVER_FLOAT = (_PNG, b"SDPX", b"XPDS", b"\x80\x2a\x5f\xd7", b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51")


def read_tiff(path: Path) -> Array:
    """The (H, W, C) pixels of a TIFF that Blender wrote uncompressed, or the command deflated."""
    data = path.read_bytes()
    tags = _tiff_tags(data)
    places = zip(tags[_STRIP_OFFSETS], tags[_STRIP_SIZES], strict=True)
    bands = [memoryview(data)[start : start + size] for start, size in places]
    is_plain = tags[_COMPRESSION][0] == _UNCOMPRESSED
    samples = bytearray().join(bands if is_plain else map(zlib.decompress, bands))
    kind = f"{_BYTE_ORDERS[data[:4]]}u{tags[_BITS][0] // 8}"
    return np.frombuffer(samples, kind).reshape(tags[_HEIGHT][0], tags[_WIDTH][0], -1)


def holds_floats(path: Path) -> bool:
    """Of a deep picture. Taken to be so where it cannot be told, since floats lose nothing."""
    data = path.read_bytes()
    if data[:4] in _BYTE_ORDERS:
        return _tiff_tags(data).get(_SAMPLE_FORMAT, (_UNSIGNED,))[0] != _UNSIGNED
    if data.startswith(_PHOTOSHOP):
        return int.from_bytes(data[_PHOTOSHOP_DEPTH]) > 16
    return not (data.startswith(_NEVER_FLOAT) or data[4:12] == b"ftypavif")


def write_ppm(path: Path, pixels: Array) -> None:
    """8-bit, without the alpha."""
    height, width = pixels.shape[:2]
    rgb = np.stack([pixels[..., channel] for channel in range(3)], axis=2)
    path.write_bytes(f"P6 {width} {height} 255\n".encode() + rgb.tobytes())


def write_png(path: Path, pixels: Array) -> None:
    """(H, W, 1) or (H, W, 3), of 8 or 16 bits."""
    height, width, channels = pixels.shape
    rows = np.ascontiguousarray(pixels, f">u{pixels.itemsize}").view(np.uint8).reshape(height, -1)
    filtered = np.full((height, 1 + rows.shape[1]), _PNG_UP_FILTER, np.uint8)
    filtered[0, 1:] = rows[0]
    np.subtract(rows[1:], rows[:-1], out=filtered[1:, 1:])
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)  # the quickest, and hardly larger
    layout = (width, height, 8 * pixels.itemsize, _PNG_COLOUR_TYPES[channels], 0, 0, 0)
    chunks = (
        b"IHDR" + struct.pack(">II5B", *layout),
        b"IDAT" + deflater.compress(filtered.data) + deflater.flush(),
        b"IEND",
    )
    with path.open("wb") as file:
        file.write(_PNG)
        for chunk in chunks:
            file.writelines([(len(chunk) - 4).to_bytes(4), chunk, zlib.crc32(chunk).to_bytes(4)])


def _tiff_tags(data: bytes) -> dict[int, tuple[int, ...]]:
    """Those of the first page that hold whole numbers."""
    order = _BYTE_ORDERS[data[:4]]
    (directory,) = struct.unpack_from(f"{order}I", data, 4)
    (length,) = struct.unpack_from(f"{order}H", data, directory)
    tags = {}
    for entry in range(directory + 2, directory + 2 + 12 * length, 12):
        tag, kind, count, elsewhere = struct.unpack_from(f"{order}HHII", data, entry)
        if kind in _NUMBER_TYPES:
            layout = struct.Struct(f"{order}{count}{_NUMBER_TYPES[kind]}")
            tags[tag] = layout.unpack_from(data, elsewhere if layout.size > 4 else entry + 8)
    return tags
