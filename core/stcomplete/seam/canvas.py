"""A clip whose hole is being filled, fragment by fragment."""

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.clip import FROM_REFERENCE, Clip
from stcomplete.seam.footage import MOVING, Footage
from stcomplete.seam.fragment import CELL, Size, Slices, block_sums, coarser, corner_of, slices
from stcomplete.seam.join import blend, find_seam
from stcomplete.seam.merit import Cell, Merit
from stcomplete.seam.search import Match
from stcomplete.seam.target import Target
from stcomplete.threads import Work


class Canvas:
    """Fragments that do not overlap may be read and merged at the same time."""

    def __init__(self, clip: Clip, size: Size, work: Work) -> None:
        self.clip, self.size = clip, size
        self.unknown = clip.hole.copy()
        self.footages = [Footage.of(clip.pixels, clip.hole, size.scale, work)]
        for pixels in clip.references:
            short = [(0, max(size.side - side, 0)) for side in pixels.shape[1:3]]
            if any(more for _, more in short):
                pixels = np.pad(pixels, [(0, 0), *short, (0, 0)], "symmetric")
            self.footages.append(
                Footage.of(pixels, np.zeros(pixels.shape[:3], bool), size.scale, work)
            )
        self._moving = self.footages[0].coarse[..., MOVING].copy()

    def merit(self) -> Merit:
        unknown = np.concatenate(
            [block_sums(frame[None], self.size.cell) for frame in self.unknown]
        )
        return Merit(
            unknown, block_sums(self._moving, CELL) * (self.size.scale**2 / 255), self.size
        )

    def update(self, merit: Merit, box: Slices) -> None:
        moving = self._moving[coarser(box, self.size.scale)]
        merit.update(box, self.unknown[box], block_sums(moving, CELL) * (self.size.scale**2 / 255))

    def target(self, box: Slices) -> Target:
        scale = self.size.scale
        pixels, unknown = self.clip.pixels[box].copy(), self.unknown[box].copy()
        moving = self._moving[coarser(box, scale)]
        return Target(box, pixels, self.clip.hole[box], unknown, moving, scale)

    def seed(self, cell: Cell) -> Array:
        """An unknown pixel of the cell."""
        side = self.size.cell
        corner = np.multiply(cell, (1, side, side))
        inside = np.argwhere(self.unknown[slices(corner, (1, side, side))])
        return np.asarray(corner + inside[len(inside) // 2])

    def merge(self, box: Slices, match: Match) -> None:
        clip, footage = self.clip, self.footages[match.footage]
        inner = Box.around(clip.hole[box].any(axis=0)).padded(1, clip.hole[box].shape[1:])
        box = slices(
            corner_of(box) + (0, inner.top, inner.left), (box[0].stop - box[0].start, *inner.shape)
        )
        pixels, unknown = clip.pixels[box], self.unknown[box]
        corner = corner_of(box) + match.offset
        there = slices(corner, unknown.shape)
        source, offered = footage.take(footage.pixels, there), ~footage.take(footage.missing, there)
        compared = offered & ~unknown
        difference = np.where(compared[..., None], pixels - source, np.float32(0))
        free = compared & clip.hole[box] & self._inside(box)
        taken = find_seam(difference, compared, offered & unknown, free)
        pixels[taken] = source[taken] + blend(difference, compared, taken)
        unknown[taken] = False
        if clip.origins is not None:
            origins = np.argwhere(taken) + corner
            if match.footage:
                origins[:, 0] = FROM_REFERENCE
            clip.origins[box][taken] = origins
        scale = self.size.scale
        t, y, x = (
            np.argwhere(taken[:, -box[1].start % scale :: scale, -box[2].start % scale :: scale])
            + (box[0].start, -(-box[1].start // scale), -(-box[2].start // scale))
        ).T
        dt, dy, dx = match.offset
        index = np.ravel_multi_index(
            (t + dt, y + round(dy / scale), x + round(dx / scale)),
            footage.coarse.shape[:3],
            mode="clip",
        )
        self._moving[t, y, x] = footage.coarse.reshape(-1, 8)[index, MOVING]

    def _inside(self, box: Slices) -> Array:
        """False on those faces of a box that have more of the clip beyond them."""
        inside = np.ones(self.unknown[box].shape, bool)
        for axis, side in enumerate(box):
            faces = inside.swapaxes(0, axis)
            faces[0] &= side.start == 0
            faces[-1] &= side.stop == self.unknown.shape[axis]
        return inside
