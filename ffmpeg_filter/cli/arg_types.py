"""The values that flags take, such as boxes and frame ranges, and how they are spelled."""

import re
import sys
from argparse import ArgumentTypeError
from fractions import Fraction
from typing import NamedTuple

END = sys.maxsize  # the stop of a frame range that runs to the end of the clip
EVERY_FRAME = range(END)
_BOX = re.compile(r"(-?\d+),(-?\d+),(\d+),(\d+)")


class Box(NamedTuple):
    x: int
    y: int
    width: int
    height: int
    frames: range = EVERY_FRAME

    def __str__(self) -> str:
        return f"{self.x},{self.y},{self.width},{self.height}"


def frame_range(text: str) -> range:
    """A-B, A- or A. Both ends are included."""
    match = re.fullmatch(r"(\d{1,15})(-(\d{0,15}))?", text.strip())
    if not match or (match[3] and int(match[3]) < int(match[1])):
        raise ArgumentTypeError(f"{text!r} is not FIRST-LAST, such as 0-49, or 100- to the end")
    last = match[3] if match[2] else match[1]
    return range(int(match[1]), int(last) + 1 if last else END)


def box(text: str) -> Box:
    place, timed, frames = text.replace(" ", "").partition("@")
    match = _BOX.fullmatch(place)
    if not match or not int(match[3]) or not int(match[4]):
        raise ArgumentTypeError(
            f"{text!r} is not X,Y,WIDTH,HEIGHT in pixels, such as 20,20,180,60 or 20,20,180,60@0-49"
        )
    x, y, width, height = map(int, match.groups())
    return Box(x, y, width, height, frame_range(frames) if timed else EVERY_FRAME)


def frame_and_file(text: str) -> tuple[int, str]:
    number, _, name = text.partition(":")
    if not number.isdecimal() or not name:
        raise ArgumentTypeError(f"{text!r} must start with a frame number, as in 0:picture.png")
    return int(number), name


def mark(text: str) -> tuple[int, str | Box]:
    number, rest = frame_and_file(text)
    return number, box(rest) if re.fullmatch(r"[-\d, ]+,[-\d, ]+", rest) else rest


def size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([1-9]\d*)[xX]([1-9]\d*)", text)
    if not match:
        raise ArgumentTypeError(f"{text!r} is not WIDTHxHEIGHT, such as 1920x1080")
    return int(match[1]), int(match[2])


def rate(text: str) -> Fraction:
    try:
        value = Fraction(text).limit_denominator(100_000)
    except (ValueError, ZeroDivisionError):
        value = Fraction(0)
    if not 0 < value <= 10_000:
        raise ArgumentTypeError(f"{text!r} is not a frame rate, such as 25 or 30000/1001")
    return value


def count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)


def key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not key or not equals:
        raise ArgumentTypeError(f"{text!r} is not KEY=VALUE, such as preset=slow")
    return key, value
