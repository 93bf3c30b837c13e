import numpy as np
import pytest

import stcomplete
from scenes import camera, disc, psnr, texture, walker
from stcomplete.frames.clip import FROM_REFERENCE, NO_ORIGIN, Clip
from stcomplete.methods.fragments import driver
from stcomplete.options import Options
from stcomplete.runtime.threads import Context


def complete(video, hole, **options):
    return stcomplete.complete(video, hole, method="fragments", grow=0, **options)


def post(shape, left, right):
    hole = np.zeros(shape[:3], bool)
    hole[:, 8:60, left:right] = True
    return hole


@pytest.mark.parametrize("preset", ["draft", "balanced", "best"])
def test_a_walker_passes_whole_behind_a_post(preset):
    video, figure = walker()
    hole = post(video.shape, 90, 114)
    result = complete(video, hole, preset=preset)
    red = result[..., 0] > 170
    assert red[hole & figure].mean() > 0.95
    assert red[hole & ~figure].mean() < 0.01


def test_a_repeating_pattern_comes_back_exactly():
    video = np.tile(texture(16, 20), (12, 6, 6, 1))
    hole = disc(video.shape, (60, 48), 13)
    assert psnr(complete(video, hole), video, hole) > 50


def test_a_still_background_is_filled_alike_in_every_frame():
    video = np.repeat(texture(96, 120)[None], 40, axis=0)
    hole = disc(video.shape, (60, 48), 12)
    filled = complete(video, hole)[hole].reshape(40, -1).astype(float)
    assert np.abs(np.diff(filled, axis=0)).mean() < 0.5


def test_what_other_frames_show_is_taken_from_them():
    video = np.repeat(texture(80, 160)[None], 36, axis=0)
    hole = disc(video.shape, (15, 40), 9, speed=(3.5, 0))
    assert psnr(complete(video, hole), video, hole) > 40


def test_restless_texture_stays_sharp_and_restless():
    video = np.random.default_rng(0).integers(60, 200, (24, 80, 100, 3), np.uint8)
    hole = disc(video.shape, (50, 40), 14)
    result = complete(video, hole)
    for axis in range(3):
        made, true = (
            np.abs(v.astype(int) - np.roll(v, 1, axis))[hole].mean() for v in (result, video)
        )
        assert 0.8 < made / true < 1.1


def test_neither_threads_nor_what_is_hidden_change_the_result():
    video = camera(30, 72, 160, pan=(0.7, 0.2))
    hole = disc(video.shape, (30, 30), 9) | disc(video.shape, (120, 40), 7, speed=(0.5, 0))
    result = complete(video, hole, threads=1)
    assert np.array_equal(result[~hole], video[~hole])
    video[hole] = 255
    assert np.array_equal(complete(video, hole, threads=5), result)
    assert not np.array_equal(complete(video, hole, seed=1), result)


def fill_clip(pixels, hole, references=()):
    pixels = pixels.astype(np.float32) * ~hole[..., None]
    luma = np.full(pixels.shape[3], 1 / pixels.shape[3], np.float32)
    origins = np.full((*hole.shape, 3), NO_ORIGIN, np.int16)
    clip = Clip(pixels, hole, luma, references, origins)
    driver.fill(clip, Options(preset="draft"), Context())
    return clip


@pytest.mark.parametrize("seed", range(40))
def test_any_hole_in_any_clip_is_filled(seed):
    rng = np.random.default_rng(seed)
    shape = [rng.choice(sizes) for sizes in ([1, 2, 4, 9], [1, 2, 17, 64], [2, 5, 31, 70])]
    hole = rng.random(shape) < rng.choice([0, 0.02, 0.5, 0.98])
    hole[tuple(slice(*sorted(rng.integers(0, side + 1, 2))) for side in shape)] = True
    hole[rng.integers(shape[0])] |= rng.random() < 0.4
    hole[0, 0, 0], hole[-1, -1, -1] = True, False
    pixels = rng.uniform(99, 101, (*shape, rng.integers(1, 5)))
    clip = fill_clip(pixels, hole)
    assert np.abs(clip.pixels - 100).max() < 5
    assert np.array_equal(clip.pixels[~hole], pixels[~hole].astype(np.float32))


def test_origins_name_true_pixels_like_the_fill():
    video = np.tile(texture(16, 20), (6, 5, 5, 1))
    hole = disc(video.shape, (50, 40), 10)
    origins = tuple(fill_clip(video, hole).origins[hole].T)
    assert not hole[origins].any()
    assert np.array_equal(video[origins], video[hole])


@pytest.mark.parametrize("frames", [1, 7])
def test_a_reference_supplies_what_the_clip_never_shows(frames):
    wall = texture(100, 120, seed=3)
    video = np.repeat(wall[None, 7:87, 11:111], 7, axis=0)
    hole = disc(video.shape, (50, 40), 10)
    clip = fill_clip(video, hole, (np.repeat(wall[None], frames, axis=0).astype(np.float32),))
    assert psnr(clip.pixels, video, hole) > 40
    assert (clip.origins[hole][:, 0] == FROM_REFERENCE).all()


def test_a_reference_may_be_smaller_than_a_fragment():
    video = np.full((4, 70, 70, 3), 100)
    hole = disc(video.shape, (35, 35), 10)
    clip = fill_clip(video, hole, (np.full((1, 3, 2, 3), 100, np.float32),))
    assert np.allclose(clip.pixels, 100, atol=0.01)
