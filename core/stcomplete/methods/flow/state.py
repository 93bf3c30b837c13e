"""A clip as the flow method sees it: what is still missing, and what each frame has to offer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.pixel_list import COLUMN, ROW, PixelList, put_pixels
from stcomplete.imgproc.sampling import bilinear, nearest
from stcomplete.motion.flow_field import Motion
from stcomplete.motion.proxy import Proxy, update_proxy
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import load_first
from stcomplete.runtime.threads import Context

FRAME, Y, X, UNCERTAINTY = range(4)  # the lanes of a pixel's main source
CLEAR = 3  # pixels from a hole at which a sample counts in full; nearer lie halos and shadows
_TAPS = 2  # pixels that bicubic sampling reaches into a hole
_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Propagated(NamedTuple):
    """Pixels for one part of a frame's hole."""

    places: Array  # (N, 2) int32
    colours: Array  # (N, 4) float32
    sources: Array  # (N, 4) float32: the main source, and the uncertainty of all sources together


PropagatedFrames = dict[int, list[Propagated]]  # by frame


@dataclass(frozen=True)
class FlowState:
    """Steps read it and return pixels. Only its own methods change it."""

    clip: Clip
    frames: list[int]  # those that have a hole
    sources: Clip  # the clip's frames, and then its distant ones
    source_proxy: Proxy  # of all those
    proxy: Proxy  # of the clip's own, in the same memory
    motion: Motion
    clearance: Array  # like `sources.hole`, uint8: the distance from what is missing, up to CLEAR
    uncertainty: Array  # (T, h, w) float32: of each filled cell; 0 outside the hole
    source_offsets: Array  # (T, h, w, 3) int16: from each cell to its main source's FRAME, Y and X

    @classmethod
    def of(cls, clip: Clip, source_proxy: Proxy, motion: Motion, context: Context) -> Self:
        """`source_proxy` is that of `clip.sources()`."""
        sources, proxy = clip.sources(), source_proxy.first(len(clip.hole))
        state = cls(
            clip,
            [frame for frame, hole in enumerate(clip.hole) if hole.any()],
            sources,
            source_proxy,
            proxy,
            motion,
            np.empty(sources.hole.shape, np.uint8),
            np.zeros_like(proxy.known),
            np.zeros((*proxy.known.shape, 3), np.int16),
        )
        context.map(lambda frame: state._mark(frame, sources.hole[frame]), range(len(sources.hole)))
        return state

    def wanted(self, margin: int = 0) -> list[int]:
        """Of `frames`, those within a margin of the ones whose fill is used. The next window
        finishes the others."""
        span = self.clip.wanted or range(len(self.clip.hole))
        return [t for t in self.frames if span.start - margin <= t < span.stop + margin]

    def missing(self, frame: int) -> Array:
        return np.asarray(self.clearance[frame] == 0)

    def missing_area(self) -> float:
        """In pixels, over all frames."""
        return float((1 - self.proxy.known).sum() * self.proxy.cell**2)

    def write(self, changes: Mapping[int, PixelList], context: Context) -> None:
        """Replace pixels that are filled already."""
        context.map(lambda frame: put_pixels(*changes[frame], self.clip.pixels[frame]), changes)

    def accept_all(self, propagated: PropagatedFrames, context: Context) -> None:
        """`propagated` is emptied, to free its memory."""
        frames = list(propagated)
        context.map(lambda frame: self.accept(frame, propagated.pop(frame), frames), frames)

    def accept(self, frame: int, parts: list[Propagated], changing: Sequence[int] = ()) -> None:
        """Fill missing pixels of a frame. From now on they count as shown.

        changing: sources that other threads may be filling. Their own sources are not looked up.
        """
        is_settled = np.arange(len(self.sources.hole)) < len(self.clip.hole)
        is_settled[list(changing)] = False
        missing, origins = self.missing(frame), self.clip.origins
        records = self.uncertainty[frame], self.source_offsets, is_settled
        for places, colours, sources in parts:
            put_pixels(places, colours, self.clip.pixels[frame])
            _record(places, sources, frame, self.proxy.cell, missing, *records)
            if origins is not None:
                origins[frame][tuple(places.T)] = self._origins_of(sources, origins)
        if any(len(part.places) for part in parts):
            self._set_missing(frame, missing)

    def accept_rest(self, frame: int, colours: Array, uncertainty: float) -> None:
        """Fill all the missing pixels of a frame with (N, C) colours, in raster order."""
        missing = self.missing(frame)
        self.clip.pixels[frame][missing] = colours
        self.uncertainty[frame][self.proxy.known[frame] < 1] = uncertainty
        self._set_missing(frame, np.zeros_like(missing))

    def _origins_of(self, sources: Array, origins: Array) -> Array:
        """A source that was filled itself passes its own origin on."""
        frame, y, x = np.rint(sources[:, :UNCERTAINTY]).astype(int).T
        y, x = y.clip(0, origins.shape[1] - 1), x.clip(0, origins.shape[2] - 1)
        own = np.minimum(frame, len(origins) - 1)
        was_filled = self.clip.hole[own, y, x] & (own == frame)
        return np.where(was_filled[:, None], origins[own, y, x], np.c_[frame, y, x])

    def _set_missing(self, frame: int, missing: Array) -> None:
        cells = Box.around(self.proxy.known[frame] < 1).padded(1, self.proxy.known.shape[1:])
        update_proxy(self.clip, self.proxy, frame, missing, cells)
        self._mark(frame, missing)

    def _mark(self, frame: int, missing: Array) -> None:
        self.clearance[frame] = CLEAR
        if missing.any():
            box = Box.around(missing).padded(CLEAR, missing.shape)
            hidden, clearance = missing[box.slices], self.clearance[frame][box.slices]
            near: Array = hidden.view(np.uint8)
            for _ in range(CLEAR):
                clearance -= near
                near = cv2.dilate(near, _CROSS)
            # A distant frame's hole is never filled, so patches of the refinement may lie in it.
            is_own = frame < len(self.clip.hole)
            padded = np.flatnonzero(hidden & dilate(~hidden, _TAPS + 1) if is_own else hidden)
            colour = self.source_proxy.colour[frame : frame + 1]
            picture = self.sources.pixels[frame]
            _pad(picture, self.clearance[frame], colour, self.proxy.cell, padded, box)


@kernel
def _record(
    places: Array,
    sources: Array,
    frame: int,
    cell: int,
    missing: Array,
    uncertainty: Array,
    offsets: Array,
    is_settled: Array,
) -> None:
    """A source that was filled itself passes its own source on."""
    _, rows, columns, _ = offsets.shape
    i, j = np.int64(-1), np.int64(-1)
    for n in range(len(places)):
        y, x = np.int64(places[n, ROW]), np.int64(places[n, COLUMN])
        missing[y, x] = False
        if 0 <= y - i * cell < cell and 0 <= x - j * cell < cell:
            continue
        i, j, source = y // cell, x // cell, int(sources[n, FRAME])
        row, column = (
            nearest(sources[n, Y] / cell - 0.5, rows),
            nearest(sources[n, X] / cell - 0.5, columns),
        )
        uncertainty[i, j] = sources[n, UNCERTAINTY]
        for axis, here in enumerate((frame, y, x)):
            further = offsets[source, row, column, axis] if is_settled[source] else 0
            offsets[frame, i, j, axis] = np.rint(sources[n, axis] - here) + further


@kernel
def _pad(
    pixels: Array, clearance: Array, colour: Array, cell: int, padded: Array, box: Box
) -> None:
    """Give missing pixels a smooth colour, so that their neighbours can be sampled.

    padded: their flat indices in the box.
    """
    height, width, channels = pixels.shape
    for at in padded:
        y, x = box.top + at // (box.right - box.left), box.left + at % (box.right - box.left)
        weight = 1e-3
        summed = bilinear(colour, 0, (x + 0.5) / cell - 0.5, (y + 0.5) / cell - 0.5) * weight
        for row in range(max(y - _TAPS, 0), min(y + _TAPS + 1, height), _TAPS):
            for column in range(max(x - _TAPS, 0), min(x + _TAPS + 1, width), _TAPS):
                if clearance[np.uintp(row), np.uintp(column)]:
                    summed += load_first(pixels, (row * width + column) * channels, channels)
                    weight += 1
        for channel in range(channels):
            pixels[y, x, channel] = summed[channel] / weight
