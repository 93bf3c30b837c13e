"""Wexler's optimisation from coarse to fine, for clips and for stills."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patch.features import COLOURS, WHOLE, Volume, describe, halve
from stcomplete.patch.field import COS, COST, FLIP, FRAME, SIN, UNMATCHED, Shape, X, Y
from stcomplete.patch.recipe import Recipe
from stcomplete.patch.sources import Sources, gather
from stcomplete.patch.stage import Stage, spatial_depth
from stcomplete.patch.vectors import LANES
from stcomplete.patch.vote import Rule, vote
from stcomplete.pyramid import dilate, spread
from stcomplete.threads import Work

_FEWEST_SPOTS = 30  # a level with fewer source patches is too coarse


class Footage(NamedTuple):
    pixels: Array  # (T, H, W, C) float32
    known: Array  # (T, H, W) bool


@dataclass(frozen=True)
class Problem:
    target: Footage  # what it knows within the hole is a first fill
    hole: Array  # (T, H, W) bool
    sources: Sequence[Footage]  # the first lies over the target, and may be the target itself
    luma: Array  # (C,) float32
    guess: Array | None = None  # (T, H, W, 5), as `Solution.matches`


class Solution(NamedTuple):
    """For each pixel of the hole, in raster order."""

    colours: Array  # (N, C) float32
    matches: Array  # (N, 5) float32: source frame, y, x, angle, and scale (negative in a mirror)


class Layer(NamedTuple):
    """The problem at one size."""

    target: Volume
    hole: Array
    volumes: list[Volume]
    sources: Sources
    shape: Shape
    space: int  # how many times smaller than the footage it is
    time: int


def solve(problem: Problem, recipe: Recipe, work: Work, levels: int = 99) -> Solution | None:
    """Fill the hole, on at most so many levels. None if there is no patch to take."""
    layers = _pyramid(problem, recipe, levels, work)
    if not layers:
        return None
    seeds = count(recipe.seed << 8)
    light = np.zeros((2, LANES), np.int16)
    light[:, : min(len(problem.luma), COLOURS)] = recipe.freedom.brightness * (
        problem.luma[:COLOURS] > 0
    )
    stage = None
    for index in reversed(range(len(layers))):
        layer, coarse = layers[index], stage
        shape = layer.shape
        stage = Stage(layer.target, layer.hole, layer.sources, shape, light, recipe, seeds, work)
        is_empty = not stage.level.target.trust[stage.hole].all()
        if coarse is not None:
            above = layers[index + 1]
            stage.inherit(coarse, above.space // layer.space, above.time // layer.time)
        if problem.guess is not None:
            _take_guess(stage, problem.guess, layer.space)
        if is_empty:
            stage.vote(Rule.MEAN)
        if coarse is None:
            stage.peel()
        rounds = recipe.rounds[min(index, len(recipe.rounds) - 1)]
        for done in range(rounds):
            work.report("matching patches", (1 + 3 * done / rounds) / 4 ** (index + 1))
            is_last = done == rounds - 1
            effort = recipe.first_effort if coarse is None else recipe.effort
            stage.search(effort, min(recipe.starts, int(is_last or coarse is None)))
            if not is_last:
                stage.vote(recipe.rule)
    assert stage is not None
    return _render(stage, problem, work)


def _pyramid(problem: Problem, recipe: Recipe, levels: int, work: Work) -> list[Layer]:
    volumes = [describe(*source, problem.luma, recipe.gains, work) for source in problem.sources]
    is_own = problem.target is problem.sources[0]
    target = volumes[0] if is_own else describe(*problem.target, problem.luma, recipe.gains, work)
    depth = min(spatial_depth(problem.hole).max(), min(problem.hole.shape[1:]) / 6)
    levels = min(levels, 1 + int(np.ceil(np.log2(max(depth / recipe.depth, 1)))))
    layers: list[Layer] = []
    hole, duration = problem.hole, 1
    for level in range(levels):
        if level:
            time = 2 if recipe.halves_time and level == levels - 1 else 1
            volumes = [halve(volume, time, work) for volume in volumes]
            target = volumes[0] if is_own else halve(target, time, work)
            hole = ~target.known if is_own else _halve_hole(hole, time)
            duration *= time
        shape = recipe.shape(level, levels)
        sources = gather(volumes, [volume.known for volume in volumes], shape.radius, shape.span)
        if len(sources.spots) < (_FEWEST_SPOTS if level else 1) or not hole.any() or hole.all():
            break
        layers.append(Layer(target, hole, volumes, sources, shape, 2**level, duration))
    return layers


def _halve_hole(hole: Array, time: int) -> Array:
    for axis, step in enumerate((time, 2, 2)):
        hole = np.logical_or.reduceat(hole, range(0, hole.shape[axis], step), axis)
    return hole


def _take_guess(stage: Stage, guess: Array, space: int) -> None:
    t, y, x = stage.centres.T
    y, x = np.minimum(y * space, guess.shape[1] - 1), np.minimum(x * space, guess.shape[2] - 1)
    patches = np.flatnonzero(np.isfinite(guess[t, y, x]).all(axis=1))
    frame, row, column, angle, scale = guess[t, y, x][patches].T
    matches = np.tile(UNMATCHED, (len(patches), 1))
    matches[:, FRAME], matches[:, Y], matches[:, X] = np.rint(frame), row / space, column / space
    matches[:, COS], matches[:, SIN] = abs(scale) * np.cos(angle), abs(scale) * np.sin(angle)
    matches[:, FLIP], matches[:, COST] = np.where(scale < 0, -1, 1), 0
    stage.adopt(patches, matches)


def _render(stage: Stage, problem: Problem, work: Work) -> Solution:
    """The last vote, on the colours at full depth. It is sharp: the best patches take nearly all."""
    channels = problem.target.pixels.shape[3]
    flat = [np.ascontiguousarray(s.pixels).reshape(-1, channels) for s in problem.sources]
    pixels = flat[0] if len(flat) == 1 else np.concatenate(flat)
    weights = stage.weights(stage.recipe.sharpness)
    colours, winners = vote(stage.level, pixels, stage.points, weights, Rule.MEAN, work)
    if stage.recipe.rim:
        crop = problem.target.pixels[(slice(None), *stage.box.slices)]
        rim = np.stack([dilate(mask, 1) for mask in stage.hole]) & ~stage.hole
        points = np.ascontiguousarray(np.argwhere(rim), np.int32)
        seen, voters = vote(stage.level, pixels, points, weights, Rule.MEAN, work)
        misses = np.zeros(crop.shape, np.float32)
        misses[rim] = (crop[rim] - seen) * (voters >= 0)[:, None]
        smooth = work.map(lambda t: spread(misses[t], rim[t])[stage.hole[t]], range(len(rim)))
        colours += np.concatenate(smooth)
    if stage.recipe.restore > 1:
        crop = problem.target.pixels[(slice(None), *stage.box.slices)].copy()
        crop[stage.hole] = colours
        stage.vote(Rule.MEAN)
        g = stage.recipe.gains
        have = describe(crop, np.ones_like(stage.hole), problem.luma, g, work).features
        want = stage.level.target.features
        import cv2
        for t in range(len(crop)):
            a, b = (cv2.blur(f[t,...,4].astype('f4')+f[t,...,5], (7,7)) + g.texture for f in (want, have))
            gain = np.clip(a / b, 1, stage.recipe.restore) - 1
            crop[t] += 1.3 * gain[..., None] * (crop[t] - cv2.GaussianBlur(crop[t], (0,0), stage.recipe.blur))
        colours = crop[stage.hole]
    field = stage.level.field
    won = field.matches[winners]
    later, down, across = (stage.points - field.centres[winners]).T
    cos, sin, across = won[:, COS], won[:, SIN], across * won[:, FLIP]
    matches = [
        won[:, FRAME] + later,
        won[:, Y] + sin * across + cos * down,
        won[:, X] + cos * across - sin * down,
        np.arctan2(sin, cos),
        np.hypot(cos, sin) * won[:, FLIP],
    ]
    return Solution(colours, np.stack(matches, axis=1, dtype=np.float32))
