from concurrent.futures import ThreadPoolExecutor
from functools import cache

import cv2
import numpy as np
import pytest

import stcomplete
from overlays import (
    LOGO_STYLES,
    TEXT_STYLES,
    aged,
    dirtied,
    lay_over,
    subtitled,
    text_layer,
    with_logo,
)
from scenes import camera, disc

KINDS = ("logo", "subtitles", "dirt")


@cache
def pan(count=20):
    return camera(count, 270, 400, pan=(5.3, 2.1))


def detect(video, kind, **options):
    return np.array(stcomplete.detect(video, kind, **options)[:])


def assert_covers(masks, truth):
    assert masks[truth].mean() > 0.98
    assert masks.sum() < 3 * truth.sum()


@cache
def damaged(kind):
    if kind == "logo":
        return with_logo(pan(), "badge")
    return subtitled(pan(), "outlined", lasting=8) if kind == "subtitles" else dirtied(pan(8))


@pytest.mark.parametrize("style", LOGO_STYLES)
def test_a_logo_is_found(style):
    video, truth = with_logo(pan(), style, (0.7, 0.1))
    assert_covers(detect(video, "logo"), truth)


def test_black_bars_are_no_logo():
    video, truth = with_logo(pan(), "badge", (0.7, 0.2))
    video[:, :30] = video[:, -30:] = video[:, :, :20] = 16
    assert_covers(detect(video, "logo"), truth)


def test_a_logo_that_comes_and_goes_is_found_in_its_frames():
    video, truth = with_logo(pan(), "letters", (0.7, 0.1))
    video = np.concatenate([pan(), video])
    masks = detect(video, "logo", boxes=[(260, 10, 130, 70, 20, 39)])
    assert_covers(masks[20:], truth)
    assert not masks[:20].any()


@pytest.mark.parametrize("video", [lambda: pan()[[0] * 12], lambda: pan()[:2]])
def test_a_picture_that_changes_too_little_is_said_to(video):
    with pytest.raises(stcomplete.InputError, match="changes too little"):
        stcomplete.detect(with_logo(video(), "badge")[0], "logo")


@pytest.mark.parametrize("style", TEXT_STYLES)
def test_subtitles_are_found_in_just_their_frames(style):
    video, truth = subtitled(pan(), style, lasting=8)
    masks = detect(video, "subtitles")
    assert_covers(masks, truth)
    assert np.array_equal(masks.any(axis=(1, 2)), truth.any(axis=(1, 2)))


def test_a_subtitle_is_found_while_it_fades():
    layer = np.array(text_layer((270, 400), "Slowly does it, then", **TEXT_STYLES["outlined"]))
    shares = np.minimum(np.arange(1, 15) / 4, 1)
    pairs = [lay_over([f], layer * (1, 1, 1, a)) for f, a in zip(pan(), shares, strict=False)]
    video, truth = np.concatenate([p[0] for p in pairs]), np.array([p[1] for p in pairs])
    assert_covers(detect(video, "subtitles")[1:], truth[1:])


def test_a_sign_in_the_scene_is_no_subtitle():
    sign = text_layer((270, 400), "Fresh bread daily", **TEXT_STYLES["outlined"])
    wall = lay_over(pan()[:1], sign)[0][0]
    assert not detect(np.array([np.roll(wall, t, axis=1) for t in range(10)]), "subtitles").any()


def test_dirt_is_found_despite_flicker_and_weave():
    video, truth = dirtied(aged(pan(8)), blotches=5, scratches=2)
    masks = detect(video, "dirt")
    assert masks[truth].mean() > 0.95
    assert masks[~truth].mean() < 0.005


def test_a_short_scratch_that_the_scene_passes_behind_is_found():
    video = pan(8).copy()
    video[:, 40:170, 200:202] = 235
    assert detect(video, "dirt")[:, 40:170, 200:202].mean() > 0.95


def test_a_ball_in_flight_and_a_pole_are_no_dirt():
    video = pan(8).copy()
    video[disc(video.shape, (60, 60), 5, (22, 9))] = 250
    for t, frame in enumerate(video):
        frame[100:, 300 - round(5.3 * t) :][:, :3] = 20
    assert detect(video, "dirt")[1:-1].mean() < 1e-4


def test_a_swinging_limb_is_no_dirt():
    video = camera(7, 270, 400, pan=(0, 0))
    for t, frame in enumerate(video):
        hand = round(200 + 70 * np.cos(0.6 * t)), round(150 - 70 * np.sin(0.6 * t))
        arm = cv2.blur(cv2.line(np.zeros((270, 400)), (200, 150), hand, 1, 10), (5, 5))[..., None]
        frame[...] = frame * (1 - arm) + 235 * arm
    assert detect(video, "dirt")[1:-1].mean() < 1e-4


def test_a_cut_is_no_dirt():
    video = np.concatenate([pan(8)[:4], camera(4, 270, 400, seed=5)])
    assert detect(video, "dirt").mean() < 1e-4


@pytest.mark.parametrize("kind", KINDS)
def test_clean_footage_has_nothing(kind):
    assert not detect(pan(8 if kind == "dirt" else 20), kind).any()


@pytest.mark.parametrize("kind", KINDS)
def test_a_box_limits_the_search(kind):
    video, truth = damaged(kind)
    masks = detect(video, kind, boxes=[(200, 0, 200, 270)])
    assert not masks[..., :200].any()
    assert masks[..., 200:][truth[..., 200:]].mean() > 0.9


@pytest.mark.parametrize("kind", KINDS)
def test_a_mask_reads_only_its_inputs_and_is_the_same_in_any_order(kind):
    video, reads = damaged(kind)[0], []

    class Watched:
        def __len__(self):
            return len(video)

        def __getitem__(self, number):
            reads.append(number)
            return video[number]

    masks = stcomplete.detect(Watched(), kind)
    for number in (len(video) - 1, 0, 4):
        reads.clear()
        masks[number]
        assert reads == sorted(reads)
        assert set(reads) <= set(masks.inputs(number))
    with ThreadPoolExecutor(3) as pool:
        backward = list(pool.map(masks.__getitem__, reversed(range(len(video)))))
    assert np.array_equal(backward[::-1], detect(video, kind))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("layout", ["float", "10-bit 4:2:0", "grey"])
def test_any_kind_of_frame_is_searched(kind, layout):
    video, truth = damaged(kind)
    if layout == "float":
        frames = video.astype(np.float32) / 255
    elif layout == "grey":
        frames = video[..., 1]
    else:
        deep = (cv2.cvtColor(frame, cv2.COLOR_RGB2YCrCb).astype(np.uint16) * 4 for frame in video)
        planes = ((f[..., 0], f[::2, ::2, 2], f[::2, ::2, 1]) for f in deep)
        frames = [stcomplete.Frame(each, yuv=True, bits=10) for each in planes]
    assert stcomplete.detect(frames, kind)[3][truth[3]].mean() > 0.9


@pytest.mark.parametrize("kind", ["subtitles", "dirt"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (4, 1, 9), (4, 9, 1), (2, 60, 60), (4, 12, 700)])
def test_tiny_clips(kind, shape):
    video = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    assert detect(video, kind).shape == shape
    assert not detect(np.zeros_like(video), kind).any()


@pytest.mark.parametrize(
    ("kind", "box", "message"),
    [
        ("stains", (0, 0, 5, 5), "one of logo, subtitles, dirt"),
        ("dirt", (30, 0, 5, 5), "holds none"),
        ("dirt", (0, 0, 5, 5, 0, 4), "frames are 0 to 3"),
        ("dirt", (0, 0, 5, 5, 2, 1), "before it starts"),
    ],
)
def test_bad_arguments_are_refused(kind, box, message):
    with pytest.raises(stcomplete.InputError, match=message):
        stcomplete.detect(np.zeros((4, 20, 30), np.uint8), kind, boxes=[box])
