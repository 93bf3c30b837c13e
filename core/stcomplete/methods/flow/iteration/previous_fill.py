"""A fill, put aside while the next is made, so that the two can be joined."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.resize import resize
from stcomplete.methods.flow.state import Scene
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    # sigma, in pixels: finer detail would blur in a mean, so the safer fill gives it
    fine: float = 1.5
    decisive: int = 4  # the power of the weights for that detail
    head_start: float = 3.0  # the older fill has been polished, so it counts this much more


PARAMS = _Params()


class Iterate(NamedTuple):
    """One frame's hole."""

    colours: Array  # (N, C)
    risk: Array  # as in `Scene`
    cell: int

    @classmethod
    def of(cls, scene: Scene, frame: int) -> Self:
        clip = scene.clip
        return cls(clip.pixels[frame][clip.hole[frame]], scene.risk[frame], scene.reduced.cell)

    def picture(self, scene: Scene, frame: int) -> Array:
        picture: Array = scene.clip.pixels[frame].copy()
        picture[scene.clip.hole[frame]] = self.colours
        return picture

    def join(self, scene: Scene, frame: int) -> None:
        """Mix this into the scene's newer fill. Each weighs one over its squared risk."""
        cell, cells = scene.reduced.cell, Box.around(scene.risk[frame] > 0)
        cells = cells.padded(2, scene.risk.shape[1:])
        new, box = scene.risk[frame][cells.slices], cells.scaled(cell)
        # Larger cells see less of what is wrong, so their risks are lower for the same error.
        old = self._risk_on(cells, cell) * (self.cell / cell)
        filled = new > 0
        share = filled * new**2 / (old**2 / PARAMS.head_start + new**2 + 1e-6)
        new[filled] = (new + share * (old - new))[filled]
        share, filled = (cv2.blur(part.astype(np.float32), (3, 3)) for part in (share, filled))
        share = resize(share / (filled + 1e-6), box.shape)

        pixels, hole = scene.clip.pixels[frame][box.slices], scene.clip.hole[frame][box.slices]
        share = share[: hole.shape[0], : hole.shape[1]][hole, None]
        fine_share = share**PARAMS.decisive / (
            share**PARAMS.decisive + (1 - share) ** PARAMS.decisive
        )
        apart = np.zeros_like(pixels)
        apart[hole] = self.colours - pixels[hole]
        coarse = cv2.GaussianBlur(apart, (0, 0), PARAMS.fine).reshape(apart.shape)[hole]
        pixels[hole] += share * coarse + fine_share * (apart[hole] - coarse)

    def _risk_on(self, cells: Box, cell: int) -> Array:
        """On a box of cells of another size. One that was outside the hole takes a neighbour's."""
        risk = np.where(self.risk > 0, self.risk, cv2.dilate(self.risk, np.ones((5, 5), np.uint8)))
        rows, columns = (
            np.minimum((np.arange(axis.start, axis.stop) * cell + cell // 2) // self.cell, size - 1)
            for axis, size in zip(cells.slices, risk.shape, strict=True)
        )
        return np.asarray(risk[np.ix_(rows, columns)])
