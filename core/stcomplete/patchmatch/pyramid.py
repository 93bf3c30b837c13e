"""The space-time pyramid of a problem."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.distance_transform import spatial_depth
from stcomplete.patchmatch.features import MOTION, Features, compute_features, halve
from stcomplete.patchmatch.line_guides import Lines, trace_lines
from stcomplete.patchmatch.presets import PatchSettings
from stcomplete.patchmatch.problem import Problem
from stcomplete.patchmatch.sources import PatchShape, Sources, pack_sources
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    smallest_radius: int = 2
    # a coarse patch shrinks until this share of known pixels can be its centre
    fair_choice: float = 0.4
    fewest_seeds: int = 30  # a level with fewer source patches is too coarse
    smallest_picture: int = 6  # in depths of the coarsest hole
    interpolated_cost: int = (
        240  # the residual, in grey levels, for filling a pixel from one that is itself made up
    )


PARAMS = _Params()


class PyramidLevel(NamedTuple):
    target: Features
    hole: Array
    volumes: list[Features]  # of the sources
    sources: Sources
    shape: PatchShape
    space: int  # how many times smaller than the footage it is
    time: int  # and how many times shorter
    lines: Lines | None = None  # for the hole's pixels, in raster order


def build_pyramid(
    problem: Problem, settings: PatchSettings, context: Context, *, only_coarsest: bool = False
) -> list[PyramidLevel]:
    """From full size down. There are none if no patch is usable.

    Halving time blurs what moves, so it is done only across a long gap. The levels below that are
    Wexler's final pass, on a spatial pyramid.
    """
    volumes = [
        compute_features(*source, problem.luma, settings.gains, context)
        for source in problem.sources
    ]
    is_own = problem.target is problem.sources[0]
    target = (
        volumes[0]
        if is_own
        else compute_features(*problem.target, problem.luma, settings.gains, context)
    )
    is_empty = not problem.target.known[problem.hole].any()
    level_count = _level_count(problem.hole, settings)
    levels: list[PyramidLevel] = []
    hole, time = problem.hole, 1
    for index in range(level_count):
        if index:
            frames = 2 if _has_long_gap(hole, settings.radius_t) else 1
            time *= frames
            volumes = [halve(volume, frames, context) for volume in volumes]
            target = volumes[0] if is_own else halve(target, frames, context)
            hole = ~target.known if is_empty else _halve_hole(hole, frames)
            if hole.all() or not hole.any():
                break
        if only_coarsest and index < level_count - 1:
            continue
        shape, known = (
            settings.shape(settings.radius_at(index, level_count)),
            [v.known for v in volumes],
        )
        sources = pack_sources(volumes, known, shape)
        if index and (radius := _affordable(sources, shape.radius)) < shape.radius:
            shape = settings.shape(radius)
            sources = pack_sources(volumes, known, shape)
        if len(sources.seeds) < (PARAMS.fewest_seeds if index else 1):
            break
        levels.append(PyramidLevel(target, hole, volumes, sources, shape, 2**index, time))
    for index in range(max(len(levels) - settings.guided_levels, 1), len(levels)):
        if is_empty:
            levels[index] = levels[index]._replace(lines=trace_lines(levels[index].target, context))
    if levels and problem.interpolated:
        _mark_interpolated(levels[0], problem)
    return levels


def _affordable(sources: Sources, radius: int) -> int:
    """A radius, at most this one, that leaves a fair choice of patches."""
    enough = PARAMS.fair_choice * np.count_nonzero(sources.clearance)
    while radius > PARAMS.smallest_radius and np.count_nonzero(sources.clearance > radius) < enough:
        radius -= 1
    return radius


def _level_count(hole: Array, settings: PatchSettings) -> int:
    deepest = max(float(spatial_depth(mask).max()) for mask in hole[hole.any(axis=(1, 2))])
    deepest = min(deepest, min(hole.shape[1:]) / PARAMS.smallest_picture)
    return min(1 + int(np.ceil(np.log2(max(deepest / settings.depth, 1)))), settings.most_levels)


def _has_long_gap(hole: Array, radius_t: int) -> bool:
    """Whether more frames in a row are lost than a patch can bridge."""
    shown = np.flatnonzero(~hole.all(axis=(1, 2)))
    return bool(radius_t and np.diff(shown, prepend=-1, append=len(hole)).max() > 2 * radius_t + 1)


def _halve_hole(hole: Array, time: int) -> Array:
    for axis, step in enumerate((time, 2, 2)):
        hole = np.logical_or.reduceat(hole, range(0, hole.shape[axis], step), axis)
    return hole


def _mark_interpolated(level: PyramidLevel, problem: Problem) -> None:
    """Give up a lane to steer the hole to real pixels. Known ones lie midway, so do not care."""
    flags = np.concatenate([mask.ravel() for mask in problem.interpolated])
    level.sources.features[:-1, MOTION] = flags * np.uint8(PARAMS.interpolated_cost)
    level.target.features[..., MOTION] = ~level.hole * np.uint8(PARAMS.interpolated_cost // 2)
