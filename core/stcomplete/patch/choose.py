"""Chooses transforms and patch size by trying them on the known pixels round the hole."""

from dataclasses import replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patch.field import COST, Freedom
from stcomplete.patch.layers import Layer, build_layers
from stcomplete.patch.problem import Problem
from stcomplete.patch.recipe import Recipe
from stcomplete.patch.stage import Stage
from stcomplete.pyramid import dilate
from stcomplete.threads import Work

# Any freedom fits a little better by chance. One is taken if it leaves at most this share of the
# cost. They are tried in this order, after rotation, each on top of those already taken.
_WORTHWHILE = {"mirror": 0.95, "scale": 0.6}
_MOST_PROBES = 150
_SWEEPS = 4
_RECURS = 0.22  # wide patches that leave this share of the variance have found a pattern
_NOISE = 1.0  # squared levels


def choose(problem: Problem, recipe: Recipe, work: Work) -> Recipe:
    """With the candidate transforms that fit clearly better, and wide patches for a pattern."""
    if not any(recipe.candidates) and not recipe.wide_radii:
        return recipe.allowing(recipe.freedom)
    widest = Freedom(*map(max, recipe.freedom, recipe.candidates))
    trial = recipe.allowing(widest).widened()
    layers = build_layers(problem, trial, work, only_coarsest=True)
    if not layers:
        return recipe.allowing(recipe.freedom)
    chosen = recipe.freedom
    least = _cost(layers[-1], problem.luma, replace(trial, freedom=chosen), work)
    for name, share in {"rotate": recipe.rotation_bar, **_WORTHWHILE}.items():
        if getattr(recipe.candidates, name):
            freer = chosen._replace(**{name: True})
            cost = _cost(layers[-1], problem.luma, replace(trial, freedom=freer), work)
            if cost < share * least:
                chosen, least = freer, cost
    recipe = recipe.allowing(chosen)
    is_pattern = chosen.rotate or least < _RECURS * _variance(layers[-1])
    return recipe.widened() if is_pattern else recipe


def _cost(layer: Layer, luma: Array, recipe: Recipe, work: Work) -> float:
    """How well the known part of some patches on the edge can be matched."""
    stage = Stage(layer, luma, recipe, work)
    edge = np.flatnonzero(stage.on_edge())
    probes = np.zeros(len(stage.level.field.centres), bool)
    probes[edge[:: len(edge) // _MOST_PROBES + 1]] = True
    for sweep in range(_SWEEPS):
        stage.search(recipe.first_effort, recipe.starts * (sweep & 1), probes)
    return float(stage.level.field.matches[probes, COST].sum()) / max(probes.sum(), 1) + _NOISE


def _variance(layer: Layer) -> float:
    """Of the known pixels that the probes see: the cost of a fill without any detail."""
    near = np.stack([dilate(mask, layer.shape.radius) for mask in layer.hole])
    seen = layer.target.features[near & layer.target.known]
    return float(seen.var(axis=0).sum()) if len(seen) else 0.0
