"""Opens a finished video, and tells of the tags that its container or codec did not keep."""

from contextlib import suppress
from fractions import Fraction

import av

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media.colour_tags import fraction
from ffmpeg_filter.media.read.probing import is_cover
from ffmpeg_filter.media.read.video import ANY_METADATA

_SAME_ASPECT = 0.03  # DV and MPEG-2 store only 4:3 and 16:9, which BT.601's shapes are this near


def mention_lost_tags(name: str, url: str, aspect: Fraction, timecode: str, covers: int) -> None:
    if aspect in (0, 1) and not timecode and not covers:
        return
    lost = []
    with suppress(av.FFmpegError, IndexError), av.open(url, "r", **ANY_METADATA) as file:
        video = file.streams.video[0]
        tags = [file.metadata, *(stream.metadata for stream in file.streams)]
        tags += [frame.metadata for _, frame in zip([0], file.decode(video), strict=False)]
        kept = fraction(video.sample_aspect_ratio or video.codec_context.sample_aspect_ratio) or 1
        if aspect not in (0, 1) and abs(kept / aspect - 1) > _SAME_ASPECT:
            lost.append(f"sample aspect {aspect.numerator}:{aspect.denominator}")
        if timecode and not any(key.lower() == "timecode" for each in tags for key in each):
            lost.append(f"timecode {timecode}")
        if sum(map(is_cover, file.streams.video)) < covers:
            lost.append("cover art")
    if lost:
        notice(f"{name} cannot hold the input's {' or '.join(lost)}; .mkv and .mp4 can")
