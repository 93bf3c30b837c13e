"""Between Pillow's images and FFmpeg's frames."""

import io
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageFile, ImageOps

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.pixels import frame_of, is_transparent, layout, read_planes
from ffmpeg_filter.media.read.source import check_size
from stcomplete import InputError

Image.MAX_IMAGE_PIXELS = None  # we have a limit of our own
_STANDARD_HUFFMAN = bytes([0, 2, 1, 3, 3, 2, 4, 3, 5, 5, 4, 4, 0, 0, 1, 125])  # ITU-T T.81, K.3.3
ERRORS = (OSError, SyntaxError, EOFError, RuntimeError, ValueError)  # of a bad file


def open_image(path: Path) -> Image.Image:
    """Only the header is read."""
    image = Image.open(path)
    try:
        check_size(str(path), *image.size)
    except InputError:
        image.close()
        raise
    return image


def to_frame(image: Image.Image) -> av.VideoFrame:
    """Upright."""
    image.load()
    upright = ImageOps.exif_transpose(image)
    if upright.mode in ("CMYK", "LAB"):
        notice(f"{upright.mode} pictures are converted to sRGB")
        upright = _to_srgb(upright)
    elif upright.mode in ("1", "P", "PA", "YCbCr", "RGBX"):
        mode = "RGBA" if upright.has_transparency_data else "RGB"
        upright = upright.convert("L" if upright.mode == "1" else mode)
    return frame_of(np.asarray(upright))


def _to_srgb(image: Image.Image) -> Image.Image:
    from PIL import ImageCms

    if image.mode == "CMYK" and (profile := image.info.get("icc_profile")):
        srgb = ImageCms.createProfile("sRGB")
        return (
            ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB") or image
        )
    return image.convert("RGB")


def to_image(frame: av.VideoFrame) -> Image.Image:
    """As 8-bit RGB or RGBA."""
    name = "rgba" if is_transparent(frame) else "rgb24"
    return Image.fromarray(Converter(name)(frame).to_ndarray())


def encoded(image: Image.Image, kind: str, **settings: object) -> bytes:
    file = io.BytesIO()
    image.save(file, kind, **settings)
    return file.getvalue()


def encode_jpeg_like(frame: av.VideoFrame, original: Path) -> bytes:
    """With the original's quantisation tables and subsampling.

    The planes go to libjpeg as they are. It averages repeated chroma back to the same samples, so
    a block that was not filled is quantised to nearly the coefficients that it came from.
    """
    with Image.open(original) as image:
        tables = [np.reshape(t, (8, 8)) for _, t in sorted(getattr(image, "quantization").items())]  # noqa: B009
        is_transposed = image.getexif().get(0x0112, 1) in (5, 6, 7, 8)
        is_progressive = bool(image.info.get("progressive"))
    held = layout(frame.format.name)
    across, down = held.subsampling
    first, *others = read_planes(frame).planes[:3]
    others = [p.repeat(down, 0).repeat(across, 1)[: frame.height, : frame.width] for p in others]
    bands = [Image.fromarray(np.ascontiguousarray(plane)) for plane in (first, *others)]
    ImageFile.MAXBLOCK = max(ImageFile.MAXBLOCK, 5 * first.size)  # the whole file must fit
    return encoded(
        Image.merge({"grey": "L", "rgb": "RGB", "yuv": "YCbCr"}[held.model], bands),
        "JPEG",
        qtables=[(table.T if is_transposed else table).ravel().tolist() for table in tables],
        subsampling="4:4:4" if across == 1 else "4:2:2" if down == 1 else "4:2:0",
        progressive=is_progressive,
        optimize=_STANDARD_HUFFMAN not in original.read_bytes(),
    )
