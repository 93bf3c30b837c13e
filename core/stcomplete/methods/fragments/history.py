"""The fragments filled so far: the paper's list L (section 7)."""

from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np

from stcomplete.methods.fragments.geometry import REACH, Cell, Size
from stcomplete.methods.fragments.source_search import Match
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    carried: int = 8  # sources in a supplemental region
    poor: float = 3.0  # times the usual cost
    good: float = 100.0  # a cost that is never poor


PARAMS = _Params()


class History:
    def __init__(self, size: Size) -> None:
        self._frames = size.length
        self._cells = np.empty((64, 3), np.int32)
        self._matches: list[Match] = []
        self._costs: dict[bool, deque[float]] = {kind: deque(maxlen=31) for kind in (False, True)}

    def __len__(self) -> int:
        return len(self._matches)

    @property
    def tracked(self) -> int:
        return sum(match.tracked for match in self._matches)

    def add(self, cell: Cell, match: Match) -> None:
        if len(self) == len(self._cells):
            self._cells = np.concatenate([self._cells, self._cells])
        self._cells[len(self)] = cell
        self._matches.append(match)
        self._costs[match.tracked].append(match.cost)

    def is_poor(self, match: Match) -> bool:
        """Whether a match is much worse than the latest ones of its kind."""
        costs = self._costs[match.tracked]
        return bool(costs) and match.cost > max(PARAMS.poor * median(costs), PARAMS.good)

    def supplement(self, cell: Cell) -> list[Match]:
        """The matches of fragments that overlap this one in space, the nearest first."""
        frames, rows, columns = np.abs(self._cells[: len(self)] - cell).T
        side = 2 * REACH + 1
        overlap = (side - rows).clip(0) * (side - columns).clip(0) / (self._frames + frames)
        near = np.flatnonzero(overlap)
        near = near[np.argsort(-overlap[near], kind="stable")[: 4 * PARAMS.carried]]
        distinct = {(m.footage, m.offset): m for m in (self._matches[i] for i in near)}
        return list(distinct.values())[: PARAMS.carried]
