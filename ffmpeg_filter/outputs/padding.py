"""--pad: the input as if it had the new border, for the outputs and the clean plates."""

from copy import copy
from dataclasses import replace

import av
import numpy as np

from ffmpeg_filter.media.convert import Resizer
from ffmpeg_filter.media.pixels import Array, read_planes, write_planes
from ffmpeg_filter.media.read.source import Source
from ffmpeg_filter.outputs.writers import Result


class Padding:
    def __init__(self, source: Source, borders: tuple[int, int, int, int]) -> None:
        """`borders` are left, top, right and bottom, on the picture as a player shows it."""
        left, top, right, bottom = borders
        across = (right, left) if source.orientation.flip_x else (left, right)
        down = (bottom, top) if source.orientation.flip_y else (top, bottom)
        self._widths = (across, down) if source.orientation.swap else (down, across)
        self.source = source
        if any(borders):
            sides = source.first.height, source.first.width
            height, width = (n + sum(more) for n, more in zip(sides, self._widths, strict=True))
            self._resize = Resizer(width, height)
            self.source = copy(source)
            self.source.first, self.source.is_padded = self._frame(source.first), True

    @property
    def option(self) -> tuple[int, int, int, int]:
        """The engine's `pad`, the way up that the input is stored."""
        (top, bottom), (left, right) = self._widths
        return left, top, right, bottom

    def __call__(self, result: Result) -> Result:
        """With the border in its frame and its hole. The engine has added it to the rest."""
        if not self.source.is_padded:
            return result
        decoded = replace(result.decoded, frame=self._frame(result.decoded.frame), original=None)
        hole = np.pad(result.hole, self._widths, constant_values=True)
        return result._replace(decoded=decoded, hole=hole)

    def _frame(self, frame: av.VideoFrame) -> av.VideoFrame:
        """With a black border, which --compare shows."""
        padded, picture = self._resize(frame), read_planes(frame)
        planes: list[Array] = []
        for index, (old, new) in enumerate(
            zip(picture.planes, read_planes(padded).planes, strict=True)
        ):
            grey = 0 if old.dtype.kind == "f" else 1 << ((picture.bits or 8) - 1)
            plane = np.full_like(new, grey * (picture.yuv and index in (1, 2)))
            (top, _), (left, _) = self._widths
            top, left = top * new.shape[0] // padded.height, left * new.shape[1] // padded.width
            plane[top : top + old.shape[0], left : left + old.shape[1]] = old
            planes.append(plane)
        write_planes(padded, tuple(planes))
        return padded
