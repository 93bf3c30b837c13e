"""Chooses transforms and patch size by trying them on the known pixels round the hole."""

from dataclasses import dataclass, replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate
from stcomplete.patchmatch.level_solver import Stage
from stcomplete.patchmatch.nnf import COST, Freedom
from stcomplete.patchmatch.presets import Recipe
from stcomplete.patchmatch.problem import Problem
from stcomplete.patchmatch.pyramid import Layer, build_layers
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

# Any freedom fits a little better by chance. One is taken if it leaves at most this share of the
# cost. They are tried in this order, after rotation, each on top of those already taken.
_WORTHWHILE = {"mirror": 0.95, "scale": 0.6}


@dataclass(frozen=True)
class _Params(Tuning):
    most_probes: int = 150
    sweeps: int = 4
    recurs: float = 0.22  # wide patches that leave this share of the variance have found a pattern
    noise: float = 1.0  # squared levels


PARAMS = _Params()


def choose(problem: Problem, recipe: Recipe, context: Context) -> Recipe:
    """With the candidate transforms that fit clearly better, and wide patches for a pattern."""
    if not any(recipe.candidates) and not recipe.wide_radii:
        return recipe.allowing(recipe.freedom)
    widest = Freedom(*map(max, recipe.freedom, recipe.candidates))
    trial = recipe.allowing(widest).widened()
    layers = build_layers(problem, trial, context, only_coarsest=True)
    if not layers:
        return recipe.allowing(recipe.freedom)
    chosen = recipe.freedom
    least = _cost(layers[-1], problem.luma, replace(trial, freedom=chosen), context)
    for name, share in {"rotate": recipe.rotation_bar, **_WORTHWHILE}.items():
        if getattr(recipe.candidates, name):
            freer = chosen._replace(**{name: True})
            cost = _cost(layers[-1], problem.luma, replace(trial, freedom=freer), context)
            if cost < share * least:
                chosen, least = freer, cost
    recipe = recipe.allowing(chosen)
    is_pattern = chosen.rotate or least < PARAMS.recurs * _variance(layers[-1])
    return recipe.widened() if is_pattern else recipe


def _cost(layer: Layer, luma: Array, recipe: Recipe, context: Context) -> float:
    """How well the known part of some patches on the edge can be matched."""
    stage = Stage(layer, luma, recipe, context)
    edge = np.flatnonzero(stage.on_edge())
    probes = np.zeros(len(stage.level.field.centres), bool)
    probes[edge[:: len(edge) // PARAMS.most_probes + 1]] = True
    for sweep in range(PARAMS.sweeps):
        stage.search(recipe.first_effort, recipe.starts * (sweep & 1), probes)
    return (
        float(stage.level.field.matches[probes, COST].sum()) / max(probes.sum(), 1) + PARAMS.noise
    )


def _variance(layer: Layer) -> float:
    """Of the known pixels that the probes see: the cost of a fill without any detail."""
    near = np.stack([dilate(mask, layer.shape.radius) for mask in layer.hole])
    seen = layer.target.features[near & layer.target.known]
    return float(seen.var(axis=0).sum()) if len(seen) else 0.0
