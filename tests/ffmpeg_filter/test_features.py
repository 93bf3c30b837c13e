"""The flags that reach into the engine, the pictures that go with a fill, and the demo."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from media import BOX, INSIDE, ffmpeg, fill, grey, outside, probe, refused, stcomplete, times
from scenes import camera, disc, psnr, texture
from stcomplete import extend_stream

pytestmark = pytest.mark.usefixtures("here")


def save(name, video, words="-c:v rawvideo"):
    height, width = video.shape[1:3]
    ffmpeg(
        f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -i - {words} {name}", input=video.tobytes()
    )
    return video


def load(name, shape, pix_fmt="rgb24"):
    data = ffmpeg(f"-i {name} -fps_mode passthrough -f rawvideo -pix_fmt {pix_fmt} -")
    return np.frombuffer(data, np.uint8).reshape(-1, *shape[1:3], 3 + (pix_fmt == "rgba"))


def test_a_logo_on_the_edge_is_removed():
    truth = camera(14, 48, 64, pan=(2, 0))
    logo = np.zeros(truth.shape[:3], bool)
    logo[:, :10, :10] = True
    save("in.nut", np.where(logo[..., None], np.uint8(255), truth))
    fill("in.nut --box 0,0,10,10 -o out.nut")
    logo[:7] = False  # what they hide has not been in the picture
    assert psnr(load("out.nut", truth.shape), truth, logo) > 25


@pytest.mark.parametrize("layer", ["layer/%d.png", "layer.mkv"])
def test_the_layer_over_the_input_is_the_output(layer):
    video = save("in.nut", camera(6, 48, 64))
    fill(f"in.nut {BOX} --grow 3 -o out.nut --layer {layer}")
    layer = load(layer, video.shape, "rgba")
    is_opaque = layer[..., 3:] == 255
    assert (np.where(is_opaque, layer[..., :3], video) == load("out.nut", video.shape)).all()
    assert is_opaque[:, 9, 25].all() and not layer[:, 8, 25, 3].any()
    assert not layer[:, :, 52:].any()


@pytest.mark.parametrize("name", ["layer.mov", "layer.webm"])
def test_layers_for_editors_have_alpha(name):
    save("in.nut", camera(2, 48, 64))
    fill(f"in.nut {BOX} --layer {name}")
    decoder = "-c:v libvpx-vp9" * name.endswith("webm")
    alpha = np.frombuffer(ffmpeg(f"{decoder} -i {name} -f rawvideo -pix_fmt rgba -"), np.uint8)[
        3::4
    ]
    is_opaque = alpha.reshape(2, 48, 64) > 127
    assert is_opaque[INSIDE].all() and not outside(is_opaque).any()


def test_compare_shows_original_mask_and_result():
    video = save("in.nut", camera(6, 48, 64))
    fill(f"in.nut {BOX}@4 -o out.nut --compare side.png")
    before, marked, after = np.hsplit(np.asarray(Image.open("side.png")), 3)
    assert (before == video[4]).all() and (after == load("out.nut", video.shape)[4]).all()
    is_tinted = (marked != before).any(axis=2)
    assert is_tinted[INSIDE].all() and not outside(is_tinted).any()


def test_sources_shows_earlier_and_later_frames():
    save("in.nut", camera(16, 48, 64, pan=(3, 0)))
    fill(f"in.nut {BOX} --sources map/")
    first, last = (np.asarray(Image.open(f"map/{n:05}.png"), int)[16, 128 + 25] for n in (0, 15))
    assert first[0] > first[2] + 50 and last[2] > last[0] + 50  # red, then blue


def test_a_reference_supplies_what_the_picture_lacks():
    truth = texture(48, 64)
    Image.fromarray(truth).save("in.png")
    Image.fromarray(truth[4:40, 8:50]).convert("RGBA").save("other.png")
    results = []
    for more in ("", "--reference other.png"):
        stcomplete(f"fill in.png {BOX} --grow 0 {more} -o out.png --overwrite")
        results.append(psnr(np.asarray(Image.open("out.png")), truth, np.s_[12:20, 20:30]))
    assert results[1] > results[0] + 3


def test_a_plate_is_carried_through_the_shot():
    video = save("in.nut", camera(8, 48, 64, pan=(0, 0)), "-c:v rawvideo -pix_fmt yuv444p")
    plate = video[0].copy()
    plate[14:18, 22:28] = 200, 30, 30
    Image.fromarray(plate).save("plate.png")
    fill(f"in.nut {BOX} --frames 2-7 --plate 7:plate.png -o out.nut")
    assert (
        np.abs(load("out.nut", video.shape)[:, 15:17, 23:27] - plate[15, 25].astype(int)).max() < 12
    )


@pytest.mark.parametrize("flag", ["--extend", "--loop"])
def test_added_frames(flag):
    video = save("in.nut", camera(16, 32, 32))
    stcomplete(f"fill in.nut {flag} 4 --preset draft -o out.nut")
    wanted = extend_stream(video, 4, loop=flag == "--loop", preset="draft")
    assert np.array_equal(load("out.nut", video.shape), list(wanted))
    assert times("out.nut") == pytest.approx(np.arange(20) / 25)


def test_resume_reuses_its_windows():
    save("in.nut", camera(12, 48, 64))
    fill(f"in.nut {BOX} --window 4 --resume state -o first.nut")
    stored = {path: path.stat().st_mtime_ns for path in Path("state").iterdir()}
    fill(f"in.nut {BOX} --window 4 --resume state -o second.nut")
    assert len(stored) >= 3 and all(p.stat().st_mtime_ns == then for p, then in stored.items())
    assert (grey("first.nut") == grey("second.nut")).all()


@pytest.mark.parametrize("mark", ["5:painted.png", "5:33,18,35,35"])
def test_tracking_both_ways_within_a_range(mark):
    video = camera(10, 72, 96, pan=(-1, 0))
    ball = disc(video.shape, (35, 35), 15, (3, 0))
    video[ball] = 250, 20, 20
    save("in.nut", video)
    Image.fromarray(ball[5]).save("painted.png")
    stcomplete(f"mask in.nut --track {mark} --frames 2-8 --grow 0 --shadows -o masks.mkv")
    found, ball = grey("masks.mkv", (72, 96)) > 0, ball[2:9]
    assert (found & ball).sum() / (found | ball).sum() > 0.8
    fill(f"in.nut --track {mark} --frames 2-8 -o direct.nut")
    fill("in.nut --mask masks.mkv --frames 2-8 -o saved.nut")
    assert (grey("direct.nut", (72, 96)) == grey("saved.nut", (72, 96))).all()
    refused(f"mask in.nut --track {mark} --frames 0-3 -o none.mkv", "frame 5", "--frames")


def test_a_logo_fits_one_picture_and_nothing_found_is_said():
    video = save("clean.nut", camera(30, 120, 160, pan=(5, 2)))
    video[:, 10:26, 10:40], video[:, 14:22, 14:36] = 255, 0
    save("in.nut", video)
    stcomplete("mask in.nut --detect logo -o logo.png")
    found = np.asarray(Image.open("logo.png")) > 0
    assert found[10:26, 10:40].all() and found.mean() < 0.08
    assert "found no logo" in fill("clean.nut --detect logo -o out.nut")
    assert "found no logo" in fill("in.nut --detect logo --box 80,60,80,60 -o boxed.nut")


def test_the_demo_removes_the_ball():
    Path("stcomplete-demo.mp4").write_bytes(b"from an earlier run")
    assert "stcomplete-demo.mp4" in stcomplete("demo --preset draft")
    stream = probe("stcomplete-demo.mp4")["streams"][0]
    assert stream["pix_fmt"] == "yuv420p"
    video = load("stcomplete-demo.mp4", (0, stream["height"], stream["width"]))[::10].astype(int)
    is_yellow = (video[..., 0] > 170) & (video[..., 1] > video[..., 2] + 110)
    before, after = np.split(is_yellow, 2, axis=2)
    assert before.sum() > 1000 and after.sum() < before.sum() / 100
