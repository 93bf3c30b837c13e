"""The kernels, against slow and obvious versions."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from scenes import camera, texture
from stcomplete.patchmatch.features import ACROSS, CHANGE, ROUGH, Gains, describe
from stcomplete.patchmatch.level_solver import Stage
from stcomplete.patchmatch.nnf import COS, COST, FLIP, FRAME, SHIFT, SIN, Freedom, X, Y
from stcomplete.patchmatch.presets import STILL, VIDEO
from stcomplete.patchmatch.problem import Footage, Problem
from stcomplete.patchmatch.pyramid import build_layers
from stcomplete.patchmatch.search import Bias, Effort
from stcomplete.patchmatch.vote import Rule, vote
from stcomplete.runtime.threads import Context

LUMA = np.float32([0.299, 0.587, 0.114])
EFFORT = Effort(anywhere=6, nearby=5)


def stage_for(target, hole, source, freedom, *, filled=True, **changes):
    recipe = (VIDEO if len(target) > 1 else STILL)["balanced"].allowing(freedom)
    recipe = replace(recipe, most_levels=1, bias=Bias(0.0, 0.0, 0.0), **changes)
    sources = [Footage(source.astype(np.float32), np.ones(source.shape[:3], bool))]
    problem = Problem(Footage(target.astype(np.float32), ~hole | filled), hole, sources, LUMA)
    return Stage(build_layers(problem, recipe, Context())[0], LUMA, recipe, Context())


def middle(clip, size):
    hole = np.zeros(clip.shape[:3], bool)
    t, y, x = (length // 2 for length in hole.shape)
    hole[t, y - size : y + size, x - size : x + size] = True
    return hole


def exhaustive(stage):
    """For each patch, the cost of every source patch: (patches, frames, rows, columns)."""
    radius, span = stage.level.shape[:2]
    size = (2 * span + 1, 2 * radius + 1, 2 * radius + 1)
    windows = sliding_window_view(stage.layer.volumes[0].features, size, (0, 1, 2))
    costs = []
    for t, y, x in stage.level.field.centres:
        at = np.s_[
            t - span : t + span + 1, y - radius : y + radius + 1, x - radius : x + radius + 1
        ]
        trust = stage.level.target.trust[at].astype(np.float32)
        miss = np.moveaxis(stage.level.target.features[at], 3, 0).astype(np.float32) - windows
        if stage.recipe.freedom.brightness:
            shift = (miss[:, :, :, :3] * trust).sum(axis=(3, 4, 5, 6)) / (3 * trust.sum() * 1.1)
            shift = shift.clip(-40, 40)
            miss[:, :, :, :3] -= shift[..., None, None, None, None]
        cost = (miss * miss * trust).sum(axis=(3, 4, 5, 6)) / trust.sum()
        costs.append(cost + (0.3 * shift**2 if stage.recipe.freedom.brightness else 0))
    return np.stack(costs)


@pytest.mark.parametrize("frames", [1, 9])
@pytest.mark.parametrize("brightness", [False, True])
def test_the_search_comes_within_a_tenth_of_the_exhaustive_one(frames, brightness):
    target, source = camera(frames, 28, 28, seed=1), camera(min(frames, 7), 20, 22, seed=2)
    stage = stage_for(target, middle(target, 2), source, Freedom(brightness=brightness), stride=2)
    for _ in range(12):
        stage.search(EFFORT)
    costs, found = exhaustive(stage), stage.level.field.matches
    radius, span = stage.level.shape[:2]
    places = (found[:, [FRAME, Y, X]] - (span, radius, radius)).astype(int)
    assert found[:, COST] == pytest.approx(costs[np.arange(len(costs)), *places.T], rel=1e-3)
    assert found[:, COST].mean() < 1.1 * costs.min(axis=(1, 2, 3)).mean()


@pytest.mark.parametrize("rule", list(Rule))
def test_the_energy_falls(rule):
    target, source = texture(64, 64, 1)[None], texture(80, 80, 2)[None]
    stage = stage_for(target, middle(target, 12), source, Freedom(), filled=False, rule=rule)
    stage.peel(EFFORT)
    energies = []
    for _ in range(6):
        stage.search(EFFORT)
        energies.append(stage.energy())
        stage.vote(rule)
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
    stage = stage_for(target, middle(target, 8), source[None], Freedom(*[True] * 4), radius=6)
    for _ in range(12):
        stage.search(Effort(anywhere=30, nearby=5), starts=3)
    found = np.median(stage.level.field.matches, axis=0)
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
    stage = stage_for(source, middle(source, 4), source, Freedom(), radius=5, stride=1)
    matches = stage.level.field.matches
    strays = (stage.level.field.centres[:, 1:] % 6 == 0).all(axis=1)
    matches[:, Y], matches[:, X] = 20, np.where(strays, 30, 10)
    pixels, weights = source.reshape(-1, 3).astype(np.float32), np.ones(len(matches))
    values, winners = vote(stage.level, pixels, stage.points, weights, rule, Context())
    assert (winners >= 0).all()
    assert low <= values.min() <= values.max() <= high


def test_features_measure_texture_and_motion_and_ignore_the_hole():
    t, _, x = np.indices((5, 20, 20))
    pixels = np.repeat((40.0 + 8 * (x - t))[..., None], 3, axis=3).astype(np.float32)
    known = ~middle(pixels, 2)
    pixels[~known] = 255
    features = describe(pixels, known, LUMA, Gains(2.0, 3.0, 20.0), Context()).features
    expected = {ROUGH: 16, ROUGH + 1: 0, CHANGE: 24, ACROSS: 128 - 20 * 64 / (64 + 30)}
    for lane, value in expected.items():
        assert features[known][:, lane].astype(int) == pytest.approx(value, abs=3)
