"""Writes a picture, or a run of them, upright."""

from collections.abc import Callable
from pathlib import Path

import av
from av.video.codeccontext import VideoCodecContext

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.read.source import Decoded
from ffmpeg_filter.media.write import encoding
from ffmpeg_filter.media.write.icc import with_profile
from ffmpeg_filter.media.write.sink import Clip, Sink, setting_up, writing
from stcomplete import InputError

_ENCODERS = {
    **{"jpg": "mjpeg", "jpeg": "mjpeg", "tif": "tiff", "tga": "targa"},
    **{"jp2": "jpeg2000", "webp": "libwebp"},
}


class PictureSink(Sink):
    def __init__(
        self,
        name: str,
        place: Path | Callable[[int], Path],
        suffix: str,
        clip: Clip,
        settings: encoding.EncoderSettings,
    ) -> None:
        """`place` is the one picture's file, or gives the file for each frame number."""
        self.name, self._place, self._clip, self._settings = name, place, clip, settings
        self.holds_one, self._count = isinstance(place, Path), 0
        kind = suffix.lower().lstrip(".")
        codec = _ENCODERS.get(kind, kind)
        if settings.codec not in (None, codec):
            raise InputError(f"{name}: --codec is for video; a picture's suffix names its format")
        self._encoding = encoding.choose(name, [codec], clip.like, settings)
        self._convert = Converter(self._encoding.pix_fmt, clip.orientation)
        with setting_up(name, codec):
            self._open_encoder(self._convert(clip.like))
        source = clip.source.container if clip.is_main and clip.source else None
        if source and source.streams.audio and "audio" not in settings.drop:
            notice(f"{name} cannot hold the input's audio stream; it is left out")

    def _open_encoder(self, frame: av.VideoFrame) -> VideoCodecContext:
        encoder = av.CodecContext.create(self._encoding.codec, "w")
        assert isinstance(encoder, VideoCodecContext)
        encoder.width, encoder.height = frame.width, frame.height
        encoder.pix_fmt, encoder.time_base = frame.format.name, 1 / self._clip.rate
        encoder.options, encoder.thread_count = {**self._encoding.options}, 1
        if aspect := self._clip.sample_aspect:
            encoder.sample_aspect_ratio = 1 / aspect if self._clip.orientation.swap else aspect
        colour_tags.copy_tags(frame, encoder)
        encoder.open()
        encoding.check_used(self.name, encoder, self._settings)
        return encoder

    def write(self, decoded: Decoded) -> None:
        if self.holds_one and self._count:
            raise too_many_frames(self.name)
        self._count += 1
        with writing(self.name):
            frame = self._convert(decoded.frame)
            encoder = self._open_encoder(frame)
            data = b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))
            data = with_profile(data, colour_tags.side_data(decoded.frame, "ICC_PROFILE"), frame)
            path = self._place if isinstance(self._place, Path) else self._place(decoded.number)
            path.write_bytes(data)


def too_many_frames(name: str) -> InputError:
    return InputError(
        f"{name} holds one picture, but there are more frames: name a video, a folder or a "
        "pattern such as %05d.png, or choose one with --frames"
    )
