"""The values that flags take, and how they are spelled. Times and boxes have their own files."""

import os.path
import re
from argparse import ArgumentTypeError
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from ffmpeg_filter.cli.boxes import TypedBox, box
from ffmpeg_filter.cli.times import Time, position

KEEP = "keep"  # the input's own bitrate


class Point(NamedTuple):
    x: int
    y: int
    include: bool


def _splits(text: str) -> Iterator[tuple[int | Time, str]]:
    """Each way to read FRAME:REST, since a time has colons of its own."""
    for colon in re.finditer(":", text):
        when, rest = position(text[: colon.start()]), text[colon.end() :]
        if when is not None and rest:
            yield when, rest


def frame_and_file(text: str) -> tuple[int | Time, str]:
    splits = list(_splits(text))
    if not splits:
        raise ArgumentTypeError(
            f"{text!r} must start with a frame number or a time, as in 0:picture.png or "
            "1:30:picture.png"
        )
    return next((split for split in splits if os.path.exists(split[1])), splits[-1])  # noqa: PTH110


def mark(text: str) -> tuple[str, int | Time, str | TypedBox | Point]:
    """[NAME=]FRAME:MARK, as the object's name, which may be empty, the frame and the mark."""
    named = re.fullmatch(r"([\w-]+)=([\d.].*)", text, re.DOTALL)
    name, text = named.groups() if named else ("", text)
    click = re.fullmatch(r"(.+?):(not:)?(-?\d{1,9}),(-?\d{1,9})", text.replace(" ", ""))
    if click and (when := position(click[1])) is not None:
        return name, when, Point(int(click[3]), int(click[4]), include=not click[2])
    if ":not:" in text:
        raise ArgumentTypeError(f"{text!r}: not: must be followed by a click, as in 12:not:340,200")
    return name, *_box_or_file(text)


def _box_or_file(text: str) -> tuple[int | Time, str | TypedBox]:
    when, rest = frame_and_file(text)
    if not os.path.exists(rest):  # noqa: PTH110
        for split in _splits(text):
            with suppress(ArgumentTypeError):
                if "@" not in split[1]:
                    return split[0], box(split[1])
    return when, box(rest) if re.fullmatch(r"[-\d, ]+,[-\d, ]+", rest) else rest


def bitrate(text: str) -> int:
    match = re.fullmatch(r"(\d{1,12}(?:\.\d+)?) ?([kmg]?)(?:bps|b/s|bit/s|bit|b)?", text.lower())
    value = round(float(match[1]) * 1000 ** " kmg".index(match[2] or " ")) if match else 0
    if not 1000 <= value < 1 << 31:
        raise ArgumentTypeError(f"{text!r} is not a bitrate from 1k to 2G, such as 192k or 8M")
    return value


def bitrate_or_keep(text: str) -> int | str:
    return KEEP if text in (KEEP, "input", "same") else bitrate(text)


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
