"""What a frame says about its colours."""

import ctypes
import gc
import struct
from fractions import Fraction
from typing import Any

import av
from av.dictionary import Dictionary
from av.sidedata.sidedata import SideDataContainer

FULL_RANGE, LIMITED_RANGE = 2, 1  # FFmpeg's AVColorRange
RGB, BT709, UNSPECIFIED, BT601, BT2020 = 0, 1, 2, 5, 9  # its AVColorSpace
COLOUR_TAGS = ("color_range", "colorspace", "color_primaries", "color_trc")
PQ, HLG = 16, 18  # its AVColorTransferCharacteristic
_VALID = {  # ITU-T H.273
    "color_primaries": {1, 2, *range(4, 13), 22},
    "color_trc": {1, 2, *range(4, 19)},
    "colorspace": {0, 1, 2, *range(4, 15)},
}


def side_data(frame: av.VideoFrame, kind: str) -> bytes:
    # Not `frame.side_data`: that makes a cycle, which keeps the frame until the collector runs.
    found = SideDataContainer(frame)  # type: ignore[call-arg,unused-ignore]
    if av.__version__ < "19":
        _leave_metadata_to_the_frame(found)
    data = found.get(kind)
    return b"" if data is None else bytes(data)


def _leave_metadata_to_the_frame(found: SideDataContainer) -> None:
    """PyAV 18 frees the metadata of side data that it has shown, such as the name of a PNG's
    profile, and the frame then frees it again. So its wrapper is never let go."""
    for part in gc.get_referents(*found.values()):
        if isinstance(part, Dictionary) and len(part):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(part))


def copy_tags(source: Any, target: Any, names: tuple[str, ...] = COLOUR_TAGS) -> None:
    for name in names:
        setattr(target, name, getattr(source, name))


def drop_impossible(frame: av.VideoFrame) -> None:
    """Reserved values stop encoders, and so does the matrix of RGB on subsampled YUV."""
    for name, valid in _VALID.items():
        if getattr(frame, name) not in valid:
            setattr(frame, name, UNSPECIFIED)
    if frame.colorspace == RGB and frame.format.name.startswith(("yuv", "nv", "p0")):
        frame.colorspace = UNSPECIFIED


def fraction(value: Any) -> Fraction:
    """Any of PyAV's rationals. One that is not set is 0."""
    return Fraction(value.numerator, value.denominator) if value else Fraction(0)


def hdr_levels(frame: av.VideoFrame) -> tuple[str, str]:
    """The mastering display and the light levels as x264 and x265 spell them, or empty."""
    display = light = ""
    if data := side_data(frame, "MASTERING_DISPLAY_METADATA"):
        *pairs, has_primaries, has_luminance = struct.unpack_from("22i", data)
        if has_primaries and has_luminance:
            values = [top / bottom for top, bottom in zip(pairs[::2], pairs[1::2], strict=True)]
            rx, ry, gx, gy, bx, by, wx, wy = (round(value * 50_000) for value in values[:8])
            darkest, brightest = (round(value * 10_000) for value in values[8:])
            display = f"G({gx},{gy})B({bx},{by})R({rx},{ry})WP({wx},{wy})L({brightest},{darkest})"
    if data := side_data(frame, "CONTENT_LIGHT_LEVEL"):
        light = "{},{}".format(*struct.unpack_from("2I", data))
    return display, light


def is_full_range(frame: av.VideoFrame) -> bool:
    return frame.color_range == FULL_RANGE or frame.format.name.startswith("yuvj")


def is_unusual(frame: av.VideoFrame) -> bool:
    """Whether a player that has lost the tags would show the frame far wrong."""
    is_yuv = frame.format.name.startswith(("yuv", "nv", "p0"))
    return is_yuv and (frame.color_range == FULL_RANGE or frame.color_primaries == BT2020)
