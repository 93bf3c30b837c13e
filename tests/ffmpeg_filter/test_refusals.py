"""Bad input gets one line that names the cause, and nothing is left behind."""

import os
import sys
from pathlib import Path

import pytest

from media import BOX, QUICK, ffmpeg, fill, grey, make, refused

pytestmark = pytest.mark.usefixtures("here")


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("-o out.mp4", "--mask"),
        (BOX, "--output"),
        (f"{BOX} -o nowhere/out.mp4", "no folder"),
        (f"{BOX} -o in.mp4 --overwrite", "is an input"),
        (f"{BOX} -o link.mp4 --overwrite", "is an input"),
        (f"{BOX} -o old.mp4", "--overwrite"),
        (f"{BOX} -o out.mp4 --compare ./out.mp4", "two outputs"),
        (f"{BOX} -o out.xyz", ".xyz"),
        (f"{BOX} -o out.wav", ".wav"),
        (f"{BOX} -o out.m3u8", ".m3u8"),
        (f"{BOX} -o out.png", "one picture"),
        (f"{BOX} -o out.mp4 --codec nonsense", "nonsense"),
        (f"{BOX} -o out.webm --codec libx264", "libx264"),
        (f"{BOX} -o out.mp4 --encoder-option sped=1", "sped"),
        (f"{BOX} -o out.mp4 --encoder-option preset=quick", "out.mp4"),
        (f"{BOX} -o out.nut --crf 10", "crf"),
        (f"{BOX} -o out.mp4 --crf 0 --lossless", "not both"),
        (f"{BOX} -o out.mp4 --output-pix-fmt yuv9", "yuv9"),
        (f"{BOX} --layer out.mp4", "alpha"),
        (f"{BOX} -o out.mp4 --frames 6-9", "0 to 5"),
        (f"{BOX} -o out.mp4 --patch-size 4", "odd"),
        (f"{BOX} -o out.mp4 --size 64x48", "--pix-fmt"),
        (f"{BOX}@6-7 -o out.mp4", "no frame 6"),
        ("--box 64,0,5,5 -o out.mp4", "outside"),
        ("--mask absent.png -o out.mp4", "absent.png"),
        ("--track 6:1,1,9,9 -o out.mp4", "no frame 6"),
        ("--track 0:99,1,9,9 -o out.mp4", "outside"),
        (f"{BOX} --plate 6:small.png -o out.mp4", "no frame 6"),
        (f"{BOX} --plate 0:small.png -o out.mp4", "32x24"),
    ],
)
def test_before_any_computing(words, phrase, no_computing):
    make("in.mp4")
    if "small" in words:
        make("small.png", "-s 32x24", frames=1)
    Path("old.mp4").write_bytes(b"old")
    link = Path("link.mp4")  # on Windows, only an administrator may make a symbolic one
    (link.hardlink_to if sys.platform == "win32" else link.symlink_to)("in.mp4")
    refused(f"fill in.mp4 {words}", phrase)


@pytest.mark.parametrize("words", ["--box 1,2,3", "--frames 9-2", "--method magic", "--what"])
def test_flags_that_cannot_be_read(words):
    refused(f"fill in.mp4 {words}", words.split()[0], status=2)


@pytest.mark.parametrize(
    ("name", "words"),
    [("in.mp4", ""), ("in.mp4", "-movflags faststart"), ("in.mkv", ""), ("in.avi", ""),
     ("in.y4m", ""), ("in.nut", "-c:v rawvideo"), ("in.nut", "-c:v ffv1"), ("in.ts", "")],
)  # fmt: skip
def test_a_truncated_video(name, words):
    make(name, words, frames=30)
    os.truncate(name, Path(name).stat().st_size * 2 // 3 | 1)
    refused(f"fill {name} {BOX} {QUICK} --strict -o out.mkv", name, "truncated")


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "exr"])
def test_a_truncated_picture(suffix):
    make(f"%d.{suffix}", frames=3)
    os.truncate(f"2.{suffix}", Path(f"2.{suffix}").stat().st_size * 2 // 3)
    refused(f"fill %d.{suffix} {BOX} -o out.mkv", f"2.{suffix}", "truncated")


@pytest.mark.parametrize("words", ["-c:v libx264", "-c:v ffv1 -level 3 -g 1"])
def test_a_corrupt_video(words):
    make("in.mkv", words, frames=30)
    data = bytearray(Path("in.mkv").read_bytes())
    data[len(data) // 2 : len(data) // 2 + 900] = bytes(range(100)) * 9
    Path("in.mkv").write_bytes(data)
    refused(f"fill in.mkv {BOX} {QUICK} --strict -o out.mkv", "in.mkv", "corrupt")


def test_what_is_no_video():
    ffmpeg("-f lavfi -i sine=d=0.1 sound.wav")
    Path("empty.mp4").touch()
    Path("notes.txt").write_text("These are notes.\n" * 400)
    Path("folder").mkdir()
    for name, cause in (("sound.wav", "no video"), ("empty.mp4", "empty"),
                        ("notes.txt", "video"), ("folder", "no pictures")):  # fmt: skip
        refused(f"fill {name} {BOX} -o out.mp4", name, cause)


def test_a_size_that_changes():
    make("a.h264")
    make("b.h264", "-s 32x24")
    Path("in.h264").write_bytes(Path("a.h264").read_bytes() + Path("b.h264").read_bytes())
    refused(f"fill in.h264 {BOX} -o out.mp4", "in.h264", "64x48 to 32x24", "frame 6")


def test_the_size_limit():
    Path("in.y4m").write_bytes(b"YUV4MPEG2 W60000 H60000 F25:1 C420jpeg\nFRAME\n")
    refused(f"fill in.y4m {BOX} -o out.mp4", "60000x60000", "16384")
    refused(f"fill in.y4m --size 20000x9 --pix-fmt gray {BOX} -o out.mp4", "20000x9", "16384")


def test_a_mask_of_everything():
    make("in.mp4")
    refused("fill in.mp4 --box 0,0,64,48 -o out.mp4", "mask")


@pytest.mark.parametrize("stem", ["a b", "100%", "50%done", "pipe:1", "concat:a", "фильм 映画"])
def test_a_name_is_a_file(stem):
    make("made.mp4")
    make("made.png", frames=1)
    for suffix in ("mp4", "png"):
        Path(f"made.{suffix}").rename(f"{stem}.{suffix}")
        fill(f"'{stem}.{suffix}' --box 0,0,2,2 -o '{stem}-out.{suffix}'")
        Path(f"{stem}-out.{suffix}").rename(f"out.{suffix}")
    assert (len(grey("out.mp4")), len(grey("out.png"))) == (6, 1)


def test_overwriting_a_folder_replaces_only_the_old_run():
    make("in.mp4")
    fill(f"in.mp4 {BOX} -o out")
    Path("out/notes.txt").touch()
    refused(f"fill in.mp4 {BOX} -o out", "--overwrite")
    refused(f"fill out {BOX} -o out --overwrite", "input")
    fill(f"in.mp4 {BOX} --frames 0-1 -o out --overwrite")
    assert sorted(p.name for p in Path("out").iterdir()) == ["00000.png", "00001.png", "notes.txt"]
