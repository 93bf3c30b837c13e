"""Chooses transforms by trying them on known pixels round the hole."""

from dataclasses import replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.patch.field import COST, Freedom
from stcomplete.patch.layers import Layer, build_layers
from stcomplete.patch.problem import Problem
from stcomplete.patch.recipe import Recipe
from stcomplete.patch.stage import Stage
from stcomplete.threads import Work

# Any freedom fits a little better by chance. One is taken if it leaves at most this share of the
# cost. They are tried in this order, each on top of those already taken.
_WORTHWHILE = {"rotate": 0.85, "mirror": 0.95, "scale": 0.6}
_MOST_PROBES = 150
_SWEEPS = 4


def choose_transforms(problem: Problem, recipe: Recipe, work: Work) -> Freedom:
    """The recipe's, and those of its candidates that fit the hole's edge clearly better."""
    chosen, luma = recipe.freedom, problem.luma
    recipe = replace(recipe.allowing(recipe.candidates), guided_levels=0)
    layers = build_layers(problem, recipe, work, only_coarsest=True)
    if not layers:
        return chosen
    layer = layers[-1]
    least = _cost(layer, luma, replace(recipe, freedom=chosen), work)
    for name, share in _WORTHWHILE.items():
        if getattr(recipe.candidates, name):
            trial = chosen._replace(**{name: True})
            cost = _cost(layer, luma, replace(recipe, freedom=trial), work)
            if cost < share * least:
                chosen, least = trial, cost
    return chosen


def _cost(layer: Layer, luma: Array, recipe: Recipe, work: Work) -> float:
    """How well the known part of some patches on the edge can be matched."""
    stage = Stage(layer, luma, recipe, work)
    edge = np.flatnonzero(stage.on_edge())
    probes = np.zeros(len(stage.level.field.centres), bool)
    probes[edge[:: len(edge) // _MOST_PROBES + 1]] = True
    for sweep in range(_SWEEPS):
        stage.search(recipe.first_effort, recipe.starts * (sweep & 1), probes)
    return float(stage.level.field.matches[probes, COST].sum()) + 1
