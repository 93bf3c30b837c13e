"""A clip as the flow method sees it: what is still missing, and what each frame has to offer."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.sampling import bilinear
from stcomplete.motion.flow_field import Motion
from stcomplete.motion.proxy import Proxy, update_proxy
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import load_first
from stcomplete.runtime.threads import Context

CLEAR = 3  # pixels from a hole at which a sample counts in full; nearer lie halos and shadows
_TAPS = 2  # pixels that bicubic sampling reaches into a hole


class Propagated(NamedTuple):
    """Pixels for one part of a frame's hole."""

    places: Array  # (N, 2) int32: y and x
    colours: Array  # (N, 4) float32
    best: Array  # (N, 4) float32: frame, y and x of the main source, and the risk
    sharp: Array  # (N, 4) float32: the main source's colour alone


@dataclass(frozen=True)
class FlowState:
    clip: Clip
    proxy: Proxy
    motion: Motion
    clearance: Array  # (T, H, W) uint8: each pixel's distance from what is missing, 0 within it
    uncertainty: Array  # (T, h, w) float32: of each filled cell; 0 outside the hole
    source_offsets: Array  # (T, h, w, 3) int16: the frames, rows and columns to its main source

    @classmethod
    def of(cls, clip: Clip, proxy: Proxy, motion: Motion, context: Context) -> Self:
        clearance, uncertainty = np.empty(clip.hole.shape, np.uint8), np.zeros_like(proxy.known)
        state = cls(
            clip, proxy, motion, clearance, uncertainty, np.zeros((*uncertainty.shape, 3), np.int16)
        )
        context.map(lambda frame: state._mark(frame, clip.hole[frame]), range(len(clip.hole)))
        return state

    def missing(self, frame: int) -> Array:
        return np.asarray(self.clearance[frame] == 0)

    def accept(self, frame: int, parts: list[Propagated]) -> None:
        """Lay gathered pixels into a frame."""
        missing, pixels, origins = self.missing(frame), self.clip.pixels[frame], self.clip.origins
        for places, colours, best, _ in parts:
            put_pixels(places, colours, pixels)
            _record(
                places, best, frame, self.proxy.cell, missing, self.uncertainty, self.source_offsets
            )
            if origins is not None:
                source, y, x = np.rint(best[:, :3]).astype(int).T
                y, x = y.clip(0, missing.shape[0] - 1), x.clip(0, missing.shape[1] - 1)
                made_up = self.clip.hole[source, y, x, None]
                origin = np.where(made_up, origins[source, y, x], np.c_[source, y, x])
                origins[frame, places[:, 0], places[:, 1]] = origin
        if any(len(part.places) for part in parts):
            self._set_missing(frame, missing)

    def fill_rest(self, frame: int, uncertainty: float) -> None:
        """Take the frame's missing pixels as they stand."""
        self.uncertainty[frame][self.proxy.known[frame] < 1] = uncertainty
        self._set_missing(frame, np.zeros(self.clearance.shape[1:], bool))

    def _set_missing(self, frame: int, missing: Array) -> None:
        """From now on, the rest of this frame counts as shown."""
        cells = Box.around(self.proxy.known[frame] < 1).padded(1, self.proxy.known.shape[1:])
        update_proxy(self.clip, self.proxy, frame, missing, 0.0, cells)
        self._mark(frame, missing)

    def _mark(self, frame: int, missing: Array) -> None:
        self.clearance[frame] = CLEAR
        if missing.any():
            box = Box.around(missing).padded(CLEAR, missing.shape)
            shown = (~missing[box.slices]).view(np.uint8)
            self.clearance[frame][box.slices] = cv2.distanceTransform(
                shown, cv2.DIST_L1, 3, dstType=cv2.CV_8U
            )
            colour = self.proxy.colour[frame : frame + 1]
            _pad(self.clip.pixels[frame], self.clearance[frame], colour, self.proxy.cell, *box)


@kernel
def put_pixels(places: Array, colours: Array, pixels: Array) -> None:
    for pixel in range(len(places)):
        for channel in range(pixels.shape[2]):
            pixels[places[pixel, 0], places[pixel, 1], channel] = colours[pixel, channel]


@kernel
def _record(
    places: Array,
    best: Array,
    frame: int,
    cell: int,
    missing: Array,
    uncertainty: Array,
    source_offsets: Array,
) -> None:
    for pixel in range(len(places)):
        y, x = places[pixel, 0], places[pixel, 1]
        missing[y, x], uncertainty[frame, y // cell, x // cell] = False, best[pixel, 3]
        for axis, here in enumerate((frame, np.int64(y), np.int64(x))):
            source_offsets[frame, y // cell, x // cell, axis] = np.rint(best[pixel, axis] - here)


@kernel
def _pad(
    pixels: Array,
    clearance: Array,
    colour: Array,
    cell: int,
    top: int,
    bottom: int,
    left: int,
    right: int,
) -> None:
    """Give missing pixels a smooth colour, so that their neighbours can be sampled."""
    height, width, channels = pixels.shape
    for y in range(top, bottom):
        for x in range(left, right):
            if clearance[y, x]:
                continue
            weight = 1e-3
            summed = bilinear(colour, 0, (x + 0.5) / cell - 0.5, (y + 0.5) / cell - 0.5) * weight
            above, before = max(y - _TAPS, 0), max(x - _TAPS, 0)
            below, after = min(y + _TAPS, height - 1), min(x + _TAPS, width - 1)
            for i in range(3):  # a fixed count unrolls
                for j in range(3):
                    row, column = above + i * _TAPS, before + j * _TAPS
                    if (
                        row <= below
                        and column <= after
                        and clearance[np.uintp(row), np.uintp(column)]
                    ):
                        summed += load_first(pixels, (row * width + column) * channels, channels)
                        weight += 1
            for channel in range(channels):
                pixels[y, x, channel] = summed[channel] / weight
