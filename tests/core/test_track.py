import logging

import numpy as np
import pytest

import stcomplete
from scenes import camera, disc, texture


def passer_by(count=20, start=(40, 48), speed=(3, 0), pan=(-1, 0), radius=14, seed=0):
    """A reddish, textured disc that crosses a panning wall."""
    video = camera(count, 96, 160, pan=pan, seed=seed)
    truth = disc(video.shape, start, radius, speed)
    coat = (texture(96, 160, 9) * np.array([0.6, 0.5, 0.4]) + (110, 0, 0)).clip(0, 255)
    for t in range(count):
        moved = np.roll(coat, (speed[1] * t, speed[0] * t), axis=(0, 1))
        video[t][truth[t]] = moved[truth[t]]
    return video, truth


def overlaps(masks, truth):
    return [(a & b).sum() / (a | b).sum() for a, b in zip(masks, truth, strict=True)]


def test_a_painted_object_is_followed_both_ways():
    video, truth = passer_by(60, speed=(1, 0), pan=(2, 0))
    masks = stcomplete.track(video, {30: truth[30]}, grow=0)
    assert np.array_equal(masks[30], truth[30])
    assert min(overlaps(masks, truth)) > 0.75


def test_a_box_is_narrowed_to_its_object():
    video, truth = passer_by()
    assert min(overlaps(stcomplete.track(video, {0: (20, 28, 41, 41)}, grow=0), truth)) > 0.7


def test_the_default_margin_covers_the_object():
    video, truth = passer_by()
    assert np.array(list(stcomplete.track(video, {0: truth[0]})))[truth].mean() > 0.99


@pytest.mark.parametrize("pan", [(0, 0), (1, 0)])
def test_a_part_of_the_scene_is_held_though_nothing_sets_it_apart(pan):
    video = camera(40, 96, 160, pan=pan)
    truth = disc(video.shape, (100, 48), 18, (-pan[0], 0))
    assert min(overlaps(stcomplete.track(video, {0: truth[0]}, grow=0), truth)) > 0.7


def test_tracking_stops_at_a_cut_and_a_second_mark_goes_on(caplog):
    shots = [passer_by(10, seed=seed, speed=(1, 0)) for seed in (1, 2, 3)]
    video, truth = (np.concatenate(part) for part in zip(*shots, strict=True))
    with caplog.at_level(logging.INFO, "stcomplete"):
        masks = stcomplete.track(video, {15: truth[15]})
    assert [n for n, mask in enumerate(masks) if mask.any()] == list(range(10, 20))
    assert "at 20: a cut" in caplog.text
    masks = stcomplete.track(video, {15: truth[15], 28: truth[28]})
    assert [n for n, mask in enumerate(masks) if mask.any()] == list(range(10, 30))


def test_tracking_stops_where_the_object_leaves():
    video, truth = passer_by(24, start=(110, 48), speed=(5, 0))
    masks = np.array(list(stcomplete.track(video, {0: truth[0]})))
    assert masks[:11][truth[:11]].mean() > 0.97
    assert not masks[15:].any()


def test_an_object_is_found_again_after_it_was_hidden():
    video, truth = passer_by(26, start=(25, 48), speed=(4, 0), pan=(0, 0))
    video[:, :, 55:92] = texture(96, 37, 4) // 2
    masks = stcomplete.track(video, {0: truth[0]}, grow=0)
    assert masks[12].sum() < 0.2 * truth[12].sum()
    assert min(overlaps(masks[22:], truth[22:])) > 0.7


def test_a_later_mark_corrects_the_track():
    video, truth = passer_by()
    wrong = disc(video.shape, (130, 20), 10)[0]
    masks = stcomplete.track(video, {0: wrong, 12: truth[12]}, grow=0)
    assert min(overlaps(masks[9:], truth[9:])) > 0.75


def test_an_empty_mark_ends_the_track():
    video, truth = passer_by(12)
    masks = stcomplete.track(video, {0: truth[0], 6: np.zeros_like(truth[0])})
    assert [mask.any() for mask in masks] == [True] * 6 + [False] * 6


def test_threads_change_nothing():
    video, truth = passer_by(8)
    one, three = (stcomplete.track(video, {3: truth[3]}, threads=n)[:] for n in (1, 3))
    assert np.array_equal(one, three)


@pytest.mark.parametrize(
    "convert",
    [
        lambda video: video.astype(np.uint16) * 257,
        lambda video: video.astype(np.float32) / 255,
        lambda video: video[..., 1],
        lambda video: [
            stcomplete.Frame((f[..., 1], f[::2, ::2, 2], f[::2, ::2, 0]), yuv=True) for f in video
        ],
    ],
)
def test_any_kind_of_frame_is_tracked(convert):
    video, truth = passer_by(8)
    assert min(overlaps(stcomplete.track(convert(video), {0: truth[0]}, grow=0), truth)) > 0.7


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 1, 9), (3, 9, 1), (3, 5, 7), (3, 12, 700)])
def test_tiny_clips_and_marks_that_fill_the_frame(shape):
    video = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    for mark in ((0, 0, 1, 1), (0, 0, 999, 999), np.ones(shape[1:], bool)):
        masks = stcomplete.track(video, {0: mark})
        assert masks[0][0, 0]
        assert np.shape(masks[:]) == shape


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ({4: (0, 0, 5, 5)}, "frames are 0 to 3"),
        ({0: (40, 0, 5, 5)}, "holds none of the 30x20 picture"),
        ({0: (1, 2, 3)}, "x, y, width, height"),
        ({0: np.ones((5, 5), bool)}, "must match"),
        ({0: np.zeros((20, 30), bool)}, "every mark is empty"),
        ({}, "at least one"),
    ],
)
def test_bad_marks_are_refused(marks, message):
    with pytest.raises(stcomplete.InputError, match=message):
        stcomplete.track(np.zeros((4, 20, 30), np.uint8), marks)
