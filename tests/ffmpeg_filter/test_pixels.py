"""Samples outside the mask come back bit for bit, in every pixel format."""

import io
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

import stcomplete
from ffmpeg_filter.media.pixels import new_frame, read_planes
from media import BOX, INSIDE, ffmpeg, fill, grey, make, outside, probe, refused
from scenes import camera, texture

pytestmark = pytest.mark.usefixtures("here")

FORMATS = """gray gray10le gray16be ya8 rgb24 bgr24 rgba argb bgr0 rgb48le rgba64be gbrp gbrp12le
gbrap yuv420p yuv422p yuv444p yuv411p yuv410p yuv440p yuva420p yuv420p10le yuv422p10le yuv444p16le
nv12 nv21 yuyv422 uyvy422 pal8"""


def planes(name):
    with av.open(f"file:{name}") as container:
        frames = [read_planes(frame).planes for frame in container.decode(video=0)]
    return [np.stack(each) for each in zip(*frames, strict=True)]


def assert_only_the_box_changed(before, after):
    height, width = before[0].shape[1:]
    for old, new in zip(before, after, strict=True):
        down, across = round(height / old.shape[1]), round(width / old.shape[2])
        changed = old != new
        changed[:, 12 // down : -(-20 // down), 20 // across : -(-30 // across)] = False
        assert old.dtype == new.dtype and not changed.any()
    assert any((old != new).any() for old, new in zip(before, after, strict=True))


@pytest.mark.parametrize("pix_fmt", FORMATS.split())
def test_raw_video_keeps_its_format_and_samples(pix_fmt):
    make("in.nut", f"-vf scale=63:47 -c:v rawvideo -pix_fmt {pix_fmt}", frames=3)
    fill(f"in.nut {BOX} -o out.nut")
    with av.open("out.nut") as container:
        assert container.streams[0].codec_context.pix_fmt == pix_fmt
    assert_only_the_box_changed(planes("in.nut"), planes("out.nut"))


@pytest.mark.parametrize("pix_fmt", ["rgb24", "argb", "bgr0", "gbrp", "rgba64be", "rgb48le"])
def test_planes_are_red_green_blue(pix_fmt):
    ffmpeg(f"-f lavfi -i color=0xC08040:s=8x8,format=rgb24 -frames:v 1 -c:v rawvideo "
           f"-pix_fmt {pix_fmt} in.nut")  # fmt: skip
    found = np.array([plane.mean() / np.iinfo(plane.dtype).max for plane in planes("in.nut")])
    assert found[:3] * 255 == pytest.approx([0xC0, 0x80, 0x40], abs=1.5)


@pytest.mark.parametrize(
    ("pix_fmt", "size", "suffix"),
    [
        *[(name, "63:47", "mkv") for name in ("yuv420p", "rgb24", "rgba64be", "gray16le", "nv12")],
        *[(name, "64:48", "mp4") for name in ("yuv420p", "yuv422p10le", "rgb24", "gray", "rgba")],
        ("yuv420p", "63:47", "mp4"),
        ("yuva444p10le", "64:48", "mkv"),
        ("rgb48le", "64:48", "mov"),
        ("yuv420p", "64:48", "webm"),
        ("yuv420p10le", "64:48", "y4m"),
        ("pal8", "64:48", "mov"),
    ],
)
def test_lossless(pix_fmt, size, suffix):
    make("in.nut", f"-vf scale={size} -c:v rawvideo -pix_fmt {pix_fmt}", frames=3)
    fill(f"in.nut {BOX} --lossless -o out.{suffix}")
    assert_only_the_box_changed(planes("in.nut"), planes(f"out.{suffix}"))


def test_lossless_is_refused_where_it_would_not_be(no_computing):
    make("in.nut", "-c:v rawvideo")
    refused(f"fill in.nut {BOX} --lossless -o out/%d.png", "yuv420p", "losslessly")
    refused(f"fill in.nut {BOX} --lossless --codec mpeg4 -o out.mkv", "losslessly")


@pytest.mark.parametrize(
    ("given", "size", "suffix", "written"),
    [
        ("yuv420p", "64:48", "mp4", "yuv420p"),
        ("yuv422p10le", "64:48", "mkv", "yuv422p10le"),
        ("yuv420p", "63:47", "mp4", "yuv444p"),
        ("yuv444p16le", "64:48", "mkv", "yuv444p16le"),
        ("yuva420p", "64:48", "mkv", "yuva420p"),
        ("gray", "64:48", "mp4", "yuvj420p"),
        ("rgb24", "64:48", "mkv", "yuv444p"),
    ],
)
def test_the_default_is_visually_lossless_at_the_same_depth(given, size, suffix, written):
    make("in.nut", f"-vf scale={size} -c:v rawvideo -pix_fmt {given}")
    fill(f"in.nut {BOX} -o out.{suffix}")
    assert probe(f"out.{suffix}")["streams"][0]["pix_fmt"] == written
    shape, green = tuple(map(int, size.split(":")))[::-1], "-vf format=gbrp,extractplanes=g"
    before, after = (outside(grey(name, shape, green)) for name in ("in.nut", f"out.{suffix}"))
    assert np.abs(before.astype(int) - after).mean() < 3


@pytest.mark.parametrize("pix_fmt", ["yuvj420p", "yuv420p", "rgb24"])
@pytest.mark.parametrize("output", ["out.mp4", "out.mkv --codec ffv1", "%d.png"])
def test_colours_do_not_shift(pix_fmt, output):
    codec = "png" if pix_fmt == "rgb24" else "libx264 -qp 0 -colorspace bt709"
    ffmpeg(f"-f lavfi -i color=0xD04020:s=64x48,format=rgb24 -frames:v 2 -pix_fmt {pix_fmt} "
           f"-vf scale=out_color_matrix=bt709 -c:v {codec} in.mkv")  # fmt: skip
    fill(f"in.mkv {BOX} -o {output}")
    shown = ffmpeg(f"-i {output.split()[0]} -frames:v 1 -f rawvideo -pix_fmt rgb24 -")
    assert list(shown[:3]) == pytest.approx([0xD0, 0x40, 0x20], abs=3)


def test_the_command_gives_what_python_gives():
    video = camera(12, 48, 64)
    video.tofile("in.rgb")
    fill(f"in.rgb --size 64x48 --pix-fmt rgb24 {BOX} --grow 2 --window 6 -o out.rgb")
    mask = np.zeros((48, 64), bool)
    mask[INSIDE] = True
    wanted = stcomplete.complete(video, mask, preset="draft", method="flow", grow=2, window=6)
    assert Path("out.rgb").read_bytes() == wanted.tobytes()


@pytest.mark.parametrize(
    ("suffix", "pix_fmt"),
    [("png", "rgb24"), ("png", "rgba64be"), ("png", "gray16be"), ("png", "pal8"),
     ("tif", "rgb48le"), ("tif", "rgba"), ("dpx", "gbrp10le"), ("exr", "gbrapf32le")],
)  # fmt: skip
def test_pictures_go_in_and_out(suffix, pix_fmt):
    Path("in").mkdir()
    make(f"in/shot.%04d.{suffix}", f"-start_number 1001 -pix_fmt {pix_fmt}", frames=3)
    fill(f"in {BOX} -o out")
    fill(f"in/shot.%04d.{suffix} {BOX} --frames 1-2 -o new/place/%d.{suffix}")
    assert sorted(p.name for p in Path("out").iterdir()) == sorted(
        p.name for p in Path("in").iterdir()
    )
    assert sorted(path.stem for path in Path("new/place").iterdir()) == ["1002", "1003"]
    assert_only_the_box_changed(*(planes(f"{f}/shot.1002.{suffix}") for f in ("in", "out")))


@pytest.mark.parametrize("precision", ["half", "float"])
def test_light_beyond_white_survives(precision):
    light = texture(48, 64).astype(np.float32) / 10 - 4
    encoder = av.CodecContext.create("exr", "w")
    encoder.width, encoder.height, encoder.pix_fmt = 64, 48, "gbrpf32le"
    encoder.options = {"format": precision}
    packets = encoder.encode(new_frame(tuple(light.transpose(2, 0, 1)), "gbrpf32le"))
    Path("in.exr").write_bytes(bytes([*packets, *encoder.encode(None)][0]))
    fill(f"in.exr {BOX} -o out.exr --layer layer.exr")
    assert_only_the_box_changed(planes("in.exr"), planes("out.exr"))
    assert planes("out.exr")[0][INSIDE].max() > 5
    assert (planes("layer.exr")[0][INSIDE] == planes("out.exr")[0][INSIDE]).all()


@pytest.mark.parametrize(
    ("given", "written"),
    [
        ("jpg", "jpg"),
        ("jpg", "png"),
        ("png", "png"),
        ("png", "tif"),
        ("tif", "jpg"),
        ("png", "webp"),
    ],
)
def test_a_picture_keeps_its_profile(given, written):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(texture(48, 64)).save(f"in.{given}", icc_profile=profile)
    fill(f"in.{given} --box 0,0,2,2 -o out.{written}")
    with Image.open(f"out.{written}") as out, Image.open(f"in.{given}") as original:
        assert out.info["icc_profile"] == profile
        assert np.abs(np.asarray(out).astype(int) - np.asarray(original)).mean() < 5


@pytest.mark.parametrize("orientation", range(2, 9))
@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_a_picture_is_read_upright(orientation, suffix):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(texture(48, 64)[..., 0]).save(f"in.{suffix}", exif=exif)
    fill(f"in.{suffix} --box 0,0,2,2 -o out.png")
    before, after = (
        np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(Path(name).read_bytes()))), int)
        for name in (f"in.{suffix}", "out.png")
    )
    assert np.abs(before - after)[2:].max() <= 2
