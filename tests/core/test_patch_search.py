"""The kernels, against slow and obvious versions."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from scenes import camera, texture
from stcomplete.patchmatch.features import CHANGE, MOTION, TEXTURE, Gains, compute_features
from stcomplete.patchmatch.level_solver import LevelSolver
from stcomplete.patchmatch.nnf import COS, COST, FLIP, FRAME, SHIFT, SIN, Transforms, X, Y
from stcomplete.patchmatch.presets import STILL, VIDEO
from stcomplete.patchmatch.problem import MaskedVideo, Problem
from stcomplete.patchmatch.pyramid import build_pyramid
from stcomplete.patchmatch.search import Bias, SearchBudget
from stcomplete.patchmatch.vote import Rule, vote
from stcomplete.runtime.threads import Context

LUMA = np.float32([0.299, 0.587, 0.114])
EFFORT = SearchBudget(anywhere=6, nearby=5)


def stage_for(target, hole, source, transforms, *, filled=True, **changes):
    settings = (VIDEO if len(target) > 1 else STILL)["balanced"].allowing(transforms)
    settings = replace(settings, most_levels=1, bias=Bias(0.0, 0.0, 0.0), **changes)
    sources = [MaskedVideo(source.astype(np.float32), np.ones(source.shape[:3], bool))]
    problem = Problem(MaskedVideo(target.astype(np.float32), ~hole | filled), hole, sources, LUMA)
    return LevelSolver(build_pyramid(problem, settings, Context())[0], LUMA, settings, Context())


def middle(clip, size):
    hole = np.zeros(clip.shape[:3], bool)
    t, y, x = (length // 2 for length in hole.shape)
    hole[t, y - size : y + size, x - size : x + size] = True
    return hole


def exhaustive(solver):
    """For each patch, the cost of every source patch: (patches, frames, rows, columns)."""
    radius, radius_t = solver.args.shape[:2]
    size = (2 * radius_t + 1, 2 * radius + 1, 2 * radius + 1)
    windows = sliding_window_view(solver.level.volumes[0].features, size, (0, 1, 2))
    costs = []
    for t, y, x in solver.args.field.centres:
        at = np.s_[
            t - radius_t : t + radius_t + 1,
            y - radius : y + radius + 1,
            x - radius : x + radius + 1,
        ]
        confidence = solver.args.target.confidence[at].astype(np.float32)
        residual = np.moveaxis(solver.args.target.features[at], 3, 0).astype(np.float32) - windows
        if solver.settings.transforms.brightness:
            shift = (residual[:, :, :, :3] * confidence).sum(axis=(3, 4, 5, 6)) / (
                3 * confidence.sum() * 1.1
            )
            shift = shift.clip(-40, 40)
            residual[:, :, :, :3] -= shift[..., None, None, None, None]
        cost = (residual * residual * confidence).sum(axis=(3, 4, 5, 6)) / confidence.sum()
        costs.append(cost + (0.3 * shift**2 if solver.settings.transforms.brightness else 0))
    return np.stack(costs)


@pytest.mark.parametrize("frames", [1, 9])
@pytest.mark.parametrize("brightness", [False, True])
def test_the_search_comes_within_a_tenth_of_the_exhaustive_one(frames, brightness):
    target, source = camera(frames, 28, 28, seed=1), camera(min(frames, 7), 20, 22, seed=2)
    solver = stage_for(
        target, middle(target, 2), source, Transforms(brightness=brightness), stride=2
    )
    for _ in range(12):
        solver.search(EFFORT)
    costs, found = exhaustive(solver), solver.args.field.matches
    radius, radius_t = solver.args.shape[:2]
    places = (found[:, [FRAME, Y, X]] - (radius_t, radius, radius)).astype(int)
    assert found[:, COST] == pytest.approx(costs[np.arange(len(costs)), *places.T], rel=1e-3)
    assert found[:, COST].mean() < 1.1 * costs.min(axis=(1, 2, 3)).mean()


@pytest.mark.parametrize("rule", list(Rule))
def test_the_energy_falls(rule):
    target, source = texture(64, 64, 1)[None], texture(80, 80, 2)[None]
    solver = stage_for(target, middle(target, 12), source, Transforms(), filled=False, rule=rule)
    solver.onion_peel(EFFORT)
    energies = []
    for _ in range(6):
        solver.search(EFFORT)
        energies.append(solver.energy())
        solver.vote(rule)
    assert energies[-1] < 0.95 * energies[0]
    assert (np.diff(energies) < 0.02 * energies[0]).all()


@pytest.mark.parametrize("flip", [1, -1])
def test_a_known_rotation_scale_mirror_and_brightness_are_recovered(flip):
    angle, scale, shift = 0.7, 1.25, 14
    source = texture(96, 96).astype(np.float32)
    cos, sin = scale * np.cos(angle), scale * np.sin(angle)
    warp = np.array([[cos * flip, -sin, 0], [sin * flip, cos, 0]])
    warp[:, 2] = 48 - warp[:, :2] @ (24, 24)
    target = cv2.warpAffine(source, warp, (48, 48), flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP)
    target = target[None] + shift
    solver = stage_for(target, middle(target, 8), source[None], Transforms(*[True] * 4), radius=6)
    for _ in range(12):
        solver.search(SearchBudget(anywhere=30, nearby=5), starts=3)
    found = np.median(solver.args.field.matches, axis=0)
    assert found[FLIP] == flip
    assert np.arctan2(found[SIN], found[COS]) == pytest.approx(angle, abs=0.02)
    assert np.hypot(found[SIN], found[COS]) == pytest.approx(scale, abs=0.03)
    assert found[SHIFT] == pytest.approx(shift, abs=2)


@pytest.mark.parametrize(
    ("rule", "low", "high"), [(Rule.MEAN, 60, 150), (Rule.MODE, 50, 53), (Rule.MEDIAN, 50, 50)]
)
def test_stray_votes_move_only_the_mean(rule, low, high):
    source = np.full((1, 40, 40, 3), 50)
    source[:, :, 20:] = 250
    solver = stage_for(source, middle(source, 4), source, Transforms(), radius=5, stride=1)
    matches = solver.args.field.matches
    strays = (solver.args.field.centres[:, 1:] % 6 == 0).all(axis=1)
    matches[:, Y], matches[:, X] = 20, np.where(strays, 30, 10)
    pixels, weights = source.reshape(-1, 3).astype(np.float32), np.ones(len(matches))
    values, winners = vote(solver.args, pixels, solver.points, weights, rule, Context())
    assert (winners >= 0).all()
    assert low <= values.min() <= values.max() <= high


def test_features_measure_texture_and_motion_and_ignore_the_hole():
    t, _, x = np.indices((5, 20, 20))
    pixels = np.repeat((40.0 + 8 * (x - t))[..., None], 3, axis=3).astype(np.float32)
    known = ~middle(pixels, 2)
    pixels[~known] = 255
    features = compute_features(pixels, known, LUMA, Gains(2.0, 3.0, 20.0), Context()).features
    expected = {TEXTURE: 16, TEXTURE + 1: 0, CHANGE: 24, MOTION: 128 - 20 * 64 / (64 + 30)}
    for lane, value in expected.items():
        assert features[known][:, lane].astype(int) == pytest.approx(value, abs=3)
