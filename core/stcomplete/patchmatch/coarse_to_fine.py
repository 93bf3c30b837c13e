"""Wexler's optimisation from coarse to fine, for clips and for stills.

It raises the coherence of his equation 1: each patch that overlaps the hole should look like some
source patch. Search (`search.py`) and vote (`vote.py`) take turns on each level of a pyramid.
"""

from dataclasses import dataclass, replace

import numpy as np

from stcomplete.imgproc.push_pull import smooth_fill
from stcomplete.patchmatch.fallback import allow_partial_patches, clamp_patch_size
from stcomplete.patchmatch.level_solver import LevelSolver
from stcomplete.patchmatch.presets import PatchSettings
from stcomplete.patchmatch.problem import Problem, Solution
from stcomplete.patchmatch.pyramid import PyramidLevel, build_pyramid
from stcomplete.patchmatch.reconstruction import reconstruct
from stcomplete.patchmatch.transform_selection import select_transforms
from stcomplete.patchmatch.vote import Rule
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

_STAGE = "matching patches"
_COSTS = {"pyramid": 2, "coarse levels": 4, "fine levels": 11, "reconstruction": 3}


@dataclass(frozen=True)
class _Params(Tuning):
    tried_levels: int = 2
    fewest_agreeing: int = 3


PARAMS = _Params()


def solve(problem: Problem, settings: PatchSettings, context: Context) -> Solution:
    """Fill the hole. If there is no patch to take, it is filled smoothly and has NaN matches."""
    step = context.steps(_COSTS)
    step["pyramid"].report(_STAGE, 0)
    settings = select_transforms(problem, clamp_patch_size(settings, problem), context)
    settings = clamp_patch_size(settings, problem)
    levels = build_pyramid(problem, settings, context)
    if not levels:
        problem, settings = allow_partial_patches(problem, settings)
        levels = build_pyramid(problem, settings, context)
    if not levels:
        colours = smooth_fill(*problem.target)[problem.hole]
        return Solution(colours, np.full((len(colours), 3), np.nan, np.float32))
    _note(settings, len(levels), context)

    step["coarse levels"].report(_STAGE, 0)
    fine = max(len(levels) - PARAMS.tried_levels, 1) if len(levels) > 1 else 0
    solver = _solve_from_several_starts(problem, levels[fine:], settings, context)
    for index in reversed(range(fine)):
        step["fine levels"].report(_STAGE, 1 / 4 ** (index + 1))
        solver = _solve_level(problem, levels[index], solver, settings, context)

    step["reconstruction"].report(_STAGE, 0)
    return reconstruct(solver, problem, context)


def _note(settings: PatchSettings, level_count: int, context: Context) -> None:
    side, frames = 2 * settings.radius + 1, 2 * settings.radius_t + 1
    names = ",".join(name for name, on in settings.transforms._asdict().items() if on) or "none"
    note = f"{side}x{side}x{frames} patches on {level_count} levels, transforms {names}"
    if note not in context.notes:
        context.notes.append(note)


def _solve_from_several_starts(
    problem: Problem, levels: list[PyramidLevel], settings: PatchSettings, context: Context
) -> LevelSolver:
    """Solve the coarse levels several times, and go on from what the better starts agree on.

    The start decides a fill's layout, and one start in a few goes astray.
    """

    def attempt(number: int) -> LevelSolver:
        own = replace(settings, seed=settings.seed * settings.attempts + number)
        solver = _solve_level(problem, levels[-1], None, own, context)
        for level in levels[-2::-1]:
            solver = _solve_level(problem, level, solver, own, context)
        return solver

    if settings.attempts == 1 or levels[0].space == 1:
        return attempt(0)
    attempts = sorted(context.map(attempt, range(settings.attempts)), key=LevelSolver.energy)
    best, better = attempts[0], attempts[: max(len(attempts) // 2, PARAMS.fewest_agreeing)]
    for solver in better:
        solver.vote(settings.rule)
    fills = [solver.args.target.features[solver.hole] for solver in better]
    best.args.target.features[best.hole] = np.rint(np.median(fills, axis=0))
    best.improve(settings.rounds[1], settings.budget)
    return best


def _solve_level(
    problem: Problem,
    level: PyramidLevel,
    coarse: LevelSolver | None,
    settings: PatchSettings,
    context: Context,
) -> LevelSolver:
    """Solve one level, from the matches of the level above if there is one."""
    solver = LevelSolver(level, problem.luma, settings, context)
    budget = settings.first_budget if coarse is None else settings.budget
    if coarse is None:
        solver.draw_lines()
    else:
        solver.inherit(coarse)
    if not level.target.known[level.hole].all():
        solver.vote(Rule.MEAN)
        solver.onion_peel(budget)
    index = level.space.bit_length() - 1
    solver.improve(settings.rounds[min(index, len(settings.rounds) - 1)], budget)
    return solver
