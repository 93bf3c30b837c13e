# SPDX-License-Identifier: GPL-3.0-or-later
"""Moves 8-bit frames through files at the speed of a copy.

Blender takes three times as long to write RGB as RGBA, and OpenImageIO longer still to read it.
"""

import struct
from pathlib import Path

import numpy as np

from ..placement import Array

_WIDTH, _HEIGHT, _STRIP_OFFSETS, _STRIP_SIZES = 256, 257, 273, 279  # TIFF 6.0's tags
_NUMBER_TYPES = {3: "H", 4: "I"}


def read_render(path: Path) -> Array:
    """The (H, W, 4) pixels of an uncompressed 8-bit RGBA TIFF that Blender wrote."""
    data = path.read_bytes()
    (directory,) = struct.unpack_from("<I", data, 4)
    (length,) = struct.unpack_from("<H", data, directory)
    tags = {}
    for entry in range(directory + 2, directory + 2 + 12 * length, 12):
        tag, kind, count, elsewhere = struct.unpack_from("<HHII", data, entry)
        if kind in _NUMBER_TYPES:
            layout = struct.Struct(f"<{count}{_NUMBER_TYPES[kind]}")
            tags[tag] = layout.unpack_from(data, elsewhere if layout.size > 4 else entry + 8)
    bands = zip(tags[_STRIP_OFFSETS], tags[_STRIP_SIZES], strict=True)
    pixels = np.concatenate([np.frombuffer(data, np.uint8, size, start) for start, size in bands])
    return pixels.reshape(tags[_HEIGHT][0], tags[_WIDTH][0], 4)


def write_rgb(path: Path, pixels: Array) -> None:
    """As PPM, without the alpha."""
    _write(path, "P6", np.stack([pixels[..., channel] for channel in range(3)], axis=2))


def write_mask(path: Path, hole: Array) -> None:
    """As PGM."""
    _write(path, "P5", hole * np.uint8(255))


def _write(path: Path, magic: str, pixels: Array) -> None:
    height, width = pixels.shape[:2]
    path.write_bytes(f"{magic} {width} {height} 255\n".encode() + pixels.tobytes())
