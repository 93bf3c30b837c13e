# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds room just above a strip, without changing what covers what."""

from typing import Any

from . import strips
from .errors import FillError
from .strips import Strip

_TOP_CHANNEL = 128


def make_room(holder: Any, above: int, frames: range, count: int) -> list[int]:
    """The next `count` channels that are not muted, cleared on these frames by lifting strips."""
    channels = [above]
    for _ in range(count):
        channels.append(_next(holder, channels[-1]))
    # Going upwards, each strip is lifted only as far as those beneath it force it.
    taken = [(channels[-1], frames)]
    lifts: list[tuple[Strip, int]] = []
    for strip in sorted(holder.strips, key=lambda strip: strip.channel):
        if strip.channel <= above or holder.channels[strip.channel].mute:
            continue
        span = strips.span(strip)
        floor = max((channel for channel, used in taken if strips.overlap(used, span)), default=0)
        if floor >= strip.channel:
            lifts.append((strip, _next(holder, floor)))
            taken.append((lifts[-1][1], span))
    for strip, channel in reversed(lifts):
        strip.channel = channel
    return channels[1:]


def _next(holder: Any, channel: int) -> int:
    for higher in range(channel + 1, _TOP_CHANNEL + 1):
        if higher >= len(holder.channels) or not holder.channels[higher].mute:
            return higher
    raise FillError("There is no free channel above the strip. Move it down")
