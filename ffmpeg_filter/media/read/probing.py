"""Facts about a video that FFmpeg does not give, or gives wrongly."""

from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition

from ffmpeg_filter.media.colour_tags import fraction
from ffmpeg_filter.media.convert import is_top_field_first

_TOP_FIRST, _BOTTOM_FIRST = (2, 4), (3, 5)  # FFmpeg's AVFieldOrder
_LATE_START = 10  # seconds; a later start is a time of day, not a delay


def is_cover(stream: Any) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def main_video(videos: list[av.VideoStream]) -> av.VideoStream:
    """The first, but not an empty channel of a broadcast, nor the poster of an animated AVIF."""
    return min(
        videos, key=lambda it: (not (it.codec_context and it.codec_context.width), it.frames == 1)
    )


def frame_rate(stream: av.VideoStream) -> Fraction:
    """Where FFmpeg has seen too few frames, it guesses the clock's rate or that of the fields."""
    rates = [fraction(rate) for rate in (stream.guessed_rate, stream.codec_context.framerate)]
    if (
        stream.codec_context.name in ("mpeg1video", "mpeg2video", "dvvideo")
        and rates[0] >= 2 * rates[1]
    ):
        rates.reverse()
    rates.append(fraction(stream.average_rate))
    return next((rate for rate in rates if 0 < rate < 1000), rates[0])


def start(container: InputContainer, first_frame: Fraction, is_broadcast: bool) -> Fraction:
    """The time that becomes 0 in an output. Sound far from the picture has a wrong clock."""
    sounds = (s for s in container.streams.audio if s.start_time is not None)
    starts = ((s.start_time or 0) * fraction(s.time_base) for s in sounds)
    earliest = min([first_frame, *(time for time in starts if first_frame - time < _LATE_START)])
    return earliest if is_broadcast or abs(earliest) > _LATE_START else Fraction(0)


def gif_plays(head: bytes) -> int:
    """The extension counts repeats, and 0 is for ever. Without it, a GIF is shown once."""
    _, found, rest = head.partition(b"NETSCAPE2.0\3\1")
    repeats = int.from_bytes(rest[:2], "little")
    return repeats + bool(repeats) if found else 1


def field_order(tagged: int, frame: av.VideoFrame) -> int:
    """What the frame says counts for more than what its container does."""
    if not frame.interlaced_frame:
        return tagged
    orders = _TOP_FIRST if is_top_field_first(frame) else _BOTTOM_FIRST
    return tagged if tagged in orders else orders[0]
