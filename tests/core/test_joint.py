"""Huang's joint optimisation: its objective, its flow update, and its patch transforms."""

import numpy as np
import pytest

from scenes import camera, disc, grainy, parallax, texture
from stcomplete.frames.clip import Clip
from stcomplete.methods.flow import driver
from stcomplete.methods.flow.joint.driver import iterate
from stcomplete.methods.flow.joint.flow_update import update_flow
from stcomplete.methods.flow.joint.objective import ALPHA, BETA, objective
from stcomplete.methods.flow.refinement.patch_transforms import carry_transforms
from stcomplete.options import Options
from stcomplete.runtime.threads import Context


def opened(video, mask):
    clip = Clip((video * ~mask[..., None]).astype(np.float32), mask, np.float32([0.3, 0.6, 0.1]))
    return driver.analyse_motion(clip, Options(), Context())


def holding(video, mask):
    """The video is the fill."""
    state = opened(video, mask)
    for frame in state.frames:
        state.accept_rest(frame, video[frame][mask[frame]], 10)
    return state


def test_the_objective_has_the_papers_terms():
    video = np.stack([texture(64, 64)] * 2).astype(np.float32)
    mask = disc(video.shape, (32, 32), 10)
    state = holding(video, mask)
    state.motion.cameras[:], state.motion.residual[:] = np.eye(3), 0
    exact = objective(state, Context())
    assert exact.total < 0.004  # the costs of a perfect match, which are not quite 0

    state.clip.pixels[1][mask[1]] += 20
    brighter = objective(state, Context())
    assert brighter.colour_temporal == pytest.approx(ALPHA * 20 / 255 * 3**0.5, rel=0.01)
    assert brighter.colour_spatial > 1.5 * exact.colour_spatial

    state.motion.residual[..., 0::2] = 0.1 * np.arange(32)[:, None]
    assert objective(state, Context()).flow_spatial == pytest.approx(BETA * 0.1, rel=0.01)


def sliding_halves():
    video = camera(12, 96, 128, pan=(2, 0))
    video[:, 48:] = camera(12, 96, 128, pan=(-2.5, 0), seed=3)[:, 48:] // 2
    return video


@pytest.mark.parametrize("scene", [sliding_halves, lambda: grainy(parallax(12, 96, 128), 2)])
def test_the_objective_falls_with_each_iteration(scene):
    video = scene()
    state = opened(video, disc(video.shape, (64, 48), 16))
    driver.complete(state, {}, Options(preset="draft"), Context())
    values = [objective(state, Context()).total]
    for _ in range(3):
        state = iterate(state, state.proxy.cell, Options(), Context())
        values.append(objective(state, Context()).total)
    assert values[0] > values[1] > values[2] > values[3]
    assert values[3] < 0.95 * values[0]


def test_motion_inside_the_hole_is_recovered_from_the_fill():
    """The scene is still, and only what the hole holds moves."""
    video = np.stack([texture(112, 112)] * 4)
    mask = disc(video.shape, (56, 56), 40)
    video[mask] = camera(4, 112, 112, pan=(-2, 0), seed=3)[mask]
    state, inner = holding(video, mask), disc((1, 56, 56), (28, 28), 14)[0]
    moved = np.abs(state.motion.residual[1][inner]) * state.proxy.cell
    assert moved.max() < 0.1
    before = objective(state, Context()).total

    update_flow(state.clip, state.motion, state.proxy.cell, Context())
    moved = np.abs(state.motion.residual[1][inner]) * state.proxy.cell
    assert moved == pytest.approx(np.tile([2, 0, 2, 0], (len(moved), 1)), abs=0.2)
    assert objective(state, Context()).total < 0.7 * before


def test_rotation_and_scale_are_carried_along_the_flow():
    video = camera(8, 96, 128, pan=(0, 0), turn=2, zoom=0.01)
    last = carry_transforms(holding(video, disc(video.shape, (80, 48), 6)))[-1]
    assert abs(np.angle(last, deg=True)) == pytest.approx(14, abs=0.5)
    assert abs(np.log(abs(last))) == pytest.approx(0.07, abs=0.008)
