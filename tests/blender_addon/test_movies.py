"""A movie file is handed to the command as it is, wherever that gives the same pixels."""

import subprocess

import cv2
import imageio_ffmpeg
import numpy as np
import pytest
import tifffile

# Notes the name of the input that the fill is given.
NOTING = """
import sys
from ffmpeg_filter.__main__ import main
open(sys.argv[0] + ".input", "w").write(sys.argv[2])
main()
"""
BT709 = "-colorspace bt709 -color_primaries bt709 -color_trc bt709"
# What ffmpeg makes of a plain movie, and whether the command may then read the file.
MOVIES = {
    "tagged, with sound": (f"-f lavfi -i sine=d=0.3 -i IN {BT709} -crf 8 -g 4", True),
    "turned, as by a phone": ("-display_rotation 90 -i IN -c copy", True),
    "10-bit": ("-i IN -c:v prores_ks -pix_fmt yuv422p10le", True),
    "of a varying rate": ("-i IN -vf select=not(between(n\\,3\\,4)) -fps_mode vfr -crf 8", False),
}


@pytest.mark.parametrize("kind", MOVIES)
def test_only_the_hole_changes(edit, kind):
    from blender_edit import is_object, near, passer_by, write_movie

    recipe, is_handed = MOVIES[kind]
    plain = write_movie(edit.folder / "plain.mov", passer_by(8)[0])
    words = [plain if word == "IN" else word for word in recipe.split()]
    path = edit.folder / "-50% {a}.mov"
    subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", *words, path], check=True)
    edit.set_size((168, 168))
    strip = edit.open_movie(path, start=11)
    edit.trim(strip, 12, 16)
    frames, depth = range(12, 17), "16" if kind == "10-bit" else "8"
    edit.mask_the_object(frames)
    edit.settings.use_auto_grow, edit.settings.grow = False, 2
    edit.use_command(NOTING)
    seen, before = is_object(edit.render(frames)), edit.render(frames, depth).astype(int)
    new = edit.fill()
    assert ((edit.folder.parent / "my command.input").read_text() == str(path)) == is_handed
    assert not is_object(edit.render(frames)).any()
    rounding = int(depth == "16")  # Blender takes a deep picture through floats
    assert np.abs(edit.render(frames, depth) - before)[~near(seen, 6)].max() <= rounding
    assert cv2.imread(str(edit.files(new)[0]), cv2.IMREAD_UNCHANGED).itemsize == int(depth) // 8


def test_a_movie_is_padded_around_blenders_own_pixels(edit):
    from blender_edit import passer_by, read_picture

    edit.set_size((168, 124))
    strip = edit.add_movie(passer_by(4)[1])
    before = edit.render([3])[0]
    edit.settings.mask_source, edit.settings.pad_left, edit.settings.pad_top = "BORDER", 4, 8
    assert read_picture(edit.files(edit.fill())[0]).shape == (128, 164, 3)
    after = edit.render([3])[0]
    assert np.array_equal(after[2:122, 4:164], before[2:122, 4:164])
    assert np.abs(after[2:122, 3].astype(int) - after[2:122, 4]).mean() < 20
    assert strip.channel == 2


def test_what_counts_as_the_same_picture(addon):
    from blender_edit import passer_by

    def decoded(picture, interpolation):
        luma, *chroma = cv2.split(cv2.cvtColor(picture, cv2.COLOR_RGB2YCrCb))
        halved = (cv2.resize(plane, None, fx=0.5, fy=0.5) for plane in chroma)
        whole = [
            cv2.resize(plane, None, fx=2, fy=2, interpolation=interpolation) for plane in halved
        ]
        return cv2.cvtColor(cv2.merge([luma, *whole]), cv2.COLOR_YCrCb2RGB)

    is_same = addon("export.movie").shows_the_same
    frame = passer_by(1)[0][0]
    ours = decoded(frame, cv2.INTER_NEAREST)
    assert is_same(ours, decoded(frame, cv2.INTER_CUBIC))
    assert is_same(ours.astype(np.uint16) * 257, ours)
    moved = ours.copy()
    moved[90:96, 90:96] = moved[90:96, 90:96] // 2  # something small, before a still camera
    assert not is_same(ours, moved)
    assert not is_same(ours, (16 + ours * (219 / 255)).astype(np.uint8))
    assert not is_same(ours, np.clip(ours + np.array([12, -4, 0]), 0, 255).astype(np.uint8))


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 3])
def test_our_png_and_tiff_agree_with_other_libraries(addon, tmp_path, kind, channels):
    raw = addon("export.raw")
    pixels = np.random.default_rng(0).integers(0, np.iinfo(kind).max, (9, 7, channels), kind)
    raw.write_png(tmp_path / "a.png", pixels)
    read = np.atleast_3d(cv2.imread(str(tmp_path / "a.png"), cv2.IMREAD_UNCHANGED))
    assert np.array_equal(read[..., ::-1], pixels)
    assert not raw.holds_floats(tmp_path / "a.png")
    for order, compression in (("<", None), (">", "zlib")):
        options = {"byteorder": order, "compression": compression, "rowsperstrip": 4}
        tifffile.imwrite(tmp_path / "a.tif", pixels.squeeze(), **options)
        assert np.array_equal(raw.read_tiff(tmp_path / "a.tif"), pixels)
        assert not raw.holds_floats(tmp_path / "a.tif")
        tifffile.imwrite(tmp_path / "a.tif", pixels[..., 0].astype(np.float32), **options)
        assert raw.holds_floats(tmp_path / "a.tif")
