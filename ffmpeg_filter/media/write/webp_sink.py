"""Writes an animated WebP frame by frame. libwebp's own writer would hold the whole clip."""

import struct
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.pictures import metadata, pillow, webp
from ffmpeg_filter.media.pixels import Array, is_transparent, layout
from ffmpeg_filter.media.read import sniffing
from ffmpeg_filter.media.read.source import Decoded
from ffmpeg_filter.media.write.encoding import EncoderSettings
from ffmpeg_filter.media.write.sink import Clip, Sink, mention_lost_sound, writing
from stcomplete import InputError

_QUALITY = 90  # where there is no WebP to take it from
_REPLACES = b"\2"  # a frame's flags: it is not blended with the one before


class WebpSink(Sink):
    def __init__(self, name: str, path: Path, clip: Clip, settings: EncoderSettings) -> None:
        self.name, self._path, self._clip = name, path, clip
        held, photo = layout(clip.like.format.name), clip.photo(0)
        if (
            settings.codec
            or settings.crf is not None
            or settings.bitrate
            or settings.pix_fmt
            or set(settings.options) - {"quality"}
        ):
            raise InputError(
                f"{name}: animated WebP takes only --lossless or --encoder-option quality=N"
            )
        if settings.lossless and (held.model == "yuv" or held.bits > 8):
            raise InputError(f"{name} cannot hold {clip.like.format.name} losslessly; write .mkv")
        self._upright = Converter(orientation=clip.orientation)
        image = pillow.to_image(self._upright(clip.like))
        self._settings: dict[str, Any] = (
            webp.LOSSLESS if settings.lossless else {"quality": _QUALITY}
        )
        if settings.options:
            if not settings.options["quality"].isdecimal():
                raise InputError(f"{name}: quality must be a whole number from 0 to 100")
            self._settings = {"quality": min(int(settings.options["quality"]), 100)}
        elif photo and sniffing.kind_of(photo) == "webp" and not settings.lossless:
            self._settings = webp.settings_like(photo, image)
        found = metadata.read(photo, image.size) if photo else metadata.Metadata()
        flags = webp.IS_ANIMATED | webp.HAS_ALPHA * is_transparent(clip.like)
        before, self._after = webp.around(found, image.size, flags)
        plays = clip.source.plays if clip.source else 0
        with writing(name):
            path.write_bytes(
                b"RIFF\0\0\0\0WEBP" + before + webp.chunk(b"ANIM", struct.pack("<IH", 0, plays))
            )
        mention_lost_sound(name, clip, settings.drop)
        self._last: Array | None = None
        self._held: tuple[bytes, bytes, int] | None = None  # a frame's place, samples and start
        self._end = 0

    def write(self, decoded: Decoded) -> None:
        pixels = np.asarray(pillow.to_image(self._upright(decoded.frame)))
        left, top, right, bottom = self._changed(pixels)
        part = pillow.encoded(
            Image.fromarray(pixels[top:bottom, left:right]), "WEBP", **self._settings
        )
        start, self._end = (self._milliseconds(decoded.pts + n) for n in (0, decoded.duration))
        self._append(self._frame_until(start))
        place = webp.triples(left // 2, top // 2, right - left - 1, bottom - top - 1)
        self._held, self._last = (place, webp.picture_chunks(part), start), pixels

    def _milliseconds(self, pts: int) -> int:
        return round(Fraction(pts * 1000) * self._clip.time_base)

    def _changed(self, pixels: Array) -> tuple[int, int, int, int]:
        """The rectangle that differs from the last frame. It must start at even coordinates."""
        if self._last is None or self._last.shape != pixels.shape:
            return 0, 0, pixels.shape[1], len(pixels)
        differs = (pixels != self._last).any(axis=2)
        columns, rows = (np.flatnonzero(differs.any(axis=axis)).tolist() or [0] for axis in (0, 1))
        return columns[0] & ~1, rows[0] & ~1, columns[-1] + 1, rows[-1] + 1

    def _frame_until(self, end: int) -> bytes:
        if self._held is None:
            return b""
        place, samples, start = self._held
        duration = webp.triples(min(end - start, (1 << 24) - 1))
        return webp.chunk(b"ANMF", place + duration + _REPLACES + samples)

    def _append(self, data: bytes) -> None:
        with writing(self.name), self._path.open("r+b") as file:
            length = file.seek(0, 2) + file.write(data)
            file.seek(4)
            file.write(struct.pack("<I", length - 8))

    def finish(self) -> None:
        self._append(self._frame_until(self._end) + self._after)
