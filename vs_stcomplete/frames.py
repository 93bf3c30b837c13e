"""Between VapourSynth's frames and the engine's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import vapoursynth as vs
from numpy.typing import NDArray

import stcomplete
from stcomplete import Frame

Array = NDArray[Any]


def read_frame(frame: vs.VideoFrame) -> Frame:
    """The frame's planes, not copied unless they are half floats."""
    planes = [np.asarray(frame[index]) for index in range(len(frame))]
    if planes[0].dtype == np.float16:
        planes = [plane.astype(np.float32) for plane in planes]
    return replace(
        _in_format(planes, frame.format),
        interlaced=frame.props.get("_FieldBased") in (vs.FIELD_TOP, vs.FIELD_BOTTOM),
        cut=bool(frame.props.get("_SceneChangePrev")),
    )


def read_after(frame: vs.VideoFrame, previous: vs.VideoFrame | None) -> Frame:
    """`read_frame`, heeding a cut that only the frame before it tells of."""
    follows_cut = previous is not None and previous.props.get("_SceneChangeNext")
    return replace(read_frame(frame), cut=True) if follows_cut else read_frame(frame)


def read_run(frames: Sequence[vs.VideoFrame]) -> list[Frame]:
    return list(map(read_after, frames, [None, *frames]))


def read_mask(frame: vs.VideoFrame, footage: vs.VideoFrame) -> Array:
    """The hole that a frame of a mask shows. Source filters attach its alpha as a property."""
    picture, alpha = read_frame(frame), frame.props.get("_Alpha")
    if isinstance(alpha, vs.VideoFrame):
        picture = replace(picture, planes=picture.planes + read_frame(alpha).planes)
    return stcomplete.read_mask(picture, footage=read_frame(footage))


def read_hole(frame: vs.VideoFrame) -> Array:
    """From a mask that is black and white already."""
    return np.asarray(frame[0]).astype(bool)


def stand_in(clip: vs.VideoNode) -> Frame:
    """A frame of the clip's size and type that takes no memory, for checks and planning."""
    form = clip.format
    dtype = np.float32 if form.sample_type == vs.FLOAT else np.dtype(f"u{form.bytes_per_sample}")
    chroma = clip.height >> form.subsampling_h, clip.width >> form.subsampling_w
    shapes = [(clip.height, clip.width), chroma, chroma][: form.num_planes]
    return _in_format([np.broadcast_to(np.zeros((), dtype), shape) for shape in shapes], form)


def _in_format(planes: list[Array], form: vs.VideoFormat) -> Frame:
    bits = form.bits_per_sample if planes[0].dtype == np.uint16 else None
    return Frame(tuple(planes), yuv=form.color_family == vs.YUV, bits=bits)


def with_planes(frame: vs.VideoFrame, planes: Sequence[Array]) -> vs.VideoFrame:
    """A frame with this one's format and properties."""
    result = frame.copy()
    for index, plane in enumerate(planes):
        target = np.asarray(result[index])
        if target.dtype == np.float16:  # a fill may overshoot the largest half float
            largest = np.finfo(np.float16).max
            plane = np.where(np.isfinite(plane), plane.clip(-largest, largest), plane)
        target[...] = plane
    return result
