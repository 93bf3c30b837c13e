"""Writes video to a file or a pipe."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import av
from av.codec.context import Flags
from av.container import OutputContainer

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.orientation import Orientation, display_matrix
from ffmpeg_filter.media.pixels import layout
from ffmpeg_filter.media.read.source import Decoded
from ffmpeg_filter.media.read.video import ANY_METADATA, Video
from ffmpeg_filter.media.write import encoding, sar_patch, stream_copy
from ffmpeg_filter.media.write.sink import Clip, Sink, setting_up, writing

_USUAL = ("libx264", "libx265")
# For each container, the encoders to choose from: by default, and for --lossless.
_CODECS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    **dict.fromkeys(("nut", "yuv4mpegpipe", "rawvideo"), (("rawvideo",), ("rawvideo",))),
    **dict.fromkeys(("mp4", "ipod"), (_USUAL, (*_USUAL, "libx264rgb", "png", "libvpx-vp9"))),
    "mov": ((*_USUAL, "prores_ks", "png"), (*_USUAL, "libx264rgb", "png")),
    "matroska": ((*_USUAL, "ffv1"), ("ffv1",)),
    "avi": (("ffv1",), ("ffv1",)),
    "webm": (("libvpx-vp9",), ("libvpx-vp9",)),
    "mpegts": (_USUAL, (*_USUAL, "libx264rgb")),
    "flv": (("libx264",), ("libx264",)),
}
_STEADY_RATE = ("yuv4mpegpipe", "rawvideo", "avi", "mxf", "mpeg", "dv")  # they store no timestamps
_STORES_ROTATION = ("mp4", "mov", "ipod", "matroska", "webm")
_UNTAGGED = ("nut", "avi")  # they store no colour tags
_FIELD_CODECS = ("libx264", "mpeg2video", "mpeg4", "prores_ks", "prores", "dnxhd")


class VideoSink(Sink):
    def __init__(
        self, name: str, url: str, kind: str, clip: Clip, settings: encoding.EncoderSettings
    ) -> None:
        """`url` is the place for FFmpeg, and `kind` the container."""
        self.name, self._clip = name, clip
        self._is_steady = kind in _STEADY_RATE
        self._time_base = 1 / clip.rate if self._is_steady else clip.time_base
        self._durations: dict[int, int] = {}
        self._shift: int | None = None
        self._first_pts: int | None = None
        self._next_slot = 0
        is_pipe = url.startswith("pipe:")
        options = {"strict": "unofficial", **stream_copy.muxer_options(kind, clip)}
        if is_pipe:  # do not hold frames back for a stream that seldom speaks
            options |= {"max_interleave_delta": "500000", "flush_packets": "1"}
        self._orientation = Orientation() if kind in _STORES_ROTATION else clip.orientation
        self._aspect = clip.sample_aspect
        if self._aspect and self._orientation.swap:
            self._aspect = 1 / self._aspect
        given = clip.source.head() if isinstance(clip.source, Video) else b""
        patch_header = sar_patch.sar_patcher(kind, self._aspect, given)
        with writing(name):
            target = sar_patch.PatchedFile(url, patch_header) if patch_header else url
        with setting_up(name, kind):
            self._container: OutputContainer = av.open(
                target,
                "w",
                kind,
                container_options=options,
                buffer_size=sar_patch.BUFFER_BYTES,
                **ANY_METADATA,
            )
        if is_pipe and kind == "matroska" and settings.crf is None and not settings.codec:
            settings = replace(settings, lossless=True)  # it is on its way to an encoder
        chosen = encoding.choose(name, self._codecs(kind, settings), clip.like, settings, kind)
        self._converter = Converter(chosen.pix_fmt, self._orientation)
        self._pix_fmt = chosen.pix_fmt
        with setting_up(name, f"{chosen.codec} in {kind}"):
            self._stream = self._add_video(chosen, kind)
            self._others = stream_copy.StreamCopier(name, self._container, clip, settings.drop)
            self._stream.codec_context.open()
            encoding.check_used(name, self._stream.codec_context, settings)
            self._container.start_encoding()

    def _codecs(self, kind: str, settings: encoding.EncoderSettings) -> tuple[str, ...]:
        default = (self._container.default_video_codec,)
        lossy, lossless = _CODECS.get(kind, (default, default))
        if "libx265" in lossy and any(colour_tags.hdr_levels(self._clip.like)):  # HDR10's own codec
            lossy, lossless = ("libx265", *lossy), ("libx265", *lossless)
        return lossless if settings.lossless else lossy

    def _convert(self, frame: av.VideoFrame) -> av.VideoFrame:
        is_ready = frame.format.name == self._pix_fmt and not any(self._orientation)
        return frame if is_ready else self._converter(frame)

    def _add_video(self, chosen: encoding.Encoding, kind: str) -> av.VideoStream:
        clip, like = self._clip, self._convert(self._clip.like)
        stream = self._container.add_stream(chosen.codec, clip.rate)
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
        if like.interlaced_frame and chosen.codec in _FIELD_CODECS:
            encoder.flags |= Flags.interlaced_dct | Flags.interlaced_me
        if kind in _STORES_ROTATION and any(clip.orientation):
            stream.set_display_matrix(display_matrix(like))
        if chosen.codec == "libx265" and kind in ("mp4", "mov"):
            encoder.codec_tag = "hvc1"  # the only one that Apple's players take
        if clip.is_main:
            self._mention_lost_tags(like, chosen.codec, kind)
        return stream

    def _mention_lost_tags(self, like: av.VideoFrame, codec: str, kind: str) -> None:
        if kind in _UNTAGGED and codec not in _USUAL and colour_tags.is_unusual(like):
            notice(f"{self.name}: {kind} cannot store the clip's colour tags; Matroska can")
        if codec not in _USUAL and any(colour_tags.hdr_levels(like)):
            notice(f"{self.name}: the HDR light levels are kept only by libx264 and libx265")

    def write(self, decoded: Decoded) -> None:
        if self._shift is None:  # a range from the middle starts at 0
            self._shift = decoded.pts if self._clip.frames.start else 0
        frame = self._convert(decoded.frame)
        frame.pts = self._slot(decoded) if self._is_steady else decoded.pts - self._shift
        frame.duration = self._durations[frame.pts] = 1 if self._is_steady else decoded.duration
        frame.time_base, frame.pict_type = self._time_base, av.video.frame.PictureType.NONE
        with writing(self.name):
            self._mux(self._stream.encode(frame))
            self._others.write(decoded.packets, Fraction(self._shift * self._clip.time_base))

    def _slot(self, decoded: Decoded) -> int:
        """The frame's place at a steady rate. AVI can leave places empty."""
        if self._first_pts is None:
            self._first_pts = decoded.pts
        due = round((decoded.pts - self._first_pts) * self._clip.time_base * self._clip.rate)
        slot = (
            max(due, self._next_slot) if self._container.format.name == "avi" else self._next_slot
        )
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
            self._others.finish()
            self._container.close()
