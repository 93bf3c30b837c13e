"""One window's input and result. Both can travel to another process."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.planes import Frame
from stcomplete.options import Options

# Resume folders name their windows by a digest of this text, so it must never change. An option
# or a field that is added later goes into the key by another way.
_HEADER = (
    "('0.1.0', Options(method={0.method!r}, preset={0.preset!r}, grow={0.grow!r}, "
    "transforms={0.transforms!r}, patch_size={0.patch_size!r}, window={0.window!r}, "
    "seed={0.seed!r}, threads=None), {1!r}, {2!r}, {3!r}, {4!r})"
)
_FRAME_HEADER = (
    "({0!r}, Frame(planes=(), yuv={1.yuv!r}, bits={1.bits!r}, interlaced={1.interlaced!r}, "
    "cut={1.cut!r}))"
)


@dataclass(frozen=True)
class Settings:
    """What all windows of a clip share."""

    options: Options
    references: tuple[Sequence[Frame], ...] = ()
    plates: Mapping[int, Frame] = field(default_factory=dict)
    trace: bool = False  # whether to record where each filled pixel came from


@dataclass(frozen=True)
class Job:
    """All that a window's result depends on."""

    settings: Settings
    first: int  # the number of frames[0] in the clip
    outputs: range  # the frame numbers wanted
    frames: Sequence[Frame]
    holes: Sequence[Array]  # (H, W) bool: what to fill
    keeps: Sequence[Array | None]  # what is neither filled nor used

    def is_empty(self) -> bool:
        return not any(self.holes[number - self.first].any() for number in self.outputs)

    def digest(self) -> str:
        """Of the window's input. Every release gives the same one for the same input."""
        settings = self.settings
        counts = [len(reference) for reference in settings.references]
        numbers = sorted(settings.plates)
        header = _HEADER.format(settings.options, self.first, self.outputs, counts, numbers)
        digest = hashlib.sha256(header.encode())
        others = [frame for reference in settings.references for frame in reference]
        for frame in (*self.frames, *others, *(settings.plates[number] for number in numbers)):
            layout = [(plane.shape, plane.dtype.str) for plane in frame.planes]
            digest.update(_FRAME_HEADER.format(layout, frame).encode())
            for plane in frame.planes:
                digest.update(np.ascontiguousarray(plane).data)
        for mask in (*self.holes, *self.keeps):
            digest.update(b"-" if mask is None else b"+" + np.packbits(mask).tobytes())
        return digest.hexdigest()


@dataclass(frozen=True)
class Fill:
    """A window's result, by frame number. Frames with an empty hole are left out."""

    # The hole's samples in the clip's own type: plane after plane, each in raster order.
    samples: dict[int, Array] = field(default_factory=dict)
    origins: dict[int, Array] = field(default_factory=dict)  # (N, 3) int32, if traced
    notes: list[str] = field(default_factory=list)
