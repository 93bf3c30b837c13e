"""The fragments filled so far: the paper's list L (section 7)."""

import numpy as np

from stcomplete.methods.fragments.geometry import CELLS_EACH_SIDE, Cell, FragmentSize
from stcomplete.methods.fragments.source_search import FragmentMatch

_SUPPLEMENT = 8  # sources in a supplemental region


class History:
    def __init__(self, size: FragmentSize) -> None:
        self._frames = size.length
        self._cells = np.empty((64, 3), np.int32)
        self._matches: list[FragmentMatch] = []

    def __len__(self) -> int:
        return len(self._matches)

    @property
    def tracked(self) -> int:
        return sum(match.tracked for match in self._matches)

    def add(self, cell: Cell, match: FragmentMatch) -> None:
        if len(self) == len(self._cells):
            self._cells = np.concatenate([self._cells, self._cells])
        self._cells[len(self)] = cell
        self._matches.append(match)

    def supplement(self, cell: Cell) -> list[FragmentMatch]:
        """The matches of fragments that overlap this one in space, the nearest first."""
        frames, rows, columns = np.abs(self._cells[: len(self)] - cell).T
        side = 2 * CELLS_EACH_SIDE + 1
        overlap = (side - rows).clip(0) * (side - columns).clip(0) / (self._frames + frames)
        near = np.flatnonzero(overlap)
        near = near[np.argsort(-overlap[near], kind="stable")[: 4 * _SUPPLEMENT]]
        distinct = {(m.source_clip, m.offset): m for m in (self._matches[i] for i in near)}
        return list(distinct.values())[:_SUPPLEMENT]
