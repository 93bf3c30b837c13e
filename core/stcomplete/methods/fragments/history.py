"""The fragments filled so far: the paper's list L (section 7)."""

from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np

from stcomplete.methods.fragments.geometry import CELLS_EACH_SIDE, Cell, FragmentSize
from stcomplete.methods.fragments.source_search import FragmentMatch
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    supplement: int = 8  # sources in a supplemental region
    poor_ratio: float = 3.0  # times the usual cost
    good_cost: float = 100.0  # a cost that is never poor


PARAMS = _Params()


class History:
    def __init__(self, size: FragmentSize) -> None:
        self._frames = size.length
        self._cells = np.empty((64, 3), np.int32)
        self._matches: list[FragmentMatch] = []
        self._costs: dict[bool, deque[float]] = {kind: deque(maxlen=31) for kind in (False, True)}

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
        self._costs[match.tracked].append(match.cost)

    def is_poor(self, match: FragmentMatch) -> bool:
        """Whether a match is much worse than the latest ones of its kind."""
        costs = self._costs[match.tracked]
        return bool(costs) and match.cost > max(PARAMS.poor_ratio * median(costs), PARAMS.good_cost)

    def supplement(self, cell: Cell) -> list[FragmentMatch]:
        """The matches of fragments that overlap this one in space, the nearest first."""
        frames, rows, columns = np.abs(self._cells[: len(self)] - cell).T
        side = 2 * CELLS_EACH_SIDE + 1
        overlap = (side - rows).clip(0) * (side - columns).clip(0) / (self._frames + frames)
        near = np.flatnonzero(overlap)
        near = near[np.argsort(-overlap[near], kind="stable")[: 4 * PARAMS.supplement]]
        distinct = {(m.source_clip, m.offset): m for m in (self._matches[i] for i in near)}
        return list(distinct.values())[: PARAMS.supplement]
