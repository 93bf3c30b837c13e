"""What every input has in common, be it a video, a pipe or a run of pictures."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import av
from av.container import InputContainer

import stcomplete
from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.cli.times import END, EVERY_FRAME
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.orientation import Orientation
from ffmpeg_filter.media.pixels import read_planes, readable_format
from stcomplete import InputError

LONGEST_SIDE, MOST_PIXELS = 16384, 16384 * 8704
SIZE_LIMIT = f"the limit is {LONGEST_SIDE}x{MOST_PIXELS // LONGEST_SIDE}"
TIME_SLACK = Fraction(1, 1000)  # seconds, to which some containers round their timestamps
DECODER_OPTIONS = {"max_pixels": str(MOST_PIXELS), "err_detect": "crccheck+explode"}


class Damage(NamedTuple):
    kind: str  # each kind is told of once
    description: str


@dataclass
class Decoded:
    """A frame, and the packets of other streams that came with it."""

    number: int
    frame: av.VideoFrame
    pts: int
    duration: int
    packets: list[Any] = field(default_factory=list)
    damage: Damage | None = None
    original: av.VideoFrame | None = None  # of a GIF, whose colours are to be kept
    keeps_open: object = None  # the container of its packets, which are unusable once that closes


class Source(ABC):
    """An open input. Its first frame has been decoded, so it is known to work."""

    name: str
    files: list[Path]
    first: av.VideoFrame
    rate: Fraction
    time_base: Fraction
    estimate: int | None  # of the frame count, at no cost
    container: InputContainer | None = None
    stream: av.VideoStream | None = None
    orientation = Orientation()
    sample_aspect = Fraction(0)
    field_order = 0  # FFmpeg's AVFieldOrder: from 2 up there are fields
    has_untagged_fields = False
    is_pipe = False
    is_padded = False  # whether `first` has the border of --pad
    is_sequence = False  # whether each frame is a file
    is_timed = False  # whether it has timestamps of its own
    is_strict = False  # whether damage is an error
    start = Fraction(0)  # the time on its clock that becomes 0 in an output
    plays = 0  # how often an animation is shown; 0 is for ever

    @abstractmethod
    def count(self) -> int:
        """The exact number of frames, which may take a pass over a file. Not for a pipe."""

    @abstractmethod
    def _decode(self, frames: range) -> Iterator[Decoded]: ...

    def frame_at(self, seconds: Fraction) -> int | None:
        """The frame that is shown so long after the first, or None after the last one."""
        number = int((seconds + TIME_SLACK) * self.rate)
        return number if self.is_pipe or number < self.count() else None

    def time_of(self, number: int) -> Fraction:
        """Seconds after the first frame. The frame after the last one gives the duration."""
        return number / self.rate

    def duration(self) -> Fraction:
        return self.time_of(self.count())

    def bitrate(self) -> int:
        raise InputError(f"{self.name} has no bitrate to keep: pass one, such as --bitrate 8M")

    def read(self, frames: range = EVERY_FRAME, tells: bool = True) -> Iterator[Decoded]:
        """Those of these frames that exist, all of one size and pixel format.

        tells: whether to give notice of damage. One reader of the frames is enough for that.
        """
        size, name = (self.first.width, self.first.height), self.first.format.name
        convert, is_empty = Converter(name), True
        told: set[str] = set()
        for decoded in self._decode(frames):
            frame, is_empty = decoded.frame, False
            if tells and decoded.damage and decoded.damage.kind not in told:
                told.add(decoded.damage.kind)
                self._tell_of(decoded.damage, decoded.number)
            if (frame.width, frame.height) != size:
                raise InputError(
                    f"{self.name}: the size changes from {size[0]}x{size[1]} to {frame.width}x"
                    f"{frame.height} at frame {decoded.number}; split the clip there, or scale it"
                )
            if frame.format.name != name:
                decoded.frame = self._conform(decoded, convert)
            yield decoded
        if is_empty:
            raise self.past_the_end(frames.start)

    def _tell_of(self, damage: Damage, number: int) -> None:
        message = f"{self.name}: {damage.description} near frame {number}"
        if self.is_strict:
            raise InputError(message)
        notice(f"{message}; what can be read is used (--strict makes this an error)")

    def _conform(self, decoded: Decoded, convert: Converter) -> av.VideoFrame:
        return convert(decoded.frame)

    def picture(self, frame: av.VideoFrame) -> stcomplete.Frame:
        has_fields = self.has_untagged_fields or self.field_order > 1 or frame.interlaced_frame
        return read_planes(frame, has_fields)

    @property
    def upright_size(self) -> tuple[int, int]:
        """Width and height, as a player shows it."""
        width, height = self.first.width, self.first.height
        return (height, width) if self.orientation.swap else (width, height)

    def expected(self, frames: range) -> int | None:
        """About how many of these frames there are."""
        stop = min(frames.stop, self.estimate or END)
        return None if stop == END else max(stop - frames.start, 1)

    def check_frame(self, number: int, flag: str) -> None:
        """Refuse a frame number past the end, where that can be known."""
        if not self.is_pipe and number >= (self.estimate or 1) and number >= self.count():
            raise InputError(f"{flag}: {self.past_the_end(number)}")

    def past_the_end(self, number: int) -> InputError:
        last = "" if self.is_pipe else f"; its frames are 0 to {self.count() - 1}"
        return InputError(f"{self.name} has no frame {number}{last}")


def check_size(name: str, width: int, height: int) -> None:
    if max(width, height) > LONGEST_SIDE or width * height > MOST_PIXELS:
        raise InputError(f"{name}: the picture is {width}x{height}; {SIZE_LIMIT}")


def make_readable(frame: av.VideoFrame) -> av.VideoFrame:
    name = readable_format(frame.format.name)
    return frame if name == frame.format.name else Converter(name)(frame)
