"""Answers a stream's requests for frames: by reading the clip again, or from what a pipe kept."""

import logging
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from stcomplete.errors import StcompleteError
from stcomplete.pipeline.job import Item
from stcomplete.pipeline.reach.index import Index, Reading, Wanted

T = TypeVar("T")

_LOG = logging.getLogger("stcomplete")
_NEAR = 12  # frames ahead that are reached by reading on, not by starting again


def answered(reading: Reading[T], read: Callable[[Wanted], None]) -> T:
    """Run the work to its end."""
    try:
        while True:
            read(next(reading))
    except StopIteration as stop:
        result: T = stop.value
        return result


def from_kept(items: Mapping[int, Item], wanted: Wanted) -> None:
    for number in wanted.numbers:
        if number in items:
            wanted.take(number, items[number])


class Rereader:
    """Reads any frames of a clip, given a function that starts to read at one of them."""

    def __init__(self, start_at: Callable[[int], Iterator[Item]], index: Index) -> None:
        self._start_at, self._index = start_at, index
        self._items: Iterator[Item] = iter(())
        self._next = -_NEAR - 1
        self._unreadable: set[int] = set()

    def read(self, wanted: Wanted, tell: Callable[[], None]) -> None:
        """Finds the clip's length on the way. A request ends at a frame that cannot be read."""
        for number in wanted.numbers:
            count = self._index.count
            if number in self._unreadable or (count is not None and number >= count):
                return
            tell()
            try:
                item = self._item(number)
            except (StcompleteError, OSError) as error:
                if not self._unreadable:
                    _LOG.warning(
                        "some distant frames cannot be read (%s), so the background is taken "
                        "only from those that can",
                        error,
                    )
                self._unreadable.add(number)
                self._next = -_NEAR - 1
                return
            if item is None:
                return
            wanted.take(number, item)

    def _item(self, number: int) -> Item | None:
        if not 0 <= number - self._next <= _NEAR:
            self._items, self._next = self._start_at(number), number
        for item in self._items:
            self._next += 1
            if self._next > number:
                return item
        count = self._index.count
        self._index.count = self._next if count is None else min(count, self._next)
        return None
