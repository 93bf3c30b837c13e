"""What a method is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box

NO_ORIGIN = -1  # in `Clip.origins`: blended or interpolated, so from no one place
FROM_REFERENCE = -2  # in place of a frame number: from reference footage
WIDER = 192  # pixels beyond a clip that patches may come from; flow needs only what is near


class Surroundings(NamedTuple):
    """The frames that a clip is cropped from."""

    box: Box  # all that can be read, counted from the clip's corner
    read: Callable[[Sequence[int], Box], tuple[Array, Array]]  # the pixels and the hole, afresh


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
        clip = replace(self, pixels=self.pixels[frames], hole=self.hole[frames], origins=origins)
        if self.surroundings is not None:
            box, read = self.surroundings
            clip.surroundings = Surroundings(box, lambda some, at: read(frames[some].tolist(), at))
        return clip
