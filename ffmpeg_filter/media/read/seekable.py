"""Any frame of an input, by number, in bounded memory."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from typing import Any

import stcomplete
from ffmpeg_filter.media.pixels import byte_count
from ffmpeg_filter.media.read.source import Decoded, Source

_CACHE_BYTES = 256 << 20
_NEAR = 48  # frames ahead that are reached by decoding on, not by seeking


class SeekableFrames(Sequence[stcomplete.Frame]):
    """Decodes forward from the last place asked for, and keeps the latest frames."""

    def __init__(self, source: Source, frames: range) -> None:
        self._source = source
        self._numbers = range(frames.start, min(frames.stop, source.count()))
        self._kept: OrderedDict[int, stcomplete.Frame] = OrderedDict()
        self._most_kept = min(max(_CACHE_BYTES // byte_count(source.first), 8), 64)
        self._reading: Iterator[Decoded] = iter(())
        self._next: int | None = None

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        number = self._numbers[index]
        if number not in self._kept:
            near = _NEAR if not self._source.is_sequence else 0
            if self._next is None or not 0 <= number - self._next <= near:
                self._reading = self._source.read(range(number, self._numbers.stop))
            for decoded in self._reading:
                self._keep(decoded)
                if decoded.number == number:
                    break
            else:
                raise self._source.past_the_end(number)
        self._kept.move_to_end(number)
        return self._kept[number]

    def _keep(self, decoded: Decoded) -> None:
        self._kept[decoded.number] = self._source.picture(decoded.frame)
        self._next = decoded.number + 1
        if len(self._kept) > self._most_kept:
            self._kept.popitem(last=False)
