"""Which fragment to fill next: the information and trackability maps (Jia, section 4)."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.methods.fragments.geometry import (
    CELLS_EACH_SIDE,
    Cell,
    FragmentSize,
    Slices,
    block_sums,
    coarser,
    grown,
    slices,
)
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    trackability: float = 2.5  # k in the paper's equation 1
    candidates: int = 40  # N: a target is drawn from this many of the best
    cells_per_extra: int = 50  # and from one more for each so many cells of hole
    tie_ratio: float = 0.97  # merits within this ratio count as equal
    least_merit: float = 0.8  # of the best merit: the least that is filled in the same round
    moving_share: float = 0.3  # share of a cell that must move for its neighbours to be trackable
    adjacent: tuple[int, int, int] = (1, 1, 1)  # frames and cells over which it makes them so
    targets_in_round: int = 16  # targets filled at a time, at most


PARAMS = _Params()


class Merit:
    """The merit of the fragment centred on each cell, kept up to date as the hole shrinks."""

    def __init__(self, unknown: Array, moving: Array, size: FragmentSize) -> None:
        """Both are (T, h, w): the pixels of each cell that are unknown, and that move."""
        self._size, self._unknown, self._moving = size, unknown, moving
        self._reach = size.frames, CELLS_EACH_SIDE, CELLS_EACH_SIDE
        self._factor = np.ones_like(unknown)
        self.map = np.zeros_like(unknown)
        self._open = np.flatnonzero(unknown)
        self._total = float(unknown.sum(dtype=np.float64))
        self._rate(slices((0, 0, 0), unknown.shape))

    @property
    def done(self) -> float:
        return 1 - float(self._unknown.ravel()[self._open].sum(dtype=np.float64)) / self._total

    def choose(self, rng: np.random.Generator) -> list[Cell]:
        """Some of the best targets, at random among near equals, and apart. None at the end."""
        self._open = self._open[self._unknown.ravel()[self._open] > 0]
        merit = self.map.ravel()[self._open] * self._factor.ravel()[self._open]
        count = min(
            PARAMS.candidates + len(merit) // PARAMS.cells_per_extra, int(np.count_nonzero(merit))
        )
        if not count:
            return []
        top = np.sort(np.argpartition(-merit, count - 1)[:count])
        top = top[merit[top] >= PARAMS.least_merit * merit[top].max()]
        order = top[
            np.argsort(-merit[top] * rng.uniform(PARAMS.tie_ratio, 1, len(top)), kind="stable")
        ]
        cells = np.transpose(np.unravel_index(self._open[order], self.map.shape))
        chosen: list[Cell] = []
        while len(cells) and len(chosen) < PARAMS.targets_in_round:
            chosen.append(tuple(cells[0].tolist()))
            cells = cells[(np.abs(cells - cells[0]) > 2 * np.array(self._reach) + 1).any(axis=1)]
        return chosen

    def update(self, box: Slices, unknown: Array, moving: Array) -> None:
        """Take in a fragment's pixels after a merge."""
        cells = coarser(box, self._size.cell)
        self._unknown[cells] = block_sums(unknown, self._size.cell)
        self._moving[cells] = moving
        self._factor[cells] = 1  # there is more to go by now
        self._rate(grown(cells, self._beyond))

    def give_up(self, cell: Cell) -> None:
        """Leave a target that has no source at all, unless a neighbour is filled."""
        self._factor[grown(slices(cell, (1, 1, 1)), (0, 1, 1))] = 0

    @property
    def _beyond(self) -> tuple[int, int, int]:
        """How far a cell's pixels bear on the merit of others."""
        t, y, x = np.add(self._reach, PARAMS.adjacent).tolist()
        return t, y, x

    def _rate(self, cells: Slices) -> None:
        """Merit is O = I + k C (equation 1), summed over the fragment around each cell.

        I counts the known pixels (equation 2), and C the unknown ones that are trackable (equation
        3). Here a cell is trackable if it is beside one that differs from the temporal median.
        """
        context = grown(cells, self._beyond)
        unknown, area = self._unknown[context], self._size.cell**2
        information = _box_sums(area - unknown, self._reach)
        trackable = (
            _box_sums(self._moving[context] > PARAMS.moving_share * area, PARAMS.adjacent) > 0
        )
        merit = information + PARAMS.trackability * _box_sums(unknown * trackable, self._reach)
        inner = [c.start - outer.start for c, outer in zip(cells, context, strict=True)]
        self.map[cells] = merit[slices(tuple(inner), self.map[cells].shape)]


def _box_sums(volume: Array, reach: tuple[int, int, int]) -> Array:
    total = volume.astype(np.float32)
    for axis, radius in enumerate(reach):
        part = total.swapaxes(0, axis)
        sums = part.copy()
        for shift in range(1, radius + 1):
            sums[shift:] += part[:-shift]
            sums[:-shift] += part[shift:]
        total = sums.swapaxes(0, axis)
    return total
