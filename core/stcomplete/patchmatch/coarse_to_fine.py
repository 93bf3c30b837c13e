"""Wexler's optimisation from coarse to fine, for clips and for stills."""

from dataclasses import dataclass, replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patchmatch.fallback import fitted, partly_known, smooth_fill
from stcomplete.patchmatch.level_solver import Stage
from stcomplete.patchmatch.nnf import COS, COST, FLIP, FRAME, SIN, UNMATCHED, X, Y
from stcomplete.patchmatch.presets import Recipe
from stcomplete.patchmatch.problem import Problem, Solution
from stcomplete.patchmatch.pyramid import Layer, build_layers
from stcomplete.patchmatch.reconstruction import finish
from stcomplete.patchmatch.transform_selection import choose
from stcomplete.patchmatch.vote import Rule
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

_STAGE = "matching patches"


@dataclass(frozen=True)
class _Params(Tuning):
    tried_levels: int = 2
    fewest_agreeing: int = 3


PARAMS = _Params()


def solve(problem: Problem, recipe: Recipe, context: Context) -> Solution:
    """Fill the hole. If there is no patch to take, it is filled smoothly and has NaN matches."""
    context.report(_STAGE, 0)
    recipe = fitted(choose(problem, fitted(recipe, problem), context), problem)
    layers = build_layers(problem, recipe, context)
    if not layers:
        problem, recipe = partly_known(problem, recipe)
        layers = build_layers(problem, recipe, context)
    if not layers:
        colours = smooth_fill(problem.target)[problem.hole]
        return Solution(colours, np.full((len(colours), 5), np.nan, np.float32))
    _note(recipe, len(layers), context)
    context.report(_STAGE, 0.1)
    meeting = max(len(layers) - PARAMS.tried_levels, 1) if len(layers) > 1 else 0
    stage = _agree(problem, layers[meeting:], recipe, context)
    for level in reversed(range(meeting)):
        context.report(_STAGE, 0.3 + 0.3 / 4**level)
        stage = _descend(problem, layers[level], stage, recipe, context)
    context.report(_STAGE, 0.85)
    return finish(stage, problem, context)


def _note(recipe: Recipe, levels: int, context: Context) -> None:
    side, frames = 2 * recipe.radius + 1, 2 * recipe.span + 1
    names = ",".join(name for name, on in recipe.freedom._asdict().items() if on) or "none"
    note = f"{side}x{side}x{frames} patches on {levels} levels, transforms {names}"
    if note not in context.notes:
        context.notes.append(note)


def _agree(problem: Problem, layers: list[Layer], recipe: Recipe, context: Context) -> Stage:
    """Solve the coarse layers several times, and go on from what the better tries agree on.

    The start decides a fill's layout, and one start in a few goes astray.
    """

    def attempt(number: int) -> Stage:
        own = replace(recipe, seed=recipe.seed * recipe.tries + number)
        stage = _descend(problem, layers[-1], None, own, context)
        for layer in layers[-2::-1]:
            stage = _descend(problem, layer, stage, own, context)
        return stage

    if recipe.tries == 1 or layers[0].space == 1 or problem.guess is not None:
        return attempt(0)
    tries = sorted(context.map(attempt, range(recipe.tries)), key=Stage.energy)
    best, better = tries[0], tries[: max(len(tries) // 2, PARAMS.fewest_agreeing)]
    for stage in better:
        stage.vote(recipe.rule)
    fills = [stage.level.target.features[stage.hole] for stage in better]
    best.level.target.features[best.hole] = np.rint(np.median(fills, axis=0))
    best.improve(recipe.rounds[1], recipe.effort)
    return best


def _descend(
    problem: Problem, layer: Layer, coarse: Stage | None, recipe: Recipe, context: Context
) -> Stage:
    """Solve one layer, from the matches of the layer above if there is one."""
    stage = Stage(layer, problem.luma, recipe, context)
    effort = recipe.first_effort if coarse is None else recipe.effort
    if coarse is None:
        stage.draw_lines()
    else:
        stage.inherit(coarse)
    if problem.guess is not None:
        _take_guess(stage, problem.guess)
    if not layer.target.known[layer.hole].all():
        stage.vote(Rule.MEAN)
        stage.peel(effort)
    level = layer.space.bit_length() - 1
    stage.improve(recipe.rounds[min(level, len(recipe.rounds) - 1)], effort)
    return stage


def _take_guess(stage: Stage, guess: Array) -> None:
    space, (t, y, x) = stage.layer.space, stage.centres.T
    y, x = np.minimum(y * space, guess.shape[1] - 1), np.minimum(x * space, guess.shape[2] - 1)
    patches = np.flatnonzero(np.isfinite(guess[t, y, x]).all(axis=1))
    frame, row, column, angle, scale = guess[t, y, x][patches].T
    matches = np.tile(UNMATCHED, (len(patches), 1))
    matches[:, FRAME], matches[:, Y], matches[:, X] = np.rint(frame), row / space, column / space
    matches[:, COS], matches[:, SIN] = abs(scale) * np.cos(angle), abs(scale) * np.sin(angle)
    matches[:, FLIP], matches[:, COST] = np.where(scale < 0, -1, 1), 0
    if not stage.level.shape.round:  # a square patch must not turn: its corners would stick out
        matches[angle != 0, COST] = np.inf
    stage.adopt(patches, matches)
