"""Logos: their estimate, their file, and the picture that is recovered."""

import doctest
import io
import re
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import import_module
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, PngImagePlugin

import stcomplete
from overlays import artwork, courses, stamped
from scenes import camera, psnr
from stcomplete import Frame, InputError, Logo
from stcomplete.masks.unblending import denoise
from stcomplete.masks.unblending.poisson import LINKS, integrate

SHAPE, SIDE = (48, 200, 320), 32
COURSES = courses(SHAPE, SIDE)
BOX = (218, 4, 100, 50)


@cache
def scene():
    return camera(*SHAPE, pan=(-7.3, 3.1))


@cache
def marked(name="watermark", course="fixed"):
    return stamped(scene(), artwork(name, SIDE), COURSES[course])


@cache
def estimate():
    return stcomplete.unblend(marked()[0], "logo")


def split(pairs):
    return map(np.array, zip(*pairs, strict=True))


def assert_removed(pairs, video, truth, least=33):
    pictures, holes = split(pairs)
    for picture, hole, clean, mask in zip(pictures, holes, scene(), truth, strict=False):
        assert not mask.any() or psnr(picture, clean, mask & ~hole) > least
    near = np.array([stcomplete.grow_mask(mask, 9) for mask in truth])
    assert_array_equal(pictures[~near], video[~near])
    assert not holes[~near].any()
    return holes


@pytest.mark.parametrize(
    ("name", "course", "solid"),
    [
        ("watermark", "fixed", 0),
        ("gradient", "fixed", 0.02),
        ("plate", "in the corner", 0.35),
        ("watermark", "coming and going", 0.05),
        ("plate", "fading", 0.35),
        ("watermark", "jumping", 0),
        ("shadowed", "drifting", 1.5),  # thin and dense, so it is filled
    ],
)
def test_the_picture_under_a_logo_is_recovered(name, course, solid):
    video, truth = marked(name, course)
    holes = assert_removed(stcomplete.unblend(video, "logo"), video, truth, 29)
    assert holes.sum() <= solid * truth.sum()


def test_the_estimate_is_the_artwork():
    drawn = artwork("watermark", SIDE)
    found = estimate().logo.picture[12:, 228:][: drawn.shape[0], : drawn.shape[1]] / 257
    assert np.abs(found[..., 3] - drawn[..., 3]).mean() < 5
    assert found[drawn[..., 3] > 90][:, :3].mean() > 245


def test_two_logos_that_take_turns_in_one_place_and_a_third_that_stays():
    video, truth = stamped(scene(), artwork("gradient", SIDE), lambda n: (150, 10, 1))
    for name, span in (("watermark", range(24)), ("plate", range(24, 48))):
        video, more = stamped(video, artwork(name, SIDE), lambda n, s=span: (12, 228, n in s))
        truth |= more
    assert_removed(stcomplete.unblend(video, "logo"), video, truth, 29)


def test_ringing_is_filtered(monkeypatch):
    smooth = np.array([cv2.GaussianBlur(frame, (0, 0), 2) for frame in scene()[:24]])
    video, truth = stamped(smooth, artwork("watermark", SIDE), COURSES["fixed"])
    coded = [cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, 80])[1] for frame in video]
    found = stcomplete.unblend([cv2.imdecode(data, cv2.IMREAD_COLOR) for data in coded], "logo")
    filtered = psnr(found[9][0], smooth[9], truth[9])
    monkeypatch.setattr(denoise, "PARAMS", denoise._Params(band_sigmas=()))
    assert filtered > psnr(found[9][0], smooth[9], truth[9]) + 1


def in_layout(picture, layout):
    if layout == "float with alpha":
        return Frame((*(picture.transpose(2, 0, 1) / np.float32(255)), np.ones(SHAPE[1:], "f4")))
    luma, red, blue = cv2.split(cv2.cvtColor(picture, cv2.COLOR_RGB2YCrCb).astype(np.float32))
    if layout == "grey":
        return Frame((luma.astype(np.uint8),))
    chroma = (cv2.resize((c - 128) * 224 / 255 + 128, None, fx=0.5, fy=0.5) for c in (blue, red))
    planes = (np.rint(4 * plane).astype(np.uint16) for plane in (16 + luma * 219 / 255, *chroma))
    return Frame(tuple(planes), yuv=True, bits=10)


@pytest.mark.parametrize(
    ("layout", "level"), [("10-bit 4:2:0", 4), ("float with alpha", 1 / 255), ("grey", 1)]
)
@pytest.mark.parametrize("source", ["estimated", "artwork"])
def test_frames_keep_their_planes_and_depth(layout, level, source):
    drawn = artwork("watermark" if layout == "grey" else "gradient", SIDE)
    video, _ = stamped(scene(), drawn, lambda n: (13, 227, 1))
    frames = [in_layout(frame, layout) for frame in video]
    whole = np.zeros((*SHAPE[1:], 4), np.uint8)
    whole[13:45, 227:307] = np.rint(drawn)
    given = {"logo": Logo(whole)} if source == "artwork" else {"kind": "logo"}
    picture, _ = stcomplete.unblend(frames, **given)[5]
    wanted = in_layout(scene()[5], layout)
    for plane, before, clean in zip(picture.planes, frames[5].planes, wanted.planes, strict=True):
        assert plane.dtype == before.dtype
        assert_array_equal(plane[len(plane) // 3 :], before[len(plane) // 3 :])
        changed = before != clean
        error = np.abs(plane.astype(float) - clean)[changed].sum()
        assert error <= (2.5 if source == "artwork" else 8) * level * changed.sum()


def test_pairs_are_the_same_in_any_order_and_from_the_file():
    wanted = list(split(estimate()))
    with ThreadPoolExecutor(3) as pool:
        backward = list(pool.map(estimate().__getitem__, range(SHAPE[0])[::-1]))
    logo, video = Logo.from_png(estimate().logo.to_png()), marked()[0]
    streamed = stcomplete.unblend_stream(iter(video), logo)
    for pairs in (backward[::-1], stcomplete.unblend(video, logo=logo), streamed):
        for got, expected in zip(split(pairs), wanted, strict=True):
            assert_array_equal(got, expected)


def test_a_logo_file_serves_a_still_shot_with_the_logo_elsewhere():
    video, truth = stamped(scene()[:1], artwork("watermark", SIDE), lambda n: (101, 57, 1))
    assert_removed(stcomplete.unblend(video, logo=estimate().logo), video, truth)


def test_a_stream_holds_one_frame_and_heeds_keep():
    video, keep = marked()[0], np.zeros(SHAPE[1:], bool)
    keep[:, 270:] = True
    frames = iter(video)
    picture, _ = next(stcomplete.unblend_stream(frames, estimate().logo, keep=keep))
    assert len(list(frames)) == len(video) - 1
    assert_array_equal(picture, np.where(keep[..., None], video[0], estimate()[0][0]))


@pytest.mark.parametrize("way", ["boxes", "mask"])
def test_a_marked_overlay_is_unblended(way):
    video, truth = marked()
    found = stcomplete.unblend(video, **{way: [BOX] if way == "boxes" else truth[0]})
    assert not assert_removed(found, video, truth, 30).any()
    assert not found.notices()


@pytest.mark.parametrize("numbers", [[0] * 12, [0, 9]], ids=["still", "short"])
def test_what_cannot_be_estimated_is_filled_and_said(numbers):
    video = marked()[0][numbers]
    found = stcomplete.unblend(video, boxes=[BOX], grow=0)
    picture, hole = found[1]
    assert "changes too little" in found.notices()[0] and found.logo is None
    assert cv2.boundingRect(hole.view(np.uint8)) == BOX and hole.sum() == BOX[2] * BOX[3]
    assert_array_equal(picture, video[1])


def test_a_clip_without_an_overlay_comes_back_as_it_is():
    frames = list(scene())
    found = stcomplete.unblend(frames, "logo")
    assert found.logo is None
    assert all(p is f and not hole.any() for (p, hole), f in zip(found, frames, strict=True))


def test_a_logo_that_does_not_fit_the_clip_is_refused():
    logo, other = estimate().logo, marked("gradient")[0][:6]
    for video, message in ((other, "does not match"), (other[:, :99], "must be the frame's size")):
        with pytest.raises(InputError, match=message):
            stcomplete.unblend(video, logo=logo)
        with pytest.raises(InputError, match=message):
            list(stcomplete.unblend_stream(video, logo))


def png(mode, version=None, alpha=100):
    picture, text, file = Image.new("RGBA", (9, 6)), PngImagePlugin.PngInfo(), io.BytesIO()
    picture.putpixel((4, 2), (255, 255, 255, alpha))
    if version:
        text.add_text("stcomplete logo version", version)
    (picture.quantize() if mode == "P" else picture.convert(mode)).save(file, "PNG", pnginfo=text)
    return file.getvalue()


@pytest.mark.parametrize("mode", ["RGBA", "LA", "P"])
def test_a_picture_from_elsewhere_is_read_and_written_with_a_version(mode):
    logo = Logo.from_png(png(mode))
    assert logo.picture[2, 4].tolist() == [65535, 65535, 65535, 100 * 257]
    assert Image.open(io.BytesIO(logo.to_png())).text == {"stcomplete logo version": "1"}
    assert_array_equal(Logo.from_png(png(mode, "1")).picture, logo.picture)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"GIF89a", "not a PNG"),
        (png("RGBA")[:-20], "cut short"),
        (png("RGB"), "no alpha"),
        (png("RGBA", alpha=0), "is empty"),
        (png("RGBA", "2"), "version 2"),
    ],
    ids=["other type", "cut", "no alpha", "empty", "later version"],
)
def test_a_bad_file_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        Logo.from_png(data)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "say what to unblend"),
        ({"kind": "dirt"}, "logo or subtitles"),
        ({"mask": np.zeros((20, 30), bool)}, "mask is empty"),
        ({"logo": "logo.png"}, "must be a Logo"),
        ({"kind": "logo", "matrix": "709"}, "matrix must be"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        stcomplete.unblend(np.zeros((4, 20, 30), np.uint8), **arguments)


@pytest.mark.parametrize("shape", [(1, 1, 1), (9, 1, 9), (9, 9, 1), (30, 12, 200), (9, 30, 30)])
def test_tiny_clips(shape):
    video = np.random.default_rng(0).integers(0, 255, shape, np.uint8)
    video[:, 3:9, 3:20:2] = 255
    picture, hole = stcomplete.unblend(video, boxes=[(0, 0, 25, 12)])[0]
    assert picture.shape == hole.shape == shape[1:]


def test_integration_is_weighted_least_squares():
    rng, shape = np.random.default_rng(0), (6, 7)
    index, free = np.arange(42).reshape(shape), np.pad(np.ones((4, 5), bool), 1)
    steps, weights = ([rng.random(index[p].shape, "f4") + 0.1 for p, _ in LINKS] for _ in range(2))
    rows = np.vstack(
        [np.eye(42)[index[q].ravel()] - np.eye(42)[index[p].ravel()] for p, q in LINKS]
    )
    step, weight = (np.concatenate([a.ravel() for a in each]) for each in (steps, weights))
    root = np.sqrt(weight)
    wanted = np.linalg.lstsq(rows[:, free.ravel()] * root[:, None], step * root, rcond=None)[0]
    found = integrate(steps, weights, np.zeros(shape, np.float32), free)
    assert np.abs(found[free] - wanted).max() < 0.01


def test_the_manuals_example_runs():
    page = (Path(__file__).parents[2] / "docs/overlays.md").read_text(encoding="utf-8")
    video, truth = (each[:16] for each in marked())
    names = {"np": np, "stcomplete": stcomplete, "video": video}
    exec(re.findall(r"```python\n(.*?)```", page, re.S)[0], names)
    assert psnr(names["clean"], scene()[:16], truth) > 27


@pytest.mark.parametrize("module", ["api.detect", "api.unblend", "masks.unblending.logo_file"])
def test_the_examples_run(module):
    result = doctest.testmod(import_module(f"stcomplete.{module}"))
    assert result.attempted and not result.failed
