"""The SMPTE timecode of a clip's first frame, wherever its container keeps it."""

import re
from fractions import Fraction

from ffmpeg_filter.media.read.source import Source


def first_timecode(source: Source, start: int) -> str:
    """That of frame `start`, or empty. Encoders stamp 00:00:00:00 on footage that has none."""
    if source.container is None:
        return ""
    tags = [source.container.metadata, *(stream.metadata for stream in source.container.streams)]
    found = [value for each in tags for key, value in each.items() if key.lower() == "timecode"]
    in_picture = source.first.metadata.get("timecode", "")
    found += [in_picture] if re.search("[1-9]", in_picture) else []
    return advanced(found[0], start, source.rate) if found else ""


def advanced(timecode: str, frames: int, rate: Fraction) -> str:
    """Drop-frame timecode, written with a semicolon, skips numbers in nine minutes of ten."""
    match = re.fullmatch(r"(\d+):(\d+):(\d+)([:;.])(\d+)", timecode)
    if not match or not frames:
        return timecode
    hours, minutes, seconds, number = (int(match[group]) for group in (1, 2, 3, 5))
    fps = max(round(rate), 1)
    skipped = 0 if match[4] == ":" else fps // 15
    minutes += 60 * hours
    count = (60 * minutes + seconds) * fps + number - skipped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count, 600 * fps - 9 * skipped)
    count += skipped * (9 * tens + max(rest - skipped, 0) // (60 * fps - skipped))
    seconds, number = divmod(count, fps)
    return (
        f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{match[4]}{number:02}"
    )
