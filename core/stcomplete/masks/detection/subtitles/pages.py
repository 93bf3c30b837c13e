"""A picture as the planes in which text is sought."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.masks.unblending.colour import ColourModel
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    lines_per_half_stroke: int = 80  # the picture's height over half the widest stroke
    min_half_stroke: int = 3


PARAMS = _Params()


class TextPlanes(NamedTuple):
    """(H, W) uint8 planes, in which the text is light and runs across."""

    light: Array  # brightness, by which yellow, green and cyan are as light as white
    strokes: Array  # the top-hat transform: how far something thin stands above its surroundings
    saturation: Array


class Style(NamedTuple):
    is_dark: bool
    is_vertical: bool

    def turned(self, picture: Array) -> Array:
        """From the picture's orientation to the text's, or back."""
        return picture.swapaxes(0, 1) if self.is_vertical else picture


class Page(NamedTuple):
    picture: Array  # (H, W, 3) uint8: Y, Cb + 128, Cr + 128
    positive: TextPlanes
    negative: TextPlanes

    @classmethod
    def of(cls, picture: Array, model: ColourModel) -> Self:
        matrix = np.c_[model.to_rgb, -model.to_rgb @ (0, 128, 128)]
        red, green, blue = cv2.split(cv2.transform(picture, matrix))
        luma = cv2.extractChannel(picture, 0)
        most, least = cv2.max(cv2.max(red, green), blue), cv2.min(cv2.min(red, green), blue)
        half = max(len(luma) // PARAMS.lines_per_half_stroke, PARAMS.min_half_stroke)
        window, saturation = np.ones((2 * half + 1,) * 2, np.uint8), most - least
        light, dark = (cv2.addWeighted(each, 0.5, luma, 0.5, 0) for each in (most, least))
        both = (
            TextPlanes(each, cv2.morphologyEx(each, cv2.MORPH_TOPHAT, window), saturation)
            for each in (light, 255 - dark)
        )
        return cls(picture, *both)

    def planes(self, style: Style) -> TextPlanes:
        return TextPlanes(*map(style.turned, self.negative if style.is_dark else self.positive))
