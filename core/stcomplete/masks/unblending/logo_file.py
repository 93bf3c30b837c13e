"""A logo as an RGBA picture, and as a PNG file with a version."""

import struct
import zlib
from typing import Any, Self

import numpy as np

from stcomplete.arrays import Array
from stcomplete.errors import InputError

_VERSION = 1
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_KEYWORD = b"stcomplete logo version\0"
_HEADER_END = len(_SIGNATURE) + 25  # the IHDR chunk comes first, and has a fixed length
_WHITE = 65535


class Logo:
    """One or more logos, as an RGBA picture of the frame's size with each in its usual place.

    picture: (H, W, 4) uint8, uint16, or float from 0 to 1. Alpha is the opacity, and the colour
        is not multiplied by it. It is kept as uint16.

    >>> picture = np.zeros((48, 64, 4), np.uint8)
    >>> picture[8:16, 40:56] = 255, 255, 255, 102
    >>> Logo.from_png(Logo(picture).to_png()).picture[10, 50].tolist()
    [65535, 65535, 65535, 26214]
    """

    def __init__(self, picture: Array) -> None:
        self.picture: Array = _as_uint16(picture)
        self.picture.flags.writeable = False
        if not self.picture[..., 3].any():
            raise InputError("the logo is empty: its alpha is 0 everywhere")
        if self.picture[..., 3].all():
            raise InputError("the logo covers the whole picture: its alpha must be 0 around it")

    @classmethod
    def from_png(cls, data: bytes) -> Self:
        """From the bytes of a PNG file: one that `to_png` wrote, or any with an alpha channel."""
        import cv2

        if not isinstance(data, bytes) or not data.startswith(_SIGNATURE):
            raise InputError("the logo is not a PNG picture")
        _check_chunks(data)
        picture = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
        if picture is None:
            raise InputError("the logo's PNG data is damaged")
        if picture.shape[2:] != (4,):
            raise InputError("the logo has no alpha channel: save it as RGBA")
        return cls(picture[..., [2, 1, 0, 3]])

    def to_png(self) -> bytes:
        """The bytes of a 16-bit PNG file."""
        import cv2

        data = cv2.imencode(".png", self.picture[..., [2, 1, 0, 3]])[1].tobytes()
        text = b"tEXt" + _KEYWORD + str(_VERSION).encode()
        chunk = struct.pack(">I", len(text) - 4) + text + struct.pack(">I", zlib.crc32(text))
        return data[:_HEADER_END] + chunk + data[_HEADER_END:]


def _as_uint16(picture: Any) -> Array:
    if not isinstance(picture, np.ndarray) or picture.ndim != 3 or picture.shape[2] != 4:
        found = picture.shape if isinstance(picture, np.ndarray) else type(picture).__name__
        raise InputError(f"a logo must be an (H, W, 4) RGBA array, not {found}")
    if picture.dtype in (np.uint8, np.uint16):
        return picture.astype(np.uint16) * np.uint16(_WHITE // np.iinfo(picture.dtype).max)
    if picture.dtype.kind != "f" or not ((picture >= 0) & (picture <= 1)).all():
        raise InputError("a logo must be uint8, uint16, or float from 0 to 1")
    return np.asarray(np.rint(picture.astype(np.float32) * _WHITE), np.uint16)


def _check_chunks(data: bytes) -> None:
    start = len(_SIGNATURE)
    while True:
        end = start + 8 + int.from_bytes(data[start : start + 4])
        chunk = data[start + 4 : end]
        if data[end : end + 4] != zlib.crc32(chunk).to_bytes(4):
            raise InputError("the logo's PNG data is damaged or cut short")
        if chunk.startswith(b"IEND"):
            return
        if chunk.startswith(b"tEXt" + _KEYWORD):
            version = chunk[4 + len(_KEYWORD) :].decode("latin-1")
            if version != str(_VERSION):
                raise InputError(
                    f"the logo is of format version {version}, and this release reads version "
                    f"{_VERSION}: update stcomplete"
                )
        start = end + 4
