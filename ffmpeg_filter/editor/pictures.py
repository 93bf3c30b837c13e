"""Frames and masks as the browser gets them: upright, and in 8 bits."""

import zlib
from functools import cache
from io import BytesIO
from typing import Any, NamedTuple, Self

import av
import cv2
import numpy as np
from PIL import Image

from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.pixels import Array, layout
from ffmpeg_filter.media.read.source import Source

_THUMBNAIL_SIZE = (256, 96)  # at most
_QUICK_SIDE = 540  # of a mask that is shown while scrubbing
_SIDE_PER_EDGE_PIXEL = 480
# What is unblended, filled and kept, as in page/controls.css. Each has an inside and an edge.
_COLOURS = ((255, 184, 48), (255, 61, 113), (46, 214, 143))
_PALETTE = bytes([0, 0, 0, *(value for colour in _COLOURS for value in colour * 2)])
_OPACITIES = bytes([0, *(96, 255) * len(_COLOURS)])


class PackedMask(NamedTuple):
    """A mask in a few hundred bytes."""

    shape: tuple[int, ...]
    data: bytes

    @classmethod
    def of(cls, mask: Array) -> Self:
        return cls(mask.shape, zlib.compress(np.packbits(mask).tobytes()))

    def unpack(self, shape: tuple[int, ...] | None = None) -> Array:
        """At its own size, or scaled to this height and width."""
        bits = np.frombuffer(zlib.decompress(self.data), np.uint8)
        mask = np.unpackbits(bits, count=self.shape[0] * self.shape[1]).reshape(self.shape)
        if shape in (None, self.shape):
            return mask.view(np.bool_)
        return np.asarray(cv2.resize(mask * np.uint8(255), shape[::-1]) > 110)


def jpeg(frame: av.VideoFrame, source: Source, is_proxy: bool = False) -> bytes:
    if is_proxy:
        return _saved(_image(frame, source, is_upright=True), "JPEG", quality=80)
    return _saved(_image(frame, source), "JPEG", quality=94, subsampling=0)


def thumbnail(proxy_frame: av.VideoFrame, source: Source) -> bytes:
    image = _image(proxy_frame, source, is_upright=True)
    image.thumbnail(_THUMBNAIL_SIZE)
    return _saved(image, "JPEG", quality=80)


def _image(frame: av.VideoFrame, source: Source, is_upright: bool = False) -> Image.Image:
    orientation = None if is_upright else source.orientation
    if layout(source.first.format.name).is_float:  # linear light, which would look too dark
        linear: Array = Converter("rgb48le", orientation)(frame).to_ndarray()
        return Image.fromarray(_gamma()[linear])
    return Image.fromarray(Converter("rgb24", orientation)(frame).to_ndarray())


@cache
def _gamma() -> Array:
    return np.asarray(np.rint(255 * np.linspace(0, 1, 1 << 16) ** (1 / 2.2)), np.uint8)


def mask_png(
    unblended: Array | None, hole: Array | None, keep: Array | None, source: Source, is_quick: bool
) -> bytes | None:
    """To lay over the frame. It is None if there is nothing to show."""
    height, width = source.first.height, source.first.width
    step = max(min(height, width) // _QUICK_SIDE, 1) if is_quick else 1
    indices = np.zeros((-(-height // step), -(-width // step)), np.uint8)
    edge = max(round(min(indices.shape) / _SIDE_PER_EDGE_PIXEL), 1)
    for place, mask in enumerate((unblended, hole, keep)):
        if mask is not None:
            covered = np.ascontiguousarray(mask[::step, ::step])
            inside = cv2.erode(covered.view(np.uint8), np.ones((2 * edge + 1,) * 2, np.uint8))
            np.copyto(indices, 2 * place + 2 - inside, where=covered)
    if not indices.any():
        return None
    image = Image.fromarray(source.orientation.apply(indices))
    image.putpalette(_PALETTE)
    return _saved(image, "PNG", transparency=_OPACITIES, compress_level=1)


def outline(mask: Array, source: Source) -> list[list[int]]:
    """The polygons of an `outline` mark that covers this mask."""
    upright = np.ascontiguousarray(source.orientation.apply(mask)).view(np.uint8)
    contours = cv2.findContours(upright, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    tolerance = min(mask.shape) / 720
    return [list(map(int, cv2.approxPolyDP(each, tolerance, True).flat)) for each in contours]


def _saved(image: Image.Image, kind: str, **settings: Any) -> bytes:
    file = BytesIO()
    image.save(file, kind, **settings)
    return file.getvalue()
