"""A clip's masks, made on demand, and where to look for them."""

import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, overload

import numpy as np

from stcomplete.arrays import Array, Box


class Masks(Sequence[Array]):
    """An (H, W) bool mask for each frame, made each time that it is asked for."""

    def __init__(
        self,
        count: int,
        make: Callable[[int], Array],
        inputs: Callable[[int], range] = lambda number: range(0),
    ) -> None:
        self._count, self._make, self._inputs = count, make, inputs

    def inputs(self, number: int) -> range:
        """The frames that a mask may read."""
        return self._inputs(range(self._count)[number])

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, number: int) -> Array: ...

    @overload
    def __getitem__(self, number: slice) -> list[Array]: ...

    def __getitem__(self, number: int | slice) -> Array | list[Array]:
        if isinstance(number, slice):
            return [self._make(each) for each in range(self._count)[number]]
        return self._make(range(self._count)[operator.index(number)])


class Area(NamedTuple):
    box: Box
    frames: range


def allowed(areas: Sequence[Area], number: int | None, size: tuple[int, int]) -> Array:
    """Where to look in this frame, or with None in any. Without areas, everywhere."""
    mask = np.full(size, not areas)
    for box, frames in areas:
        if number is None or number in frames:
            mask[box.slices] = True
    return mask
