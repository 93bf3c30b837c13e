"""What the optimisation is given, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stcomplete.arrays import Array


class MaskedVideo(NamedTuple):
    pixels: Array  # (T, H, W, C) float32
    known: Array  # (T, H, W) bool


@dataclass(frozen=True)
class Problem:
    target: MaskedVideo  # what it knows within the hole is a first fill
    hole: Array  # (T, H, W) bool
    sources: Sequence[MaskedVideo]  # the first lies over the target, and may be the target itself
    luma: Array  # (C,) float32
    interpolated: Sequence[
        Array
    ] = ()  # for each source, the pixels that only stand in for unknown ones


class Solution(NamedTuple):
    """For each pixel of the hole, in raster order."""

    colours: Array  # (N, C) float32
    matches: Array  # (N, 3) float32: the source frame, y and x; NaN where there is none
