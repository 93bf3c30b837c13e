"""Masks that are painted on the picture, erased, on white, at another rate or numbered."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from media import ffmpeg, fill, grey, refused, stcomplete
from scenes import camera, disc

pytestmark = pytest.mark.usefixtures("here")

SIZE = (96, 128)
TRUTH = disc((12, *SIZE), (30, 40), 12, (4, 1))
WIDER = disc((12, *SIZE), (30, 40), 17, (4, 1))


@pytest.fixture
def frames(here):
    """The clip's frames as a player would save them."""
    camera(12, *SIZE).tofile("in.rgb")
    ffmpeg("-f rawvideo -s 128x96 -pix_fmt rgb24 -i in.rgb -pix_fmt yuv420p -crf 10 in.mp4")
    data = ffmpeg("-i in.mp4 -f rawvideo -pix_fmt rgb24 -")
    return np.frombuffer(data, np.uint8).reshape(12, *SIZE, 3).copy()


def holes(words, given="in.mp4"):
    said = fill(f"{given} {words} --layer layer.mkv --overwrite")
    return grey("layer.mkv", SIZE, "-vf alphaextract") > 0, said


def assert_about(found, number):
    assert found[TRUTH[number]].mean() > 0.97 and not found[~WIDER[number]].any()


@pytest.mark.parametrize("paint", [(255, 0, 0), (255, 255, 255), (0, 0, 0)])
@pytest.mark.parametrize("name", ["painted.png", "painted.jpg"])
def test_paint_on_any_frame(frames, paint, name):
    frames[7][TRUTH[7]] = paint
    Image.fromarray(frames[7]).save(name, quality=85)
    found, said = holes(f"--mask {name} --frames 0-8")
    assert_about(found[0], 7)
    assert "painted" in said


def test_paint_on_a_photo_and_for_tracking(frames):
    Image.fromarray(frames[3]).save("photo.png")
    frames[3][TRUTH[3]] = frames[3][TRUTH[3]] // 2 + np.uint8([0, 127, 0])  # a highlighter
    Image.fromarray(frames[3]).save("painted.png")
    assert (holes("--mask painted.png", "photo.png")[0][0] == TRUTH[3]).all()
    stcomplete("mask in.mp4 --track 3:painted.png --frames 3 --grow 0 -o m.png")
    assert_about(grey("m.png", SIZE)[0] > 0, 3)


@pytest.mark.parametrize("style", ["painted", "erased", "cut out", "on white", "red on white"])
def test_a_mask_for_each_frame(frames, style):
    Path("m").mkdir()
    for number, (frame, hole) in enumerate(zip(frames, TRUTH, strict=True)):
        hole = hole[..., None] & (number > 0)
        picture = {
            "painted": np.where(hole, (255, 0, 255), frame),
            "erased": np.dstack([frame, ~hole * 255]),
            "cut out": np.dstack([frame, hole * 255]),
            "on white": np.where(hole, 0, (255, 255, 255)),
            "red on white": np.where(hole, (255, 0, 0), 255),
        }[style]
        Image.fromarray(picture.astype(np.uint8)).save(f"m/{number}.png")
    found = holes("--mask m")[0]
    assert not found[0].any()
    for number in range(1, 12):
        assert_about(found[number], number)


def test_nothing_is_guessed_with_a_flag(frames):
    Image.fromarray(~TRUTH[0]).save("white.png")
    Image.fromarray(np.dstack([frames[0], ~TRUTH[0] * np.uint8(255)])).save("erased.png")
    for words in ("white.png", "white.png --invert", "erased.png", "erased.png --invert"):
        assert (holes(f"--frames 0 --mask {words}")[0] == TRUTH[0]).all()
    found, said = holes("--frames 0 --mask white.png --no-invert")
    assert (found == ~TRUTH[0]).all() and "the mask covers 9" in said


def test_a_picture_that_is_no_mask(frames, no_computing):
    Image.fromarray(frames[0][::-1, :, ::-1] // 2 + 64).save("other.png")
    refused("fill in.mp4 --mask other.png -o out.mp4", "other.png", "neither", "--no-invert")


@pytest.mark.parametrize("rate", [12.5, 50, 60])
def test_a_mask_video_at_another_rate(frames, rate):
    shown = (np.arange(round(0.48 * rate)) * 25 / rate + 0.5).astype(int).clip(0, 11)
    (TRUTH[shown] * np.uint8(255)).tofile("m.gray")
    ffmpeg(f"-f rawvideo -s 128x96 -pix_fmt gray -r {rate} -i m.gray -c:v ffv1 m.mkv")
    found, said = holes("--mask m.mkv --frames 2-")
    wanted = np.arange(2, 12) // 2 * 2 if rate < 25 else np.arange(2, 12)
    assert (found == TRUTH[wanted]).all() and "by time" in said


@pytest.mark.parametrize(
    ("given", "first", "numbers"),
    [("in.mp4", 0, [0, 1, 5, 9]), ("in.mp4", 1, [0, 1, 2, 8, 11]), ("in.mp4", 0, [4, 5, 6]),
     ("f", 1001, [2, 3, 10])],
)  # fmt: skip
def test_numbered_masks_with_gaps(frames, given, first, numbers):
    for folder in ("m", "f"):
        Path(folder).mkdir()
    ffmpeg("-i in.mp4 -start_number 1001 f/%d.png")
    for number in numbers:
        Image.fromarray(TRUTH[number]).save(f"m/mask_{first + number:04}.png")
    wanted = TRUTH & np.isin(np.arange(12), numbers)[:, None, None]
    found, said = holes("--mask m", given)
    assert (found == wanted).all() and "gaps" in said
    assert (holes("--mask m --frames 1-6", given)[0] == wanted[1:7]).all()
