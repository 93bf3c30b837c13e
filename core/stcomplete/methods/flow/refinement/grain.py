"""Gives a fill the footage's grain, as far as it has less: frozen or averaged pixels stand out.

Grain is measured as what changes from one frame to the next, along the flow.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.pixel_list import COLUMN, ROW, PixelList
from stcomplete.imgproc.resize import shrink
from stcomplete.imgproc.sampling import bicubic, is_inside
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.directions import (
    BACKWARD,
    FORWARD,
    flow_at,
    next_frame,
)
from stcomplete.motion.homography import project
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import load_first, store
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    ring: int = 6  # cells
    fewest: int = 30  # samples outside the hole that an estimate needs
    outlier: float = 8.0  # times the median squared change, beyond which it is motion and not grain
    neighbourhood: int = 5  # cells over which the fill's own change is averaged
    invisible: float = 0.1  # variance, in squared grey levels


PARAMS = _Params()
_TABLE = 1 << 16


def add_grain(state: FlowState, seed: int, context: Context) -> dict[int, PixelList]:
    clip = state.clip
    table = np.random.default_rng(seed).standard_normal((_TABLE, clip.pixels.shape[3]))

    def grainy(frame: int) -> PixelList | None:
        if len(clip.hole) < 2 or (lack := _lack(state, frame)) is None:
            return None
        cells, strength, mixing = lack
        starts = np.random.default_rng([seed, frame]).integers(_TABLE, size=len(clip.hole[0]))
        where = state.proxy.cell, cells.top, cells.left
        picture, hole = clip.pixels[frame], clip.hole[frame]
        return PixelList(*_with_grain(picture, hole, *where, strength, table, mixing, starts))

    frames = state.wanted()
    made = zip(frames, context.map(grainy, frames), strict=True)
    return {frame: pixels for frame, pixels in made if pixels is not None}


def _lack(state: FlowState, frame: int) -> tuple[Box, Array, Array] | None:
    """A box of cells, the share of the grain that each lacks, and how to mix its channels."""
    filled, pixels = state.uncertainty[frame] > 0, state.clip.pixels
    if not filled.any():
        return None
    cells = Box.around(filled).padded(PARAMS.ring, filled.shape)
    filled, direction = filled[cells.slices], BACKWARD if frame else FORWARD
    near = dilate(filled, PARAMS.ring)
    flow = state.motion.cameras, state.motion.residual, state.proxy.cell
    change, measured = _changes(pixels, frame, direction, *flow, near, cells.top, cells.left)
    change = change[..., : pixels.shape[3]]
    energy = np.einsum("yxc,yxc->yx", change, change)
    outside = measured & ~filled
    if np.count_nonzero(outside) < PARAMS.fewest:
        return None
    limit = PARAMS.outlier * np.median(energy[outside])
    samples = change[outside & (energy <= limit)].astype(np.float64)
    covariance = np.atleast_2d(np.cov(samples.T)) / 2  # a change holds two frames' grain
    if covariance.trace() < PARAMS.invisible:
        return None
    own, count = (
        cv2.blur(part.astype(np.float32), (PARAMS.neighbourhood,) * 2)
        for part in (np.minimum(energy, limit) * (measured & filled), measured & filled)
    )
    wanted = _share_by_texture(state, frame, cells, energy, outside & (energy <= limit))
    lacking = wanted - (own + 1e-3 * limit) / (count + 1e-3) / (2 * covariance.trace())
    variances, axes = np.linalg.eigh(covariance)
    return cells, np.sqrt(lacking.clip(0, 1), dtype=np.float32), axes * np.sqrt(variances.clip(0))


def _share_by_texture(
    state: FlowState, frame: int, cells: Box, energy: Array, outside: Array
) -> Array:
    """Texture that flow misses by a hair changes too. A flat place must not get that as grain."""
    grey = state.proxy.grey[frame][cells.scaled(2).slices]
    texture = shrink(cv2.absdiff(grey, cv2.blur(grey, (3, 3))), cells.shape)
    texture = cv2.blur(texture, (3, 3))
    rough, changes = texture[outside], energy[outside]
    flat = rough <= np.partition(rough, len(rough) // 8)[len(rough) // 8]
    least = min(changes[flat].mean() / changes.mean(), 1.0)
    rising = (texture - rough[flat].mean()) / (rough.mean() - rough[flat].mean() + 1e-6)
    return np.asarray(least + (1 - least) * rising.clip(0, 1))


@kernel
def _changes(
    pixels: Array,
    frame: int,
    direction: int,
    cameras: Array,
    residual: Array,
    cell: int,
    wanted: Array,
    top: int,
    left: int,
) -> tuple[Array, Array]:
    """One pixel of each wanted cell, less what the flow leads to; and where that was possible."""
    _, height, width, channels = pixels.shape
    rows, columns = wanted.shape
    change, measured = np.zeros((rows, columns, 4), np.float32), np.zeros((rows, columns), np.bool_)
    for i in range(top, top + rows):
        for j in range(left, left + columns):
            if wanted[i - top, j - left]:
                u, v = project(cameras, direction, frame, float(j), float(i))
                x, y = min(j * cell + cell // 2, width - 1), min(i * cell + cell // 2, height - 1)
                dx, dy = flow_at(residual, direction, frame, i, j)
                to_x, to_y = x + cell * (u + dx - j), y + cell * (v + dy - i)
                if is_inside(to_x, to_y, height, width):
                    own = load_first(
                        pixels, ((frame * height + y) * width + x) * channels, channels
                    )
                    other = bicubic(pixels, next_frame(frame, direction), to_x, to_y)
                    store(change, 4 * ((i - top) * columns + j - left), own - other)
                    measured[i - top, j - left] = True
    return change, measured


@kernel
def _with_grain(
    pixels: Array,
    hole: Array,
    cell: int,
    top: int,
    left: int,
    strength: Array,
    table: Array,
    mixing: Array,
    starts: Array,
) -> tuple[Array, Array]:
    """The hole's pixels, plus strength * mixing @ n, where n is C normal numbers.

    `strength` covers a box of cells. Each row reads the `table` of numbers from its own start.
    """
    height, width, channels = pixels.shape
    places = np.empty((np.count_nonzero(strength) * cell * cell, 2), np.int32)
    colours, count = np.empty((len(places), 4), np.float32), 0
    for y in range(top * cell, min((top + strength.shape[0]) * cell, height)):
        for j in range(strength.shape[1]):
            share = strength[y // cell - top, j]
            for x in range((left + j) * cell, min((left + j + 1) * cell, width) if share else 0):
                if hole[y, x]:
                    places[count, ROW], places[count, COLUMN] = y, x
                    for channel in range(channels):
                        grain = 0.0
                        for axis in range(channels):
                            grain += mixing[channel, axis] * table[(starts[y] + x) % _TABLE, axis]
                        colours[count, channel] = pixels[y, x, channel] + share * grain
                    count += 1
    return places[:count], colours[:count]
