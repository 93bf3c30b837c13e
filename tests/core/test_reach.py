"""Distant frames: what a window takes from them, and what it must refuse."""

import logging

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import scenes
import stcomplete
from scenes import psnr
from stcomplete.pipeline import plan

OPTIONS = {"window": 12, "grow": 0, "method": "flow", "preset": "draft"}
SIZE = 96, 128
LOOKED_AT = 44  # a frame whose window never sees the background


def filmed(path, seed=0):
    """A wall, from a camera at each (x, y) of the path."""
    wall = scenes.texture(SIZE[0] + 80, SIZE[1] + 400, seed)
    return np.stack([wall[40 + y :, 200 + x :][: SIZE[0], : SIZE[1]] for x, y in path])


def lingering(path, empty=np.s_[:4], seed=0):
    """The truth, and the mask of someone who stands still at the wall, but not in `empty`."""
    truth = filmed(path, seed)
    mask = np.stack([scenes.disc((1, *SIZE), (64 - x, 48 - y), 18)[0] for x, y in path])
    mask[empty] = False
    return truth, mask


def still(count):
    return [(0, 0)] * count


def fill(video, mask, **options):
    video = np.where(mask[..., None], np.uint8(0), video)
    return stcomplete.complete(video, mask, **(OPTIONS | options))


def quality(result, truth, mask, number=LOOKED_AT):
    return psnr(result[number], truth[number], mask[number])


def by_request(video, mask, number, unreadable=(), reads=None, **options):
    """One frame, as a host that seeks makes it."""
    windows, samples = stcomplete.Windows(video[0], len(video), **(OPTIONS | options)), {}
    for window in windows.needed(number):
        request = windows.request(window)
        while numbers := request.wanted():
            for each in (n for n in numbers if n not in unreadable):
                request.give(each, video[each], mask[each])
            (reads if reads is not None else []).extend(numbers)
        samples[window] = request.result().get(number)
    return windows.join(number, video[number], mask[number], samples)


SHAKE = [(round(6 * np.sin(t / 3)), round(4 * np.cos(t / 5))) for t in range(60)]
THERE_AND_BACK = [(4 * max(36 - abs(t - 40), 0), 0) for t in range(90)]


@pytest.mark.parametrize(("path", "number"), [(still(60), 44), (SHAKE, 44), (THERE_AND_BACK, 85)])
def test_the_background_is_found_on_a_tripod_in_the_hand_and_after_a_pan(path, number):
    truth, mask = lingering(path)
    found = {
        reach: by_request(truth * ~mask[..., None], mask, number, reach=reach)
        for reach in ("shot", "past", "window")
    }
    scores = {reach: psnr(each, truth[number], mask[number]) for reach, each in found.items()}
    assert min(scores["shot"], scores["past"]) > 33
    assert scores["window"] < 25


@pytest.mark.parametrize("empty", [np.s_[:2], np.s_[-2:]])
def test_it_looks_3000_frames_each_way(empty):
    truth = np.broadcast_to(filmed(still(1)), (3030, *SIZE, 3))
    mask = scenes.disc((1, *SIZE), (64, 48), 18).repeat(3030, 0)
    mask[empty] = False
    number = 3020 if empty.stop else 5
    assert psnr(by_request(truth, mask, number), truth[0], mask[number]) > 40


def test_a_pipe_cannot_look_ahead_and_answers_after_one_window():
    truth, mask = lingering(still(60), empty=np.s_[-4:])
    read = []
    stream = stcomplete.complete_stream((read.append(f) or f for f in truth), mask, **OPTIONS)
    first = next(stream)
    assert len(read) < 30
    assert psnr(first, truth[0], mask[0]) < 25 < 33 < quality(fill(truth, mask), truth, mask, 0)


def test_a_source_is_relit():
    truth, mask = lingering(still(60))
    truth = (truth * np.linspace(1, 0.6, 60)[:, None, None, None]).astype(np.uint8)
    assert quality(fill(truth, mask), truth, mask) > 33


def test_a_near_source_beats_a_far_one():
    truth, mask = lingering(still(120), empty=np.r_[:6, 70:76])
    truth[:30, 40:56, 56:72] = 255  # taken away since
    assert psnr(by_request(truth, mask, 105), truth[105], mask[105]) > 33


def test_a_passer_by_in_a_source_is_outvoted():
    truth, mask = lingering(still(90), empty=np.s_[:30])
    video = truth.copy()
    video[scenes.disc(video.shape, (-270, 48), 9, (12, 0))] = 255  # in front at frames 26 to 29
    assert psnr(by_request(video, mask, 75), truth[75], mask[75]) > 30


def test_a_shot_that_returns_after_a_cutaway_takes_nothing_from_before():
    truth, mask = lingering(still(70), empty=np.s_[:24])
    truth[:12, 40:56, 56:72] = (255, 0, 255)
    truth[12:24] = filmed(still(12), seed=5)
    for reach in ("shot", "past"):
        result = by_request(truth, mask, 60, reach=reach).astype(int)
        assert not (result[..., 0] - result[..., 1] > 200).any()


@pytest.mark.parametrize("length", [1, 8, 30])
def test_nothing_comes_through_a_cut_or_a_dissolve(length):
    truth, mask = lingering(still(90), empty=np.s_[: 10 + length // 2])
    other = filmed(still(90), seed=5)
    other[:, 36:60, 52:76] = (255, 0, 255)
    share = np.clip((np.arange(90) - 9) / length, 0, 1)[:, None, None, None]
    video = np.rint(share * truth + (1 - share) * other).astype(np.uint8)
    for reach in ("shot", "past"):
        result = by_request(video, mask, 80, reach=reach)[38:58, 54:74].astype(int)
        made_up = by_request(video, mask, 80, reach="window")[38:58, 54:74].astype(int)
        magenta = [np.mean(each @ (0.5, -1, 0.5)) for each in (result, made_up)]
        assert magenta[0] < magenta[1] + 25


def test_a_flash_is_passed_and_not_taken():
    truth, mask = lingering(still(60), empty=np.s_[:8])
    video = truth.copy()
    video[7] = video[20] = np.minimum(truth[7].astype(int) * 3 + 90, 255)
    assert psnr(by_request(video, mask, LOOKED_AT), truth[0], mask[LOOKED_AT]) > 33


def test_frames_that_cannot_be_read_are_done_without():
    truth, mask = lingering(still(80), empty=np.r_[:4, 76:80])
    assert psnr(by_request(truth, mask, 44, unreadable=range(20)), truth[0], mask[44]) > 33


@pytest.mark.parametrize("reach", ["shot", "past"])
def test_what_no_frame_shows_is_made_up_once(reach, caplog):
    truth, mask = lingering(still(48), empty=np.s_[:0])
    with caplog.at_level(logging.WARNING, "stcomplete"):
        result = fill(scenes.grainy(truth, 2), mask, reach=reach).astype(float)
    assert max(np.std((result[t] - result[5])[mask[0]]) for t in (18, 30, 43)) < 4
    assert "no frame showed 100% of the hole" in caplog.text
    assert "clean plate" in caplog.text


def test_nothing_is_said_when_the_hole_was_shown(caplog):
    with caplog.at_level(logging.WARNING, "stcomplete"):
        fill(*lingering(still(48)))
    assert not caplog.text


@pytest.mark.parametrize("reach", ["shot", "past", "window"])
def test_streams_arrays_and_requests_give_the_same_bytes(reach):
    truth, mask = lingering(SHAKE)
    truth = scenes.grainy(truth, 2)
    whole = stcomplete.complete(truth, mask, reach=reach, **OPTIONS)
    for number in (0, 23, 44, 59):
        assert_array_equal(by_request(truth, mask, number, reach=reach), whole[number])
    if reach != "shot":
        stream = stcomplete.complete_stream(iter(truth), iter(mask), reach=reach, **OPTIONS)
        assert_array_equal(list(stream), whole)


def test_sources_name_the_distant_frame():
    truth, mask = lingering(still(60))
    seen = {}
    list(stcomplete.complete_stream(truth, mask, on_sources=seen.__setitem__, **OPTIONS))
    assert set(np.unique(seen[LOOKED_AT][mask[LOOKED_AT]][:, 0])) <= {0, 1, 2, 3}


def test_small_regions_of_large_frames_get_a_long_window(monkeypatch, caplog):
    video = scenes.grainy(scenes.camera(44, 480, 960, pan=(0.4, 0)), 2)
    mask = scenes.disc((1, 480, 960), (20, 20), 10) | scenes.disc((1, 480, 960), (940, 20), 8)
    mask = mask.repeat(44, 0)
    monkeypatch.setattr(plan, "_BUDGET_1080P", 6.7e8)
    with caplog.at_level(logging.INFO, "stcomplete"):
        whole = stcomplete.complete(video, mask, **(OPTIONS | {"window": None}))
    assert caplog.text.count("flow took") == 2  # one for each corner
    assert psnr(whole, video, mask) > 27
    assert_array_equal(whole[~mask], video[~mask])
    assert_array_equal(by_request(video, mask, 30, window=None), whole[30])


def test_pad_widens_the_picture_and_fills_the_border():
    wide = scenes.camera(24, 64, 112, pan=(2, 0))
    video = wide[:, :, 8:-4]
    result = stcomplete.complete(video, np.zeros((64, 100), bool), pad=(8, 0, 4, 0), **OPTIONS)
    assert_array_equal(result[:, :, 8:-4], video)
    assert psnr(result, wide, np.s_[8:16]) > 38


@pytest.mark.parametrize(
    ("options", "phrase"),
    [({"reach": "far"}, "shot"), ({"pad": (1, 2)}, "pad"), ({"pad": (-1, 0, 0, 0)}, "pad")],
)
def test_bad_values_are_refused(options, phrase):
    with pytest.raises(stcomplete.InputError, match=phrase):
        fill(*lingering(still(4)), **options)
