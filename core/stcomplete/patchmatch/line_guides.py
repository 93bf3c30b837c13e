"""Carries straight lines across the hole in a still.

Patches see only their own width, so left alone they end a roof or a kerb on each side of a hole
rather than join it. These lines guide the coarse levels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patchmatch.features import Features
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import Vector, hsum, zeros8
from stcomplete.runtime.simd_bytes import LANES, load_pixel, store_pixel, vec8
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    angles: int = 36
    longest: int = 64  # steps from a pixel to the end of its line
    end: int = 4  # steps beyond the hole that show what a line is like
    sideways: float = 2.0  # pixels to each side, where a line should differ from its surroundings
    noise: float = 60.0  # squared grey levels
    clear: float = 1.5  # a line's clarity is how far it stands out, over how ill its ends agree
    choosiness: int = 8  # lines weigh as this power of their clarity


PARAMS = _Params()
_CHUNK = 2048


class Lines(NamedTuple):
    """For each of some pixels in a hole."""

    values: Array  # (N, 8) uint8: the features that its lines suggest
    certainty: Array  # (N,) float32, up to 1; 0 where no line through it has two ends


def trace_lines(volume: Features, context: Context) -> Lines:
    """For each unknown pixel of a volume's first frame, in raster order."""
    known = volume.known[0]
    points = np.ascontiguousarray(np.argwhere(~known))
    lines = Lines(np.zeros((len(points), LANES), np.uint8), np.zeros(len(points), np.float32))

    def job(start: int) -> None:
        part = slice(start, start + _CHUNK)
        _trace(volume.features, known, points[part], Lines(*(each[part] for each in lines)))

    context.map(job, range(0, len(points), _CHUNK))
    return lines


@inline
def _pixel(known: Array, at: Vector) -> int:
    """The flat index of the pixel that holds a (y, x), or -1 outside."""
    height, width = known.shape
    return int(at[0]) * width + int(at[1]) if 0 <= at[0] < height and 0 <= at[1] < width else -1


@inline
def _end(
    features: Array, known: Array, at: Vector, ahead: Vector, sideways: Vector
) -> tuple[int, Vector, float, float]:
    """Where a line leaves the hole: its length (0 if it never does), value, variance, contrast."""
    length, pixel = 0, 0
    while length == 0 or not known.flat[pixel]:
        length, at = length + 1, at + ahead
        pixel = _pixel(known, at)
        if pixel < 0 or length > PARAMS.longest:
            return 0, zeros8(), 0.0, 0.0
    colours = vec8((1.0, 1.0, 1.0))
    summed, squares, contrast, count = zeros8(), zeros8(), zeros8(), 0
    while count < PARAMS.end and pixel >= 0 and known.flat[pixel]:
        value = load_pixel(features, pixel)
        summed, squares, count = summed + value, squares + value * value, count + 1
        for sign in (-1.0, 1.0):
            other = _pixel(known, at + sideways * sign)
            if other >= 0 and known.flat[other]:
                difference = load_pixel(features, other) - value
                contrast += difference * difference
        at += ahead
        pixel = _pixel(known, at)
    mean = summed / count
    variance = hsum((squares / count - mean * mean) * colours) + PARAMS.noise * (PARAMS.end - count)
    return length, mean, variance, hsum(contrast * colours) / (2 * PARAMS.end)


@kernel_noalloc
def _trace(features: Array, known: Array, points: Array, out: Lines) -> None:
    """For each point, try `angles` lines through it, and mix the values at their two ends.

    A line's clarity is its contrast to its sides, over the mismatch of its ends. It weighs
    (clarity / length^0.25)^choosiness, and the clearest line sets the certainty.
    """
    for point in range(len(points)):
        at = vec8((points[point, 0], points[point, 1])) + 0.5
        summed, mass, clearest = zeros8(), 0.0, 0.0
        around, nearness = zeros8(), 1e-30
        for turn in range(PARAMS.angles):
            down, across = (
                np.sin(turn * np.pi / PARAMS.angles),
                np.cos(turn * np.pi / PARAMS.angles),
            )
            ahead, sideways = vec8((down, across)), vec8((across, -down)) * PARAMS.sideways
            near, first, spread, contrast = _end(features, known, at, ahead, sideways)
            if not near:
                continue
            far, last, more, other = _end(features, known, at, ahead * -1.0, sideways)
            if not far:
                continue
            difference = (last - first) * vec8((1.0, 1.0, 1.0))
            misfit = hsum(difference * difference) + spread + more + PARAMS.noise
            clarity = (np.sqrt(contrast * other) + PARAMS.noise) / misfit
            weight = (clarity / (near + far) ** 0.25) ** PARAMS.choosiness
            value = first + (last - first) * (near / (near + far))
            summed, mass, clearest = summed + value * weight, mass + weight, max(clearest, clarity)
            around, nearness = around + value / (near * far), nearness + 1 / (near * far)
        # Clear lines are calm ones, so texture is taken from all around, or the fill would go flat.
        colour = summed / max(mass, 1e-30) * vec8((1.0, 1.0, 1.0))
        store_pixel(out.values, point, colour + around / nearness * vec8((0, 0, 0, 1, 1, 1, 1, 1)))
        out.certainty[point] = clearest**2 / (clearest**2 + PARAMS.clear**2)
