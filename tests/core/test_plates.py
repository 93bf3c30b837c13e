import logging

import cv2
import numpy as np
import pytest

import stcomplete
from scenes import camera, disc, psnr, texture
from stcomplete.arrays import Box
from stcomplete.motion.registration import Plate

LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def wall_with_stain(count, pan):
    """A hole that moves with the wall, so that what it hides is never seen."""
    wall = camera(count, 120, 200, pan=pan)
    hole = disc(wall.shape, (120, 60), 16, speed=(-pan[0], -pan[1]))
    return wall, hole, np.where(hole[..., None], np.uint8(0), wall)


@pytest.mark.parametrize("number", [0, 17, 35])
def test_a_plate_is_carried_across_windows(number):
    wall, hole, video = wall_with_stain(36, (1.3, 0.2))
    result = stcomplete.complete(video, hole, plates={number: wall[number]}, window=10, grow=0)
    assert np.array_equal(result[~hole], video[~hole])
    assert min(psnr(*each) for each in zip(result, wall, hole, strict=True)) > 30


def test_a_plate_goes_into_its_own_frame_as_it_is():
    wall, hole, video = wall_with_stain(4, (1, 0))
    plate = np.where(hole[2, ..., None], np.uint8([200, 30, 90]), wall[2])
    result = stcomplete.complete(video, hole, plates={2: plate}, grow=0)
    assert np.array_equal(result[2], plate)


def test_a_plate_follows_the_lighting():
    wall, hole, _ = wall_with_stain(30, (0.7, 0))
    dusk = (wall * np.linspace(1, 0.55, 30)[:, None, None, None]).astype(np.uint8)
    result = stcomplete.complete(dusk, hole, plates={0: dusk[0]}, window=8, grow=0)
    assert psnr(result[-5:], dusk[-5:], hole[-5:]) > 32


@pytest.mark.parametrize("window", [8, 40])
def test_a_plate_stays_in_its_shot(window, caplog):
    video = np.concatenate([camera(12, 120, 200, (0, 0), seed=seed) for seed in (1, 2)])
    hole = disc(video.shape, (100, 60), 14)
    options = {"window": window, "grow": 0, "method": "flow"}
    with caplog.at_level(logging.INFO, "stcomplete"):
        result = stcomplete.complete(video, hole, plates={3: video[3]}, **options)
    assert psnr(result[:12], video[:12], hole[:12]) > 35
    assert np.array_equal(result[12:], stcomplete.complete(video, hole, **options)[12:])
    assert "another scene" in caplog.text


@pytest.mark.parametrize(("size", "turn", "zoom"), [((200, 300), 8, 1.2), ((720, 900), -3, 0.9)])
def test_a_plate_is_found_after_a_large_move(size, turn, zoom):
    plate = texture(*size).astype(np.float32)
    view = cv2.getRotationMatrix2D((size[1] / 2 + 30, size[0] / 2), turn, zoom)
    view[:, 2] += 35, -12
    box = Box(30, 190, 70, 270)
    frame = cv2.warpAffine(plate, view, size[::-1], flags=cv2.INTER_CUBIC)[box.slices] * 0.8 + 10
    hole = disc((1, *box.shape), (110, 80), 25)[0]
    fit = Plate(plate, box, LUMA).fit(frame * ~hole[..., None], hole)
    assert fit.covered[hole].all()
    assert psnr(fit.pixels, frame, hole) > 33


@pytest.mark.parametrize("shape", [(3, 3), (5, 40), (40, 60)])
def test_a_plate_fills_blank_and_tiny_grey_clips(shape):
    video, hole = np.full((24, *shape), 0.5, np.float32), np.zeros(shape, bool)
    hole[1, 1] = True
    result = stcomplete.complete(video, hole, plates={0: video[0]}, window=8, grow=0)
    assert np.allclose(result, 0.5, atol=0.01)


@pytest.mark.parametrize("plated", [False, True])
def test_what_is_kept_is_untouched_and_is_no_source(plated):
    wall = camera(14, 96, 160, pan=(0, 0) if plated else (2, 0))
    hole = disc(wall.shape, (80, 48), 14)
    keep = disc(wall.shape, (25, 48), 9, speed=(8, 0))
    results = []
    for colour in ([255, 0, 0], [0, 0, 255]):
        video = np.where(keep[..., None], np.uint8(colour), wall)
        plates = {6: video[6]} if plated else None
        results.append(stcomplete.complete(video, hole, keep=keep, plates=plates, grow=0))
        assert np.array_equal(results[-1][keep], video[keep])
    assert np.array_equal(results[0][~keep], results[1][~keep])


@pytest.mark.parametrize(
    ("plates", "message"),
    [
        ({9: np.zeros((20, 30), np.uint8)}, "last frame is 3"),
        ({0: np.zeros((8, 8), np.uint8)}, "size"),
    ],
)
def test_a_bad_plate_is_refused(plates, message):
    with pytest.raises(stcomplete.InputError, match=message):
        stcomplete.complete(np.zeros((4, 20, 30), np.uint8), np.eye(20, 30) > 0, plates=plates)
