"""One window's input and result. Both can travel to another process."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame, as_frame, crop_frame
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


class Item(NamedTuple):
    """A frame with its masks."""

    picture: Any  # an array or a Frame, as the caller gave it
    hole: Array  # (H, W) bool: what to fill
    keep: Array | None  # what is neither filled nor used

    def cropped(self, box: Box) -> "Item":
        """A copy of a box whose corner lies on whole chroma samples."""
        keep = None if self.keep is None else self.keep[box.slices].copy()
        return Item(crop_frame(as_frame(self.picture), box), self.hole[box.slices].copy(), keep)


class DistantSource(NamedTuple):
    """A frame from outside a window, that shows what the window does not."""

    number: int
    item: Item
    corner: tuple[int, int]  # the y and x of the item in the whole frame, if it is cropped
    is_later: bool  # whether it is aligned with the window's last frame, or else its first
    matrix: Array  # 3x3, roughly: from an (x, y) of that whole frame to the same place in this one
    wanted: Box  # the part of that frame for which it was chosen
    # For a key frame: the sources of its own hole, which is filled before it serves.
    sources: "tuple[DistantSource, ...] | None" = None


@dataclass(frozen=True)
class Job:
    """All that a window's result depends on."""

    settings: Settings
    first: int  # the number of frames[0] in the clip
    outputs: range  # the frame numbers wanted
    frames: Sequence[Frame]
    holes: Sequence[Array]  # (H, W) bool: what to fill
    keeps: Sequence[Array | None]  # what is neither filled nor used
    distant: tuple[DistantSource, ...] = ()
    # If the frames are cropped: their box in the whole frame, its size, and its shots.
    box: Box | None = None
    whole_size: tuple[int, int] | None = None
    shots: Sequence[range] | None = None

    @classmethod
    def of(cls, settings: Settings, first: int, outputs: range, items: Sequence[Item]) -> Self:
        frames = [as_frame(item.picture) for item in items]
        holes, keeps = [item.hole for item in items], [item.keep for item in items]
        return cls(settings, first, outputs, frames, holes, keeps)

    @property
    def inputs(self) -> range:
        return range(self.first, self.first + len(self.frames))

    def is_empty(self) -> bool:
        return not any(self.holes[number - self.first].any() for number in self.outputs)

    def digest(self) -> str:
        """Of the window's own input. Every release gives the same one for the same input."""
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

    def full_digest(self) -> str:
        """Of its distant sources and its crop too."""
        parts = [self.digest(), repr((self.box, self.whole_size, self.shots))]
        for source in self.distant:
            job = self.job_of(source)
            parts += [job.full_digest(), repr(source[2:4]), source.matrix.tobytes().hex()]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def job_of(self, source: DistantSource) -> "Job":
        """A distant frame as a job of its own, which is how a key frame is filled."""
        options = replace(self.settings.options, method="flow", window=None)
        settings = Settings(options, self.settings.references if source.sources is not None else ())
        job = Job.of(
            settings, source.number, range(source.number, source.number + 1), [source.item]
        )
        return replace(job, distant=source.sources or ())


@dataclass(frozen=True)
class Fill:
    """A window's result, by frame number. Frames with an empty hole are left out."""

    # The hole's samples in the clip's own type: plane after plane, each in raster order.
    samples: dict[int, Array] = field(default_factory=dict)
    origins: dict[int, Array] = field(default_factory=dict)  # (N, 3) int32, if traced
    notes: list[str] = field(default_factory=list)
    unseen: dict[int, float] = field(default_factory=dict)  # pixels of the hole that no frame shows


def check_plate_numbers(settings: Settings, count: int) -> None:
    if settings.plates and max(settings.plates) >= count:
        raise InputError(
            f"plates names frame {max(settings.plates)}, but the last frame is {count - 1}"
        )
