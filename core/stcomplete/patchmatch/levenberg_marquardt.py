"""Mansfield's continuous search: bounded Levenberg-Marquardt from several starts."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.linear_solve import gauss_jordan
from stcomplete.patchmatch.distance import WEIGHTS, Patch, distance, new_patch, unpack
from stcomplete.patchmatch.nnf import (
    COST,
    Match,
    Transforms,
    is_plain,
    is_usable,
    match_of,
    source_point,
    store_match,
)
from stcomplete.patchmatch.search import KernelArgs, over_tiles, penalty, rotated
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
_NORMAL, _DAMPED = 0, 1  # the two matrices of `system`
_UNKNOWNS = len(PARAMS.bounds)


def refine_matches(
    args: KernelArgs, starts: int, context: Context, only: Array | None = None
) -> None:
    """Refine each match, and try its place from `starts` - 1 more angles or scales too."""
    active = args.field.matches[:, COST] < np.inf
    if only is not None:
        active &= only

    def job(first: int, stop: int) -> None:
        system = np.empty((2, _UNKNOWNS, _UNKNOWNS + 1))
        tiles = args.field.tiles
        _refine(args, active, starts, tiles[first], tiles[stop], new_patch(args.shape), system)

    over_tiles(args.field, context, job)


@inline
def _linearise(args: KernelArgs, match: Match, shift: float, patch: Patch, system: Array) -> None:
    """Write the normal equations [J^T W J | J^T W e] of the patch's middle frame to `system`.

    e = T(p) - S(g(p)) - beta is Mansfield's equation 6, and J its derivative by the source's y and
    x, its angle phi (equation 7) and the logarithm of its scale alpha (equation 8).
    """
    features, radius = args.sources.features, args.shape.radius
    start, width = (
        args.sources.frames[match.frame, START],
        args.sources.frames[match.frame, WIDTH],
    )
    lift = load_pixel(args.target.light, 0) * shift
    for row in range(_UNKNOWNS):
        for column in range(_UNKNOWNS + 1):
            system[_NORMAL, row, column] = 0
    for down in range(-radius, radius + 1):
        for across in range(-radius, radius + 1):
            slot = (down + radius) * (2 * radius + 2) + across + radius
            weight = patch.lanes[WEIGHTS, slot, 0]
            if not weight:
                continue
            y, x = source_point(match, float(down), float(across))
            at = start + int(y) * width + int(x)
            upper, lower = load_pixel(features, at), load_pixel(features, at + width)
            rise, fall = (
                load_pixel(features, at + 1) - upper,
                load_pixel(features, at + width + 1) - lower,
            )
            upper, lower = upper + rise * (x - int(x)), lower + fall * (x - int(x))
            dy, dx = lower - upper, rise + (fall - rise) * (y - int(y))
            residual = load_pixel(patch.lanes, slot) - lift - upper - dy * (y - int(y))
            yy, xy, xx = hsum(dy * dy), hsum(dy * dx), hsum(dx * dx)
            y_residual, x_residual = hsum(dy * residual), hsum(dx * residual)
            # How the sample's y and x move with each unknown.
            ys, xs = (1.0, 0.0, x - match.x, y - match.y), (0.0, 1.0, match.y - y, x - match.x)
            for row in range(_UNKNOWNS):
                a, b = weight * ys[row], weight * xs[row]
                system[_NORMAL, row, _UNKNOWNS] += a * y_residual + b * x_residual
                a, b = a * yy + b * xy, a * xy + b * xx
                for column in range(_UNKNOWNS):
                    system[_NORMAL, row, column] += a * ys[column] + b * xs[column]


@inline
def _stepped(match: Match, transforms: Transforms, damping: float, system: Array) -> Match:
    """Solve the damped system by elimination, and move within the bounds."""
    free = (True, True, transforms.rotate, transforms.scale)
    for row in range(_UNKNOWNS):
        for column in range(_UNKNOWNS + 1):
            system[_DAMPED, row, column] = system[_NORMAL, row, column] * free[row]
        system[_DAMPED, row, row] = system[_DAMPED, row, row] * (1 + damping) + 1
    gauss_jordan(system[_DAMPED], _UNKNOWNS)
    for row in range(_UNKNOWNS):
        change = system[_DAMPED, row, _UNKNOWNS]
        system[_DAMPED, row, _UNKNOWNS] = min(max(change, -PARAMS.bounds[row]), PARAMS.bounds[row])
    down, across, angle, growth = system[_DAMPED, :, _UNKNOWNS]
    shifted = Match(match.frame, match.y + down, match.x + across, match.cos, match.sin, match.flip)
    return rotated(shifted, angle, growth)


@kernel_noalloc
def _refine(
    args: KernelArgs, active: Array, starts: int, first: int, stop: int, patch: Patch, system: Array
) -> None:
    """For the patches from `first` to `stop`: at most `steps` damped steps from each start.

    A step that lowers the distance halves the damping; one that does not is undone, and raises it.
    """
    target, sources, field, shape, transforms, _ = args
    for own in range(first, stop):
        if not active[own]:
            continue
        y, x = int(field.centres[own, 1]), int(field.centres[own, 2])
        unpack(target, shape, int(field.centres[own, 0]), y, x, patch)
        found = match_of(field.matches, own)
        for start in range(starts):
            angle = 2 * np.pi * start / starts * transforms.rotate
            growth = 0.0 if transforms.rotate else 0.2 * ((start + 1) // 2) * (1 - 2 * (start & 1))
            match = trial = rotated(found, angle, growth) if start else found
            least, damping = np.inf, PARAMS.damping
            for steps in range(PARAMS.steps + 1):
                cost, shift = np.inf, 0.0
                if is_usable(sources, trial, shape.radius + is_plain(trial)):
                    cost, shift = distance(sources, trial, patch, target.light, shape.radius, least)
                if cost < least:
                    match, least, damping = trial, cost, damping / 2
                    cost *= penalty(args, match, y, x)
                    if cost < field.matches[own, COST]:
                        store_match(field.matches, own, match, shift, cost)
                    if steps < PARAMS.steps:
                        _linearise(args, match, shift, patch, system)
                elif least == np.inf:
                    break
                else:
                    damping = 1 + 4 * damping
                trial = _stepped(match, transforms, damping, system)
