"""Reads video from a file or a pipe."""

import math
import re
import threading
from bisect import bisect_right
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import av
from av.container import InputContainer

from ffmpeg_filter.jobs.queues import in_background, result_of
from ffmpeg_filter.media import paths
from ffmpeg_filter.media.colour_tags import fraction
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.orientation import Orientation
from ffmpeg_filter.media.pixels import readable_format
from ffmpeg_filter.media.read import decoding, probing, sniffing, truncation
from ffmpeg_filter.media.read.pipe import Pipe
from ffmpeg_filter.media.read.probing import is_cover
from ffmpeg_filter.media.read.source import (
    DECODER_OPTIONS,
    TIME_SLACK,
    Damage,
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
_TEXT_AS_VIDEO = ("tty", "bin", "xbin", "adf", "idf")
_INTERLEAVING = 2  # seconds by which other streams may lag the video in a file
_SEEK_FROM = 50  # frames; nearer ones are quicker to reach by decoding


class Raw(NamedTuple):
    """What headerless video cannot say."""

    size: tuple[int, int]
    pix_fmt: str


class Video(Source):
    container: InputContainer
    stream: av.VideoStream

    def __init__(
        self, name: str, path: Path | None, rate: Fraction, raw: Raw | None, strict: bool = False
    ) -> None:
        """Without a `path` it is standard input. `rate` serves where the video has none."""
        self.name, self.rate, self._raw = name, rate, raw
        self.is_pipe = path is None or paths.is_pipe_or_device(path)
        self.files = [path] if path and not self.is_pipe else []
        self.is_timed, self.is_strict = raw is None, strict or raw is not None
        self._scanned: list[int] = []  # timestamps, where they are found by decoding
        self._scanning = threading.Lock()
        if self.is_pipe:  # off this thread, so that a signal ends the wait
            result_of(in_background(lambda: self._start(Pipe(path))))
        else:
            self._start(None)

    def _start(self, pipe: Pipe | None) -> None:
        self._pipe = pipe
        self.container, self.stream = container, stream = self._open()
        is_broadcast = container.format.name in decoding.BROADCAST
        if self.is_pipe and not is_broadcast:  # the program that feeds it has failed
            self.is_strict = True
        self.rate = probing.frame_rate(stream) or self.rate
        self.time_base = fraction(stream.time_base)
        self.sample_aspect = fraction(stream.sample_aspect_ratio)
        self.estimate = None if self.is_pipe else self._estimate()
        if self.is_strict and not self.is_pipe and self._is_short():
            raise InputError(f"{self.name}: it is truncated, and ends before it should")
        frames = self._pass(container, stream).frames()
        head = next(frames, None)
        if head is None:
            raise InputError(f"{self.name}: no frame can be decoded: it is truncated or corrupt")
        self._unread: Iterator[Decoded] | None = chain([head], frames)
        self._first_pts, self._first_duration = head.pts, head.duration
        self.covers = {p.stream.index: bytes(p) for p in head.packets if is_cover(p.stream)}
        self.orientation, self.first = Orientation.of(head.frame), make_readable(head.frame)
        self.field_order = probing.field_order(stream.codec_context.field_order, self.first)
        self.start = probing.start(container, head.pts * self.time_base, is_broadcast)
        if container.format.name == "gif":
            self.plays = probing.gif_plays(self.head())

    def _open(self) -> tuple[InputContainer, av.VideoStream]:
        options = {"protocol_whitelist": "file", "max_pixels": DECODER_OPTIONS["max_pixels"]}
        options["pattern_type"] = "none"
        if self._raw:
            check_size(self.name, *self._raw.size)
            options["video_size"] = "{}x{}".format(*self._raw.size)
            options |= {"pixel_format": self._raw.pix_fmt, "framerate": str(self.rate)}
        file = self._pipe or self._file()
        kind = "rawvideo" if self._raw else None
        try:
            container: InputContainer = av.open(file, "r", kind, options, **ANY_METADATA)
        except (av.FFmpegError, ValueError) as error:
            self._check_y4m_size()
            cause = "it is empty" if not self._length() else "it is truncated, corrupt or not video"
            if self.head()[4:8] == b"ftyp":
                raise InputError(
                    f"{self.name}: it is truncated, or its index is corrupt"
                ) from error
            raise InputError(
                f"{self.name}: {cause} (headerless video needs --size and --pix-fmt)"
            ) from error
        videos = [stream for stream in container.streams.video if not is_cover(stream)]
        if not videos or container.format.name in _TEXT_AS_VIDEO:
            hint = "; for a list of files, pass --batch" * self.name.lower().endswith(".txt")
            raise InputError(f"{self.name}: there is no video in it{hint}")
        if sniffing.is_heif(self.head()) or sniffing.is_tiff(self.head()):
            raise InputError(f"{self.name}: HEIC, AVIF and TIFF are read only from a file")
        video = probing.main_video(videos)
        if video.codec_context is None:
            raise InputError(f"{self.name}: there is no decoder for its video")
        check_size(self.name, video.codec_context.width, video.codec_context.height)
        return container, video

    def _file(self) -> Any:
        return f"file:{self.files[0].absolute()}"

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

    def _is_short(self) -> bool:
        promised = truncation.promised_bytes(self.head(), self.container, self.stream)
        return self._length() < promised or (
            not self.is_pipe
            and truncation.lacks_its_end(self.files[0], self.container, self.stream)
        )

    def _pass(self, container: InputContainer, stream: av.VideoStream) -> decoding.Pass:
        def is_cut(last_packet_end: int) -> bool:
            end = last_packet_end or len(self.head())
            return self._is_short() or truncation.has_partial_frame(container, end, self._length())

        return decoding.Pass(container, stream, self.rate, self.is_strict, is_cut)

    def _tell_of(self, damage: Damage, number: int) -> None:
        if self._raw:
            damage = damage._replace(description="it is truncated (check --size and --pix-fmt)")
        super()._tell_of(damage, number)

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
        if self.is_pipe or not decoding.is_indexed(self.container, self.stream):
            return None
        container, stream = self._open()
        with container, suppress(av.FFmpegError):
            stamps = [p.pts for p in container.demux(stream) if p.size and not p.is_discard]
            known = sorted({stamp for stamp in stamps if stamp is not None})
            if len(known) == len(stamps) and self._first_pts in known:
                return known[known.index(self._first_pts) :]
        return None

    @cached_property
    def _scan(self) -> tuple[decoding.Pass, Iterator[Decoded]]:
        scan = self._pass(*self._open())
        scan.keyframes = []
        return scan, scan.frames()

    def _timestamps(self, until: float = math.inf) -> list[int]:
        """Those of all frames, or at least to the first one after `until`."""
        if self._index:
            return self._index
        with self._scanning:
            while not self._scanned or self._scanned[-1] <= until:
                if (decoded := next(self._scan[1], None)) is None:
                    break
                self._scanned.append(decoded.pts)
        return self._scanned

    def count(self) -> int:
        self.estimate = len(self._timestamps())
        return self.estimate

    def frame_at(self, seconds: Fraction) -> int | None:
        if self.is_pipe:
            return super().frame_at(seconds)
        pts = self._first_pts + math.floor((seconds + TIME_SLACK) / self.time_base)
        stamps = self._timestamps(pts)
        is_past = pts >= stamps[-1] and seconds + TIME_SLACK >= self.duration()
        return None if is_past else bisect_right(stamps, pts) - 1

    def time_of(self, number: int) -> Fraction:
        stamps = self._timestamps()
        last = stamps[-1] - stamps[-2] if len(stamps) > 1 else self._first_duration
        pts = stamps[number] if number < len(stamps) else stamps[-1] + last
        return (pts - self._first_pts) * self.time_base

    def bitrate(self) -> int:
        """Measured, since few headers tell the truth."""
        if self.is_pipe:
            return self.stream.codec_context.bit_rate or super().bitrate()
        container, stream = self._open()
        size = count = 0
        with container, suppress(av.FFmpegError, IndexError):
            for packet in container.demux(stream):
                size, count = size + packet.size, count + bool(packet.size)
        seconds = self.duration() if self._index else count / self.rate
        return min(max(round(8 * size / seconds), 1000), (1 << 31) - 1)

    def _restart(self, start: int) -> Iterator[Decoded]:
        """Frames from `start`, or from some way before it."""
        if start >= _SEEK_FROM:
            with suppress(av.FFmpegError, StopIteration, ValueError, IndexError):
                stamps, frames = self._seek(start)
                head = next(frames)
                skipped = stamps.index(head.pts, 0, start + 1)
                return (replace(it, number=it.number + skipped) for it in chain([head], frames))
        container, stream = self._open()
        return _closed_after(container, self._pass(container, stream).frames())

    def _seek(self, start: int) -> tuple[list[int], Iterator[Decoded]]:
        """Without an index, only a scan that found no damage proves where decoding may start."""
        container, stream = self._open()
        if self._index:
            container.seek(self._index[start], stream=stream)
            return self._index, _closed_after(container, self._pass(container, stream).frames())
        pts, scan = self._scanned[start], self._scan[0]
        keyframe = max(stamp for stamp in scan.keyframes or () if stamp <= pts and scan.is_regular)
        frames = self._pass(container, stream).frames(keyframe)
        return self._scanned, _closed_after(container, frames)

    def _decode(self, frames: range) -> Iterator[Decoded]:
        """The frames, with the packets of other streams that play during them."""
        source, self._unread = self._unread, None
        if source is None or (frames.start >= _SEEK_FROM and (self._index or self._scanned)):
            source = self._restart(frames.start)
        early: list[Any] = []
        begin: Fraction | None = None
        is_gif = self.container.format.name == "gif"
        for decoded in source:
            decoded.original = decoded.frame if is_gif else None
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
        for later in rest if len(self.container.streams) > 1 else ():
            last.packets += later.packets
            if later.pts * self.time_base > end + _INTERLEAVING:
                break
        last.packets = [packet for packet in last.packets if _time(packet) < end]

    def _conform(self, decoded: Decoded, convert: Converter) -> av.VideoFrame:
        was, now = self.first.format.name, readable_format(decoded.frame.format.name)
        if re.sub("^yuv[aj]", "yuv", was) != re.sub("^yuv[aj]", "yuv", now):
            raise InputError(
                f"{self.name}: the pixel format changes from {was} to {now} at frame "
                f"{decoded.number}; split the clip there, or convert it"
            )
        return convert(decoded.frame)


class _Open:
    """Closes a container when the last frame that came from it goes."""

    def __init__(self, container: InputContainer) -> None:
        self._container = container

    def __del__(self) -> None:
        self._container.close()


def _closed_after(
    container: InputContainer, frames: Generator[Decoded, None, None]
) -> Iterator[Decoded]:
    """An open container is in a reference cycle with its streams, and so keeps their decoders."""
    opened = _Open(container)
    with closing(frames):
        for decoded in frames:
            yield replace(decoded, keeps_open=opened)


def _time(packet: Any) -> Fraction:
    stamp: int = packet.dts or 0 if packet.pts is None else packet.pts
    return stamp * fraction(packet.time_base)
