"""A clip's masks, made on demand, and where to look for them."""

import operator
import threading
import zlib
from collections.abc import Callable, Hashable, Sequence
from typing import Generic, NamedTuple, TypeVar, overload

import numpy as np

from stcomplete.arrays import Array, Box

T = TypeVar("T")


class Masks(Sequence[Array]):
    """An (H, W) bool mask for each frame, made each time that it is asked for."""

    def __init__(
        self,
        count: int,
        make: Callable[[int], Array],
        inputs: Callable[[int], range] = lambda number: range(0),
        notices: Sequence[str] = (),
    ) -> None:
        self._notices = notices
        self._count, self._make, self._inputs = count, make, inputs

    def notices(self) -> list[str]:
        """What to tell the user, a line each."""
        return list(self._notices)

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


class Packed:
    """Masks by frame number, at a few hundred bytes each. One that was never set is empty."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._size = size
        self._bytes: dict[int, bytes] = {}

    def __contains__(self, number: int) -> bool:
        return number in self._bytes

    def __setitem__(self, number: int, mask: Array) -> None:
        self._bytes[number] = zlib.compress(np.packbits(mask).tobytes())

    def __getitem__(self, number: int) -> Array:
        if number not in self._bytes:
            return np.zeros(self._size, bool)
        bits = np.frombuffer(zlib.decompress(self._bytes[number]), np.uint8)
        count = self._size[0] * self._size[1]
        return np.unpackbits(bits, count=count).reshape(self._size).view(np.bool_)


class Recent(Generic[T]):
    """The last few results that neighbouring masks share. No thread waits for another's."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._results: dict[Hashable, T] = {}

    def get(self, key: Hashable, make: Callable[..., T], *arguments: object) -> T:
        result = self._results.get(key)
        if result is None:
            result = make(*arguments)
        with self._lock:
            self._results.pop(key, None)
            self._results[key] = result
            if len(self._results) > self._size:
                del self._results[next(iter(self._results))]
        return result


class Area(NamedTuple):
    box: Box
    frames: range
    mask: Array | None = None  # (H, W) bool, if it is only a part of the box


def allowed(areas: Sequence[Area], number: int | None, size: tuple[int, int]) -> Array:
    """Where to look in this frame, or with None in any. Without areas, everywhere."""
    mask = np.full(size, not areas)
    for box, frames, part in areas:
        if number is None or number in frames:
            mask[box.slices] |= True if part is None else part[box.slices]
    return mask
