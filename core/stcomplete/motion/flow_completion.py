"""Flow completion: estimates the flow inside the hole, in place of Huang's equation 4.

What enters the hole is advected through it, with its colour and its own motion. Each hidden cell
then takes a plane fitted to the measured flow around it, in which cells weigh more if they look and
move as it does. So motion edges stay sharp.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.sampling import is_inside, nearest
from stcomplete.motion.directions import (
    DX,
    DY,
    flow_at,
    next_frame,
    opposite,
    set_flow,
)
from stcomplete.motion.homography import camera_flow, project
from stcomplete.motion.proxy import Proxy
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import Vector, hsum, load4, load8, store, vec4, zeros8
from stcomplete.runtime.tuning import Tuning

_TILE = 4  # cells on the side of a tile, which shares its samples


@dataclass(frozen=True)
class _Params(Tuning):
    ring_radius: int = 6  # strides from a tile's centre to the edge of each ring of samples
    enough_samples: int = 40  # samples, after which one more ring is taken
    least_confidence: float = 0.02
    colour_spread: float = 30.0  # grey levels of difference at which a sample's weight halves
    motion_spread: float = 0.15  # the same, in cells of motion
    blind_spread: float = 0.4  # and where nothing is known of the cell
    fit_spread: float = 0.1  # and about the fitted plane
    flatness: float = 6.0  # holds the plane's slope back, in cells squared
    inertia: float = 0.001  # the weight of the advected motion itself
    fade: float = 0.9  # what is left of an advected motion's certainty after a frame
    speed_priority: float = 1.0  # how strongly the faster of two cells wins a place that both reach
    fastest: int = 12  # cells that a thing moves in a frame, beside the camera's motion
    keep_gain: float = 5.0  # measured flow is kept whole from a trust of 1 over this


PARAMS = _Params()
_CAPACITY = 512

# An advected cell is eight floats: DX, DY, its offset from the cell's centre, its colour, and how
# certain all that is, from 0 to 1.
_OFFSET_X, _OFFSET_Y, _COLOUR, _CERTAINTY = 2, 3, 4, 7
# The rows of a tile's samples. The colour takes three.
_X, _Y, _FLOW_X, _FLOW_Y, _WEIGHT, _SAMPLE_COLOUR, _CELL_WEIGHT = 0, 1, 2, 3, 4, 5, 8


class _Fields(NamedTuple):
    """As in `Proxy` and `Motion`. `measured` is the residual before any of it was solved."""

    colour: Array
    known: Array
    measured: Array
    cameras: Array
    residual: Array
    confidence: Array


def complete_flow(
    direction: int,
    proxy: Proxy,
    measured: Array,
    cameras: Array,
    residual: Array,
    confidence: Array,
) -> None:
    """Complete one direction's residual in place, from the end of the clip that it points to."""
    count, rows, columns = proxy.known.shape
    advected = np.zeros((rows, columns, 8), np.float32)
    fields = _Fields(proxy.colour, proxy.known, measured, cameras, residual, confidence)
    frames = range(1, count) if direction else range(count - 2, -1, -1)
    for frame in frames:
        before = frame - frames.step
        cells = _near_hole(proxy.known[[before, frame]], cameras[direction, frame])
        advected = _advect(advected, direction, before, fields, cells)
        _solve_frame(advected, direction, frame, fields, cells.snapped(_TILE))


def _near_hole(known: Array, camera: Array) -> Box:
    """The cells of two frames that are hidden, or may move to a hidden one."""
    hidden = (known < 1).any(axis=0)
    if not hidden.any():
        return Box(0, 0, 0, 0)
    cells = Box.around(hidden)
    speed = np.abs(camera_flow(camera, Box(0, 1, 0, 1).moved(cells.top, cells.left))).max()
    return cells.padded(PARAMS.fastest + int(min(speed, max(hidden.shape))), hidden.shape)


@kernel
def _advect(advected: Array, direction: int, frame: int, fields: _Fields, cells: Box) -> Array:
    """Move a box of a frame's cells, (h, w, 8), on to the next frame of the sweep.

    Where two land on one place, the more certain and the faster wins: it is likely to be in front.
    """
    colour, known, measured, cameras, residual, confidence = fields
    _, rows, columns = known.shape
    onward = opposite(direction)
    moved = np.zeros((rows, columns, 8), np.float32)
    claims = np.full((rows, columns), -np.inf, np.float32)
    for y in range(cells.top, cells.bottom):
        for x in range(cells.left, cells.right):
            at = (frame * rows + y) * columns + x
            dx, dy = flow_at(residual, direction, frame, y, x)
            off_x, off_y, sample_colour, certainty = 0.0, 0.0, load4(colour, 4 * at), 1.0
            if known[frame, y, x] < 0.5:
                off_x, off_y = advected[y, x, _OFFSET_X], advected[y, x, _OFFSET_Y]
                sample_colour = load4(advected, 8 * (y * columns + x) + _COLOUR)
                certainty = advected[y, x, _CERTAINTY] * PARAMS.fade
            elif confidence[onward, frame, y, x] > confidence[direction, frame, y, x]:
                dx, dy = flow_at(measured, onward, frame, y, x)
                dx, dy = -dx, -dy
            to_x, to_y = project(cameras, onward, frame, x + off_x, y + off_y)
            to_x, to_y = to_x - dx, to_y - dy
            if certainty > 0 and is_inside(to_x, to_y, rows, columns):
                row, column = nearest(to_y, rows), nearest(to_x, columns)
                claim = certainty * (1 + PARAMS.speed_priority * min(abs(dx) + abs(dy), 2.0))
                if claim > claims[row, column]:
                    claims[row, column] = claim
                    place = 8 * (row * columns + column)
                    store(moved, place, vec4(dx, dy, to_x - column, to_y - row))
                    store(
                        moved,
                        place + _COLOUR,
                        vec4(sample_colour[0], sample_colour[1], sample_colour[2], certainty),
                    )
    for y in range(cells.top + 1, cells.bottom - 1):  # rounding leaves cracks one cell wide
        for x in range(cells.left + 1, cells.right - 1):
            if claims[y, x] < 0:
                at = 8 * (y * columns + x)
                if claims[y, x - 1] > 0 and claims[y, x + 1] > 0:
                    store(moved, at, load8(moved, at - 8))
                elif claims[y - 1, x] > 0 and claims[y + 1, x] > 0:
                    store(moved, at, load8(moved, at - 8 * columns))
    return moved


@kernel
def _solve_frame(advected: Array, direction: int, frame: int, fields: _Fields, cells: Box) -> None:
    """Fit the residual of each cell that is hidden, or lands on a hidden one."""
    colour, known, measured, cameras, residual, confidence = fields
    _, rows, columns = known.shape
    toward = next_frame(frame, direction)
    samples = np.zeros((_CELL_WEIGHT + 1, _CAPACITY + 8), np.float32)
    for top in range(cells.top, cells.bottom, _TILE):
        for left in range(cells.left, cells.right, _TILE):
            count = -1
            for y in range(top, min(top + _TILE, rows)):
                for x in range(left, min(left + _TILE, columns)):
                    kept = PARAMS.keep_gain * confidence[direction, frame, y, x]
                    if kept >= 1:
                        continue
                    to_x, to_y = project(cameras, direction, frame, float(x), float(y))
                    old_x, old_y = flow_at(measured, direction, frame, y, x)
                    to_x, to_y = to_x + old_x, to_y + old_y
                    landing = known[toward, nearest(to_y, rows), nearest(to_x, columns)]
                    if min(known[frame, y, x], landing) == 1:
                        continue
                    if count < 0:
                        count = _collect_samples(
                            samples, direction, frame, top, left, colour, measured, confidence
                        )
                    guess = load4(advected, 8 * (y * columns + x))
                    sample_colour = load4(advected, 8 * (y * columns + x) + _COLOUR)
                    certainty = colour_certainty = advected[y, x, _CERTAINTY]
                    if known[frame, y, x] >= 0.5:
                        sample_colour, colour_certainty = (
                            load4(colour, 4 * ((frame * rows + y) * columns + x)),
                            1.0,
                        )
                        if PARAMS.keep_gain * confidence[opposite(direction), frame, y, x] > 0.5:
                            back_x, back_y = flow_at(measured, opposite(direction), frame, y, x)
                            guess = vec4(-back_x, -back_y, 0, 0)
                            certainty = 1.0
                    dx, dy = _fit_plane(
                        samples, count, x, y, guess, certainty, sample_colour, colour_certainty
                    )
                    dx, dy = dx + kept * (old_x - dx), dy + kept * (old_y - dy)
                    set_flow(residual, direction, frame, y, x, dx, dy)


@inline
def _collect_samples(
    samples: Array,
    direction: int,
    frame: int,
    top: int,
    left: int,
    colour: Array,
    measured: Array,
    confidence: Array,
) -> int:
    """Write the measured cells around a tile, in ever sparser rings. Returns their number."""
    _, rows, columns, _ = colour.shape
    middle_y, middle_x = top + _TILE // 2, left + _TILE // 2
    count, stride, last = 0, 1, False
    while True:
        reach = PARAMS.ring_radius * stride
        for y in range(middle_y - reach + stride // 2, min(middle_y + reach, rows), stride):
            for x in range(middle_x - reach + stride // 2, min(middle_x + reach, columns), stride):
                inner = stride > 1 and 2 * max(abs(y - middle_y), abs(x - middle_x)) < reach
                if y < 0 or x < 0 or inner or (stride == 1 and (x + y) % 2) or count == _CAPACITY:
                    continue
                if confidence[direction, frame, y, x] > PARAMS.least_confidence:
                    samples[_X, count], samples[_Y, count] = x, y
                    dx, dy = flow_at(measured, direction, frame, y, x)
                    samples[_FLOW_X, count], samples[_FLOW_Y, count] = dx, dy
                    samples[_WEIGHT, count] = confidence[direction, frame, y, x] * max(
                        stride * stride, 2
                    )
                    for channel in range(3):
                        samples[_SAMPLE_COLOUR + channel, count] = colour[frame, y, x, channel]
                    count += 1
        if last or reach >= max(rows, columns):
            break
        stride, last = 2 * stride, count >= PARAMS.enough_samples
    store(samples, _WEIGHT * samples.shape[1] + count, zeros8())
    return count


@inline
def _fit_plane(
    samples: Array,
    count: int,
    x: int,
    y: int,
    guess: Vector,
    certainty: float,
    sample_colour: Vector,
    colour_certainty: float,
) -> tuple[float, float]:
    """The residual (dx, dy) at cell (x, y), from planes fitted to the samples around it.

    For a sample at the offset (u, v), the model is flow_x = dx + dx_u u + dx_v v, and the like for
    y. Two rounds of reweighted least squares start from `guess`, with the weights

        w = confidence / (u^2 + v^2 + 2)^2 / (1 + |colour difference|^2 / colour_spread^2)
            / (1 + |model error|^2 / spread^2)

    The sums are s = sum(w), su = sum(w u), suv = sum(w u v) and so on; a, au and av are the same
    with the factor flow_x, and b, bu and bv with flow_y. `flatness` is a ridge on the four slopes.
    """
    row = samples.shape[1]
    by_colour = min(2 * colour_certainty, 1.0) / PARAMS.colour_spread**2
    for at in range(0, count, 8):
        u, v = load8(samples, _X * row + at) - x, load8(samples, _Y * row + at) - y
        far = u * u + v * v + 2
        colour_distance = zeros8()
        for channel in range(3):
            difference = (
                load8(samples, (_SAMPLE_COLOUR + channel) * row + at) - sample_colour[channel]
            )
            colour_distance += difference * difference
        store(
            samples,
            _CELL_WEIGHT * row + at,
            load8(samples, _WEIGHT * row + at) / (far * far * (1 + colour_distance * by_colour)),
        )
    dx, dy = float(guess[DX]), float(guess[DY])
    dx_u, dx_v, dy_u, dy_v = 0.0, 0.0, 0.0, 0.0
    spread = PARAMS.blind_spread + (PARAMS.motion_spread - PARAMS.blind_spread) * certainty
    for _ in range(2):
        tightness = 1 / (spread**2 + 0.02 * (dx * dx + dy * dy))
        s, su, sv, suu, suv, svv = zeros8(), zeros8(), zeros8(), zeros8(), zeros8(), zeros8()
        a, au, av, b, bu, bv = zeros8(), zeros8(), zeros8(), zeros8(), zeros8(), zeros8()
        for at in range(0, count, 8):
            u, v = load8(samples, _X * row + at) - x, load8(samples, _Y * row + at) - y
            across, down = load8(samples, _FLOW_X * row + at), load8(samples, _FLOW_Y * row + at)
            error_x, error_y = across - dx - u * dx_u - v * dx_v, down - dy - u * dy_u - v * dy_v
            weight = load8(samples, _CELL_WEIGHT * row + at) / (
                1 + (error_x * error_x + error_y * error_y) * tightness
            )
            wu, wv = weight * u, weight * v
            s, su, sv = s + weight, su + wu, sv + wv
            suu, suv, svv = suu + wu * u, suv + wu * v, svv + wv * v
            a, au, av = a + weight * across, au + wu * across, av + wv * across
            b, bu, bv = b + weight * down, bu + wu * down, bv + wv * down
        own = PARAMS.inertia * certainty**2 + 1e-9
        scale = 1 / (hsum(s) + own)
        mean_u, mean_v = hsum(su) * scale, hsum(sv) * scale
        dx, dy = (hsum(a) + own * guess[DX]) * scale, (hsum(b) + own * guess[DY]) * scale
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
