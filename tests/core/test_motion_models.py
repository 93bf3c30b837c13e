"""The subjects' layers, each frame's blur, and the camera's path through lost frames."""

import cv2
import numpy as np
import pytest

import stcomplete
from scenes import camera, disc, psnr
from stcomplete.frames.clip import Clip
from stcomplete.methods.flow.lost_frames.camera_path import predict_steps
from stcomplete.motion.blur_estimate import relative_blur
from stcomplete.motion.flow_field import estimate_motion
from stcomplete.motion.proxy import make_proxy
from stcomplete.motion.subject_layers import fit_layers, subject_flow
from stcomplete.runtime.threads import Context


def test_a_flow_is_split_into_its_affine_motions():
    large = np.float32([[1, 0, -1, 0], [0.01, 0, -0.01, 0], [0, 0.005, 0, -0.005]])
    small = np.float32([[-2, 1, 2, -1], [0, 0, 0, 0], [0, 0, 0, 0]])
    flow = subject_flow(large, 0, 0, (30, 40))
    flow[10:22, 5:20] = small[0]
    flow += np.random.default_rng(0).normal(0, 0.02, flow.shape)
    layers = fit_layers(flow, np.ones((30, 40), np.float32))
    assert subject_flow(layers[0] - large, 0, 0, (30, 40)) == pytest.approx(0, abs=0.06)
    assert subject_flow(layers[1] - small, 10, 5, (12, 15)) == pytest.approx(0, abs=0.02)
    assert np.isnan(layers[2:]).all()
    assert np.isnan(fit_layers(flow, np.zeros((30, 40), np.float32))).all()


def test_blur_is_measured_with_its_direction_and_a_change_of_light_is_not_blur():
    video = camera(4, 96, 128).astype(np.float32)
    video[1], video[2] = cv2.blur(video[1], (7, 1)), cv2.blur(video[2], (1, 7))
    video[3] *= 0.7
    mask = disc(video.shape, (64, 48), 6)
    proxy = make_proxy(Clip(video, mask, np.float32([0.3, 0.6, 0.1])), 2, Context())
    blur = relative_blur(proxy, estimate_motion(proxy, Context()), proxy.known < 1, Context())
    for frame, along in ((1, 0), (2, 1)):  # a box of 7 has the variance 4
        assert 2 < blur[frame, along, along] < 8
        assert abs(blur[frame, 1 - along, 1 - along]) < blur[frame, along, along] / 3
    assert abs(blur[3]).max() < 0.5


@pytest.mark.parametrize("period", [3.0, 4.6, 9.0])
def test_the_camera_keeps_its_rhythm_through_a_gap(period):
    steps = 2 + np.sin(2 * np.pi * np.arange(40) / period)
    spans = np.array([(t, t + 1) for t in range(40) if not 18 <= t < 22] + [(18, 22)])
    moves = np.array([steps[start:stop].sum() for start, stop in spans])
    predicted = predict_steps(spans, moves, range(18, 22))
    assert predicted == pytest.approx(steps[18:22], abs=0.15)
    assert predicted.sum() == pytest.approx(moves[-1])


def test_with_nothing_to_learn_from_the_camera_moves_evenly():
    assert predict_steps(np.array([(0, 4)]), np.array([8.0]), range(4)) == pytest.approx(
        2, abs=0.01
    )


@pytest.mark.parametrize("frames", [[0, 1, 2, 3, 4, 5], [1, 2, 3], [5], [2, 3, 6, 7, 9]])
def test_every_run_of_holes_is_filled_wherever_its_base_frames_fall(frames):
    video = camera(11, 64, 96, pan=(3, 0))
    mask = disc(video.shape, (48, 32), 8)
    mask[np.setdiff1d(range(11), frames)] = False
    assert psnr(stcomplete.complete(video, mask, grow=0, method="flow"), video, mask) > 38
