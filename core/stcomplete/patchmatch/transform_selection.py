"""Chooses transforms and patch size by trying them on the known pixels around the hole."""

from dataclasses import dataclass, replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate
from stcomplete.patchmatch.level_solver import LevelSolver
from stcomplete.patchmatch.nnf import COST, Transforms
from stcomplete.patchmatch.presets import PatchSettings
from stcomplete.patchmatch.problem import Problem
from stcomplete.patchmatch.pyramid import PyramidLevel, build_pyramid
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

# Any transform fits a little better by chance. One is taken if it leaves at most this share of the
# cost. They are tried in this order, after rotation, each on top of those already taken.
_WORTHWHILE = {"mirror": 0.95, "scale": 0.6}


@dataclass(frozen=True)
class _Params(Tuning):
    most_probes: int = 150
    sweeps: int = 4
    recurs: float = 0.22  # wide patches that leave this share of the variance have found a pattern
    noise: float = 1.0  # squared grey levels


PARAMS = _Params()


def select_transforms(problem: Problem, settings: PatchSettings, context: Context) -> PatchSettings:
    """With the candidate transforms that fit clearly better, and wide patches for a pattern."""
    if not any(settings.candidates) and not settings.wide_radii:
        return settings.allowing(settings.transforms)
    widest = Transforms(*map(max, settings.transforms, settings.candidates))
    trial = settings.allowing(widest).widened()
    levels = build_pyramid(problem, trial, context, only_coarsest=True)
    if not levels:
        return settings.allowing(settings.transforms)
    chosen = settings.transforms
    least = _cost(levels[-1], problem.luma, replace(trial, transforms=chosen), context)
    for name, share in {"rotate": settings.rotation_bar, **_WORTHWHILE}.items():
        if getattr(settings.candidates, name):
            freer = chosen._replace(**{name: True})
            cost = _cost(levels[-1], problem.luma, replace(trial, transforms=freer), context)
            if cost < share * least:
                chosen, least = freer, cost
    settings = settings.allowing(chosen)
    is_pattern = chosen.rotate or least < PARAMS.recurs * _variance(levels[-1])
    return settings.widened() if is_pattern else settings


def _cost(level: PyramidLevel, luma: Array, settings: PatchSettings, context: Context) -> float:
    """How well the known part of some patches on the edge can be matched."""
    solver = LevelSolver(level, luma, settings, context)
    edge = np.flatnonzero(solver.on_edge())
    probes = np.zeros(len(solver.args.field.centres), bool)
    probes[edge[:: len(edge) // PARAMS.most_probes + 1]] = True
    for sweep in range(PARAMS.sweeps):
        solver.search(settings.first_budget, settings.starts * (sweep & 1), probes)
    return (
        float(solver.args.field.matches[probes, COST].sum()) / max(probes.sum(), 1) + PARAMS.noise
    )


def _variance(level: PyramidLevel) -> float:
    """Of the known pixels that the probes see: the cost of a fill without any detail."""
    near = np.stack([dilate(mask, level.shape.radius) for mask in level.hole])
    seen = level.target.features[near & level.target.known]
    return float(seen.var(axis=0).sum()) if len(seen) else 0.0
