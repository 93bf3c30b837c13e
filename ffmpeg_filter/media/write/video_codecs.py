"""Chooses how a video is encoded in its container: for players, in kind, or at the least loss."""

from dataclasses import replace

import av

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media import colour_tags, containers
from ffmpeg_filter.media.pixels import is_transparent, layout
from ffmpeg_filter.media.write import encoding
from ffmpeg_filter.media.write.encoding import EncoderSettings, Encoding
from ffmpeg_filter.media.write.sink import Clip
from stcomplete import InputError

_DV_FORMATS = {(720, 576, 25): "yuv420p", (720, 480, 30): "yuv411p"}  # by width, height and rate
_DV_HD_SIZES = ((960, 720), (1280, 1080), (1440, 1080))
_DVD_RATE = {"maxrate": "9000000", "bufsize": "1835008", "g": "15"}  # DVD-Video's limits
_DVD_SIZE = 720 * 576


def choose(name: str, kind: str, default: str, clip: Clip, settings: EncoderSettings) -> Encoding:
    """`kind` is the container, and `default` FFmpeg's encoder for it."""
    container, like = containers.about(kind), clip.like
    is_open = not (settings.codec or settings.pix_fmt or settings.lossless or settings.needs_alpha)
    if (
        container.is_for_players
        and is_open
        and (chosen := _for_players(name, container, like, settings))
    ):
        return chosen
    codecs = (
        (container.lossless if settings.lossless else container.video)
        or container.video
        or (default,)
    )
    is_hevc = any(colour_tags.hdr_levels(like)) or (is_open and _is_hevcs_own(like, kind == "mov"))
    if is_hevc and "libx265" in container.video:
        codecs = ("libx265", *codecs)
    has_quality = settings.crf is not None or settings.options or settings.bitrate
    if is_open and not has_quality and clip.is_main and clip.source and clip.source.stream:
        given = clip.source.stream.codec_context.codec.id
        codecs = (*(c for c in container.in_kind if av.Codec(c, "w").id == given), *codecs)
    if settings.bitrate and kind == "avi":
        codecs = ("mpeg4",)
    if codecs == ("dvvideo",) and is_open:
        settings = replace(settings, pix_fmt=_dv_format(name, clip))
    if kind in ("mpeg", "dvd") and is_open and layout(like.format.name).subsampling != (2, 2):
        settings = replace(settings, pix_fmt="yuv420p")
        if clip.is_main:
            notice(f"{name}: so that players take it, {like.format.name} is written as yuv420p")
    chosen = encoding.choose(name, codecs, like, settings, kind)
    if kind == "dvd" and like.width * like.height <= _DVD_SIZE and not settings.bitrate:
        chosen = chosen._replace(
            options=_DVD_RATE | {"b": "8000000", "qmin": "1"} | dict(settings.options)
        )
    return chosen


def _is_hevcs_own(like: av.VideoFrame, is_for_apple: bool) -> bool:
    """HDR is played as H.265 only, and by QuickTime so is any 10-bit 4:2:0."""
    held = layout(like.format.name)
    is_deep = is_for_apple and held.bits > 8 and held.subsampling == (2, 2)
    return is_deep or like.color_trc == colour_tags.HLG or any(colour_tags.hdr_levels(like))


def _for_players(
    name: str, container: containers.Container, like: av.VideoFrame, settings: EncoderSettings
) -> Encoding | None:
    """4:2:0: 8 bits as H.264, and more as 10-bit H.265."""
    if like.width % 2 or like.height % 2:
        if not settings.quietly:
            notice(
                f"{name}: {like.width}x{like.height} is odd, so it cannot be yuv420p, and "
                "phones and some browsers will not play it; crop a row or column, or write .webm"
            )
        return None
    held, has_hevc = layout(like.format.name), "libx265" in container.video
    is_deep = has_hevc and held.bits > 8
    codec = "libx265" if is_deep or (has_hevc and _is_hevcs_own(like, False)) else "libx264"
    pix_fmt = "yuv420p10le" if is_deep else "yuv420p"
    is_finer = held.model != "grey" and held.subsampling != (2, 2)
    losses = {
        "colour detail": is_finer,
        "depth": held.bits > (10 if is_deep else 8),
        "alpha": is_transparent(like),
    }
    if (lost := [what for what in losses if losses[what]]) and not settings.quietly:
        notice(
            f"{name}: so that players take it, {like.format.name} is written as {pix_fmt}, with "
            f"less {' and '.join(lost)}; to keep all, write .mkv, with --lossless for every sample"
        )
    return Encoding(codec, pix_fmt, encoding.options_for(name, codec, pix_fmt, like, settings))


def _dv_format(name: str, clip: Clip) -> str:
    """Each of DV's few sizes has its own subsampling."""
    like = clip.like
    size = (like.height, like.width) if clip.orientation.swap else (like.width, like.height)
    usual = _DV_FORMATS.get((*size, round(clip.rate)))
    if size in _DV_HD_SIZES or (usual and like.format.name == "yuv422p"):
        return "yuv422p"
    if usual is None:
        raise InputError(
            f"{name}: DV is 720x576 at 25 or 720x480 at 29.97 frames a second, not {size[0]}x"
            f"{size[1]} at {float(clip.rate):.4g}; write .mov, .mkv or .mp4"
        )
    return "yuv411p" if like.format.name == "yuv411p" else usual
