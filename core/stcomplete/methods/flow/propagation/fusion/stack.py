"""The scored sources of a box of cells, and their order at each cell."""

from dataclasses import dataclass
from typing import NamedTuple

from stcomplete.arrays import Array
from stcomplete.methods.flow.propagation.confidence import SHOWN, SOURCE_WEIGHT
from stcomplete.runtime.jit import inline
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    still: float = 0.03  # pixels
    negligible: float = 0.03  # a source with less than this share of the weight so far is left out


PARAMS = _Params()


class Stack(NamedTuple):
    """The fields of each `ScoredSource`, stacked. The rest is for the cell that is being fused."""

    sources: Array
    cells: Array
    light: Array
    order: Array  # its visits, heaviest first,
    bounds: Array  # and their weights


class Place(NamedTuple):
    """The cell that is being fused."""

    i: int
    j: int
    top: int  # of its box
    left: int
    cell: int
    ranked: int  # visits in `Stack.order`
    wanted: int  # samples for each pixel


@inline
def in_cells(place: Place, y: float, x: float) -> tuple[float, float]:
    """A pixel's (u, v) in the box of cells."""
    scale = 1 / place.cell
    return (x + 0.5) * scale - 0.5 - place.left, (y + 0.5) * scale - 0.5 - place.top


@inline
def snap(shift: float) -> float:
    """On a still camera, pixels are copied exactly."""
    return float(shift) if abs(shift) > PARAMS.still else 0.0


@inline
def is_negligible(stack: Stack, rank: int, summed: float) -> bool:
    return bool(stack.bounds[rank] < PARAMS.negligible * summed)


@inline
def rank_visits(stack: Stack, i: int, j: int) -> int:
    """List the visits that may show some of a cell, heaviest first, with their weights."""
    _, cells, _, order, bounds = stack
    visits, rows, columns, _ = cells.shape
    count = 0
    for visit in range(visits):
        weight, shown = cells[visit, i, j, SOURCE_WEIGHT], cells[visit, i, j, SHOWN]
        shown += (
            cells[visit, max(i - 1, 0), j, SHOWN] + cells[visit, min(i + 1, rows - 1), j, SHOWN]
        )
        shown += (
            cells[visit, i, max(j - 1, 0), SHOWN] + cells[visit, i, min(j + 1, columns - 1), SHOWN]
        )
        if weight > 0 and shown > 0:
            place, count = count, count + 1
            while place and bounds[place - 1] < weight:
                order[place], bounds[place] = order[place - 1], bounds[place - 1]
                place -= 1
            order[place], bounds[place] = visit, weight
    return count
