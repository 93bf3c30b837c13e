"""The distance of a patch of the hole from a place in the sources (Mansfield's equation 9)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patchmatch.nnf import Match, is_plain, source_point
from stcomplete.patchmatch.sources import FIRST, LAST, START, WIDTH, PatchShape, Sources
from stcomplete.runtime.jit import inline
from stcomplete.runtime.simd import Vector, hsum, zeros8
from stcomplete.runtime.simd_bytes import LANES, compare_rows, load_pixel, store_pixel
from stcomplete.runtime.tuning import Tuning

WEIGHTS = 1
FULL_CONFIDENCE = 16  # more could overflow the sums of the largest patch


@dataclass(frozen=True)
class _Params(Tuning):
    largest_shift: float = 40.0
    # a shift costs this share of what it would as a residual, so it stays small
    shift_cost: float = 0.1


PARAMS = _Params()


class Target(NamedTuple):
    """The hole and its surroundings as they stand."""

    features: Array  # (T, H, W, 8) uint8
    confidence: Array  # (T, H, W) uint8: each pixel's weight in a distance; 0 until it is filled
    light: Array  # (2, 8) int16: twice, 1 in each lane that a brightness shift moves
    corner: tuple[int, int]  # where its first pixel lies in the first source clip


class Patch(NamedTuple):
    """One patch of the target, unpacked once for all its comparisons."""

    lanes: Array  # (2, pixels, 8) int16: features, then `WEIGHTS`. Each row has a spare pixel
    weights: Array  # (planes,) float64: the total weight, up to and including each plane


def new_patch(shape: PatchShape) -> Patch:
    side, planes = 2 * shape.radius + 1, 2 * shape.radius_t + 1
    return Patch(np.zeros((2, planes * side * (side + 1), LANES), np.int16), np.zeros(planes))


@inline
def covers(shape: PatchShape, down: int, across: int) -> bool:
    return not shape.round or down * down + across * across <= shape.radius * (shape.radius + 1)


@inline
def plane_time(plane: int) -> int:
    """Planes go from the middle outwards, 0, -1, 1, -2, 2, so that a poor match shows early."""
    return -((plane + 1) >> 1) if plane & 1 else plane >> 1


@inline
def frame_start(sources: Sources, frame: int, later: int) -> int:
    other = min(max(frame + later, sources.frames[frame, FIRST]), sources.frames[frame, LAST])
    return sources.frames[other, START]  # type: ignore[no-any-return]


@inline
def unpack(target: Target, shape: PatchShape, t: int, y: int, x: int, patch: Patch) -> None:
    count, height, width = target.confidence.shape
    radius, slot, summed = shape.radius, 0, 0
    for plane in range(2 * shape.radius_t + 1):
        frame = t + plane_time(plane)
        for row in range(y - radius, y + radius + 1):
            inside = 0 <= frame < count and 0 <= row < height
            for column in range(x - radius, x + radius + 1):
                weight = 0
                if inside and 0 <= column < width and covers(shape, row - y, column - x):
                    at = (frame * height + row) * width + column
                    weight = target.confidence.flat[at]
                    store_pixel(patch.lanes, slot, load_pixel(target.features, at))
                store_pixel(patch.lanes, patch.lanes.shape[1] + slot, zeros8() + weight)
                summed += weight
                slot += 1
            slot += 1
        patch.weights[plane] = summed


@inline
def bilinear_bytes(pixels: Array, start: int, width: int, y: float, x: float) -> Vector:
    row, column = int(y), int(x)
    at = start + row * width + column
    upper, lower = load_pixel(pixels, at), load_pixel(pixels, at + width)
    upper += (load_pixel(pixels, at + 1) - upper) * (x - column)
    lower += (load_pixel(pixels, at + width + 1) - lower) * (x - column)
    return upper + (lower - upper) * (y - row)


@inline
def _compare_warped(
    sources: Sources, match: Match, start: int, patch: Patch, slot: int, radius: int
) -> tuple[Vector, Vector]:
    squares, residuals = zeros8(), zeros8()
    width, half = sources.frames[match.frame, WIDTH], patch.lanes.shape[1]
    for down in range(-radius, radius + 1):
        y, x = source_point(match, down, -radius)
        for _ in range(2 * radius + 1):
            if patch.lanes[WEIGHTS, slot, 0]:
                residual = load_pixel(patch.lanes, slot) - bilinear_bytes(
                    sources.features, start, width, y, x
                )
                weighted = residual * load_pixel(patch.lanes, half + slot)
                squares += weighted * residual
                residuals += weighted
            y, x = y + match.sin * match.flip, x + match.cos * match.flip
            slot += 1
        slot += 1
    return squares, residuals


@inline
def distance(
    sources: Sources, match: Match, patch: Patch, light: Array, radius: int, limit: float
) -> tuple[float, float]:
    """The distance of a usable match, in squared grey levels, and its brightness shift.

    With t and s the features of the target and the source, and v the target's confidence:

        distance = sum(v (t - s - beta)^2) / sum(v) + a small cost on beta^2

    beta is the weighted mean of t - s over the colour lanes (Mansfield's equation 10), damped by
    `shift_cost` and held within `largest_shift`. The sum stops once it is sure to exceed `limit`.
    """
    side, width = 2 * radius + 1, sources.frames[match.frame, WIDTH]
    whole, lit = max(patch.weights[-1], 1.0), hsum(load_pixel(light, 0))
    squared, signed, cost, shift = 0.0, 0.0, 0.0, 0.0
    for plane in range(len(patch.weights)):
        start, slot = (
            frame_start(sources, match.frame, plane_time(plane)),
            plane * side * (side + 1),
        )
        if is_plain(match):
            corner = start + (int(match.y) - radius) * width + int(match.x) - radius
            layout = corner, width, slot, side
            squares, residuals = compare_rows(sources.features, patch.lanes, light, layout)
        else:
            squares, residuals = _compare_warped(sources, match, start, patch, slot, radius)
            residuals *= load_pixel(light, 0)
        squared += hsum(squares)
        cost = squared
        if lit:  # Mansfield's equation 10
            signed += hsum(residuals)
            mass = max(patch.weights[plane], 1.0) * lit * (1 + PARAMS.shift_cost)
            shift = min(max(signed / mass, -PARAMS.largest_shift), PARAMS.largest_shift)
            cost += shift * (shift * mass - 2 * signed)
        if cost > limit * whole:
            break
    return cost / whole, shift
