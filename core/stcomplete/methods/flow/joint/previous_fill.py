"""The previous iteration's fill, kept while the next is made, so that the two can be merged."""

from typing import NamedTuple, Self

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.resize import resize
from stcomplete.methods.flow.state import FlowState

_HEAD_START = 2  # how much more the older fill counts, if its cells are the same


class PreviousFill(NamedTuple):
    """One frame's hole."""

    colours: Array  # (N, C)
    uncertainty: Array  # as in `FlowState`
    cell: int

    @classmethod
    def of(cls, state: FlowState, frame: int) -> Self:
        clip = state.clip
        return cls(clip.pixels[frame][clip.hole[frame]], state.uncertainty[frame], state.proxy.cell)

    def picture(self, state: FlowState, frame: int) -> Array:
        picture: Array = state.clip.pixels[frame].copy()
        picture[state.clip.hole[frame]] = self.colours
        return picture

    def merge_into(self, state: FlowState, frame: int) -> None:
        """Mix this into the newer fill. Each weighs one over its squared uncertainty."""
        cell, cells = state.proxy.cell, Box.around(state.uncertainty[frame] > 0)
        cells = cells.padded(2, state.uncertainty.shape[1:])
        new, box = state.uncertainty[frame][cells.slices], cells.scaled(cell)
        # Larger cells see less of what is wrong, so their uncertainty is lower for the same error.
        old = self._uncertainty_on(cells, cell) * (self.cell / cell)
        # On the same cells the newer fill is no second opinion, and a full step would overshoot.
        filled, lead = new > 0, _HEAD_START if cell == self.cell else 1
        share = filled * new**2 / (old**2 / lead + new**2 + 1e-6)
        new[filled] = (new + share * (old - new))[filled]
        share, filled = (cv2.blur(part.astype(np.float32), (3, 3)) for part in (share, filled))
        share = resize(share / (filled + 1e-6), box.shape)

        pixels, hole = state.clip.pixels[frame][box.slices], state.clip.hole[frame][box.slices]
        share = share[: hole.shape[0], : hole.shape[1]][hole, None]
        pixels[hole] += share * (self.colours - pixels[hole])

    def _uncertainty_on(self, cells: Box, cell: int) -> Array:
        """On a box of cells of another size. One that was outside the hole takes a neighbour's."""
        uncertainty = np.where(
            self.uncertainty > 0,
            self.uncertainty,
            cv2.dilate(self.uncertainty, np.ones((5, 5), np.uint8)),
        )
        rows, columns = (
            np.minimum((np.arange(axis.start, axis.stop) * cell + cell // 2) // self.cell, size - 1)
            for axis, size in zip(cells.slices, uncertainty.shape, strict=True)
        )
        return np.asarray(uncertainty[np.ix_(rows, columns)])
