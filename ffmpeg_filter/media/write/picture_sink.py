"""Writes a picture, a run of them, or the pages of a TIFF, upright."""

from collections.abc import Callable
from pathlib import Path

import av
from av.video.codeccontext import VideoCodecContext
from PIL import TiffImagePlugin

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.pictures import embedding, metadata, pillow, tiff, webp
from ffmpeg_filter.media.pixels import layout
from ffmpeg_filter.media.read import sniffing
from ffmpeg_filter.media.read.source import Decoded
from ffmpeg_filter.media.write import encoding
from ffmpeg_filter.media.write.sink import Clip, Sink, mention_lost_sound, setting_up, writing
from stcomplete import InputError

_ENCODERS = {"jpg": "mjpeg", "tga": "targa", "jp2": "jpeg2000", "webp": "libwebp"}
_AVIF_QUALITY = 85
_MOST_NAMED = 4  # channels, in a notice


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
        self._kind = kind = sniffing.kind_of_suffix(suffix)
        self._upright = Converter(orientation=clip.orientation)
        codec = _ENCODERS.get(kind, kind)
        if settings.codec not in (None, codec):
            raise InputError(f"{name}: --codec is for video; a picture's suffix names its format")
        if settings.bitrate:
            raise InputError(
                f"{name}: --bitrate is for video; a photo keeps its quality without it"
            )
        if kind == "heic":
            raise InputError(
                f"{name}: HEIC is read but not written, for want of an encoder with a fitting "
                "licence; write .jpg, .avif, .png or .tif"
            )
        self._is_free = not (settings.options or settings.pix_fmt or settings.crf is not None)
        is_float = layout(clip.like.format.name).is_float
        self._is_float_tiff = kind == "tiff" and is_float and self._is_free and clip.is_main
        self._encoding: encoding.Encoding | None = None  # of FFmpeg, where that encodes
        if kind == "avif":
            self._check_avif()
        elif not (self._is_float_tiff or self._is_like(clip.photo(0), "jpg")):
            self._choose(codec)
        self._mention_losses()

    def _choose(self, codec: str) -> None:
        self._encoding = encoding.choose(self.name, [codec], self._clip.like, self._settings)
        self._convert = Converter(self._encoding.pix_fmt, self._clip.orientation)
        with setting_up(self.name, codec):
            self._open_encoder(self._convert(self._clip.like))

    def _check_avif(self) -> None:
        if self._settings.lossless or not self._is_free:
            raise InputError(f"{self.name}: AVIF is written at one quality; for more, write .png")
        if layout(self._clip.like.format.name).bits > 8:
            notice(f"{self.name} is written with 8 bits; .png and .tif keep more")

    def _is_like(self, photo: Path | None, kind: str) -> bool:
        """Whether the picture is to be encoded as its original was."""
        is_wanted = self._kind == kind and self._is_free and photo is not None
        if kind != "exr" and (
            self._settings.lossless or layout(self._clip.like.format.name).bits > 8
        ):
            return False
        return bool(is_wanted and photo and sniffing.kind_of(photo) == kind)

    def _mention_losses(self) -> None:
        clip, photo = self._clip, self._clip.photo(0)
        mention_lost_sound(self.name, clip, self._settings.drop)
        mention_channels(self.name, photo, self._is_like(photo, "exr"))
        if photo and self._kind not in (*embedding.KINDS, "avif"):
            found = metadata.read(photo, (clip.like.width, clip.like.height))
            if found.exif or found.xmp or found.profile:
                notice(f"{self.name} cannot hold EXIF, XMP or an ICC profile; they are left out")
        is_hdr = clip.like.color_trc in (colour_tags.PQ, colour_tags.HLG)
        if clip.is_main and is_hdr and self._kind != "png":
            notice(f"{self.name} cannot be tagged as HDR, so it will look flat; .png can")

    def _open_encoder(self, frame: av.VideoFrame) -> VideoCodecContext:
        assert self._encoding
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
            self._store(decoded.number, self._file(decoded))

    def _store(self, number: int, file: bytes) -> None:
        (self._place if isinstance(self._place, Path) else self._place(number)).write_bytes(file)

    def _file(self, decoded: Decoded) -> bytes:
        frame, photo = decoded.frame, self._clip.photo(decoded.number)
        found = self._metadata(frame, photo)
        if self._kind == "avif":
            extras = {"icc_profile": found.profile, "exif": found.exif, "xmp": found.xmp}
            image = pillow.to_image(self._upright(frame))
            return pillow.encoded(image, "AVIF", quality=_AVIF_QUALITY, **extras)
        return embedding.with_metadata(self._encoded(frame, photo), found)

    def _metadata(self, frame: av.VideoFrame, photo: Path | None) -> metadata.Metadata:
        if photo:
            return metadata.read(photo, (frame.width, frame.height))
        return metadata.Metadata(colour_tags.side_data(frame, "ICC_PROFILE"))

    def _encoded(self, frame: av.VideoFrame, photo: Path | None) -> bytes:
        if photo and self._is_like(photo, "jpg"):
            return pillow.encode_jpeg_like(frame, photo)
        if photo and self._is_like(photo, "webp"):
            image = pillow.to_image(frame)
            return pillow.encoded(image, "WEBP", **webp.settings_like(photo, image))
        is_padded = self._clip.source and self._clip.source.is_padded
        if photo and self._is_like(photo, "exr") and not is_padded:
            from ffmpeg_filter.media.pictures import exr

            return exr.encode_like(frame, photo)
        if self._is_float_tiff:
            return tiff.encode_floats(self._upright(frame))
        if self._encoding is None:  # a run that began with a JPEG
            self._choose(_ENCODERS[self._kind])
        frame = self._convert(frame)
        encoder = self._open_encoder(frame)
        return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))


class PagesSink(PictureSink):
    """A TIFF with a page for each frame."""

    def __init__(
        self, name: str, path: Path, clip: Clip, settings: encoding.EncoderSettings
    ) -> None:
        super().__init__(name, lambda _: path, ".tiff", clip, settings)
        self._path, self._found = path, super()._metadata(clip.like, clip.photo(0))
        self._pages: TiffImagePlugin.AppendingTiffWriter | None = None
        if self._found.exif:  # Pillow cannot move the directories within it
            self._found = self._found._replace(exif=metadata.without_directories(self._found.exif))

    def _metadata(self, frame: av.VideoFrame, photo: Path | None) -> metadata.Metadata:
        return self._found

    def _store(self, number: int, file: bytes) -> None:
        self._pages = self._pages or TiffImagePlugin.AppendingTiffWriter(self._path, new=True)
        self._pages.write(file)
        self._pages.newFrame()

    def finish(self) -> None:
        with writing(self.name):
            if self._pages:
                self._pages.close()
        self._pages = None

    def close(self) -> None:
        if self._pages:
            self._pages.f.close()


def mention_channels(name: str, photo: Path | None, are_copied: bool = False) -> None:
    """Of an EXR's channels, only the picture's are filled."""
    if photo and sniffing.kind_of(photo) == "exr":
        from ffmpeg_filter.media.pictures import exr

        if others := exr.other_channels(photo):
            shown = ", ".join(others[:_MOST_NAMED]) + ", ..." * (len(others) > _MOST_NAMED)
            fate = (
                "are copied, not filled"
                if are_copied
                else f"are left out of {name}; .exr keeps them"
            )
            notice(f"the input's other channels ({shown}) {fate}")


def too_many_frames(name: str) -> InputError:
    return InputError(
        f"{name} holds one picture, but there are more frames: name a video, a folder or a "
        "pattern such as %05d.png, or choose one with --frames"
    )
