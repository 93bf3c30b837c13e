"""Rectangles as people type them: as X,Y,W,H, or in the spelling of ffmpeg or ImageMagick."""

import ast
import operator
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ffmpeg_filter.cli.times import EVERY_FRAME, TimeRange, frame_range

_OURS = re.compile(r"(-?\d+),(-?\d+),(\d+),(\d+)")
_IMAGEMAGICK = re.compile(r"([\d.]+%?)[xX]([\d.]+%?)([-+]\d+)([-+]\d+)")
_ENABLE = re.compile(r":enable=between\(([tn]),([\d.]+),([\d.]+)\)")
# The order of each ffmpeg filter's unnamed values.
_FILTERS = {"crop": "whxy", "delogo": "xywh", "drawbox": "xywh"}
_KEYS = {"out_w": "w", "out_h": "h", "width": "w", "height": "h"}
_IGNORED = ("show", "band", "t", "thickness", "c", "color", "exact", "keep_aspect")
_CENTRED = {"x": "(iw-ow)/2", "y": "(ih-oh)/2"}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class Box(NamedTuple):
    x: int
    y: int
    width: int
    height: int
    frames: range = EVERY_FRAME

    def __str__(self) -> str:
        return f"{self.x},{self.y},{self.width},{self.height}"


class TypedBox(NamedTuple):
    """A box before the input is known. Its sides are ffmpeg's expressions, such as iw-200."""

    text: str
    sides: Mapping[str, str]  # x, y, w and h
    frames: range | TimeRange

    @property
    def is_ambiguous(self) -> bool:
        """Four bare values have one order in crop, and another in delogo."""
        return ":" in (place := self.text.partition("@")[0]) and "=" not in place

    def on(self, size: tuple[int, int], frames: range = EVERY_FRAME) -> Box:
        """In a picture of this width and height."""
        names = dict(zip(("iw", "ih", "in_w", "in_h"), size * 2, strict=True))
        width, height = (round(_evaluate(self.sides[side], names)) for side in "wh")
        names |= zip(("w", "h", "ow", "oh", "out_w", "out_h"), (width, height) * 3, strict=True)
        x, y = (round(_evaluate(self.sides[side], names)) for side in "xy")
        return Box(x, y, width, height, frames)


def box(text: str) -> TypedBox:
    place, timed, when = re.sub(r"""[ '"\\]""", "", text).partition("@")
    if match := _ENABLE.search(place):
        unit = "s" * (match[1] == "t")
        place, timed, when = _ENABLE.sub("", place), "@", f"{match[2]}{unit}-{match[3]}{unit}"
    frames = frame_range(when) if timed else EVERY_FRAME
    try:
        typed = TypedBox(text, _sides(place), frames)
        if min(typed.on((1 << 14, 1 << 14))[2:4]) > 0:
            return typed
    except (KeyError, ValueError, SyntaxError, ArithmeticError):
        pass
    raise ArgumentTypeError(
        f"{text!r} is not X,Y,WIDTH,HEIGHT in pixels, such as 20,20,180,60 or 20,20,180,60@0-49; "
        "nor is it like x=20:y=20:w=180:h=60, crop=180:60:20:20 or 180x60+20+20"
    )


def _sides(text: str) -> dict[str, str]:
    if match := _OURS.fullmatch(text):
        return dict(zip("xywh", match.groups(), strict=True))
    if match := _IMAGEMAGICK.fullmatch(text):
        width, height, x, y = match.groups()
        width, height = width.replace("%", "*iw/100"), height.replace("%", "*ih/100")
        return {"x": x, "y": y, "w": width, "h": height}
    name, _, settings = text.partition("=")
    if name not in _FILTERS:
        name, settings = "", text
        if "=" in text and not all("=" in setting for setting in text.split(":")):
            raise ValueError(text)
    sides = dict(_CENTRED) if name == "crop" else {}
    order = list(_FILTERS[name or "crop"])
    for setting in settings.split(":"):
        key, _, value = setting.rpartition("=")
        key = _KEYS.get(key, key) or (order.pop(0) if order else "")
        if key not in (*"xywh", *_IGNORED):
            raise ValueError(setting)
        sides[key] = value
    return sides


def _evaluate(expression: str, names: Mapping[str, int]) -> float:
    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(int(number) | float(number)):
                return number
            case ast.Name(name):
                return names[name]
            case ast.UnaryOp(sign, operand):
                return _OPERATORS[type(sign)](value(operand))
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)](value(left), value(right))
        raise ValueError(expression)

    without_leading_zeros = re.sub(r"(?<![\d.])0+(?=\d)", "", expression)
    return value(ast.parse(without_leading_zeros, mode="eval").body)
