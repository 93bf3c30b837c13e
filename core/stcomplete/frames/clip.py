"""What a method is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box

NO_ORIGIN = -1  # in `Clip.origins`: blended or interpolated, so from no one place
FROM_REFERENCE = -2  # in place of a frame number: from reference footage
WIDER = 192  # pixels beyond a clip that patches may come from; flow needs only what is near
_LEAST_SHOWN = 0.03  # a frame that shows a smaller share of itself is lost


class Surroundings(NamedTuple):
    """The frames that a clip is cropped from."""

    box: Box  # all that can be read, counted from the clip's corner
    read: Callable[[Sequence[int], Box], tuple[Array, Array]]  # the pixels and the hole, afresh


class DistantFrame(NamedTuple):
    """A frame from outside the clip, laid roughly over its first or its last shown frame."""

    distance: int  # in frames
    is_later: bool  # whether over the last
    flow: Array  # (h, w, 2) float32: from the cells of that frame to this one, in pixels
    cell: int  # pixels to a cell's side
    is_key: bool  # whether its hole was filled, so that it offers made-up texture


@dataclass
class Clip:
    """Part of one shot, cropped to a hole and what is near it. A method fills it in place.

    Something is in the hole, and something is not; a frame may be all hole, or have none.
    """

    pixels: Array  # (T, H, W, C) float32, C from 1 to 4. White is about 255; the hole holds zeros
    hole: Array  # (T, H, W) bool
    luma: Array  # (C,) float32: each channel's share of brightness
    references: tuple[Array, ...] = ()  # more footage, each like `pixels` but of any T, H and W
    origins: Array | None = None  # (T, H, W, 3) int16. If given, takes each fill's (frame, y, x)
    frame_side: int = 0  # the shorter side of the whole frame, if the clip is a crop of it
    surroundings: Surroundings | None = None
    distant: tuple[DistantFrame, ...] = ()
    # `pixels` and `hole`, in the same memory, followed by those of the distant frames.
    with_distant: tuple[Array, Array] | None = None
    wanted: range | None = None  # the frames whose fill is used, if not all; the rest are sources
    unseen: float | None = None  # a method's finding: the share of the hole that no frame shows

    def shown_frames(self) -> Array:
        """The indices of those that are not lost."""
        shares = np.array([1 - np.count_nonzero(hole) / hole.size for hole in self.hole])
        return np.flatnonzero(shares >= min(_LEAST_SHOWN, shares.max()))

    def sources(self) -> "Clip":
        """All frames that pixels can be taken from: its own, and then the distant ones."""
        if self.with_distant is None:
            return self
        return Clip(*self.with_distant, self.luma, frame_side=self.frame_side)

    @property
    def box(self) -> Box:
        return Box.whole(self.hole.shape[1:])

    @property
    def widest(self) -> Box:
        """The largest box that `recropped` takes."""
        return self.surroundings.box if self.surroundings else self.box

    def recropped(self, frames: Sequence[int], box: Box) -> "Clip":
        """A copy of a box of these frames, as they are now. The box may reach beyond the clip."""
        shared = box.overlap(self.box)
        if self.surroundings is None or shared == box:
            pixels = np.empty((len(frames), *box.shape, self.pixels.shape[3]), np.float32)
            hole = np.empty(pixels.shape[:3], bool)
        else:
            pixels, hole = self.surroundings.read(frames, box)
        for index, frame in enumerate(frames):
            for copy, own in ((pixels, self.pixels), (hole, self.hole)):
                copy[index][shared.within(box).slices] = own[frame][shared.slices]
        origins = None if self.origins is None else np.full((*hole.shape, 3), NO_ORIGIN, np.int16)
        return Clip(pixels, hole, self.luma, self.references, origins, self.frame_side)

    def subset(self, frames: Array) -> "Clip":
        """A copy of the frames with these indices."""
        origins = None if self.origins is None else self.origins[frames]
        sources, count = self.sources(), len(frames)
        every = [*frames, *range(len(self.hole), len(sources.hole))]
        pixels, hole = sources.pixels[every], sources.hole[every]
        clip = replace(self, pixels=pixels[:count], hole=hole[:count], origins=origins, wanted=None)
        clip.with_distant = self.with_distant and (pixels, hole)
        if self.surroundings is not None:
            box, read = self.surroundings
            clip.surroundings = Surroundings(box, lambda some, at: read(frames[some].tolist(), at))
        return clip
