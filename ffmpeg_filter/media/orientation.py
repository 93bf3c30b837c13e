"""How a stored picture is rotated for display, as on a phone held upright."""

import struct
from typing import NamedTuple, Self

import av

from ffmpeg_filter.media.colour_tags import side_data
from ffmpeg_filter.media.pixels import Array


class Orientation(NamedTuple):
    """From stored to upright: first swap the axes, then flip."""

    swap: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @classmethod
    def of(cls, frame: av.VideoFrame) -> Self:
        matrix = display_matrix(frame)
        if matrix is None:
            return cls()
        a, b, _, c, d = matrix[:5]
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    @classmethod
    def of_exif(cls, code: int) -> Self:
        """From the value of EXIF's Orientation tag."""
        return cls(code in (5, 6, 7, 8), code in (2, 3, 6, 7), code in (3, 4, 7, 8))

    def reversed(self) -> "Orientation":
        return Orientation(True, self.flip_y, self.flip_x) if self.swap else self

    def apply(self, pixels: Array) -> Array:
        if not any(self):
            return pixels
        pixels = pixels.swapaxes(0, 1) if self.swap else pixels
        return pixels[:: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1].copy()

    def filters(self) -> list[str]:
        """The same as `apply`, for FFmpeg. The result no longer has a display matrix."""
        names = ("transpose=cclock_flip", "hflip", "vflip")
        steps = [name for name, wanted in zip(names, self, strict=True) if wanted]
        return [*steps, "sidedata=delete:DISPLAYMATRIX"] if steps else []


def display_matrix(frame: av.VideoFrame) -> tuple[int, ...] | None:
    data = side_data(frame, "DISPLAYMATRIX")
    return struct.unpack("9i", data) if data else None
