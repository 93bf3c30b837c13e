"""Carries over all that is not the picture: other streams, chapters and metadata."""

import io
import re
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from ffmpeg_filter.media.sink import Clip
from ffmpeg_filter.media.tags import fraction
from ffmpeg_filter.report import notice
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


class Others:
    """The output's streams after the video, which must be its first."""

    def __init__(self, name: str, output: OutputContainer, clip: Clip, drop: tuple[str, ...]):
        self._name, self._output = name, output
        self._copies: dict[int, Any] = {}
        self._last: dict[int, int] = {}
        source = clip.source
        if not (clip.is_main and source and source.container and source.stream):
            return
        output.metadata.update(_lasting(source.container.metadata))
        output.streams[0].metadata.update(_lasting(source.stream.metadata))
        output.streams[0].disposition = source.stream.disposition
        if not clip.frames.start:
            output.set_chapters(source.container.chapters())
        for stream in source.container.streams:
            if stream.index != source.stream.index and _DROP_NAMES.get(stream.type) not in drop:
                self._add(stream)

    def _add(self, stream: Any) -> None:
        kind = self._output.format.name
        if kind not in _PICTURE_ONLY and _can_hold(kind, stream):
            copy = self._copies[stream.index] = self._output.add_stream_from_template(stream, True)
            copy.metadata.update(_lasting(stream.metadata))
            copy.disposition = stream.disposition
        elif kind in _PICTURE_ONLY or stream.type not in _DROP_NAMES:
            notice(f"{self._name} cannot hold the input's {stream.type} stream; it is left out")
        else:
            raise InputError(
                f"{self._name} cannot hold the input's {stream.type} stream: write .mkv or .mov, "
                f"or pass --drop {_DROP_NAMES[stream.type]}"
            )

    def write(self, packets: list[Any], shift: Fraction) -> None:
        """`shift` is in seconds."""
        for packet in packets:
            index = packet.stream.index
            if index in self._copies:
                ticks = round(shift / fraction(packet.time_base))
                packet.pts = None if packet.pts is None else packet.pts - ticks
                packet.dts = None if packet.dts is None else packet.dts - ticks
                packet.stream = self._copies[index]
                self._output.mux(packet)

    def finish(self) -> None:
        pass


def _can_hold(kind: str, stream: Any) -> bool:
    try:
        with av.open(io.BytesIO(), "w", kind) as trial:
            trial.add_stream_from_template(stream, True)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True
