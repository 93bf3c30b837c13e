"""Chooses the encoder, its pixel format and its settings, so that the least is lost."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import av

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.pixels import is_transparent, layout
from stcomplete import InputError

_EVEN_SIZES_ONLY = ("libx264", "libx265", "libsvtav1")  # where chroma is subsampled
_NO_ALPHA = ("libx265",)  # it lists formats with alpha that few builds can write or read
_RGB_ONLY = ("tiff", "libwebp", "jpeg2000", "dpx")  # few programs read their YUV
_RGB_UNPLAYED = ("libx265", "libvpx-vp9")  # few players show their RGB
_Y4M_FORMATS = (
    *("gray", "gray9le", "gray10le", "gray12le", "gray16le", "yuv411p", "yuva444p"),
    *(
        f"yuv{chroma}p{depth}"
        for chroma in (420, 422, 444)
        for depth in ("", "9le", "10le", "12le", "14le", "16le")
    ),
)
_VISUALLY_LOSSLESS: dict[str, dict[str, str]] = {
    "libx264": {"crf": "14", "preset": "fast"},
    "libx264rgb": {"crf": "14", "preset": "fast"},
    "libx265": {"crf": "14", "preset": "fast"},
    "libvpx-vp9": {"crf": "15", "b": "0", "cpu-used": "4", "row-mt": "1"},
    "libvpx": {"crf": "6", "b": "100000000"},  # VP8 takes the bitrate as a limit
    "libsvtav1": {"crf": "15"},
    **{
        codec: {"flags": "+qscale", "global_quality": "118", "qmin": "1"}  # a quantiser of 1
        for codec in (
            "mjpeg",
            "mpeg4",
            "mpeg2video",
            "mpeg1video",
            "wmv2",
            "msmpeg4",
            "flv",
            "h263",
        )
    },
}
_LOSSLESS: dict[str, dict[str, str]] = {
    "libx264": {"qp": "0", "preset": "fast"},
    "libx264rgb": {"qp": "0", "preset": "fast"},
    "libx265": {"x265-params": "lossless=1", "preset": "fast"},
    "libvpx-vp9": {"lossless": "1", "cpu-used": "4", "row-mt": "1"},
    "libwebp": {"lossless": "1"},
    "ffv1": {"level": "3", "g": "1", "slicecrc": "1"},
    "png": {"compression_level": "3", "pred": "up"},
    "tiff": {"compression_algo": "deflate"},
    "exr": {"compression": "zip16"},
    "jpeg2000": {"pred": "dwt53"},
    **{
        codec: {}
        for codec in (
            *("rawvideo", "huffyuv", "ffvhuff", "utvideo", "magicyuv", "qtrle", "v210", "apng"),
            *("gif", "dpx", "bmp", "targa", "pgm", "ppm", "pam"),
        )
    },
}
_QUALITY_OPTIONS = ("crf", "flags", "global_quality")
_FIXED_RATE = ("prores_ks", "prores", "dnxhd", "dvvideo")
_DNXHR_PROFILES = {"yuv422p": "dnxhr_hq", "yuv422p10le": "dnxhr_hqx"}


@dataclass(frozen=True)
class EncoderSettings:
    """What was asked of an output. What is left open is chosen."""

    format: str | None = None
    codec: str | None = None
    crf: float | None = None
    bitrate: int | None = None
    lossless: bool = False
    audio_codec: str | None = None
    audio_bitrate: int | None = None
    pix_fmt: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    drop: tuple[str, ...] = ()
    needs_alpha: bool = False
    quietly: bool = False  # a preview: what it loses is not worth a notice


class Encoding(NamedTuple):
    codec: str
    pix_fmt: str
    options: dict[str, str]


class _Loss(NamedTuple):
    """What a pixel format lacks, the worst first."""

    colour: bool
    alpha: bool
    depth: int
    chroma: int
    model: bool


def choose(
    name: str,
    codecs: Iterable[str],
    like: av.VideoFrame,
    settings: EncoderSettings,
    container: str = "",
) -> Encoding:
    """The first of these codecs that loses the least of frames like this one."""
    codecs = [_encoder(settings.codec)] if settings.codec else list(codecs)
    usable = [codec for codec in codecs if codec in av.codecs_available]
    if settings.lossless:
        usable = [codec for codec in usable if codec in _LOSSLESS]
    alpha = settings.needs_alpha or is_transparent(like)
    offers = [
        (codec, min(formats, key=lambda other: _rank(like.format.name, other, alpha)))
        for codec in usable
        if (formats := _formats(codec, like, settings, container))
    ]
    way_out = "write .mkv, .nut or a folder of pictures, with the default codec"
    if not offers:
        wanted = f"{like.width}x{like.height} {settings.pix_fmt or like.format.name}"
        how = " losslessly" * settings.lossless
        raise InputError(f"{name}: {' or '.join(codecs)} cannot store {wanted}{how}; {way_out}")

    def cost(offer: tuple[str, str]) -> tuple[int, ...]:
        loss = _loss(like.format.name, offer[1], alpha)
        # To a lossy codec, a change of colour model adds nothing worth avoiding.
        return (*loss, offer[1] != like.format.name) if settings.lossless else loss[:-1]

    codec, pix_fmt = min(offers, key=cost)
    loss = _loss(like.format.name, pix_fmt, alpha)
    if loss.alpha and settings.needs_alpha:
        raise InputError(f"{name} cannot hold alpha: write .mov, .mkv, .webm, or PNG or EXR files")
    if any(loss) and settings.lossless:
        raise InputError(f"{name} cannot hold {like.format.name} losslessly; {way_out}")
    if any(loss[:-1]) and not (settings.pix_fmt or settings.quietly):
        notice(f"{name} cannot hold all of {like.format.name}, so it is written as {pix_fmt}")
    return Encoding(codec, pix_fmt, options_for(name, codec, pix_fmt, like, settings))


def _encoder(name: str) -> str:
    try:
        codec = av.Codec(name, "w")
    except ValueError:
        codec = None
    if codec is None or codec.type != "video":
        raise InputError(
            f"--codec: there is no video encoder {name!r}; pass one such as libx264, libx265, "
            "ffv1 or prores_ks"
        )
    return codec.name


def _formats(
    codec: str, like: av.VideoFrame, settings: EncoderSettings, container: str
) -> list[str]:
    listed = [each.name for each in av.Codec(codec, "w").video_formats or ()]
    names = listed or [settings.pix_fmt or _raw_format(like.format.name, container)]
    if container == "yuv4mpegpipe":
        names = list(_Y4M_FORMATS)
    if codec in _EVEN_SIZES_ONLY:
        names = [name for name in names if _divides(name, like)]
    if settings.pix_fmt:
        return [name for name in names if name == av.VideoFormat(settings.pix_fmt).name]
    if codec in _RGB_ONLY:
        names = [name for name in names if layout(name).model != "yuv"]
    if codec in _NO_ALPHA:
        names = [name for name in names if not layout(name).alpha]
    if codec == "libx264":  # its grey is read back as YUV
        names = [name for name in names if layout(name).model != "grey"]
    if codec in _RGB_UNPLAYED and not settings.lossless:
        names = [name for name in names if layout(name).model != "rgb"]
    if codec == "libvpx-vp9":  # with alpha, all else is experimental
        names = [name for name in names if name == "yuva420p" or not layout(name).alpha]
    if codec == "dnxhd" and (like.width < 256 or like.height < 120):
        names = []
    if codec == "mjpeg":
        names = [name for name in names if name.startswith("yuvj")]
    if codec == "gif":
        names = ["pal8"]
    return names


def _raw_format(name: str, container: str) -> str:
    """NUT has a tag for nearly every format, but none for floats."""
    held = layout(name)
    if container == "nut" and held.is_float:
        return "gray16le" if held.model == "grey" else f"gbr{'a' * held.alpha}p16le"
    if container == "nut" and held.shift:
        chroma = {(2, 2): 420, (2, 1): 422, (1, 1): 444}[held.subsampling]
        return f"yuv{chroma}p{held.bits}le"
    return name


def _divides(name: str, like: av.VideoFrame) -> bool:
    across, down = layout(name).subsampling
    return not like.width % across and not like.height % down


def _loss(name: str, other: str, alpha: bool) -> _Loss:
    given, offered = layout(name), layout(other)
    coarser = [b // a for a, b in zip(given.subsampling, offered.subsampling, strict=True)]
    is_reduced = offered.model == "grey" or (offered.palette and not given.palette)
    return _Loss(
        colour=given.model != "grey" and is_reduced,
        alpha=alpha and not (offered.alpha or offered.palette),
        depth=max(given.bits - offered.bits, 0) + 32 * (given.is_float and not offered.is_float),
        chroma=0 if given.model == "grey" else sum(max(factor - 1, 0) for factor in coarser),
        model=given.model != offered.model or given.subsampling != offered.subsampling,
    )


def _rank(name: str, other: str, alpha: bool) -> tuple[object, ...]:
    """Of the formats that lose the least, the one most like the input's comes first."""
    given, offered = layout(name), layout(other)
    return (
        _loss(name, other, alpha),
        other != name,
        not offered.places,
        offered.is_float != given.is_float,
        offered.bits,
        offered.alpha != given.alpha,
        -sum(offered.subsampling),
        other.startswith("yuvj"),
    )


def options_for(
    name: str, codec: str, pix_fmt: str, like: av.VideoFrame, settings: EncoderSettings
) -> dict[str, str]:
    is_lossy = codec in _VISUALLY_LOSSLESS and not settings.lossless
    options = dict(_VISUALLY_LOSSLESS[codec] if is_lossy else _LOSSLESS.get(codec, {}))
    if settings.crf is not None:
        options["crf"] = f"{settings.crf:g}"
    if codec.startswith("libx264") and like.width * like.height > 1280 * 720:
        options["rc-lookahead"] = "10"  # its usual 30 frames hold over 1 GB at 2160p
    if codec == "ffv1" and layout(pix_fmt).is_float:
        options |= {"level": "4", "strict": "experimental"}
    if codec == "ffv1" and min(like.width, like.height) < 16:  # too small for slices
        options = {"level": "1", "g": "1"}
    if codec == "exr":
        given = layout(like.format.name)
        options["format"] = "half" if given.is_float and given.bits == 16 else "float"
    if codec == "dnxhd":  # DNxHR, which takes any size
        options["profile"] = _DNXHR_PROFILES.get(pix_fmt, "dnxhr_444")
    if settings.bitrate:
        if codec not in _VISUALLY_LOSSLESS and (codec in _LOSSLESS or codec in _FIXED_RATE):
            raise InputError(
                f"{name}: {codec} takes no bitrate; write .mp4, or pass --codec libx264"
            )
        options = {key: options[key] for key in options if key not in _QUALITY_OPTIONS}
        options["b"] = str(settings.bitrate)
    if {"b", "qp"} & set(settings.options) and settings.crf is None:
        options.pop("crf", None)
    display, light = colour_tags.hdr_levels(like)
    added = {"x264-params": [], "x265-params": ["log-level=none"]}
    if display:
        added["x264-params"].append(f"mastering-display={display}")
        added["x265-params"].append(f"master-display={display}")
    if light:
        added["x264-params"].append(f"cll={light}")
        added["x265-params"].append(f"max-cll={light}")
    key = f"{codec[3:7]}-params"
    parts = [*added.get(key, ()), options.get(key), settings.options.get(key)]
    joined = ":".join(part for part in parts if part)
    return options | dict(settings.options) | ({key: joined} if joined else {})


def check_used(name: str, encoder: av.CodecContext, settings: EncoderSettings) -> None:
    """An open encoder keeps only the options that it did not know."""
    for key in encoder.options:
        if key in settings.options or (key == "crf" and settings.crf is not None):
            raise InputError(f"{name}: the encoder {encoder.name} has no option {key!r}")
