"""A photo's ICC profile, EXIF, XMP, IPTC and resolution, made true of the upright, filled copy."""

import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from PIL import ExifTags, Image

from ffmpeg_filter.media.pictures import heif, pillow, tiff
from ffmpeg_filter.media.read import sniffing

Tag = ExifTags.Base

EXIF_PREFIX = b"Exif\0\0"
# Of the tags of a TIFF's or EXIF's first directory, those that describe the work, not the samples.
DESCRIPTIVE = (
    *(Tag.DocumentName, Tag.ImageDescription, Tag.Make, Tag.Model, Tag.Software, Tag.DateTime),
    *(Tag.Artist, Tag.HostComputer, Tag.Copyright, Tag.Rating),
    *(Tag.XPTitle, Tag.XPComment, Tag.XPAuthor, Tag.XPKeywords, Tag.XPSubject),
)
_DIRECTORIES = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)
_IPTC_RESOURCE = 0x0404  # among Photoshop's
_INCH, _CENTIMETRE = 2, 3
_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))\d")
_XMP_THUMBNAILS = re.compile(rb"<(xmp|xap):Thumbnails>.*?</\1:Thumbnails>", re.DOTALL)


class Metadata(NamedTuple):
    profile: bytes = b""
    exif: bytes = b""  # a TIFF structure, without the prefix
    xmp: bytes = b""
    iptc: bytes = b""
    dpi: tuple[float, float] | None = None


def read(path: Path, size: tuple[int, int]) -> Metadata:
    """`size` is the upright picture's. What cannot be parsed is passed on as it is."""
    kind = sniffing.kind_of(path)
    if kind not in ("jpg", "png", "webp", "tiff", "heic", "avif", "bmp"):
        return Metadata()
    if kind == "heic":
        info = dict(heif.open_heic(path).info)
    elif kind == "tiff":
        info = _of_tiff(path)
    else:
        with pillow.open_image(path) as image:
            if kind == "png" and re.search(b"eXIf|XML:com.adobe", path.read_bytes()):
                image.load()  # they may follow the samples
            info = {str(key): value for key, value in image.info.items()}
            if (
                kind == "jpg"
                and not info.get("jfif_unit")
                and Tag.XResolution not in image.getexif()
            ):
                info.pop("dpi", None)  # Pillow's guess
    exif, is_transposed = _upright((info.get("exif") or b"").removeprefix(EXIF_PREFIX), size)
    xmp = _XMP_THUMBNAILS.sub(b"", _XMP_ORIENTATION.sub(rb"\g<1>1", info.get("xmp") or b""))
    profile = info.get("icc_profile") or b""
    dpi = [float(value) for value in info.get("dpi", ())][:: -1 if is_transposed else 1]
    return Metadata(
        b"" if profile[16:20] in (b"CMYK", b"Lab ") else profile,  # those were converted
        exif,
        xmp,
        info.get("photoshop", {}).get(_IPTC_RESOURCE, b""),
        (dpi[0], dpi[1]) if dpi and all(1 <= value < 1 << 16 for value in dpi) else None,
    )


def _of_tiff(path: Path) -> dict[str, Any]:
    """In the terms of `Image.info`. Pillow cannot open every TIFF whose tags it can read."""
    tags, exif, given = tiff.pages_of(path)[0].tags, Image.Exif(), Image.Exif()
    with path.open("rb") as file, suppress(*pillow.ERRORS, struct.error, TypeError):
        given.load_from_fp(file)
        exif.update(descriptive_tags(given))
    if tags.get(Tag.Orientation, 1) != 1:
        exif[Tag.Orientation] = tags[Tag.Orientation]
    info = {"icc_profile": tags.get(Tag.InterColorProfile), "exif": len(exif) and exif.tobytes()}
    xmp = tags.get(Tag.XMLPacket, b"")
    xmp = xmp[0] if isinstance(xmp, tuple) else xmp
    info["xmp"] = xmp.encode("latin-1") if isinstance(xmp, str) else xmp
    scale = {_INCH: 1, _CENTIMETRE: 2.54}.get(tags.get(Tag.ResolutionUnit, _INCH))
    if scale and Tag.XResolution in tags and Tag.YResolution in tags:
        info["dpi"] = [float(tags[tag]) * scale for tag in (Tag.XResolution, Tag.YResolution)]
    return info


def descriptive_tags(exif: Image.Exif) -> dict[int, Any]:
    """With the camera's and the GPS directory. A maker note points into its old file."""
    tags: dict[int, Any] = {tag: exif[tag] for tag in DESCRIPTIVE if tag in exif}
    for directory in (each for each in _DIRECTORIES if each in exif):
        found = exif.get_ifd(directory)
        tags[directory] = {
            t: found[t] for t in found if t not in (Tag.MakerNote, ExifTags.IFD.Interop)
        }
    return tags


def without_directories(exif: bytes) -> bytes:
    parsed = Image.Exif()
    parsed.load(exif)
    plain = Image.Exif()
    plain.update({tag: parsed[tag] for tag in DESCRIPTIVE if tag in parsed})
    return plain.tobytes().removeprefix(EXIF_PREFIX)


def _upright(exif: bytes, size: tuple[int, int]) -> tuple[bytes, bool]:
    """EXIF with no rotation and no thumbnail, and whether the rotation swapped the axes.

    It is patched in place, because maker notes hold offsets that nobody else can move. The
    thumbnail would still show what was removed.
    """
    data, order, is_transposed = bytearray(exif), "<" if exif[:2] == b"II" else ">", False

    def number(code: str, at: int) -> int:
        return int(struct.unpack_from(order + code, data, at)[0])

    def directory(start: int) -> tuple[dict[int, int], int]:
        """Where each tag's value is, and where the link to the next directory is."""
        end = start + 2 + 12 * number("H", start)
        return {number("H", at): at + 8 for at in range(start + 2, end, 12)}, end

    def code_of(at: int) -> str:
        return "H" if number("H", at - 6) == 3 else "I"

    with suppress(struct.error):
        first, link = directory(number("I", 4))
        if at := first.get(Tag.Orientation):
            is_transposed = number(code_of(at), at) in (5, 6, 7, 8)
            struct.pack_into(order + code_of(at), data, at, 1)
        if following := number("I", link):
            struct.pack_into("I", data, link, 0)
            second = directory(following)[0]
            if Tag.JpegIFOffset in second and Tag.JpegIFByteCount in second:
                start = number("I", second[Tag.JpegIFOffset])
                stop = min(start + number("I", second[Tag.JpegIFByteCount]), len(data))
                data[start:stop] = bytes(max(stop - start, 0) if stop < len(data) else 0)
        camera = directory(number("I", first[Tag.ExifOffset]))[0] if Tag.ExifOffset in first else {}
        sides = (Tag.ImageWidth, Tag.ImageLength, Tag.ExifImageWidth, Tag.ExifImageHeight)
        for tag, side in zip(sides, size * 2, strict=True):
            if at := (first | camera).get(tag):
                struct.pack_into(order + code_of(at), data, at, side)
    return bytes(data), is_transposed
