"""The marks file, as `fill` and `mask` take it."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ffmpeg_filter.inputs.marks import file
from marked import DRAFT, document, item, masks_of, write_clip, write_marks
from media import grey, refused, rotate, shell, stcomplete
from scenes import camera
from stcomplete import InputError

BOX = {"box": [60, 10, 20, 8]}
RED, BLUE = {"frame": 0, "click": [30, 24]}, {"frame": 2, "box": [20, 58, 32, 32]}


def test_marks_mean_what_the_same_flags_mean(discs):
    write_marks(item("object", RED), item("object", BLUE), item("area", BOX, frames=[3, 5]))
    flags = "--track a=0:30,24 --track b=2:20,58,32,32 --box 60,10,20,8@3-5"
    stcomplete(f"fill clip.mp4 {DRAFT} {flags} -o flags.y4m")
    stcomplete(f"fill clip.mp4 {DRAFT} --marks marks.json -o marks.y4m")
    assert Path("marks.y4m").read_bytes() == Path("flags.y4m").read_bytes()
    masks = masks_of("clip.mp4 --marks marks.json")
    assert all(masks[truth].mean() > 0.95 for truth in discs)


def test_each_kind_is_looked_for_in_its_own_boxes_and_frames(here):
    video = np.full((6, 96, 160, 3), 90, np.uint8)
    video[2, 20:26, 20:28] = video[2, 60:66, 120:128] = video[4, 30:36, 40:48] = 255
    write_clip("clip.mkv", video, "-c:v ffv1")
    dirt = item("dirt", {"box": [0, 0, 80, 96]}, frames=[0, 3])
    write_marks(dirt, item("subtitles", {"box": [80, 0, 80, 40]}), item("area", BOX))
    masks = masks_of("clip.mkv --marks marks.json --grow 0")
    assert [masks[2, 22, 22], masks[2, 62, 122], masks[4, 32, 42]] == [True, False, False]
    assert masks[:, 10:18, 60:80].all()


def test_what_is_kept_comes_back_untouched(discs):
    red, blue = discs
    kept = item("object", BLUE, keep=True), item("area", {"box": [20, 0, 5, 96]}, keep=True)
    write_marks(item("area", {"box": [10, 10, 70, 80]}), *kept)
    stcomplete(f"fill clip.mp4 {DRAFT} --marks marks.json -o out.y4m")
    is_same = grey("out.y4m", (96, 160)) == grey("clip.mp4", (96, 160))
    assert is_same[blue].mean() > 0.95 and is_same[..., 20:25].all() and is_same[red].mean() < 0.2


def test_erasing_holds_against_the_margin_and_an_empty_outline_ends_the_track(discs):
    square = {"frame": 2, "outline": [[22, 10, 50, 10, 50, 38, 22, 38]]}
    stroke = {"frame": 2, "radius": 2, "erase": [36, 0, 36, 50]}
    write_marks(item("object", square, stroke, {"frame": 6, "outline": []}))
    masks = masks_of("clip.mp4 --marks marks.json --grow 4")
    assert not masks[2, :, 34:39].any() and masks[2, 10:39, 22:34].all()
    assert masks[3].any() and not masks[6:].any()


def test_marks_lie_on_the_picture_as_a_player_shows_it(discs):
    rotate("clip.mp4", 90, "turned.mp4")
    write_marks(item("area", BOX, {"radius": 1, "paint": [5, 150]}), size=(96, 160))
    masks = masks_of("turned.mp4 --marks marks.json --grow 0", (96, 160))
    assert masks[:, 10:18, 60:80].all() and masks[:, 150, 5].all() and masks[0].sum() == 160 + 5


def test_marks_outside_the_frames_are_left_out_with_a_notice(discs):
    write_marks(item("object", RED, name="red"), item("object", BLUE))
    assert "red is left out" in stcomplete("mask clip.mp4 --marks marks.json --frames 2- -o m.mkv")
    masks, (red, blue) = grey("m.mkv", (96, 160)) > 127, discs
    assert masks[blue[2:]].mean() > 0.95 and not masks[red[2:]].any()


def test_a_pipe_is_saved_for_them(discs):
    write_marks(item("dirt"), item("area", BOX))
    done = shell("ffmpeg -i clip.mp4 -f nut - | stcomplete mask - --marks marks.json -o m.mkv")
    assert done.returncode == 0, done.stderr
    assert grey("m.mkv", (96, 160))[:, 10:18, 60:80].all()


def test_the_example_in_the_manual_is_as_the_page_writes_it():
    page = (Path(__file__).parents[3] / "docs" / "edit.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```json\n(.*?)```", page, re.S)
    assert file.to_text(file.from_json(json.loads(example))) == example


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_that_windows_has_saved(here, encoding):
    text = json.dumps(document(item("area", BOX, name="Straße")), ensure_ascii=False, indent=2)
    Path("marks.json").write_text(text, encoding, newline="\r\n")
    (area,) = file.read_marks("marks.json").items
    assert (area.name, area.marks[0].paths) == ("Straße", ((60, 10, 20, 8),))


@pytest.mark.parametrize(
    ("given", "phrase"),
    [
        (document() | {"version": 2, "new": 1}, "version 2, and stcomplete"),
        (document() | {"version": "1"}, '"version" must be a whole number'),
        ({"items": []}, "not a marks file"),
        ('{"format": "stcomplete marks",\n "version": 1,}', "not valid JSON, at line 2"),
        ('{"version": 1, "version": 2}', '"version" is given twice'),
        (document(size=(320, 192)), "marks a picture of 320x192, but"),
        (document(item("person")), 'dirt, but is "person"'),
        (document(item("area", BOX, kept=True)), "item 1 cannot have 'kept'"),
        (document(item("logo"), item("logo")), 'two items have the kind "logo"'),
        (document(item("object", BOX)), '"frame" in mark 1 of item 1 must be'),
        (document(item("area", {"box": [1, 2, 3]})), "must have 4 numbers, not 3"),
        (document(item("area", {"box": [1, 2, 3, 4.5]})), "but is 4.5"),
        (document(item("area", BOX, frames=[5, 2])), "before it starts"),
        (document(item("object", RED | {"frame": 10})), "has no frame 10"),
        (document(item("object", RED | {"click": [160, 0]})), "160,0 lies outside"),
    ],
)
def test_a_bad_file_is_refused_and_left_alone(here, no_computing, given, phrase):
    write_clip("clip.mp4", camera(10, 96, 160))
    Path("marks.json").write_text(given if isinstance(given, str) else json.dumps(given))
    refused("fill clip.mp4 --marks marks.json -o out.mp4", "marks.json", phrase)
    refused("edit clip.mp4 --marks marks.json --no-browser", "marks.json", phrase)


def test_the_file_is_an_input(discs, no_computing):
    write_marks(item("area", BOX))
    refused(
        "fill clip.mp4 --marks marks.json -o marks.json --format mp4 --overwrite", "is an input"
    )
    refused("fill clip.mp4 --marks lost.json -o out.mp4", "there is no file lost.json")


WORDS = st.sampled_from(["kind", "marks", "name", "keep", "frames", "frame", "radius", "box"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["area", "object"]),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=3),
)


@given(WORDS, VALUES, st.booleans())
def test_any_value_is_either_refused_or_survives_saving(key, value, is_in_mark):
    area = item("area", BOX | {key: value}) if is_in_mark else item("area", BOX) | {key: value}
    try:
        marks = file.from_json(document(area))
    except InputError:
        return
    assert file.from_json(json.loads(file.to_text(marks))) == marks
