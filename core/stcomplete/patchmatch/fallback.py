"""Ways to go on where there is no whole patch to take."""

from dataclasses import dataclass, replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.distance_transform import space_time_depth
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.patchmatch.presets import Recipe
from stcomplete.patchmatch.problem import Footage, Problem
from stcomplete.patchmatch.search import Bias
from stcomplete.patchmatch.vote import Rule
from stcomplete.runtime.tuning import Tuning

_UNBIASED = Bias(far=0.0, new=0.0, warp=0.1)


@dataclass(frozen=True)
class _Params(Tuning):
    least_radius: int = 4  # two partly known patches have few pixels in common
    thin: float = 2.5  # pixels; a gap no deeper than this may lie within a source patch


PARAMS = _Params()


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
    return bridged, fitted(replace(recipe, radius=max(recipe.radius, PARAMS.least_radius)), problem)


def _bridged(footage: Footage) -> Footage:
    return Footage(smooth_fill(footage), space_time_depth(~footage.known) <= PARAMS.thin)


def smooth_fill(footage: Footage) -> Array:
    """A copy of the pixels with all gaps interpolated; across time, where a whole frame is lost."""
    pixels = np.where(footage.known[..., None], footage.pixels, np.float32(0))
    shown = np.flatnonzero(footage.known.any(axis=(1, 2)))
    for frame in shown:
        pixels[frame] = push_pull(pixels[frame], footage.known[frame])
    for frame in np.setdiff1d(np.arange(len(pixels)), shown) if len(shown) else ():
        between = float(np.interp(frame, shown, np.arange(len(shown))))
        before, after = pixels[shown[int(between)]], pixels[shown[int(np.ceil(between))]]
        pixels[frame] = before + (after - before) * (between % 1)
    return pixels
