"""The nearest-neighbour field: the patches that overlap a hole, and the match of each."""

from typing import Any, NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate
from stcomplete.patchmatch.sources import HEIGHT, START, WIDTH, PatchShape, Sources
from stcomplete.runtime.jit import inline

# Columns of `NNField.matches`: a `Match`, its brightness shift, and its distance.
FRAME, Y, X, COS, SIN, FLIP, SHIFT, COST = range(8)
UNMATCHED = np.array([0, 0, 0, 1, 0, 1, 0, np.inf], np.float32)

_TILE = 16  # patches along each side of a tile


class Transforms(NamedTuple):
    """How a patch may change to fit."""

    rotate: bool = False
    scale: bool = False
    mirror: bool = False
    brightness: bool = False


class Match(NamedTuple):
    """Where a patch comes from. `cos` and `sin` include the scale; `flip` is -1 in a mirror."""

    frame: int
    y: float
    x: float
    cos: float
    sin: float
    flip: float


class NNField(NamedTuple):
    """Patches lie on a grid, and are listed tile by tile. A tile is one thread's job."""

    centres: Array  # (N, 3) int32: (t, y, x)
    numbers: Array  # (T / pace, H / stride, W / stride) int32: each grid point's patch, or -1
    tiles: Array  # (M + 1,) int64: where each tile's patches start
    matches: Array  # (N, 8) float32


def lay_out(hole: Array, shape: PatchShape) -> NNField:
    """Unmatched patches, wherever one would overlap the (T, H, W) hole."""
    stride = shape.stride
    near = np.stack([dilate(mask, shape.radius)[::stride, ::stride] for mask in hole])
    if shape.radius_t:
        frames = np.ones((2 * shape.radius_t + 1, 1), np.uint8)
        near = cv2.dilate(near.reshape(len(near), -1).view(np.uint8), frames).reshape(near.shape)
    near = near[:: shape.stride_t]
    points = np.nonzero(near)
    t, y, x = (axis // _TILE for axis in points)
    tile = (t * near.shape[1] + y) * near.shape[2] + x
    order = np.argsort(tile, kind="stable")
    grid = np.stack(points, axis=1)[order]
    numbers = np.full(near.shape, -1, np.int32)
    numbers[tuple(grid.T)] = np.arange(len(grid))
    return NNField(
        (grid * (shape.stride_t, stride, stride)).astype(np.int32),
        numbers,
        np.flatnonzero(np.diff(tile[order], prepend=-1, append=-1)),
        np.tile(UNMATCHED, (len(grid), 1)),
    )


_double: Any = np.float64  # in a kernel, float() leaves a float32 as it is


@inline
def match_of(matches: Array, patch: int) -> Match:
    return Match(
        int(matches[patch, FRAME]),
        _double(matches[patch, Y]),
        _double(matches[patch, X]),
        _double(matches[patch, COS]),
        _double(matches[patch, SIN]),
        _double(matches[patch, FLIP]),
    )


@inline
def store_match(matches: Array, patch: int, match: Match, shift: float, cost: float) -> None:
    matches[patch, FRAME], matches[patch, Y], matches[patch, X] = match.frame, match.y, match.x
    matches[patch, COS], matches[patch, SIN] = match.cos, match.sin
    matches[patch, FLIP], matches[patch, SHIFT], matches[patch, COST] = match.flip, shift, cost


@inline
def is_plain(match: Match) -> bool:
    """A plain match copies whole pixels."""
    return match.cos == 1 and match.sin == 0 and match.flip == 1


@inline
def source_point(match: Match, down: float, across: float) -> tuple[float, float]:
    """The source's (y, x) of a point this far from the patch's centre (Mansfield's equation 4)."""
    across *= match.flip
    return (
        match.y + match.sin * across + match.cos * down,
        match.x + match.cos * across - match.sin * down,
    )


@inline
def moved(match: Match, frames: int, down: float, across: float) -> Match:
    """The match that agrees with this one, for a patch this far away."""
    y, x = source_point(match, down, across)
    if is_plain(match):
        y, x = np.floor(y + 0.5), np.floor(x + 0.5)
    return Match(match.frame + frames, y, x, match.cos, match.sin, match.flip)


@inline
def is_usable(sources: Sources, match: Match, radius: int) -> bool:
    if not 0 <= match.frame < len(sources.frames):
        return False
    width = sources.frames[match.frame, WIDTH]
    if not (0 <= match.y <= sources.frames[match.frame, HEIGHT] - 1 and 0 <= match.x <= width - 1):
        return False
    reach = float(radius)
    if not is_plain(match):  # interpolation reads two pixels further
        reach = (radius + 0.5) * np.sqrt(match.cos**2 + match.sin**2) + 2.5
    centre = sources.frames[match.frame, START] + int(match.y + 0.5) * width + int(match.x + 0.5)
    return bool(sources.clearance[centre] > reach)
