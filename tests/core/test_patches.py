"""The patches method and video textures, through the public functions."""

import numpy as np
import pytest

import stcomplete
from scenes import disc, psnr, texture
from stcomplete import Frame, InputError, extend_stream


def complete(video, mask, **options):
    damaged = np.where(np.broadcast_to(mask, video.shape[:3])[..., None], 0, video)
    return stcomplete.complete(damaged, mask, method="patches", grow=0, **options)


def cycle(count, period=8, size=(48, 64)):
    """A tiled pattern that swings to and fro."""
    tile = np.tile(texture(16, 16), (size[0] // 16, size[1] // 16, 1))
    swing = [round(3 * np.sin(2 * np.pi * t / period)) for t in range(count)]
    return np.stack([np.roll(tile, shift, axis=1) for shift in swing])


@pytest.mark.parametrize("preset", ["draft", "balanced", "best"])
def test_an_exactly_periodic_scene_is_rebuilt(preset):
    video = cycle(20, size=(64, 80))
    hole = disc(video.shape, (40, 32), 7)
    assert psnr(complete(video, hole, preset=preset), video, hole) > 35


@pytest.mark.parametrize(("lost", "period"), [(1, 8), (3, 8), (6, 16)])
def test_lost_frames_are_rebuilt(lost, period):
    video = cycle(44, period)
    hole = np.zeros(video.shape[:3], bool)
    hole[20 : 20 + lost] = True
    assert psnr(complete(video, hole), video, hole) > 30


def test_threads_do_not_change_the_result_but_the_seed_does():
    video = np.stack([texture(96, 96, seed) // 4 + texture(96, 96) // 2 for seed in range(10)])
    hole = disc(video.shape, (48, 48), 24)
    first = complete(video, hole, threads=1, preset="draft")
    assert (first == complete(video, hole, threads=3, preset="draft")).all()
    assert (first != complete(video, hole, seed=1, preset="draft")).any()


@pytest.mark.parametrize("shape", [(2, 40, 40), (3, 4, 30), (6, 3, 3), (4, 1, 9), (1, 2, 2)])
@pytest.mark.parametrize("options", [{}, {"patch_size": 31}, {"transforms": "rotate,scale"}])
def test_a_clip_smaller_than_a_patch_is_filled(shape, options):
    video = np.full((*shape, 3), 90, np.uint8)
    hole = np.zeros(shape[1:], bool)
    hole[shape[1] // 2, shape[2] // 2] = True
    assert (complete(video, hole, **options) == 90).all()


@pytest.mark.parametrize("count", [1, 6])
def test_partly_known_patches_serve_under_a_grid_of_lines(count):
    tile = np.random.default_rng(0).integers(40, 215, (7, 7, 3), np.uint8)
    video = np.tile(tile, (count, 9, 9, 1))
    hole = np.zeros(video.shape[:3], bool)
    hole[:, ::5], hole[:, :, ::5] = True, True
    assert psnr(complete(video, hole), video, hole) > 20  # any smooth fill gives about 14


@pytest.mark.parametrize("count", [1, 6])
def test_a_reference_of_another_size_and_depth_is_used_and_traced(count):
    whole = texture(90, 110)
    video = np.repeat(whole[None, 10:74, 20:84], count, axis=0)
    hole = disc(video.shape, (32, 32), 9)
    origins = {}
    options = {"method": "patches", "grow": 0, "on_sources": origins.__setitem__}
    reference = whole.astype(np.uint16) * 256
    filled = np.stack([*stcomplete.complete_stream(video, hole, reference=reference, **options)])
    assert psnr(filled, video, hole) > 35
    y, x = np.nonzero(hole[0])
    assert (origins[0][hole[0]] == np.c_[np.full_like(y, -2), y + 10, x + 20]).mean() > 0.95


def test_colours_are_copied_at_full_depth():
    tile = np.random.default_rng(0).integers(0, 65535, (8, 8, 4), np.uint16)
    video = np.tile(tile, (1, 10, 10, 1))
    hole = disc(video.shape, (40, 40), 5)
    assert np.abs(complete(video, hole, transforms="none").astype(int) - video).max() < 16


def test_a_periodic_clip_is_extended_in_step():
    video = cycle(60, period=16)
    longer = np.stack(list(extend_stream(iter(video[:40]), 20)))
    assert (longer[:40] == video[:40]).all()
    assert psnr(longer, video, np.s_[40:]) > 35


@pytest.mark.parametrize("window", [None, 24])
def test_a_loop_leads_back_to_the_start(window):
    video = cycle(37, period=16)
    looped = np.stack(list(extend_stream(video, 14, loop=True, window=window))).astype(int)
    steps = np.abs(looped - np.roll(looped, -1, axis=0)).mean(axis=(1, 2, 3))
    assert len(looped) == 51
    assert steps[36:].max() <= 1.2 * steps[:36].max()
    assert steps[36:].mean() > 0.5 * steps[:36].mean()


@pytest.mark.parametrize("count", [1, 2, 7])
@pytest.mark.parametrize("loop", [False, True])
def test_added_frames_come_in_kind(count, loop):
    video = cycle(count, size=(16, 32)).astype(np.uint16) * 4
    frames = [Frame((f[..., 0], f[::2, ::2, 1], f[::2, ::2, 2]), yuv=True, bits=10) for f in video]
    added = list(extend_stream(frames, 11, loop=loop, preset="draft"))[count:]
    assert len(added) == 11
    for frame in added:
        assert [plane.shape for plane in frame.planes] == [(16, 32), (8, 16), (8, 16)]
        assert (frame.bits, frame.planes[0].dtype) == (10, np.uint16)
        assert frame.planes[0].mean() == pytest.approx(video[..., 0].mean(), rel=0.1)
    assert list(extend_stream(video[..., 0], 1, loop=loop))[-1].shape == (16, 32)


@pytest.mark.parametrize(
    ("frames", "count", "message"),
    [
        ([], 3, "frames is empty"),
        ([np.zeros((8, 8), np.uint8)], -1, "count must be"),
        ([np.zeros((8, 8), np.uint8)], 1.5, "count must be"),
        ([np.zeros((8, 8), np.uint8), np.zeros((8, 9), np.uint8)], 1, "frame 1 is 9x8"),
    ],
)
def test_extending_names_bad_input(frames, count, message):
    with pytest.raises(InputError, match=message):
        list(extend_stream(frames, count))
