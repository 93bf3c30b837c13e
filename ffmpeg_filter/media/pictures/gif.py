"""Gives a filled frame of a GIF a palette that keeps the colours of what was not filled."""

import av
import numpy as np

from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.pixels import Array, write_planes

_ENTRIES = 256


def with_own_palette(frame: av.VideoFrame, original: av.VideoFrame) -> av.VideoFrame | None:
    """The fill gets the entries that are left. None if what was not filled has too many colours."""
    now, before = _colours(frame), _colours(original)
    kept = np.unique(now[now == before])
    if len(kept) > _ENTRIES:
        return None
    new, counts = np.unique(now[(now != before) & ~np.isin(now, kept)], return_counts=True)
    entries = np.concatenate([kept, new[np.argsort(-counts, kind="stable")]])[:_ENTRIES]
    entries = np.sort(np.resize(entries, _ENTRIES))
    made = av.VideoFrame(frame.width, frame.height, "pal8")
    made.planes[1].update(entries.astype(np.uint32).tobytes())
    plane = made.planes[0]
    indices = np.frombuffer(memoryview(plane), np.uint8).reshape(frame.height, plane.line_size)
    indices[:, : frame.width] = np.searchsorted(entries, now).clip(0, _ENTRIES - 1)
    channels = tuple((now >> shift).astype(np.uint8) for shift in (16, 8, 0, 24))
    write_planes(made, channels)  # a colour without an entry takes the nearest
    return made


def _colours(frame: av.VideoFrame) -> Array:
    """(H, W) of 0xAARRGGBB. A GIF's pixel is opaque or clear, and all clear ones are one colour."""
    packed = np.ascontiguousarray(Converter("bgra")(frame).to_ndarray()).view("<u4")[..., 0]
    return np.where(packed >> 31, packed | np.uint32(0xFF000000), np.uint32(0))
