"""--detect, --unblend, --logo and --save-logo."""

from functools import cache
from pathlib import Path

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import stcomplete as engine
from media import ffmpeg, needs, refused, rotate, shell, stcomplete
from overlays import artwork, captioned, stamped
from scenes import camera, psnr

pytestmark = pytest.mark.usefixtures("here")
SHAPE = 24, 160, 256
FILL = "fill --preset draft --method flow"
BOX = "--box 150,6,96,44"


@cache
def scene():
    return camera(*SHAPE, pan=(-7.3, 3.1))


@cache
def marked(name="watermark"):
    return stamped(scene(), artwork(name, 32), lambda n: (12, 160, 1))


def save(name, video, words="-c:v rawvideo"):
    size = "{2}x{1}".format(*video.shape)
    ffmpeg(f"-f rawvideo -pix_fmt rgb24 -s {size} -i - {words} {name}", input=video.tobytes())


def load(name, size=SHAPE[1:], layout="rgb24"):
    data = ffmpeg(f"-i {name} -f rawvideo -pix_fmt {layout} -")
    return np.frombuffer(data, np.uint8).reshape(-1, *size, 4 if layout == "rgba" else 3)


def fill(words):
    return stcomplete(f"{FILL} {words}")


def test_a_detected_logo_is_unblended_and_filled_as_in_python():
    video, truth = marked("plate")
    save("in.nut", video)
    fill("in.nut --detect logo -o out.nut --layer layer.mkv")
    pictures, holes = map(np.array, zip(*engine.unblend(video, "logo"), strict=True))
    wanted = engine.complete(pictures, holes, grow=0, preset="draft", method="flow")
    assert_array_equal(load("out.nut"), wanted)
    assert 0 < holes.sum() < truth.sum() / 2 and psnr(wanted, scene(), truth) > 28
    assert load("layer.mkv", layout="rgba")[..., 3][(wanted != video).any(axis=3)].all()


def test_no_unblend_fills_it_all():
    video, _ = marked()
    save("in.nut", video)
    fill("in.nut --detect logo --no-unblend -o out.nut")
    masks = np.array(engine.detect(video, "logo")[:])
    wanted = engine.complete(video, masks, grow=0, preset="draft", method="flow")
    assert_array_equal(load("out.nut"), wanted)


def test_a_saved_logo_gives_the_same_frames_from_a_file_and_through_a_pipe():
    save("in.y4m", marked()[0], "-pix_fmt yuv420p")
    fill("in.y4m --detect logo --save-logo logo.png -o first.y4m")
    fill("in.y4m --logo logo.png -o second.y4m")
    piped = shell(f"stcomplete {FILL} - --logo logo.png -o -", Path("in.y4m").read_bytes())
    assert piped.returncode == 0, piped.stderr
    Path("third.y4m").write_bytes(piped.stdout)
    assert psnr(load("first.y4m"), scene(), marked()[1]) > 27
    for name in ("second.y4m", "third.y4m"):
        assert_array_equal(load(name), load("first.y4m"))


def test_a_logo_file_is_upright_on_a_rotated_clip():
    save("stored.mov", marked()[0], "-c:v png")
    rotate("stored.mov", 90, "in.mov")
    fill("in.mov --detect logo --save-logo logo.png -o first/")
    fill("in.mov --logo logo.png -o second/")
    shown, first = (load(name, SHAPE[:0:-1]) for name in ("in.mov", "first/%05d.png"))
    alpha = cv2.imread("logo.png", cv2.IMREAD_UNCHANGED)[..., 3]
    assert alpha[(shown != first).any(axis=(0, 3))].all() and alpha.any()
    assert_array_equal(load("second/%05d.png", SHAPE[:0:-1]), first)


@pytest.mark.parametrize("mark", [BOX, "--mask mask.png", "--mask masks.nut"])
def test_a_marked_overlay_is_unblended(mark):
    video, truth = marked()
    save("in.nut", video)
    Image.fromarray(truth[0]).save("mask.png")
    marks = truth.copy()
    marks[20:] = False
    save("masks.nut", np.repeat(marks[..., None], 3, axis=3) * np.uint8(255))
    fill(f"in.nut --unblend {mark} --grow 3 -o out.nut")
    result = load("out.nut")
    assert psnr(result[:20], scene()[:20], truth[:20]) > 29
    assert_array_equal(result[:, 60:], video[:, 60:])
    assert np.array_equal(result[20:], video[20:]) == (mark == "--mask masks.nut")


def test_keep_is_not_unblended():
    save("in.nut", marked()[0])
    keep = np.zeros(SHAPE[1:], bool)
    keep[:, 200:] = True
    Image.fromarray(keep).save("keep.png")
    fill("in.nut --detect logo --keep keep.png -o out.nut")
    changed = (load("out.nut") != marked()[0]).any(axis=(0, 3))
    assert changed.any() and not changed[keep].any()


def test_a_panel_is_undone_and_its_text_filled():
    needs("ffmpeg")
    clean = camera(8, 360, 640, pan=(5.3, 2.1))
    video, truth = captioned(clean, "panel")
    save("in.nut", video)
    fill("in.nut --detect subtitles -o out.nut")
    assert psnr(load("out.nut", (360, 640)), clean, truth) > 27


def test_still_footage_is_filled_instead_and_clean_footage_is_left():
    save("still.nut", marked()[0][[0] * 6])
    assert "changes too little" in fill(f"still.nut --unblend {BOX} -o out.nut")
    fill(f"still.nut {BOX} -o plain.nut")
    assert_array_equal(load("out.nut"), load("plain.nut"))
    save("clean.nut", scene())
    assert "found no overlay" in fill(f"clean.nut --unblend {BOX} -o same.nut")
    assert_array_equal(load("same.nut"), scene())


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("--logo small.png", "must be the picture's size, 256x160"),
        ("--logo other.png", "does not match the clip"),
        ("--logo flat.png", "no alpha channel"),
        ("--logo in.nut", "not a PNG"),
        ("--logo gone.png", "there is no file"),
        ("--logo other.png --detect logo", "not both"),
        ("--logo other.png --no-unblend", "leave out --no-unblend"),
        ("--unblend --track 0:1,1,9,9", "needs --box or --mask"),
        (f"{BOX} --save-logo new.png", "needs a logo to be estimated"),
        ("--detect logo --save-logo new.jpg", "must end in .png"),
        ("--detect logo --save-logo flat.png", "exists"),
        ("--detect logo --save-logo new.png", "no logo could be estimated"),
    ],
)
def test_refusals(words, phrase):
    save("in.nut", scene()[:12])
    for name, size in (("small.png", (100, 50)), ("other.png", (256, 160))):
        picture = Image.new("RGBA", size)
        picture.paste(Image.fromarray(artwork("plate", 32).astype(np.uint8)), (9, 9))
        picture.save(name)
    picture.convert("RGB").save("flat.png")
    refused(f"fill in.nut {words} -o out.nut", phrase)
    assert not Path("out.nut").exists()
