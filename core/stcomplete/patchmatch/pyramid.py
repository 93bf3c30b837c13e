"""The problem at several sizes, in space and in time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.distance_transform import spatial_depth
from stcomplete.patchmatch.features import ACROSS, Volume, describe, halve
from stcomplete.patchmatch.line_guides import Lines, trace_lines
from stcomplete.patchmatch.presets import Recipe
from stcomplete.patchmatch.problem import Problem
from stcomplete.patchmatch.sources import Shape, Sources, gather
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    smallest_radius: int = 2
    # a coarse patch shrinks until this share of known pixels can be its centre
    fair_choice: float = 0.4
    fewest_spots: int = 30  # a level with fewer source patches is too coarse
    smallest_picture: int = 6  # in depths of the coarsest hole
    made_up: int = 240  # the miss, in levels, for filling a pixel from one that is itself made up


PARAMS = _Params()


class Layer(NamedTuple):
    target: Volume
    hole: Array
    volumes: list[Volume]  # of the sources
    sources: Sources
    shape: Shape
    space: int  # how many times smaller than the footage it is
    time: int  # and how many times shorter
    lines: Lines | None = None  # for the hole's pixels, in raster order


def build_layers(
    problem: Problem, recipe: Recipe, context: Context, *, only_coarsest: bool = False
) -> list[Layer]:
    """From full size down. There are none if no patch is usable.

    Halving time blurs what moves, so it is done only across a long gap. The levels below that are
    Wexler's final pass, on a spatial pyramid.
    """
    volumes = [describe(*source, problem.luma, recipe.gains, context) for source in problem.sources]
    is_own = problem.target is problem.sources[0]
    target = (
        volumes[0] if is_own else describe(*problem.target, problem.luma, recipe.gains, context)
    )
    is_empty = not problem.target.known[problem.hole].any()
    levels = _level_count(problem.hole, recipe)
    layers: list[Layer] = []
    hole, time = problem.hole, 1
    for level in range(levels):
        if level:
            frames = 2 if _has_long_gap(hole, recipe.span) else 1
            time *= frames
            volumes = [halve(volume, frames, context) for volume in volumes]
            target = volumes[0] if is_own else halve(target, frames, context)
            hole = ~target.known if is_empty else _halve_hole(hole, frames)
            if hole.all() or not hole.any():
                break
        if only_coarsest and level < levels - 1:
            continue
        shape, known = recipe.shape(recipe.radius_at(level, levels)), [v.known for v in volumes]
        sources = gather(volumes, known, shape)
        if level and (radius := _affordable(sources, shape.radius)) < shape.radius:
            shape = recipe.shape(radius)
            sources = gather(volumes, known, shape)
        if len(sources.spots) < (PARAMS.fewest_spots if level else 1):
            break
        layers.append(Layer(target, hole, volumes, sources, shape, 2**level, time))
    for level in range(max(len(layers) - recipe.guided_levels, 1), len(layers)):
        if is_empty:
            layers[level] = layers[level]._replace(lines=trace_lines(layers[level].target, context))
    if layers and problem.made_up:
        _mark_made_up(layers[0], problem)
    return layers


def _affordable(sources: Sources, radius: int) -> int:
    """A radius, at most this one, that leaves a fair choice of patches."""
    enough = PARAMS.fair_choice * np.count_nonzero(sources.room)
    while radius > PARAMS.smallest_radius and np.count_nonzero(sources.room > radius) < enough:
        radius -= 1
    return radius


def _level_count(hole: Array, recipe: Recipe) -> int:
    deepest = max(float(spatial_depth(mask).max()) for mask in hole[hole.any(axis=(1, 2))])
    deepest = min(deepest, min(hole.shape[1:]) / PARAMS.smallest_picture)
    return min(1 + int(np.ceil(np.log2(max(deepest / recipe.depth, 1)))), recipe.most_levels)


def _has_long_gap(hole: Array, span: int) -> bool:
    """Whether more frames in a row are lost than a patch can bridge."""
    shown = np.flatnonzero(~hole.all(axis=(1, 2)))
    return bool(span and np.diff(shown, prepend=-1, append=len(hole)).max() > 2 * span + 1)


def _halve_hole(hole: Array, time: int) -> Array:
    for axis, step in enumerate((time, 2, 2)):
        hole = np.logical_or.reduceat(hole, range(0, hole.shape[axis], step), axis)
    return hole


def _mark_made_up(layer: Layer, problem: Problem) -> None:
    """Give up a lane to steer the hole to real pixels. Known ones lie midway, so do not care."""
    flags = np.concatenate([mask.ravel() for mask in problem.made_up])
    layer.sources.features[:-1, ACROSS] = flags * np.uint8(PARAMS.made_up)
    layer.target.features[..., ACROSS] = ~layer.hole * np.uint8(PARAMS.made_up // 2)
