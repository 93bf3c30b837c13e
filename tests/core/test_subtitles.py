"""Text that libass draws with real fonts, and the panels behind it."""

from functools import cache

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import stcomplete
from media import needs
from overlays import CAPTIONS, captioned
from scenes import camera, psnr

SHAPE = 7, 360, 640


@pytest.fixture(autouse=True)
def _libass():
    needs("ffmpeg")


@cache
def scene(count=SHAPE[0], pan=(5.3, 2.1)):
    return camera(count, *SHAPE[1:], pan=pan)


@pytest.mark.parametrize("name", CAPTIONS)
def test_each_kind_is_filled_or_unblended(name):
    video, truth = captioned(scene(), name)
    picture, hole = stcomplete.unblend(video, "subtitles")[4]
    changed, rest = hole | (picture != video[4]).any(axis=2), truth[4] & ~hole
    assert changed[truth[4]].mean() > 0.985
    assert changed.sum() < 3 * truth[4].sum()
    if "panel" in name and name != "solid panel":
        assert rest.sum() > 0.4 * truth[4].sum()
        assert psnr(picture, scene()[4], rest) > 29
    else:
        assert_array_equal(picture[~hole], video[4][~hole])


@pytest.mark.parametrize("bottom", [352, 360], ids=["floating", "at the edge"])
def test_a_band_is_undone_also_long_after_its_text(bottom):
    banded = scene(30).copy()
    banded[:, 305:bottom] //= 2
    video, _ = captioned(banded, "serif shadow", range(10))
    found = stcomplete.unblend(video, "subtitles")
    for number in (5, 29):
        picture, hole = found[number]
        band = (banded[number] != scene(30)[number]).any(axis=2) & ~hole
        assert psnr(picture, scene(30)[number], band) > 30


def test_a_mask_takes_in_the_panel():
    video, truth = captioned(scene(), "panel")
    assert stcomplete.detect(video, "subtitles")[3][truth[3]].all()


def test_a_black_bar_is_no_panel():
    barred = scene().copy()
    barred[:, 300:] = 0
    video, truth = captioned(barred, "outline", range(7))
    assert stcomplete.unblend(video, "subtitles")[3][1].sum() < 4 * truth[3].sum()


@pytest.mark.parametrize("step", [(0, 4), (-2, 0)], ids=["pan", "tilt"])
@pytest.mark.parametrize("name", ["one panel", "dark", "vertical"])
def test_a_sign_in_the_scene_stays(name, step):
    wall = captioned(scene()[:1], name)[0][0]
    video = np.array([np.roll(wall, np.multiply(step, t), (0, 1)) for t in range(7)])
    assert not stcomplete.detect(video, "subtitles")[3].any()


def test_with_a_still_camera_a_box_finds_a_clock():
    video, truth = captioned(scene(7, (0, 0)), "timecode")
    x, y, width, height = cv2.boundingRect(truth.any(axis=0).view(np.uint8))
    found = stcomplete.detect(video, "logo", boxes=[(x - 9, y - 9, width + 40, height + 30)])
    masks = np.array(found[:])
    assert "lettering" in found.notices()[0]
    assert masks[truth].mean() > 0.98 and masks.sum() < 2.5 * truth.sum()
