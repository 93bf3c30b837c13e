"""Wexler's optimisation from coarse to fine, for clips and for stills."""

from dataclasses import replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patch.choose import choose
from stcomplete.patch.field import COS, COST, FLIP, FRAME, SIN, UNMATCHED, X, Y
from stcomplete.patch.finish import finish
from stcomplete.patch.layers import Layer, build_layers
from stcomplete.patch.problem import Problem, Solution
from stcomplete.patch.recipe import Recipe
from stcomplete.patch.scarce import fitted, partly_known, smooth_fill
from stcomplete.patch.stage import Stage
from stcomplete.patch.vote import Rule
from stcomplete.threads import Work

_STAGE = "matching patches"
_TRIED_LEVELS = 2
_FEWEST_AGREEING = 3


def solve(problem: Problem, recipe: Recipe, work: Work) -> Solution:
    """Fill the hole. If there is no patch to take, it is filled smoothly and has NaN matches."""
    work.report(_STAGE, 0)
    recipe = fitted(choose(problem, fitted(recipe, problem), work), problem)
    layers = build_layers(problem, recipe, work)
    if not layers:
        problem, recipe = partly_known(problem, recipe)
        layers = build_layers(problem, recipe, work)
    if not layers:
        colours = smooth_fill(problem.target)[problem.hole]
        return Solution(colours, np.full((len(colours), 5), np.nan, np.float32))
    _note(recipe, len(layers), work)
    work.report(_STAGE, 0.1)
    meeting = max(len(layers) - _TRIED_LEVELS, 1) if len(layers) > 1 else 0
    stage = _agree(problem, layers[meeting:], recipe, work)
    for level in reversed(range(meeting)):
        work.report(_STAGE, 0.3 + 0.3 / 4**level)
        stage = _descend(problem, layers[level], stage, recipe, work)
    work.report(_STAGE, 0.85)
    return finish(stage, problem, work)


def _note(recipe: Recipe, levels: int, work: Work) -> None:
    side, frames = 2 * recipe.radius + 1, 2 * recipe.span + 1
    names = ",".join(name for name, on in recipe.freedom._asdict().items() if on) or "none"
    note = f"{side}x{side}x{frames} patches on {levels} levels, transforms {names}"
    if note not in work.notes:
        work.notes.append(note)


def _agree(problem: Problem, layers: list[Layer], recipe: Recipe, work: Work) -> Stage:
    """Solve the coarse layers several times, and go on from what the better tries agree on.

    The start decides a fill's layout, and one start in a few goes astray.
    """

    def attempt(number: int) -> Stage:
        own = replace(recipe, seed=recipe.seed * recipe.tries + number)
        stage = _descend(problem, layers[-1], None, own, work)
        for layer in layers[-2::-1]:
            stage = _descend(problem, layer, stage, own, work)
        return stage

    if recipe.tries == 1 or layers[0].space == 1 or problem.guess is not None:
        return attempt(0)
    tries = sorted(work.map(attempt, range(recipe.tries)), key=Stage.energy)
    best, better = tries[0], tries[: max(len(tries) // 2, _FEWEST_AGREEING)]
    for stage in better:
        stage.vote(recipe.rule)
    fills = [stage.level.target.features[stage.hole] for stage in better]
    best.level.target.features[best.hole] = np.rint(np.median(fills, axis=0))
    best.improve(recipe.rounds[1], recipe.effort)
    return best


def _descend(
    problem: Problem, layer: Layer, coarse: Stage | None, recipe: Recipe, work: Work
) -> Stage:
    """Solve one layer, from the matches of the layer above if there is one."""
    stage = Stage(layer, problem.luma, recipe, work)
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
