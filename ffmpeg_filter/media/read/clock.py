"""Makes the clock of a broadcast or disc recording run on where it jumps.

Such a clock starts anew where recordings were joined or a channel changed its source. The video
decides how much is added to the timestamps from there on. Every other stream takes the same
amount when it reaches the jump, and so stays in step.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from ffmpeg_filter.media.colour_tags import fraction

# In seconds.
_BACKWARD = Fraction(1, 10)  # a smaller step back is jitter
_VIDEO_GAP = Fraction(2)  # a shorter gap is lost frames, and is kept
_SOUND_GAP = 1
_LAG = 2  # by which one stream may follow another in the file
_MOST_WAITING = 2000  # packets, should the video stop


@dataclass
class _Sound:
    offset: int = 0  # an index into the clock's offsets
    end: Fraction | None = None
    waiting: deque[tuple[Any, Fraction]] = field(default_factory=deque)  # with the video's time


class Clock:
    def __init__(self, video_index: int, rate: Fraction) -> None:
        self._video_index, self._step = video_index, 1 / rate
        self._offsets = [Fraction(0)]
        self._sounds: dict[int, _Sound] = {}
        self._now: Fraction | None = None  # the video's last decoding time
        self._shown_until = Fraction(0)
        self.jumps: list[tuple[int, Fraction]] = []  # the first timestamp after each, and its size

    def corrected(self, packets: Iterable[Any]) -> Iterator[Any]:
        """The packets with their new timestamps. Each stream keeps its order."""
        for packet in packets:
            if packet.stream.index == self._video_index:
                self._correct_video(packet)
                yield packet
            elif packet.stream.type == "audio":
                sound = self._sounds.setdefault(packet.stream.index, _Sound())
                sound.waiting.append((packet, self._now or _time(packet) or Fraction(0)))
            else:
                if (time := _time(packet)) is not None and self._now is not None:
                    shift_packet(packet, self._offsets[self._nearest(time, self._now)])
                yield packet
            yield from self._release(is_end=False)
        yield from self._release(is_end=True)

    def _correct_video(self, packet: Any) -> None:
        time, unit = _time(packet), fraction(packet.time_base)
        if time is None:
            self._now = None if self._now is None else self._now + self._step
            return
        gap = 0 if self._now is None else time + self._offsets[-1] - self._now - self._step
        is_jump = self._is_jump(Fraction(gap))
        if is_jump:
            offset = self._offsets[-1] - gap
            if packet.is_keyframe and packet.pts is not None:  # it may reorder fewer frames
                offset = max(offset, self._shown_until - packet.pts * unit)
            self._offsets.append(offset)
        shift_packet(packet, self._offsets[-1])
        self._now = time + self._offsets[-1]
        self._step = packet.duration * unit or self._step
        if packet.pts is not None:
            self._shown_until = max(self._shown_until, packet.pts * unit + self._step)
        if is_jump:
            self.jumps.append((packet.dts if packet.pts is None else packet.pts, Fraction(gap)))

    def _is_jump(self, gap: Fraction) -> bool:
        """Where the sound goes on through a gap, the picture just stood still."""
        if self._now is None or gap <= max(_VIDEO_GAP, 4 * self._step):
            return gap < -max(_BACKWARD, 2 * self._step)
        ends = (sound.end for sound in self._sounds.values() if sound.end is not None)
        return max(ends, default=self._now) < self._now + gap / 2

    def _release(self, is_end: bool) -> Iterator[Any]:
        """Sound that jumps waits until the video has had time to jump too."""
        for sound in self._sounds.values():
            while sound.waiting:
                packet, arrived = sound.waiting[0]
                if (time := _time(packet)) is not None:
                    due = arrived if sound.end is None else sound.end
                    gap = time + self._offsets[sound.offset] - due
                    if gap > _SOUND_GAP or gap < (-_LAG if sound.end is None else -_BACKWARD):
                        is_early = self._now is None or self._now < arrived + _LAG
                        if is_early and not is_end and len(sound.waiting) < _MOST_WAITING:
                            break
                        sound.offset = self._next_offset(sound, time, due, arrived)
                    time += self._offsets[sound.offset]
                    if abs(time - arrived) > 5 * _LAG and sound.end is not None:  # its own fault
                        shift_packet(packet, due - time)
                        time = due
                    shift_packet(packet, self._offsets[sound.offset])
                    sound.end = time + (packet.duration or 0) * fraction(packet.time_base)
                yield sound.waiting.popleft()[0]

    def _next_offset(self, sound: _Sound, time: Fraction, due: Fraction, arrived: Fraction) -> int:
        following = sound.offset + 1
        if (
            following < len(self._offsets)
            and abs(time + self._offsets[following] - due) < _SOUND_GAP
        ):
            return following
        return self._nearest(time, arrived)

    def _nearest(self, time: Fraction, wanted: Fraction) -> int:
        recent = range(len(self._offsets))[-16:]
        return min(recent, key=lambda index: abs(time + self._offsets[index] - wanted))


def _time(packet: Any) -> Fraction | None:
    stamp: int | None = packet.pts if packet.dts is None else packet.dts
    return None if stamp is None else stamp * fraction(packet.time_base)


def shift_packet(packet: Any, seconds: Fraction) -> None:
    if seconds:
        ticks = round(seconds / fraction(packet.time_base))
        packet.pts = None if packet.pts is None else packet.pts + ticks
        packet.dts = None if packet.dts is None else packet.dts + ticks
