"""A clip whose hole is being filled, fragment by fragment."""

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import FROM_REFERENCE, Clip
from stcomplete.imgproc.push_pull import smooth_fill
from stcomplete.methods.fragments.geometry import (
    CELL,
    Cell,
    FragmentSize,
    Slices,
    block_sums,
    coarser,
    corner_of,
    grown,
    slices,
)
from stcomplete.methods.fragments.merit import Merit
from stcomplete.methods.fragments.seam import blend, feather, find_seam
from stcomplete.methods.fragments.source_clip import MOVING, SourceClip
from stcomplete.methods.fragments.source_search import FragmentMatch
from stcomplete.methods.fragments.target import TargetFragment
from stcomplete.methods.fragments.temporal_blend import blend_in_time
from stcomplete.runtime.threads import Context

_BAND = 64  # rows blended at a time
_LARGEST_HALF = float(np.finfo(np.float16).max) / 2


class FragmentState:
    """Fragments that lie a cell and a frame apart may be read and merged at the same time."""

    def __init__(self, clip: Clip, size: FragmentSize, context: Context) -> None:
        self.clip, self.size = clip, size
        self.unknown = clip.hole.copy()
        self.source_clips = [SourceClip.of(clip.pixels, clip.hole, size.scale, context)]
        for pixels in clip.references:
            short = [(0, max(size.side - side, 0)) for side in pixels.shape[1:3]]
            if any(more for _, more in short):
                pixels = np.pad(pixels, [(0, 0), *short, (0, 0)], "symmetric")
            missing = np.zeros(pixels.shape[:3], bool)
            self.source_clips.append(SourceClip.of(pixels, missing, size.scale, context))
        self._moving = self.source_clips[0].coarse[..., MOVING].copy()
        # Of each filled pixel's source: its change from the frame before.
        self._change = np.zeros(clip.pixels.shape, np.float16)

    def merit(self) -> Merit:
        unknown = [block_sums(frame[None], self.size.cell) for frame in self.unknown]
        return Merit(np.concatenate(unknown), self._moving_in_cells(self._moving), self.size)

    def update(self, merit: Merit, box: Slices) -> None:
        moving = self._moving[coarser(box, self.size.scale)]
        merit.update(box, self.unknown[box], self._moving_in_cells(moving))

    def _moving_in_cells(self, moving: Array) -> Array:
        return block_sums(moving, CELL) * (self.size.scale**2 / 255)

    def target(self, box: Slices) -> TargetFragment:
        pixels, unknown = self.clip.pixels[box].copy(), self.unknown[box].copy()
        moving = self._moving[coarser(box, self.size.scale)]
        return TargetFragment(box, pixels, self.clip.hole[box], unknown, moving, self.size.scale)

    def seed(self, cell: Cell) -> Array:
        """An unknown pixel of the cell."""
        side = self.size.cell
        corner = np.multiply(cell, (1, side, side))
        inside = np.argwhere(self.unknown[slices(corner, (1, side, side))])
        return np.asarray(corner + inside[len(inside) // 2])

    def merge(self, fragment: Slices, match: FragmentMatch) -> None:
        """Lay a source into a fragment. True pixels never change; earlier fills may."""
        source_clip = self.source_clips[match.source_clip]
        box, inside = self._hole_with_boundary(fragment)
        pixels, unknown = self.clip.pixels[box], self.unknown[box]
        corner = corner_of(box) + match.offset
        # One frame more, before the rest, gives the source's change in time.
        source, shown = source_clip.take(
            corner - np.array([1, 0, 0]), (len(inside) + 1, *inside.shape[1:])
        )
        change = np.diff(source, axis=0).clip(-_LARGEST_HALF, _LARGEST_HALF)
        change[~shown[:-1]] = 0
        source, shown = source[1:], shown[1:]
        offered = shown & inside
        difference, compared = _compare(pixels, ~unknown, source, shown)

        free = offered & ~unknown
        taken = find_seam(difference, compared, offered & unknown, free)
        share = feather(taken, free, ~unknown & ~free)
        mixed = share > 0
        wanted = source[mixed] + blend(difference, compared, mixed)
        for volume, new in ((pixels, wanted), (self._change[box], change[mixed])):
            old = volume[mixed].astype(np.float32)
            volume[mixed] = old + share[mixed, None] * (new - old)
        unknown[taken] = False
        self._record(box, taken, match)

    def _hole_with_boundary(self, fragment: Slices) -> tuple[Slices, Array]:
        """The box around a fragment's part of the hole and its neighbours, and that part in it."""
        hole = self.clip.hole[fragment]
        rows, columns = Box.around(hole.any(axis=0)).slices
        hole = hole[:, rows, columns]
        corner = corner_of(fragment) + np.array([0, rows.start, columns.start])
        box = grown(slices(corner, hole.shape), (1, 1, 1))
        inside = np.zeros(self.unknown[box].shape, bool)
        inside[slices(corner - corner_of(box), hole.shape)] = hole
        return box, inside

    def _record(self, box: Slices, taken: Array, match: FragmentMatch) -> None:
        """Note where the taken pixels are from, and which of them show an object."""
        scale = np.array([1, self.size.scale, self.size.scale])
        if self.clip.origins is not None:
            origins = np.argwhere(taken) + corner_of(box) + match.offset
            if match.source_clip:
                origins[:, 0] = FROM_REFERENCE
            self.clip.origins[box][taken] = origins
        first = -corner_of(box) % scale
        blocks = np.argwhere(taken[:, first[1] :: scale[1], first[2] :: scale[2]])
        blocks += (corner_of(box) + first) // scale
        moving = self.source_clips[match.source_clip].coarse[..., MOVING]
        sources = (blocks + (match.offset + scale // 2) // scale).clip(
            0, np.array(moving.shape) - 1
        )
        self._moving[tuple(blocks.T)] = moving[tuple(sources.T)]

    def finish(self, context: Context) -> None:
        """Fill what no source could reach, and even out the joins in time."""
        pixels, hole = self.clip.pixels, self.clip.hole
        if self.unknown.any():
            np.copyto(pixels, smooth_fill(pixels, ~self.unknown), where=self.unknown[..., None])
        ever = hole.any(axis=0)
        rows = Box.around(ever)

        def blend_band(top: int) -> None:
            band = slice(top, min(top + _BAND, rows.bottom))
            if ever[band].any():
                box = slice(None), band, Box.around(ever[band]).slices[1]
                blend_in_time(pixels[box], hole[box], self._change[box])

        context.map(blend_band, range(rows.top, rows.bottom, _BAND))


def _compare(pixels: Array, known: Array, source: Array, shown: Array) -> tuple[Array, Array]:
    """The target less the source, and where that has a value.

    It is guessed a pixel beyond what the source shows, so that a step there is blended too: from
    the differences beside it if there are any, or else from the source's colours.
    """
    compared = known & shown
    difference = (pixels - source) * compared[..., None]
    if not shown.all():
        beside = _extend(difference, compared)
        compared = known & _extend(source, shown)
        difference = np.where(beside[..., None], difference, pixels - source) * compared[..., None]
    return difference, compared


def _extend(values: Array, shown: Array) -> Array:
    """Give the zeros next to shown values their mean. Returns which pixels now have a value."""
    known = shown.copy()
    for t in np.flatnonzero(~shown.all(axis=(1, 2))):
        count = cv2.boxFilter(shown[t].view(np.uint8), -1, (3, 3), normalize=False)
        total = cv2.boxFilter(values[t], -1, (3, 3), normalize=False).reshape(values[t].shape)
        edge = (count > 0) & ~shown[t]
        values[t][edge] = total[edge] / count[edge, None]
        known[t] |= edge
    return known
