"""A fragment's size and place."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.distance_transform import spatial_depth
from stcomplete.runtime.tuning import Tuning

CELL = 3  # targets are chosen on a grid of this many coarse pixels
CELLS_EACH_SIDE = 2  # cells on each side of a fragment's middle one
SPAN = CELL * (2 * CELLS_EACH_SIDE + 1)  # coarse pixels across a fragment


@dataclass(frozen=True)
class _Params(Tuning):
    side_per_thickness: float = 1.8
    largest_scale: int = 10
    frames_each_side: int = 7
    frames_measured: int = 12


PARAMS = _Params()

Cell = tuple[int, ...]  # frame, row and column
Slices = tuple[slice, slice, slice]


class FragmentSize(NamedTuple):
    scale: int  # pixels across a coarse pixel, so a fragment is `SPAN * scale` wide
    frames: int  # on each side of a fragment's middle one

    @classmethod
    def for_hole(cls, hole: Array) -> Self:
        """Wide enough to bridge the hole, and small enough to leave sources beside it."""
        scale = round(PARAMS.side_per_thickness * _thickness(hole) / SPAN)
        largest = min(min(hole.shape[1:]) // (2 * SPAN), PARAMS.largest_scale)
        frames = min(PARAMS.frames_each_side, (len(hole) - 1) // 3)
        return cls(max(min(max(scale, 2), largest), 1), frames)

    @property
    def side(self) -> int:
        return SPAN * self.scale

    @property
    def length(self) -> int:
        return 2 * self.frames + 1

    @property
    def cell(self) -> int:
        return CELL * self.scale

    def around(self, cell: Cell, within: tuple[int, ...]) -> Slices:
        """The pixels of the fragment that is centred on a cell."""
        t, y, x = grown(slices(cell, (1, 1, 1)), (self.frames, CELLS_EACH_SIDE, CELLS_EACH_SIDE))
        return (
            slice(t.start, min(t.stop, within[0])),
            slice(y.start * self.cell, min(y.stop * self.cell, within[1])),
            slice(x.start * self.cell, min(x.stop * self.cell, within[2])),
        )


def _thickness(hole: Array) -> float:
    """The width of a strip whose pixels lie as deep as the hole's do."""
    frames = np.flatnonzero(hole.any(axis=(1, 2)))
    depths = []
    for frame in frames[:: -(-len(frames) // PARAMS.frames_measured)]:
        depth = spatial_depth(hole[frame])
        depths.append(np.minimum(depth[hole[frame]], min(depth.shape)))
    return 4 * float(np.concatenate(depths).mean())


def slices(corner: Array | tuple[int, ...], shape: tuple[int, ...]) -> Slices:
    t, y, x = (slice(int(at), int(at) + size) for at, size in zip(corner, shape, strict=False))
    return t, y, x


def corner_of(box: Slices) -> Array:
    return np.array([side.start for side in box])


def grown(box: Slices, by: tuple[int, int, int]) -> Slices:
    t, y, x = (slice(max(s.start - n, 0), s.stop + n) for s, n in zip(box, by, strict=True))
    return t, y, x


def coarser(box: Slices, scale: int) -> Slices:
    """The blocks of `scale` by `scale` pixels that a box touches."""
    y, x = (slice(side.start // scale, -(-side.stop // scale)) for side in box[1:])
    return box[0], y, x


def block_sums(volume: Array, side: int) -> Array:
    """(T, H, W) summed over squares, as float32; those at the far edges may be short."""
    rows = np.add.reduceat(volume, range(0, volume.shape[1], side), axis=1, dtype=np.float32)
    return np.add.reduceat(rows, range(0, volume.shape[2], side), axis=2)
