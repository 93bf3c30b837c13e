"""Masks as people make them."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from media import BOX, ffmpeg, fill, grey, make, refused, shell, stcomplete
from scenes import disc

pytestmark = pytest.mark.usefixtures("here")

TRUTH = disc((12, 48, 64), (14, 20), 9, (3, 1))


@pytest.fixture(autouse=True)
def clip(here):
    make("in.nut", "-c:v rawvideo", frames=12)
    Path("m").mkdir()
    for number, mask in enumerate(TRUTH):
        Image.fromarray(mask * np.uint8(255)).save(f"m/mask{number}.png")


def holes(words):
    """What the command fills, from the alpha of its layer, and what it says."""
    said = fill(f"in.nut {words} --layer layer.mkv --overwrite")
    return grey("layer.mkv", words="-vf alphaextract") > 0, said


def test_a_folder_sorts_as_people_count_and_ignores_strays():
    for stray in ("Thumbs.db", "._mask3.png", "notes.txt"):
        Path("m", stray).write_text("stray")
    Image.new("L", (5, 5)).save("m/preview.png")
    found, said = holes("--mask m")
    assert (found == TRUTH).all() and "preview.png" in said
    assert (holes("--mask m/mask%d.png")[0] == TRUTH).all()


@pytest.mark.parametrize(
    ("words", "name"),
    [("-pix_fmt yuv420p -crf 28", "m.mp4"), ("-q:v 12", "%d.jpg"), ("", "m.gif"),
     ("-vf lutrgb=r=0:g=0 -pix_fmt yuv420p", "blue.mp4"), ("-pix_fmt monob", "%d.png"),
     ("-pix_fmt gray16be", "%d.png"), ("-pix_fmt yuv422p10le -c:v prores", "m.mov"),
     ("-vf format=rgb24 -pix_fmt gbrpf32le", "%d.exr"),
     ("-vf gblur=1", "%d.png"), ("-s 128x96", "%d.png")],
)  # fmt: skip
def test_kinds_of_mask(words, name):
    ffmpeg(f"-i m/mask%d.png {words} {name}")
    found = holes(f"--mask {name}")[0]
    assert found[TRUTH].mean() > 0.99
    assert not (found & ~disc(TRUTH.shape, (14, 20), 12, (3, 1))).any()


def test_one_picture_for_all_scaled_or_inverted():
    assert (holes("--mask m/mask0.png")[0] == TRUTH[0]).all()
    Image.fromarray(~TRUTH[0].repeat(2, 0).repeat(2, 1)).save("large.png")
    found, said = holes("--mask large.png --invert")
    assert (found == TRUTH[0]).all() and "scaling" in said


def test_boxes_repeat_take_a_range_and_hang_over_the_edge():
    wanted = np.zeros_like(TRUTH)
    wanted[:, :6, :5] = wanted[3:6, 40:, 60:] = True
    boxes = "--box -5,-4,10,10 --box 60,40,99,99@3-5"
    assert (holes(boxes)[0] == wanted).all()
    assert (holes(f"{boxes} --mask m --frames 4-7")[0] == (wanted | TRUTH)[4:8]).all()


def test_masks_for_just_the_range():
    for number in range(4, 12):
        Path(f"m/mask{number}.png").unlink()
    assert (holes("--mask m --frames 6-9")[0] == TRUTH[:4]).all()


def test_what_is_kept_is_not_filled():
    assert (holes("--mask m --keep m/mask5.png")[0] == TRUTH & ~TRUTH[5]).all()


def test_wrong_counts_and_shapes(no_computing):
    Path("m/mask11.png").unlink()
    refused("fill in.nut --mask m -o out.mp4", "11 masks", "12 frames", "--frames")
    Image.new("L", (48, 48)).save("square.png")
    refused("fill in.nut --mask square.png -o out.mp4", "48x48", "64x48", "crop")


@pytest.mark.parametrize("count", [9, 15])
def test_a_wrong_count_shows_on_a_pipe_too(count):
    make("in.y4m", frames=count)
    done = shell("stcomplete fill - --mask m -q -o out.mp4", input=Path("in.y4m").read_bytes())
    assert done.returncode == 1 and not Path("out.mp4").exists()
    assert b"12 masks" in done.stderr and b"%d frames" % count in done.stderr


def test_an_empty_mask_is_mentioned():
    Image.new("L", (64, 48)).save("black.png")
    assert "empty" in fill("in.nut --mask black.png -o out.nut")
    assert (grey("out.nut") == grey("in.nut")).all()


@pytest.mark.parametrize("output", ["made/", "made.mkv", "made.mp4", "made.nut"])
def test_fill_reads_what_mask_writes(output):
    stcomplete(f"mask in.nut {BOX}@2-4 --grow 0 -o {output} --compare check.mp4")
    assert (holes(f"--mask {output}")[0] == holes(f"{BOX}@2-4")[0]).all()
    assert len(grey("check.mp4")) == 12
