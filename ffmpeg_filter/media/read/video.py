"""Reads video from a file or a pipe."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import av
from av.container import InputContainer
from av.stream import Disposition

from ffmpeg_filter.jobs.queues import in_background
from ffmpeg_filter.media import log
from ffmpeg_filter.media.colour_tags import fraction
from ffmpeg_filter.media.convert import Converter, is_top_field_first
from ffmpeg_filter.media.orientation import Orientation
from ffmpeg_filter.media.pixels import readable_format
from ffmpeg_filter.media.read import truncation
from ffmpeg_filter.media.read.source import (
    DECODER_OPTIONS,
    Decoded,
    Source,
    check_size,
    make_readable,
)
from stcomplete import InputError

# PyAV 18 refuses metadata that is not UTF-8 unless told otherwise; later versions never do.
ANY_METADATA: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if av.__version__ < "19" else {}
)
_INDEXED = ("mov,mp4", "matroska", "nut", "yuv4mpegpipe", "rawvideo")  # one packet, one frame
_SKIPPING = ("matroska,webm", "nut")  # these go on after damage, with only a word in the log
_TEXT_AS_VIDEO = ("tty", "bin", "xbin", "adf", "idf")
_TOP_FIRST, _BOTTOM_FIRST = (2, 4), (3, 5)  # FFmpeg's AVFieldOrder
_INTERLEAVING = 2  # seconds by which other streams may lag the video in a file
_SEEK_FROM = 50  # frames; nearer ones are quicker to reach by decoding


class Raw(NamedTuple):
    """What headerless video cannot say."""

    size: tuple[int, int]
    pix_fmt: str


def widen_pipe(descriptor: int) -> None:
    """A frame then takes a few system calls, not hundreds."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)


class _Pipe:
    """Reads a pipe, and keeps what it takes to tell whether it was cut short."""

    def __init__(self, path: Path | None) -> None:
        self._descriptor = 0 if path is None else os.open(path, os.O_RDONLY)
        widen_pipe(self._descriptor)
        self.head, self.length = b"", 0

    def read(self, size: int) -> bytes:
        data = os.read(self._descriptor, min(size, 1 << 20))
        self.head += data[: truncation.HEAD_BYTES - len(self.head)]
        self.length += len(data)
        return data


class Video(Source):
    container: InputContainer
    stream: av.VideoStream

    def __init__(self, name: str, path: Path | None, rate: Fraction, raw: Raw | None) -> None:
        """Without a `path` it is standard input. `rate` serves where the video has none."""
        self.name, self.files, self.rate, self._raw = name, [path] if path else [], rate, raw
        self.is_pipe = path is None or not path.is_file()
        self._count: int | None = None
        if self.is_pipe:  # off this thread, so that a signal ends the wait
            in_background(lambda: self._start(_Pipe(path))).result()
        else:
            self._start(None)

    def _start(self, pipe: _Pipe | None) -> None:
        self._pipe = pipe
        self.container, self.stream = container, stream = self._open()
        self.rate = fraction(stream.guessed_rate or stream.average_rate) or self.rate
        self.time_base = fraction(stream.time_base)
        self.sample_aspect = fraction(stream.sample_aspect_ratio)
        self.estimate = None if self.is_pipe else self._estimate()
        if not self.is_pipe:
            self._check_length()
            if truncation.lacks_its_end(self.files[0], container, stream):
                raise InputError(f"{self.name}: it is truncated; ffmpeg -c copy can save the rest")
        frames = self._frames(container, stream)
        head = next(frames, None)
        if head is None:
            raise InputError(f"{self.name}: no frame of its video can be decoded")
        self._unread: Iterator[Decoded] | None = chain([head], frames)
        self._first_pts, self.orientation = head.pts, Orientation.of(head.frame)
        self.first = make_readable(head.frame)
        self.field_order = _field_order(stream.codec_context.field_order, self.first)

    def _open(self) -> tuple[InputContainer, av.VideoStream]:
        options = {"protocol_whitelist": "file", "max_pixels": DECODER_OPTIONS["max_pixels"]}
        options["pattern_type"] = "none"
        if self._raw:
            check_size(self.name, *self._raw.size)
            options["video_size"] = "{}x{}".format(*self._raw.size)
            options |= {"pixel_format": self._raw.pix_fmt, "framerate": str(self.rate)}
        file = self._pipe or f"file:{self.files[0].absolute()}"
        kind = "rawvideo" if self._raw else None
        try:
            container: InputContainer = av.open(file, "r", kind, options, **ANY_METADATA)
        except (av.FFmpegError, ValueError) as error:
            self._check_y4m_size()
            cause = "it is empty" if not self._length() else "it is truncated, corrupt or not video"
            raise InputError(
                f"{self.name}: {cause} (headerless video needs --size and --pix-fmt)"
            ) from error
        videos = [
            s for s in container.streams.video if not s.disposition & Disposition.attached_pic
        ]
        if not videos or container.format.name in _TEXT_AS_VIDEO:
            raise InputError(f"{self.name}: there is no video in it")
        decoder = videos[0].codec_context
        if decoder is None:
            raise InputError(f"{self.name}: there is no decoder for its video")
        check_size(self.name, decoder.width, decoder.height)
        decoder.options = {**DECODER_OPTIONS}
        # A checksum that fails is heard only if it is logged on our own thread.
        decoder.thread_type = "SLICE" if decoder.name == "ffv1" else "AUTO"
        return container, videos[0]

    def _check_y4m_size(self) -> None:
        words = self.head().split()
        if (
            words[:1] == [b"YUV4MPEG2"]
            and len(words) > 2
            and (words[1][1:] + words[2][1:]).isdigit()
        ):
            check_size(self.name, int(words[1][1:] or 0), int(words[2][1:] or 0))

    def head(self) -> bytes:
        """The input's first bytes."""
        if self._pipe:
            return self._pipe.head
        with self.files[0].open("rb") as file:
            return file.read(truncation.HEAD_BYTES)

    def _length(self) -> int:
        return self._pipe.length if self._pipe else self.files[0].stat().st_size

    def _check_length(self) -> None:
        promised = truncation.promised_bytes(self.head(), self.container, self.stream)
        if self._length() < promised:
            raise InputError(
                f"{self.name}: it is truncated, with {self._length()} of {promised} bytes"
            )

    def _estimate(self) -> int | None:
        if self.stream.frames:
            return self.stream.frames
        seconds = (self.stream.duration or 0) * self.time_base
        seconds = seconds or Fraction(self.container.duration or 0, av.time_base)
        is_last_start = self.container.format.name == "nut"  # not the last frame's end
        return round(seconds * self.rate) + is_last_start or None

    @cached_property
    def _index(self) -> list[int] | None:
        """Each frame's timestamp, found without decoding, where the container can be trusted."""
        if self.is_pipe or not self.container.format.name.startswith(_INDEXED):
            return None
        container, stream = self._open()
        with container, suppress(av.FFmpegError):
            stamps = [p.pts for p in container.demux(stream) if p.size and not p.is_discard]
            known = sorted({stamp for stamp in stamps if stamp is not None})
            if len(known) == len(stamps) and self._first_pts in known:
                return known[known.index(self._first_pts) :]
        return None

    def count(self) -> int:
        if self._count is None:
            self._count = len(self._index) if self._index else sum(1 for _ in self._restart(0))
            self.estimate = self._count
        return self._count

    def _restart(self, start: int) -> Iterator[Decoded]:
        """Frames from `start`, or from some way before it."""
        if start >= _SEEK_FROM and self._index and start < len(self._index):
            container, stream = self._open()
            try:
                container.seek(self._index[start], stream=stream)
                stream.codec_context.options.pop("err_detect")  # an open GOP lacks references
                frames = self._frames(container, stream)
                head = next(frames)
                skipped = self._index.index(head.pts, 0, start + 1)
            except (av.FFmpegError, InputError, StopIteration, ValueError):
                pass
            else:
                for decoded in chain([head], frames):
                    decoded.number += skipped
                    yield decoded
                return
        yield from self._frames(*self._open())  # not closed here: its packets may be on their way

    def _frames(self, container: InputContainer, stream: av.VideoStream) -> Iterator[Decoded]:
        """Every frame from here on. Each is held back by one, so the last takes what trails."""
        held: Decoded | None = None
        others: list[Any] = []
        number = end = 0
        usual = max(round(1 / (self.rate * self.time_base)), 1)
        has_order = container.format.name != "avi"  # AVI stores no presentation times
        has_keyframe = False
        try:
            for packet in _packets(container):
                if packet.stream is not stream:
                    others += [packet] if packet.size else []
                    continue
                if packet.size:
                    end = (packet.pos or 0) + packet.size
                    has_keyframe = has_keyframe or packet.is_keyframe
                    if not has_keyframe and container.format.name.startswith("mpeg"):
                        continue  # a broadcast capture starts anywhere
                elif packet.dts is not None:
                    continue  # a dropped frame, not the end
                for frame in _decoded(stream, packet):
                    pts = frame.pts if has_order or not stream.codec_context.has_b_frames else None
                    if held is not None:
                        if pts is None or pts <= held.pts:
                            pts = held.pts + held.duration
                        yield held
                    held = Decoded(number, frame, pts or 0, frame.duration or usual, others)
                    number, others = number + 1, []
        except (av.FFmpegError, _DamageError) as error:
            raise self._damaged(number) from error
        self._check_length()
        if truncation.has_partial_frame(container, end or len(self.head()), self._length()):
            raise self._damaged(number)
        if held is not None:
            held.packets += others
            yield held

    def _damaged(self, number: int) -> InputError:
        hint = "; check --size and --pix-fmt" if self._raw else ""
        return InputError(f"{self.name}: it is truncated or corrupt near frame {number}{hint}")

    def _decode(self, frames: range) -> Iterator[Decoded]:
        """The frames, with the packets of other streams that play during them."""
        source, self._unread = self._unread, None
        if source is None or (frames.start >= _SEEK_FROM and self._index):
            source = self._restart(frames.start)
        early: list[Any] = []
        begin: Fraction | None = None
        for decoded in source:
            if frames.start and begin is None:
                now = decoded.pts * self.time_base
                early = [packet for packet in early + decoded.packets if _time(packet) >= now]
                if decoded.number < frames.start:
                    continue
                decoded.packets, begin = early, now
            if decoded.number == frames.stop - 1:
                self._end_with(decoded, source)
            if begin is not None:
                decoded.packets = [packet for packet in decoded.packets if _time(packet) >= begin]
            yield decoded
            if decoded.number == frames.stop - 1:
                return

    def _end_with(self, last: Decoded, rest: Iterator[Decoded]) -> None:
        end = (last.pts + last.duration) * self.time_base
        with suppress(InputError):  # damage beyond the range does not matter
            for later in rest if len(self.container.streams) > 1 else ():
                last.packets += later.packets
                if later.pts * self.time_base > end + _INTERLEAVING:
                    break
        last.packets = [packet for packet in last.packets if _time(packet) < end]

    def _conform(self, decoded: Decoded, convert: Converter) -> av.VideoFrame:
        was, now = self.first.format.name, readable_format(decoded.frame.format.name)
        if was.replace("yuvj", "yuv") != now.replace("yuvj", "yuv"):
            raise InputError(
                f"{self.name}: the pixel format changes from {was} to {now} at frame "
                f"{decoded.number}; split the clip there, or convert it"
            )
        return convert(decoded.frame)


class _DamageError(Exception):
    """What FFmpeg would skip or conceal."""


def _packets(container: InputContainer) -> Iterator[Any]:
    packets = container.demux()
    while True:
        with log.errors() as logged:
            packet = next(packets, None)
        if any(component in _SKIPPING for _, component, _ in logged):
            raise _DamageError
        if packet is None:
            return
        yield packet


def _decoded(stream: av.VideoStream, packet: Any) -> list[av.VideoFrame]:
    with log.errors() as logged:
        frames = stream.decode(packet)
    is_concealed = any(component == "ffv1" for _, component, _ in logged)
    if packet.is_corrupt or is_concealed or any(frame.is_corrupt for frame in frames):
        raise _DamageError
    return frames


def _field_order(tagged: int, frame: av.VideoFrame) -> int:
    """What the frame says counts for more than what its container does."""
    if not frame.interlaced_frame:
        return tagged
    orders = _TOP_FIRST if is_top_field_first(frame) else _BOTTOM_FIRST
    return tagged if tagged in orders else orders[0]


def _time(packet: Any) -> Fraction:
    stamp: int = packet.dts or 0 if packet.pts is None else packet.pts
    return stamp * fraction(packet.time_base)
