"""Generalised PatchMatch (Barnes et al. 2010): try the neighbours' matches, then random ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patchmatch.distance import Patch, Target, distance, new_patch, unpack
from stcomplete.patchmatch.nnf import (
    COST,
    Match,
    NNField,
    Transforms,
    is_plain,
    is_usable,
    match_of,
    moved,
    store_match,
)
from stcomplete.patchmatch.sources import LAST, PatchShape, Sources
from stcomplete.runtime.jit import inline, kernel_noalloc
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

SCALES = (0.75, 1.6)  # a source patch's size over the target's; much less would blur


@dataclass(frozen=True)
class _Params(Tuning):
    far_radii: int = 16  # patch radii
    high_radii: int = 4
    neighbours: int = 6
    patches_in_task: int = 1500  # patches that make it worth waking another thread


PARAMS = _Params()


class Bias(NamedTuple):
    """Shares by which a match's cost is raised."""

    far: float  # for lying far from the patch: perspective and light change across a picture
    new: float  # for breaking with the neighbours' matches
    warp: float
    height: float = 0.0  # for lying above or below it: a scene is mostly laid out in level bands


class KernelArgs(NamedTuple):
    """All that the kernels need at one size."""

    target: Target
    sources: Sources
    field: NNField
    shape: PatchShape
    transforms: Transforms
    bias: Bias


class SearchBudget(NamedTuple):
    """What each patch tries, after its neighbours' matches."""

    anywhere: int  # random places
    nearby: int  # places around the best so far, each within half the distance of the last


def over_tiles(field: NNField, context: Context, job: Callable[[int, int], None]) -> None:
    """Run `job(first, stop)` on runs of tiles. How they are grouped must not matter."""
    count = len(field.tiles) - 1
    groups = min(
        4 * context.threads if context.threads > 1 else 1,
        len(field.centres) // PARAMS.patches_in_task + 1,
    )
    context.map(lambda n: job(count * n // groups, count * (n + 1) // groups), range(groups))


def search(
    args: KernelArgs, budget: SearchBudget, seed: int, context: Context, only: Array | None = None
) -> None:
    """One sweep over all patches, or `only` some. Odd seeds sweep backwards."""
    before = args.field.matches.copy()
    active = np.ones(len(before), bool) if only is None else only

    def job(first: int, stop: int) -> None:
        state = np.zeros(1, np.uint64)
        _sweep(args, before, active, budget, seed, first, stop, new_patch(args.shape), state)

    over_tiles(args.field, context, job)


@inline
def uniform(state: Array) -> float:
    """From -1 to 1 (SplitMix64)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(32))) / 2.0**31 - 1


@inline
def _below(state: Array, count: int) -> int:
    return int((uniform(state) + 1) / 2 * count)


@inline
def rotated(match: Match, angle: float, growth: float) -> Match:
    """Turned by `angle`, and scaled by 1 + `growth` as far as is allowed."""
    scale = np.sqrt(match.cos**2 + match.sin**2)
    factor = min(max(scale * (1 + growth), SCALES[0]), SCALES[1]) / scale
    cos, sin = factor * np.cos(angle), factor * np.sin(angle)
    cos, sin = match.cos * cos - match.sin * sin, match.sin * cos + match.cos * sin
    return moved(Match(match.frame, match.y, match.x, cos, sin, match.flip), 0, 0.0, 0.0)


@inline
def _jittered(match: Match, reach: float, frames: float, state: Array) -> Match:
    later = int(np.floor(frames * uniform(state) + 0.5))
    return moved(match, later, reach * uniform(state), reach * uniform(state))


@inline
def _warped(match: Match, transforms: Transforms, share: float, state: Array) -> Match:
    angle = np.pi * share * uniform(state) * transforms.rotate
    return rotated(match, angle, 0.5 * share * uniform(state) * transforms.scale)


@inline
def _anywhere(args: KernelArgs, t: int, y: int, x: int, attempt: int, state: Array) -> Match:
    """A plain patch that is sure to be usable; one near home; or any patch, warped if allowed."""
    sources, transforms = args.sources, args.transforms
    seed_index = _below(state, len(sources.seeds))
    frame, row, column = (
        sources.seeds[seed_index, 0],
        sources.seeds[seed_index, 1],
        sources.seeds[seed_index, 2],
    )
    match = Match(frame, float(row), float(column), 1.0, 0.0, 1.0)
    if attempt % 3 == 1:
        frame = _below(state, sources.frames[0, LAST] + 1) if uniform(state) > 0 else t
        row, column = y + args.target.corner[0], x + args.target.corner[1]
        home = Match(frame, float(row), float(column), 1.0, 0.0, 1.0)
        match = _jittered(home, 12 * args.shape.radius * uniform(state) ** 2, 3.0, state)
    if attempt and (transforms.rotate or transforms.scale or transforms.mirror):
        flip = -1.0 if transforms.mirror and uniform(state) > 0 else 1.0
        match = _warped(
            Match(match.frame, match.y, match.x, 1.0, 0.0, flip), transforms, 1.0, state
        )
    return match


@inline
def _nearby(args: KernelArgs, best: Match, halvings: int, state: Array) -> Match:
    reach = 1.4 * 2.0**halvings
    match = _jittered(best, reach, reach if uniform(state) > 0 else 0.0, state)
    if not is_plain(best) or (
        (args.transforms.rotate or args.transforms.scale) and uniform(state) > 0
    ):
        match = _warped(match, args.transforms, min(reach / 24, 1.0), state)
    return match


@inline
def penalty(args: KernelArgs, match: Match, y: int, x: int) -> float:
    """The factor on a match's distance, for a target patch at (y, x):

    (1 + far * min(offset / far_radii, 1) + height * min(|dy| / high_radii, 1)) * (1 + warp, if
    warped), with lengths in patch radii.
    """
    down, across = match.y - y - args.target.corner[0], match.x - x - args.target.corner[1]
    difference = np.sqrt(down * down + across * across) / (PARAMS.far_radii * args.shape.radius)
    is_home = match.frame <= args.sources.frames[0, LAST]
    higher = abs(down) / (PARAMS.high_radii * args.shape.radius)
    difference, higher = (min(difference, 1.0), min(higher, 1.0)) if is_home else (0.5, 0.5)
    factor = 1 + args.bias.far * difference + args.bias.height * higher
    return factor if is_plain(match) else factor * (1 + args.bias.warp)


@inline
def _neighbour(args: KernelArgs, patch: int, side: int) -> int:
    field, stride, sign = args.field, args.shape.stride, 1 - 2 * (side & 1)
    t = field.centres[patch, 0] // args.shape.stride_t + sign * (side >> 1 == 2)
    row = field.centres[patch, 1] // stride + sign * (side >> 1 == 1)
    column = field.centres[patch, 2] // stride + sign * (side >> 1 == 0)
    count, rows, columns = field.numbers.shape
    if 0 <= t < count and 0 <= row < rows and 0 <= column < columns:
        return field.numbers[t, row, column]  # type: ignore[no-any-return]
    return -1


@kernel_noalloc
def _sweep(
    args: KernelArgs,
    before: Array,
    active: Array,
    budget: SearchBudget,
    seed: int,
    first: int,
    stop: int,
    patch: Patch,
    state: Array,
) -> None:
    """One PatchMatch sweep over the tiles from `first` to `stop`.

    Each patch tries its own match, those of its six neighbours in space and time (propagation), and
    then places anywhere and near the best so far (random search). It keeps the least distance times
    `penalty`. Other tiles are read as they were `before`, so the order of tiles does not matter.
    """
    target, sources, field, shape, _, bias = args
    centres = field.centres
    for tile in range(first, stop):
        start, end = field.tiles[tile], field.tiles[tile + 1]
        state[0] = (seed << 24) + tile
        for turn in range(start, end):
            own = start + end - 1 - turn if seed & 1 else turn
            if not active[own]:
                continue
            t, y, x = int(centres[own, 0]), int(centres[own, 1]), int(centres[own, 2])
            unpack(target, shape, t, y, x, patch)
            best, least, best_shift = match_of(before, own), np.inf, 0.0
            for attempt in range(-1 - PARAMS.neighbours, budget.anywhere + budget.nearby):
                if attempt < -PARAMS.neighbours:
                    match = best
                elif attempt < 0:
                    other = _neighbour(args, own, -1 - attempt)
                    matches = field.matches if start <= other < end else before
                    if other < 0 or matches[other, COST] == np.inf:
                        continue
                    down, across = float(y - centres[other, 1]), float(x - centres[other, 2])
                    match = moved(match_of(matches, other), t - centres[other, 0], down, across)
                elif attempt < budget.anywhere:
                    match = _anywhere(args, t, y, x, attempt, state)
                else:
                    match = _nearby(
                        args, best, budget.anywhere + budget.nearby - 1 - attempt, state
                    )
                if least < np.inf and _is_same(match, best):
                    continue
                if is_usable(sources, match, shape.radius):
                    factor = penalty(args, match, y, x)
                    limit = least / factor / (1 + bias.new * (attempt >= 0))
                    cost, shift = distance(sources, match, patch, target.light, shape.radius, limit)
                    if cost < limit:
                        best, least, best_shift = match, cost * factor, shift
            store_match(field.matches, own, best, best_shift, least)


@inline
def _is_same(a: Match, b: Match) -> bool:
    difference = abs(a.y - b.y) + abs(a.x - b.x) + abs(a.cos - b.cos) + abs(a.sin - b.sin)
    return a.frame == b.frame and a.flip == b.flip and difference < 1e-3


@kernel_noalloc
def drop_unusable(sources: Sources, matches: Array, radius: int) -> None:
    """Check matches that came from elsewhere, and put the plain ones on whole pixels."""
    for own in range(len(matches)):
        match = moved(match_of(matches, own), 0, 0.0, 0.0)
        cost = matches[own, COST] if is_usable(sources, match, radius) else np.inf
        store_match(matches, own, match, matches[own, COST - 1], cost)
