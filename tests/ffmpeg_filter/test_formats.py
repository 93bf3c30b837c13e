"""Each format goes through the command, and ffprobe checks picture, sound, timing and tags."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from media import BOX, INSIDE, ffmpeg, fill, make, needs, probe, refused, sound_onset

pytestmark = pytest.mark.usefixtures("here")

X265 = "-c:v libx265 -x265-params log-level=none"
# Newer releases of ffmpeg take the tags from the frames, whatever -color_trc says.
HLG = (
    "-pix_fmt yuv420p10le "
    "-vf setparams=color_primaries=bt2020:color_trc=arib-std-b67:colorspace=bt2020nc"
)
WIDE, TIMECODE = "-aspect 16:9", "-timecode 10:00:00:05"
PAL, SMALL = "720x576", "176x144"


class Case(NamedTuple):
    given: str  # a suffix, and how ffmpeg makes the file
    written: str  # a suffix, and flags
    codecs: str  # of the picture, its format, and of the sound
    said: str = ""  # all that the notices must say; with none, there must be no notice
    size: str = SMALL


CASES = [
    Case(f"mp4 {WIDE} {TIMECODE}", "mp4", "h264 yuv420p aac"),
    Case(f"mov {X265} {HLG}", "mp4", "hevc yuv420p10le aac"),
    Case(f"mov {X265} {HLG}", "mov", "hevc yuv420p10le aac"),
    Case("mov -c:v prores_ks -c:a pcm_s24le", "mp4", "hevc yuv420p10le aac", "colour detail,aac"),
    Case(f"mov -c:v prores_ks -c:a pcm_s24le {WIDE} {TIMECODE}", "mov",
         "prores yuv422p10le pcm_s24le"),
    Case("mov -c:v png -c:a pcm_s16le", "mp4", "h264 yuv420p aac", "yuv420p,--audio-codec"),
    Case("mov -pix_fmt yuv444p -c:a pcm_s16le", "mp4 --lossless", "h264 yuv444p alac", "alac"),
    Case("mov -pix_fmt yuv444p -c:a ac3", "mp4 --codec libx264 --audio-codec copy",
         "h264 yuv444p ac3"),
    Case("mp4", "mkv --audio-codec flac", "h264 yuv420p flac"),
    Case(f"mkv -c:a flac {WIDE} {TIMECODE}", "mkv", "h264 yuv420p flac"),
    Case(f"webm -cpu-used 8 {WIDE}", "webm", "vp9 yuv420p opus"),
    Case(f"ts {WIDE} -output_ts_offset 36000", "mp4", "h264 yuv420p aac", "aac"),
    Case(f"ts {WIDE} -output_ts_offset 95442", "ts", "h264 yuv420p mp2"),
    Case("m2ts -c:v libx264 -c:a ac3", "m2ts", "h264 yuv420p ac3"),
    Case("m2ts -c:v libx264 -c:a pcm_bluray", "m2ts", "h264 yuv420p aac", "aac"),
    Case("mkv -output_ts_offset 36000 -c:a aac", "mp4", "h264 yuv420p aac"),
    Case(f"mpg -c:v mpeg2video {WIDE}", "mpg", "mpeg2video yuv420p mp2"),
    Case("mpg", "mpg", "mpeg1video yuv420p mp2"),
    Case("mp4", "mpg", "mpeg2video yuv420p mp2", "mp2"),
    Case(f"vob -target pal-dvd {WIDE}", "vob", "mpeg2video yuv420p ac3", size=PAL),
    Case(f"wmv -c:v wmv2 {WIDE}", "wmv", "wmv2 yuv420p wmav2"),
    Case("mp4", "wmv", "wmv2 yuv420p wmav2", "wmav2"),
    Case(f"mxf -pix_fmt yuv422p -c:a pcm_s24le {WIDE} {TIMECODE}", "mxf",
         "mpeg2video yuv422p pcm_s24le"),
    Case("mxf -c:v dnxhd -profile:v dnxhr_sq -pix_fmt yuv422p", "mxf",
         "dnxhd yuv422p pcm_s16le", size="256x144"),
    Case("ts", "mxf", "mpeg2video yuv420p pcm_s16le", "pcm_s16le"),
    Case(f"mxf {TIMECODE}", "mov", "h264 yuv420p pcm_s16le"),
    Case(f"dv -target pal-dv {WIDE} {TIMECODE}", "dv", "dvvideo yuv420p pcm_s16le", size=PAL),
    Case("avi -c:v mjpeg -pix_fmt yuvj422p -c:a pcm_u8", "avi", "mjpeg yuvj422p pcm_u8"),
    Case(f"avi {WIDE}", "avi", "ffv1 yuv420p mp3"),
    Case("mp4 -pix_fmt yuvj420p -c:a mp3", "avi", "ffv1 yuv420p mp3", "limited range"),
    Case("mp4 -pix_fmt yuvj420p -c:a mp2", "mpg", "mpeg2video yuv420p mp2", "limited range"),
    Case("flv -ar 44100", "flv", "h264 yuv420p mp3"),
    Case("3gp -c:v h263 -c:a aac", "3gp", "h264 yuv420p aac"),
    Case("ogv", "ogv", "vp8 yuv420p vorbis"),
]  # fmt: skip


def make_recording(name, words, size=SMALL):
    """0.6 s of picture, with a tone from 0.3 s on."""
    tone = "aevalsrc='0.5*sin(3000*t)*gte(t,0.3)':s=48000:d=0.6:c=stereo"
    ffmpeg(
        f'-f lavfi -i testsrc2=s={size}:d=0.6,gblur=2 -f lavfi -i "{tone}" -q:v 2 {words} {name}'
    )


def shown(name, size):
    width, height = map(int, size.split("x"))
    data = ffmpeg(f"-i {name} -fps_mode passthrough -f rawvideo -pix_fmt gbrp -")
    return np.frombuffer(data, np.uint8).reshape(-1, 3, height, width).astype(np.int16)


def facts(name):
    found = probe(name, "-show_streams -show_format -show_frames")
    video, sound = (
        next(s for s in found["streams"] if s["codec_type"] == kind) for kind in ("video", "audio")
    )
    frames = [frame for frame in found["frames"] if frame["media_type"] == "video"]
    tags = {
        k.lower(): v
        for part in (*found["streams"], found["format"])
        for k, v in part.get("tags", {}).items()
    }
    across, down = map(int, video.get("sample_aspect_ratio", "1:1").split(":"))
    return video, sound, frames, tags, across / down


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.given} to {case.written}")
def test_a_format(case):
    suffix, _, words = case.given.partition(" ")
    given, written = f"in.{suffix}", f"out.{case.written.split()[0]}"
    make_recording(given, words, case.size)
    said = fill(f"{given} {BOX}@0-1 -o out.{case.written}")
    notices = [line for line in said.splitlines() if " fps" not in line]
    assert all(word in said for word in case.said.split(",")) and bool(notices) == bool(
        case.said
    ), said

    old_video, _, old_frames, old_tags, old_aspect = facts(given)
    video, sound, frames, tags, aspect = facts(written)
    assert [video["codec_name"], video["pix_fmt"], sound["codec_name"]] == case.codecs.split()
    before, after = shown(given, case.size), shown(written, case.size)
    assert before.shape == after.shape and len(frames) == len(old_frames)
    before[INSIDE] = after[INSIDE]
    assert np.abs(before - after).mean() < 4

    assert video["r_frame_rate"] == "25/1" and float(video.get("start_time", 0)) < 1.5
    assert float(probe(written)["format"]["duration"]) == pytest.approx(0.6, abs=0.15)
    assert sound_onset(written) == pytest.approx(sound_onset(given), abs=0.03)

    assert aspect == pytest.approx(old_aspect, rel=0.01)
    assert tags.get("timecode") == old_tags.get("timecode") or "timecode" not in words
    if "bt2020" in words:
        assert all(
            video[key] == old_video[key]
            for key in ("color_transfer", "color_primaries", "color_space")
        )
    if written.endswith(("mp4", "mov")):
        data = Path(written).read_bytes()
        assert data.index(b"moov") < data.index(b"mdat")
        assert video["codec_name"] != "hevc" or video["codec_tag_string"] == "hvc1"


PAGE = """<body><script>
const play = name => new Promise(done => {
  const video = document.createElement("video");
  video.onerror = () => done(video.error.message);
  video.onended = () => {
    const canvas = new OffscreenCanvas(video.videoWidth, video.videoHeight).getContext("2d");
    canvas.drawImage(video, 0, 0);
    const colour = [...canvas.getImageData(2, 2, 1, 1).data].slice(0, 3);
    done([video.videoWidth, video.duration, video.webkitAudioDecodedByteCount > 0, colour]);
  };
  Object.assign(video, {src: name, muted: true});
  video.play();
});
Promise.all(NAMES.map(play)).then(all => {
  console.log("PLAYED" + JSON.stringify(all) + "END");
  close();
});
</script>"""


def test_chromium_plays_the_default_outputs():
    needs("chromium")
    inputs = {
        "rgb.mov": ("-c:v png -c:a pcm_s24le", "mp4"),
        "camera.avi": ("-c:v mjpeg -pix_fmt yuvj422p -c:a pcm_s16le", "mp4"),
        "broadcast.ts": ("-c:a ac3 -ac 6 -flags +ildct -output_ts_offset 36000", "mp4"),
        "studio.mxf": ("-pix_fmt yuv422p", "mp4"),
        "odd.mkv": ("-c:v ffv1 -vf scale=63:47 -c:a flac", "mp4"),
        "web.mp4": ("", "webm"),
    }
    for name, (words, suffix) in inputs.items():
        ffmpeg(
            f"-f lavfi -i color=0x808080:64x48:d=0.6 -f lavfi -i sine=d=0.6:r=48000 {words} {name}"
        )
        fill(f"{name} {BOX}@0-1 -o {name}.{suffix}")
    names = [f"{name}.{suffix}" for name, (_, suffix) in inputs.items()]
    Path("page.html").write_text(PAGE.replace("NAMES", json.dumps(names)))
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
        *("--allow-file-access-from-files", "--autoplay-policy=no-user-gesture-required"),
        *("--mute-audio", "--enable-logging=stderr"),
    ]
    flags += [
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={Path('profile').absolute()}",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [shutil.which("chromium"), *flags, Path("page.html").absolute().as_uri()]
    log = subprocess.run(command, capture_output=True, text=True, timeout=120).stderr
    for name, played in zip(names, json.loads(re.search("PLAYED(.*)END", log)[1]), strict=True):
        assert isinstance(played, list), (name, played)
        width, duration, has_sound, colour = played
        assert width == (63 if "odd" in name else 64) and has_sound, name
        assert duration == pytest.approx(0.6, abs=0.1) and colour == pytest.approx(
            [128] * 3, abs=4
        ), name


@pytest.mark.parametrize("suffix", ["dv", "mxf"])
def test_no_frame_is_lost_where_the_sound_ends_first(suffix):
    ffmpeg("-f lavfi -i testsrc2=s=720x576:d=0.4 -f lavfi -i sine=d=0.1 -preset ultrafast in.mp4")
    fill(f"in.mp4 {BOX}@0 -o out.{suffix}")
    assert len(shown(f"out.{suffix}", PAL)) == 10


@pytest.mark.parametrize("flags", ["", "--output-pix-fmt yuv420p"])
def test_fields_that_cannot_each_have_whole_rows_of_chroma(flags):
    make("in.mov", "-vf scale=64:54,setfield=bff -c:v prores -flags +ildct")  # as in 720x486
    fill(f"in.mov {BOX} {flags} -o out.mp4")
    assert probe("out.mp4")["streams"][0]["pix_fmt"].startswith("yuv420p")


def bitrate(name, stream):
    packets = probe(name, f"-select_streams {stream} -show_packets")["packets"]
    return sum(int(packet["size"]) for packet in packets) * 8 / 4


@pytest.mark.parametrize("suffix", ["mp4", "mpg"])
def test_bitrates(suffix):
    ffmpeg(
        "-f lavfi -i testsrc2=s=176x144:d=4,noise=alls=12:allf=t "
        "-f lavfi -i anoisesrc=d=4 -preset ultrafast -b:v 500k in.mkv"
    )
    fill(f"in.mkv {BOX}@0 --bitrate keep -o same.{suffix}")
    fill(f"in.mkv {BOX}@0 --bitrate 1.2M --audio-bitrate 64k -o set.{suffix}")
    assert bitrate(f"same.{suffix}", "v") == pytest.approx(bitrate("in.mkv", "v"), rel=0.25)
    assert bitrate(f"set.{suffix}", "v") == pytest.approx(1.2e6, rel=0.25)
    assert bitrate(f"set.{suffix}", "a") == pytest.approx(64e3, rel=0.15)


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("out.dv", "720x576"),
        ("out.heic --frames 0", "HEIC"),
        ("out.mp4 --audio-codec nonsense", "nonsense"),
        ("out.webm --audio-codec copy", "--audio-codec"),
        ("out.mkv --codec ffv1 --bitrate 1M", "bitrate"),
        ("out.mp4 --bitrate 1M --lossless", "not both"),
        ("out.mpg --lossless", "losslessly"),
    ],
)
def test_a_refusal_names_the_true_cause(words, phrase, no_computing):
    make_recording("in.mp4", "")
    refused(f"fill in.mp4 {BOX} -o {words}", phrase)


@pytest.mark.parametrize(
    "tags",
    ["colour_primaries=3:transfer_characteristics=3:matrix_coefficients=3", "matrix_coefficients=0",
     "colour_primaries=0:transfer_characteristics=0", "matrix_coefficients=8",
     "matrix_coefficients=10", "transfer_characteristics=9:matrix_coefficients=14",
     "colour_primaries=200:matrix_coefficients=99"],
)  # fmt: skip
def test_odd_colour_tags_stop_nothing(tags):
    make("in.mp4", f"-bsf:v h264_metadata={tags}", frames=2)
    for output in ("out.mp4 --compare try.mp4", "out.webm", "%d.png", "%d.jpg"):
        fill(f"in.mp4 {BOX} -o {output}")
    assert len(probe("out.mp4", "-show_frames")["frames"]) == 2


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "mov", "ts", "avi"])
def test_cover_art_is_kept_or_mentioned(suffix):
    make("cover.jpg", frames=1)
    make("plain.mp4")
    ffmpeg("-i plain.mp4 -i cover.jpg -map 0 -map 1 -c copy -disposition:v:1 attached_pic in.mp4")
    said = fill(f"in.mp4 {BOX} --frames 2-4 -o out.{suffix}")
    covers = [stream["disposition"]["attached_pic"] for stream in probe(f"out.{suffix}")["streams"]]
    if suffix in ("mp4", "mkv"):
        assert (
            covers == [0, 1]
            and Path("cover.jpg").read_bytes() in Path(f"out.{suffix}").read_bytes()
        )
    assert (covers == [0]) == ("cover art" in said) == (suffix not in ("mp4", "mkv"))


def test_timecode_follows_a_range_or_is_mentioned():
    make("in.mov", "-r 30000/1001 -timecode '00:00:59;28'")
    fill(f"in.mov {BOX} --frames 3-5 -o out.mov")
    assert probe("out.mov")["streams"][0]["tags"]["timecode"] == "00:01:00;03"
    assert "timecode" in fill(f"in.mov {BOX} -o out.ts")


@pytest.mark.parametrize(("tag", "handler"), [(b"mebx", "Core Media"), (b"gpmd", "GoPro MET")])
def test_a_data_track_is_whole_or_left_out(tag, handler):
    make("t.mov", "-timecode 00:00:00:00")
    data = Path("t.mov").read_bytes().replace(b"mhlrtmcd", b"mhlrmeta").replace(b"tref", b"free")
    data = data.replace(b"TimeCodeHandler", handler.encode().ljust(15))
    at = data.rindex(b"stsd")
    Path("in.mov").write_bytes(data[:at] + data[at:].replace(b"tmcd", tag, 1))
    said = fill(f"in.mov {BOX} -o out.mov")
    tags = [stream["codec_tag_string"] for stream in probe("out.mov")["streams"]]
    assert tags == ["avc1", "gpmd"] if tag == b"gpmd" else tags == ["avc1"] and "left out" in said


@pytest.mark.parametrize("codec", ["libvpx-vp9", "libvpx -auto-alt-ref 0"])
def test_alpha_in_webm(codec):
    alpha = "geq=r=90:g=130:b=160:a='255*gt(X,40)'"
    source = f'-f lavfi -i "color=s=64x48:d=0.2,format=rgba,{alpha}"'
    ffmpeg(f"{source} -c:v {codec} -pix_fmt yuva420p in.webm")
    fill(f"in.webm {BOX} -o out.webm")
    data = ffmpeg("-c:v libvpx-vp9 -i out.webm -vf alphaextract -f rawvideo -pix_fmt gray -")
    found = np.frombuffer(data, np.uint8).reshape(5, 48, 64)
    assert found[..., :38].max() < 16 and found[..., 44:].min() > 240
