"""All that is not the picture is copied to the output."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from media import (
    BOX,
    INSIDE,
    PATTERN,
    ffmpeg,
    fill,
    grey,
    make,
    outside,
    probe,
    refused,
    rotate,
    times,
)

pytestmark = pytest.mark.usefixtures("here")

CHAPTERS = ";FFMETADATA1\ntitle=Été\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=300\ntitle=One\n"
SUBTITLES = "1\n00:00:00,100 --> 00:00:00,300\nHello\n"


def make_film(name, audio="aac", subtitles="srt"):
    Path("c.txt").write_text(CHAPTERS, encoding="utf-8")
    Path("s.srt").write_text(SUBTITLES)
    ffmpeg(
        f"{PATTERN}:d=0.4 -f lavfi -i sine=d=0.4 -i s.srt -i c.txt -map 0 -map 1 -map 1 -map 2 "
        f"-map_metadata 3 -c:a {audio} -c:s {subtitles} -metadata:s:a:1 language=fin {name}"
    )


def subtitle_time(name):
    """Its start, from the first frame, and its length."""
    packet = max(
        probe(name, "-select_streams s -show_packets")["packets"], key=lambda p: int(p["size"])
    )
    return float(packet["pts_time"]) - times(name)[0], float(packet["duration_time"])


def kinds(name):
    return [s["codec_type"] for s in probe(name)["streams"] if s["codec_type"] != "data"]


@pytest.mark.parametrize(
    ("given", "subtitles", "written"),
    [("mkv", "srt", "mkv"), ("mp4", "mov_text", "mp4"), ("mkv", "ass", "mp4"),
     ("mp4", "mov_text", "mkv"), ("mov", "mov_text", "mov")],
)  # fmt: skip
def test_streams_chapters_and_metadata(given, subtitles, written):
    make_film(f"in.{given}", subtitles=subtitles)
    assert "left out" not in fill(f"in.{given} {BOX} -o out.{written}")
    out = probe(f"out.{written}")
    assert kinds(f"out.{written}") == ["video", "audio", "audio", "subtitle"]
    assert out["format"]["tags"]["title"] == "Été"
    assert out["chapters"][0]["tags"]["title"] == "One"
    assert out["streams"][2]["tags"]["language"] == "fin"
    names = (f"in.{given}", f"out.{written}")
    assert len({ffmpeg(f"-i {name} -map a:1 -c copy -f data -") for name in names}) == 1
    assert b"Hello" in ffmpeg(f"-i out.{written} -f srt -")
    assert subtitle_time(names[1]) == pytest.approx(subtitle_time(names[0]), abs=2e-3)


@pytest.mark.parametrize(
    ("audio", "suffix"), [("pcm_s24le", "mp4"), ("aac", "webm"), ("flac", "ts")]
)
def test_sound_that_does_not_fit_is_converted(audio, suffix):
    make_film("in.mkv", audio)
    flags = "--drop subtitles" + " --lossless" * (suffix == "mp4")
    assert "converted" in fill(f"in.mkv {BOX} {flags} -o out.{suffix}")
    before, after = (
        ffmpeg(f"-i {n} -map a:0 -ar 44100 -f s32le -") for n in ("in.mkv", f"out.{suffix}")
    )
    assert after == before if suffix == "mp4" else len(after) == pytest.approx(len(before), rel=0.2)


def test_what_cannot_be_stored_is_refused_at_once(no_computing):
    make_film("in.mkv")
    refused(f"fill in.mkv {BOX} -o out.ts", "subtitle", "--drop subtitles")


def test_drop_and_picture_only_outputs():
    make_film("in.mkv")
    fill(f"in.mkv {BOX} --drop audio -o out.mkv")
    assert kinds("out.mkv") == ["video", "subtitle"]
    assert "left out" in fill(f"in.mkv {BOX} -o out.y4m")


def test_attachments_covers_timecode_and_custom_tags():
    make("cover.png", frames=1)
    Path("font.ttf").write_bytes(b"letters")
    make("in.mkv", "-attach font.ttf -metadata:s:t mimetype=font/ttf -metadata reel=A7")
    fill(f"in.mkv {BOX} -o out.mkv")
    fill(f"in.mkv {BOX} -o tagged.mp4")
    assert kinds("out.mkv") == ["video", "attachment"]
    assert probe("tagged.mp4")["format"]["tags"]["REEL"] == "A7"
    ffmpeg("-i in.mkv -i cover.png -map 0:v -map 1 -c copy -disposition:v:1 attached_pic in.mp4")
    fill(f"in.mp4 {BOX} -o out.mp4")
    assert [s["disposition"]["attached_pic"] for s in probe("out.mp4")["streams"]] == [0, 1]
    make("in.mov", "-timecode 10:00:00:05")
    fill(f"in.mov {BOX} -o out.mov")
    assert [s["tags"]["timecode"] for s in probe("out.mov")["streams"]] == ["10:00:00:05"] * 2


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "nut"])
def test_variable_rate_and_a_late_start(suffix):
    make("in.mkv", "-vf setpts='(N*N+40)/25/TB' -fps_mode passthrough", frames=8)
    fill(f"in.mkv {BOX} -o out.{suffix}")
    assert times("in.mkv")[0] > 1
    assert times(f"out.{suffix}") == pytest.approx(times("in.mkv"), abs=1e-3)


def test_a_rate_that_cannot_be_kept_is_mentioned():
    make("in.mkv", "-vf setpts='N*N/25/TB' -fps_mode passthrough")
    assert "variable frame rate" in fill(f"in.mkv {BOX} -o out.y4m")
    fill(f"in.mkv {BOX} -o out.avi")
    assert times("out.avi") == pytest.approx(times("in.mkv"))


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "y4m", "avi"])
def test_rate_and_duration(suffix):
    make("in.mp4", "-r 30000/1001")
    fill(f"in.mp4 {BOX} -o out.{suffix}")
    out = probe(f"out.{suffix}")
    assert out["streams"][0]["r_frame_rate"] == "30000/1001"
    assert float(out["format"]["duration"]) == pytest.approx(6 * 1001 / 30000, abs=2e-3)


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv --lossless", "out.mkv --codec libx265"])
def test_aspect_colour_and_hdr_tags(output):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    colours = "setparams=color_primaries=bt2020:color_trc=smpte2084:colorspace=bt2020nc"
    make("in.mp4", f"-vf setsar=4/3,{colours} -pix_fmt yuv420p10le -color_range pc -c:v libx265 "
         f"-x265-params 'log-level=none:master-display={display}:max-cll=1000,400'")  # fmt: skip
    fill(f"in.mp4 {BOX} -o {output}")
    keys = (
        "sample_aspect_ratio",
        "color_range",
        "color_space",
        "color_transfer",
        "color_primaries",
    )

    def tags(name):
        found = probe(name, "-show_streams -show_frames")
        light = [
            d for d in found["frames"][0]["side_data_list"] if "metadata" in d["side_data_type"]
        ]
        return [found["streams"][0][key] for key in keys], light

    assert tags(output.split()[0]) == tags("in.mp4")
    assert len(tags("in.mp4")[1]) == 2


@pytest.mark.parametrize(
    "output", ["out.mkv --lossless", "out.webm", "out.nut", "out.y4m", "out.mov"]
)
def test_the_sample_aspect(output):
    aspect = "64:45"
    ffmpeg(f"{PATTERN}:d=0.2 -f lavfi -i sine=d=0.2 -vf setsar={aspect.replace(':', '/')} in.mp4")
    fill(f"in.mp4 {BOX} -o {output}")
    name = output.split()[0]
    assert probe(name)["streams"][0]["sample_aspect_ratio"] == aspect
    assert len(grey(name, words="-xerror -err_detect crccheck+explode")) == 5


@pytest.mark.parametrize(
    ("order", "output"),
    [("tff", "out.mp4"), ("bff", "out.mp4"), ("tff", "out.mkv --lossless"), ("bff", "out.y4m")],
)
def test_fields_are_filled_apart_and_keep_their_order(order, output):
    ffmpeg("-f lavfi -i \"color=s=64x48,geq=lum='60+120*mod(Y,2)':cb=128:cr=128\" -frames:v 4 "
           f"-vf setfield={order} -flags +ildct+ilme -crf 1 in.mp4")  # fmt: skip
    fill(f"in.mp4 {BOX} -o {output}")
    name = output.split()[0]
    frame = probe(name, "-show_frames")["frames"][0]
    assert (frame["interlaced_frame"], frame["top_field_first"]) == (1, order == "tff")
    assert np.abs(grey(name)[INSIDE].astype(int) - grey("in.mp4")[INSIDE]).max() < 8


@pytest.mark.parametrize(
    ("degrees", "output"), [(90, "out.mp4 --lossless"), (180, "out.nut"), (270, "out.nut")]
)
def test_masks_refer_to_a_rotated_clip_as_it_is_shown(degrees, output):
    make("flat.mp4", "-vf noise=alls=40")
    rotate("flat.mp4", degrees, "in.mp4")
    size = (48, 64) if degrees == 180 else (64, 48)
    mask = np.zeros(size, np.uint8)
    mask[INSIDE] = 255
    Image.fromarray(mask).save("m.png")
    for flag in (BOX, "--mask m.png"):
        fill(f"in.mp4 {flag} --overwrite -o {output}")
        before, after = grey("in.mp4", size), grey(output.split()[0], size)
        assert (outside(before) == outside(after)).all()
        assert (before != after)[INSIDE].mean() > 0.5


@pytest.mark.parametrize(("first", "last"), [(0, 4), (10, 19), (70, 79)])
def test_a_range_has_its_frames_and_its_sound(first, last):
    ffmpeg(f"{PATTERN}:d=4 -f lavfi -i sine=d=4 -g 30 in.mp4")
    fill(f"in.mp4 {BOX} --frames {first}-{last} --lossless -o out.mkv")
    assert (outside(grey("out.mkv")) == outside(grey("in.mp4")[first : last + 1])).all()
    assert times("out.mkv")[0] < 0.03
    seconds = len(ffmpeg("-i out.mkv -f u8 -")) / 44100
    assert seconds == pytest.approx((last + 1 - first) / 25, abs=0.05)


def test_encoder_flags():
    make("in.mp4")
    fill(f"in.mp4 {BOX} --crf 40 --encoder-option preset=ultrafast -o small.mp4")
    assert b"crf=40" in Path("small.mp4").read_bytes()
    assert b"cabac=0" in Path("small.mp4").read_bytes()
    fill(f"in.mp4 {BOX} --codec prores_ks -o out.mov")
    assert probe("out.mov")["streams"][0]["pix_fmt"] == "yuv422p10le"
    fill(f"in.mp4 {BOX} --output-pix-fmt yuv444p -o out.mp4")
    assert probe("out.mp4")["streams"][0]["pix_fmt"] == "yuv444p"
