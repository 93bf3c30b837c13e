"""Copies all that is not the picture: other streams, chapters and metadata."""

import re
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer, OutputContainer

from ffmpeg_filter.cli.arg_types import EVERY_FRAME
from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media.colour_tags import fraction
from ffmpeg_filter.media.write.sink import Clip
from ffmpeg_filter.media.write.tracks import Track, add_track
from stcomplete import InputError

_PICTURE_ONLY = ("yuv4mpegpipe", "rawvideo", "gif", "apng", "h264", "hevc", "ivf")
_DROP_NAMES = {"audio": "audio", "subtitle": "subtitles"}
# Tags that describe the old encoding, not the work.
_STALE = re.compile(
    r"(encoder|major_brand|minor_version|compatible_brands|vendor_id|duration|bps|number_of_\w+"
    r"|_statistics_\w+)(-\w+)?",
    re.IGNORECASE,
)
_MP4_TAGS = {
    *("title", "artist", "album_artist", "album", "composer", "date", "comment", "genre", "track"),
    *("copyright", "description", "synopsis", "show", "location", "location-eng", "creation_time"),
    "timecode",
}


def _lasting(metadata: dict[str, str]) -> dict[str, str]:
    return {key: value for key, value in metadata.items() if not _STALE.fullmatch(key)}


def muxer_options(kind: str, clip: Clip) -> dict[str, str]:
    """MP4 drops tags that it does not know, unless told to store all in a way of Apple's."""
    source = clip.source.container if clip.is_main and clip.source else None
    keys = {key.lower() for key in _lasting(source.metadata)} if source else set()
    return {"movflags": "+use_metadata_tags"} if kind in ("mp4", "mov") and keys - _MP4_TAGS else {}


class StreamCopier:
    """The output's streams after the video, which must be its first."""

    def __init__(self, name: str, output: OutputContainer, clip: Clip, drop: tuple[str, ...]):
        self._name, self._output = name, output
        self._tracks: dict[int, Track] = {}
        self._last_dts: dict[int, int] = {}
        source = clip.source
        if not (clip.is_main and source and source.container and source.stream):
            return
        self._source_name = source.name
        output.metadata.update(_lasting(source.container.metadata))
        output.streams[0].metadata.update(_lasting(source.stream.metadata))
        output.streams[0].disposition = source.stream.disposition
        if clip.frames == EVERY_FRAME:
            output.set_chapters(source.container.chapters())
        for stream in source.container.streams:
            is_dropped = _DROP_NAMES.get(stream.type) in drop
            if not (stream is source.stream or is_dropped or _is_remade(stream, source.container)):
                self._add(stream)

    def _add(self, stream: Any) -> None:
        is_picture_only = self._output.format.name in _PICTURE_ONLY
        track = None if is_picture_only else add_track(self._output, stream)
        codec = f"{stream.codec_context.name} " if stream.codec_context else ""
        unfit = f"{self._name} cannot hold the input's {codec}{stream.type} stream"
        if track:
            self._tracks[stream.index] = track
            track.stream.metadata.update(_lasting(stream.metadata))
            track.stream.disposition = stream.disposition
            if track.codec:
                notice(f"{unfit}, so it is converted to {track.codec}")
        elif is_picture_only or stream.type not in _DROP_NAMES:
            notice(f"{unfit}, so it is left out")
        else:
            raise InputError(f"{unfit}: write .mkv, or pass --drop {_DROP_NAMES[stream.type]}")

    def write(self, packets: list[Any], shift: Fraction) -> None:
        """`shift` seconds are taken off every timestamp."""
        for packet in packets:
            if track := self._tracks.get(packet.stream.index):
                ticks = round(shift / fraction(packet.time_base)) if shift else 0
                packet.pts = None if packet.pts is None else packet.pts - ticks
                packet.dts = None if packet.dts is None else packet.dts - ticks
                self._mux(track, packet)

    def finish(self) -> None:
        for track in self._tracks.values():
            self._mux(track, None)

    def _mux(self, track: Track, packet: Any) -> None:
        try:
            packets = track.packets(packet)
        except av.FFmpegError as error:
            raise InputError(
                f"{self._source_name}: its {track.stream.type} stream is corrupt, so it cannot be "
                f"converted; write .mkv, or pass --drop {_DROP_NAMES[track.stream.type]}"
            ) from error
        for made in packets:
            made.stream = track.stream
            self._keep_order(made, track.stream)
            self._output.mux(made)

    def _keep_order(self, packet: Any, stream: Any) -> None:
        """Muxers refuse a timestamp that steps back, as those of captures sometimes do."""
        if packet.dts is None or stream.type != "audio":
            return
        scale = fraction(packet.time_base) / fraction(stream.time_base)
        dts = round(packet.dts * scale)
        dts = self._last_dts[stream.index] = max(dts, self._last_dts.get(stream.index, dts - 1) + 1)
        packet.duration = round((packet.duration or 0) * scale)
        packet.time_base, packet.pts, packet.dts = fraction(stream.time_base), dts, dts


def _is_remade(stream: Any, container: InputContainer) -> bool:
    """QuickTime's tracks of chapters and of timecode are made anew by the muxer."""
    if stream.type != "data" or "mp4" not in container.format.name:
        return False
    return "timecode" in stream.metadata or (
        stream.name == "bin_data" and bool(container.chapters())
    )
