"""Ways to go on where there is no whole patch to take."""

from dataclasses import replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patch.depth import space_time_depth
from stcomplete.patch.problem import Footage, Problem
from stcomplete.patch.recipe import Recipe
from stcomplete.patch.search import Bias
from stcomplete.patch.vote import Rule
from stcomplete.pyramid import spread

_UNBIASED = Bias(far=0.0, new=0.0, warp=0.1)
_LEAST_RADIUS = 4  # two partly known patches have few pixels in common
_THIN = 2.5  # pixels; a gap no deeper than this may lie within a source patch


def fitted(recipe: Recipe, problem: Problem) -> Recipe:
    """With a patch small enough to move about in the largest source."""
    side = max(min(source.known.shape[1:]) for source in problem.sources)
    return replace(recipe, radius=min(recipe.radius, max(side // 4, 1)))


def partly_known(problem: Problem, recipe: Recipe) -> tuple[Problem, Recipe]:
    """The problem with thin gaps filled smoothly, so that patches may lie across them."""
    sources = [_bridged(source) for source in problem.sources]
    made_up = [~source.known for source in problem.sources]
    bridged = replace(problem, target=_bridged(problem.target), sources=sources, made_up=made_up)
    # What lands in the gaps matters more here, and all matches are poor, so the best must lead.
    recipe = replace(
        recipe, filled_trust=8, sharpness=12.0, rounds=(4,), bias=_UNBIASED, rule=Rule.MEDIAN
    )
    return bridged, fitted(replace(recipe, radius=max(recipe.radius, _LEAST_RADIUS)), problem)


def _bridged(footage: Footage) -> Footage:
    return Footage(smooth_fill(footage), space_time_depth(~footage.known) <= _THIN)


def smooth_fill(footage: Footage) -> Array:
    """A copy of the pixels with all gaps interpolated; across time, where a whole frame is lost."""
    pixels = np.where(footage.known[..., None], footage.pixels, np.float32(0))
    shown = np.flatnonzero(footage.known.any(axis=(1, 2)))
    for frame in shown:
        pixels[frame] = spread(pixels[frame], footage.known[frame])
    for frame in np.setdiff1d(np.arange(len(pixels)), shown) if len(shown) else ():
        between = float(np.interp(frame, shown, np.arange(len(shown))))
        before, after = pixels[shown[int(between)]], pixels[shown[int(np.ceil(between))]]
        pixels[frame] = before + (after - before) * (between % 1)
    return pixels
