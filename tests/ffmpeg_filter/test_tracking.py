"""--track's marks, --shadows and --refine."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from ffmpeg_filter.cli.arg_types import Point, mark
from ffmpeg_filter.cli.times import Time
from media import fill, grey, refused, stcomplete
from scenes import texture
from walkers import pair, passer_by, share, with_shadow

pytestmark = pytest.mark.usefixtures("here")
SIZE = (96, 160)


def save(folder, pictures):
    Path(folder).mkdir()
    for number, picture in enumerate(pictures):
        Image.fromarray(picture).save(f"{folder}/{number:02}.png")


def marked(words):
    stcomplete(f"mask in {words} -o masks.mkv --overwrite")
    return grey("masks.mkv", SIZE) > 0


def changed(video, words):
    fill(f"in {words} -o out/ --overwrite")
    return (np.array([Image.open(f) for f in sorted(Path("out").iterdir())]) != video).any(axis=3)


def test_the_spellings_of_a_mark():
    assert mark("12:340,200") == ("", 12, Point(340, 200, True))
    assert mark("dog=1:30:not:340, 200") == ("dog", Time(90), Point(340, 200, False))
    assert mark("2=0:a=1.png") == ("2", 0, "a=1.png")
    assert mark("0:x=1:y=2:w=3:h=4")[:2] == ("", 0)


@pytest.mark.parametrize(
    "words",
    ["--track a=0:30,24 --track b=5:45,74", "--track 0:14,8,32,32 --track 0:14,58,32,32"],
)
def test_several_objects(words):
    video, red, blue = pair(8)
    save("in", video)
    assert share(marked(words), red | blue) > 0.98


def test_a_click_that_says_not_this():
    video, red, blue = pair(8, gap=22)
    save("in", video)
    masks = marked("--track 0:14,8,32,54 --track 0:not:30,50 --grow 0")
    assert share(masks, red) > 0.9 and share(masks, blue) < 0.2


def test_shadows_go_with_a_tracked_fill_and_nothing_else_changes():
    video, truth, shadow = with_shadow(offset=(-12, 30))
    save("in", video)
    save("given", truth)
    track = "--track 0:10,22,36,36 --grow 2"
    masks, filled = marked(f"{track} --shadows"), changed(video, track)
    assert share(filled, shadow) > 0.95 and not (filled & ~masks).any()
    assert share(marked(track), shadow) < 0.1
    assert share(changed(video, f"{track} --no-shadows"), shadow) < 0.1
    assert share(marked("--mask given --refine"), shadow) < 0.1
    assert share(marked("--mask given --shadows"), shadow) > 0.98


def test_a_dropout_gets_a_notice_or_is_mended(caplog):
    video, truth = passer_by(12)
    save("in", video)
    save("given", truth & (np.arange(12) != 6)[:, None, None])
    assert not changed(video[2:], "--mask given --frames 2-")[4].any()
    assert "drops out in frame 6," in caplog.text and "--refine" in caplog.text
    caplog.clear()
    assert changed(video, "--mask given --refine")[6][truth[6]].mean() > 0.98
    assert "drops out" not in caplog.text


def test_a_program_is_told_the_least_sure_frames():
    video, _ = passer_by(26, start=(25, 48), speed=(4, 0), pan=(0, 0))
    video[:, :, 55:92] = texture(96, 37, 4) // 2
    save("in", video)
    said = stcomplete("mask in --track 2:15,30,36,36 --frames 2- -o m.mkv --progress json")
    lines = [json.loads(line) for line in said.splitlines()]
    (frames,) = (line["least_sure"] for line in lines if "least_sure" in line)
    assert 6 <= frames[0] <= 19
    assert any(str(frames[0]) in line.get("notice", "") for line in lines)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--track 0:160,5", "outside the 160x96 picture"),
        ("--track 4:5,5", "no frame 4"),
        ("--track 0:80,40", "on nothing"),
        ("--track 0:not:80,40", "says what the object is not"),
        ("--track 0:5,5 --tracker sam", "stcomplete[sam]"),
        ("--track 0:5,5 --refine", "--mask, which is missing"),
        ("--box 1,1,9,9 --shadows", "needs an object"),
        ("--box 1,1,9,9 --tracker classic", "--track, which is missing"),
    ],
)
def test_refusals(words, message, no_computing):
    save("in", np.full((4, *SIZE, 3), 128, np.uint8))
    refused(f"fill in {words} -o out.mkv", message)
    assert not Path("out.mkv").exists()
