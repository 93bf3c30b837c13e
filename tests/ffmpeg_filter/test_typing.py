"""Flags as people type them: times, boxes, names and batches."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from ffmpeg_filter.cli import arg_types, boxes, times
from media import BOX, QUICK, fill, grey, make, refused, stcomplete
from scenes import texture

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [("1:30-1:42.5", 90, 102.5), ("90s", 90, 90), ("00:00:01-01:02:03", 1, 3723),
     ("10-20s", 10, 20), ("0-1m30s", 0, 90), ("500ms-2.5", 0.5, 2.5), ("1h-", 3600, None)],
)  # fmt: skip
def test_how_times_are_spelled(text, first, last):
    found = times.frame_range(text)
    assert found == (times.Time(first), last and times.Time(Fraction(last)))


@pytest.mark.parametrize("text", ["2s-1s", "30-1:30", "1:75", "s", "00:00:01:12"])
def test_a_range_that_cannot_be_read(text):
    refused(f"fill in.mp4 {BOX} --frames {text}", "frame numbers", "times", status=2)


@pytest.mark.parametrize(
    "text",
    ["20,30,180,60", "x=20:y=30:w=180:h=60", "delogo=x=20:y=30:w=180:h=60:show=0", "180x60+20+30",
     "delogo=20:30:180:60", "crop=180:60:20:30", "180:60:20:30", "crop=w=180:h=60:x=020:y=30",
     "crop=iw/2:60:iw-w-160:ih-90", "50%x50%+20+30"],
)  # fmt: skip
def test_how_boxes_are_spelled(text):
    assert boxes.box(text).on((360, 120))[:4] == (20, 30, 180, 60)
    _, when, mark = arg_types.mark(f"1:30:{text}")
    assert when == times.Time(90) and mark.on((360, 120))[:4] == (20, 30, 180, 60)


@pytest.mark.parametrize(
    "text", ["x=1:y=2:w=3", "crop=0:5", "1:2:3:4:5", "crop=open():1", "1/0:2:3:4"]
)
def test_a_box_that_cannot_be_read(text):
    refused(f"fill in.mp4 --box '{text}'", "X,Y,WIDTH,HEIGHT", status=2)


def marked(words):
    stcomplete(f"mask {words} --grow 0 -o m.nut --overwrite")
    return np.flatnonzero(grey("m.nut").any(axis=(1, 2))).tolist()


@pytest.mark.parametrize("name", ["in.mkv", "in.ts"])
def test_a_time_names_the_frame_that_is_shown(name):
    make(name, "-vf setpts='N*N/25/TB' -fps_mode passthrough -output_ts_offset 500", frames=8)
    assert marked(f"{name} {BOX}@0.16s-0.7s") == [2, 3, 4]
    assert marked(f"{name} --box 'delogo=1:1:9:9:enable=between(t,1,99)'") == [5, 6, 7]
    assert marked(f"{name} {BOX}@4 --frames 0:00.4-0:01") == [1]
    refused(f"fill {name} {BOX}@1:00- -o out.mp4", "60 s is past the end")


def test_times_for_tracks_plates_and_added_frames():
    make("in.mp4")
    make("plate.png", frames=1)
    fill("in.mp4 --track 0:00.04:10x8+20+12 --plate 0.08s:plate.png --extend 0.2s -o out.mp4")
    assert len(grey("out.mp4")) == 11


@pytest.mark.parametrize("stem", ["my%20dog", "[a] (1)", "100%d", "صورة"])
def test_names_in_and_out(stem):
    Path(f"{stem}.in").mkdir()
    Image.fromarray(texture(48, 64)).save(f"{stem}.in/{stem}.png")
    fill(f"'{stem}.in' --batch {BOX} -o '{stem}.out/'")
    assert [path.name for path in Path(f"{stem}.out").iterdir()] == [f"{stem}.png"]


def test_a_percent_sign_in_a_pattern():
    make("in.mp4", frames=2)
    fill(f"in.mp4 {BOX} -o 5%%_%02d.png")
    fill(f"5%%_%02d.png {BOX} --frames 1 -o a%20dog.png")
    assert sorted(map(str, Path().glob("*.png"))) == ["5%_00.png", "5%_01.png", "a%20dog.png"]


def photos():
    Path("in").mkdir()
    for name, size in (("IMG_1.jpg", (48, 64)), ("IMG_3.jpg", (64, 48)), ("cat.png", (40, 40))):
        Image.fromarray(texture(*size)).save(f"in/{name}")


def test_a_folder_of_photos_with_a_bad_one():
    photos()
    Path("in/IMG_2.jpg").write_bytes(Path("in/IMG_1.jpg").read_bytes()[:900])
    said = stcomplete(f"fill in --box crop=8:8:iw-8:ih-8 {QUICK} -o out/", status=1)
    assert "1 of 4 files failed: IMG_2.jpg" in said.splitlines()[-1] and "truncated" in said
    sizes = {path.name: Image.open(path).size for path in Path("out").iterdir()}
    assert sizes == {"IMG_1.jpg": (64, 48), "IMG_3.jpg": (48, 64), "cat.png": (40, 40)}


def test_each_photo_takes_the_mask_with_its_name():
    photos()
    stcomplete(f"mask in {BOX} --grow 0 -o masks/")
    fill("in --mask masks --format png -o out")
    changed = np.asarray(Image.open("out/cat.png")) != np.asarray(Image.open("in/cat.png"))
    assert changed.any() and changed.sum() == changed[12:20, 20:30].sum()


@pytest.mark.parametrize("inputs", ["in", "in/a.mp4 in/b.mkv", "in/*", "in/list.txt --batch"])
def test_a_batch_of_clips(inputs):
    Path("in").mkdir()
    make("in/a.mp4")
    make("in/b.mkv", frames=4)
    if "list" in inputs:
        Path("in/list.txt").write_text('a.mp4\r\n\r\n"b.mkv"\r\n', encoding="utf-16")
    fill(f"{inputs} {BOX}@0 -o out/")
    assert (len(grey("out/a.mp4")), len(grey("out/b.mkv"))) == (6, 4)


def test_a_batch_replaces_no_input_and_no_other_result():
    photos()
    Image.fromarray(texture(48, 64)).save("in/cat.jpg")
    refused(f"fill in --batch {BOX} -o out.jpg", "must be a folder")
    assert "1 of 4" in stcomplete(f"fill in {BOX} {QUICK} --format png --overwrite -o out/", 1)
    assert "4 of 4" in stcomplete(f"fill in {BOX} {QUICK} --overwrite -o in/", 1)
