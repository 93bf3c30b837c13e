"""Copies all that is not the picture: other streams, cover art, chapters and metadata."""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer, OutputContainer

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.cli.times import EVERY_FRAME
from ffmpeg_filter.media import containers
from ffmpeg_filter.media.colour_tags import fraction
from ffmpeg_filter.media.read.clock import shift_packet
from ffmpeg_filter.media.read.decoding import BROADCAST
from ffmpeg_filter.media.read.probing import is_cover
from ffmpeg_filter.media.read.video import Video
from ffmpeg_filter.media.write.encoding import EncoderSettings
from ffmpeg_filter.media.write.sink import Clip
from ffmpeg_filter.media.write.timestamps import Timestamps
from ffmpeg_filter.media.write.tracks import NEED_VIDEO, TEXT, Track, add_track, codec_of
from stcomplete import InputError

_DROP_NAMES = {"audio": "audio", "subtitle": "subtitles"}
# Tags that describe the old encoding, not the work. The timecode is written anew.
_STALE = re.compile(
    r"(encoder|major_brand|minor_version|compatible_brands|vendor_id|duration|bps|number_of_\w+"
    r"|_statistics_\w+|alpha_mode|timecode|aspectratio[xy]|(generation_)?uid|\w+_umid|operational_pattern_ul)(-\w+)?",
    re.IGNORECASE,
)
_MP4_TAGS = {
    *("title", "artist", "album_artist", "album", "composer", "date", "comment", "genre", "track"),
    *("copyright", "description", "synopsis", "show", "location", "location-eng", "creation_time"),
}
QUICKTIME = ("mp4", "mov", "ipod", "3gp", "3g2", "f4v")
_COVER_TYPES = {"mjpeg": ("jpg", "image/jpeg"), "png": ("png", "image/png")}
_IN_STEP = Fraction(1, 25)  # seconds


def _lasting(metadata: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in metadata.items() if not _STALE.fullmatch(key)}


def muxer_options(name: str, kind: str, clip: Clip, is_file: bool) -> dict[str, str]:
    source = clip.source if clip.is_main and isinstance(clip.source, Video) else None
    if kind in ("mpeg", "dvd"):  # what the ffmpeg program sets; a decoder's buffer needs the time
        return {"preload": "500000", "max_delay": "700000"}
    if kind in ("gif", "apng") and clip.source:
        plays = clip.source.plays
        return (
            {"plays": str(plays)}
            if kind == "apng"
            else {"loop": str(plays - 1 or -1) if plays else "0"}
        )
    flags = "+faststart" * (is_file and kind in QUICKTIME)
    # MP4 drops tags that it does not know, unless it stores all in Apple's way, which has no cover.
    unknown = (
        {key.lower() for key in _lasting(source.container.metadata)} - _MP4_TAGS if source else ()
    )
    if source and unknown and kind in ("mp4", "mov"):
        if source.covers and kind == "mp4":
            notice(
                f"{name} cannot hold both cover art and the tags "
                f"{', '.join(sorted(unknown))}; those are left out"
            )
        else:
            flags += "+use_metadata_tags"
    return {"movflags": flags} if flags else {}


class StreamCopier:
    """The output's streams after the video, which must be its first."""

    def __init__(
        self,
        name: str,
        output: OutputContainer,
        clip: Clip,
        settings: EncoderSettings,
        add_video: Callable[[OutputContainer], object],
    ) -> None:
        self._name, self._output, self._settings, self._add_video = (
            name,
            output,
            settings,
            add_video,
        )
        self._container = containers.about(output.format.name)
        self._tracks: dict[int, Track] = {}
        self._timestamps: dict[Track, Timestamps] = {}
        self._covers: list[tuple[Any, bytes]] = []
        self.cover_count = 0
        if not (clip.is_main and isinstance(clip.source, Video)):
            return
        self._source = source = clip.source
        output.metadata.update(_lasting(source.container.metadata))
        output.streams[0].metadata.update(_lasting(source.stream.metadata))
        output.streams[0].disposition = source.stream.disposition
        if clip.frames == EVERY_FRAME:
            output.set_chapters(_chapters(source))
        others = [s for s in source.container.streams if s is not source.stream]
        for stream in sorted(others, key=is_cover):
            if is_cover(stream):
                self._add_cover(stream)
            elif not (
                _DROP_NAMES.get(stream.type) in settings.drop
                or _is_remade(stream, source.container)
            ):
                self._add(stream)

    def _add_cover(self, stream: Any) -> None:
        """Any other container would make a video of it."""
        self.cover_count += 1
        data, kind = self._source.covers.get(stream.index), self._output.format.name
        if not data or codec_of(stream) not in _COVER_TYPES:
            return
        if kind == "matroska":
            suffix, media_type = _COVER_TYPES[codec_of(stream)]
            self._output.add_attachment(
                stream.metadata.get("filename", f"cover.{suffix}"), media_type, data
            )
        elif kind in ("mp4", "ipod"):
            made = self._output.add_stream_from_template(stream, opaque=True)
            made.disposition = stream.disposition
            self._covers.append((made, data))

    def _add(self, stream: Any) -> None:
        codec, track = codec_of(stream), None
        is_readable = self._is_readable(stream)
        if is_readable and not self._container.is_picture_only:
            track = add_track(
                self._output, stream, self._settings, self._add_video, self._is_in_step(stream)
            )
        what = " ".join(filter(None, ("the input's", codec, stream.type, "stream")))
        if track:
            self._tracks[stream.index] = track
            is_recording = self._source.container.format.name in BROADCAST and not track.codec
            starts_at_zero = not self._container.has_timestamps
            self._timestamps[track] = Timestamps(track.stream, is_recording, starts_at_zero)
            track.stream.metadata.update(_lasting(stream.metadata))
            track.stream.disposition = stream.disposition
            self._mention_conversion(track, stream, what)
        elif (
            self._container.is_picture_only
            or not is_readable
            or (stream.type != "audio" and codec not in TEXT)
        ):
            notice(f"{self._name} cannot hold {what}, so it is left out")
        elif stream.type == "audio" and self._settings.audio_codec:
            raise InputError(
                f"{self._name} cannot hold {what} with --audio-codec {self._settings.audio_codec}"
                f"{' at that --audio-bitrate' * bool(self._settings.audio_bitrate)}: "
                "write .mkv, or leave the flag out"
            )
        else:
            raise InputError(
                f"{self._name} cannot hold {what}: write .mkv, "
                f"or pass --drop {_DROP_NAMES[stream.type]}"
            )

    def _mention_conversion(self, track: Track, stream: Any, what: str) -> None:
        is_asked = stream.type == "audio" and (
            self._settings.audio_codec or self._settings.audio_bitrate
        )
        if not track.codec or is_asked:
            return
        given, made = stream.codec_context, track.stream.codec_context
        changes = ""
        if stream.type == "audio":
            changes += f" at {made.sample_rate} Hz" * (made.sample_rate != given.sample_rate)
            changes += f" in {made.layout.name}" * (
                made.layout.nb_channels != given.layout.nb_channels
            )
        if self._container.is_for_players and track.codec == "aac" and not self._settings.lossless:
            notice(
                f"{self._name}: so that players take it, {what} is converted to aac{changes}; "
                "to keep it, pass --audio-codec copy or --lossless, or write .mkv"
            )
        elif changes or track.codec != codec_of(stream):
            notice(
                f"{self._name} cannot hold {what} as it is, "
                f"so it is converted to {track.codec}{changes}"
            )

    def _is_readable(self, stream: Any) -> bool:
        """Whether a copy would be whole. FFmpeg keeps the description of few kinds of data."""
        given, kind = self._source.container.format.name, self._output.format.name
        if stream.type == "audio":
            return bool(
                stream.codec_context
                and stream.codec_context.sample_rate
                and stream.codec_context.layout.nb_channels
            )
        if stream.type == "attachment":
            return kind == "matroska"
        if stream.type == "data" and given == kind == "mpegts":
            return stream.name in ("klv", "timed_id3")
        if stream.type == "data":  # GoPro's telemetry
            return (
                stream.name == "bin_data"
                and "mp4" in given
                and kind in ("mp4", "mov")
                and "GoPro" in stream.metadata.get("handler_name", "")
            )
        return stream.type != "video" or kind in ("matroska", "webm", "nut", "mp4", "mov")

    def _is_in_step(self, stream: Any) -> bool:
        starts = [
            (s.start_time or 0) * fraction(s.time_base) for s in (stream, self._source.stream)
        ]
        return bool(abs(starts[0] - starts[1]) < _IN_STEP)

    def write(self, packets: list[Any], shift: Fraction) -> None:
        """`shift` seconds are taken off every timestamp."""
        while self._covers:
            stream, data = self._covers.pop(0)
            cover = av.Packet(data)
            cover.stream, cover.pts, cover.dts, cover.is_keyframe = stream, 0, 0, True
            self._output.mux(cover)
        for packet in packets:
            if track := self._tracks.get(packet.stream.index):
                shift_packet(packet, -shift)
                self._mux(track, packet)

    def pad(self, seconds: Fraction) -> None:
        """DV and MXF drop the frames that have no sound, so it must last at least this long."""
        for track in self._tracks.values() if self._output.format.name in NEED_VIDEO else ():
            self._store(track, track.silence_until(seconds))

    def finish(self) -> None:
        for track in self._tracks.values():
            self._mux(track, None)

    def _mux(self, track: Track, packet: Any) -> None:
        try:
            packets = track.packets(packet)
        except av.FFmpegError:
            packets, track.has_damage = [], True
        if track.has_damage:
            message = f"{self._source.name}: its {track.stream.type} stream is corrupt in places"
            if self._source.is_strict:
                raise InputError(
                    f"{message}; write .mkv, or pass --drop {_DROP_NAMES[track.stream.type]}"
                )
            notice(f"{message}, which are left empty (--strict makes this an error)")
        self._store(track, packets)

    def _store(self, track: Track, packets: list[Any]) -> None:
        for made in packets:
            for placed in self._timestamps[track].place(made):
                self._output.mux(placed)


def _chapters(source: Video) -> list[Any]:
    chapters = source.container.chapters()
    for chapter in chapters:
        ticks = round(source.start / fraction(chapter["time_base"]))
        chapter["start"], chapter["end"] = (
            max(chapter[key] - ticks, 0) for key in ("start", "end")
        )
    return chapters


def _is_remade(stream: Any, container: InputContainer) -> bool:
    """A muxer makes its own tracks of chapters, timecode and DVD navigation, and AVIF's poster."""
    if stream.type != "data":
        return stream.frames == 1 and container.metadata.get("major_brand") == "avis"
    is_gopro = "GoPro MET" in stream.metadata.get("handler_name", "")
    is_chapters = stream.name == "bin_data" and bool(container.chapters()) and not is_gopro
    return stream.name == "dvd_nav_packet" or "timecode" in stream.metadata or is_chapters
