"""What the server shows and does is what `fill` and `mask` do."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from time import sleep

import numpy as np
import pytest

from ffmpeg_filter.editor import pictures
from ffmpeg_filter.editor.frames import Frames
from ffmpeg_filter.media.read.opening import open_source
from marked import DRAFT, document, item, masks_of, session, write_clip
from media import ffmpeg, grey, rotate, stcomplete
from scenes import camera

RED = item("object", {"frame": 0, "click": [30, 24]}, name="red")
BLUE = item("object", {"frame": 2, "box": [20, 58, 32, 32]}, name="blue")
AREA = item("area", {"box": [60, 10, 20, 8]}, name="area")
SAVED = Path("clip.mp4.marks.json")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("long.mp4", "-c:v libx264 -g 40 -pix_fmt yuv420p"),
        ("broadcast.ts", "-c:v mpeg2video -q:v 2 -g 15 -bf 2"),
        ("deep.mkv", "-c:v ffv1 -pix_fmt yuv422p10le"),
        ("odd.nut", "-vf scale=63:47 -c:v rawvideo -pix_fmt nv12"),
        ("palette.gif", "-vf format=gray"),
        ("%03d.png", "-pix_fmt rgba"),
        ("%03d.exr", "-vf format=gbrpf32le,lutrgb -format half"),
    ],
)
def test_any_frame_of_any_input_in_any_order(here, name, words):
    levels = 20 + 3 * np.arange(70, dtype=np.uint8)
    write_clip(name, np.broadcast_to(levels[:, None, None, None], (70, 48, 64, 3)), words)
    wanted = 255 * (levels / 255) ** (1 / 2.2) if name.endswith("exr") else levels
    with session(name) as client:
        assert client.settled()["count"] == 70
        for number in (69, 3, 55, 54, 53, 0, 56, 13):
            for path in ("frame?", "frame?quick=1&", "thumbnail?"):
                shown = np.mean(client.picture(f"{path}frame={number}"))
                assert shown == pytest.approx(wanted[number], abs=1.49), (path, number)


def test_threads_share_the_frames_and_the_decoders(here):
    levels = 20 + np.arange(200, dtype=np.uint8)
    video = np.broadcast_to(levels[:, None, None, None], (200, 48, 64, 3))
    write_clip("clip.mkv", video, "-c:v ffv1 -pix_fmt gray")
    frames = Frames(open_source("clip.mkv"))
    numbers = np.random.default_rng(0).integers(0, 198, 40).repeat(3) + np.tile([1, 0, 2], 40)
    with ThreadPoolExecutor(4) as pool:
        shown = [frame.to_ndarray()[0, 0] for frame in pool.map(frames.get, numbers.tolist())]
    assert np.array_equal(shown, levels[numbers])


def test_a_phones_clip_is_shown_upright_with_its_mask(discs):
    rotate("clip.mp4", 90, "turned.mp4")
    with session("turned.mp4 --grow 0") as client:
        client.mark(AREA, grow=0)
        client.settled()
        for path in ("frame?frame=4", "frame?frame=4&quick=1"):
            shown = np.array(client.picture(path).convert("L"), int)
            assert np.abs(shown - grey("turned.mp4", (160, 96))[4]).mean() < 5
        assert client.hole(4)[10:18, 60:80].all() and client.hole(4).sum() == 160


def test_cuts_are_found(here):
    shots = [camera(15, 96, 160, seed=n) // 2 + np.uint8(n % 2 * 90) for n in range(3)]
    write_clip("clip.mp4", np.concatenate(shots))
    with session("clip.mp4") as client:
        assert client.settled()["cuts"] == [15, 30]
        assert (
            np.abs(np.array(client.picture("frame?frame=16&quick=1"), int) - shots[1][1]).mean() < 8
        )


def test_the_masks_and_the_preview_are_the_commands(discs):
    erased = {"frame": 0, "radius": 3, "erase": [42, 0, 42, 50]}
    red = item("object", {"frame": 0, "box": [16, 10, 28, 28]}, erased)
    with session("clip.mp4") as client:
        settings = {"frames": "0-8", "preset": "draft", "method": "flow", "window": 8}
        client.mark(red, BLUE | {"keep": True}, AREA | {"frames": [3, 5]}, item("dirt"), **settings)
        client.post("preview?frame=4")
        state = client.settled()
        assert [job["spans"] for job in state["items"][:2]] == [[[0, 8]], [[0, 8]]]
        masks = masks_of(f"clip.mp4 --marks {SAVED} --frames 0-8 --shadows")
        assert np.array_equal([client.hole(number) for number in range(9)], masks)
        assert not client.hole(9).any()

        stcomplete(f"fill clip.mp4 --marks {SAVED} --frames 0-8 {DRAFT} --window 8 -o out.y4m")
        filled = open_source("out.y4m")
        wanted = pictures.jpeg(next(filled.read(range(4, 5))).frame, filled)
        assert client.request("GET", f"{client.prefix}api/preview?frame=4")[1] == wanted
        assert client.mark(red, **settings)["preview"] is None


def test_the_doubtful_frames_are_those_that_the_command_names(discs):
    half = item("object", {"frame": 3, "outline": [[27, 12, 39, 12, 39, 24, 27, 24]]})
    with session("clip.mp4") as client:
        client.mark(half, frames="2-")
        doubtful = [each["frame"] for each in client.settled()["doubtful"]]
    said = stcomplete(f"mask clip.mp4 --marks {SAVED} --frames 2- --shadows -o m/ --progress json")
    named = [
        line["least_sure"] for line in map(json.loads, said.splitlines()) if "runaways" in line
    ]
    assert doubtful and [doubtful] == named


def test_the_preview_tells_when_the_fill_is_made_up(here):
    write_clip("clip.mp4", camera(8, 96, 160, pan=(0, 0)))
    with session(f"clip.mp4 {DRAFT}") as client:
        client.mark(item("area", {"box": [60, 20, 40, 40]}), preset="draft")
        client.post("preview?frame=4")
        (notice,) = client.settled()["preview"]["notices"]
        assert "no frame showed" in notice


def test_a_photo_is_previewed_and_exported(here):
    photo = np.full((1, 96, 160, 3), 90, np.uint8)
    photo[:, 10:18, 60:80] = 255
    write_clip("photo.png", photo, "")
    with session(f"photo.png {DRAFT}") as client:
        client.mark(AREA, preset="draft")
        client.post("preview?frame=0")
        client.post("export")
        assert client.settled()["preview"]["frames"] == [0, 0]
        assert np.max(client.picture("preview?frame=0")) < 95
    assert grey("photo-clean.png", (96, 160)).max() == 90


def test_only_what_a_change_concerns_is_computed_again(discs):
    def serials(state):
        return [job["serial"] for job in state["items"]]

    with session("clip.mp4") as client:
        client.mark(RED)
        first = serials(client.settled())
        assert serials(client.mark(RED | {"name": "ball"}, AREA, preset="best")) == first
        assert serials(client.mark(RED, shadows=False)) != first
        assert serials(client.post("undo")) == first


def test_a_click_on_nothing_says_so(here):
    write_clip("clip.mp4", np.full((4, 96, 160, 3), 90, np.uint8))
    with session("clip.mp4") as client:
        client.mark(RED)
        client.post("preview?frame=0")
        state = client.settled()
        assert all("is on nothing" in job["error"] for job in (*state["items"], state["preview"]))


def test_every_step_is_on_the_disk_and_flags_outrank_stored_settings(discs):
    def names():
        return [each["name"] for each in json.loads(SAVED.read_text())["items"]]

    with session("clip.mp4") as client:
        assert not SAVED.exists()
        client.mark(AREA, preset="best", seed=3, crf=20)
        client.mark(AREA, AREA | {"name": "second"})
        assert names() == ["area", "second"]
        assert client.post("undo")["canRedo"] and names() == ["area"]
    with session("clip.mp4 --preset draft --lossless") as client:
        marks = client.get("state")["marks"]
        assert marks["items"] == [AREA]
        assert marks["settings"] == {"preset": "draft", "seed": 3, "lossless": True}


def test_another_tabs_or_programs_marks_are_not_overwritten(discs):
    with session("clip.mp4") as client:
        client.mark(AREA)
        assert "another tab" in client.post("marks?revision=1", document(), 409)["error"]
        theirs = json.dumps(document(AREA | {"name": "theirs"}))
        SAVED.write_text(theirs)
        assert "another program" in client.mark(status=409)["error"]
        assert client.get("state")["marks"]["items"][0]["name"] == "theirs"
        assert SAVED.read_text() == theirs


def test_a_save_that_fails_leaves_the_old_marks(discs, monkeypatch):
    def fill_the_disk(path, data):
        path.write_text("{")
        raise OSError(28, "No space left on device")

    with session("clip.mp4") as client:
        client.mark(AREA)
        before = SAVED.read_bytes()
        monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
        assert "No space left" in client.mark(status=500)["error"]
        assert SAVED.read_bytes() == before and client.get("state")["marks"]["items"] == [AREA]


def test_flags_that_the_page_lacks_go_into_its_command(discs):
    Path("out").mkdir()
    flags = "--reference clip.mp4 --drop audio --rate 30000/1001 --no-shadows -o out/frames/"
    with session(f"clip.mp4 {flags}") as client:
        line = client.get("command")["lines"]["cmd"].replace('"', "")
    here = Path.cwd()
    for words in (f"--reference {here / 'clip.mp4'}", "--drop audio", "--rate 30000/1001"):
        assert words in line
    assert "--no-shadows" in line and line.endswith(f"--output {here / 'out' / 'frames'}/")


def test_a_cancelled_export_leaves_nothing(discs):
    ffmpeg("-stream_loop 199 -i clip.mp4 -c copy long.mp4")  # minutes of work
    with session("long.mp4") as client:
        client.mark(item("area", {"box": [20, 10, 120, 70]}), preset="best")
        before = set(Path().iterdir())
        client.post("export")
        while (export := client.get("state")["export"])["total"] is None:
            assert export["state"] == "running", export
            sleep(0.02)
        assert set(Path().iterdir()) != before
        client.post("export/cancel")
        assert client.settled()["export"]["state"] == "cancelled"
        assert set(Path().iterdir()) == before
