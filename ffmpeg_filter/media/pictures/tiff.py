"""TIFF's pages, and the layouts that FFmpeg reads wrongly or not at all."""

from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np
from PIL import ExifTags, TiffImagePlugin

from ffmpeg_filter.media.pictures import pillow
from ffmpeg_filter.media.pixels import frame_of, read_planes
from ffmpeg_filter.media.read.source import check_size
from stcomplete import InputError

Tag = ExifTags.Base

_PLAIN_COMPRESSIONS = (1, 5, 8, 32773, 32946)  # none, LZW, Deflate and PackBits
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _YCBCR = 0, 1, 2, 3, 6
_UNSIGNED, _FLOAT = 1, 3
_THUMBNAIL_OR_MASK = 0b101  # in NewSubfileType
_DEFLATE, _NO_PREDICTOR = 8, 1


class Page(NamedTuple):
    place: int  # among all directories of the file
    tags: TiffImagePlugin.ImageFileDirectory_v2

    def number(self, tag: int, default: int) -> int:
        value: Any = self.tags.get(tag, default)
        return int(max(value) if isinstance(value, tuple) else value)


def pages_of(path: Path) -> list[Page]:
    """Without thumbnails."""
    pages: dict[int, Page] = {}
    with path.open("rb") as file:
        header = file.read(8)
        header += file.read(8) if b"+" in header[2:4] else b""  # BigTIFF
        offset = TiffImagePlugin.ImageFileDirectory_v2(header).next
        while offset and offset not in pages:
            tags = TiffImagePlugin.ImageFileDirectory_v2(header)
            file.seek(offset)
            tags.load(file)
            if Tag.ImageWidth not in tags or Tag.ImageLength not in tags:
                raise EOFError("a page is missing")
            pages[offset], offset = Page(len(pages), tags), tags.next
    full = [p for p in pages.values() if not p.number(Tag.NewSubfileType, 0) & _THUMBNAIL_OR_MASK]
    if Tag.DNGVersion in next(iter(pages.values()), Page(0, {})).tags or not full:  # type: ignore[arg-type]
        raise InputError(f"{path}: camera raw cannot be read; export it as TIFF or JPEG first")
    return full


def suits_ffmpeg(page: Page, head: bytes) -> bool:
    return (
        page.place == 0
        and b"+" not in head[2:4]
        and Tag.TileWidth not in page.tags
        and page.number(Tag.Compression, 1) in _PLAIN_COMPRESSIONS
        and page.number(Tag.PhotometricInterpretation, 1)
        in (_BLACK_IS_ZERO, _RGB, _PALETTE, _YCBCR)
        and page.number(Tag.SampleFormat, 1) == _UNSIGNED
        and page.number(Tag.BitsPerSample, 1) in (8, 16)
        and page.number(Tag.SamplesPerPixel, 1) <= 4
    )


def read_page(path: Path, page: Page) -> av.VideoFrame:
    """Upright. Pillow has no colour of more than 8 bits, and OpenCV multiplies 8 bits by alpha."""
    check_size(str(path), page.number(Tag.ImageWidth, 0), page.number(Tag.ImageLength, 0))
    bits, samples = page.number(Tag.BitsPerSample, 1), page.number(Tag.SamplesPerPixel, 1)
    model, kind = page.number(Tag.PhotometricInterpretation, 1), page.number(Tag.SampleFormat, 1)
    is_small = bits <= 8 and kind == _UNSIGNED
    is_deep = (bits, kind) in ((16, _UNSIGNED), (32, _FLOAT))
    if is_small or (is_deep and samples == 1 and model != _WHITE_IS_ZERO):
        with pillow.open_image(path) as image:
            image.seek(page.place)
            return pillow.to_frame(image)
    is_planar = page.number(Tag.PlanarConfiguration, 1) != 1
    if not is_deep or model != _RGB or samples > 4 or is_planar:
        raise InputError(
            f"{path}: this kind of TIFF ({samples} {'planar ' * is_planar}channels of {bits} bits) "
            "is not supported; save it as interleaved RGB or grey, of 8 or 16 bits or 32-bit float"
        )
    import cv2

    data, span = np.memmap(path, np.uint8, "r"), (page.place, page.place + 1)
    is_read, found = cv2.imdecodemulti(data, cv2.IMREAD_UNCHANGED, None, span)
    if not is_read:
        raise ValueError("OpenCV cannot read it")
    return frame_of(found[0][..., [2, 1, 0, 3][:samples]])


def encode_floats(frame: av.VideoFrame) -> bytes:
    """FFmpeg's encoder has only whole numbers."""
    import cv2

    planes = read_planes(frame).planes
    bgr = np.dstack([*planes[2::-1], *planes[3:]] if len(planes) > 2 else planes[:1])
    settings = [cv2.IMWRITE_TIFF_COMPRESSION, _DEFLATE, cv2.IMWRITE_TIFF_PREDICTOR, _NO_PREDICTOR]
    return cv2.imencode(".tiff", bgr, settings)[1].tobytes()
