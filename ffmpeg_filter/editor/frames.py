"""Any frame of the clip, for the viewer and all jobs at once, in bounded memory."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import av

from ffmpeg_filter.cli.times import END
from ffmpeg_filter.media.pixels import byte_count
from ffmpeg_filter.media.read.source import Decoded, Source
from stcomplete import Frame

_CACHE_BYTES = 256 << 20
_NEAR = 48  # frames ahead that are reached by decoding on, not by seeking
_LEAD = 2  # frames before a seek's target, which a click there will need
_IDLE_READERS = 3


class Frames:
    """They share the latest frames and the open decoders, so a click finds its frames decoded."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._lock = threading.Condition()
        self._near = 0 if source.is_sequence else _NEAR
        self._sought: list[int] = []  # the frames that readers are on their way to
        self._kept: OrderedDict[int, av.VideoFrame] = OrderedDict()
        self._most_kept = min(max(_CACHE_BYTES // byte_count(source.first), 8), 64)
        self._idle: list[tuple[int, Iterator[Decoded]]] = []  # each with its next frame's number

    def get(self, number: int) -> av.VideoFrame:
        if not number:
            return self.source.first
        with self._lock:
            self._lock.wait_for(lambda: number in self._kept or not self._is_on_the_way(number))
            if number in self._kept:
                self._kept.move_to_end(number)
                return self._kept[number]
            reader = self._take_reader(number)
            self._sought.append(number)
        try:
            return self._read(reader, number)
        finally:
            with self._lock:
                self._sought.remove(number)
                self._lock.notify_all()

    def _is_on_the_way(self, number: int) -> bool:
        """A second seek to the same place would only slow the first."""
        return any(abs(number - sought) <= min(_LEAD, self._near) for sought in self._sought)

    def _read(self, reader: Iterator[Decoded], number: int) -> av.VideoFrame:
        for decoded in reader:
            with self._lock:
                self._kept[decoded.number] = decoded.frame
                self._kept.move_to_end(decoded.number)
                if len(self._kept) > self._most_kept:
                    self._kept.popitem(last=False)
            if decoded.number == number:
                self._put_back(number + 1, reader)
                return decoded.frame
        raise self.source.past_the_end(number)

    def _take_reader(self, number: int) -> Iterator[Decoded]:
        usable = [each for each in self._idle if 0 <= number - each[0] <= self._near]
        if usable:
            self._idle.remove(nearest := max(usable, key=lambda each: each[0]))
            return nearest[1]
        is_stepping_back = number + 1 in self._kept
        lead = min(self._most_kept // 3 if is_stepping_back else _LEAD, self._near)
        return self.source.read(range(max(number - lead, 0), END), tells=False)

    def _put_back(self, following: int, reader: Iterator[Decoded]) -> None:
        with self._lock:
            self._idle = [*self._idle, (following, reader)][-_IDLE_READERS:]


class Range(Sequence[Frame]):
    """Some of the frames, for the engine. `check` is called before each, and may end the work."""

    def __init__(self, frames: Frames, numbers: range, check: Callable[[], None]) -> None:
        self._frames, self._check = frames, check
        self.numbers = range(numbers.start, min(numbers.stop, frames.source.count()))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        self._check()
        return self._frames.source.picture(self._frames.get(self.numbers[index]))
