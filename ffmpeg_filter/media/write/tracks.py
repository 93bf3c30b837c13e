"""Puts sound or subtitles into an output: as they are, or converted where they do not fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

import av
import av.filter
from av.container import OutputContainer

from ffmpeg_filter.media import containers
from ffmpeg_filter.media.colour_tags import fraction
from ffmpeg_filter.media.write.encoding import EncoderSettings
from stcomplete import InputError

NEED_VIDEO = ("mxf", "dv")  # containers that take no sound without it
TEXT = ("srt", "subrip", "ass", "ssa", "mov_text", "webvtt", "text")
_LOSSLESS_SOUND = ("pcm_", "flac", "alac", "truehd", "mlp", "wavpack", "tta")
_ENCODERS = {"mp3": "libmp3lame", "opus": "libopus", "pcm": "pcm_s16le"}
_BITS_A_CHANNEL = 128_000
_MOST_BITS = {"mp2": 384_000, "libmp3lame": 320_000, "ac3": 448_000, "wmav2": 256_000}
_STEREO_AT_MOST = ("mp2", "libmp3lame", "wmav2")
_BROADCAST_RATE = 48_000
_ONLY_BROADCAST_RATE = ("mxf", "dv", "dvd")
_FEW_SAMPLES = 64
_MILLISECOND = Fraction(1, 1000)


class Track(ABC):
    codec = ""  # what it is converted to
    has_damage = False
    stream: Any

    @abstractmethod
    def packets(self, packet: Any) -> list[Any]:
        """The output's packets for one of the input's. None marks the end."""

    def silence_until(self, seconds: Fraction) -> list[Any]:
        return []


class _Copy(Track):
    def __init__(self, output: OutputContainer, source: Any) -> None:
        self.stream = output.add_stream_from_template(source, opaque=True)

    def packets(self, packet: Any) -> list[Any]:
        return [] if packet is None else [packet]


class _Sound(Track):
    """Gaps become silence and overlaps are cut, since most players just count samples."""

    def __init__(
        self, codec: str, bitrate: int | None, output: OutputContainer, source: Any
    ) -> None:
        self.codec, self._decoder, kind = codec, source.codec_context, output.format.name
        about, rate = av.Codec(codec, "w"), self._decoder.sample_rate
        rates = [_BROADCAST_RATE] if kind in _ONLY_BROADCAST_RATE else about.audio_rates or [rate]
        rate = min(rates, key=lambda other: (other < rate, abs(other - rate)))
        self.stream = output.add_stream(
            codec, min(rate, _BROADCAST_RATE) if codec == "wmav2" else rate
        )
        encoder, layout = self.stream.codec_context, self._decoder.layout
        channels = layout.nb_channels
        if kind == "dv" or (channels > 2 and codec in _STEREO_AT_MOST):
            channels = 2
        # For any layout but the usual, AAC needs a description that browsers refuse.
        is_kept = not layout.name.endswith("channels") and channels == layout.nb_channels
        encoder.layout = (
            layout
            if is_kept and codec not in ("aac", "libopus")
            else av.AudioLayout(f"{channels}c")
        )
        encoder.time_base = Fraction(1, encoder.sample_rate)
        formats = list(about.audio_formats or ())
        if codec.startswith(_LOSSLESS_SOUND):
            wanted = 16 if self._decoder.format.bits <= 16 else 32
            encoder.format = next((f for f in formats if f.bits == wanted), formats[0])
        else:
            usual = _BITS_A_CHANNEL * channels
            encoder.bit_rate = bitrate or min(
                usual, _MOST_BITS.get(codec, usual), 4 * rate * channels
            )
            if codec in ("mp2", "ac3") and not bitrate:  # they take only certain rates
                encoder.bit_rate = _MOST_BITS[codec] // (2 if channels == 1 or rate < 32_000 else 1)
        self._starts_at_zero = not containers.about(kind).has_timestamps
        self._graph: av.filter.Graph | None = None
        self._time_base, self._given_until = fraction(source.time_base), Fraction(0)
        self._shape: tuple[object, ...] = ()
        self._next: int | None = None  # the timestamp that follows what was encoded

    def packets(self, packet: Any) -> list[Any]:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            frames, self.has_damage = [], True
        resampled: list[Any] = [made for frame in frames for made in self._resample(frame)]
        if packet is None:
            resampled += [*self._drain(), None]
        return [made for frame in resampled for made in self.stream.encode(frame)]

    def silence_until(self, seconds: Fraction) -> list[Any]:
        """A few samples are added there, and the resampler fills the gap before them."""
        if seconds <= self._given_until:
            return []
        decoder = self._decoder
        frame = av.AudioFrame(decoder.format.name, decoder.layout, _FEW_SAMPLES)
        for plane in frame.planes:
            plane.update((b"\x80" if decoder.format.bits == 8 else b"\0") * plane.buffer_size)
        frame.sample_rate, frame.time_base = decoder.sample_rate, self._time_base
        frame.pts = round(seconds / self._time_base)
        return [made for each in self._resample(frame) for made in self.stream.encode(each)]

    def _resample(self, frame: av.AudioFrame) -> Iterator[av.AudioFrame]:
        """A broadcast may change between stereo and 5.1 at any time."""
        shape = (frame.format.name, frame.layout.name, frame.sample_rate)
        if self._graph is None or shape != self._shape:
            yield from self._drain()
            self._graph, self._shape = self._resampler(frame), shape
        if frame.pts is not None:
            self._given_until = frame.pts * self._time_base
        self._given_until += Fraction(frame.samples, frame.sample_rate)
        self._graph.push(frame)
        yield from self._pull(self._graph)

    def _resampler(self, frame: av.AudioFrame) -> av.filter.Graph:
        encoder, graph = self.stream.codec_context, av.filter.Graph()
        first = 0 if self._next is None and self._starts_at_zero else self._next
        settings = f"{encoder.sample_rate}:async=1:min_hard_comp=0.01"
        if first is not None:
            settings += f":first_pts={first * frame.sample_rate // encoder.sample_rate}"
        given = f"sample_rate={frame.sample_rate}:sample_fmt={frame.format.name}"
        given += f":channel_layout={frame.layout.name}:time_base={self._time_base}"
        wanted = f"sample_fmts={encoder.format.name}:channel_layouts={encoder.layout.name}"
        steps = (
            ("abuffer", given),
            ("aresample", settings),
            ("aformat", wanted),
            ("abuffersink", None),
        )
        graph.link_nodes(*(graph.add(*step) for step in steps)).configure()
        return graph

    def _drain(self) -> Iterator[av.AudioFrame]:
        if self._graph is not None:
            self._graph.push(None)
            yield from self._pull(self._graph)

    def _pull(self, graph: av.filter.Graph) -> Iterator[av.AudioFrame]:
        with suppress(BlockingIOError, EOFError):
            while isinstance(frame := graph.pull(), av.AudioFrame):
                frame.pts = (frame.pts or 0) if self._next is None else self._next
                self._next = frame.pts + frame.samples
                yield frame


class _Text(Track):
    def __init__(self, codec: str, output: OutputContainer, source: Any) -> None:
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


_Way = Callable[[OutputContainer, Any], Track]


def codec_of(stream: Any) -> str:
    """The codec's name, such as mp3, and not the decoder's, such as mp3float."""
    return str(stream.codec_context.codec.canonical_name) if stream.codec_context else ""


def add_track(
    output: OutputContainer,
    source: Any,
    settings: EncoderSettings,
    add_video: Callable[[OutputContainer], object],
    is_in_step: bool = True,
) -> Track | None:
    """The first way of storing the stream that works in a trial, if any does.

    `add_video` adds the output's video, without which some containers take nothing. Sound that
    does not start with the picture is not `is_in_step`.
    """
    kind = output.format.name
    ways = (
        _sound_ways(source, kind, settings, is_in_step)
        if source.type == "audio"
        else _ways(source, kind)
    )
    for make in ways:
        try:
            with containers.trial(kind) as trial:
                if kind in NEED_VIDEO:
                    add_video(trial)
                make(trial, source)
                trial.start_encoding()
        except (av.FFmpegError, ValueError):
            continue
        return make(output, source)
    return None


def audio_encoder(name: str) -> str:
    with suppress(ValueError):
        if (codec := av.Codec(_ENCODERS.get(name, name), "w")).type == "audio":
            return codec.name
    raise InputError(
        f"--audio-codec: there is no audio encoder {name!r}; pass copy, or one such as aac, opus, "
        "flac, alac, ac3 or pcm_s24le"
    )


def _sound_ways(source: Any, kind: str, settings: EncoderSettings, is_in_step: bool) -> list[_Way]:
    name, container = codec_of(source), containers.about(kind)

    def encoded(*codecs: str) -> list[_Way]:
        return [partial(_Sound, codec, settings.audio_bitrate) for codec in codecs]

    can_copy = container.copies is None or name in container.copies
    if settings.audio_codec == "copy":
        return (
            [_Copy]
            if can_copy or (name.startswith("pcm_s") and not container.has_timestamps)
            else []
        )
    if settings.audio_codec:
        codec = audio_encoder(settings.audio_codec)
        is_readable = (
            not container.copies or av.Codec(codec, "w").canonical_name in container.copies
        )
        return encoded(codec) if is_readable else []
    if settings.audio_bitrate:
        return encoded(*(c for c in (*container.sound, "libmp3lame") if not c.startswith("pcm_")))
    if kind == "mp4" and name.startswith(("pcm_", "vorbis")):  # allowed, but few can play it
        can_copy = False
    ways: list[_Way] = [_Copy] if can_copy and (is_in_step or container.has_timestamps) else []
    if container.is_for_players and not settings.lossless and name != "aac":
        ways = [*encoded("aac"), *ways]
    if name.startswith(_LOSSLESS_SOUND):
        is_deep = source.codec_context.format.bits > 16
        ways += encoded(*(c for c in container.lossless_sound if c != "pcm_s16le" or not is_deep))
    return ways + encoded(*container.sound)


def _ways(source: Any, kind: str) -> list[_Way]:
    name = codec_of(source)
    if kind in ("mpegts", "mpeg", "dvd"):  # they take anything, as data that nothing can read
        fitting = ("dvb_subtitle", "hdmv_pgs_subtitle") if kind == "mpegts" else ("dvd_subtitle",)
        return [_Copy] if name in fitting or source.type == "data" else []
    ways: list[_Way] = [_Copy]
    if source.type == "subtitle" and name in TEXT:
        ways += [partial(_Text, codec) for codec in ("srt", "mov_text", "webvtt")]
    return ways
