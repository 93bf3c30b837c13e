"""Writes video to a file or a pipe."""

import math
import sys
import threading
from contextlib import ExitStack, suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.codec.context import Flags
from av.container import OutputContainer

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media import colour_tags, containers, paths
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.orientation import Orientation, display_matrix
from ffmpeg_filter.media.pictures import gif
from ffmpeg_filter.media.pixels import layout
from ffmpeg_filter.media.read.source import Decoded
from ffmpeg_filter.media.read.video import ANY_METADATA, Video
from ffmpeg_filter.media.write import encoding, read_back, sar_patch, stream_copy, video_codecs
from ffmpeg_filter.media.write.output_file import OutputFile
from ffmpeg_filter.media.write.picture_sink import mention_channels
from ffmpeg_filter.media.write.sink import Clip, Sink, setting_up, writing
from ffmpeg_filter.media.write.timecode import first_timecode
from ffmpeg_filter.media.write.tracks import NEED_VIDEO

_H26X = ("libx264", "libx265")
_UNTAGGED = ("nut", "avi")  # they store no colour tags
_FIELD_CODECS = ("libx264", "mpeg2video", "mpeg4", "prores_ks", "prores", "dnxhd")
_COUNTING_CODECS = ("mpeg1video", "mpeg2video", "mpeg4", "h263")  # their time base is the frame
_RANGE_CODECS = (*_H26X, "libvpx-vp9", "libsvtav1", "mjpeg")  # they tag full range by themselves
_RANGE_CONTAINERS = ("matroska", "webm", "yuv4mpegpipe")
_RAW = ("nut", "rawvideo")  # what reads these is told the range, or gets a notice
_SOUND_LAG = 3  # seconds after its frame, by when sound would have come


class VideoSink(Sink):
    def __init__(
        self, name: str, url: str, kind: str, clip: Clip, settings: encoding.EncoderSettings
    ) -> None:
        """`url` is the place for FFmpeg, and `kind` the container."""
        self.name, self._clip, self._url, self._kind = name, clip, url, kind
        self._about = containers.about(kind)
        self._durations: dict[int, int] = {}
        self._shift: int | None = None
        self._next_slot = 0
        is_pipe = url.startswith("pipe:")
        self._path = Path(url.partition(":")[2])
        self._is_file = not is_pipe and not paths.is_pipe_or_device(self._path)
        self._orientation = Orientation() if self._about.has_rotation else clip.orientation
        self._aspect = clip.sample_aspect
        if self._aspect and self._orientation.swap:
            self._aspect = 1 / self._aspect
        self._file: OutputFile | None = None
        self._in_use = threading.Lock()  # `close` may come from another thread than `write`
        with ExitStack() as on_error:
            on_error.callback(self._close_file)
            self._container = self._open_container(is_pipe)
            on_error.callback(self.close)
            self._start(is_pipe, settings)
            on_error.pop_all()

    def _start(self, is_pipe: bool, settings: encoding.EncoderSettings) -> None:
        """Choose the encoder, add the streams and write the header."""
        name, kind, clip = self.name, self._kind, self._clip
        if (
            is_pipe
            and kind == "matroska"
            and settings.crf is None
            and not (settings.codec or settings.bitrate)
        ):
            settings = replace(settings, lossless=True)  # it is on its way to an encoder
        given = clip.source.container if clip.is_main and clip.source else None
        if kind == "gif" and given and given.format.name == "gif":  # it keeps its own colours
            settings = replace(settings, quietly=True)
        default = self._container.default_video_codec
        self._chosen = chosen = video_codecs.choose(name, kind, default, clip, settings)
        self._is_counted = (
            not self._about.has_timestamps
            or chosen.codec in _COUNTING_CODECS
            or kind in ("ogv", "rm")
        )
        self._time_base = 1 / clip.rate if self._is_counted else clip.time_base
        self._colours = self._limited_range(settings)
        self._converter = Converter(chosen.pix_fmt, self._orientation, self._colours)
        with setting_up(name, f"{chosen.codec} in {kind}"):
            self._stream = self._add_video(self._container)
            self._check_video()
            self._timecode = self._add_timecode()
            self._stream.codec_context.open()
            encoding.check_used(name, self._stream.codec_context, settings)
            self._others = stream_copy.StreamCopier(
                name, self._container, clip, settings, self._add_video
            )
            self._container.start_encoding()
        if clip.is_main:
            self._mention_lost_tags(self._convert(clip.like), chosen.codec, kind)
            mention_channels(name, clip.photo(0))

    def _open_container(self, is_pipe: bool) -> OutputContainer:
        name, kind, clip = self.name, self._kind, self._clip
        options = {
            "strict": "unofficial",
            **stream_copy.muxer_options(name, kind, clip, self._is_file),
        }
        if is_pipe:  # do not hold frames back for a stream that seldom speaks
            options |= {"max_interleave_delta": "500000", "flush_packets": "1"}
        given = clip.source.head() if isinstance(clip.source, Video) else b""
        patch_header = sar_patch.sar_patcher(kind, self._aspect, given)
        # On Windows, FFmpeg gives one error for a closed pipe and for a bad packet.
        if patch_header or (sys.platform == "win32" and not self._is_file):
            with writing(name):
                self._file = OutputFile(self._url, patch_header)
        with setting_up(name, kind):
            container: OutputContainer = av.open(
                self._file or self._url,
                "w",
                kind,
                container_options=options,
                buffer_size=sar_patch.BUFFER_BYTES,
                **ANY_METADATA,
            )
        return container

    def _add_timecode(self) -> str:
        clip, encoder = self._clip, self._stream.codec_context
        timecode = (
            first_timecode(clip.source, clip.frames.start) if clip.is_main and clip.source else ""
        )
        if timecode:
            is_of_stream = self._kind in stream_copy.QUICKTIME
            (self._stream if is_of_stream else self._container).metadata["timecode"] = timecode
            if self._chosen.codec == "mpeg2video":
                encoder.options = {"gop_timecode": timecode, **encoder.options}
        return timecode

    def _check_video(self) -> None:
        """Where sound is tried together with the video, a fault of the video must show first."""
        if self._kind in NEED_VIDEO:
            with containers.trial(self._kind) as trial:
                self._add_video(trial)
                trial.start_encoding()

    def _limited_range(self, settings: encoding.EncoderSettings) -> tuple[int, int] | None:
        """Full range that cannot be tagged would be played with too much contrast."""
        like, chosen = self._clip.like, self._chosen
        is_yuv = layout(like.format.name).model != "rgb" and layout(chosen.pix_fmt).model == "yuv"
        is_tagged = chosen.codec in _RANGE_CODECS or self._kind in (*_RANGE_CONTAINERS, *_RAW)
        if is_tagged or not (is_yuv and colour_tags.is_full_range(like)):
            return None
        if settings.lossless:
            notice(
                f"{self.name} cannot be tagged as full range, so players show it wrong; .mkv can"
            )
            return None
        notice(f"{self.name} cannot be tagged as full range, so it is converted to limited range")
        return like.colorspace, colour_tags.LIMITED_RANGE

    def _convert(self, frame: av.VideoFrame) -> av.VideoFrame:
        is_ready = frame.format.name == self._chosen.pix_fmt and not (
            any(self._orientation) or self._colours
        )
        return frame if is_ready else self._converter(frame)

    def _add_video(self, container: OutputContainer) -> av.VideoStream:
        clip, like, chosen = self._clip, self._convert(self._clip.like), self._chosen
        stream = container.add_stream(chosen.codec, clip.rate)
        assert isinstance(stream, av.VideoStream)
        encoder = stream.codec_context
        encoder.options = {**chosen.options}
        encoder.width, encoder.height, encoder.pix_fmt = like.width, like.height, chosen.pix_fmt
        encoder.time_base = stream.time_base = self._time_base
        encoder.thread_type = "AUTO"
        colour_tags.copy_tags(like, encoder)
        if layout(chosen.pix_fmt).model == "yuv" and hasattr(like, "chroma_location"):
            recent: Any = encoder  # PyAV 18 has no such field
            recent.chroma_sample_location = like.chroma_location
        if self._aspect:
            encoder.sample_aspect_ratio = self._aspect
        if clip.is_main and clip.source and not self._orientation.swap:
            encoder.field_order = clip.source.field_order
        # x264 codes fields only if each has whole rows of chroma.
        has_whole_fields = not like.height % (2 * layout(chosen.pix_fmt).subsampling[1])
        if like.interlaced_frame and chosen.codec in _FIELD_CODECS and has_whole_fields:
            encoder.flags |= Flags.interlaced_dct | Flags.interlaced_me
        if self._about.has_rotation and any(clip.orientation):
            stream.set_display_matrix(display_matrix(like))
        if chosen.codec == "libx265" and self._kind in ("mp4", "mov"):
            encoder.codec_tag = "hvc1"  # the only one that Apple's players take
        return stream

    def _mention_lost_tags(self, like: av.VideoFrame, codec: str, kind: str) -> None:
        if kind in _UNTAGGED and codec not in _RANGE_CODECS and colour_tags.is_unusual(like):
            notice(f"{self.name}: {kind} cannot store the clip's colour tags; Matroska can")
        if codec not in _H26X and any(colour_tags.hdr_levels(like)):
            notice(f"{self.name}: the HDR light levels are kept only by libx264 and libx265")

    def write(self, decoded: Decoded) -> None:
        if self._shift is None:
            self._shift = self._origin(decoded.pts)
        frame = None
        if decoded.original and self._clip.is_main and self._chosen.codec == "gif":
            frame = gif.with_own_palette(decoded.frame, decoded.original)
            if frame is None:
                notice(
                    f"{self.name}: some frames show more than 256 colours, and get a new palette"
                )
        frame = frame or self._convert(decoded.frame)
        frame.pts = (
            self._slot(decoded.pts - self._shift) if self._is_counted else decoded.pts - self._shift
        )
        frame.duration = self._durations[frame.pts] = 1 if self._is_counted else decoded.duration
        frame.time_base, frame.pict_type = self._time_base, av.video.frame.PictureType.NONE
        with writing(self.name), self._in_use:
            self._mux(self._stream.encode(frame))
            self._others.write(decoded.packets, Fraction(self._shift * self._clip.time_base))
            self._others.pad(self._next_slot / self._clip.rate - _SOUND_LAG)

    def _origin(self, first_pts: int) -> int:
        """The input's timestamp that becomes 0. A range from the middle starts with its picture."""
        clip = self._clip
        if clip.frames.start or not self._about.has_timestamps or self._about.is_picture_only:
            return first_pts
        origin = round(clip.source.start / clip.time_base) if clip.source else 0
        if self._is_counted:  # the first frame must fall on a whole slot
            slots = math.ceil((first_pts - origin) * clip.time_base * clip.rate)
            origin = first_pts - round(slots / clip.rate / clip.time_base)
        return origin

    def _slot(self, pts: int) -> int:
        """The frame's place at a steady rate. Only some containers can leave places empty."""
        due = round(pts * self._clip.time_base * self._clip.rate)
        can_skip = self._about.has_timestamps or self._kind == "avi"
        slot = max(due, self._next_slot) if can_skip else self._next_slot
        if abs(due - slot) > 1:
            notice(f"{self.name} cannot store a variable frame rate, so the timing changes")
        self._next_slot = slot + 1
        return slot

    def _mux(self, packets: list[Any]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            self._container.mux(packet)

    def finish(self) -> None:
        with writing(self.name):
            self._mux(self._stream.encode(None))
            self._others.pad(self._next_slot / self._clip.rate)
            self._others.finish()
            self._container.close()
            if self._kind == "avi" and self._is_file and self._aspect not in (0, 1):
                sar_patch.patch_avi(self._path, self._aspect, self._clip.rate)
        if self._is_file and self._clip.is_main:
            read_back.mention_lost_tags(
                self.name, self._url, self._aspect, self._timecode, self._others.cover_count
            )

    def close(self) -> None:
        if self._is_file:  # to close a pipe would wait for its reader
            with self._in_use, suppress(OSError, av.FFmpegError):
                self._close_file()
                self._container.close()

    def _close_file(self) -> None:
        if self._file and self._is_file:
            self._file.close()
