"""Puts sound or subtitles into an output: as they are, or converted where they do not fit."""

import io
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from ffmpeg_filter.media.colour_tags import fraction

_LOSSLESS_SOUND = ("pcm_", "flac", "alac", "truehd", "mlp", "wavpack", "tta")
_TEXT = ("srt", "subrip", "ass", "ssa", "mov_text", "webvtt", "text")
_BITS_A_CHANNEL = 128_000
_OPUS_RATE = 48_000
_MILLISECOND = Fraction(1, 1000)


class Track(ABC):
    codec = ""  # what it is converted to
    stream: Any

    @abstractmethod
    def packets(self, packet: Any) -> list[Any]:
        """The output's packets for one of the input's. None marks the end."""


class _Copy(Track):
    def __init__(self, output: OutputContainer, source: Any, codec: str) -> None:
        self.stream = output.add_stream_from_template(source, opaque=True)

    def packets(self, packet: Any) -> list[Any]:
        return [] if packet is None else [packet]


class _Sound(Track):
    def __init__(self, output: OutputContainer, source: Any, codec: str) -> None:
        self.codec, self._decoder = codec, source.codec_context
        rate = _OPUS_RATE if codec == "libopus" else self._decoder.sample_rate
        self.stream = output.add_stream(codec, rate)
        encoder, layout = self.stream.codec_context, self._decoder.layout
        is_named = not layout.name.endswith("channels")
        encoder.layout = layout if is_named else av.AudioLayout(f"{layout.nb_channels}c")
        encoder.time_base = Fraction(1, rate)
        if codec in ("alac", "flac"):
            wanted = 16 if self._decoder.format.bits <= 16 else 32
            encoder.format = next(f for f in encoder.codec.audio_formats if f.bits == wanted)
        else:
            encoder.bit_rate = _BITS_A_CHANNEL * layout.nb_channels

    def packets(self, packet: Any) -> list[Any]:
        frames = [*self._decoder.decode(packet), *([None] if packet is None else [])]
        return [made for frame in frames for made in self.stream.encode(frame)]


class _Text(Track):
    def __init__(self, output: OutputContainer, source: Any, codec: str) -> None:
        self.codec, self._decoder = codec, source.codec_context
        self._decoder.open(strict=False)
        self.stream = output.add_stream(codec)
        encoder = self.stream.codec_context
        encoder.subtitle_header, encoder.time_base = self._decoder.subtitle_header, _MILLISECOND

    def packets(self, packet: Any) -> list[Any]:
        text = packet and self._decoder.decode2(packet)
        if not text or packet.pts is None:
            return []
        made = self.stream.codec_context.encode_subtitle(text)
        made.time_base, made.pts, made.dts = fraction(packet.time_base), packet.pts, packet.pts
        made.duration, made.is_keyframe = packet.duration, True
        return [made]


def add_track(output: OutputContainer, source: Any) -> Track | None:
    """The first way of storing the stream that works in a trial, if any does."""
    kind = output.format.name
    for make, codec in _ways(source, kind):
        try:
            with av.open(io.BytesIO(), "w", kind) as trial:
                make(trial, source, codec)
                trial.start_encoding()
        except (av.FFmpegError, ValueError):
            continue
        return make(output, source, codec)
    return None


def _ways(source: Any, kind: str) -> list[tuple[type[_Copy | _Sound | _Text], str]]:
    name = source.codec_context.name if source.codec_context else ""
    ways: list[tuple[type[_Copy | _Sound | _Text], str]] = [(_Copy, "")]
    if kind == "mp4" and name.startswith(("pcm_", "vorbis")):  # allowed, but few can play it
        ways = []
    if kind == "mpegts" and (name.startswith(_LOSSLESS_SOUND) or name in (*_TEXT, "vorbis")):
        ways = []  # it takes anything, as data that nothing can read
    if source.type == "audio" and name:
        lossless = ("alac", "flac") if name.startswith(_LOSSLESS_SOUND) and kind != "mpegts" else ()
        ways += [(_Sound, codec) for codec in (*lossless, "aac", "libopus")]
    if source.type == "subtitle" and name in _TEXT and kind != "mpegts":
        ways += [(_Text, codec) for codec in ("srt", "mov_text", "webvtt")]
    return ways
