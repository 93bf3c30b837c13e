"""Reads and writes EXR with OpenEXR, since FFmpeg knows only RGBA in the display window."""

import struct
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import av
import numpy as np
import OpenEXR

from ffmpeg_filter.media.pixels import frame_of, read_planes
from ffmpeg_filter.media.read.source import check_size
from stcomplete import InputError

_TILED, _DEEP_OR_PARTS = 0x200, 0x1800  # flags of the version field
_BEAUTY = ("combined", "rgba", "rgb", "beauty", "image")  # what renderers call the picture's layer
_LOSSY = ("PXR24", "B44", "DWA")


class _Picture(NamedTuple):
    """The channels that are shown and filled."""

    part: int
    names: list[str]


def _open(path: Path, header_only: bool = False) -> Any:
    file = OpenEXR.File(str(path), separate_channels=True, header_only=header_only)
    if not file.parts:
        raise EOFError("OpenEXR cannot read it")
    return file


def _channels(part: Any) -> list[str]:
    return [channel.name for channel in part.header["channels"]]


def _picture(path: Path, file: Any) -> _Picture:
    """R, G, B and A, of the main layer if they are all in layers. Failing that, one channel."""
    found = []
    for index, part in enumerate(file.parts):
        if "deep" in str(part.header.get("type")) or "RY" in _channels(part):
            continue
        names = {name.lower(): name for name in _channels(part)}
        for layer in dict.fromkeys(name[: name.rfind(".") + 1] for name in names):
            for words in (("r", "g", "b", "a"), ("red", "green", "blue", "alpha")):
                if all(layer + word in names for word in words[:3]):
                    rank = (layer != "", layer[:-1].rpartition(".")[2] not in _BEAUTY)
                    found.append(
                        (rank, index, [names[layer + w] for w in words if layer + w in names])
                    )
        if "y" in names or len(names) == 1:
            found.append(((True, True, True), index, [names.get("y", _channels(part)[0])]))  # type: ignore[arg-type]
    if not found:
        raise InputError(
            f"{path}: it has no flat R, G and B channels, nor one of grey: export those"
        )
    return _Picture(*min(found)[1:])


def _overlap(header: Any) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Where the data window meets the display window: in the data, and in the display."""
    (data, data_end), (shown, shown_end) = header["dataWindow"], header["displayWindow"]
    start = np.maximum(data, shown)
    stop = np.maximum(np.minimum(data_end, shown_end) + 1, start)
    in_data, in_display = (
        tuple(slice(start[axis] - corner[axis], stop[axis] - corner[axis]) for axis in (1, 0))
        for corner in (data, shown)
    )
    return in_data, in_display


def _size(window: Any) -> tuple[int, int]:
    width, height = (int(window[1][axis]) - int(window[0][axis]) + 1 for axis in (0, 1))
    return width, height


def read(path: Path) -> av.VideoFrame:
    """The display window, black where there is no data."""
    if _is_short(path.read_bytes()):  # OpenEXR would print its complaint
        raise EOFError("it is truncated")
    for part in _open(path, header_only=True).parts:
        for window in ("dataWindow", "displayWindow"):
            check_size(str(path), *_size(part.header[window]))
    file = _open(path)
    index, names = _picture(path, file)
    part = file.parts[index]
    channels = [part.channels[name].pixels for name in names]
    is_half = all(channel.dtype == np.float16 for channel in channels)
    width, height = _size(part.header["displayWindow"])
    planes = np.zeros((len(names), height, width), np.float16 if is_half else np.float32)
    in_data, in_display = _overlap(part.header)
    for plane, channel in zip(planes, channels, strict=True):
        plane[in_display] = channel[in_data]
    return frame_of(np.moveaxis(planes, 0, 2))


def other_channels(path: Path) -> list[str]:
    """Those that are no part of the picture, such as depth."""
    file = _open(path, header_only=True)
    index, names = _picture(path, file)
    every = ((place, name) for place, part in enumerate(file.parts) for name in _channels(part))
    return [name for place, name in every if place != index or name not in names]


def encode_like(frame: av.VideoFrame, original: Path) -> bytes:
    """The original with this picture in it: all other channels, parts and attributes stay."""
    file = _open(original)
    index, names = _picture(original, file)
    in_data, in_display = _overlap(file.parts[index].header)
    for name, plane in zip(names, read_planes(frame).planes, strict=False):
        file.parts[index].channels[name].pixels[in_data] = plane[in_display]
    for part in file.parts:
        header = part.header
        header.pop("preview", None)  # it shows what was removed
        header.pop("chunkCount", None)
        if any(name in str(header["compression"]) for name in _LOSSY):
            header["compression"] = OpenEXR.ZIP_COMPRESSION
        if "tiles" in header:  # only the full size was read
            header["tiles"].mode = OpenEXR.ONE_LEVEL
    with TemporaryDirectory(prefix="stcomplete-") as folder:  # OpenEXR 3.4.0 writes only to a name
        written = Path(folder, "picture.exr")
        file.write(str(written))
        return written.read_bytes()


def _is_short(data: bytes) -> bool:
    """Whether a block that the table after the header names runs past the end."""
    try:
        (flags,), at = struct.unpack_from("<I", data, 4), 8
        if flags & _DEEP_OR_PARTS:
            return False
        while data[at]:  # an attribute is a name, a type, a size and a value
            at = data.index(0, data.index(0, at) + 1) + 1
            at += 4 + struct.unpack_from("<I", data, at)[0]
        at, starts = at + 1, list[int]()
        while not starts or at < min(starts[0], starts[-1]):
            starts += struct.unpack_from("<Q", data, at)
            at += 8
        at = max(starts) + (16 if flags & _TILED else 4)
        return bool(at + 4 + struct.unpack_from("<I", data, at)[0] > len(data))
    except (struct.error, IndexError, ValueError, OverflowError):
        return True
