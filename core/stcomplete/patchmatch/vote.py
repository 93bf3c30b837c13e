"""Each pixel takes its value from the matches of the patches that cover it."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patchmatch.distance import bilinear, covers
from stcomplete.patchmatch.nnf import SHIFT, is_plain, match_of, place
from stcomplete.patchmatch.search import Level
from stcomplete.patchmatch.sources import FIRST, LAST, START, WIDTH
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import Vector, hsum, load8, store, zeros8
from stcomplete.runtime.simd_bytes import LANES, load_pixel, minmax, store_pixel, vec8
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    # of the mean shift, in levels; the first is Wexler's
    windows: tuple[float, float, float] = (50.0, 35.0, 25.0)
    negligible: float = 0.01  # a vote this much lighter than the heaviest is not counted


PARAMS = _Params()
_CHUNK = 16384  # pixels in one thread's job


class Rule(IntEnum):
    MEAN = 0  # Wexler's equation 3
    MODE = 1  # Wexler's mean shift: the mean of the main cluster
    MEDIAN = 2  # Mansfield's, channel by channel


class Ballot(NamedTuple):
    """The votes for one pixel."""

    patches: Array  # (n,) int64
    weights: Array  # (n,) float64
    values: Array  # (n, 8) float32


class Result(NamedTuple):
    values: Array  # (N, C), of the type that was voted on
    winners: Array  # (N,) int32: the patch with the heaviest vote, or -1 where there is no vote


def vote(
    level: Level, pixels: Array, points: Array, weights: Array, rule: Rule, context: Context
) -> Result:
    """Vote at (N, 3) int32 points, with a weight for each patch; 0 keeps a patch out.

    pixels: the sources' features, or their (pixels, C) float32 colours in the same order.
    """
    values = np.zeros((len(points), pixels.shape[1]), pixels.dtype)
    result = Result(values, np.empty(len(points), np.int32))
    shape = level.shape
    most = (2 * shape.span + 1) * (2 * shape.radius // shape.stride + 1) ** 2

    def job(start: int) -> None:
        part = slice(start, start + _CHUNK)
        ballot = Ballot(np.empty(most, np.int64), np.empty(most), np.empty((most, LANES), "f4"))
        out = Result(values[part], result.winners[part])
        _vote(level, pixels, points[part], weights, int(rule), ballot, out)

    context.map(job, range(0, len(points), _CHUNK))
    return result


@inline
def _taper(offset: int, reach: int) -> float:
    """Votes fade towards a patch's edge, or the grid of patches would show."""
    return float((reach + 1) ** 2 - offset * offset)


@inline
def _voters(
    level: Level, t: int, y: int, x: int, weights: Array, ballot: Ballot
) -> tuple[int, int]:
    """List the patches that cover a pixel. Returns how many, and which is heaviest."""
    numbers, (radius, span, stride, pace, _) = level.field.numbers, level.shape
    top, left = max(y - radius + stride - 1, 0) // stride, max(x - radius + stride - 1, 0) // stride
    bottom = min((y + radius) // stride + 1, numbers.shape[1])
    right = min((x + radius) // stride + 1, numbers.shape[2])
    count, winner, heaviest = 0, -1, 0.0
    for frame in range(
        max(t - span + pace - 1, 0) // pace, min((t + span) // pace + 1, len(numbers))
    ):
        for row in range(top, bottom):
            for column in range(left, right):
                patch = numbers[frame, row, column]
                if patch >= 0 and covers(level.shape, y - row * stride, x - column * stride):
                    weight = weights[patch] * _taper(t - frame * pace, span)
                    weight *= _taper(y - row * stride, radius) * _taper(x - column * stride, radius)
                    ballot.patches[count], ballot.weights[count] = patch, weight
                    count += 1
                    if weight > heaviest:
                        winner, heaviest = count - 1, weight
    return count, winner


@inline
def _catmull_rom(part: float) -> Vector:
    cubic, square = vec8((-0.5, 1.5, -1.5, 0.5)), vec8((1.0, -2.5, 2.0, -0.5))
    return ((cubic * part + square) * part + vec8((-0.5, 0.0, 0.5))) * part + vec8((0.0, 1.0))


@inline
def _bicubic(pixels: Array, start: int, width: int, y: float, x: float) -> Vector:
    down, across = _catmull_rom(y - int(y)), _catmull_rom(x - int(x))
    corner, summed = start + (int(y) - 1) * width + int(x) - 1, zeros8()
    for row in range(4):
        for column in range(4):
            summed += load_pixel(pixels, corner + row * width + column) * (
                down[row] * across[column]
            )
    return summed


@inline
def _proposal(level: Level, pixels: Array, patch: int, t: int, y: int, x: int) -> Vector:
    field, frames = level.field, level.sources.frames
    match = match_of(field.matches, patch)
    row, column = place(
        match, float(y - field.centres[patch, 1]), float(x - field.centres[patch, 2])
    )
    frame = match.frame + t - field.centres[patch, 0]
    frame = min(max(frame, frames[match.frame, FIRST]), frames[match.frame, LAST])
    start, width = frames[frame, START], frames[frame, WIDTH]
    if is_plain(match):
        value = load_pixel(pixels, start + int(row) * width + int(column))
    elif pixels.itemsize == 1:
        value = bilinear(pixels, start, width, row, column)
    else:
        value = _bicubic(pixels, start, width, row, column)
    return value + load_pixel(level.target.light, 0) * field.matches[patch, SHIFT]


@inline
def _mean_shift(ballot: Ballot, count: int, mode: Vector) -> Vector:
    colours = vec8((1.0, 1.0, 1.0))
    for window in PARAMS.windows:
        summed, mass = zeros8(), 0.0
        for n in range(count):
            value = load8(ballot.values, LANES * n)
            apart = (value - mode) * colours
            weight = ballot.weights[n] / (1 + hsum(apart * apart) / window**2) ** 2
            summed, mass = summed + value * weight, mass + weight
        mode = summed / mass
    return mode


@inline
def _median(ballot: Ballot, count: int) -> Vector:
    for n in range(1, count):
        rising = load8(ballot.values, LANES * n)
        for slot in range(n):
            lower, rising = minmax(load8(ballot.values, LANES * slot), rising)
            store(ballot.values, LANES * slot, lower)
        store(ballot.values, LANES * n, rising)
    return (
        load8(ballot.values, LANES * (count // 2))
        + load8(ballot.values, LANES * ((count - 1) // 2))
    ) * 0.5


@kernel_noalloc
def _vote(
    level: Level,
    pixels: Array,
    points: Array,
    weights: Array,
    rule: int,
    ballot: Ballot,
    out: Result,
) -> None:
    for point in range(len(points)):
        t, y, x = int(points[point, 0]), int(points[point, 1]), int(points[point, 2])
        voters, winner = _voters(level, t, y, x, weights, ballot)
        out.winners[point] = -1 if winner < 0 else ballot.patches[winner]
        if winner < 0:
            continue
        count, summed, mass, heaviest = 0, zeros8(), 0.0, ballot.weights[winner]
        for n in range(voters):
            weight = ballot.weights[n] / heaviest
            if weight > PARAMS.negligible:
                value = _proposal(level, pixels, ballot.patches[n], t, y, x)
                store(ballot.values, LANES * count, value)
                ballot.weights[count] = weight
                count, summed, mass = count + 1, summed + value * weight, mass + weight
        value = summed / mass
        if rule == Rule.MODE.value:
            value = _mean_shift(ballot, count, value)
        elif rule == Rule.MEDIAN.value:
            value = _median(ballot, count)
        store_pixel(out.values, point, value)
