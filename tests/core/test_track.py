import logging
import sys

import numpy as np
import pytest

import stcomplete
from scenes import camera, disc, texture
from stcomplete import Click
from walkers import dress, pair, passer_by, share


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
        ([], "at least one"),
        ({0: Click(30, 5)}, "outside the 30x20 picture"),
        ({0: Click(1.5, 5)}, "whole pixels"),
        ({0: Click(9, 9, include=False)}, "says what the object is not"),
        ({0: Click(9, 9)}, "the click at 9,9 is on nothing"),
        ({0: [(0, 0, 5, 5), (6, 6, 5, 5)]}, "two boxes"),
        ([{0: (0, 0, 5, 5)}, {7: Click(1, 1)}], "frames are 0 to 3"),
    ],
)
def test_bad_marks_are_refused(marks, message):
    with pytest.raises(stcomplete.InputError, match=message):
        stcomplete.track(np.zeros((4, 20, 30), np.uint8), marks)


def test_a_moving_object_is_found_from_a_click():
    video, truth = passer_by()
    assert min(overlaps(stcomplete.track(video, {5: Click(58, 44)}, grow=0), truth)) > 0.7


def test_a_still_object_is_found_from_a_click():
    video, truth = passer_by(4, speed=(0, 0), pan=(0, 0))
    video[truth] = video[truth] // 4 + np.uint8([190, 0, 0])
    assert share(masks := stcomplete.track(video, {0: Click(40, 48)}), truth) > 0.98
    assert masks[3].sum() < 3 * truth[3].sum()


def test_a_click_on_nothing_is_refused_before_any_tracking():
    video, _ = passer_by()
    video[:, :, 100:] = 128
    stages = []
    with pytest.raises(stcomplete.InputError, match="140,10 is on nothing"):
        marks = [{0: (20, 28, 41, 41)}, {3: Click(140, 10)}]
        stcomplete.track(video, marks, progress=lambda stage, _: stages.append(stage))
    assert "tracking" not in stages


def test_several_objects_are_followed_in_one_run():
    video, red, blue = pair()
    assert share(stcomplete.track(video, {0: red[0]}), blue) == 0
    both = stcomplete.track(video, [{0: red[0]}, {9: Click(57, 74)}])
    assert min(share(both, red), share(both, blue)) > 0.98


@pytest.mark.parametrize("later", [False, True])
def test_a_click_that_says_not_this_takes_a_neighbour_out(later):
    video, red, blue = pair(gap=22)
    box = (14, 8, 32, 54)
    assert share(stcomplete.track(video, {0: box}, grow=0), blue) > 0.9
    marks = {0: box, 6: Click(48, 50, False)} if later else {0: [box, Click(30, 50, False)]}
    masks = stcomplete.track(video, marks, grow=0)
    assert share(masks, red) > 0.9
    assert share(masks[6:], blue[6:]) < 0.2


def test_a_later_click_adds_to_the_track():
    video, red, blue = pair(gap=24)
    masks = stcomplete.track(video, {0: red[0], 8: Click(54, 50)})
    assert min(share(masks[8:], each[8:]) for each in (red, blue)) > 0.98


def test_the_track_lets_go_of_a_neighbour_that_the_mark_clipped():
    video, truth = passer_by(24, start=(70, 48), speed=(2, 0), pan=(0, 0))
    other = disc(video.shape, (44, 48), 15, (-1, 0)) & ~truth
    dress(video, other, (-1, 0))
    clipped = truth[0] | (other[0] & (np.arange(160) > 53))
    masks = stcomplete.track(video, {0: clipped}, grow=0)
    assert share(masks, truth) > 0.95
    assert share(masks[18:], other[18:]) < 0.05


def test_the_least_sure_frames_are_those_where_the_object_is_lost():
    video, truth = passer_by(26, start=(25, 48), speed=(4, 0), pan=(0, 0))
    assert stcomplete.track(video, {0: truth[0]}).notices() == []
    video[:, :, 55:92] = texture(96, 37, 4) // 2
    masks = stcomplete.track(video, {0: truth[0]})
    assert 6 <= masks.least_sure[0] <= 19
    assert masks.doubt[masks.least_sure[0]] == max(masks.doubt)
    assert str(100 + masks.least_sure[0]) in masks.notices(100)[0]


def test_a_track_that_runs_away_stops_and_says_where():
    video = camera(24, 96, 160, pan=(0, 0)) // 3
    for t, frame in enumerate(video):  # the object's colour floods the picture
        frame[disc((1, 96, 160), (80, 48), 10 + 4 * t)[0]] = 230, 40, 40
    masks = stcomplete.track(video, {0: video[0, ..., 0] > 200})
    (stop,) = masks.runaways
    assert 11 <= stop <= 16  # the flood takes 65% of the picture in frame 13
    assert masks[stop - 1].any() and not np.any(masks[stop + 4 :])
    assert f"stops at frame {stop}" in masks.notices()[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tracker": "sam"}, r"pip install 'stcomplete\[sam\]'"),
        ({"model": "weights"}, r"pip install 'stcomplete\[sam\]'"),
        ({"tracker": "magic"}, "auto, classic, sam"),
        ({"tracker": "classic", "model": "weights"}, "takes no model"),
        ({"model": 3}, "must be a folder"),
    ],
)
def test_a_tracker_that_cannot_be_had_is_refused(arguments, message, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(stcomplete.InputError, match=message):
        stcomplete.track(np.zeros((4, 20, 30), np.uint8), {0: (1, 1, 9, 9)}, **arguments)
