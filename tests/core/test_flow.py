"""The flow method, on generated footage whose hidden part is known."""

import numpy as np
import pytest

import stcomplete
from scenes import camera, disc, psnr, texture
from stcomplete.frames.clip import Clip
from stcomplete.motion.stabilize import measure_camera_steps, stabilized
from stcomplete.runtime.threads import Context

SIZE = 120, 160


def fill(video, mask, **options):
    return stcomplete.complete(video, mask, **{"method": "flow", "grow": 0, **options})


def detail(video, where):
    return np.hypot(*np.gradient(video[..., 1].astype(float), axis=(1, 2)))[where].mean()


@pytest.mark.parametrize(("preset", "floor"), [("draft", 33), ("balanced", 35), ("best", 35)])
@pytest.mark.parametrize(
    "move",
    [{"pan": (2.3, 0.6)}, {"pan": (0, 0), "zoom": 0.01}, {"pan": (1, 0), "turn": 0.8}],
    ids=str,
)
def test_the_background_comes_back(move, preset, floor):
    video = camera(20, *SIZE, **move)
    mask = disc(video.shape, (35, 50), 15, (4.5, 1))
    assert psnr(fill(video, mask, preset=preset), video, mask) > floor


def test_a_pan_reveals_what_a_still_hole_hides():
    video = camera(30, *SIZE, pan=(3.1, 0))
    mask = disc(video.shape, (80, 60), 20)
    assert psnr(fill(video, mask), video, mask) > 35


def test_lighting_is_corrected():
    gains = 1 + 0.12 * np.sin(np.arange(16) * 1.3)
    video = (camera(16, *SIZE) * 0.4 + 60) * gains[:, None, None, None]
    video = video.astype(np.uint8)
    mask = disc(video.shape, (40, 60), 15, (5, 0))
    assert psnr(fill(video, mask), video, mask) > 37


def test_a_passer_by_in_the_sources_loses_the_vote():
    video = camera(21, *SIZE, pan=(0.4, 0))
    mask = disc(video.shape, (80, 60), 14)
    mask[:8] = mask[13:] = False
    spoilt = video.copy()
    spoilt[7][disc((1, *SIZE), (80, 60), 7)[0]] = 255, 0, 255
    assert psnr(fill(spoilt, mask), video, mask) > 30


def test_a_motion_edge_in_the_hole_is_kept():
    video = camera(24, *SIZE, pan=(2, 0))
    video[:, 60:] = camera(24, *SIZE, pan=(-2.5, 0), seed=3)[:, 60:] // 2
    mask = disc(video.shape, (80, 60), 16)
    away_from_the_edge = mask & (np.abs(np.arange(SIZE[0]) - 59.5) > 5)[:, None]
    assert psnr(fill(video, mask), video, away_from_the_edge) > 28


def test_what_no_frame_shows_is_sharp_and_moves_with_the_scene():
    video = camera(12, *SIZE, pan=(2, 0))
    mask = disc(video.shape, (90, 60), 20, (-2, 0))
    result = fill(video, mask)
    assert 0.7 < detail(result, mask) / detail(video, mask) < 1.3
    assert psnr(np.roll(result[:-1], -2, axis=2), result[1:], mask[1:]) > 36


def test_lost_frames_are_rebuilt():
    video = camera(12, *SIZE, pan=(2.5, 0), turn=0.3)
    mask = disc(video.shape, (40, 40), 8, (5, 0))
    mask[[0, 3, 7, 8, 9]] = True
    result = stcomplete.complete(video, mask, grow=0)
    assert psnr(result[1:], video[1:], mask[1:]) > 33
    assert np.array_equal(result[0], result[1])


def test_sources_name_where_pixels_came_from():
    video = camera(12, *SIZE, pan=(3, 0))
    mask = disc(video.shape, (80, 60), 9)
    origins = {}
    stream = stcomplete.complete_stream(video, mask, grow=0, on_sources=origins.__setitem__)
    assert len(list(stream)) == 12
    frame, y, x = origins[6][mask[6]].T
    rows, columns = np.nonzero(mask[6])
    assert np.array_equal(y, rows)
    assert np.array_equal(x + 3 * frame, columns + 3 * 6)


@pytest.mark.parametrize("pan", [(0, 0), (3, -1), (25, 0)])
def test_stabilising_holds_the_background_still_and_gives_the_fill_back(pan):
    wall = texture(400, 600).astype(np.float32)
    video = np.stack([wall[100 + t * pan[1] :, t * pan[0] :][:120, :160] for t in range(10)])
    mask = disc(video.shape, (80, 60), 10)
    clip = Clip(video * ~mask[..., None], mask, np.float32([0.3, 0.6, 0.1]))
    with stabilized(clip, measure_camera_steps(clip, Context())) as held:
        assert (held is clip) == (pan == (0, 0))
        assert (held.pixels[4] == held.pixels[5]).all(axis=2).sum() > 0.7 * 120 * 160
        held.pixels[held.hole] = 7
    assert np.array_equal(clip.pixels, np.where(mask[..., None], 7, video))


def test_made_up_texture_has_the_footages_grain():
    clean = camera(12, *SIZE, pan=(0, 0))
    video = (
        (clean + np.random.default_rng(0).normal(0, 4, (12, *SIZE, 1)))
        .clip(0, 255)
        .astype(np.uint8)
    )
    mask = disc(video.shape, (80, 60), 18)
    change = np.diff(fill(video, mask).astype(float), axis=0)[mask[1:]]
    assert change.std() == pytest.approx(4 * 2**0.5, rel=0.35)
    assert np.abs(change[:, 0] - change[:, 1]).mean() < 1  # grey grain stays grey


@pytest.mark.parametrize("preset", ["draft", "balanced", "best"])
def test_a_background_that_shows_in_one_frame_only_reaches_every_frame(preset):
    video = camera(9, *SIZE, pan=(1, 0))
    mask = disc(video.shape, (80, 60), 25)
    mask[4] = False
    result = fill(video, mask, preset=preset)
    assert min(psnr(result[t], video[t], mask[0]) for t in range(9)) > 33


def test_what_no_frame_shows_comes_from_its_own_height_in_the_picture():
    mask, origins = disc((1, 200, 200), (100, 100), 20), {}
    options = {"method": "flow", "grow": 0, "on_sources": origins.__setitem__}
    list(stcomplete.complete_stream(texture(200, 200)[None], mask, **options))
    _, y, x = origins[0][mask[0]].T
    rows, columns = np.nonzero(mask[0])
    assert np.median(abs(y - rows)) < np.median(abs(x - columns)) / 4


def test_a_key_frame_turns_patches_where_the_scene_is_round():
    y, x = np.indices((200, 200)) - 100
    rings = texture(8, 400, seed=2)[4, np.hypot(x, y).astype(int)]
    video = np.stack([rings] * 3)
    mask = disc(video.shape, (135, 65), 16)
    turned, upright = (
        psnr(fill(video, mask, **o), video, mask) for o in ({}, {"transforms": "none"})
    )
    assert turned > upright + 3
