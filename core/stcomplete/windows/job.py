"""One window's input and result. Both can travel to another process."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stcomplete._version import __version__
from stcomplete.arrays import Array
from stcomplete.options import Options
from stcomplete.planes import Frame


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

    def key(self) -> str:
        """A digest that changes whenever the result may."""
        settings = self.settings
        options = replace(settings.options, threads=None)
        counts = [len(reference) for reference in settings.references]
        numbers = sorted(settings.plates)
        header = (__version__, options, self.first, self.outputs, counts, numbers)
        digest = hashlib.sha256(repr(header).encode())
        others = [frame for reference in settings.references for frame in reference]
        for frame in (*self.frames, *others, *(settings.plates[number] for number in numbers)):
            layout = [(plane.shape, plane.dtype.str) for plane in frame.planes]
            digest.update(repr((layout, replace(frame, planes=()))).encode())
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
