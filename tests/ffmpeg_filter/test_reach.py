"""--reach and --pad, through the command."""

import gc
from pathlib import Path

import av
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import scenes
import stcomplete
from ffmpeg_filter.media.read.opening import open_source
from media import PATTERN, QUICK, ffmpeg, fill, grey, probe, refused, rotate, shell

pytestmark = pytest.mark.usefixtures("here")
SIZE = 96, 128
VIDEO = scenes.grainy(scenes.camera(90, *SIZE, pan=(0, 0)), 1)[..., 1]
MASK = scenes.disc(VIDEO.shape, (64, 48), 18)
MASK[:4] = False
OPTIONS = {"method": "flow", "preset": "draft", "grow": 0, "window": 12}


def save(name, video, words="-c:v ffv1"):
    size = f"{video.shape[2]}x{video.shape[1]}"
    ffmpeg(f"-f rawvideo -pix_fmt gray -s {size} -i - {words} {name}", input=video.tobytes())


@pytest.fixture
def clip():
    save("in.mkv", VIDEO * ~MASK)
    save("mask.mkv", MASK * np.uint8(255))
    return "in.mkv --mask mask.mkv --window 12 --lossless"


def expected(reach):
    return stcomplete.complete(VIDEO * ~MASK, MASK, reach=reach, **OPTIONS)


@pytest.mark.parametrize("reach", ["shot", "past", "window"])
def test_a_file_gives_the_same_bytes_as_arrays(clip, reach):
    fill(f"{clip} -o out.mkv" + f" --reach {reach}" * (reach != "shot"))
    assert_array_equal(grey("out.mkv", SIZE), expected(reach))


@pytest.mark.parametrize("asked", ["", "--reach shot"])
def test_a_pipe_takes_from_the_past(clip, asked):
    done = shell(
        f"ffmpeg -i in.mkv -c:v rawvideo -f nut - | stcomplete fill - --mask mask.mkv {QUICK} "
        f"--window 12 --lossless {asked} -o out.mkv"
    )
    assert_array_equal(grey("out.mkv", SIZE), expected("past"))
    assert ("past" in str(done.stderr)) == bool(asked)


def test_resume_and_workers_give_the_same_bytes(clip):
    fill(f"{clip} -o one.mkv --resume job --workers 2")
    stored = {path: path.stat().st_mtime_ns for path in Path("job").rglob("*") if path.is_file()}
    fill(f"{clip} -o two.mkv --resume job")
    assert stored == {path: path.stat().st_mtime_ns for path in stored}
    for name in ("one.mkv", "two.mkv"):
        assert_array_equal(grey(name, SIZE), expected("shot"))


def test_a_stored_window_is_not_used_when_its_distant_source_has_changed(clip):
    fill(f"{clip} -o one.mkv --resume job")
    changed = VIDEO * ~MASK
    changed[:4, 44:52, 60:68] = 255
    save("in.mkv", changed)
    fill(f"{clip} -o two.mkv --resume job")
    assert grey("two.mkv", SIZE)[70, 45:51, 61:67].min() > 230


def test_a_part_of_a_file_with_few_key_frames_is_read_again_exactly():
    mask = np.roll(MASK, 80, axis=0)
    save("in.mp4", VIDEO, "-c:v libx264 -pix_fmt yuv420p -g 25 -crf 10")
    save("mask.mkv", mask * np.uint8(255))
    fill("in.mp4 --mask mask.mkv --window 12 --frames 10-87 -o out.mkv --lossless")
    assert scenes.psnr(grey("out.mkv", SIZE)[5], VIDEO[15], mask[15]) > 33


def test_the_run_says_how_much_no_frame_showed(clip):
    assert "no frame showed 100% of the hole" in fill("in.mkv --box 20,20,30,30 -o out.mkv")
    assert "no frame showed" not in fill(f"{clip} -o other.mkv")


def test_pad_needs_no_mask_and_keeps_the_picture():
    wide = scenes.camera(16, 64, 112, pan=(2, 0))[..., 1]
    save("in.mkv", np.ascontiguousarray(wide[:, :, 8:-4]))
    fill("in.mkv --pad 8,0,4,0 -o out.mkv --lossless --compare both.mkv --layer layer.mov")
    result = grey("out.mkv", (64, 112))
    assert_array_equal(result[:, :, 8:-4], wide[:, :, 8:-4])
    assert scenes.psnr(result, wide, np.s_[6:10]) > 38
    assert probe("layer.mov")["streams"][0]["width"] == 112


def test_pad_is_counted_as_the_picture_is_shown():
    save("flat.mp4", VIDEO[:4], "-c:v libx264 -pix_fmt yuv420p")
    rotate("flat.mp4", 90, "in.mp4")
    fill("in.mp4 --pad 8,0,0,0 -o out.mp4 --lossless")
    shown = grey("in.mp4", SIZE[::-1])
    assert_array_equal(grey("out.mp4", (128, 104))[:, :, 8:], shown)


def test_a_pad_that_splits_chroma_samples_is_refused():
    save("in.mp4", VIDEO[:4], "-c:v libx264 -pix_fmt yuv420p")
    refused("fill in.mp4 --pad 3,0,0,0 -o out.mp4", "pad", "2")


def test_decoders_do_not_pile_up_as_the_file_is_read_again(clip):
    gc.collect()
    gc.disable()  # as in a long run, where a full collection is rare
    try:
        fill(f"{clip} --window 6 -o out.mkv")
        left = sum(isinstance(each, av.container.InputContainer) for each in gc.get_objects())
    finally:
        gc.enable()
    assert left < 10


def test_a_reading_keeps_its_file_open_as_long_as_one_of_its_frames_is_held():
    ffmpeg(f"{PATTERN}:d=3 -f lavfi -i sine=d=3 -g 10 in.mp4")
    source = open_source("in.mp4")
    for start in (60, 10, 0):  # by seeking, and by decoding from the start
        next(source.read())  # the first reading, which has the source's own container
        decoded = next(each for each in source.read(range(start, 75)) if each.packets)
        container = decoded.packets[0].stream.container
        assert decoded.packets[0].stream.index == 1 and len(container.streams) == 2
        del decoded
        assert len(container.streams) == 0
