"""Mansfield's continuous search: bounded Levenberg-Marquardt from several starts."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patchmatch.distance import Patch, distance, new_patch, unpack
from stcomplete.patchmatch.nnf import (
    COST,
    Freedom,
    Match,
    is_plain,
    is_usable,
    keep,
    match_of,
    place,
)
from stcomplete.patchmatch.search import Level, over_tiles, penalty, turned
from stcomplete.patchmatch.sources import START, WIDTH
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.simd import hsum
from stcomplete.runtime.simd_bytes import load_pixel
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    steps: int = 3  # from each start
    bounds: tuple[float, ...] = (1.0, 1.0, 0.25, 0.1)  # on one step in y, x, angle and log scale
    damping: float = 0.05


PARAMS = _Params()
_UNKNOWNS = len(PARAMS.bounds)


def refine(level: Level, starts: int, context: Context, only: Array | None = None) -> None:
    """Polish each match, and try its place from `starts` - 1 more angles or scales too."""
    active = level.field.matches[:, COST] < np.inf
    if only is not None:
        active &= only

    def job(first: int, stop: int) -> None:
        system = np.empty((2, _UNKNOWNS, _UNKNOWNS + 1))
        tiles = level.field.tiles
        _refine(level, active, starts, tiles[first], tiles[stop], new_patch(level.shape), system)

    over_tiles(level.field, context, job)


@inline
def _linearise(level: Level, match: Match, shift: float, patch: Patch, system: Array) -> None:
    """The normal equations of the patch's middle plane (Mansfield's equations 6 to 8)."""
    features, radius = level.sources.features, level.shape.radius
    start, width = (
        level.sources.frames[match.frame, START],
        level.sources.frames[match.frame, WIDTH],
    )
    lift = load_pixel(level.target.light, 0) * shift
    for row in range(_UNKNOWNS):
        for column in range(_UNKNOWNS + 1):
            system[0, row, column] = 0
    for down in range(-radius, radius + 1):
        for across in range(-radius, radius + 1):
            slot = (down + radius) * (2 * radius + 2) + across + radius
            weight = patch.lanes[1, slot, 0]
            if not weight:
                continue
            y, x = place(match, float(down), float(across))
            at = start + int(y) * width + int(x)
            upper, lower = load_pixel(features, at), load_pixel(features, at + width)
            rise, fall = (
                load_pixel(features, at + 1) - upper,
                load_pixel(features, at + width + 1) - lower,
            )
            upper, lower = upper + rise * (x - int(x)), lower + fall * (x - int(x))
            dy, dx = lower - upper, rise + (fall - rise) * (y - int(y))
            miss = load_pixel(patch.lanes, slot) - lift - upper - dy * (y - int(y))
            yy, xy, xx = hsum(dy * dy), hsum(dy * dx), hsum(dx * dx)
            y_miss, x_miss = hsum(dy * miss), hsum(dx * miss)
            # How the sample's y and x move with each unknown.
            ys, xs = (1.0, 0.0, x - match.x, y - match.y), (0.0, 1.0, match.y - y, x - match.x)
            for row in range(_UNKNOWNS):
                a, b = weight * ys[row], weight * xs[row]
                system[0, row, _UNKNOWNS] += a * y_miss + b * x_miss
                a, b = a * yy + b * xy, a * xy + b * xx
                for column in range(_UNKNOWNS):
                    system[0, row, column] += a * ys[column] + b * xs[column]


@inline
def _stepped(match: Match, freedom: Freedom, damping: float, system: Array) -> Match:
    """Solve the damped system by elimination, and move within the bounds."""
    free = (True, True, freedom.rotate, freedom.scale)
    for row in range(_UNKNOWNS):
        for column in range(_UNKNOWNS + 1):
            system[1, row, column] = system[0, row, column] * free[row]
        system[1, row, row] = system[1, row, row] * (1 + damping) + 1
    for pivot in range(_UNKNOWNS):
        for row in range(_UNKNOWNS):
            factor = (row != pivot) * system[1, row, pivot] / system[1, pivot, pivot]
            for column in range(_UNKNOWNS + 1):
                system[1, row, column] -= factor * system[1, pivot, column]
    for row in range(_UNKNOWNS):
        change = system[1, row, _UNKNOWNS] / system[1, row, row]
        system[1, row, 0] = min(max(change, -PARAMS.bounds[row]), PARAMS.bounds[row])
    y, x = match.y + system[1, 0, 0], match.x + system[1, 1, 0]
    shifted = Match(match.frame, y, x, match.cos, match.sin, match.flip)
    return turned(shifted, system[1, 2, 0], system[1, 3, 0])


@kernel_noalloc
def _refine(
    level: Level, active: Array, starts: int, first: int, stop: int, patch: Patch, system: Array
) -> None:
    target, sources, field, shape, freedom, _ = level
    for own in range(first, stop):
        if not active[own]:
            continue
        y, x = int(field.centres[own, 1]), int(field.centres[own, 2])
        unpack(target, shape, int(field.centres[own, 0]), y, x, patch)
        found = match_of(field.matches, own)
        for start in range(starts):
            angle = 2 * np.pi * start / starts * freedom.rotate
            growth = 0.0 if freedom.rotate else 0.2 * ((start + 1) // 2) * (1 - 2 * (start & 1))
            match = trial = turned(found, angle, growth) if start else found
            least, damping = np.inf, PARAMS.damping
            for steps in range(PARAMS.steps + 1):
                cost, shift = np.inf, 0.0
                if is_usable(sources, trial, shape.radius + is_plain(trial)):
                    cost, shift = distance(sources, trial, patch, target.light, shape.radius, least)
                if cost < least:
                    match, least, damping = trial, cost, damping / 2
                    cost *= penalty(level, match, y, x)
                    if cost < field.matches[own, COST]:
                        keep(field.matches, own, match, shift, cost)
                    if steps < PARAMS.steps:
                        _linearise(level, match, shift, patch, system)
                elif least == np.inf:
                    break
                else:
                    damping = 1 + 4 * damping
                trial = _stepped(match, freedom, damping, system)
