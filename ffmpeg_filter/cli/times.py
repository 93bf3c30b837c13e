"""Places in a clip as people type them: a frame number, or a time."""

import re
import sys
from argparse import ArgumentTypeError
from fractions import Fraction
from typing import NamedTuple

END = sys.maxsize  # the stop of a frame range that runs to the end of the clip
EVERY_FRAME = range(END)

_NUMBER = r"\d{1,9}(?:\.\d{0,9})?|\.\d{1,9}"
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d{1,6}):([0-5]?\d(?:\.\d{1,9})?)")
_UNITS = re.compile(
    rf"(?:({_NUMBER})h)?(?:({_NUMBER})m(?:in)?)?(?:({_NUMBER})s)?(?:({_NUMBER})ms)?"
)
_SECONDS_IN = (Fraction(3600), Fraction(60), Fraction(1), Fraction(1, 1000))


class Time(NamedTuple):
    """It names the frame that is on the screen so long after the first one."""

    seconds: Fraction


class TimeRange(NamedTuple):
    first: Time
    last: Time | None  # None runs to the end


def position(text: str) -> int | Time | None:
    """A whole number is a frame number. 1:30, 90s, 1m30s and 90.5 are times. The rest is None."""
    if re.fullmatch(r"\d{1,15}", text):
        return int(text)
    if re.fullmatch(_NUMBER, text):
        return Time(Fraction(text))
    if text and (match := _CLOCK.fullmatch(text) or _UNITS.fullmatch(text.lower())):
        parts = zip(match.groups(), _SECONDS_IN, strict=False)
        return Time(sum((Fraction(part or 0) * unit for part, unit in parts), Fraction(0)))
    return None


def frame_range(text: str) -> range | TimeRange:
    """A-B, A- or A. Both ends are included."""
    start, dash, stop = text.replace(" ", "").replace("\N{EN DASH}", "-").partition("-")
    if start.isdecimal() and re.fullmatch(rf"({_NUMBER})s", stop):  # 10-20s
        start += "s"
    first, last = position(start), position(stop if dash else start)
    is_open = bool(dash) and not stop
    if isinstance(first, int) and is_open:
        return range(first, END)
    if isinstance(first, int) and isinstance(last, int) and first <= last:
        return range(first, last + 1)
    first = Time(Fraction(0)) if first == 0 else first
    if isinstance(first, Time) and is_open:
        return TimeRange(first, None)
    if isinstance(first, Time) and isinstance(last, Time) and first <= last:
        return TimeRange(first, last)
    raise ArgumentTypeError(
        f"{text!r} is not FIRST-LAST: give two frame numbers such as 0-49, or two times such as "
        "1:30-1:42.5 or 90s-95s; 100- runs to the end"
    )


def length(text: str) -> int | Time:
    found = position(text)
    if found is None or found in (0, Time(Fraction(0))):
        raise ArgumentTypeError(f"{text!r} is not a number of frames from 1, or a time such as 2s")
    return found
