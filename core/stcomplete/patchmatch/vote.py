"""Each pixel takes its value from the matches of the patches that cover it."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.sampling import keys_weights
from stcomplete.patchmatch.distance import bilinear_bytes, covers
from stcomplete.patchmatch.nnf import SHIFT, is_plain, match_of, source_point
from stcomplete.patchmatch.search import KernelArgs
from stcomplete.patchmatch.sources import FIRST, LAST, START, WIDTH
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import Vector, hsum, load8, store, zeros8
from stcomplete.runtime.simd_bytes import LANES, load_pixel, minmax, store_pixel, vec8
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    # of the mean shift, in grey levels; the first is Wexler's
    bandwidths: tuple[float, float, float] = (50.0, 35.0, 25.0)
    negligible: float = 0.01  # a vote this much lighter than the heaviest is not counted


PARAMS = _Params()
_CHUNK = 16384  # pixels in one thread's job


class Rule(IntEnum):
    MEAN = 0  # Wexler's equation 3
    MODE = 1  # Wexler's mean shift: the mean of the main cluster
    MEDIAN = 2  # Mansfield's, channel by channel


class Votes(NamedTuple):
    """The votes for one pixel."""

    patches: Array  # (n,) int64
    weights: Array  # (n,) float64
    values: Array  # (n, 8) float32


class Voted(NamedTuple):
    values: Array  # (N, C), of the type that was voted on
    winners: Array  # (N,) int32: the patch with the heaviest vote, or -1 where there is no vote


def vote(
    args: KernelArgs, pixels: Array, points: Array, weights: Array, rule: Rule, context: Context
) -> Voted:
    """Vote at (N, 3) int32 points, with a weight for each patch; 0 keeps a patch out.

    pixels: the sources' features, or their (pixels, C) float32 colours in the same order.
    """
    values = np.zeros((len(points), pixels.shape[1]), pixels.dtype)
    result = Voted(values, np.empty(len(points), np.int32))
    shape = args.shape
    most = (2 * shape.radius_t + 1) * (2 * shape.radius // shape.stride + 1) ** 2

    def job(start: int) -> None:
        part = slice(start, start + _CHUNK)
        votes = Votes(np.empty(most, np.int64), np.empty(most), np.empty((most, LANES), "f4"))
        out = Voted(values[part], result.winners[part])
        _vote(args, pixels, points[part], weights, int(rule), votes, out)

    context.map(job, range(0, len(points), _CHUNK))
    return result


@inline
def _taper(offset: int, reach: int) -> float:
    """Votes fade towards a patch's edge, or the grid of patches would show."""
    return float((reach + 1) ** 2 - offset * offset)


@inline
def _voters(
    args: KernelArgs, t: int, y: int, x: int, weights: Array, votes: Votes
) -> tuple[int, int]:
    """List the patches that cover a pixel. Returns how many, and which is heaviest."""
    numbers, (radius, radius_t, stride, stride_t, _) = args.field.numbers, args.shape
    top, left = max(y - radius + stride - 1, 0) // stride, max(x - radius + stride - 1, 0) // stride
    bottom = min((y + radius) // stride + 1, numbers.shape[1])
    right = min((x + radius) // stride + 1, numbers.shape[2])
    count, winner, heaviest = 0, -1, 0.0
    for frame in range(
        max(t - radius_t + stride_t - 1, 0) // stride_t,
        min((t + radius_t) // stride_t + 1, len(numbers)),
    ):
        for row in range(top, bottom):
            for column in range(left, right):
                patch = numbers[frame, row, column]
                if patch >= 0 and covers(args.shape, y - row * stride, x - column * stride):
                    weight = weights[patch] * _taper(t - frame * stride_t, radius_t)
                    weight *= _taper(y - row * stride, radius) * _taper(x - column * stride, radius)
                    votes.patches[count], votes.weights[count] = patch, weight
                    count += 1
                    if weight > heaviest:
                        winner, heaviest = count - 1, weight
    return count, winner


@inline
def _bicubic(pixels: Array, start: int, width: int, y: float, x: float) -> Vector:
    down, across = keys_weights(y - int(y), -0.5), keys_weights(x - int(x), -0.5)
    corner, summed = start + (int(y) - 1) * width + int(x) - 1, zeros8()
    for row in range(4):
        for column in range(4):
            summed += load_pixel(pixels, corner + row * width + column) * (
                down[row] * across[column]
            )
    return summed


@inline
def _proposal(args: KernelArgs, pixels: Array, patch: int, t: int, y: int, x: int) -> Vector:
    field, frames = args.field, args.sources.frames
    match = match_of(field.matches, patch)
    row, column = source_point(
        match, float(y - field.centres[patch, 1]), float(x - field.centres[patch, 2])
    )
    frame = match.frame + t - field.centres[patch, 0]
    frame = min(max(frame, frames[match.frame, FIRST]), frames[match.frame, LAST])
    start, width = frames[frame, START], frames[frame, WIDTH]
    if is_plain(match):
        value = load_pixel(pixels, start + int(row) * width + int(column))
    elif pixels.itemsize == 1:
        value = bilinear_bytes(pixels, start, width, row, column)
    else:
        value = _bicubic(pixels, start, width, row, column)
    return value + load_pixel(args.target.light, 0) * field.matches[patch, SHIFT]


@inline
def _mean_shift(votes: Votes, count: int, mode: Vector) -> Vector:
    """One step for each bandwidth h, with the weights s_i / (1 + |c_i - mode|^2 / h^2)^2."""
    colours = vec8((1.0, 1.0, 1.0))
    for window in PARAMS.bandwidths:
        summed, mass = zeros8(), 0.0
        for n in range(count):
            value = load8(votes.values, LANES * n)
            difference = (value - mode) * colours
            weight = votes.weights[n] / (1 + hsum(difference * difference) / window**2) ** 2
            summed, mass = summed + value * weight, mass + weight
        mode = summed / mass
    return mode


@inline
def _median(votes: Votes, count: int) -> Vector:
    for n in range(1, count):
        rising = load8(votes.values, LANES * n)
        for slot in range(n):
            lower, rising = minmax(load8(votes.values, LANES * slot), rising)
            store(votes.values, LANES * slot, lower)
        store(votes.values, LANES * n, rising)
    return (
        load8(votes.values, LANES * (count // 2)) + load8(votes.values, LANES * ((count - 1) // 2))
    ) * 0.5


@kernel_noalloc
def _vote(
    args: KernelArgs,
    pixels: Array,
    points: Array,
    weights: Array,
    rule: int,
    votes: Votes,
    out: Voted,
) -> None:
    """Combine, at each point, the values c_i that the matches of the patches over it propose.

    The mean is sum(s_i c_i) / sum(s_i), Wexler's equation 3. s_i is the patch's weight times a
    taper.
    """
    for point in range(len(points)):
        t, y, x = int(points[point, 0]), int(points[point, 1]), int(points[point, 2])
        voters, winner = _voters(args, t, y, x, weights, votes)
        out.winners[point] = -1 if winner < 0 else votes.patches[winner]
        if winner < 0:
            continue
        count, summed, mass, heaviest = 0, zeros8(), 0.0, votes.weights[winner]
        for n in range(voters):
            weight = votes.weights[n] / heaviest
            if weight > PARAMS.negligible:
                value = _proposal(args, pixels, votes.patches[n], t, y, x)
                store(votes.values, LANES * count, value)
                votes.weights[count] = weight
                count, summed, mass = count + 1, summed + value * weight, mass + weight
        value = summed / mass
        if rule == Rule.MODE.value:
            value = _mean_shift(votes, count, value)
        elif rule == Rule.MEDIAN.value:
            value = _median(votes, count)
        store_pixel(out.values, point, value)
