"""Between FFmpeg's pixel formats and the engine's planes, sample for sample."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import av
import numpy as np
from numpy.typing import NDArray

import stcomplete

Array = NDArray[Any]

# Formats whose components share a plane: each plane's samples in memory order, x for padding.
_INTERLEAVED = {
    r"(rgb|bgr)(24|48|f16|f32)": "{0}",
    r"(rgba|bgra|argb|abgr)(64|f16|f32)?": "{0}",
    r"(rgb|bgr)0": "{0}x",
    r"0(rgb|bgr)": "x{0}",
    r"ya(8|16|f16|f32)": "ya",
    r"(yuyv|uyvy|yvyu)422": "{0}",
    r"nv(12|16|20|24)|p[024]1[026]": "y uv",
    r"nv(21|42)": "y vu",
}
_PLANAR = r"(yuv[aj]?4\d\dp|gbra?p|gray)(9|1\d|f16|f32)?"


class _Place(NamedTuple):
    plane: int
    offset: int = 0
    step: int = 1


@dataclass(frozen=True)
class Layout:
    """What a pixel format holds, and where."""

    model: str  # "grey", "rgb" or "yuv"
    bits: int
    is_float: bool
    alpha: bool
    subsampling: tuple[int, int]  # of chroma: across, down
    palette: bool
    stored: np.dtype[Any]
    places: tuple[_Place, ...]  # in the engine's order; empty if it must be converted to be read
    shift: int  # unused low bits


@cache
def layout(name: str) -> Layout:
    about = av.VideoFormat(name)
    components, stem = about.components, re.sub(r"[lb]e$", "", name)
    is_rgb = about.is_rgb or about.has_palette
    model = "rgb" if is_rgb else "grey" if len(components) < 3 else "yuv"
    bits = max((component.bits for component in components), default=8)
    is_float = bool(re.search(r"f(16|32)$", stem))
    size = 1 if bits <= 8 else 2 if bits <= 16 else 4
    stored = np.dtype(f"{'>' if about.is_big_endian else '<'}{'f' if is_float else 'u'}{size}")
    alpha = len(components) in (2, 4)
    places = [_Place(c.plane) for c in components] if re.fullmatch(_PLANAR, stem) else []
    for pattern, order in _INTERLEAVED.items():
        if match := re.fullmatch(pattern, stem):
            letters = {"grey": "y"}.get(model, model) + "a" * alpha
            places = [_find(letter, order.format(*match.groups())) for letter in letters]
    subsampling = (16 // about.chroma_width(16), 16 // about.chroma_height(16))
    shift = 16 - bits if re.fullmatch(r"p\d\d\d", stem) else 0
    return Layout(
        model, bits, is_float, alpha, subsampling, about.has_palette, stored, tuple(places), shift
    )


def _find(letter: str, order: str) -> _Place:
    index, samples = next(pair for pair in enumerate(order.split()) if letter in pair[1])
    return _Place(index, samples.index(letter), len(samples) // samples.count(letter))


def readable_format(name: str) -> str:
    """The format itself if its samples can be reached, or else one that holds as much."""
    held = layout(name)
    if held.places or held.palette:
        return name
    if name.startswith(("bayer", "xyz")):
        return "rgb24" if name.endswith("8") else "gbrp16le"
    depth = "" if held.bits <= 8 else f"{held.bits if held.bits in (10, 12) else 16}le"
    alpha = "a" * held.alpha
    chroma = "444" if held.subsampling == (1, 1) else "422"
    return {"grey": "gray", "rgb": f"gbr{alpha}p", "yuv": f"yuv{alpha}{chroma}p"}[
        held.model
    ] + depth


def _rows(frame: av.VideoFrame, index: int, stored: np.dtype[Any]) -> Array:
    plane = frame.planes[index]
    stride = abs(plane.line_size)
    shape, strides = (plane.height, stride // stored.itemsize), (stride, stored.itemsize)
    rows: Array = np.ndarray(shape, stored, memoryview(plane), strides=strides)
    return rows[::-1] if plane.line_size < 0 else rows


def _views(frame: av.VideoFrame) -> list[Array]:
    held = layout(frame.format.name)
    chroma_width = -(-frame.width // held.subsampling[0])
    views = []
    for index, (plane, offset, step) in enumerate(held.places):
        width = chroma_width if held.model == "yuv" and index in (1, 2) else frame.width
        views.append(_rows(frame, plane, held.stored)[:, offset::step][:, :width])
    return views


def _palette(frame: av.VideoFrame) -> tuple[Array, Array]:
    """The (H, W) indices, and the (256, 4) RGBA that they index."""
    colours = np.frombuffer(memoryview(frame.planes[1]), np.uint32, 256).astype("<u4")
    indices = _rows(frame, 0, np.dtype(np.uint8))[:, : frame.width]
    return indices, colours.view(np.uint8).reshape(256, 4)[:, [2, 1, 0, 3]]


def is_transparent(frame: av.VideoFrame) -> bool:
    """Whether the frame has alpha to keep."""
    held = layout(frame.format.name)
    if not held.palette:
        return held.alpha
    indices, colours = _palette(frame)
    return bool((colours[indices, 3] < 255).any())


def read_planes(frame: av.VideoFrame, interlaced: bool = False) -> stcomplete.Frame:
    """The frame's samples, without a copy where the engine takes them as they are."""
    held = layout(frame.format.name)
    if held.palette:
        indices, colours = _palette(frame)
        planes = [channel[indices] for channel in colours.T]
    else:
        native = np.float32 if held.is_float else held.stored.newbyteorder("=")
        planes = [view.astype(native, copy=False) for view in _views(frame)]
    if held.shift:
        planes = [plane >> held.shift for plane in planes]
    bits = held.bits if planes[0].dtype == np.uint16 else None
    return stcomplete.Frame(tuple(planes), held.model == "yuv", bits, interlaced)


def write_planes(frame: av.VideoFrame, planes: tuple[Array, ...]) -> None:
    """The reverse of `read_planes`. New colours in a palette frame take the nearest entry."""
    held = layout(frame.format.name)
    if held.palette:
        _write_indices(frame, np.dstack(planes))
        return
    for view, plane in zip(_views(frame), planes, strict=True):
        view[...] = plane << held.shift if held.shift else plane


def _write_indices(frame: av.VideoFrame, rgba: Array) -> None:
    indices, colours = _palette(frame)
    changed = (colours[indices] != rgba).any(axis=2)
    wanted, entries = rgba[changed].astype(np.int32), colours.astype(np.int32)
    lengths = np.square(entries).sum(axis=1)
    parts = np.array_split(wanted, len(wanted) // 4096 + 1)
    nearest = [(lengths - 2 * part @ entries.T).argmin(axis=1) for part in parts]
    indices[changed] = np.concatenate(nearest)


def new_frame(planes: tuple[Array, ...], name: str) -> av.VideoFrame:
    height, width = planes[0].shape
    frame = av.VideoFrame(width, height, name)
    write_planes(frame, planes)
    return frame


def rgb_frame(pixels: Array) -> av.VideoFrame:
    """From (H, W, 3) uint8."""
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), "rgb24")


def byte_count(frame: av.VideoFrame) -> int:
    return sum(plane.buffer_size for plane in frame.planes)


def frame_of(pixels: Array) -> av.VideoFrame:
    """From (H, W) or (H, W, C) of uint8, uint16, float16 or float32: grey or RGB, and alpha."""
    planes = tuple(np.moveaxis(np.atleast_3d(pixels), 2, 0))
    names = {
        "u1": ("gray", "ya8", "rgb24", "rgba"),
        "u2": ("gray16le", "ya16le", "rgb48le", "rgba64le"),
        "f2": ("grayf16le", "yaf16le", "gbrpf16le", "gbrapf16le"),
        "f4": ("grayf32le", "yaf32le", "gbrpf32le", "gbrapf32le"),
    }
    return new_frame(planes, names[pixels.dtype.str[1:]][len(planes) - 1])
