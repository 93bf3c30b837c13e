"""Solves the flow that the hole hides.

What enters the hole carries its colour and its own motion along, frame by frame. Each hidden
cell then takes a plane fitted to the measured flow round it, by reweighted least squares, in
which cells count for more if they look and move as it does. So motion edges stay sharp, and
neither side of one drags the other along.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.sampling import is_inside, nearest
from stcomplete.motion.homography import project
from stcomplete.motion.proxy import Reduced
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import Vector, hsum, load4, load8, store, vec4, zeros8
from stcomplete.runtime.tuning import Tuning

_TILE = 4  # cells on the side of a tile, which shares its samples


@dataclass(frozen=True)
class _Params(Tuning):
    reach: int = 6  # strides from a tile's centre to the edge of each ring of samples
    enough: int = 40  # samples, after which one more ring is taken
    least_trust: float = 0.02
    colour_spread: float = 30.0  # levels of difference at which a sample's weight halves
    motion_spread: float = 0.15  # the same, in cells of motion
    blind_spread: float = 0.4  # and where nothing is known of the cell
    fit_spread: float = 0.1  # and about the fitted plane
    flatness: float = 6.0  # holds the plane's slope back, in cells squared
    inertia: float = 0.001  # the weight of the carried motion itself
    fade: float = 0.9  # what is left of a carried motion's standing after a frame
    in_front: float = 1.0  # how strongly the faster of two cells wins the place that both reach
    keep: float = 5.0  # measured flow is kept whole from a trust of 1 over this


PARAMS = _Params()
_CAPACITY = 512

# A carried cell: its residual, its offset from the cell's centre, its colour and its standing.
_DX, _DY, _X, _Y, _COLOUR, _STANDING = 0, 1, 2, 3, 4, 7


class _Fields(NamedTuple):
    """As in `Reduced` and `Motion`. `measured` is the residual before any of it was solved."""

    colour: Array
    known: Array
    measured: Array
    cameras: Array
    residual: Array
    trust: Array


def solve_hidden(
    side: int, reduced: Reduced, measured: Array, cameras: Array, residual: Array, trust: Array
) -> None:
    """Solve one side's residual in place, starting from the end of the clip that it points to."""
    count, rows, columns = reduced.known.shape
    carried = np.zeros((rows, columns, 8), np.float32)
    fields = _Fields(reduced.colour, reduced.known, measured, cameras, residual, trust)
    frames = range(1, count) if side else range(count - 2, -1, -1)
    for frame in frames:
        carried = _carry(carried, side, frame - frames.step, fields)
        _solve(carried, side, frame, fields)


@kernel
def _carry(carried: Array, side: int, frame: int, fields: _Fields) -> Array:
    """Move a frame's cells on to the next frame of the sweep."""
    colour, known, measured, cameras, residual, trust = fields
    _, rows, columns = known.shape
    onward = 1 - side
    moved = np.zeros((rows, columns, 8), np.float32)
    claims = np.full((rows, columns), -np.inf, np.float32)
    for y in range(rows):
        for x in range(columns):
            at = (frame * rows + y) * columns + x
            dx, dy = residual[frame, y, x, 2 * side], residual[frame, y, x, 2 * side + 1]
            off_x, off_y, shade, standing = 0.0, 0.0, load4(colour, 4 * at), 1.0
            if known[frame, y, x] < 0.5:
                off_x, off_y = carried[y, x, _X], carried[y, x, _Y]
                shade = load4(carried, 8 * (y * columns + x) + _COLOUR)
                standing = carried[y, x, _STANDING] * PARAMS.fade
            elif trust[onward, frame, y, x] > trust[side, frame, y, x]:
                dx, dy = -measured[frame, y, x, 2 * onward], -measured[frame, y, x, 2 * onward + 1]
            to_x, to_y = project(cameras, onward, frame, x + off_x, y + off_y)
            to_x, to_y = to_x - dx, to_y - dy
            if standing > 0 and is_inside(to_x, to_y, rows, columns):
                row, column = nearest(to_y, rows), nearest(to_x, columns)
                claim = standing * (1 + PARAMS.in_front * min(abs(dx) + abs(dy), 2.0))
                if claim > claims[row, column]:
                    claims[row, column] = claim
                    place = 8 * (row * columns + column)
                    store(moved, place, vec4(dx, dy, to_x - column, to_y - row))
                    store(moved, place + _COLOUR, vec4(shade[0], shade[1], shade[2], standing))
    for y in range(1, rows - 1):  # rounding leaves cracks one cell wide
        for x in range(1, columns - 1):
            if claims[y, x] < 0:
                at = 8 * (y * columns + x)
                if claims[y, x - 1] > 0 and claims[y, x + 1] > 0:
                    store(moved, at, load8(moved, at - 8))
                elif claims[y - 1, x] > 0 and claims[y + 1, x] > 0:
                    store(moved, at, load8(moved, at - 8 * columns))
    return moved


@kernel
def _solve(carried: Array, side: int, frame: int, fields: _Fields) -> None:
    colour, known, measured, cameras, residual, trust = fields
    _, rows, columns = known.shape
    toward = frame + 1 - 2 * side
    samples = np.zeros((9, _CAPACITY + 8), np.float32)
    for top in range(0, rows, _TILE):
        for left in range(0, columns, _TILE):
            count = -1
            for y in range(top, min(top + _TILE, rows)):
                for x in range(left, min(left + _TILE, columns)):
                    kept = PARAMS.keep * trust[side, frame, y, x]
                    if kept >= 1:
                        continue
                    to_x, to_y = project(cameras, side, frame, float(x), float(y))
                    to_x += measured[frame, y, x, 2 * side]
                    to_y += measured[frame, y, x, 2 * side + 1]
                    landing = known[toward, nearest(to_y, rows), nearest(to_x, columns)]
                    if min(known[frame, y, x], landing) == 1:
                        continue
                    if count < 0:
                        count = _collect(samples, side, frame, top, left, colour, measured, trust)
                    guess = load4(carried, 8 * (y * columns + x))
                    shade = load4(carried, 8 * (y * columns + x) + _COLOUR)
                    standing = sure = shade[3]
                    if known[frame, y, x] >= 0.5:
                        shade, sure = load4(colour, 4 * ((frame * rows + y) * columns + x)), 1.0
                        if PARAMS.keep * trust[1 - side, frame, y, x] > 0.5:
                            other = 2 * (1 - side)
                            guess = vec4(
                                -measured[frame, y, x, other],
                                -measured[frame, y, x, other + 1],
                                0,
                                0,
                            )
                            standing = 1.0
                    dx, dy = _fit(samples, count, x, y, guess, standing, shade, sure)
                    for axis, value in enumerate((dx, dy)):
                        old = measured[frame, y, x, 2 * side + axis]
                        residual[frame, y, x, 2 * side + axis] = value + kept * (old - value)


@inline
def _collect(
    samples: Array,
    side: int,
    frame: int,
    top: int,
    left: int,
    colour: Array,
    measured: Array,
    trust: Array,
) -> int:
    """Measured cells round a tile, ever sparser: rows of x, y, dx, dy, weight and colour."""
    _, rows, columns, _ = colour.shape
    middle_y, middle_x = top + _TILE // 2, left + _TILE // 2
    count, stride, last = 0, 1, False
    while True:
        reach = PARAMS.reach * stride
        for y in range(middle_y - reach + stride // 2, min(middle_y + reach, rows), stride):
            for x in range(middle_x - reach + stride // 2, min(middle_x + reach, columns), stride):
                inner = stride > 1 and 2 * max(abs(y - middle_y), abs(x - middle_x)) < reach
                if y < 0 or x < 0 or inner or (stride == 1 and (x + y) % 2) or count == _CAPACITY:
                    continue
                if trust[side, frame, y, x] > PARAMS.least_trust:
                    samples[0, count], samples[1, count] = x, y
                    samples[2, count] = measured[frame, y, x, 2 * side]
                    samples[3, count] = measured[frame, y, x, 2 * side + 1]
                    samples[4, count] = trust[side, frame, y, x] * max(stride * stride, 2)
                    for channel in range(3):
                        samples[5 + channel, count] = colour[frame, y, x, channel]
                    count += 1
        if last or reach >= max(rows, columns):
            break
        stride, last = 2 * stride, count >= PARAMS.enough
    store(samples, 4 * samples.shape[1] + count, zeros8())
    return count


@inline
def _fit(
    samples: Array,
    count: int,
    x: int,
    y: int,
    guess: Vector,
    standing: float,
    shade: Vector,
    sure: float,
) -> tuple[float, float]:
    """The residual at a cell, given a guess at it and its colour, and how far each holds."""
    row = samples.shape[1]
    by_colour = min(2 * sure, 1.0) / PARAMS.colour_spread**2
    for at in range(0, count, 8):
        u, v = load8(samples, at) - x, load8(samples, row + at) - y
        far = u * u + v * v + 2
        unlike = zeros8()
        for channel in range(3):
            difference = load8(samples, (5 + channel) * row + at) - shade[channel]
            unlike += difference * difference
        store(
            samples,
            8 * row + at,
            load8(samples, 4 * row + at) / (far * far * (1 + unlike * by_colour)),
        )
    dx, dy = float(guess[0]), float(guess[1])
    dx_u, dx_v, dy_u, dy_v = 0.0, 0.0, 0.0, 0.0
    spread = PARAMS.blind_spread + (PARAMS.motion_spread - PARAMS.blind_spread) * standing
    for _ in range(2):
        tightness = 1 / (spread**2 + 0.02 * (dx * dx + dy * dy))
        s, su, sv, suu, suv, svv = zeros8(), zeros8(), zeros8(), zeros8(), zeros8(), zeros8()
        a, au, av, b, bu, bv = zeros8(), zeros8(), zeros8(), zeros8(), zeros8(), zeros8()
        for at in range(0, count, 8):
            u, v = load8(samples, at) - x, load8(samples, row + at) - y
            across, down = load8(samples, 2 * row + at), load8(samples, 3 * row + at)
            miss_x, miss_y = across - dx - u * dx_u - v * dx_v, down - dy - u * dy_u - v * dy_v
            weight = load8(samples, 8 * row + at) / (
                1 + (miss_x * miss_x + miss_y * miss_y) * tightness
            )
            wu, wv = weight * u, weight * v
            s, su, sv = s + weight, su + wu, sv + wv
            suu, suv, svv = suu + wu * u, suv + wu * v, svv + wv * v
            a, au, av = a + weight * across, au + wu * across, av + wv * across
            b, bu, bv = b + weight * down, bu + wu * down, bv + wv * down
        own = PARAMS.inertia * standing**2 + 1e-9
        scale = 1 / (hsum(s) + own)
        mean_u, mean_v = hsum(su) * scale, hsum(sv) * scale
        dx, dy = (hsum(a) + own * guess[0]) * scale, (hsum(b) + own * guess[1]) * scale
        flat = PARAMS.flatness + 0.1 * (mean_u**2 + mean_v**2)
        uu, vv = hsum(suu) * scale - mean_u**2 + flat, hsum(svv) * scale - mean_v**2 + flat
        uv = hsum(suv) * scale - mean_u * mean_v
        dx_u, dx_v = _solve2(
            uu, uv, vv, hsum(au) * scale - dx * mean_u, hsum(av) * scale - dx * mean_v
        )
        dy_u, dy_v = _solve2(
            uu, uv, vv, hsum(bu) * scale - dy * mean_u, hsum(bv) * scale - dy * mean_v
        )
        dx, dy = dx - dx_u * mean_u - dx_v * mean_v, dy - dy_u * mean_u - dy_v * mean_v
        spread = PARAMS.fit_spread
    return dx, dy


@inline
def _solve2(xx: float, xy: float, yy: float, x: float, y: float) -> tuple[float, float]:
    scale = 1 / (xx * yy - xy * xy)
    return (yy * x - xy * y) * scale, (xx * y - xy * x) * scale
